// SPDX-License-Identifier: GPL-2.0-only
/* The section of wstrack top: one row for each cgroup that evicted or refaulted its own pages. */
#include <math.h>
#include <stdlib.h>

#include "analysis/ranking.h"
#include "output/top.h"
#include "util/alloc.h"
#include "util/text.h"

/* Return the figures of @group under FIGURES_HEADER or, if @brief, BRIEF_HEADER. Free them. */
char *group_figures(const struct model *model, const struct group *group, bool brief)
{
	double seconds = fmax(model->seconds, 0.001);
	double median_ms = histogram_median(group->refault_time);
	double refaults = fmax((double)refaults_of(group->own), 1);
	char kinds[96] = "";

	if (!brief)
		snprintf(kinds, sizeof(kinds), " %4.0f%% %4.0f%% %8s",
			 100 * (double)group->own[REFAULT_ANON] / refaults,
			 100 * (double)group->own[REFAULT_EXEC] / refaults,
			 isnan(median_ms) ? "-" : time_label(median_ms / 1000).text);
	return xprintf("%9s %8s%s %*s %*s",
		       size_label(bytes_of(model, refaults_of(group->own)) / seconds).text,
		       size_label(bytes_of(model, evictions_of(group->own)) / seconds).text, kinds,
		       brief ? 6 : 8, group->usage ? size_label((double)group->usage).text : "-",
		       brief ? 6 : 8, group->limit_unknown ? "?" :
		       group->limit ? size_label((double)group->limit).text : "-");
}

static void print_group(const struct model *model, const struct group *group)
{
	print_row(group_figures(model, group, false),
		  xprintf("%s%s", group->label, run_remark(group).text), NULL);
}

static void put_group(struct json_object *json, const struct model *model,
		      const struct group *group)
{
	struct json_object *causes, *cause;

	put_cgroup(json, model, group->name);
	put_int(json, "restarts", group->restarts);
	put_bool(json, "removed", group->gone);
	put_int_if(json, "usage_bytes", group->usage, !group->limit_unknown);
	put_int_if(json, "limit_bytes", group->limit, !group->limit_unknown);
	for (int i = 0; i < NR_COUNTERS; i++)
		put_int(json, counter_names[i], group->own[i]);
	put_real(json, "median_refault_ms", histogram_median(group->refault_time));
	put_int(json, "refault_ahead", group->costs[REFAULT_AHEAD]);
	put_int(json, "reread", group->costs[REREAD] + group->costs[REFAULT_INVALIDATED]);
	put_real(json, "stall_seconds", waited_seconds(group));
	put_real(json, "reclaim_seconds", seconds_in(group->costs[RECLAIM_US]));
	put_real(json, "pressure_seconds", seconds_in(group->costs[PRESSURE_US]));
	put_int(json, "high_events", group->high_events);
	put_int(json, "oom_kills", group->oom_kills);
	causes = put_array(json, "causes");
	for (size_t i = 0; i < group->nr_causes; i++) {
		cause = append_object(causes);
		put_text(cause, "cause", group->causes[i].kind);
		put_text(cause, "by", group->causes[i].by ? group->causes[i].by->name : NULL);
		put_int(cause, "evict", group->causes[i].evicted);
	}
}

void show_top(const struct model *model, const struct group *group,
	      const struct show_params *params,
	      struct json_object *json)
{
	struct json_object *array = json ? put_array(json, "cgroups") : NULL;
	struct ranking ranking = rank_by_refaults(model, group);

	if (!json)
		printf("\n%s\n", ranking.nr ? GROUP_HEADER : "Nothing was evicted or refaulted.");
	for (size_t i = 0; i < ranking.nr && (!params->count || (long)i < params->count); i++) {
		if (json)
			put_group(append_object(array), model, ranking.groups[i]);
		else
			print_group(model, ranking.groups[i]);
	}
	free(ranking.groups);
}
