// SPDX-License-Identifier: GPL-2.0-only
/* The frame of a report on a window: its heading, its warnings, and text or JSON. */
#include <math.h>
#include <stdlib.h>

#include "analysis/warnings.h"
#include "model/sample.h"
#include "output/report.h"
#include "util/text.h"

/* What goes after the label of @group if it has been removed or restarted. It may be empty. */
struct label run_remark(const struct group *group)
{
	struct label remark = {};

	if (group->restarts)
		snprintf(remark.text, sizeof(remark.text), " (%d restart%s%s)",
			 (int)fmin((double)group->restarts, 1e6), group->restarts > 1 ? "s" : "",
			 group->gone ? ", removed" : "");
	else if (group->gone)
		remark = (struct label) { " (removed)" };
	return remark;
}

/* Add the path of a cgroup as "cgroup", and its name as "name". Either may be null. */
void put_cgroup(struct json_object *json, const struct model *model, const char *cgroup)
{
	put_text(json, "cgroup", cgroup);
	put_text(json, "name", name_of(&model->names, cgroup));
}

static void print_heading(const struct model *model, const struct group *group)
{
	char *warnings[MAX_MODEL_WARNINGS], *window, *estimate = describe_estimate(model, group);
	size_t nr = model_warnings(model, warnings);

	if (model->from_history)
		window = xprintf("from %s to %s", date_label(model->activity.start_ms).text,
				 date_label_after(model->activity.end_ms,
						  model->activity.start_ms).text);
	else
		window = xprintf("over %s%s", time_label(model->seconds).text,
				 model->since_load ? " since load" : "");
	print_paragraph("%s%s, %s: %s evicted, %s refaulted", group->label, run_remark(group).text,
			window, size_label(bytes_of(model, evictions_of(group->tree))).text,
			size_label(bytes_of(model, refaults_of(group->tree))).text);
	free(window);
	if (estimate)
		print_sentence("Note: ", estimate);
	free(estimate);
	for (size_t i = 0; i < nr; i++) {
		print_sentence("Warning: ", warnings[i]);
		free(warnings[i]);
	}
}

/* Add the ends of the window, and its gaps, in Unix seconds. */
static void put_times(struct json_object *json, const struct activity *activity)
{
	struct json_object *gaps;

	put_int(json, "since", activity->start_ms / 1000);
	put_int(json, "until", activity->end_ms / 1000);
	gaps = put_array(json, "gaps");
	for (size_t i = 0; i < activity->nr_gaps; i++) {
		struct json_object *gap = append_object(gaps);

		put_int(gap, "since", activity->gaps[i].start_ms / 1000);
		put_int(gap, "until", activity->gaps[i].end_ms / 1000);
	}
}

/* Return a new JSON object with the keys that every report starts with. */
struct json_object *json_heading(const struct model *model, const struct group *group)
{
	struct json_object *json = json_object_new_object(), *array;
	char *warnings[MAX_MODEL_WARNINGS];
	size_t nr = model_warnings(model, warnings);

	put_cgroup(json, model, group->name);
	put_real(json, "seconds", model->seconds);
	if (has_activity(model))
		put_times(json, &model->activity);
	put_int(json, "page_size", model->page_size);
	put_int(json, "evict", evictions_of(group->tree));
	put_int(json, "refault", refaults_of(group->tree));
	put_int(json, "refault_seen", refaults_seen(group->tree));
	put_int(json, "refault_error", refault_error(group->tree));
	put_int(json, "sample", model->sample ?: 1);
	put_int(json, "dropped", model->dropped);
	put_int(json, "thinned", model->thinned);
	put_int(json, "missed", model->missed);
	put_bool(json, "hooks_live", !model->hooks_off);
	array = put_array(json, "warnings");
	for (size_t i = 0; i < nr; i++) {
		append_text(array, warnings[i]);
		free(warnings[i]);
	}
	return json;
}

/* Take the window that @window describes, and print the section @show for it. */
void report(const struct window_params *window, const struct show_params *params, show_fn *show)
{
	struct model model;
	const struct group *group = open_model(&model, window);

	present(&model, group, params, show);
	model_free(&model);
}

/* Print the heading and the section @show, for a model that the caller has built. */
void present(const struct model *model, const struct group *group, const struct show_params *params,
	     show_fn *show)
{
	struct json_object *json = params->json ? json_heading(model, group) : NULL;

	if (!json)
		print_heading(model, group);
	show(model, group, params, json);
	if (json)
		write_json(stdout, json);
}
