// SPDX-License-Identifier: GPL-2.0-only
/*
 * Removes the lruvecs of memcgs that are gone.
 *
 * A memcg can go without an rmdir, when its controller is turned off. So this works by mark and
 * sweep, under the tree's mutex.
 *
 * Between wst_tree_begin_scan() and wst_tree_end_scan(), the caller passes the
 * lruvec of every living memcg to wst_lruvec_seen(). Each of the others is then reparented: its
 * counts pass to its parent, and its id leads to the parent until the id is reused.
 */
#include <linux/bitmap.h>

#include "compat/compat.h"
#include "tracker/tracker.h"

/*
 * The kernel's own statistics may lag by this much. hooks/audit.c has to look back as far over the
 * list sizes, however often the memcgs are scanned.
 */
#define RANGE_PERIOD	(2 * HZ)

/**
 * wst_tree_begin_scan() - begin a scan for removed memcgs
 * @tree: the tree, whose mutex the caller holds until wst_tree_end_scan() has returned
 *
 * An lruvec that a hook adds from here on counts as seen by this scan.
 */
void wst_tree_begin_scan(struct wst_tree *tree)
{
	lockdep_assert_held(&tree->mutex);
	spin_lock_irq(&tree->lock);
	WRITE_ONCE(tree->scan, tree->scan + 1);
	spin_unlock_irq(&tree->lock);
	if (jiffies - tree->range_began < RANGE_PERIOD)
		return;
	tree->range_began = jiffies;
	tree->range_scan = tree->scan;
	WRITE_ONCE(tree->range_period, tree->range_period + 1);
}
WST_EXPORT_FOR_TESTS(wst_tree_begin_scan);

/*
 * Mark the memcg of @lruvec as living, so that this scan keeps @lruvec. Unless @name is NULL,
 * it becomes the lruvec's name. The caller holds the tree's mutex. May sleep.
 */
void wst_lruvec_seen(struct wst_tree *tree, struct wst_lruvec *lruvec, const char *name)
{
	lockdep_assert_held(&tree->mutex);
	lruvec->scan = tree->scan;
	wst_lruvec_update_workingset_size(tree, lruvec, tree->range_scan == tree->scan);
	if (name)
		wst_lruvec_set_name(tree, lruvec, name);
}
WST_EXPORT_FOR_TESTS(wst_lruvec_seen);

/*
 * Unlink @lruvec if this scan did not see it and it has no children left, and return whether
 * that was done. Its id then leads to its parent. Hooks that have found it can use it until a
 * grace period has passed. A root is never unlinked.
 */
static bool try_unlink(struct wst_tree *tree, struct wst_lruvec *lruvec)
{
	if (lruvec->scan == tree->scan || !lruvec->parent)
		return false;

	spin_lock_irq(&tree->lock);
	lruvec->dead = hlist_empty(&lruvec->children);
	if (lruvec->dead) {
		hlist_del_rcu(&lruvec->hash);
		hlist_del_rcu(&lruvec->sibling);
		WRITE_ONCE(tree->by_id[lruvec->id], 2UL * lruvec->parent->id + 1);
		WRITE_ONCE(tree->nr, tree->nr - 1);
	}
	spin_unlock_irq(&tree->lock);
	return lruvec->dead;
}

/* Add the histogram @part of @lruvec to the histogram @parent_part of its parent. */
static void reparent_hist(struct wst_lruvec *lruvec, enum wst_part part, enum wst_part parent_part)
{
	struct wst_hist *from = lruvec->part[part], *to;
	int bucket;

	if (!from)
		return;
	/* A parent without this histogram takes over the child's, so no allocation can fail. */
	to = cmpxchg(&lruvec->parent->part[parent_part], NULL, from);
	if (!to) {
		lruvec->part[part] = NULL;
		return;
	}
	for (bucket = 0; bucket < WST_NR_BUCKETS; bucket++)
		atomic_long_add(atomic_long_read(&from->pages[bucket]), &to->pages[bucket]);
}

