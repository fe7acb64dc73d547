// SPDX-License-Identifier: GPL-2.0-only
/* Build the model of a window for a report. Any error ends the program. */
#include "model/window.h"
#include "util/error.h"

/* Build @model from @snapshot, and return its group for @cgroup. NULL stands for the root. */
const struct group *build_model(struct model *model, const struct snapshot *snapshot,
				const char *cgroup)
{
	const struct group *group;

	if (!model_build(model, snapshot))
		die("the snapshot is damaged (%s); take a new one", model->error);
	group = model_group(model, cgroup ?: "/");
	if (!group && model->from_history)
		die("the history has nothing about the cgroup %s in that time; wstrack top lists those that it has",
		    cgroup);
	if (!group)
		die("there is no cgroup %s at the end of the window; wstrack top lists them",
		    cgroup);
	return group;
}
