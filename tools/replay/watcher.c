// SPDX-License-Identifier: GPL-2.0-only
/* The recording of a window lives in memory, compressed, so that it adds no I/O to the machine. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "history/window.h"
#include "replay/recorder.h"
#include "replay/watcher.h"
#include "system/wait.h"
#include "util/alloc.h"
#include "util/error.h"

#define MAX_MEBIBYTES	128

/**
 * struct watcher - the recording of one window
 * @cgroup: the path of the cgroup
 * @failure: why it cannot be replayed, or NULL
 * @running: the recorder has a thread
 * @fd: the file in memory, or -1
 * @at: the limits to replay, for sweep()
 * @result: what sweep() returns
 * @recorder: the recorder
 */
struct watcher {
	char *cgroup;
	char *failure;
	bool running;
	int fd;
	struct limits at;
	char *result;
	struct recorder recorder;
};

static void start(void *argument)
{
	struct watcher *watcher = argument;

	recorder_start(&watcher->recorder, watcher->fd, "the recording of the window");
}

/* Returns why it cannot record, or NULL. */
static char *try_to_record(struct watcher *watcher, const struct model *model,
			   const struct group *group, bool starts_anew)
{
	struct sampling sampling = { .extents = true, .starts_anew = starts_anew };
	sigset_t signals, before;
	char *error;

	/* What the kernel takes of RAM for itself changes all the time, and is not recorded. */
	if (!group->parent)
		return xcopy("the machine's RAM is not replayed");
	watcher->fd = memfd_create("wstrack", MFD_CLOEXEC);
	if (watcher->fd < 0)
		return xprintf("there is no room for a recording: %s", strerror(errno));
	watcher->recorder.most_bytes = MAX_MEBIBYTES << 20;
	error = recorder_open(&watcher->recorder, model, group, &sampling);
	if (error)
		return error;
	/* The draining thread must take none of the signals that end a window. */
	block_signals(&signals, &before);
	watcher->running = watcher->recorder.setup.extents && survives(start, watcher);
	sigprocmask(SIG_SETMASK, &before, NULL);
	if (watcher->running)
		return NULL;
	close(watcher->recorder.events);
	return xcopy(watcher->recorder.setup.extents ? "the recording could not be started" :
		     "the module that is loaded is too old to record readahead");
}

/* Begin to record @group. With @starts_anew, a command is about to start in it. */
struct watcher *watcher_begin_on(const struct model *model, const struct group *group,
				 bool starts_anew)
{
	struct watcher *watcher = xcalloc(1, sizeof(*watcher));

	watcher->cgroup = xcopy(group->name);
	watcher->fd = -1;
	watcher->failure = try_to_record(watcher, model, group, starts_anew);
	return watcher;
}

/* Likewise for the cgroup with the path @cgroup. */
struct watcher *watcher_begin(const char *cgroup, bool starts_anew)
{
	const struct group *group;
	struct watcher *watcher;
	struct model model;

	group = open_model(&model, &(struct window_params) { .cgroup = cgroup });
	watcher = watcher_begin_on(&model, group, starts_anew);
	model_free(&model);
	return watcher;
}

void watcher_end(struct watcher *watcher)
{
	if (!watcher->running)
		return;
	recorder_stop(&watcher->recorder);
	watcher->running = false;
	if (watcher->recorder.failed)
		watcher->failure = xcopy("the recording failed");
	else if (watcher->recorder.too_large)
		watcher->failure = xprintf("the recording grew beyond %dM; a shorter window has room",
					   MAX_MEBIBYTES);
}

static void sweep(void *argument)
{
	struct watcher *watcher = argument;
	char path[32];

	recording_finish(&watcher->recorder.writer);
	snprintf(path, sizeof(path), "/proc/self/fd/%d", watcher->fd);
	watcher->result = sweep_recording(path, watcher->cgroup, watcher->at);
}

/* After watcher_end(): return the table of model/replayed.h, which the caller frees. */
char *watcher_replay(struct watcher *watcher, struct limits at)
{
	watcher->at = at;
	if (!watcher->failure && survives(sweep, watcher))
		return watcher->result;
	return sweep_failure(watcher->cgroup, watcher->failure ?: "the replay failed");
}

void watcher_free(struct watcher *watcher)
{
	if (watcher->fd >= 0)
		close(watcher->fd);
	free((char *)watcher->recorder.cgroup);
	free(watcher->cgroup);
	free(watcher->failure);
	free(watcher);
}
