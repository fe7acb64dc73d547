// SPDX-License-Identifier: GPL-2.0-only
/* Print the findings that analysis/findings.c makes, each with its evidence and advice. */
#include <inttypes.h>
#include <stdlib.h>

#include "analysis/findings.h"
#include "model/sample.h"
#include "output/findings.h"
#include "util/alloc.h"
#include "util/text.h"

/* The text has no more findings that have ended. JSON has them all. */
#define MAX_ENDED	10

static void print_finding(const struct finding *finding)
{
	putchar('\n');
	print_paragraph("%s%s: %s", finding->kind, has_ended(finding) ? " (ended)" : "",
			finding->summary);
	printf("  Cause: %s", finding->cause);
	if (finding->stall_seconds > 0)
		printf(", which has cost %s", time_label(finding->stall_seconds).text);
	puts(".");
	for (size_t i = 0; i < finding->nr_evidence; i++)
		print_sentence("  - ", finding->evidence[i]);
	print_paragraph("  Next: %s", finding->next);
	for (size_t i = 0; i < finding->commands.nr; i++)
		print_command(finding->commands.all[i]);
}

/* The path that @cgroup had at the time of @finding. Since then it may have been restarted. */
static const char *path_then(const struct finding *finding, const char *cgroup)
{
	const struct stretch *episode = finding->episode;

	return cgroup && episode && episode->former && !strcmp(cgroup, episode->cgroup) ?
	       episode->former : cgroup;
}

static void put_null(struct json_object *json, const char *key)
{
	put_text(json, key, NULL);
}

/* Without an episode, the state and the times are unknown. */
static void put_episode(struct json_object *json, const struct finding *finding)
{
	const struct stretch *episode = finding->episode;

	if (!episode) {
		put_null(json, "state");
		put_null(json, "first_seen");
		put_null(json, "last_seen");
		return;
	}
	put_text(json, "state", has_ended(finding) ? "ended" : "live");
	put_int(json, "first_seen", episode->first_ms / 1000);
	put_int(json, "last_seen", episode->last_ms / 1000);
	if (has_ended(finding)) {
		put_text(json, "ended_by", wst_ending_name(episode->ending));
		put_int(json, "ended_at", episode->end_ms / 1000);
	} else {
		put_null(json, "ended_by");
		put_null(json, "ended_at");
	}
	if (finding->victim)
		return;
	put_int(json, "refault_bytes_per_second", whole_bytes(finding->rate));
	put_int(json, "oom_kills", tally_total(&episode->tallies, WST_TALLY_OOM_KILLS));
}

static void put_cause(struct json_object *json, const struct model *model,
		      const struct finding *finding)
{
	struct json_object *culprit, *actions, *commands;

	put_text(json, "cause", finding->cause);
	culprit = put_object(json, "culprit");
	put_cgroup(culprit, model, path_then(finding, finding->culprit.cgroup));
	put_int_or_null(culprit, "pid", finding->culprit.pid);
	put_text(culprit, "comm", finding->culprit.comm);
	put_text(culprit, "path", finding->culprit.path);
	put_text(culprit, "setting", finding->culprit.setting);
	put_real(json, "stall_seconds", finding->stall_seconds);
	put_real(json, "pressure_seconds", finding->pressure_seconds);
	put_int(json, "high_events", finding->high_events);
	actions = put_array(json, "actions");
	for (size_t i = 0; i < finding->nr_actions; i++) {
		struct json_object *action = append_object(actions);

		put_text(action, "path", finding->actions[i].path);
		put_text(action, "value", finding->actions[i].value);
	}
	commands = put_array(json, "commands");
	for (size_t i = 0; i < finding->commands.nr; i++)
		append_text(commands, finding->commands.all[i]);
}

