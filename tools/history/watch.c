// SPDX-License-Identifier: GPL-2.0-only
/*
 * The loop of wstrack watch. It has to keep time while the machine thrashes, and then any write to
 * a disk can take minutes. So there are two threads:
 *
 *    module --readings--> first thread --backlog--> writer --> file
 *
 * The first touches no disk, and all the program's memory is locked.
 */
#include <errno.h>
#include <math.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "history/backlog.h"
#include "history/sampler.h"
#include "history/store.h"
#include "history/watch.h"
#include "model/census_live.h"
#include "model/register.h"
#include "system/cgroup.h"
#include "system/host.h"
#include "system/resident.h"
#include "system/wait.h"
#include "util/alloc.h"
#include "util/error.h"
#include "util/file.h"
#include "util/moment.h"
#include "util/text.h"

#define DEFAULT_EVERY	10
#define DEFAULT_KEEP	(7 * 86400)
#define DEFAULT_BYTES	(1 << 30)
#define STACK_BYTES	(512 << 10)

/**
 * struct writer - the thread that writes, and what it shares with the first
 * @store: the file, which only this thread uses while it runs
 * @lock: guards the members below
 * @wake: signalled when @news is set
 * @backlog: the samples to write
 * @news: there is a new sample, or @stop has been set
 * @stop: write what is left, and end
 * @failed: the thread has ended, with samples unwritten
 */
struct writer {
	struct store store;
	pthread_mutex_t lock;
	pthread_cond_t wake;
	struct backlog backlog;
	bool news;
	bool stop;
	bool failed;
};

/*
 * Say what is wrong when that changes, and not at each try. *@last has what was said before, and
 * takes over @error, which is NULL if all is well.
 */
static void tell_change(char **last, char *error, const char *meanwhile, const char *recovery)
{
	if (error && (!*last || strcmp(error, *last)))
		note("%s; %s", error, meanwhile);
	else if (!error && *last)
		note("%s", recovery);
	free(*last);
	*last = error;
}

/* The runtimes' files are on a disk, so this is the writer's job. */
static void name_containers(struct activity *sample)
{
	struct round round;

	round_begin(&round, sample, NULL);
	round_read_volumes(&round);
	round_end(&round);
}

/* Write @held, if it is not empty, and then the backlog. What fails stays in @held. */
static char *write_backlog(struct writer *writer, struct activity *held)
{
	for (;;) {
		char *error = held->page_size ? store_append(&writer->store, held) : NULL;
		int64_t dropped;

		if (error)
			return error;
		activity_free(held);
		pthread_mutex_lock(&writer->lock);
		if (writer->backlog.nr)
			*held = backlog_pop(&writer->backlog);
		dropped = writer->backlog.dropped;
		writer->backlog.dropped = 0;
		pthread_mutex_unlock(&writer->lock);
		if (dropped)
			note("%lld samples found no room in memory, so the history has a gap",
			     (long long)dropped);
		if (!held->page_size)
			return NULL;
		name_containers(held);
	}
}

static bool has_news(struct writer *writer)
{
	bool news;

	pthread_mutex_lock(&writer->lock);
	news = writer->news;
	pthread_mutex_unlock(&writer->lock);
	return news;
}

/* Returns whether the thread is to stop. */
static bool wait_for_news(struct writer *writer)
{
	bool stop;

	pthread_mutex_lock(&writer->lock);
	while (!writer->news)
		pthread_cond_wait(&writer->wake, &writer->lock);
	writer->news = false;
	stop = writer->stop;
	pthread_mutex_unlock(&writer->lock);
	return stop;
}

/* Tidying is tried even after a failed write, since it may free the room that was missing. */
static char *tidy_until_news(struct writer *writer)
{
	bool more = writer->store.db.sql;
	char *error = NULL;

	while (more) {
		error = store_tidy(&writer->store, &more);
		more &= !has_news(writer);
	}
	return error;
}

static void write_samples(void *argument)
{
	char *write_error = NULL, *tidy_error = NULL, *error;
	struct writer *writer = argument;
	struct activity held = {};

	while (!wait_for_news(writer)) {
		tell_change(&write_error, write_backlog(writer, &held),
			    "the samples wait in memory", "the samples are being written again");
		error = tidy_until_news(writer);
		if (write_error)
			free(error);
		else
			tell_change(&tidy_error, error, "old samples stay for now",
				    "old samples are being thinned out again");
	}
	free(write_error);
	free(tidy_error);
	error = write_backlog(writer, &held);
	if (error)
		die("%s; the samples since %s are lost", error, date_label(held.start_ms).text);
}

