// SPDX-License-Identifier: GPL-2.0-only
/* The section of wstrack log: episodes, changes of limits, OOM kills and gaps, in order of time. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/curve.h"
#include "output/log.h"
#include "util/alloc.h"
#include "util/text.h"

/**
 * struct episode_facts - what the log says about an episode, besides its times
 * @part: its model, which the other members point into
 * @group: the cgroup that thrashed
 * @limited: the cgroup whose limit took most of its pages; NULL if they were reclaimed on request
 * @file: the file that refaulted most, or NULL
 * @oom_kills: the processes of @group that were killed in it
 */
struct episode_facts {
	struct model part;
	const struct group *group;
	const struct group *limited;
	const struct file *file;
	int64_t oom_kills;
};

static void add_entry(struct log *log, struct log_entry entry)
{
	log->all = xgrow(log->all, log->nr, sizeof(entry));
	log->all[log->nr++] = entry;
}

/* Within one millisecond, the cause comes first: an event can begin an episode. */
static int by_time(const void *left, const void *right)
{
	const struct log_entry *a = left, *b = right;

	return order(a->at_ms, b->at_ms) ?: order(!a->restart, !b->restart) ?:
	       order(!a->event, !b->event) ?: order(!a->episode, !b->episode) ?:
	       (a->event ? order(a->event->number, b->event->number) : 0) ?:
	       (a->episode ? order(a->episode->number, b->episode->number) : 0);
}

static bool is_about(const char *name, const char *cgroup, bool descendants)
{
	return descendants ? path_below(name, cgroup) != NULL : !strcmp(name, cgroup);
}

/*
 * Return the log of @cgroup, and of its @descendants if that is set. The limits of its ancestors
 * bind it too, so their changes are always listed.
 */
struct log log_of(const struct activity *activity, const char *cgroup, bool descendants)
{
	struct log log = {};

	for (size_t i = 0; i < activity->nr_episodes; i++) {
		const struct stretch *episode = &activity->episodes[i];

		if (is_about(episode->cgroup, cgroup, descendants))
			add_entry(&log, (struct log_entry) {
				episode->first_ms, episode->cgroup, .episode = episode });
	}
	for (size_t i = 0; i < activity->nr_events; i++) {
		const struct event *event = &activity->events[i];

		if (is_about(event->cgroup, cgroup, descendants) ||
		    (event->kind != WST_LOG_OOM_KILL && path_below(cgroup, event->cgroup)))
			add_entry(&log, (struct log_entry) {
				event->at_ms, event->cgroup, .event = event });
	}
	for (size_t i = 0; i < activity->nr_gaps; i++)
		add_entry(&log, (struct log_entry) {
			activity->gaps[i].start_ms, .gap = &activity->gaps[i] });
	if (log.all)
		qsort(log.all, log.nr, sizeof(*log.all), by_time);
	return log;
}

/* The word for the kind of @entry, in text and in JSON. */
const char *log_kind(const struct log_entry *entry)
{
	if (entry->event)
		return entry->event->kind == WST_LOG_OOM_KILL ? "oom_kill" : "limit";
	return entry->episode ? "episode" : entry->restart ? "restart" : "gap";
}

static const char *control_file(const struct event *event)
{
	return event->kind == WST_LOG_HIGH ? "memory.high" : "memory.max";
}

/* The caller frees @facts->part with model_free(). */
static void learn_facts(struct episode_facts *facts, const struct model *model,
			const struct stretch *episode)
{
	const struct group *group = model_of_episode(&facts->part, model, episode);
	const struct file *worst = facts->part.files;
	bool on_request = group->nr_causes && !strcmp(group->causes[0].kind, "proactive");

	facts->group = group;
	facts->limited = on_request ? NULL : own_binding_limit(group);
	facts->file = facts->part.nr_files && worst->refaulted ? worst : NULL;
	facts->oom_kills = tally_total(&episode->tallies, WST_TALLY_OOM_KILLS);
}

/* Say how long it is from @start_ms to @end_ms. The end has its day only if that is another. */
static char *duration_phrase(int64_t start_ms, int64_t end_ms)
{
	return xprintf("for %s, until %s", time_label((double)(end_ms - start_ms) / 1000).text,
		       date_label_after(end_ms, start_ms).text);
}

static char *limit_phrase(const struct episode_facts *facts)
{
	const struct group *limited = facts->limited;

	if (!limited)
		return xprintf(" after reclaim %s",
			       is_fitted(facts->group) ? "by wstrack fit" : "on request");
	if (!limited->limit)
		return xprintf("%s", "");
	if (!limited->parent)
		return xprintf(" in the machine's %s", size_label((double)limited->limit).text);
	if (limited == facts->group)
		return xprintf(" at its %s limit", size_label((double)limited->limit).text);
	return xprintf(" at the %s limit of %s", size_label((double)limited->limit).text,
		       limited->label);
}

static char *episode_sentence(const struct model *model, const struct stretch *episode)
{
	static const char *const endings[WST_NR_ENDINGS] = {
		[WST_LIVE] = "live",
		[WST_ENDED_QUIET] = "then quiet",
		[WST_ENDED_LIMIT] = "then a limit was changed",
		[WST_ENDED_REMOVED] = "then it was removed",
		[WST_ENDED_UNSEEN] = "then the record stops",
	};
	char *duration = duration_phrase(episode->first_ms, episode->last_ms), *limit, *sentence;
	struct episode_facts facts;
	char kills[48] = "";

	learn_facts(&facts, model, episode);
	limit = limit_phrase(&facts);
	if (facts.oom_kills)
		snprintf(kills, sizeof(kills), ", %" PRId64 " OOM kill%s", facts.oom_kills,
			 facts.oom_kills > 1 ? "s" : "");
	sentence = xprintf("thrashed %s (%s): %s refaulted%s%s%s%s%s", duration,
			   endings[episode->ending],
			   size_label(bytes_of(model, refaults_of(facts.group->own))).text,
			   episode->first_ms < model->activity.start_ms ? " in this window" : "",
			   limit, kills, facts.file ? "; worst file " : "",
			   facts.file ? facts.file->inside ?: facts.file->path : "");
	free(duration);
	free(limit);
	model_free(&facts.part);
	return sentence;
}

