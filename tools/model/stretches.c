// SPDX-License-Identifier: GPL-2.0-only
/*
 * Turn periods and episodes into the groups of a model. That has three uses:
 *
 * - A window of the history has no views, so its whole model is made of its periods.
 * - A model that is made of views learns from the periods what holds now.
 * - One episode makes a small model of its own, which has the limits of that time. So the analysis
 *   that explains a window explains an episode too.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "model/build.h"
#include "util/alloc.h"

_Static_assert((int)WST_TALLY_RESTORE_FILE == RESTORE_FILE, "the first tallies are the counters");
_Static_assert(WST_TALLY_STALLED_US - WST_TALLY_FRESH == (int)STALLED_US, "the costs are in order");

/* The cgroups from the root down to that of a stretch. A depth that is not in the model is NULL. */
struct lineage {
	struct group *at[WST_TALLY_DEPTHS];
};

static struct lineage lineage_of(struct group *group)
{
	struct lineage lineage = {};

	for (; group; group = group->parent)
		if (cgroup_depth(group->name) < WST_TALLY_DEPTHS)
			lineage.at[cgroup_depth(group->name)] = group;
	return lineage;
}

static void count_in_bucket(struct histogram **histogram, const struct wst_tally *tally, int sign)
{
	if (!*histogram)
		*histogram = xcalloc(1, sizeof(**histogram));
	accumulate(&(*histogram)->count[wst_tally_bucket(tally->key)], sign * tally->value);
}

/* Add what only @stretch can say about its cgroup to @group. */
static void add_costs(struct group *group, const struct stretch *stretch)
{
	const struct tallies *tallies = &stretch->tallies;

	for (int i = 0; i < NR_COSTS; i++)
		accumulate(&group->costs[i], tally_total(tallies, WST_TALLY_FRESH + i));
	accumulate(&group->thrashed, tally_total(tallies, WST_TALLY_THRASHED));
	accumulate(&group->oom_kills, tally_total(tallies, WST_TALLY_OOM_KILLS));
	accumulate(&group->high_events,
		   tally_at(tallies, WST_TALLY_HIGH_EVENTS, cgroup_depth(group->name)));
}

/*
 * Add the causes and the histograms of @stretch to @group, or for a @sign of -1 take them off.
 * @group is its cgroup or an ancestor. The limit of a cgroup below @group counts as removed.
 */
void group_add_details(struct group *group, const struct stretch *stretch, int sign)
{
	struct lineage lineage = lineage_of(group);

	for (unsigned int i = 0; i < stretch->tallies.nr; i++) {
		const struct wst_tally *tally = &stretch->tallies.all[i];
		enum wst_tally_kind kind = wst_tally_kind(tally->key);

		if (kind == WST_TALLY_PROACTIVE)
			group_add_cause(group, NULL, "proactive", sign * tally->value);
		else if (kind == WST_TALLY_EVICTED_FOR)
			group_add_cause(group, lineage.at[wst_tally_depth(tally->key)],
					"removed_limit", sign * tally->value);
		else if (kind == WST_TALLY_DISTANCE_ANON)
			count_in_bucket(&group->distance[WST_ANON], tally, sign);
		else if (kind == WST_TALLY_DISTANCE_FILE)
			count_in_bucket(&group->distance[WST_FILE], tally, sign);
		else if (kind == WST_TALLY_REFAULT_TIME)
			count_in_bucket(&group->refault_time, tally, sign);
	}
}

/* Add what @stretch says about the own pages of its cgroup to @group. */
static void add_own(struct group *group, const struct stretch *stretch)
{
	add_costs(group, stretch);
	for (int i = 0; i < NR_COUNTERS; i++)
		accumulate(&group->own[i], tally_total(&stretch->tallies, i));
	group_add_details(group, stretch, 1);
}

