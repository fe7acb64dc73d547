/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * What the reports on a window share. A report is a heading and then a section, as text or
 * as JSON. Each section is a show_fn, in a file of its own in output/.
 */
#ifndef WST_OUTPUT_REPORT_H
#define WST_OUTPUT_REPORT_H

#include "history/window.h"
#include "output/lines.h"
#include "util/json.h"
#include "util/text.h"

/**
 * struct show_params - how to show a window
 * @json: print JSON in place of text
 * @count: the most rows to list, or 0 for the section's default
 * @by_directory: list directories in place of files
 * @at: the limits in bytes to predict for, or NULL for evenly spaced ones
 * @nr_at: the length of @at
 * @budget: the share of its time that a workload may lose, or 0 if none was given
 */
struct show_params {
	bool json;
	long count;
	bool by_directory;
	const double *at;
	size_t nr_at;
	double budget;
};

/*
 * Show one section for @group and its descendants: add it to @json, or print it on stdout
 * if @json is NULL.
 */
typedef void show_fn(const struct model *model, const struct group *group,
		     const struct show_params *params, struct json_object *json);

void report(const struct window_params *window, const struct show_params *params, show_fn *show);
void present(const struct model *model, const struct group *group, const struct show_params *params,
	     show_fn *show);
struct json_object *json_heading(const struct model *model, const struct group *group);
struct label run_remark(const struct group *group);
void put_cgroup(struct json_object *json, const struct model *model, const char *cgroup);

#endif /* WST_OUTPUT_REPORT_H */
