// SPDX-License-Identifier: GPL-2.0-only
/* Run a command in a fresh cgroup, with a reading of the machine before and after it. */
#include <signal.h>
#include <stdlib.h>

#include "model/capture.h"
#include "model/window.h"
#include "replay/run.h"
#include "replay/watcher.h"
#include "system/cgroup.h"
#include "system/job.h"
#include "system/module.h"
#include "system/scratch.h"
#include "system/wait.h"
#include "util/error.h"
#include "util/parse.h"

static bool ran_out_of_memory(const char *cgroup)
{
	char *events = cgroup_read(cgroup, cgroup_is_v1() ? "memory.oom_control" : "memory.events");
	int64_t kills = 0;

	find_value(events, "oom_kill", &kills);
	free(events);
	return kills;
}

/*
 * Run @argv under a limit of @limit bytes, or none if that is 0, and return its exit
 * status. The run is recorded, and replayed at the limits in @at among others. The caller calls
 * run_finish() once it has written its output.
 */
int measure_run(struct run *run, char **argv, double limit, struct limits at,
		bool stdout_to_stderr)
{
	struct job job = { .argv = argv, .must_join = true, .stdout_to_stderr = stdout_to_stderr };
	sigset_t signals, before;
	struct watcher *watcher;
	bool started;
	int status;

	*run = (struct run) {};
	module_check();
	capture(&run->window.start, NO_CENSUS);

	/* A signal that is meant for the command must not cost us the last reading. */
	block_signals(&signals, &before);
	job.cgroup = scratch_make(limit);
	job.mask = &before;
	watcher = watcher_begin(job.cgroup, true);
	status = run_job(&job, &started);
	watcher_end(watcher);
	if (started) {
		capture(&run->window.end, CENSUS_FOR_EPISODES);
		if (ran_out_of_memory(job.cgroup))
			note("the limit was too low: the kernel killed a process for want of memory");
	}
	/* The replay of a long run takes a while, and a signal may end that. */
	sigprocmask(SIG_SETMASK, &before, NULL);
	if (started) {
		run->window.end.replayed = watcher_replay(watcher, at);
		run->group = build_model(&run->model, &run->window, job.cgroup);
	}
	watcher_free(watcher);
	return status;
}

/* Remove the cgroup with whatever is left in it, and free @run. */
void run_finish(struct run *run)
{
	scratch_remove();
	model_free(&run->model);
	snapshot_free(&run->window);
}
