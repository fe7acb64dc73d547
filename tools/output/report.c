// SPDX-License-Identifier: GPL-2.0-only
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "output/report.h"
#include "system/cgroup.h"
#include "system/module.h"
#include "system/window.h"
#include "util/text.h"
#include "util/util.h"

const double shares[NR_SHARES] = { 0.5, 0.9, 0.99 };

/* Aging stays on while the view is open, so it ends with us, however that comes about. */
static void take_aged_window(double seconds, int steps, struct snapshot *snapshot)
{
	int hold = view_open("idle");

	module_age();
	capture(&snapshot->start);
	wait_in_parts(seconds, steps, module_age);
	module_age();
	capture(&snapshot->end);
	close(hold);
}

void take_window(const struct options *options, struct snapshot *snapshot)
{
	*snapshot = (struct snapshot) {};
	if (options->from) {
		snapshot_load(snapshot, options->from);
		return;
	}
	module_check();
	if (options->cgroup)
		cgroup_check(options->cgroup);
	if (options->aging_steps) {
		take_aged_window(options->over, options->aging_steps, snapshot);
		return;
	}
	if (options->over > 0) {
		capture(&snapshot->start);
		wait_seconds(options->over);
	}
	capture(&snapshot->end);
}

/* Returns the group for @cgroup, which is NULL for the root. */
const struct group *build_model(struct model *model, const struct snapshot *snapshot,
				const char *cgroup)
{
	const struct group *group;

	if (!model_build(model, snapshot))
		die("the snapshot is damaged (%s); take a new one", model->error);
	group = model_group(model, cgroup ?: "/");
	if (!group)
		die("there is no cgroup %s at the end of the window; wstrack top lists them", cgroup);
	return group;
}

const struct group *open_model(struct model *model, const struct options *options)
{
	const struct group *group;
	struct snapshot snapshot;

	take_window(options, &snapshot);
	group = build_model(model, &snapshot, options->cgroup);
	snapshot_free(&snapshot);
	return group;
}

/* What every report has to own up to, as sentences to free. Returns how many. */
size_t model_warnings(const struct model *model, char *warnings[3])
{
	size_t nr = 0;

	if (model->hooks_off)
		warnings[nr++] = xprintf("The hooks were switched off, so events were missed. %s",
					 "Check sysctl kernel.ftrace_enabled.");
	if (model->missed > 0)
		warnings[nr++] = xprintf("%" PRId64 " events were missed or misplaced. %s",
					 model->missed, "A larger max_bytes may help.");
	if (model->dropped > 0)
		warnings[nr++] = xprintf("Shadows for %s were dropped; refaults of those are unseen.",
					 size_label(bytes_of(model, model->dropped)).text);
	return nr;
}

void print_sentence(const char *prefix, const char *text)
{
	fputs(prefix, stdout);
	write_safely(stdout, text);
	putchar('\n');
}

void print_heading(const struct model *model, const struct group *group)
{
	char *warnings[3];
	size_t nr = model_warnings(model, warnings);

	write_safely(stdout, group->name);
	printf(", over %s%s: %s evicted, %s refaulted\n", time_label(model->seconds).text,
	       model->since_load ? " since load" : "",
	       size_label(bytes_of(model, evictions_of(group->tree))).text,
	       size_label(bytes_of(model, refaults_of(group->tree))).text);
	for (size_t i = 0; i < nr; i++) {
		print_sentence("Warning: ", warnings[i]);
		free(warnings[i]);
	}
}

struct json_object *json_heading(const struct model *model, const struct group *group)
{
	struct json_object *json = json_object_new_object(), *array;
	char *warnings[3];
	size_t nr = model_warnings(model, warnings);

	put_text(json, "cgroup", group->name);
	put_real(json, "seconds", model->seconds);
	put_int(json, "page_size", model->page_size);
	put_int(json, "evict", evictions_of(group->tree));
	put_int(json, "refault", refaults_of(group->tree));
	put_int(json, "dropped", model->dropped);
	put_int(json, "missed", model->missed);
	put_bool(json, "hooks_live", !model->hooks_off);
	array = put_array(json, "warnings");
	for (size_t i = 0; i < nr; i++) {
		append_text(array, warnings[i]);
		free(warnings[i]);
	}
	return json;
}

/* For a command that shows one window once, as text or JSON. */
int report(const struct options *options, show_fn *show)
{
	struct model model;
	const struct group *group = open_model(&model, options);

	present(&model, group, options, show);
	model_free(&model);
	return EXIT_SUCCESS;
}

void present(const struct model *model, const struct group *group, const struct options *options,
	     show_fn *show)
{
	struct json_object *json = options->json ? json_heading(model, group) : NULL;

	if (!json)
		print_heading(model, group);
	show(model, group, options, json);
	if (json)
		write_json(stdout, json);
}
