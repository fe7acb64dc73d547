/* SPDX-License-Identifier: GPL-2.0-only */
/* Get a window to report on, from this machine or from a snapshot file. */
#ifndef WST_MODEL_WINDOW_H
#define WST_MODEL_WINDOW_H

#include "model/model.h"

/**
 * struct window_params - which window to take; a member that was not given is zero
 * @cgroup: the cgroup to report on, or NULL for the root
 * @from: a snapshot file to read in place of this machine
 * @seconds: how long to watch; 0 covers the time since the module was loaded
 * @aging_steps: passes of aging to make in the window, after the one that begins it
 */
struct window_params {
	const char *cgroup;
	const char *from;
	double seconds;
	int aging_steps;
};

void take_window(const struct window_params *params, struct snapshot *snapshot);
const struct group *build_model(struct model *model, const struct snapshot *snapshot,
				const char *cgroup);
const struct group *open_model(struct model *model, const struct window_params *params);

#endif /* WST_MODEL_WINDOW_H */
