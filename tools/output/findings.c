// SPDX-License-Identifier: GPL-2.0-only
/* Print the findings that analysis/findings.c makes, each with its evidence and advice. */
#include "analysis/findings.h"
#include "output/findings.h"
#include "util/util.h"

/* The text has no more findings that have ended. JSON has them all. */
#define MAX_ENDED	10

static void print_finding(const struct finding *finding)
{
	printf("\n%s%s: ", finding->kind, has_ended(finding) ? " (ended)" : "");
	print_sentence("", finding->summary);
	for (size_t i = 0; i < finding->nr_evidence; i++)
		print_sentence("  - ", finding->evidence[i]);
	print_sentence("  Next: ", finding->next);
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

/* A key that belongs to only some kinds of finding is left out where its member is not set. */
static void put_finding(struct json_object *json, const struct finding *finding)
{
	struct json_object *evidence;

	put_text(json, "kind", finding->kind);
	put_text(json, "cgroup", finding->group->name);
	put_text(json, "file", finding->file ? finding->file->path : NULL);
	put_int(json, "refault", finding->refaults);
	put_episode(json, finding);
	if (finding->limit)
		put_int(json, "limit_bytes", finding->limit);
	else
		put_null(json, "limit_bytes");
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
		put_text(json, "limit_cgroup", finding->limited->name);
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

static void print_findings(const struct model *model, const struct findings *findings)
{
	size_t ended = 0;

	if (all_clear(model, findings))
		printf("\n%s\n", all_clear(model, findings));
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
		print_findings(model, &findings);
	for (size_t i = 0; json && i < findings.nr; i++)
		put_finding(append_object(array), &findings.all[i]);
	findings_free(&findings);
}
