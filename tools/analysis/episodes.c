// SPDX-License-Identifier: GPL-2.0-only
/*
 * The findings for one episode. The rules see a model of that episode alone, with the limits of its
 * time. This file adds when it was, and fits the advice to what has happened since.
 */
#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "analysis/diagnosis.h"

/* The kernel reports a stall every two seconds. One counts as going on for a few of those. */
#define STALL_PAUSE_MS	6000

/* What is known of a cgroup now. @limit is in bytes, and 0 if it has none. */
struct present {
	bool exists;
	int64_t limit;
};

/* In the history, go by the last period of @then's name and by the changes after the window. */
static struct present present_in_history(const struct model *model, const struct group *then,
					 const struct stretch *episode)
{
	const struct stretch *last = model_group(model, then->name)->period ?: episode;
	int64_t limit[] = {
		[WST_LOG_MAX] = stretch_bytes(model, last, WST_TALLY_MAX, cgroup_depth(then->name)),
		[WST_LOG_HIGH] = stretch_bytes(model, last, WST_TALLY_HIGH, cgroup_depth(then->name)),
	};
	bool exists = strcmp(last->cgroup, then->name) ||
		      (last->ending != WST_ENDED_REMOVED &&
		       (last->id != episode->id || episode->ending != WST_ENDED_REMOVED));

	for (size_t i = 0; i < model->activity.nr_later; i++) {
		const struct event *change = &model->activity.later[i];

		if (change->kind != WST_LOG_OOM_KILL && !strcmp(change->cgroup, then->name)) {
			limit[change->kind] = change->after;
			exists = true;
		}
	}
	return (struct present) { exists, lower_limit(limit[WST_LOG_MAX], limit[WST_LOG_HIGH]) };
}

/* What has become of the cgroup @then, which is on the path of @episode. */
static struct present present_of(const struct model *model, const struct group *then,
				 const struct stretch *episode)
{
	const struct group *now = model_group(model, then->name);

	if (model->from_history)
		return present_in_history(model, then, episode);
	return (struct present) { !now->gone, now->limit_file ? now->limit : then->limit };
}

/* Say what has become of the limit, in place of the advice to raise it. */
static void report_change(struct finding *finding, int64_t now)
{
	const char *name = finding->limited->label;
	struct label limit = size_label((double)now), advised = size_label(finding->advised);

	if (!now)
		set_text(&finding->next, "Nothing: the limit of %s has been lifted since.", name);
	else if ((double)now >= finding->advised)
		set_text(&finding->next, "Nothing: the limit of %s is %s now, which is enough.",
			 name, limit.text);
	else
		set_text(&finding->next,
			 "Go by what happens under the %s that %s has now. This called for up to %s.",
			 limit.text, name, advised.text);
	finding->superseded = true;
}

static bool path_has_changed(const struct finding *finding, const struct model *model)
{
	for (const struct group *then = finding->group; then->parent; then = then->parent) {
		struct present now = present_of(model, then, finding->episode);

		if (!now.exists || now.limit != then->limit)
			return true;
	}
	return false;
}

/*
 * The writes were worked out for the limits of that time, which a restart may have kept. If the
 * next run has thrashed too, the advice for that is the one to follow.
 */
static bool actions_still_hold(const struct finding *finding, const struct model *model)
{
	const struct stretch *episode = finding->episode;
	const struct stretch *end = model->activity.episodes + model->activity.nr_episodes;

	if (path_has_changed(finding, model))
		return false;
	if (episode->ending != WST_ENDED_REMOVED)
		return episode->ending == WST_ENDED_QUIET;
	for (const struct stretch *later = episode + 1; later < end; later++)
		if (!strcmp(later->cgroup, episode->cgroup))
			return false;
	return true;
}

/* The trouble is over, so its advice is for the next time, unless it has been overtaken. */
static void fit_advice(struct finding *finding, const struct model *model)
{
	const struct group *limited = finding->limited;
	const char *when = "If it comes back";

	if (!present_of(model, finding->group, finding->episode).exists)
		when = "If it runs again";
	if (finding->nr_actions && !actions_still_hold(finding, model))
		drop_actions(finding);
	if (is_kind(finding, "throttled") && path_has_changed(finding, model) &&
	    present_of(model, finding->group, finding->episode).exists) {
		set_text(&finding->next, "Nothing, if it has not come back: a limit has been changed since.");
		return;
	}
	if (limited && limited->parent) {
		struct present now = present_of(model, limited, finding->episode);

		finding->superseded = now.exists && now.limit != limited->limit;
		if (finding->superseded && finding->advises_limit) {
			report_change(finding, now.limit);
			return;
		}
	}
	set_text(&finding->next, "%s, %c%s", when, tolower((unsigned char)finding->next[0]),
		 finding->next + 1);
}

