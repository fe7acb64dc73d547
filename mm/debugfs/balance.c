// SPDX-License-Identifier: GPL-2.0-only
/* The balance view: how the classic LRU would divide its scanning between anon and file. */
#include "debugfs/views.h"
#include "tracker/tracker.h"

static void show_balance(struct seq_file *m, struct wst_lruvec *lruvec)
{
	unsigned int swappiness = READ_ONCE(lruvec->swap) ? lruvec->swappiness : 0;
	struct wst_cost cost = wst_lruvec_cost(lruvec);
	u64 anon = wst_pressure(cost, WST_ANON, swappiness);
	u64 file = wst_pressure(cost, WST_FILE, swappiness);

	wst_seq_lruvec(m, lruvec);
	wst_seq_word(m, wst_lru_name(READ_ONCE(lruvec->gens.mglru)));
	wst_seq_number(m, READ_ONCE(lruvec->swap));
	wst_seq_number(m, lruvec->swappiness);
	wst_seq_number(m, cost.of[WST_ANON]);
	wst_seq_number(m, cost.of[WST_FILE]);
	wst_seq_percent(m, anon, anon + file);

	/* Pressure is per page. Weigh it by the inactive lists, which are what reclaim scans. */
	anon *= max(atomic_long_read(&lruvec->size[WST_INACTIVE_ANON]), 0L);
	file *= max(atomic_long_read(&lruvec->size[WST_INACTIVE_FILE]), 0L);
	wst_seq_percent(m, anon, anon + file);
	seq_putc(m, '\n');
}

const struct wst_view wst_balance_view = {
	.name = "balance",
	.header = "cgroup node lru swap swappiness anon_cost file_cost anon_pressure anon_scan",
	.show_lruvec = show_balance,
};
