// SPDX-License-Identifier: GPL-2.0-only
/*
 * Collect the findings for a window, and rank them. Each is about one episode (episodes.c). Only a
 * snapshot from a module that had no episodes is judged as a whole, by the limits at its end.
 */
#include <stdlib.h>

#include "analysis/diagnosis.h"
#include "analysis/managers.h"

/*
 * Where no time was measured, refaults of program text and anon weigh four times as much as others,
 * because a task always waits for those, and seldom for all that is read ahead.
 */
static double weight_of(const struct finding *finding)
{
	return !strcmp(finding->kind, "executable") || !strcmp(finding->kind, "swap") ? 4 : 1;
}

/* What is going on comes first, then stale_cache, which offers a remedy for it, then the past. */
static int class_of(const struct finding *finding)
{
	return finding->victim ? 1 : has_ended(finding) ? 2 : 0;
}

static int descending(double a, double b)
{
	return (a < b) - (a > b);
}

static int by_severity(const void *left, const void *right)
{
	const struct finding *a = left, *b = right;

	return order(class_of(a), class_of(b)) ?: descending(a->idle, b->idle) ?:
	       descending(a->loss, b->loss) ?:
	       descending(a->rate * weight_of(a), b->rate * weight_of(b)) ?:
	       descending(a->stall_seconds, b->stall_seconds) ?:
	       descending((double)a->refaults * weight_of(a), (double)b->refaults * weight_of(b));
}

static bool has_finding(const struct findings *findings, const struct group *group)
{
	for (size_t i = 0; i < findings->nr && group->period; i++)
		if (!strcmp(findings->all[i].group->name, group->name))
			return true;
	return false;
}

/*
 * Return the findings for @top and its descendants, most serious first. The caller frees
 * them with findings_free(), before @model.
 */
struct findings diagnose(const struct model *model, const struct group *top)
{
	const struct activity *activity = &model->activity;
	struct findings findings = {};

	if (model->aged)
		find_stale_caches(&findings, model, top);
	for (size_t i = 0; i < activity->nr_episodes; i++)
		if (is_within(model_group(model, activity->episodes[i].cgroup), top))
			diagnose_episode(&findings, model, &activity->episodes[i]);
	for_each_group(group, model) {
		struct diagnosis diagnosis = {
			.model = model, .whole = model, .group = group, .findings = &findings,
		};

		if (!is_within(group, top))
			continue;
		if (!has_activity(model))
			apply_rules(&diagnosis);
		else if (!has_finding(&findings, group))
			find_unexplained(&diagnosis);
	}
	for (size_t i = 0; i < findings.nr; i++)
		add_commands(&findings.all[i]);
	if (findings.all)
		qsort(findings.all, findings.nr, sizeof(*findings.all), by_severity);
	return findings;
}

void findings_free(struct findings *findings)
{
	for (size_t i = 0; i < findings->nr; i++)
		finding_free(&findings->all[i]);
	free(findings->all);
	for (size_t i = 0; i < findings->nr_parts; i++) {
		model_free(findings->parts[i]);
		free(findings->parts[i]);
	}
	free(findings->parts);
}
