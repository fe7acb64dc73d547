// SPDX-License-Identifier: GPL-2.0-only
/* The views of generations: lru_gen, pid and memcg_lru. */
#include <linux/jiffies.h>

#include "aging/aging.h"
#include "debugfs/views.h"
#include "tracker/memcg.h"

/* The columns of lru_gen that under MGLRU are copies of the kernel's state, and not our counts. */
#define MIRRORED	"seq,age_ms,protected"

/* The generations of the lruvec being shown: too large for the stack. Under the tree's mutex. */
static struct wst_gens_copy copies[WST_NR_TYPES];

static void show_zeros(struct seq_file *m, int nr)
{
	while (nr--)
		seq_puts(m, " 0");
}

/* A line for a generation of reclaim. Only the oldest and the ended ones have counts. */
static void show_gen(struct seq_file *m, struct wst_lruvec *lruvec, bool mglru, int type,
		     unsigned long seq)
{
	const struct wst_gens_copy *copy = &copies[type];
	const struct wst_gen *gen = NULL;
	unsigned long born;
	int stat, tier;

	if (seq <= copy->min_seq)
		gen = seq == copy->min_seq ? &copy->oldest : &copy->history.gen[seq % WST_HISTORY];
	born = gen ? gen->born : copy->born[seq % WST_MAX_GENS];

	wst_seq_lruvec(m, lruvec);
	wst_seq_word(m, wst_lru_name(mglru));
	wst_seq_word(m, wst_type_names[type]);
	wst_seq_number(m, seq);
	wst_seq_word(m, seq < copy->min_seq ? "ended" : gen ? "oldest" : "younger");
	wst_seq_number(m, jiffies64_to_msecs(max_t(long, jiffies - born, 0)));
	for (stat = 0; stat < WST_NR_GEN_STATS; stat++)
		for (tier = 0; tier < WST_NR_TIERS; tier++)
			wst_seq_number(m, gen ? gen->count[stat][tier] : 0);
	show_zeros(m, WST_NR_TIERS);
	wst_seq_word(m, mglru ? MIRRORED : "-");
	seq_putc(m, '\n');
}

/* A line for one of aging's generations. These have resident pages, and no other counts. */
static void show_resident(struct seq_file *m, struct wst_lruvec *lruvec,
			  const struct wst_age_counts *counts, int type, unsigned int age)
{
	const u32 (*pages)[WST_NR_TIERS] = counts->pages[age];
	int tier;

	wst_seq_lruvec(m, lruvec);
	wst_seq_word(m, "aging");
	wst_seq_word(m, wst_type_names[type]);
	wst_seq_number(m, counts->line.pass[age]);
	wst_seq_word(m, "resident");
	wst_seq_number(m, ktime_to_ms(ktime_get()) - counts->line.time[age]);
	show_zeros(m, WST_NR_GEN_STATS * WST_NR_TIERS);
	for (tier = 0; tier < WST_NR_TIERS; tier++)
		wst_seq_number(m, type == WST_ANON ? pages[WST_KIND_ANON][tier] :
				  (u64)pages[WST_KIND_FILE][tier] + pages[WST_KIND_TEXT][tier]);
	wst_seq_word(m, "-");
	seq_putc(m, '\n');
}

static void show_gens(struct seq_file *m, struct wst_lruvec *lruvec)
{
	const struct wst_age_counts *counts = wst_age_counts_of(lruvec);
	bool mglru = wst_gens_copy(lruvec, copies);
	unsigned long seq;
	int type, age;

	for (type = 0; type < WST_NR_TYPES; type++) {
		const struct wst_gens_copy *copy = &copies[type];

		for (seq = copy->min_seq - copy->history.nr; seq <= copy->max_seq; seq++)
			show_gen(m, lruvec, mglru, type, seq);
		for (age = counts ? counts->line.nr : 0; age--;)
			show_resident(m, lruvec, counts, type, age);
	}
}

