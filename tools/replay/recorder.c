// SPDX-License-Identifier: GPL-2.0-only
/*
 * Copy page events from the module's events file to a recording.
 *
 * The main thread waits for the time to pass or the command to end. A second thread drains
 * the events meanwhile, so that the module's ring buffer does not overflow. If that thread
 * fails, the recording stops but the workload does not.
 */
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "replay/recorder.h"
#include "system/cgroup.h"
#include "system/module.h"
#include "system/wait.h"
#include "util/alloc.h"
#include "util/error.h"
#include "util/parse.h"

/* How long to sleep after a read that found few events, and the same before the start. */
#define PAUSE_US	20000
#define START_PAUSE_US	2000
/* The longest wait for the start, and the same once a signal has come. */
#define START_SECONDS	300
#define SIGNAL_SECONDS	10
/*
 * The default sampling is the sparsest at which the limit still holds so many sampled pages, or so
 * many sampled extents. Single pages are sampled no sparser than one in 1 << MAX_AUTO_SHIFT.
 */
#define SAMPLED_PAGES	900
#define SAMPLED_EXTENTS	128
#define MAX_AUTO_SHIFT	8
/* Eight of the kernel's default readahead windows. */
#define EXTENT_BYTES	(1 << 20)

static int64_t ram_bytes(void)
{
	return (int64_t)sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
}

/* The lowest limit of @group and its ancestors in bytes, or all RAM if none has one. */
static int64_t limit_of(const struct group *group)
{
	int64_t limit = ram_bytes();

	for (; group->parent; group = group->parent) {
		int64_t max = cgroup_bytes(group->name, cgroup_is_v1() ? "memory.limit_in_bytes" :
					   "memory.max");
		int64_t high = cgroup_bytes(group->name, "memory.high");

		/* From a container, only the module can see the limit of an ancestor. */
		limit = lower_limit(limit, lower_limit(max, high) ?: group->limit);
	}
	return limit;
}

/* The bytes for which the sample has to be large enough. A limit may lie far above all use. */
static double bytes_to_cover(const struct recording_setup *setup, const struct group *group,
			     const struct sampling *sampling)
{
	double limit = (double)setup->limit;

	if (sampling->starts_anew)
		return setup->limit < ram_bytes() ? limit : limit / 4;
	return fmin(limit, fmax(2 * (double)group->usage, limit / 64));
}

/*
 * Extents cost the workload more than single pages. They are the default under a limit, where
 * readahead decides much of what refaults.
 */
static void choose_sample(struct recording_setup *setup, const struct group *group,
			  const struct sampling *sampling)
{
	double extent = fmax(sampling->extent ?: EXTENT_BYTES, (double)setup->page_size);
	double spare = (double)setup->limit / (double)setup->page_size / SAMPLED_PAGES;

	setup->extents = sampling->extents || sampling->extent > 0 || sampling->sample == 1 ||
			 (!sampling->sample && setup->limit < ram_bytes());
	if (setup->extents) {
		setup->extent = ilogb(extent / (double)setup->page_size);
		spare = bytes_to_cover(setup, group, sampling) / extent / SAMPLED_EXTENTS;
	}
	spare = fmin(fmax(spare, 1), 1 << (setup->extents ? WST_MAX_SAMPLE_SHIFT : MAX_AUTO_SHIFT));
	setup->shift = ilogb(sampling->sample ? (double)sampling->sample : spare);
}

static int by_time(const void *left, const void *right)
{
	const struct wst_page_event *a = left, *b = right;

	return (a->time > b->time) - (a->time < b->time);
}

/* Read one batch. The events are in order only for each CPU, so it is sorted by time. */
static void read_batch(struct recorder *recorder)
{
	struct wst_page_event *batch = recorder->batch;
	ssize_t bytes = read(recorder->events, batch, sizeof(recorder->batch));
	size_t sorted = 1;

	if (bytes < (ssize_t)sizeof(*batch))
		die("cannot read the events: %s", bytes < 0 ? strerror(errno) : "they end too soon");
	recorder->nr = bytes / sizeof(*batch) - 1;
	while (sorted < recorder->nr && batch[sorted - 1].time <= batch[sorted].time)
		sorted++;
	if (sorted < recorder->nr)
		qsort(batch, recorder->nr, sizeof(*batch), by_time);
}

