// SPDX-License-Identifier: GPL-2.0-only
/* Make the list of a model's cgroups, and complete each one once its counts are in. */
#include <stdlib.h>
#include <string.h>

#include "model/build.h"
#include "util/alloc.h"

static void add_prefix(struct model *model, const char *name, size_t length, bool gone)
{
	model->groups = xgrow(model->groups, model->nr_groups, sizeof(*model->groups));
	model->groups[model->nr_groups].name = xprintf("%.*s", (int)length, name);
	model->groups[model->nr_groups++].gone = gone;
}

/* Add the cgroup @name, which starts with a slash. model_link_groups() drops the repeats. */
void model_add_group(struct model *model, const char *name)
{
	add_prefix(model, name, strlen(name), false);
}

/* Add @name and its ancestors. They count as @gone unless they are also added otherwise. */
void model_add_lineage(struct model *model, const char *name, bool gone)
{
	const char *slash = name;

	for (int depth = 1; depth < WST_TALLY_DEPTHS && (slash = strchr(slash + 1, '/')); depth++)
		add_prefix(model, name, slash - name, gone);
	add_prefix(model, name, strlen(name), gone);
}

static struct group *parent_of(const struct model *model, const struct group *group)
{
	char *name = xprintf("%s", group->name), *slash;
	struct group *parent = NULL;

	while (!parent && (slash = strrchr(name, '/')) && slash != name) {
		*slash = '\0';
		parent = model_group(model, name);
	}
	free(name);
	return parent ?: model->groups;
}

/* Add the root, and sort, link and name the cgroups. No more can be added after this. */
void model_link_groups(struct model *model)
{
	size_t kept = 0;

	model_add_group(model, "/");
	qsort(model->groups, model->nr_groups, sizeof(*model->groups), by_group_name);
	for (size_t i = 0; i < model->nr_groups; i++) {
		struct group *group = &model->groups[i];

		if (kept && !by_group_name(&model->groups[kept - 1], group)) {
			model->groups[kept - 1].gone &= group->gone;
			free((char *)group->name);
		} else {
			model->groups[kept++] = *group;
		}
	}
	model->nr_groups = kept;
	for_each_group(group, model) {
		group->parent = group == model->groups ? NULL : parent_of(model, group);
		group->identity = identity_of(&model->names, group->name);
		group->label = label_of(&model->names, group->name);
	}
}

/* Return the reclaim target of @group on @node, adding it if need be. */
struct reclaim_target *group_target(struct group *group, int node)
{
	for (size_t i = 0; i < group->nr_targets; i++)
		if (group->targets[i].node == node)
			return &group->targets[i];
	group->targets = xgrow(group->targets, group->nr_targets, sizeof(*group->targets));
	group->targets[group->nr_targets].node = node;
	return &group->targets[group->nr_targets++];
}

void group_free_targets(struct group *group)
{
	while (group->nr_targets)
		free(group->targets[--group->nr_targets].caused);
	free(group->targets);
	group->targets = NULL;
}

void group_add_file_refaults(struct group *group, int node, int64_t pages)
{
	size_t i = 0;

	while (i < group->nr_file_refaults && group->file_refaults[i].node != node)
		i++;
	if (i == group->nr_file_refaults) {
		group->file_refaults = xgrow(group->file_refaults, group->nr_file_refaults++,
					     sizeof(*group->file_refaults));
		group->file_refaults[i].node = node;
	}
	accumulate(&group->file_refaults[i].pages, pages);
}

/* Count evictions of @group's own pages for the limit of @by or, if that is NULL, as @kind. */
void group_add_cause(struct group *group, struct group *by, const char *kind, int64_t evicted)
{
	size_t i = 0;

	if (by)
		kind = !by->parent ? "global" : by == group ? "own_limit" : "ancestor_limit";
	while (i < group->nr_causes &&
	       (group->causes[i].by != by || strcmp(group->causes[i].kind, kind)))
		i++;
	if (i == group->nr_causes) {
		group->causes = xgrow(group->causes, group->nr_causes++, sizeof(*group->causes));
		group->causes[i] = (struct cause) { .kind = kind, .by = by };
	}
	accumulate(&group->causes[i].evicted, evicted);
}

/* Set the limit of @group from its memory.max and memory.high in bytes; 0 or less is none. */
void group_set_limit(struct group *group, int64_t max, int64_t high)
{
	group->max = at_least_zero(max);
	group->high = at_least_zero(high);
	group->limit = lower_limit(max, high);
	group->limit_file = group->limit == at_least_zero(max) ? "memory.max" : "memory.high";
}

static int by_evictions(const void *a, const void *b)
{
	return order(((const struct cause *)b)->evicted, ((const struct cause *)a)->evicted);
}

/* The views are not read at one instant, so a difference can come out just below zero. */
static void floor_histogram(struct histogram *histogram)
{
	for (int i = 0; histogram && i < WST_NR_BUCKETS; i++)
		histogram->count[i] = at_least_zero(histogram->count[i]);
}

/*
 * Once all counts are in: raise negative ones to zero, add the cgroup's counts to the subtree
 * totals, sort its causes, and drop the causes that evicted nothing in the window.
 */
void group_finish(struct group *group)
{
	for (int i = 0; i < NR_COUNTERS; i++) {
		group->own[i] = at_least_zero(group->own[i]);
		for (struct group *up = group; up; up = up->parent)
			accumulate(&up->tree[i], group->own[i]);
	}
	group->major_faults = at_least_zero(group->major_faults - group->faults_at_start);
	floor_histogram(group->distance[WST_ANON]);
	floor_histogram(group->distance[WST_FILE]);
	floor_histogram(group->refault_time);
	group_clip_generations(group);
	for (size_t i = 0; i < group->nr_targets; i++)
		floor_histogram(group->targets[i].caused);
	if (group->causes)
		qsort(group->causes, group->nr_causes, sizeof(*group->causes), by_evictions);
	while (group->nr_causes && group->causes[group->nr_causes - 1].evicted <= 0)
		group->nr_causes--;
}