/* Note in the parent which of its counts are about to come from @lruvec. */
static void note_inheritance(struct wst_tree *tree, struct wst_lruvec *lruvec)
{
	unsigned long pages = wst_lruvec_evicted(lruvec) + wst_lruvec_refaulted(lruvec);
	struct wst_sum *inherited;

	if (!pages && !wst_lruvec_losses(lruvec) &&
	    !wst_lruvec_stat(lruvec, WST_FILE, WST_FRESH))
		return;
	inherited = wst_lruvec_part(lruvec->parent, WST_PART_INHERITED);
	if (inherited) {
		wst_lruvec_add_up(lruvec, inherited);
		return;
	}
	lruvec->parent->mixed = true;
	atomic_long_add(pages, &container_of(tree, struct wst_tracker, tree)->missed);
}

/*
 * Pass the age, counters and histograms of @lruvec to its parent, and take its pages out of the
 * ancestors' sizes. No hook can reach @lruvec any more.
 */
static void reparent(struct wst_tree *tree, struct wst_lruvec *lruvec)
{
	static const long empty[WST_NR_LISTS];
	int type, stat;

	wst_lruvec_propagate_age(lruvec);
	wst_lruvec_set_sizes(tree, lruvec, empty);
	wst_lruvec_update_untracked_size(lruvec);
	note_inheritance(tree, lruvec);
	for (type = 0; type < WST_NR_TYPES; type++) {
		enum wst_part distances = WST_PART_INHERITED_DISTANCE + type;

		for (stat = 0; stat < WST_NR_STATS; stat++)
			wst_count(lruvec->parent, type, stat, wst_lruvec_stat(lruvec, type, stat));
		reparent_hist(lruvec, WST_PART_OWN_LIMIT + type, distances);
		reparent_hist(lruvec, WST_PART_OTHER_LIMIT + type, distances);
		reparent_hist(lruvec, distances, distances);
		reparent_hist(lruvec, WST_PART_REUSES + type, WST_PART_REUSES + type);
	}
	reparent_hist(lruvec, WST_PART_OLDEST_AGE, WST_PART_OLDEST_AGE);
	reparent_hist(lruvec, WST_PART_REFAULT_TIME, WST_PART_INHERITED_TIME);
	reparent_hist(lruvec, WST_PART_INHERITED_TIME, WST_PART_INHERITED_TIME);
}

/**
 * wst_tree_end_scan() - reparent and free the lruvecs that the scan did not see
 * @tree: the tree, whose mutex the caller holds
 *
 * Context: may sleep. Waits for one grace period if there is anything to free.
 */
void wst_tree_end_scan(struct wst_tree *tree)
{
	struct wst_tracker *tracker = container_of(tree, struct wst_tracker, tree);
	struct wst_lruvec *lruvec, *dead = NULL, **tail = &dead;
	unsigned int id;

	for_each_set_bit(id, tree->used_ids, tree->nr_ids) {
		lruvec = wst_lruvec_at(tree, id);
		if (lruvec)
			wst_lruvec_update_untracked_size(lruvec);
		/*
		 * A parent is listed after its last child, so it has the counts of all its
		 * children by the time that it passes on its own.
		 */
		for (; lruvec && try_unlink(tree, lruvec); lruvec = lruvec->parent) {
			*tail = lruvec;
			tail = &lruvec->next_dead;
		}
		cond_resched();
	}
	if (!dead)
		return;

	/* After the grace period no CPU can open a batch for them, but some may still be open. */
	synchronize_rcu();
	wst_batches_drain(tracker);
	wst_file_stats_reparent(&tracker->stats_table, tree);
	while ((lruvec = dead)) {
		dead = lruvec->next_dead;
		reparent(tree, lruvec);
		/* Only now may the id be reused, when no file stats have it any more. */
		spin_lock_irq(&tree->lock);
		__clear_bit(lruvec->id, tree->used_ids);
		spin_unlock_irq(&tree->lock);
		wst_lruvec_free(tree, lruvec);
		cond_resched();
	}
}
WST_EXPORT_FOR_TESTS(wst_tree_end_scan);
