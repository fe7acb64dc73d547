/* SPDX-License-Identifier: GPL-2.0-only */
/* Copy the page events of a running workload from the module to a recording. */
#ifndef WST_REPLAY_RECORDER_H
#define WST_REPLAY_RECORDER_H

#include <pthread.h>
#include <stdatomic.h>

#include "model/model.h"
#include "replay/recording.h"

/* The most page events that one read takes. */
#define RECORDER_BATCH	16384

/**
 * struct sampling - which pages to record; a member that was not given is zero
 * @sample: one in this many, a power of two; by default a rate that suits the limit
 * @extent: sample extents of so many bytes, a power of two
 * @extents: sample extents even where single pages are the default
 * @starts_anew: a command is about to start, so the cgroup's usage says nothing of its needs
 */
struct sampling {
	long sample;
	double extent;
	bool extents;
	bool starts_anew;
};

/**
 * struct recorder - a recording in progress. The caller zeroes it, and may set the first two.
 * @on_failure: the draining thread calls this if it fails before it is told to stop
 * @most_bytes: stop once the recording is larger than this; 0 for no bound
 * @setup: the recording's header
 * @cgroup: the path of the cgroup, which the header may have cut short
 * @events: the open events file
 * @thread: drains the events. Only it uses the members from @failed on, until it is joined.
 * @stop: set by the main thread to end the draining thread
 * @failed: the draining thread has died, and has said why
 * @too_large: it has stopped at @most_bytes
 * @started: the module has reported the state at the start
 * @kept: page events written so far
 * @totals: the last WST_EVENT_TOTALS that the module gave
 * @writer: encodes the events into the output
 * @nr: the events in @batch, not counting the totals after them
 * @batch: the buffer for one read
 */
struct recorder {
	void (*on_failure)(void);
	u64 most_bytes;
	struct recording_setup setup;
	const char *cgroup;
	int events;
	pthread_t thread;
	atomic_bool stop;
	bool failed;
	bool too_large;
	bool started;
	u64 kept;
	struct wst_page_event totals;
	struct recording_writer writer;
	size_t nr;
	struct wst_page_event batch[RECORDER_BATCH];
};

char *recorder_open(struct recorder *recorder, const struct model *model, const struct group *group,
		    const struct sampling *sampling);
void recorder_start(struct recorder *recorder, int fd, const char *name);
void recorder_stop(struct recorder *recorder);

#endif /* WST_REPLAY_RECORDER_H */
