/* SPDX-License-Identifier: GPL-2.0-only */
/* The debugfs views. */
#ifndef WST_VIEWS_H
#define WST_VIEWS_H

#include <linux/seq_file.h>

#include "tracker/lruvec.h"

/* Raised when a view changes in a way that an older reader would misread. */
#define WST_FORMAT	1

/**
 * struct wst_view - one file in debugfs
 * @name: its name
 * @show: comes first, and may be all there is
 * @header: the line that names the columns
 * @show_lruvec: prints the lines of one record
 * @nr_items: for a view of something other than records, how many there are
 * @show_item: prints the lines of one of those
 * @hold: is called when the file is opened, and may refuse
 * @release: when it is closed
 *
 * The other functions run under the tree's mutex.
 */
struct wst_view {
	const char *name;
	int (*show)(struct seq_file *m);
	const char *header;
	void (*show_lruvec)(struct seq_file *m, struct wst_lruvec *lruvec);
	unsigned int (*nr_items)(void);
	void (*show_item)(struct seq_file *m, unsigned int index);
	int (*hold)(void);
	void (*release)(void);
};

extern const struct wst_view wst_vmstat_view, wst_lruvecs_view, wst_compare_view;
extern const struct wst_view wst_distance_view, wst_oldest_age_view, wst_health_view;
extern const struct wst_view wst_lru_gen_view, wst_pid_view, wst_memcg_lru_view, wst_balance_view;
extern const struct wst_view wst_files_view, wst_causes_view, wst_refault_time_view, wst_idle_view;
extern const char *const wst_type_names[WST_NR_TYPES];

int wst_debugfs_init(void);
void wst_debugfs_exit(void);
void wst_seq_name(struct seq_file *m, const char *name);
void wst_seq_lruvec(struct seq_file *m, const struct wst_lruvec *lruvec);
void wst_seq_percent(struct seq_file *m, u64 part, u64 whole);

/* Each of these adds a column. */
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