/* A key that belongs to only some kinds of finding is left out where its member is not set. */
static void put_finding(struct json_object *json, const struct model *model,
			const struct finding *finding)
{
	struct json_object *evidence;

	put_text(json, "kind", finding->kind);
	put_cgroup(json, model, path_then(finding, finding->group->name));
	put_int(json, "restarts", finding->group->restarts);
	put_text(json, "file", finding->file ? finding->file->path : NULL);
	put_text(json, "container_path", finding->file ? finding->file->inside : NULL);
	put_int(json, "refault", finding->refaults);
	put_int(json, "refault_ahead", finding->ahead);
	put_cause(json, model, finding);
	put_episode(json, finding);
	put_int_or_null(json, "limit_bytes", finding->limit);
	if (finding->scanner) {
		put_text(json, "scanner", finding->scanner->path);
		put_text(json, "scanner_cgroup", finding->scanner->group->name);
	}
	if (finding->victim) {
		put_text(json, "victim_cgroup", finding->victim->name);
		put_int(json, "idle_bytes", whole_bytes(finding->idle));
	}
	if (finding->amplification > 0)
		put_real(json, "amplification", finding->amplification);
	if (finding->limited) {
		put_text(json, "limit_cgroup", path_then(finding, finding->limited->name));
		put_int(json, "extra_bytes", whole_bytes(finding->extra.value));
	}
	if (finding->limited && !finding->superseded)
		put_int(json, "advised_limit_bytes", whole_bytes(finding->advised));
	put_text(json, "summary", finding->summary);
	evidence = put_array(json, "evidence");
	for (size_t i = 0; i < finding->nr_evidence; i++)
		append_text(evidence, finding->evidence[i]);
	put_text(json, "next", finding->next);
}

/* The sentence that says that nothing is live, or NULL if @findings speak for themselves. */
const char *all_clear(const struct model *model, const struct findings *findings)
{
	bool lost = model->activity.lost[LOSS_EPISODES] > 0;

	if (findings->nr)
		return has_ended(findings->all) && !model->from_history && !lost ?
		       "Nothing here is thrashing now." : NULL;
	if (lost)
		return "No finding in the episodes that were kept. wstrack top counts without them.";
	return model->from_history ? "No finding: nothing here thrashed in what was recorded." :
				     "No finding: nothing here is thrashing.";
}

/* Say what has been looked at for @top, and why the refaults that there were make no finding. */
static void print_looked_at(const struct model *model, const struct group *top)
{
	int64_t refaults = 0, evictions = 0, thrashed = 0, kills = 0, high = 0;
	int64_t costs[NR_COSTS] = {}, waited;

	if (!has_activity(model))
		return;
	for_each_group(group, model) {
		if (!is_within(group, top))
			continue;
		accumulate(&refaults, refaults_of(group->own));
		accumulate(&evictions, evictions_of(group->own));
		accumulate(&thrashed, group->thrashed);
		accumulate(&kills, group->oom_kills);
		accumulate(&high, group->high_events);
		for (int i = 0; i < NR_COSTS; i++)
			accumulate(&costs[i], group->costs[i]);
	}
	waited = costs[WAIT_ANON_US] + costs[WAIT_FILE_US] + costs[WAIT_REREAD_US];
	print_paragraph("  Looked at: refaults (%s), dropped cache that was read again (%s), waits for those (%.1f s), memory pressure (%.1f s), times over memory.high (%" PRId64 ") and OOM kills (%" PRId64 ").",
			size_label(bytes_of(model, refaults)).text,
			size_label(bytes_of(model, costs[REREAD])).text, seconds_in(waited),
			seconds_in(costs[PRESSURE_US]), high, kills);
	if (costs[RECLAIM_US] >= 100000)
		printf("  Tasks spent %s in reclaim, making room for new pages.\n",
		       time_label(seconds_in(costs[RECLAIM_US])).text);
	if (refaults > 2 * thrashed)
		print_paragraph("  Most refaults are of pages that were lost under an earlier limit, or by another cgroup.");
	else if (refaults)
		puts("  The refaults are too few at a time to be thrashing.");
	if (pages_unseen(model) && evictions > 2 * refaults)
		print_paragraph("  A loop that is longer than our shadows reach would look the same; wstrack compare tells.");
	if (kills)
		puts("  For the OOM kills, see wstrack log.");
}

static void print_findings(const struct model *model, const struct group *top,
			   const struct findings *findings)
{
	size_t ended = 0;

	if (all_clear(model, findings))
		printf("\n%s\n", all_clear(model, findings));
	if (!findings->nr)
		print_looked_at(model, top);
	for (size_t i = 0; i < findings->nr; i++)
		if (!has_ended(&findings->all[i]) || ended++ < MAX_ENDED)
			print_finding(&findings->all[i]);
	if (ended > MAX_ENDED)
		printf("\n%zu smaller ones have ended too; see wstrack log, or --json.\n",
		       ended - MAX_ENDED);
}

void show_findings(const struct model *model, const struct group *group,
		   const struct show_params *params UNUSED, struct json_object *json)
{
	struct json_object *array = json ? put_array(json, "findings") : NULL;
	struct findings findings = diagnose(model, group);

	if (!json)
		print_findings(model, group, &findings);
	for (size_t i = 0; json && i < findings.nr; i++)
		put_finding(append_object(array), model, &findings.all[i]);
	findings_free(&findings);
}
