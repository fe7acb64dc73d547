/* SPDX-License-Identifier: GPL-2.0-only */
/* The debugfs views. */
#ifndef WST_VIEWS_H
#define WST_VIEWS_H

#include <linux/seq_file.h>

#include "lruvec.h"

/* Raised when a view changes in a way that an older reader would misread. */
#define WST_FORMAT	1

/**
 * struct wst_view - one file in debugfs
 * @name: its name
 * @show: prints all of it, or else
 * @header: is its first line, and
 * @show_lruvec: prints the lines of one record, under the tree's mutex
 * @audits: the audit is on while the file is open
 */
struct wst_view {
	const char *name;
	int (*show)(struct seq_file *m);
	const char *header;
	void (*show_lruvec)(struct seq_file *m, struct wst_lruvec *lruvec);
	bool audits;
};

extern const struct wst_view wst_vmstat_view, wst_lruvecs_view, wst_compare_view;
extern const struct wst_view wst_distance_view, wst_health_view;
extern const char *const wst_type_names[WST_NR_TYPES];

int wst_debugfs_init(void);
void wst_debugfs_exit(void);
void wst_seq_name(struct seq_file *m, const char *name);
void wst_seq_lruvec(struct seq_file *m, const struct wst_lruvec *lruvec);

#endif /* WST_VIEWS_H */