/* Replace the reclaim targets of @group, which is the cgroup of @stretch or an ancestor. */
static void set_targets(struct group *group, const struct stretch *stretch)
{
	unsigned int depth = cgroup_depth(group->name);

	group_free_targets(group);
	for (unsigned int i = 0; i < stretch->tallies.nr; i++) {
		const struct wst_tally *tally = &stretch->tallies.all[i];
		enum wst_tally_kind kind = wst_tally_kind(tally->key);
		struct reclaim_target *target;

		if (kind < WST_FIRST_SUBTREE_TALLY || !(wst_tally_form(kind)->by & WST_BY_NODE) ||
		    wst_tally_depth(tally->key) != depth)
			continue;
		target = group_target(group, (int)wst_tally_node(tally->key));
		if (kind == WST_TALLY_CAUSED)
			count_in_bucket(&target->caused, tally, 1);
		else if (kind == WST_TALLY_LIMIT_EVICTED)
			target->evicted = tally->value;
		else if (kind == WST_TALLY_AGE)
			target->age_at_end = tally->value;
		/* The age at the start is that at the end, less the growth. */
		if (kind == WST_TALLY_AGE || kind == WST_TALLY_AGED)
			target->age_at_start += kind == WST_TALLY_AGE ? tally->value : -tally->value;
	}
}

/*
 * A period begins with refaults of pages that the limit before it evicted, which say nothing about
 * the present one. There are at least as many of those as the period has more refaults than
 * evictions. They have been out longest, so take them off the longest distances.
 */
static void set_targets_of_period(const struct model *model, struct group *group)
{
	set_targets(group, group->period);
	if (group->period->start_ms < model->activity.start_ms)
		return;
	for (size_t i = 0; i < group->nr_targets; i++) {
		struct histogram *caused = group->targets[i].caused;
		int64_t room = group->targets[i].evicted;

		for (int bucket = 0; caused && bucket < WST_NR_BUCKETS; bucket++) {
			int64_t excess = at_least_zero(caused->count[bucket] - room);

			accumulate(&group->targets[i].left_out, excess);
			caused->count[bucket] -= excess;
			room -= caused->count[bucket];
		}
	}
}

/* The bytes a second at which @stretch refaults now; 0 if it is NULL or has ended. */
double present_rate(const struct model *model, const struct stretch *stretch)
{
	if (!stretch || stretch->ending != WST_LIVE)
		return 0;
	return bytes_of(model, stretch->recent) * 1000 / fmax((double)stretch->recent_ms, 100);
}

int64_t stretch_bytes(const struct model *model, const struct stretch *stretch,
		      enum wst_tally_kind kind, unsigned int depth)
{
	return whole_bytes(bytes_of(model, tally_at(&stretch->tallies, kind, depth)));
}

/* Give @group, the cgroup of @stretch or an ancestor, the limit and the usage of that time. */
static void set_gauges(const struct model *model, struct group *group,
		       const struct stretch *stretch)
{
	unsigned int depth = cgroup_depth(group->name);

	group_set_limit(group, stretch_bytes(model, stretch, WST_TALLY_MAX, depth),
			stretch_bytes(model, stretch, WST_TALLY_HIGH, depth));
	group->usage = stretch_bytes(model, stretch, WST_TALLY_USAGE, depth);
	group->anon = stretch_bytes(model, stretch, WST_TALLY_ANON, depth);
	group->cache = stretch_bytes(model, stretch, WST_TALLY_CACHE, depth);
	group->swap = tally_total(&stretch->tallies, WST_TALLY_SWAP);
	group->mglru = tally_total(&stretch->tallies, WST_TALLY_MGLRU);
}

/* Add the cgroups that the activity names. Those that the model lacks so far count as @gone. */
void model_add_active_groups(struct model *model, bool gone)
{
	const struct activity *activity = &model->activity;

	for (size_t i = 0; i < activity->nr_periods; i++)
		model_add_lineage(model, activity->periods[i].cgroup, gone);
	for (size_t i = 0; i < activity->nr_episodes; i++)
		model_add_lineage(model, activity->episodes[i].cgroup, gone);
}