static struct label limit_label(int64_t bytes)
{
	return bytes < 0 ? (struct label) { "max" } : size_label((double)bytes);
}

/* Say what happened in @entry, without its time and cgroup. The caller escapes and frees this. */
char *log_sentence(const struct model *model, const struct log_entry *entry)
{
	const struct event *event = entry->event;
	char *duration, *sentence;

	if (entry->episode)
		return episode_sentence(model, entry->episode);
	if (entry->restart)
		return xcopy("was running again");
	if (event && event->kind == WST_LOG_OOM_KILL)
		return xprintf("%" PRId64 " process%s killed for want of memory", event->after,
			       event->after == 1 ? " was" : "es were");
	if (event)
		return xprintf("%s changed from %s to %s", control_file(event),
			       limit_label(event->before).text, limit_label(event->after).text);
	duration = duration_phrase(entry->gap->start_ms, entry->gap->end_ms);
	sentence = xprintf("nothing was recorded %s", duration);
	free(duration);
	return sentence;
}

static void put_episode(struct json_object *json, const struct model *model,
			const struct stretch *episode)
{
	bool live = episode->ending == WST_LIVE;
	struct episode_facts facts;
	int64_t limit;

	learn_facts(&facts, model, episode);
	put_text(json, "state", live ? "live" : "ended");
	put_int(json, "first_seen", episode->first_ms / 1000);
	put_int(json, "last_seen", episode->last_ms / 1000);
	put_text(json, "ended_by", live ? NULL : wst_ending_name(episode->ending));
	put_int_if(json, "ended_at", episode->end_ms / 1000, !live);
	put_int(json, "refault", refaults_of(facts.group->own));
	put_text(json, "limit_cgroup", facts.limited ? facts.limited->name : NULL);
	limit = facts.limited ? facts.limited->limit : 0;
	put_int_if(json, "limit_bytes", limit, limit);
	put_text(json, "file", facts.file ? facts.file->path : NULL);
	put_text(json, "container_path", facts.file ? facts.file->inside : NULL);
	put_int(json, "oom_kills", facts.oom_kills);
	model_free(&facts.part);
}

static void put_entry(struct json_object *json, const struct model *model,
		      const struct log_entry *entry)
{
	const struct event *event = entry->event;
	char *sentence = log_sentence(model, entry);

	put_int(json, "time", entry->at_ms / 1000);
	put_text(json, "kind", log_kind(entry));
	put_cgroup(json, model, (entry->episode ? entry->episode->former : NULL) ?:
				(entry->restart ? entry->restart->former : NULL) ?:
				(event ? event->former : NULL) ?: entry->cgroup);
	put_text(json, "summary", sentence);
	free(sentence);
	if (entry->episode) {
		put_episode(json, model, entry->episode);
	} else if (entry->gap) {
		put_int(json, "until", entry->gap->end_ms / 1000);
	} else if (event && event->kind == WST_LOG_OOM_KILL) {
		put_int(json, "oom_kills", event->after);
	} else if (event) {
		put_text(json, "control", control_file(event));
		put_int_if(json, "before_bytes", event->before, event->before >= 0);
		put_int_if(json, "after_bytes", event->after, event->after >= 0);
	}
}

static void print_entry(const struct model *model, const struct log_entry *entry)
{
	print_row(xprintf("%s  %-8s", date_label(entry->at_ms).text, log_kind(entry)),
		  xcopy(cgroup_label(model, entry->cgroup) ?: ""), log_sentence(model, entry),
		  NULL);
}

/*
 * A timer starts its service all day. Only the restarts of what has been in trouble are of
 * interest.
 */
static void add_restarts(struct log *log, const struct model *model)
{
	bool *troubled = xcalloc(model->nr_groups, sizeof(*troubled));

	for (size_t i = 0; i < log->nr; i++) {
		const struct log_entry *entry = &log->all[i];
		const struct group *group = entry->gap ? NULL : model_group(model, entry->cgroup);

		if (group && (entry->episode || entry->event->kind == WST_LOG_OOM_KILL))
			troubled[group - model->groups] = true;
	}
	for (size_t i = 0; i < model->activity.nr_periods; i++) {
		const struct stretch *period = &model->activity.periods[i];

		if (period->restarted &&
		    troubled[model_group(model, period->cgroup) - model->groups])
			add_entry(log, (struct log_entry) {
				period->start_ms, period->cgroup, .restart = period });
	}
	if (log->all)
		qsort(log->all, log->nr, sizeof(*log->all), by_time);
	free(troubled);
}

/* @model must have activity: without it, an empty log would pass for calm. */
void show_log(const struct model *model, const struct group *group,
	      const struct show_params *params UNUSED, struct json_object *json)
{
	struct log log = log_of(&model->activity, group->name, true);

	add_restarts(&log, model);
	if (json) {
		struct json_object *array = put_array(json, "entries");

		for (size_t i = 0; i < log.nr; i++)
			put_entry(append_object(array), model, &log.all[i]);
	} else {
		puts(log.nr ? "" : "\nNo episode, change of a limit or OOM kill.");
		for (size_t i = 0; i < log.nr; i++)
			print_entry(model, &log.all[i]);
	}
	free(log.all);
}
