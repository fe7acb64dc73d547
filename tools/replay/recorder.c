// SPDX-License-Identifier: GPL-2.0-only
/*
 * Make a recording: copy page events from the module's events file to a recording file.
 *
 * The main thread waits for the time to pass or the command to end. A second thread drains
 * the events meanwhile, so that the module's ring buffer does not overflow. Only that
 * thread uses struct recorder between its start and its join, apart from @stop.
 *
 * If that thread fails, the recording stops but the command does not. The main thread waits
 * for it as before, and only then exits.
 */
#include <errno.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "model/capture.h"
#include "model/window.h"
#include "replay/recorder.h"
#include "replay/recording.h"
#include "system/cgroup.h"
#include "system/job.h"
#include "system/module.h"
#include "system/scratch.h"
#include "system/wait.h"
#include "util/error.h"
#include "util/growing_file.h"
#include "util/parse.h"

/* The most page events that one read takes. */
#define BATCH		16384
/* How long to sleep after a read that found few events. */
#define PAUSE_US	20000
/*
 * The default sampling is the sparsest at which the limit still holds SAMPLED_PAGES sampled
 * pages, but no sparser than one page in 1 << MAX_AUTO_SHIFT.
 */
#define SAMPLED_PAGES	900
#define MAX_AUTO_SHIFT	8

/**
 * struct recorder - a recording in progress
 * @cgroup: the name of the cgroup that is recorded
 * @has_command: the recording lasts while a command runs
 * @events: the open events file
 * @stop: set by the main thread to end the draining thread
 * @failed: the draining thread has died, and has said why
 * @kept: page events written so far
 * @totals: the last WST_EVENT_TOTALS that the module gave
 * @writer: encodes the events into the output
 * @batch: the buffer for one read
 */
struct recorder {
	const char *cgroup;
	bool has_command;
	int events;
	atomic_bool stop;
	bool failed;
	u64 kept;
	struct wst_page_event totals;
	struct recording_writer writer;
	struct wst_page_event batch[BATCH];
};

/* The recording file, and whether it has anything that is worth keeping. */
static struct growing_file output;
static bool worth_keeping;

/* The lowest limit of @group and its ancestors in bytes, or all RAM if none has one. */
static int64_t limit_of(const struct group *group)
{
	int64_t limit = (int64_t)sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);

	for (; group->parent; group = group->parent) {
		int64_t max = cgroup_bytes(group->name, cgroup_is_v1() ? "memory.limit_in_bytes" :
					   "memory.max");
		int64_t high = cgroup_bytes(group->name, "memory.high");

		/* From a container, only the module can see the limit of an ancestor. */
		limit = lower_limit(limit, lower_limit(max, high) ?: group->limit);
	}
	return limit;
}

/* Return the log2 of the sampling rate: of @sample if that is given, and else of the default. */
static int sample_shift(long sample, int64_t limit_pages)
{
	int shift = 0;

	if (sample)
		return __builtin_ctzl(sample);
	while (shift < MAX_AUTO_SHIFT && limit_pages >> (shift + 1) >= SAMPLED_PAGES)
		shift++;
	return shift;
}

/* Fill @setup with the settings that @cgroup runs under now, for the recording's header. */
static void read_setup(struct recording_setup *setup, const char *cgroup, long sample)
{
	struct snapshot window = {};
	const struct group *group;
	struct model model;

	capture(&window.end, NO_CENSUS);
	group = build_model(&model, &window, cgroup);
	*setup = (struct recording_setup) {
		.page_size = model.page_size, .limit = limit_of(group), .mglru = group->mglru,
		.swap = group->swap, .swappiness = group->swappiness,
	};
	snprintf(setup->cgroup, sizeof(setup->cgroup), "%s", cgroup);
	snprintf(setup->name, sizeof(setup->name), "%s", name_of(&model.names, cgroup) ?: "");
	setup->shift = sample_shift(sample, setup->limit / setup->page_size);
	model_free(&model);
	snapshot_free(&window);
}

static int by_time(const void *left, const void *right)
{
	const struct wst_page_event *a = left, *b = right;

	return (a->time > b->time) - (a->time < b->time);
}

/*
 * Copy one batch of page events to the file, and return whether more may be waiting.
 *
 * The events are in order only for each CPU, so the batch is sorted by time. Every read
 * ends with a WST_EVENT_TOTALS, which is written only if it has changed.
 */
static bool drain(struct recorder *recorder)
{
	struct wst_page_event *batch = recorder->batch;
	ssize_t bytes = read(recorder->events, batch, sizeof(recorder->batch));
	size_t nr, sorted = 1;

	if (bytes < (ssize_t)sizeof(*batch))
		die("cannot read the events: %s", bytes < 0 ? strerror(errno) : "they end too soon");
	nr = bytes / sizeof(*batch) - 1;
	while (sorted < nr && batch[sorted - 1].time <= batch[sorted].time)
		sorted++;
	if (sorted < nr)
		qsort(batch, nr, sizeof(*batch), by_time);
	for (size_t i = 0; i < nr; i++)
		recording_add(&recorder->writer, &batch[i]);
	if (memcmp(&recorder->totals, &batch[nr], sizeof(*batch)))
		recording_add(&recorder->writer, &batch[nr]);
	recorder->totals = batch[nr];
	recorder->kept += nr;
	return nr > BATCH / 2;
}