/*
 * Set each group's @period. Periods are sorted by number, so the last one of a name is its latest.
 */
static void find_last_periods(struct model *model)
{
	for (size_t i = 0; i < model->activity.nr_periods; i++)
		model_group(model, model->activity.periods[i].cgroup)->period =
			&model->activity.periods[i];
}

/* The heir has the counts of a group that is gone, so they go into no other group's sums. */
static void count_for_gone(struct model *model, const struct stretch *period)
{
	/* model_take_back_runs() has dealt with those. */
	if (is_workload(model_group(model, period->cgroup)->identity))
		return;
	for (struct group *group = model_group(model, period->cgroup); group->gone;
	     group = group->parent)
		for (int i = 0; i < NR_COUNTERS; i++)
			accumulate(&group->tree[i], tally_total(&period->tallies, i));
}

/*
 * Complete a model that is made of views. Those sum up the whole window, whatever the limits were,
 * so each cgroup's reclaim targets are replaced by those of its last period.
 */
void model_apply_periods(struct model *model)
{
	find_last_periods(model);
	for (size_t i = 0; i < model->activity.nr_periods; i++) {
		const struct stretch *period = &model->activity.periods[i];

		count_for_gone(model, period);
		add_costs(model_group(model, period->cgroup), period);
	}
	for_each_group(group, model) {
		/* Nothing has happened yet in the successor of a removed cgroup. */
		if (group->period && group->period->ending == WST_ENDED_REMOVED && !group->gone)
			group->period = NULL;
		if (!group->period)
			continue;
		set_targets_of_period(model, group);
		if (group->gone)
			set_gauges(model, group, group->period);
	}
}

/* Build @model from nothing but its activity. */
void model_of_periods(struct model *model)
{
	const struct activity *activity = &model->activity;
	int64_t recorded_ms = activity->end_ms - activity->start_ms + activity->repeated_ms;

	for (size_t i = 0; i < activity->nr_gaps; i++)
		accumulate(&recorded_ms, activity->gaps[i].start_ms - activity->gaps[i].end_ms);
	model->seconds = (double)at_least_zero(recorded_ms) / 1000;
	model->time = activity->end_ms / 1000;
	model->page_size = activity->page_size;
	model->bytes = activity->bytes;
	model->shadows = activity->shadows;
	model->dropped = activity->lost[LOSS_DROPPED];
	model->thinned = activity->lost[LOSS_THINNED];
	model->sample = activity->sample;
	model->missed = activity->lost[LOSS_MISSED];
	model->hooks_off = activity->hooks_off || activity->lost[LOSS_HOOK_OUTAGES];

	names_build(&model->names, &model->activity, NULL);
	model_add_active_groups(model, false);
	for (size_t i = 0; i < activity->nr_files; i++)
		model_add_lineage(model, activity->files[i].cgroup, false);
	for_each_proc(proc, &model->procs)
		model_add_lineage(model, proc->cgroup, false);
	model_link_groups(model);
	find_last_periods(model);
	model_count_restarts(model);
	for (size_t i = 0; i < activity->nr_periods; i++)
		add_own(model_group(model, activity->periods[i].cgroup), &activity->periods[i]);
	for_each_group(group, model) {
		if (group->period) {
			group->id = group->period->id;
			set_targets_of_period(model, group);
			set_gauges(model, group, group->period);
		}
		group_finish(group);
	}
	for (size_t i = 0; i < activity->nr_files && !activity->files[i].episode; i++)
		model_add_counted_file(model, &activity->files[i]);
	model_merge_files(model);
}