/* Every read ends with a WST_EVENT_TOTALS, which is written only if it has changed. */
static void write_batch(struct recorder *recorder)
{
	const struct wst_page_event *totals = &recorder->batch[recorder->nr];

	for (size_t i = 0; i < recorder->nr; i++) {
		recording_add(&recorder->writer, &recorder->batch[i]);
		recorder->started |= recorder->batch[i].kind == WST_EVENT_POLLED;
	}
	if (memcmp(&recorder->totals, totals, sizeof(*totals)))
		recording_add(&recorder->writer, totals);
	recorder->totals = *totals;
	recorder->kept += recorder->nr;
}

/* Copy one batch of page events to the file, and return whether more may be waiting. */
static bool drain(struct recorder *recorder)
{
	read_batch(recorder);
	write_batch(recorder);
	return recorder->nr > RECORDER_BATCH / 2;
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

static bool is_too_large(const struct recorder *recorder)
{
	return recorder->most_bytes && recorder->writer.written > recorder->most_bytes;
}

/* Drain until told to stop. This records the overhead often at first, and later once a second. */
static void keep_draining(void *argument)
{
	struct recorder *recorder = argument;
	double noted = 0, pause = 0.05;

	while (!recorder->stop) {
		if (is_too_large(recorder)) {
			recorder->too_large = true;
			return;
		}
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
	if (recorder->failed && !recorder->stop && recorder->on_failure)
		recorder->on_failure();
	return NULL;
}

/**
 * recorder_open() - have the module begin to record a cgroup
 * @recorder: the recording, which recorder_start() has to follow up at once
 * @model: has the settings that the cgroup runs under now
 * @group: the cgroup
 * @sampling: which of its pages to record
 *
 * Return: NULL, or an allocated sentence that says why it cannot record.
 */
char *recorder_open(struct recorder *recorder, const struct model *model, const struct group *group,
		    const struct sampling *sampling)
{
	struct recording_setup *setup = &recorder->setup;
	char *error = NULL;

	*setup = (struct recording_setup) {
		.page_size = model->page_size, .limit = limit_of(group), .mglru = group->mglru,
		.swap = group->swap, .swappiness = group->swappiness,
	};
#ifdef __x86_64__
	setup->young_around = 1;
#endif
	snprintf(setup->cgroup, sizeof(setup->cgroup), "%s", group->name);
	snprintf(setup->name, sizeof(setup->name), "%s", name_of(&model->names, group->name) ?: "");
	choose_sample(setup, group, sampling);
	recorder->events = module_record(cgroup_id(group->name), (int)setup->shift,
					 setup->extents ? (int)setup->extent : -1, &error);
	if (error)
		return error;
	recorder->cgroup = xcopy(group->name);
	/*
	 * A module from before extents samples single pages whatever it is asked, and says so here.
	 */
	read_batch(recorder);
	if (!recorder->batch[recorder->nr].cgroup) {
		setup->extents = 0;
		setup->extent = 0;
	}
	return NULL;
}

/* Whether a signal that would end the program is blocked and waiting. */
static bool is_interrupted(void)
{
	sigset_t pending;

	sigpending(&pending);
	sigdelset(&pending, SIGCHLD);
	return !sigisemptyset(&pending);
}

/*
 * The module holds the start back while its buffer is crowded, which a busy workload can keep it.
 */
static void drain_start(struct recorder *recorder)
{
	double began = now();

	while (!recorder->started) {
		if (now() - began > (is_interrupted() ? SIGNAL_SECONDS : START_SECONDS) ||
		    is_too_large(recorder))
			die("the recording has not started after %.0f s, as the events come too fast; record with a larger --sample",
			    now() - began);
		if (!drain(recorder) && !recorder->started)
			usleep(START_PAUSE_US);
	}
}

/*
 * Write to the open file @fd from now on. This returns once the state at the start is recorded, so
 * that nothing which the caller then starts is taken for part of that. The draining thread gets the
 * caller's mask of signals.
 */
void recorder_start(struct recorder *recorder, int fd, const char *name)
{
	recording_create(&recorder->writer, fd, name, &recorder->setup);
	record_overhead(recorder);
	write_batch(recorder);
	if (recorder->setup.extents)
		drain_start(recorder);
	if (pthread_create(&recorder->thread, NULL, draining_thread, recorder))
		die("cannot start a thread: out of memory, or at the limit of processes");
}

/* Afterwards the caller looks at @recorder->failed, and may finish @recorder->writer. */
void recorder_stop(struct recorder *recorder)
{
	recorder->stop = true;
	pthread_join(recorder->thread, NULL);
}
