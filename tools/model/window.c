// SPDX-License-Identifier: GPL-2.0-only
/* Build the model of a window for a report. Any error ends the program. */
#include "model/window.h"
#include "system/cgroup.h"
#include "util/error.h"

/*
 * Build @model from @snapshot, and return the group that a user means by @typed, which is a name or
 * a path. NULL stands for the root.
 */
const struct group *build_model(struct model *model, const struct snapshot *snapshot,
				const char *typed)
{
	const struct group *group;
	const char *found;
	char *path;

	if (!model_build(model, snapshot))
		die("the snapshot is damaged (%s); take a new one", model->error);
	if (!typed)
		return model->groups;
	found = names_find(&model->names, typed);
	path = cgroup_name(typed);
	group = model_group(model, found ?: path);
	free(path);
	if (!group && model->from_history)
		die("the history has nothing about the cgroup %s in that time; wstrack top lists those that it has",
		    typed);
	if (!group && model->unrecorded > 0)
		die("the module has no record of %s: it is no cgroup, or is one of the %lld that max_bytes leaves no room for",
		    typed, (long long)model->unrecorded);
	if (!group)
		die("there is no cgroup %s at the end of the window; wstrack top lists them",
		    typed);
	return group;
}
