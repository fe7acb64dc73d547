// SPDX-License-Identifier: GPL-2.0-only
/*
 * The view that wstrack fit reads every second or so: what refaults cost each lruvec, and who asked
 * for its evictions. It has one line where the lruvecs view has dozens.
 */
#include "aging/aging.h"
#include "debugfs/views.h"

static void show_sum(struct seq_file *m, struct wst_lruvec *lruvec, enum wst_stat stat)
{
	wst_seq_number(m, wst_lruvec_stat(lruvec, WST_ANON, stat) +
			  wst_lruvec_stat(lruvec, WST_FILE, stat));
}

/* The resident pages of which the idle view or the reuses view knows nothing. */
static unsigned long unaged(struct wst_lruvec *lruvec)
{
	if (wst_age_counts_of(lruvec) && READ_ONCE(lruvec->part[WST_PART_REUSES + WST_ANON]) &&
	    READ_ONCE(lruvec->part[WST_PART_REUSES + WST_FILE]))
		return 0;
	return max(lruvec->resident[WST_ANON] + lruvec->resident[WST_FILE], 0L);
}

static void show_costs(struct seq_file *m, struct wst_lruvec *lruvec)
{
	wst_seq_lruvec(m, lruvec);
	wst_seq_number(m, wst_lruvec_stat(lruvec, WST_ANON, WST_REFAULT));
	wst_seq_number(m, wst_lruvec_stat(lruvec, WST_FILE, WST_REFAULT));
	show_sum(m, lruvec, WST_REFAULT_AHEAD);
	wst_seq_number(m, wst_lruvec_stat(lruvec, WST_ANON, WST_WAIT_US));
	wst_seq_number(m, wst_lruvec_stat(lruvec, WST_FILE, WST_WAIT_US));
	show_sum(m, lruvec, WST_RECLAIM_US);
	show_sum(m, lruvec, WST_EVICT_PROACTIVE);
	wst_seq_number(m, wst_lruvec_stat(lruvec, WST_ANON, WST_EVICT_FIT));
	wst_seq_number(m, wst_lruvec_stat(lruvec, WST_FILE, WST_EVICT_FIT));
	wst_seq_number(m, unaged(lruvec));
	seq_putc(m, '\n');
}

const struct wst_view wst_costs_view = {
	.name = "costs",
	.header = "cgroup node refault_anon refault_file refault_ahead wait_anon_us wait_file_us reclaim_us proactive fit_anon fit_file unaged",
	.show_lruvec = show_costs,
};
