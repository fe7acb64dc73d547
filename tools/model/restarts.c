// SPDX-License-Identifier: GPL-2.0-only
/*
 * The runs of containers and services. Each run has a cgroup of its own, with an id of its own, and
 * names.c has given them all one path.
 */
#include "model/build.h"

/* Count the restarts of each workload. Periods are sorted by number, and so by their start. */
void model_count_restarts(struct model *model)
{
	struct activity *activity = &model->activity;
	const struct stretch **last = xcalloc(model->nr_groups, sizeof(void *));

	for (size_t i = 0; i < activity->nr_periods; i++) {
		struct stretch *period = &activity->periods[i];
		struct group *group = model_group(model, period->cgroup);
		const struct stretch **before = &last[group - model->groups];

		/* A new cgroup id is no proof of a restart, since a reboot changes it too. */
		period->restarted = is_workload(group->identity) && *before &&
				    (*before)->ending == WST_ENDED_REMOVED;
		group->restarts += period->restarted;
		*before = period;
	}
	/* A run in which nothing has happened yet has no period. */
	for_each_group(group, model)
		if (is_workload(group->identity) && last[group - model->groups] && !group->gone &&
		    !model->from_history)
			group->restarts += last[group - model->groups]->ending == WST_ENDED_REMOVED;
	free(last);
}

static void move_counts(struct group *to, struct group *from, const struct stretch *period)
{
	for (int i = 0; i < NR_COUNTERS; i++) {
		int64_t pages = at_least_zero(tally_total(&period->tallies, i));

		if (pages > from->own[i])
			pages = at_least_zero(from->own[i]);
		accumulate(&from->own[i], -pages);
		accumulate(&from->inherited[i], -pages);
		accumulate(&to->own[i], pages);
		accumulate(&to->inherited[i], pages);
	}
	group_add_details(from, period, -1);
	group_add_details(to, period, 1);
}

/*
 * The ancestor that has the counts of @period in the views. That is none which was removed after
 * the period and has been made anew. @removed_ms has the last removal of each group.
 */
static struct group *heir_of(const struct model *model, const struct stretch *period,
			     const int64_t *removed_ms)
{
	char *parent = xcopy(period->former ?: period->cgroup);
	struct group *heir;

	*strrchr(parent, '/') = '\0';
	heir = model_nearest_group(model, parent);
	free(parent);
	while (heir->parent && removed_ms[heir - model->groups] >= period->end_ms)
		heir = heir->parent;
	return heir;
}

/*
 * The views count the pages of a removed cgroup for its parent. Take those of a workload's ended
 * runs back from there, or one that keeps crashing would show up as its pod or as system.slice.
 */
void model_take_back_runs(struct model *model)
{
	const struct activity *activity = &model->activity;
	int64_t *removed_ms = xcalloc(model->nr_groups, sizeof(*removed_ms));

	for (size_t i = 0; i < activity->nr_periods; i++) {
		const struct stretch *period = &activity->periods[i];

		if (period->ending == WST_ENDED_REMOVED && !period->former)
			removed_ms[model_group(model, period->cgroup) - model->groups] =
				period->end_ms;
	}
	for (size_t i = 0; i < activity->nr_periods; i++) {
		const struct stretch *period = &activity->periods[i];
		struct group *group = model_group(model, period->cgroup);

		if (is_workload(group->identity) &&
		    (group->gone || period->former ||
		     (period->ending != WST_LIVE &&
		      removed_ms[group - model->groups] >= period->end_ms)))
			move_counts(group, heir_of(model, period, removed_ms), period);
	}
	free(removed_ms);
}
