// SPDX-License-Identifier: GPL-2.0-only
/* Reports that combine sections: that of wstrack run, and that of wstrack report --json. */
#include "output/files.h"
#include "output/findings.h"
#include "output/idle.h"
#include "output/overview.h"
#include "output/size.h"
#include "output/top.h"

#define OVERVIEW_FILES	5

/*
 * Findings, files and sizing. The text has files only if something refaulted, and sizing only if
 * that is so or there is a replay. JSON always has the same keys.
 */
void show_overview(const struct model *model, const struct group *group,
		   const struct show_params *params, struct json_object *json)
{
	struct show_params few = *params;

	few.count = json ? 0 : OVERVIEW_FILES;
	show_findings(model, group, params, json);
	if (json || refaults_of(group->tree))
		show_files(model, group, &few, json);
	if (json || refaults_of(group->tree) || model->replayed.nr_runs)
		show_size(model, group, params, json);
}

void write_json_report(FILE *to, const struct model *model, const struct group *group,
		       const struct show_params *params)
{
	struct json_object *json = json_heading(model, group);

	show_overview(model, group, params, json);
	show_top(model, group, params, json);
	if (model->aged)
		show_idle(model, group, params, put_object(json, "idle"));
	write_json(to, json);
}