static bool is_stall(const struct finding *finding)
{
	return is_kind(finding, "throttled") || is_kind(finding, "stall");
}

static char *describe_live(const struct finding *finding)
{
	const struct stretch *episode = finding->episode;
	struct label began = date_label(episode->first_ms);

	if (is_stall(finding) && finding->loss > 0)
		return xprintf("It began at %s, and is going on.", began.text);
	if (finding->rate > 0)
		return xprintf("It began at %s, and is going on at %s a second.", began.text,
			       size_label(finding->rate).text);
	return xprintf("It began at %s, and has paused for %s.", began.text,
		       time_label((double)at_least_zero(episode->end_ms - episode->last_ms) /
				  1000).text);
}

static char *describe_ended(const struct stretch *episode)
{
	static const char *const endings[WST_NR_ENDINGS] = {
		[WST_ENDED_QUIET] = "and then stopped",
		[WST_ENDED_LIMIT] = "and a limit was changed at ",
		[WST_ENDED_REMOVED] = "and the cgroup was removed at ",
		[WST_ENDED_UNSEEN] = "where the record stops",
	};
	bool has_time = episode->ending == WST_ENDED_LIMIT || episode->ending == WST_ENDED_REMOVED;

	return xprintf("It lasted from %s to %s, %s%s.", date_label(episode->first_ms).text,
		       date_label_after(episode->last_ms, episode->first_ms).text,
		       endings[episode->ending],
		       has_time ? date_label_after(episode->end_ms, episode->last_ms).text : "");
}

/* Set what @finding costs now. @seconds is how long its episode has lasted. */
static void set_rates(struct finding *finding, const struct model *model, double seconds)
{
	const struct stretch *episode = finding->episode;
	int64_t all = refaults_of(finding->group->own) + finding->group->costs[REREAD];

	/* The present rate is of all refaults and rereads, of which this finding has a part. */
	finding->rate = present_rate(model, episode) * (double)finding->refaults /
			(double)(all ?: 1);
	if (!is_stall(finding))
		finding->loss = finding->stall_seconds * finding->rate /
				fmax(bytes_of(model, finding->refaults), 1);
	else if (!has_ended(finding) && episode->end_ms - episode->last_ms < STALL_PAUSE_MS)
		finding->loss = finding->stall_seconds / fmax(seconds, 1);
}

static void place_in_time(struct finding *finding, const struct model *model)
{
	const struct stretch *episode = finding->episode;
	int64_t kills = tally_total(&episode->tallies, WST_TALLY_OOM_KILLS);

	finding->evidence = xgrow(finding->evidence, finding->nr_evidence, sizeof(char *));
	memmove(finding->evidence + 1, finding->evidence, finding->nr_evidence++ * sizeof(char *));
	finding->evidence[0] = has_ended(finding) ? describe_ended(episode) : describe_live(finding);
	if (kills)
		add_evidence(finding, "The OOM killer killed %" PRId64 " of its processes.", kills);
	if (finding->group->restarts == 1)
		add_evidence(finding, "It was restarted once.");
	else if (finding->group->restarts)
		add_evidence(finding, "It was restarted %" PRId64 " times.",
			     finding->group->restarts);
	if (has_ended(finding))
		fit_advice(finding, model);
}

/* Add the findings for @episode, which is one of those of @model. */
void diagnose_episode(struct findings *findings, const struct model *model,
		      const struct stretch *episode)
{
	struct diagnosis diagnosis = { .whole = model, .episode = episode, .findings = findings };
	size_t first = findings->nr;
	struct model *part;

	if (!is_significant(model, tally_total(&episode->tallies, WST_TALLY_THRASHED) +
			    tally_total(&episode->tallies, WST_TALLY_REREAD), 0) &&
	    !tally_total(&episode->tallies, WST_TALLY_STALLED_US))
		return;
	part = xcalloc(1, sizeof(*part));
	findings->parts = xgrow(findings->parts, findings->nr_parts, sizeof(void *));
	findings->parts[findings->nr_parts++] = part;
	diagnosis.model = part;
	diagnosis.group = model_of_episode(part, model, episode);
	apply_rules(&diagnosis);
	for (size_t i = first; i < findings->nr; i++) {
		set_rates(&findings->all[i], model, part->seconds);
		place_in_time(&findings->all[i], model);
	}
}
