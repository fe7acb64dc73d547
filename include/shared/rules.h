/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The rules of reclaim as pure functions, shared by the module, its tests and
 * the command. Nothing here reads or changes any state.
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

/* In the order of the kernel's own per-type arrays. */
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

/* A verdict is a mask of these. */
#define WST_VERDICT_REFAULT	0x1U
#define WST_VERDICT_ACTIVATE	0x2U
#define WST_VERDICT_RESTORE	0x4U
#define WST_NR_VERDICTS		3

#define WST_NR_TIERS		4

/* The tier of a page that was used @refs times through file descriptors. */
static inline unsigned int wst_tier(unsigned int refs)
{
	if (refs <= 1)
		return 0;
	if (refs <= 2)
		return 1;
	return refs <= 4 ? 2 : 3;
}

/*
 * The pages that a refaulting page could have displaced, had it been allowed
 * to compete. Its own inactive list is the room that it already had, and anon
 * pages give way only if they can be swapped.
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

static inline unsigned int wst_classic_verdict(u64 distance, u64 workingset_size, bool workingset)
{
	if (distance > workingset_size)
		return WST_VERDICT_REFAULT;
	return WST_VERDICT_REFAULT | WST_VERDICT_ACTIVATE | (workingset ? WST_VERDICT_RESTORE : 0);
}

/* What MGLRU counts as an activation. */
enum wst_activation {
	WST_ON_PROTECTION,
	WST_ON_RECENT_REFAULT,
	/* A recent refault by a page fault, */
	WST_ON_FAULT,
	/* and only of a page that was in the working set. */
	WST_ON_WORKINGSET_FAULT,
};

/* Where kernel releases disagree. compat.h knows the running kernel's answers. */
struct wst_kernel_rules {
	/* Classic: a refault counts although the evicting cgroup is gone. */
	bool counts_orphans;
	/* Classic: a refault counts on the node that evicted the page. */
	bool counts_on_old_node;
	/* Classic: swap is judged for the evicting cgroup, not the page's. */
	bool swap_of_target;
	/* Classic: costs are halved until they are low enough, rather than once. */
	bool cost_fades_fully;
	/* Classic: the cost of a page's I/O, where a rotation costs 1. */
	unsigned int io_cost;
	/* MGLRU: with all but the first, a refault counts although it is not recent. */
	enum wst_activation activation;
	/*
	 * MGLRU: a refault is recent within four generations of the youngest, the
	 * top tier is for the working set, and the PID controller has other gains.
	 */
	bool workingset_tier;
};

/*
 * For a page that returns to the lruvec that it left. It is @recent if the
 * generation that it left is, and @hot if it was in the working set.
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

/* Histograms cut each power of two into eight, and are exact below 16. */
#define WST_BUCKET_BITS		3
#define WST_NR_BUCKETS		256

static inline unsigned int wst_bucket(u64 value)
{
	unsigned int shift = 63 - WST_BUCKET_BITS - __builtin_clzll(value | 1 << WST_BUCKET_BITS);
	unsigned int bucket = (shift << WST_BUCKET_BITS) + (unsigned int)(value >> shift);

	return bucket < WST_NR_BUCKETS ? bucket : WST_NR_BUCKETS - 1;
}

/* The least value in @bucket. */
static inline u64 wst_bucket_low(unsigned int bucket)
{
	unsigned int octave = bucket >> WST_BUCKET_BITS;

	if (!octave)
		return bucket;
	return (u64)(bucket - ((octave - 1) << WST_BUCKET_BITS)) << (octave - 1);
}

#endif /* WST_RULES_H */
