/* SPDX-License-Identifier: GPL-2.0-only */
/* What the reporting commands share: getting a window, and the parts of their output. */
#ifndef WST_REPORT_H
#define WST_REPORT_H

#include "analysis/findings.h"
#include "cmd/commands.h"
#include "util/json.h"
#include "util/util.h"

#define DEFAULT_FILES	20
#define NR_SHARES	3

/* Of the refaults, for which the memory that removes them is given. */
extern const double shares[NR_SHARES];

/* Adds to @json, or prints if that is NULL. */
typedef void show_fn(const struct model *model, const struct group *group,
		     const struct options *options, struct json_object *json);

/* report.c */
void take_window(const struct options *options, struct snapshot *snapshot);
const struct group *build_model(struct model *model, const struct snapshot *snapshot,
				const char *cgroup);
const struct group *open_model(struct model *model, const struct options *options);
size_t model_warnings(const struct model *model, char *warnings[3]);
void print_heading(const struct model *model, const struct group *group);
struct json_object *json_heading(const struct model *model, const struct group *group);
void print_sentence(const char *prefix, const char *text);
int report(const struct options *options, show_fn *show);
void present(const struct model *model, const struct group *group, const struct options *options,
	     show_fn *show);

/* Each is in the file of its subcommand. */
show_fn show_findings, show_files, show_size, show_top, show_idle, show_all;

/* html.c */
void write_html(FILE *to, const struct model *model, const struct group *top);

/* screen.c */
bool run_screen(const struct options *options);

/* cmd_top.c */
struct ranking {
	const struct group **groups;
	size_t nr;
};

struct ranking rank_groups(const struct model *model, const struct group *top);
char *group_line(const struct model *model, const struct group *group);
#define GROUP_HEADER "REFAULT/s  EVICT/s  ANON  TEXT  OUT FOR    USAGE    LIMIT  CGROUP"

/* cmd_idle.c */
struct ranking rank_by_idle(const struct model *model, const struct group *top);

/* cmd_files.c */
char *file_line(const struct model *model, const struct file *file);
#define FILE_HEADER "REFAULTED  ERROR  EVICTED  INSERTED  DISTANCE  CGROUP  FILE"

/* A file that was only read in is of no interest. */
static inline bool is_listed(const struct file *file, const struct group *top)
{
	return (file->refaulted > 0 || file->evicted > 0) && is_within(file->group, top);
}

static inline double bytes_of(const struct model *model, int64_t pages)
{
	return (double)pages * (double)model->page_size;
}

#endif /* WST_REPORT_H */
