// SPDX-License-Identifier: GPL-2.0-only
/*
 * Get a window to report on: load a snapshot, add up samples of the history, or take readings of
 * this machine with a wait between them. Then build its model. Any error ends the program.
 */
#include <math.h>
#include <unistd.h>

#include "history/query.h"
#include "history/window.h"
#include "model/capture.h"
#include "model/points.h"
#include "model/swing.h"
#include "system/cgroup.h"
#include "system/host.h"
#include "system/module.h"
#include "system/wait.h"
#include "util/error.h"
#include "util/moment.h"

/* How often the usage of a cgroup is read during a window of wstrack idle, and the most times. */
#define USAGE_SECONDS	0.02
#define MAX_PARTS	100000

/* The cgroup of wstrack idle, and how its window is divided. */
static struct {
	char *cgroup;
	struct swing swing;
	int parts_in_step;
	int parts;
} idle;

static void follow_usage(void)
{
	swing_note(&idle.swing, cgroup_bytes(idle.cgroup, cgroup_is_v1() ? "memory.usage_in_bytes" :
					     "memory.current"));
	if (!(++idle.parts % idle.parts_in_step))
		module_age();
}

/* Wait for the window to pass, with passes of aging or points for a timeline if it has those. */
static void wait_for_end(const struct window_params *params, const struct reading *start)
{
	if (params->timeline)
		points_sample(start, params->seconds);
	else if (idle.cgroup)
		wait_in_parts(params->seconds, params->aging_steps * idle.parts_in_step,
			      follow_usage);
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

	if (params->cgroup && params->aging_steps > 1) {
		idle.cgroup = cgroup_name(params->cgroup);
		idle.parts_in_step = (int)fmin(params->seconds / USAGE_SECONDS, MAX_PARTS) /
				     params->aging_steps + 1;
	}
	module_age();
	capture(&snapshot->start, NO_CENSUS);
	wait_for_end(params, &snapshot->start);
	module_age();
	capture(&snapshot->end, params->census);
	points_attach(&snapshot->end);
	if (idle.cgroup)
		swing_attach(&idle.swing, idle.cgroup, &snapshot->end);
	close(hold);
}

/* End the program unless this machine has the module, and the cgroup that @params names. */
void check_live_window(const struct window_params *params)
{
	module_check();
	if (params->cgroup && !(in_container() && cgroup_is_hidden(params->cgroup)) &&
	    (params->seconds > 0 || !is_remembered(params->cgroup)))
		cgroup_check(params->cgroup);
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
	check_live_window(params);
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
