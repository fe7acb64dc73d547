// SPDX-License-Identifier: GPL-2.0-only
/* wstrack record: a sample of a cgroup's page accesses, for wstrack replay. */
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
#include "util/parse.h"

#define BATCH		16384
#define PAUSE_US	20000
/* By default, the limit holds at least so many sampled pages. */
#define SAMPLED_PAGES	900
#define MAX_AUTO_SHIFT	8

struct recorder {
	const char *cgroup;
	int events;
	atomic_bool stop;
	u64 kept;
	struct wst_page_event totals;
	struct recording_writer writer;
	struct wst_page_event batch[BATCH];
};

/* The lowest limit at or above the cgroup. */
static int64_t limit_of(const struct group *group)
{
	int64_t limit = (int64_t)sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);

	for (; group->parent; group = group->parent) {
		int64_t max = cgroup_bytes(group->name, cgroup_is_v1() ? "memory.limit_in_bytes" :
					   "memory.max");
		int64_t high = cgroup_bytes(group->name, "memory.high");

		limit = max > 0 && max < limit ? max : limit;
		limit = high > 0 && high < limit ? high : limit;
	}
	return limit;
}

static void describe(struct recording_setup *setup, const char *cgroup, long sample)
{
	struct snapshot window = {};
	const struct group *group;
	struct model model;

	capture(&window.end);
	group = build_model(&model, &window, cgroup);
	*setup = (struct recording_setup) {
		.page_size = model.page_size, .limit = limit_of(group), .mglru = group->mglru,
		.swap = group->swap, .swappiness = group->swappiness,
	};
	snprintf(setup->cgroup, sizeof(setup->cgroup), "%s", cgroup);
	while (sample ? 2L << setup->shift <= sample : setup->shift < MAX_AUTO_SHIFT &&
	       setup->limit / setup->page_size >> (setup->shift + 1) >= SAMPLED_PAGES)
		setup->shift++;
	model_free(&model);
	snapshot_free(&window);
}

static int by_time(const void *left, const void *right)
{
	const struct wst_page_event *a = left, *b = right;

	return (a->time > b->time) - (a->time < b->time);
}

/* Returns whether more may be waiting. */
static bool drain(struct recorder *recorder)
{
	struct wst_page_event *batch = recorder->batch;
	ssize_t bytes = read(recorder->events, batch, sizeof(recorder->batch));
	size_t nr, sorted = 1;

	if (bytes < (ssize_t)sizeof(*batch))
		die("cannot read the events: %s", strerror(errno));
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

/* Page tables, shadow nodes and the like count against the limit too. */
static void note_overhead(struct recorder *recorder)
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

static void *keep_draining(void *argument)
{
	struct recorder *recorder = argument;
	double noted = 0, pause = 0.05;

	while (!recorder->stop) {
		if (now() > noted + pause) {
			note_overhead(recorder);
			noted = now();
			pause = pause < 0.5 ? 2 * pause : 1;
		}
		if (!drain(recorder))
			usleep(PAUSE_US);
	}
	/* The workload may go on, so this has to stop somewhere. */
	for (int batches = 0; drain(recorder) && batches < 256; batches++)
		continue;
	return NULL;
}

/* Returns the exit status. */
static int watch(const struct record_params *params, const char *cgroup, const sigset_t *mask)
{
	struct job job = {
		.argv = params->command, .cgroup = cgroup, .must_join = true, .mask = mask,
		.stdout_to_stderr = !strcmp(params->path, "-"),
	};
	bool started;

	if (params->command)
		return run_job(&job, &started);
	wait_seconds(params->seconds);
	return EXIT_SUCCESS;
}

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
	/* A signal ends the window, and neither thread. */
	block_signals(&signals, &before);
	recorder.cgroup = params->cgroup ?: params->command ? scratch_make(params->limit) : "/";
	describe(&setup, recorder.cgroup, params->sample);
	recorder.events = module_record(cgroup_id(recorder.cgroup), (int)setup.shift);
	recording_create(&recorder.writer, params->path, &setup);

	errno = pthread_create(&thread, NULL, keep_draining, &recorder);
	if (errno)
		die("cannot start a thread: %s", strerror(errno));
	status = watch(params, recorder.cgroup, &before);
	recorder.stop = true;
	pthread_join(thread, NULL);
	close(recorder.events);
	recording_finish(&recorder.writer);
	scratch_remove();
	note("recorded %" PRIu64 " events of one page in %d, and lost %u", recorder.kept,
	     1 << setup.shift, recorder.totals.pages);
	return status;
}
