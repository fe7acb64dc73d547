// SPDX-License-Identifier: GPL-2.0-only
/*
 * Memory that lies idle while a cgroup thrashes: as a finding about the cgroup that holds it, and
 * as the cause of the thrashing.
 */
#include <math.h>

#include "analysis/diagnosis.h"
#include "analysis/idle.h"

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
		.cause = "stale_cache", .culprit.cgroup = xcopy(group->name),
		.episode = live_episode(model, victim), .limit = group->limit,
		.summary = xprintf("%s holds %s that it does not use, while %s thrashes.",
				   group->label, size_label(idle).text, victim->label),
	};
	add_evidence(finding, "It used %s of its %s in the last %s.",
		     size_label((double)group->used * page).text, size_label(all).text,
		     time_label(model->aged_seconds).text);
	add_evidence(finding, "%s came back after eviction in %s.",
		     size_label((double)refaults_of(victim->own) * page).text, victim->label);
	if (is_within(group, limited))
		finding->next = xprintf("Lower memory.min, memory.low or memory.high of %s, %s",
					group->label, "or write to its memory.reclaim.");
	else
		finding->next = xprintf("Lower the limit of %s by up to %s, and raise that of %s.",
					group->label, size_label(idle).text, limited->label);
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

/* The largest cache under the boundary of a file that is open nowhere and has never come back. */
static const struct holder *resting_file(const struct diagnosis *diagnosis)
{
	const struct census *census = diagnosis->holders;

	for (size_t i = 0; census && i < census->nr_holders; i++) {
		const struct holder *holder = &census->holders[i];
		bool used = holder->pid;

		if ((double)holder->bytes < diagnosis->room / 4)
			break;
		if (!(KIND(holder->what) & CACHE_KINDS) || !holder->path ||
		    *files_in(holder->path) ||
		    !path_below(holder->cgroup, diagnosis->curve.limited->name))
			continue;
		for_each_file(file, diagnosis->whole)
			used |= !strcmp(file->path, holder->path) &&
				(file->refaulted > 0 || file->text);
		if (!used)
			return holder;
	}
	return NULL;
}

/* The cgroup under the boundary in which aging has found most idle cache, and that in *@bytes. */
static const struct group *idlest(const struct diagnosis *diagnosis, double *bytes)
{
	const struct group *best = NULL;

	*bytes = 0;
	for_each_group(group, diagnosis->whole) {
		double idle = own_bytes(diagnosis->whole, group, KIND_FILE, false);

		if (idle > *bytes && path_below(group->name, diagnosis->curve.limited->name)) {
			*bytes = idle;
			best = group;
		}
	}
	return best;
}

static bool blame_idle_cache(struct diagnosis *diagnosis, struct finding *finding,
			     const struct holder *resting)
{
	double bytes;
	const struct group *group = idlest(diagnosis, &bytes);

	if (!group || bytes < finding->extra.low || bytes < diagnosis->room / 4)
		return false;
	finding->cause = "stale_cache";
	finding->culprit.cgroup = xcopy(group->name);
	if (resting && !strcmp(resting->cgroup, group->name) && (double)resting->bytes >= bytes / 2)
		finding->culprit.path = xcopy(resting->path);
	add_sentence(&finding->summary, "Reclaim leaves %s of idle cache in %s%s%s.",
		     size_label(bytes).text, group->label,
		     finding->culprit.path ? ", most of it of " : "", finding->culprit.path ?: "");
	finding->next = xprintf("Have the cache of %s reclaimed once. What is in use will come back.",
				group->label);
	/* Reclaim takes the pages in use first, or they would not thrash. So ask for all. */
	if (census_number(diagnosis->model->census, "/", "cgroup.version", 1) == 2)
		add_control_action(diagnosis, finding, group->name, "memory.reclaim",
				   whole_bytes(fmax(bytes, 0.9 * (double)
					census_bytes(diagnosis->holders, group->name,
						     KIND(HELD_CACHE)))));
	return true;
}

/*
 * What refaults would fit, but for other cache that reclaim never takes. A file that is in constant
 * use looks the same to us as one that nobody wants any more. Only aging tells them apart.
 */
bool explain_resting_cache(struct diagnosis *diagnosis, struct finding *finding)
{
	const struct holder *resting = resting_file(diagnosis);

	if (diagnosis->whole->aged)
		return blame_idle_cache(diagnosis, finding, resting);
	if (!resting || is_kind(finding, "swap") || diagnosis->working_set > diagnosis->room ||
	    (double)resting->bytes < finding->extra.low)
		return false;
	finding->culprit.cgroup = xcopy(resting->cgroup);
	finding->culprit.path = xcopy(resting->path);
	add_sentence(&finding->summary, "It would fit but for %s of %s, which may or may not be in use.",
		     size_label((double)resting->bytes).text, resting->path);
	add_evidence(finding, "None of that file has come back after eviction, and it was not found open.");
	finding->next = xcopy("Find out with wstrack why --idle --over 60s, and if it is idle, drop it.");
	if (!advise_protection(diagnosis, finding))
		advise_memory(diagnosis, finding, ".");
	return true;
}
