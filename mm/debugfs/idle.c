// SPDX-License-Identifier: GPL-2.0-only
/* The view of resident pages by the time since they were used. */
#include "aging/aging.h"
#include "debugfs/views.h"

static void show_idle(struct seq_file *m, struct wst_lruvec *lruvec)
{
	const struct wst_age_counts *counts = wst_age_counts_of(lruvec);
	unsigned int age, kind, tier;

	for (age = 0; counts && age < counts->line.nr; age++) {
		wst_seq_lruvec(m, lruvec);
		wst_seq_number(m, counts->line.pass[age]);
		wst_seq_number(m, counts->line.time[0] - counts->line.time[age]);
		for (kind = 0; kind < WST_NR_KINDS; kind++) {
			u64 pages = 0;

			for (tier = 0; tier < WST_NR_TIERS; tier++)
				pages += counts->pages[age][kind][tier];
			wst_seq_number(m, pages);
		}
		seq_putc(m, '\n');
	}
}

const struct wst_view wst_idle_view = {
	.name = "idle",
	.header = "cgroup node pass idle_ms anon file text",
	.show_lruvec = show_idle,
	.hold = wst_aging_hold,
	.release = wst_aging_release,
};
