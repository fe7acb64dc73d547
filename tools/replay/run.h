/* SPDX-License-Identifier: GPL-2.0-only */
/* The window of wstrack run, which lasts while a command runs in a fresh cgroup. */
#ifndef WST_REPLAY_RUN_H
#define WST_REPLAY_RUN_H

#include "replay/sweep.h"

/**
 * struct run - what happened while a command ran
 * @window: the readings from before and after it
 * @model: built from @window
 * @group: the command's cgroup in @model, or NULL if the command could not be started
 */
struct run {
	struct snapshot window;
	struct model model;
	const struct group *group;
};

int measure_run(struct run *run, char **argv, double limit, struct limits at,
		bool stdout_to_stderr);
void run_finish(struct run *run);

#endif /* WST_REPLAY_RUN_H */