static void *run_writer(void *argument)
{
	struct writer *writer = argument;

	if (survives(write_samples, writer))
		return NULL;
	/* Wake the first thread, unless it is waiting for this one already. */
	pthread_mutex_lock(&writer->lock);
	writer->failed = true;
	if (!writer->stop)
		kill(getpid(), SIGTERM);
	pthread_mutex_unlock(&writer->lock);
	return NULL;
}

static pthread_t start_writer(struct writer *writer)
{
	pthread_attr_t attributes;
	pthread_t thread;

	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, STACK_BYTES);
	errno = pthread_create(&thread, &attributes, run_writer, writer);
	if (errno)
		die("cannot start a thread: %s", strerror(errno));
	pthread_attr_destroy(&attributes);
	return thread;
}

/* Give @sample to the writer, or for NULL, tell it to stop. */
static void hand_over(struct writer *writer, const struct activity *sample)
{
	pthread_mutex_lock(&writer->lock);
	if (sample)
		backlog_push(&writer->backlog, sample);
	writer->stop = !sample;
	writer->news = true;
	pthread_cond_signal(&writer->wake);
	pthread_mutex_unlock(&writer->lock);
}

/*
 * Wait until the wall clock next shows a multiple of @every_ms, so that samples begin at the times
 * that people ask about. Returns false if one of @signals has asked to stop.
 */
static bool wait_for_tick(int64_t every_ms, const sigset_t *signals)
{
	double end = now() + (double)(every_ms - unix_ms() % every_ms) / 1000, left;

	while ((left = end - now()) > 0) {
		struct timespec step = { (time_t)left, (long)(fmod(left, 1) * 1e9) };
		int signal = sigtimedwait(signals, NULL, &step);

		if (signal > 0 && signal != SIGCHLD)
			return false;
	}
	return true;
}

/* The files of the cache get no names, since looking them up may wait for the disk. */
static void add_census(struct activity *sample, const struct activity *reading)
{
	struct census census;

	census_take(&census, reading, NULL);
	activity_add_census(sample, &census);
	census_free(&census);
}

static void take_readings(struct writer *writer, struct sampler *sampler, const sigset_t *signals)
{
	char *error = NULL;

	for (bool last = false;; last = !wait_for_tick(sampler->every_ms, signals)) {
		struct activity reading, sample;

		tell_change(&error, activity_read(&reading, true), "waiting for that",
			    "the module is being read");
		if (!error && sampler_feed(sampler, &reading, &sample)) {
			if (sampler_wants_census(sampler, &sample))
				add_census(&sample, &sampler->last);
			hand_over(writer, &sample);
		}
		if (last)
			break;
	}
	free(error);
}

static char *read_boot_id(void)
{
	static const char path[] = "/proc/sys/kernel/random/boot_id";
	char *id = read_file(path);

	if (!id)
		die("cannot read %s: %s", path, strerror(errno));
	id[strcspn(id, "\n")] = '\0';
	return id;
}

/* Record into the file @path. After a signal, take a last sample and return once it is written. */
void watch(const char *path, const struct watch_params *params)
{
	static struct writer writer = {
		.lock = PTHREAD_MUTEX_INITIALIZER, .wake = PTHREAD_COND_INITIALIZER,
	};
	struct sampler sampler = { .every_ms = llround((params->every ?: DEFAULT_EVERY) * 1000) };
	char *boot_id = read_boot_id(), *host = host_name(), *error;
	static struct utsname system;
	sigset_t signals, before;
	pthread_t thread;

	uname(&system);
	writer.store = (struct store) {
		.boot_id = boot_id, .host = host, .kernel = system.release,
		.every_ms = sampler.every_ms,
		.keep_ms = llround((params->keep ?: DEFAULT_KEEP) * 1000),
		.max_bytes = whole_bytes(params->max_bytes ?: DEFAULT_BYTES),
	};
	error = db_open_to_write(&writer.store.db, path);
	if (!error) {
		sampler.recorded_load = store_last_load(&writer.store);
		error = db_end(&writer.store.db);
	}
	if (error)
		die("%s", error);
	if (geteuid())
		die("only root may read the module's views; use sudo");
	/* Both threads use what these find out at their first call. */
	host_root_fd();
	cgroup_top();
	free(cgroup_of_process("/proc/self/cgroup"));
	block_signals(&signals, &before);
	stay_resident();
	thread = start_writer(&writer);
	take_readings(&writer, &sampler, &signals);
	hand_over(&writer, NULL);
	/* If the disk is stuck for good, a second signal ends the program. */
	sigprocmask(SIG_SETMASK, &before, NULL);
	pthread_join(thread, NULL);
	if (writer.failed)
		exit_failed();
	db_close(&writer.store.db);
	activity_free(&sampler.last);
	free(boot_id);
	free(host);
}
