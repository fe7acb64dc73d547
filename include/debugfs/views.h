/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The views: read-only text files in /sys/kernel/debug/wstrack. Most are tables, with a header
 * line and then space-separated columns. They only print counts; tools/ interprets those.
 *
 * "Adding a view" in Documentation/hacking.rst says how to add one. Released views only grow: a
 * new column goes at the end of the line.
 */
#ifndef WST_VIEWS_H
#define WST_VIEWS_H

#include <linux/seq_file.h>

#include "tracker/lruvec.h"

/* Raised when a view changes in a way that an older reader would misread. */
#define WST_FORMAT	1

/**
 * struct wst_view - one file in debugfs
 * @name: the file's name
 * @show: optional; runs once per read, after the header and before any other line
 * @header: optional; the first line, which names the columns
 * @show_lruvec: for a table of lruvecs; prints the lines of one
 * @nr_items: for a table of anything else; returns how many items there are
 * @show_item: goes with @nr_items; prints the lines of one item
 * @find: for a table of numbered things; returns the first whose number is *@pos or more, and sets
 *     *@pos to that number; NULL if there is none
 * @show_found: goes with @find; prints the lines of what that returned
 * @hold: optional; is called when the file is opened, which fails if this does
 * @release: optional; undoes @hold when the file is closed
 *
 * All functions but @hold and @release run under the lruvec tree's mutex. So no lruvec is
 * freed or renamed meanwhile, and only one of them runs at a time, across all views.
 */
struct wst_view {
	const char *name;
	int (*show)(struct seq_file *m);
	const char *header;
	void (*show_lruvec)(struct seq_file *m, struct wst_lruvec *lruvec);
	unsigned int (*nr_items)(void);
	void (*show_item)(struct seq_file *m, unsigned int index);
	void *(*find)(loff_t *pos);
	void (*show_found)(struct seq_file *m, void *item);
	int (*hold)(void);
	void (*release)(void);
};

extern const struct wst_view wst_vmstat_view, wst_lruvecs_view, wst_compare_view;
extern const struct wst_view wst_distance_view, wst_oldest_age_view, wst_health_view;
extern const struct wst_view wst_lru_gen_view, wst_pid_view, wst_memcg_lru_view, wst_balance_view;
extern const struct wst_view wst_files_view, wst_causes_view, wst_refault_time_view;
extern const struct wst_view wst_idle_view, wst_periods_view, wst_episodes_view;
extern const struct wst_view wst_episode_files_view, wst_event_log_view;
extern const struct wst_view wst_procs_view, wst_episode_procs_view, wst_sizes_view;
extern const struct wst_view wst_reuses_view, wst_costs_view;
extern const char *const wst_type_names[WST_NR_TYPES];

int wst_debugfs_init(void);
void wst_debugfs_exit(void);
void *wst_find_episode(loff_t *pos);
void wst_seq_name(struct seq_file *m, const char *name);
void wst_seq_lruvec(struct seq_file *m, const struct wst_lruvec *lruvec);
void wst_seq_percent(struct seq_file *m, u64 part, u64 whole);

/* These two add a column to the current line, with the space before it. */
static inline void wst_seq_word(struct seq_file *m, const char *word)
{
	seq_putc(m, ' ');
	seq_puts(m, word);
}

static inline void wst_seq_number(struct seq_file *m, u64 number)
{
	seq_put_decimal_ull(m, " ", number);
}

static inline const char *wst_lru_name(bool mglru)
{
	return mglru ? "mglru" : "classic";
}

#endif /* WST_VIEWS_H */