/*
 * Record the cgroup's kernel memory, such as page tables and shadow nodes, because it
 * counts against the limit too. Then flush, so that a recording that is cut short is
 * readable to here.
 */
static void record_overhead(struct recorder *recorder)
{
	char *stat = cgroup_read(recorder->cgroup, "memory.stat");
	int64_t bytes = 0;

	find_value(stat, "kernel", &bytes);
	free(stat);
	recording_add(&recorder->writer, &(struct wst_page_event) {
		.kind = WST_EVENT_OVERHEAD, .index = at_least_zero(bytes),
	});
	recording_flush(&recorder->writer);
}

/* Drain until told to stop. This records the overhead often at first, and later once a second. */
static void keep_draining(void *argument)
{
	struct recorder *recorder = argument;
	double noted = 0, pause = 0.05;

	while (!recorder->stop) {
		if (now() > noted + pause) {
			record_overhead(recorder);
			noted = now();
			pause = pause < 0.5 ? 2 * pause : 1;
		}
		if (!drain(recorder))
			usleep(PAUSE_US);
	}
	/* Take what is left. The workload may still be making events, so the number is bounded. */
	for (int batches = 0; drain(recorder) && batches < 256; batches++)
		continue;
}

static void *draining_thread(void *argument)
{
	struct recorder *recorder = argument;

	recorder->failed = !survives(keep_draining, recorder);
	/* This takes the module's hooks off the workload, which may run on for hours. */
	close(recorder->events);
	if (!recorder->failed || recorder->stop)
		return NULL;
	/* With no command there is nothing to wait for, and a signal ends the window early. */
	if (recorder->has_command)
		note("the recording has stopped; the command runs on to its end");
	else
		kill(getpid(), SIGTERM);
	return NULL;
}

/* After a failure, say where the recording so far is, or remove it if it has nothing yet. */
static void leave_partial(void)
{
	if (!worth_keeping)
		growing_file_discard(&output);
	else if (output.partial && !access(output.partial, F_OK))
		note("what was recorded is in %s, and can be replayed", output.partial);
}

static void open_output(struct recorder *recorder, const char *path,
			const struct recording_setup *setup)
{
	on_failure(leave_partial);
	growing_file_open(&output, path);
	recording_create(&recorder->writer, output.fd, output.to.name, setup);
	/* There is no saying this later, if we are killed. */
	if (output.beside)
		note("recording into %s, which replaces %s when it is complete", output.partial,
		     path);
}

/* Whether the command's output would get into the recording. /dev/null does not count. */
static bool output_is_stdout(void)
{
	struct stat status;

	return output.to.stream && !S_ISCHR(output.to.status.st_mode) &&
	       !fstat(STDOUT_FILENO, &status) && destination_is(&output.to, &status);
}

/*
 * Run the command with the signal mask @mask, or else wait. Returns false if the command could
 * not be started. @status gets the exit status in either case.
 */
static bool wait_for_workload(const struct record_params *params, const char *cgroup,
			      const sigset_t *mask, int *status)
{
	struct job job = {
		.argv = params->command, .cgroup = cgroup, .must_join = true, .mask = mask,
		.stdout_to_stderr = output_is_stdout(),
	};
	bool started = true;

	*status = EXIT_SUCCESS;
	if (params->command)
		*status = run_job(&job, &started);
	else
		wait_seconds(params->seconds);
	return started;
}

/* Record as @params asks. Returns the command's exit status, or 0 if there is no command. */
int make_recording(const struct record_params *params)
{
	static struct recorder recorder;
	sigset_t signals, before;
	struct recording_setup setup;
	pthread_t thread;
	int status;

	module_check();
	if (params->cgroup)
		cgroup_check(params->cgroup);
	/*
	 * Block before the thread starts, so that a signal ends the wait and kills neither
	 * thread.
	 */
	block_signals(&signals, &before);
	recorder.cgroup = params->cgroup ?: params->command ? scratch_make(params->limit) : "/";
	recorder.has_command = params->command;
	read_setup(&setup, recorder.cgroup, params->sample);
	recorder.events = module_record(cgroup_id(recorder.cgroup), (int)setup.shift);
	open_output(&recorder, params->path, &setup);

	if (pthread_create(&thread, NULL, draining_thread, &recorder))
		die("cannot start a thread: out of memory, or at the limit of processes");
	worth_keeping = wait_for_workload(params, recorder.cgroup, &before, &status);
	recorder.stop = true;
	pthread_join(thread, NULL);
	if (!worth_keeping) {
		growing_file_discard(&output);
		scratch_remove();
		return status;
	}
	if (recorder.failed)
		exit_failed();
	recording_finish(&recorder.writer);
	growing_file_close(&output);
	scratch_remove();
	note("recorded %" PRIu64 " events of one page in %d, and lost %u", recorder.kept,
	     1 << setup.shift, recorder.totals.pages);
	return status;
}
