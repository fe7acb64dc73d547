// SPDX-License-Identifier: GPL-2.0-only
/*
 * Get a window to report on: load a snapshot, add up samples of the history, or take readings of
 * this machine with a wait between them. Then build its model. Any error ends the program.
 */
#include <unistd.h>

#include "history/query.h"
#include "history/window.h"
#include "model/capture.h"
#include "model/points.h"
#include "system/cgroup.h"
#include "system/host.h"
#include "system/module.h"
#include "system/wait.h"
#include "util/error.h"
#include "util/moment.h"

/* Wait for the window to pass, with passes of aging or points for a timeline if it has those. */
static void wait_for_end(const struct window_params *params, const struct reading *start)
{
	if (params->timeline)
		points_sample(start, params->seconds);
	else
		wait_in_parts(params->seconds, params->aging_steps ?: 1, module_age);
}

/*
 * Take a window with a pass of aging at its start, and more spread over it. Aging
 * stays on while the idle view is open, so it stops when this process exits, even if it is
 * killed.
 */
static void take_aged_window(const struct window_params *params, struct snapshot *snapshot)
{
	int hold = view_open("idle");

	module_age();
	capture(&snapshot->start, NO_CENSUS);
	wait_for_end(params, &snapshot->start);
	module_age();
	capture(&snapshot->end, params->census);
	points_attach(&snapshot->end);
	close(hold);
}

/* Fill @snapshot as @params asks. The caller frees it with snapshot_free(). */
void take_window(const struct window_params *params, struct snapshot *snapshot)
{
	*snapshot = (struct snapshot) {};
	if (params->from) {
		snapshot_load(snapshot, params->from);
		return;
	}
	if (wants_history(params)) {
		char *error = history_read(snapshot, params, unix_ms());

		if (error)
			die("%s", error);
		return;
	}
	module_check();
	if (params->cgroup && !(in_container() && cgroup_is_hidden(params->cgroup)) &&
	    (params->seconds > 0 || !is_remembered(params->cgroup)))
		cgroup_check(params->cgroup);
	if (params->aging_steps) {
		take_aged_window(params, snapshot);
		return;
	}
	if (params->seconds > 0) {
		capture(&snapshot->start, NO_CENSUS);
		wait_for_end(params, &snapshot->start);
	}
	capture(&snapshot->end, params->census);
	points_attach(&snapshot->end);
}

/* Take a window and build @model from it. Returns the group that @params names. */
const struct group *open_model(struct model *model, const struct window_params *params)
{
	const struct group *group;
	struct snapshot snapshot;

	take_window(params, &snapshot);
	group = build_model(model, &snapshot, params->cgroup);
	snapshot_free(&snapshot);
	return group;
}
