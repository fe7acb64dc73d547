// SPDX-License-Identifier: GPL-2.0-only
/* Print the findings that analysis/findings.c makes, each with its evidence and advice. */
#include "analysis/findings.h"
#include "output/findings.h"
#include "util/util.h"

static void print_finding(const struct finding *finding)
{
	printf("\n%s: ", finding->kind);
	print_sentence("", finding->summary);
	for (size_t i = 0; i < finding->nr_evidence; i++)
		print_sentence("  - ", finding->evidence[i]);
	print_sentence("  Next: ", finding->next);
}

/* A key that belongs to only some kinds of finding is left out where its member is not set. */
static void put_finding(struct json_object *json, const struct finding *finding)
{
	struct json_object *evidence;

	put_text(json, "kind", finding->kind);
	put_text(json, "cgroup", finding->group->name);
	put_text(json, "file", finding->file ? finding->file->path : NULL);
	put_int(json, "refault", finding->refaults);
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
		put_int(json, "advised_limit_bytes", whole_bytes(finding->advised));
	}
	put_text(json, "summary", finding->summary);
	evidence = put_array(json, "evidence");
	for (size_t i = 0; i < finding->nr_evidence; i++)
		append_text(evidence, finding->evidence[i]);
	put_text(json, "next", finding->next);
}

void show_findings(const struct model *model, const struct group *group,
		   const struct show_params *params UNUSED, struct json_object *json)
{
	struct json_object *array = json ? put_array(json, "findings") : NULL;
	struct findings findings = diagnose(model, group);

	if (!json && !findings.nr)
		puts("\nNo finding: nothing here is thrashing.");
	for (size_t i = 0; i < findings.nr; i++) {
		if (json)
			put_finding(append_object(array), &findings.all[i]);
		else
			print_finding(&findings.all[i]);
	}
	findings_free(&findings);
}
