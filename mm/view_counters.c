// SPDX-License-Identifier: GPL-2.0-only
/* The views of plain counters: vmstat, lruvecs and compare. */
#include "memcg.h"
#include "views.h"

/* For a counter that adds up both types. */
#define BOTH	WST_NR_TYPES

struct counter {
	const char *name;
	enum wst_stat stat;
	int type;
};

static const struct counter counters[] = {
	{ "evict_file",			WST_EVICT,		WST_FILE },
	{ "refault_file",		WST_REFAULT,		WST_FILE },
	{ "overwrite_file",		WST_OVERWRITE,		WST_FILE },
	{ "workingset_refault_file",	WST_WS_REFAULT,		WST_FILE },
	{ "workingset_activate_file",	WST_WS_ACTIVATE,	WST_FILE },
	{ "workingset_restore_file",	WST_WS_RESTORE,		WST_FILE },
	{ "workingset_nodes",		WST_NODES,		BOTH },
	{ "workingset_nodereclaim",	WST_NODERECLAIM,	BOTH },
};

static unsigned long value(const struct wst_sum *sum, const struct counter *counter)
{
	/* A node may be freed on another record than it was made on, if the id was reused. */
	if (counter->type == BOTH)
		return max(sum->of[WST_ANON][counter->stat] + sum->of[WST_FILE][counter->stat], 0L);
	return sum->of[counter->type][counter->stat];
}

static int show_vmstat(struct seq_file *m)
{
	struct wst_sum sum = {};
	int nid, i;

	for_each_node(nid) {
		struct wst_lruvec *root;

		rcu_read_lock();
		root = wst_lruvec_find(&wst_live.tree, wst_root_memcg->css.serial_nr, nid);
		rcu_read_unlock();
		if (root)
			wst_lruvec_sum(root, &sum);
	}
	for (i = 0; i < ARRAY_SIZE(counters); i++)
		seq_printf(m, "%s %lu\n", counters[i].name, value(&sum, &counters[i]));
	return 0;
}

const struct wst_view wst_vmstat_view = {
	.name = "vmstat",
	.show = show_vmstat,
};

static void show_name(struct seq_file *m, struct wst_lruvec *lruvec, const char *name)
{
	wst_seq_lruvec(m, lruvec);
	seq_putc(m, ' ');
	seq_puts(m, name);
}

static void show_pair(struct seq_file *m, struct wst_lruvec *lruvec, const char *name,
		      unsigned long own, unsigned long hierarchical)
{
	show_name(m, lruvec, name);
	seq_put_decimal_ull(m, " ", own);
	seq_put_decimal_ull(m, " ", hierarchical);
	seq_putc(m, '\n');
}

static void show_counters(struct seq_file *m, struct wst_lruvec *lruvec)
{
	unsigned long age = wst_lruvec_age(lruvec);
	struct wst_sum own = {}, sum = {};
	int i;

	wst_lruvec_add_up(lruvec, &own);
	wst_lruvec_sum(lruvec, &sum);
	show_pair(m, lruvec, "nonresident_age", age, age);
	for (i = 0; i < ARRAY_SIZE(counters); i++)
		show_pair(m, lruvec, counters[i].name, value(&own, &counters[i]),
			  value(&sum, &counters[i]));
}

const struct wst_view wst_lruvecs_view = {
	.name = "lruvecs",
	.header = "cgroup node counter own hierarchical",
	.show_lruvec = show_counters,
};

static void show_causes(struct seq_file *m, struct wst_lruvec *lruvec)
{
	const struct counter *counter;
	struct wst_sum sum = {};
	int cause;

	wst_lruvec_sum(lruvec, &sum);
	for (counter = counters; counter < counters + ARRAY_SIZE(counters); counter++) {
		unsigned int bit = counter->stat - WST_WS_REFAULT;

		if (bit >= WST_NR_VERDICTS)
			continue;
		show_name(m, lruvec, counter->name);
		seq_put_decimal_ull(m, " ", value(&sum, counter));
		for (cause = 0; cause < WST_NR_CAUSES; cause++)
			seq_put_decimal_ll(m, " ",
					   sum.of[counter->type][wst_diff_stat(cause, bit)]);
		seq_putc(m, '\n');
	}
}

const struct wst_view wst_compare_view = {
	.name = "compare",
	.header = "cgroup node counter ours before_load kernel_forgot dropped stale_sizes",
	.show_lruvec = show_causes,
	.audits = true,
};
