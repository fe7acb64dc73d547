// SPDX-License-Identifier: GPL-2.0-only
/* The rule that finds a cgroup which holds idle memory while another one thrashes. */
#include <string.h>

#include "analysis/diagnosis.h"
#include "analysis/idle.h"
#include "util/alloc.h"
#include "util/text.h"

/* A finding needs this much idle memory that could be reclaimed. */
#define MIN_IDLE_BYTES		(16 << 20)

/* The live episode of @group, or NULL. */
static const struct stretch *live_episode(const struct model *model, const struct group *group)
{
	for (size_t i = 0; i < model->activity.nr_episodes; i++) {
		const struct stretch *episode = &model->activity.episodes[i];

		if (episode->ending == WST_LIVE && !strcmp(episode->cgroup, group->name))
			return episode;
	}
	return NULL;
}

/*
 * Return the cgroup that refaults most for want of memory and still does, or NULL. The whole
 * machine is searched, since memory that one cgroup gives back can go to any other.
 */
static const struct group *worst_thrasher(const struct model *model)
{
	const struct group *worst = NULL;

	for_each_group(group, model)
		if (is_significant(model, refaults_of(group->own), evictions_of(group->own)) &&
		    group->nr_causes && group->causes[0].by &&
		    (!worst || refaults_of(group->own) > refaults_of(worst->own)) &&
		    (!has_activity(model) || live_episode(model, group)))
			worst = group;
	return worst;
}

/* Add a finding if @group holds idle memory that could be reclaimed, while @victim thrashes. */
static void find_stale_cache(struct findings *findings, const struct model *model,
			     const struct group *group, const struct group *victim)
{
	double page = (double)model->page_size, all = (double)(group->idle + group->used) * page;
	double idle = (double)group->idle * page;
	const struct group *limited = victim->causes[0].by;
	struct finding *finding;

	if (!group->swap)
		idle -= own_bytes(model, group, KIND_ANON, false);
	/* The idle memory must be a good part of this cgroup, and enough to help the victim. */
	if (idle < MIN_IDLE_BYTES || idle < all / 4 || idle < (double)victim->usage / 10)
		return;
	finding = append_finding(findings);
	*finding = (struct finding) {
		.kind = "stale_cache", .group = group, .victim = victim, .idle = idle,
		.episode = live_episode(model, victim), .limit = group->limit,
		.summary = xprintf("%s holds %s that it does not use, while %s thrashes.",
				   group->name, size_label(idle).text, victim->name),
	};
	add_evidence(finding, xprintf("It used %s of its %s in the last %s.",
				      size_label((double)group->used * page).text,
				      size_label(all).text, time_label(model->aged_seconds).text));
	add_evidence(finding, xprintf("%s came back after eviction in %s.",
				      size_label((double)refaults_of(victim->own) * page).text,
				      victim->name));
	if (is_within(group, limited))
		finding->next = xprintf("Lower memory.min, memory.low or memory.high of %s, %s",
					group->name, "or write to its memory.reclaim.");
	else
		finding->next = xprintf("Lower the limit of %s by up to %s, and raise that of %s.",
					group->name, size_label(idle).text, limited->name);
}

/* Add the findings for @top and its descendants. The model is aged. */
void find_stale_caches(struct findings *findings, const struct model *model,
		       const struct group *top)
{
	const struct group *victim = worst_thrasher(model);

	for_each_group(group, model)
		if (victim && group != victim && group->parent && is_within(group, top))
			find_stale_cache(findings, model, group, victim);
}
