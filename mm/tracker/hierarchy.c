// SPDX-License-Identifier: GPL-2.0-only
/*
 * The figures of an lruvec that include its descendants.
 *
 * A refault needs the nonresident age and the list sizes of its reclaim target's whole subtree,
 * so each refresh of an lruvec passes the changes in those up to the root. Only the views need
 * the counters of a subtree, so those are summed when they are read.
 */
#include "compat/compat.h"
#include "tracker/lruvec.h"

/*
 * Add to each ancestor's nonresident age what its child on the way to @lruvec has gained since
 * the last call. Any context in which @lruvec stays valid.
 */
void wst_lruvec_propagate_age(struct wst_lruvec *lruvec)
{
	for (; lruvec->parent; lruvec = lruvec->parent) {
		long propagated = atomic_long_read(&lruvec->propagated_age);
		long delta = atomic_long_read(&lruvec->nonresident_age) - propagated;

		/* If another CPU wins the race, the next call passes on whatever is left. */
		if (delta > 0 &&
		    atomic_long_try_cmpxchg(&lruvec->propagated_age, &propagated,
					    propagated + delta))
			atomic_long_add(delta, &lruvec->parent->nonresident_age);
	}
}
WST_EXPORT_FOR_TESTS(wst_lruvec_propagate_age);

/* The evictions of both types, for any cause, without those of living descendants. */
unsigned long wst_lruvec_evicted(const struct wst_lruvec *lruvec)
{
	unsigned long pages = 0;
	int type, stat;

	for (type = 0; type < WST_NR_TYPES; type++)
		for (stat = WST_EVICT_PROACTIVE; stat <= WST_EVICT_AT + WST_MAX_DEPTH; stat++)
			pages += wst_lruvec_stat(lruvec, type, stat);
	return pages;
}

/* Add the counters of @lruvec, without those of its living descendants, to @sum. */
void wst_lruvec_add_up(struct wst_lruvec *lruvec, struct wst_sum *sum)
{
	int type, stat;

	for (type = 0; type < WST_NR_TYPES; type++)
		for (stat = 0; stat < WST_NR_STATS; stat++)
			sum->of[type][stat] += wst_lruvec_stat(lruvec, type, stat);
}

/* Add the counters of @top and all its descendants to @sum. The caller holds the tree's mutex. */
void wst_lruvec_sum(struct wst_lruvec *top, struct wst_sum *sum)
{
	struct wst_lruvec *lruvec;

	for (lruvec = top; lruvec; lruvec = wst_lruvec_next(lruvec, top))
		wst_lruvec_add_up(lruvec, sum);
}
WST_EXPORT_FOR_TESTS(wst_lruvec_sum);

/* A write of the same value would still take the cache line from every CPU that reads it. */
static void update(unsigned long *value, unsigned long new)
{
	if (READ_ONCE(*value) != new)
		WRITE_ONCE(*value, new);
}

/*
 * Work out the page total and the workingset sizes from the list sizes, and widen this
 * period's range of workingset sizes. @new_period starts that range anew. No lock is taken: if
 * two CPUs race, the next refresh corrects the result.
 */
void wst_lruvec_update_workingset_size(struct wst_tree *tree, struct wst_lruvec *lruvec,
				       bool new_period)
{
	unsigned int parity = READ_ONCE(tree->range_period) & 1;
	u64 size[WST_NR_LISTS], pages = 0;
	int list, type;

	for (list = 0; list < WST_NR_LISTS; list++) {
		size[list] = max(atomic_long_read(&lruvec->size[list]), 0L);
		pages += size[list];
	}
	update(&lruvec->pages, pages);

	for (type = 0; type < WST_NR_TYPES; type++) {
		unsigned long *range = lruvec->workingset_range[parity][type];
		unsigned long now;

		update(&lruvec->workingset_size[type][false], wst_workingset_size(size, type, false));
		update(&lruvec->workingset_size[type][true], wst_workingset_size(size, type, true));
		now = wst_lruvec_workingset_size(lruvec, type, READ_ONCE(lruvec->swap));
		if (new_period || now < READ_ONCE(range[0]))
			WRITE_ONCE(range[0], now);
		if (new_period || now > READ_ONCE(range[1]))
			WRITE_ONCE(range[1], now);
	}
}

static void add_size(struct wst_lruvec *lruvec, enum wst_list list, long pages)
{
	for (; lruvec && pages; lruvec = lruvec->parent)
		atomic_long_add(pages, &lruvec->size[list]);
}

/**
 * wst_lruvec_set_sizes() - take over the sizes of the kernel's LRU lists
 * @tree: the tree that holds @lruvec
 * @lruvec: our lruvec
 * @size: the pages on each of the memcg's own lists, without its descendants
 *
 * The change since the last call is added to every ancestor, so that a refault finds the size
 * of a whole subtree without having to sum it.
 *
 * Context: any in which @lruvec stays valid. Takes no lock.
 */
void wst_lruvec_set_sizes(struct wst_tree *tree, struct wst_lruvec *lruvec,
			  const long size[WST_NR_LISTS])
{
	struct wst_lruvec *up;
	int list;

	for (list = 0; list < WST_NR_LISTS; list++)
		if (size[list] != atomic_long_read(&lruvec->own_size[list]))
			add_size(lruvec, list,
				 size[list] - atomic_long_xchg(&lruvec->own_size[list], size[list]));
	for (up = lruvec; up; up = up->parent)
		wst_lruvec_update_workingset_size(tree, up, false);
}
WST_EXPORT_FOR_TESTS(wst_lruvec_set_sizes);

/*
 * Update the list sizes of @lruvec and its ancestors with the pages that this scan found in
 * descendant memcgs that have no lruvec of their own. The caller holds the tree's mutex.
 */
void wst_lruvec_update_untracked_size(struct wst_lruvec *lruvec)
{
	int list;

	for (list = 0; list < WST_NR_LISTS; list++) {
		add_size(lruvec, list,
			 lruvec->untracked_size_next[list] - lruvec->untracked_size[list]);
		lruvec->untracked_size[list] = lruvec->untracked_size_next[list];
		lruvec->untracked_size_next[list] = 0;
	}
	memset(lruvec->untracked_resident, 0, sizeof(lruvec->untracked_resident));
}
