// SPDX-License-Identifier: GPL-2.0-only
/* Looking things up in a model, and freeing it. build.c makes the model. */
#include <stdlib.h>
#include <string.h>

#include "model/build.h"
#include "util/alloc.h"

/* As the lruvecs view names them. The JSON of wstrack top uses the same names. */
const char *const counter_names[NR_COUNTERS] = {
	"evict_anon", "evict_file", "refault_anon", "refault_file", "evict_exec", "refault_exec",
	"workingset_activate_anon", "workingset_activate_file",
	"workingset_restore_anon", "workingset_restore_file",
	"refault_inferred", "refault_variance", "evict_fit",
};

/* The columns of the idle view. JSON and metrics use the same names. */
const char *const kind_names[NR_KINDS] = { "anon", "file", "text" };

/* The order of model->groups, for qsort() and bsearch(). */
int by_group_name(const void *a, const void *b)
{
	return strcmp(((const struct group *)a)->name, ((const struct group *)b)->name);
}

/* Return the cgroup called @name, or NULL. */
struct group *model_group(const struct model *model, const char *name)
{
	const struct group key = { .name = name };

	return bsearch(&key, model->groups, model->nr_groups, sizeof(key), by_group_name);
}

/*
 * Return the cgroup called @name, or else its nearest ancestor that is not gone. That ancestor
 * is where the module has reparented the counts of a removed cgroup.
 */
struct group *model_nearest_group(const struct model *model, const char *name)
{
	struct group *group = model_group(model, name);
	char *copy, *slash;

	if (group && !group->gone)
		return group;
	copy = xprintf("%s", name);
	while ((!group || group->gone) && (slash = strrchr(copy, '/'))) {
		*slash = '\0';
		group = model_group(model, copy);
	}
	free(copy);
	return group ?: model->groups;
}

/* Whether @group is @top or one of its descendants. */
bool is_within(const struct group *group, const struct group *top)
{
	while (group && group != top)
		group = group->parent;
	return group;
}

/* Sum the refault distances of both types, over @top and its descendants. */
struct histogram subtree_distances(const struct model *model, const struct group *top)
{
	struct histogram sum = {};

	for_each_group(group, model)
		for (int type = 0; type < WST_NR_TYPES; type++)
			if (is_within(group, top))
				histogram_add(&sum, group->distance[type]);
	return sum;
}

void model_free(struct model *model)
{
	for (size_t n = 0; n < model->nr_groups; n++) {
		struct group *group = &model->groups[n];

		group_free_targets(group);
		free((char *)group->name);
		free(group->distance[WST_ANON]);
		free(group->distance[WST_FILE]);
		free(group->refault_time);
		free(group->file_refaults);
		free(group->causes);
		free(group->gens);
		free(group->ages);
	}
	for_each_file(file, model) {
		free(file->path);
		free(file->inside);
	}
	if (!model->is_part) {
		names_free(&model->names);
		free(model->replayed.runs);
	}
	free(model->files);
	free(model->groups);
	activity_free(&model->activity);
	snapshot_free(&model->source);
}
