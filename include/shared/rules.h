/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The kernel's rules for judging a refault, as pure functions, and the buckets of our histograms.
 * The module, its tests and the wstrack command all include this file, so that they apply the
 * same rules. Nothing here reads or changes any state.
 */
#ifndef WST_RULES_H
#define WST_RULES_H

#ifdef __KERNEL__
#include <linux/types.h>
#else
#include <stdbool.h>
#include <stdint.h>
typedef uint64_t u64;
#endif

/* The two types of page, in the order of the kernel's own per-type arrays. */
enum wst_type {
	WST_ANON,
	WST_FILE,
	WST_NR_TYPES
};

enum wst_list {
	WST_INACTIVE_ANON,
	WST_ACTIVE_ANON,
	WST_INACTIVE_FILE,
	WST_ACTIVE_FILE,
	WST_NR_LISTS
};

/*
 * A verdict says which of the kernel's counters a refault adds to. It is a mask of these bits,
 * which stand for workingset_refault, workingset_activate and workingset_restore.
 */
#define WST_VERDICT_REFAULT	0x1U
#define WST_VERDICT_ACTIVATE	0x2U
#define WST_VERDICT_RESTORE	0x4U
#define WST_NR_VERDICTS		3

#define WST_NR_TIERS		4

/* The MGLRU tier of a page that was used @refs times through file descriptors. */
static inline unsigned int wst_tier(unsigned int refs)
{
	if (refs <= 1)
		return 0;
	if (refs <= 2)
		return 1;
	return refs <= 4 ? 2 : 3;
}

/*
 * The workingset size, which a refault distance is compared with: the number of pages that a
 * refaulting page of @type could have displaced. @size is the length of each LRU list. The
 * inactive list of the page's own type is left out, because the page already had that room before
 * it was evicted. Anon pages count only if there is @swap to evict them to.
 */
static inline u64 wst_workingset_size(const u64 size[WST_NR_LISTS], enum wst_type type, bool swap)
{
	u64 pages = size[WST_ACTIVE_FILE];

	if (type == WST_ANON)
		pages += size[WST_INACTIVE_FILE];
	if (swap)
		pages += size[WST_ACTIVE_ANON] + (type == WST_FILE ? size[WST_INACTIVE_ANON] : 0);
	return pages;
}

/*
 * The classic LRU's verdict on a refault. The page is activated if it would have stayed in memory
 * given the room that the workingset takes. That is also a restore if the page had PG_workingset
 * when it was evicted, which @workingset says.
 */
static inline unsigned int wst_classic_verdict(u64 distance, u64 workingset_size, bool workingset)
{
	if (distance > workingset_size)
		return WST_VERDICT_REFAULT;
	return WST_VERDICT_REFAULT | WST_VERDICT_ACTIVATE | (workingset ? WST_VERDICT_RESTORE : 0);
}

/* What MGLRU counts in workingset_activate, which depends on the kernel's release. */
enum wst_activation {
	/* No refault, but each page that reclaim protects by moving it to the next generation. */
	WST_ON_PROTECTION,
	/* Every recent refault. */
	WST_ON_RECENT_REFAULT,
	/* A recent refault that happens in a page fault. */
	WST_ON_FAULT,
	/* A recent refault that happens in a page fault, if the page was in the working set. */
	WST_ON_WORKINGSET_FAULT,
};

/**
 * struct wst_kernel_rules - the points on which kernel releases differ
 * @counts_orphans: under the classic LRU, a refault is counted even if the cgroup that was the
 *		    reclaim target has been removed. Under MGLRU, a page of a removed cgroup
 *		    counts as a refault if it returns to the root cgroup.
 * @counts_on_old_node: under the classic LRU, a refault is counted on the NUMA node that evicted
 *			the page, instead of the node that the page returns to
 * @swap_of_target: under the classic LRU, anon pages are part of the workingset size if the
 *		    reclaim target can swap, instead of if the page's own cgroup can
 * @cost_fades_fully: under the classic LRU, costs that have grown too large are halved until
 *		      they are small enough, instead of once
 * @io_cost: under the classic LRU, the cost of one page's I/O, where a rotation costs 1
 * @activation: what MGLRU counts as an activation. With any value but WST_ON_PROTECTION, MGLRU
 *		also counts refaults that are not recent.
 * @workingset_tier: MGLRU keeps its top tier for pages of the working set. On such a kernel a
 *		     refault is recent if the page left one of the four youngest generations,
 *		     instead of the one that is still the oldest. Its PID controller also
 *		     differs: see rules_balance.h.
 *
 * WST_KERNEL_RULES in compat/reclaim.h has the values for the kernel that the module is built for.
 */
struct wst_kernel_rules {
	bool counts_orphans;
	bool counts_on_old_node;
	bool swap_of_target;
	bool cost_fades_fully;
	unsigned int io_cost;
	enum wst_activation activation;
	bool workingset_tier;
};

/**
 * wst_mglru_verdict() - MGLRU's verdict on a page that returns to the lruvec that it left
 * @rules: the kernel rules to apply
 * @recent: the generation that the page left is still recent, as @rules defines that
 * @hot: the page was in the working set when it was evicted
 * @in_fault: the page is being read in by a page fault
 *
 * Return: a mask of WST_VERDICT_ bits, which is 0 if the kernel counts nothing.
 */
static inline unsigned int wst_mglru_verdict(const struct wst_kernel_rules *rules,
					     bool recent, bool hot, bool in_fault)
{
	unsigned int verdict = WST_VERDICT_REFAULT;

	if (!recent)
		return rules->activation == WST_ON_PROTECTION ? 0 : verdict;
	if (rules->activation == WST_ON_RECENT_REFAULT ||
	    (rules->activation == WST_ON_FAULT && in_fault) ||
	    (rules->activation == WST_ON_WORKINGSET_FAULT && in_fault && hot))
		verdict |= WST_VERDICT_ACTIVATE;
	if (hot || (!rules->workingset_tier && in_fault))
		verdict |= WST_VERDICT_RESTORE;
	return verdict;
}

/*
 * wstrack fit stops so many pages above a memory.min or memory.low. A memcg's usage lags behind its
 * evictions, by the charges that are freed and cached in batches.
 */
#define WST_FLOOR_MARGIN	128

/*
 * Histograms divide the range between two powers of two into eight buckets, so a bucket's width
 * is at most an eighth of its values. Each value below 16 has a bucket of its own. The last
 * bucket also takes all values that are too large for it.
 */
#define WST_BUCKET_BITS		3
#define WST_NR_BUCKETS		256

static inline unsigned int wst_bucket(u64 value)
{
	unsigned int shift = 63 - WST_BUCKET_BITS - __builtin_clzll(value | 1 << WST_BUCKET_BITS);
	unsigned int bucket = (shift << WST_BUCKET_BITS) + (unsigned int)(value >> shift);

	return bucket < WST_NR_BUCKETS ? bucket : WST_NR_BUCKETS - 1;
}

/* The smallest value that falls in @bucket. */
static inline u64 wst_bucket_low(unsigned int bucket)
{
	unsigned int octave = bucket >> WST_BUCKET_BITS;

	if (!octave)
		return bucket;
	return (u64)(bucket - ((octave - 1) << WST_BUCKET_BITS)) << (octave - 1);
}

#endif /* WST_RULES_H */
