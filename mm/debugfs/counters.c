// SPDX-License-Identifier: GPL-2.0-only
/* The views of plain counters: vmstat, lruvecs, causes and compare. */
#include "debugfs/views.h"
#include "hooks/hooks.h"

#define ANON	BIT(WST_ANON)
#define FILE	BIT(WST_FILE)

/**
 * struct counter - a line of the vmstat and lruvecs views
 * @name: as it is shown
 * @types: ANON, FILE or both; the counts of these are added up
 * @stat: which count
 * @last: if set, all counts from @stat up to this one are added up
 */
struct counter {
	const char *name;
	unsigned int types;
	enum wst_stat stat;
	enum wst_stat last;
};

static const struct counter counters[] = {
	{ "evict_file",		      FILE, WST_EVICT_PROACTIVE, WST_EVICT_AT + WST_MAX_DEPTH },
	{ "refault_file",	      FILE, WST_REFAULT },
	{ "overwrite_file",	      FILE, WST_OVERWRITE },
	{ "workingset_refault_file",  FILE, WST_WS_REFAULT },
	{ "workingset_activate_file", FILE, WST_WS_ACTIVATE },
	{ "workingset_restore_file",  FILE, WST_WS_RESTORE },
	{ "pageout_file",	      FILE, WST_PAGEOUT },
	{ "rotate_file",	      FILE, WST_ROTATE },
	{ "evict_anon",		      ANON, WST_EVICT_PROACTIVE, WST_EVICT_AT + WST_MAX_DEPTH },
	{ "refault_anon",	      ANON, WST_REFAULT },
	{ "overwrite_anon",	      ANON, WST_OVERWRITE },
	{ "workingset_refault_anon",  ANON, WST_WS_REFAULT },
	{ "workingset_activate_anon", ANON, WST_WS_ACTIVATE },
	{ "workingset_restore_anon",  ANON, WST_WS_RESTORE },
	{ "pageout_anon",	      ANON, WST_PAGEOUT },
	{ "rotate_anon",	      ANON, WST_ROTATE },
	{ "evict_exec",		      FILE, WST_EVICT_EXEC },
	{ "refault_exec",	      FILE, WST_REFAULT_EXEC },
	{ "workingset_nodes",	      ANON | FILE, WST_NODES },
	{ "workingset_nodereclaim",   ANON | FILE, WST_NODERECLAIM },
	{ "refault_ahead",	      FILE, WST_REFAULT_AHEAD },
	{ "reread",		      FILE, WST_REREAD, WST_REFAULT_INVALIDATED },
	{ "wait_us",		      ANON | FILE, WST_WAIT_US, WST_REREAD_WAIT_US },
	{ "reclaim_us",		      FILE, WST_RECLAIM_US },
	{ "refault_inferred",	      ANON | FILE, WST_INFERRED },
	{ "refault_variance",	      ANON | FILE, WST_VARIANCE },
	{ "evict_fit",		      ANON | FILE, WST_EVICT_FIT },
};

/* These are too large for the stack. The tree's mutex protects them. */
static struct wst_sum own, sum;

static unsigned long value(const struct wst_sum *counts, const struct counter *counter)
{
	long total = 0;
	int type, stat;

	for (type = 0; type < WST_NR_TYPES; type++) {
		if (!(counter->types & BIT(type)))
			continue;
		for (stat = counter->stat; stat <= max(counter->stat, counter->last); stat++)
			total += counts->of[type][stat];
	}
	/*
	 * workingset_nodes can dip below zero: a shadow node knows its lruvec only by id, and
	 * if that id is reused, the node is freed on another lruvec than it was counted on.
	 */
	return max(total, 0L);
}