/* The index of the first file of the episode @number, or of whatever follows if it has none. */
static size_t first_file_of(const struct activity *activity, int64_t number)
{
	size_t low = 0, high = activity->nr_files;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (activity->files[middle].episode < number)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

/*
 * Refaults can follow their evictions by any time, so an episode may have no eviction of its own.
 * Then take the main cause of its period, with no count.
 */
static void assume_main_cause(struct group *group, const struct stretch *episode)
{
	int64_t cause = tally_total(&episode->tallies, WST_TALLY_MAIN_CAUSE);
	struct lineage lineage = lineage_of(group);

	if (cause == WST_CAUSE_PROACTIVE)
		group_add_cause(group, NULL, "proactive", 0);
	else if (cause > 0 && cause <= WST_TALLY_DEPTHS)
		group_add_cause(group, lineage.at[cause - 1], "removed_limit", 0);
}

/* An ancestor's subtree holds more than the cgroup of @episode. Only the sums are known. */
static void set_subtree(struct group *group, const struct stretch *episode)
{
	unsigned int depth = cgroup_depth(group->name);
	int64_t evicted = tally_at(&episode->tallies, WST_TALLY_TREE_EVICTED, depth);
	int64_t refaulted = tally_at(&episode->tallies, WST_TALLY_TREE_REFAULTED, depth);

	group->high_events = tally_at(&episode->tallies, WST_TALLY_HIGH_EVENTS, depth);
	group->tree[EVICT_FILE] += at_least_zero(evicted - evictions_of(group->tree));
	group->tree[REFAULT_FILE] += at_least_zero(refaulted - refaults_of(group->tree));
}

/* The seconds for which @episode thrashed within the window of @whole, and outside its gaps. */
static double seconds_of(const struct model *whole, const struct stretch *episode)
{
	double first = fmax((double)episode->first_ms, (double)whole->activity.start_ms);
	double last = fmin((double)episode->last_ms, (double)whole->activity.end_ms);
	double ms = last - first;

	for (size_t i = 0; i < whole->activity.nr_gaps; i++) {
		const struct gap *gap = &whole->activity.gaps[i];

		ms -= fmax(fmin((double)gap->end_ms, last) - fmax((double)gap->start_ms, first), 0);
	}
	return fmax(ms, 0) / 1000;
}

/*
 * Build @part from one episode of @whole, and return the group that thrashed. @part has that
 * cgroup, its ancestors, and the cgroups of the episode's files. It points into @whole, so the
 * caller frees it first, with model_free().
 */
struct group *model_of_episode(struct model *part, const struct model *whole,
			       const struct stretch *episode)
{
	const struct activity *activity = &whole->activity;
	size_t first = first_file_of(activity, episode->number), end = first;
	struct group *group;

	*part = (struct model) {
		.host = whole->host, .kernel = whole->kernel, .time = whole->time,
		.seconds = seconds_of(whole, episode), .page_size = whole->page_size,
		.dropped = whole->dropped, .thinned = whole->thinned, .sample = whole->sample,
		.procs = procs_of(&activity->procs, episode->number),
		.census = census_for(activity, episode), .names = whole->names, .is_part = true,
		.replayed = whole->replayed,
	};
	model_add_lineage(part, episode->cgroup, false);
	while (end < activity->nr_files && activity->files[end].episode == episode->number)
		model_add_lineage(part, activity->files[end++].cgroup, false);
	model_link_groups(part);

	group = model_group(part, episode->cgroup);
	group->id = episode->id;
	group->restarts = model_group(whole, episode->cgroup)->restarts;
	add_own(group, episode);
	for (size_t i = first; i < end; i++) {
		const struct file_counts *file = &activity->files[i];

		model_add_counted_file(part, file);
		/* Each read-around is a major fault. The kernel's count has no past. */
		if (!strcmp(file->cgroup, episode->cgroup))
			accumulate(&group->major_faults, file->count[WST_FILE_READ_AROUNDS]);
	}
	model_merge_files(part);
	group_finish(group);
	if (!group->nr_causes)
		assume_main_cause(group, episode);
	for (struct group *up = group; up; up = up->parent) {
		set_targets(up, episode);
		set_gauges(part, up, episode);
		set_subtree(up, episode);
	}
	return group;
}