#define BY_TIER(name) " " name "_0 " name "_1 " name "_2 " name "_3"

const struct wst_view wst_lru_gen_view = {
	.name = "lru_gen",
	.header = "cgroup node lru type seq state age_ms" BY_TIER("evicted") BY_TIER("refaulted")
		  BY_TIER("protected") BY_TIER("resident") " mirrored",
	.show_lruvec = show_gens,
};

/* What MGLRU's PID controller would decide now for each tier, going by our counts. */
static void show_pid(struct seq_file *m, struct wst_lruvec *lruvec)
{
	const struct wst_gens_copy *anon = &copies[WST_ANON], *file = &copies[WST_FILE];
	const struct wst_kernel_rules *rules = &wst_live.config.rules;
	bool mglru = wst_gens_copy(lruvec, copies);
	enum wst_type victim;
	int type, tier;

	victim = wst_pid_type(rules, wst_type_rate(rules, anon->rate),
			      wst_type_rate(rules, file->rate),
			      READ_ONCE(lruvec->swap) ? lruvec->swappiness : 0,
			      mglru && anon->min_seq < file->min_seq);
	for (type = 0; type < WST_NR_TYPES; type++) {
		const struct wst_gens_copy *copy = &copies[type];
		unsigned int protected = wst_pid_tier(rules, copy->rate);

		/*
		 * A kernel that does not keep the top tier for the working set always protects that
		 * tier.
		 */
		if (!rules->workingset_tier)
			protected = min(protected, WST_NR_TIERS - 1U);
		for (tier = 0; tier < WST_NR_TIERS; tier++) {
			wst_seq_lruvec(m, lruvec);
			wst_seq_word(m, wst_type_names[type]);
			wst_seq_number(m, tier);
			wst_seq_number(m, copy->history.average[tier].refaulted);
			wst_seq_number(m, copy->history.average[tier].total);
			wst_seq_number(m, copy->rate[tier].refaulted);
			wst_seq_number(m, copy->rate[tier].total);
			wst_seq_word(m, tier >= protected ? "protect" :
					type == victim ? "evict" : "wait");
			seq_putc(m, '\n');
		}
	}
}

const struct wst_view wst_pid_view = {
	.name = "pid",
	.header = "cgroup node type tier avg_refaulted avg_total refaulted total verdict",
	.show_lruvec = show_pid,
};

static long evicted_globally(struct wst_lruvec *lruvec)
{
	return wst_lruvec_stat(lruvec, WST_ANON, WST_EVICT_AT) +
	       wst_lruvec_stat(lruvec, WST_FILE, WST_EVICT_AT);
}

/* Each line needs its node's total. That takes a walk of all lruvecs, so do it once per read. */
static int sum_global_evictions(struct seq_file *m)
{
	struct wst_lruvec *root, *lruvec;
	int nid;

	for_each_node(nid) {
		root = wst_root_lruvec(nid);
		if (root)
			root->evicted_globally = 0;
		for (lruvec = root; lruvec; lruvec = wst_lruvec_next(lruvec, root))
			root->evicted_globally += evicted_globally(lruvec);
	}
	return 0;
}

static void show_position(struct seq_file *m, struct wst_lruvec *lruvec)
{
	long pages = evicted_globally(lruvec);
	long total = max(wst_lruvec_ancestor(lruvec, 0)->evicted_globally, pages);

	wst_seq_lruvec(m, lruvec);
	wst_seq_word(m, lruvec->position.generation ?: "-");
	wst_seq_word(m, lruvec->position.segment ?: "-");
	wst_seq_number(m, pages);
	wst_seq_percent(m, pages, total);
	seq_putc(m, '\n');
}

const struct wst_view wst_memcg_lru_view = {
	.name = "memcg_lru",
	.header = "cgroup node generation segment evicted_global percent",
	.show = sum_global_evictions,
	.show_lruvec = show_position,
};