static int show_vmstat(struct seq_file *m)
{
	int nid, i;

	memset(&sum, 0, sizeof(sum));
	for_each_node(nid) {
		struct wst_lruvec *root = wst_root_lruvec(nid);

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
	wst_seq_word(m, name);
}

static void show_counter(struct seq_file *m, struct wst_lruvec *lruvec, const char *name,
			 unsigned long own, unsigned long hierarchical, unsigned long inherited)
{
	show_name(m, lruvec, name);
	wst_seq_number(m, own);
	wst_seq_number(m, hierarchical);
	wst_seq_number(m, inherited);
	seq_putc(m, '\n');
}

static void show_counters(struct seq_file *m, struct wst_lruvec *lruvec)
{
	const struct wst_sum *inherited = lruvec->part[WST_PART_INHERITED];
	unsigned long age = wst_lruvec_total_age(lruvec);
	int i;

	memset(&own, 0, sizeof(own));
	memset(&sum, 0, sizeof(sum));
	wst_lruvec_add_up(lruvec, &own);
	wst_lruvec_sum(lruvec, &sum);
	show_counter(m, lruvec, "nonresident_age", age, age, 0);
	for (i = 0; i < ARRAY_SIZE(counters); i++)
		show_counter(m, lruvec, counters[i].name, value(&own, &counters[i]),
			     value(&sum, &counters[i]),
			     inherited ? value(inherited, &counters[i]) : 0);
}

const struct wst_view wst_lruvecs_view = {
	.name = "lruvecs",
	.header = "cgroup node counter own hierarchical inherited",
	.show_lruvec = show_counters,
};

static void show_cause(struct seq_file *m, struct wst_lruvec *lruvec, enum wst_stat stat,
		       const char *cause, const char *by)
{
	unsigned long anon = wst_lruvec_stat(lruvec, WST_ANON, stat);
	unsigned long file = wst_lruvec_stat(lruvec, WST_FILE, stat);

	if (!anon && !file)
		return;
	show_name(m, lruvec, cause);
	seq_putc(m, ' ');
	wst_seq_name(m, by ?: "-");
	wst_seq_number(m, anon);
	wst_seq_number(m, file);
	seq_putc(m, '\n');
}

/* Evictions are counted by the depth of their reclaim target, where depth 0 is the whole node. */
static void show_causes(struct seq_file *m, struct wst_lruvec *lruvec)
{
	unsigned int depth;

	show_cause(m, lruvec, WST_EVICT_PROACTIVE, "proactive", NULL);
	show_cause(m, lruvec, WST_EVICT_AT, "global", "/");
	for (depth = 1; depth <= WST_MAX_DEPTH; depth++) {
		/* Counts for a target below this lruvec were reparented from a removed cgroup. */
		if (depth > lruvec->depth)
			show_cause(m, lruvec, WST_EVICT_AT + depth, "removed_limit", NULL);
		else
			show_cause(m, lruvec, WST_EVICT_AT + depth,
				   depth == lruvec->depth ? "own_limit" : "ancestor_limit",
				   wst_lruvec_ancestor(lruvec, depth)->name);
	}
}

const struct wst_view wst_causes_view = {
	.name = "causes",
	.header = "cgroup node cause by evict_anon evict_file",
	.show_lruvec = show_causes,
};

/*
 * For each counter that the kernel has too: ours, the difference by cause, and whether ours is
 * only a copy of a count of the kernel's, so that their agreement shows nothing.
 */
static void show_differences(struct seq_file *m, struct wst_lruvec *lruvec)
{
	const struct counter *counter;
	bool copies_activations = READ_ONCE(lruvec->gens.mglru) &&
				  wst_live.config.rules.activation == WST_ON_PROTECTION;
	int cause;

	memset(&sum, 0, sizeof(sum));
	wst_lruvec_sum(lruvec, &sum);
	for (counter = counters; counter < counters + ARRAY_SIZE(counters); counter++) {
		unsigned int bit = counter->stat - WST_WS_REFAULT;
		enum wst_type type = __ffs(counter->types);

		if (bit >= WST_NR_VERDICTS)
			continue;
		show_name(m, lruvec, counter->name);
		wst_seq_number(m, value(&sum, counter));
		for (cause = 0; cause < WST_CAUSE_SAMPLED; cause++)
			seq_put_decimal_ll(m, " ", sum.of[type][wst_diff_stat(cause, bit)]);
		wst_seq_number(m, copies_activations && counter->stat == WST_WS_ACTIVATE);
		seq_put_decimal_ll(m, " ", sum.of[type][wst_diff_stat(WST_CAUSE_SAMPLED, bit)]);
		seq_putc(m, '\n');
	}
}

const struct wst_view wst_compare_view = {
	.name = "compare",
	.header = "cgroup node counter ours before_load kernel_forgot dropped stale_sizes mirrored sampled",
	.show_lruvec = show_differences,
	.hold = wst_audit_get,
	.release = wst_audit_put,
};
