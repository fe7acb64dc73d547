// SPDX-License-Identifier: GPL-2.0-only
/*
 * Setting up and tearing down a tracker, and the events that are too rare to be inline.
 *
 * The code that runs for every evicted and inserted page is not in this folder. It is inline in
 * include/tracker/track.h, so that a hook can keep its event in registers; that header also has
 * a map of the path. A hook first tries the cache of recent files, which needs no search. If
 * that misses, it searches the hash tables and fills the cache. Either way it comes here only
 * for rarer work:
 *
 *    tracker.c      overwrites, rereads, refault times, and what follows from a sample
 *    batch.c        opening and flushing what each CPU has counted
 *    streak.c       beginning and ending a run of like refaults
 *    memcg.c        adding and refreshing the lruvec of a memcg; the scan of all memcgs
 *    lruvec.c       the tree of lruvecs, their ids and names
 *    parts.c        their memory: who gets counters and histograms
 *    hierarchy.c    passing ages and list sizes up the tree, and summing counters
 *    reparent.c     removing the lruvecs of memcgs that are gone
 *    stamps.c       when an lruvec refaulted, and when its limits changed
 *    gens.c         generations, tiers and the PID controller
 *    balance.c      the reclaim cost of anon and of file
 *    file_stats.c   finding and replacing the counts of a file
 *    proc_stats.c   likewise those of a process
 *    invalidated.c  the pages that were dropped from the cache, and not by reclaim
 *    waits.c        the time that tasks lose
 */
#include <linux/log2.h>

#include "compat/compat.h"
#include "tracker/track.h"

/*
 * Add a sample to the histogram of refault times. @nr shadows have refaulted together, and @timed
 * is 1 more than the jiffies since one of them was evicted. The store times one shadow in each
 * WST_NODE_SLOTS, so a longer run counts as that many more samples. So does a thinned shadow, or
 * the long times would be too rare. Interrupts are off.
 */
void wst_track_refault_time(struct wst_tracker *tracker, struct wst_lruvec *lruvec, u32 timed,
			    unsigned int nr, unsigned int thinning)
{
	wst_hist_add(this_cpu_ptr(tracker->cpus)->cell[WST_TIME_CELLS], lruvec, WST_PART_REFAULT_TIME,
		     wst_bucket((timed - 1ULL) * MSEC_PER_SEC / HZ),
		     DIV_ROUND_UP(nr, WST_NODE_SLOTS) << thinning);
}
WST_EXPORT_FOR_TESTS(wst_track_refault_time);

/*
 * Note that each of @nr refaults that were seen has been counted 1 << @shift times. A page that is
 * seen with a chance of 1 in w, and then counts w times, adds w - 1 to the variance of the sum. So
 * one that was seen speaks for w * (w - 1) of it. Interrupts are off.
 */
void wst_track_inferred(struct wst_batch *batch, enum wst_type type, unsigned int nr,
			unsigned int shift)
{
	long inferred = nr * (BIT(shift) - 1);

	wst_batch_count(batch, type, WST_INFERRED, inferred);
	wst_batch_add(batch, type, WST_VARIANCE, inferred << shift);
}
WST_EXPORT_FOR_TESTS(wst_track_inferred);

/*
 * Count a verdict of the classic LRU on @lruvec, which is not that of the event and has no batch.
 */
void wst_track_verdict_elsewhere(struct wst_lruvec *lruvec, enum wst_type type, unsigned int verdict,
				 unsigned int nr)
{
	int bit;

	for (bit = 0; bit < WST_NR_VERDICTS; bit++)
		if (verdict & BIT(bit))
			wst_count(lruvec, type, WST_WS_REFAULT + bit, nr);
	if (verdict & WST_VERDICT_ACTIVATE)
		atomic_long_add(nr, &lruvec->nonresident_age);
}
WST_EXPORT_FOR_TESTS(wst_track_verdict_elsewhere);

/*
 * The lruvec that @shadow's page left, or an ancestor of it. If its id has been reused, which an
 * impossible distance shows, all that is left to say is the root. Interrupts are off.
 */
static struct wst_lruvec *origin_of(struct wst_tracker *tracker, u64 shadow)
{
	struct wst_lruvec *origin = wst_lruvec_from_id(&tracker->tree,
						       wst_shadow_get(shadow, LRUVEC));
	struct wst_refault refault = { .shadow = shadow };
	struct wst_clock clock = { .lruvec = origin };

	if (!origin || origin->id != wst_shadow_get(shadow, LRUVEC))
		return origin;
	__wst_measure(tracker, &clock, &refault);
	return refault.target ? origin : wst_lruvec_ancestor(origin, 0);
}

/**
 * wst_track_overwrite() - remove the shadows of pages that enter the page cache to be written
 * @tracker: the tracker that may hold the shadows
 * @key: identifies the pages' file
 * @index: the sample index of the first page that is followed
 * @nr: the number of pages that are followed
 *
 * The kernel does not count these as refaults. We count them as overwrites, on the lruvec that
 * they were evicted from, because the new folio has not been charged yet.
 *
 * Context: interrupts off, and no event is open.
 */
void wst_track_overwrite(struct wst_tracker *tracker, const struct wst_key *key, pgoff_t index,
			 unsigned int nr)
{
	while (nr) {
		struct wst_shadow_run run = wst_store_take(&tracker->store, key, index, nr);
		struct wst_lruvec *origin;

		if (!run.shadow)
			break;
		origin = origin_of(tracker, run.shadow);
		if (origin)
			wst_batch_count(wst_batch_get(tracker, origin), WST_FILE, WST_OVERWRITE,
					run.taken << (tracker->config.sample_shift +
						      wst_shadow_get(run.shadow, THINNING)));
		index += run.done;
		nr -= run.done;
	}
}
WST_EXPORT_FOR_TESTS(wst_track_overwrite);

/**
 * wst_track_reread() - count inserted pages that had been invalidated, and blame who did that
 * @tracker: the tracker that takes the event
 * @event: the pages, which wst_track_insertion() has counted
 * @refaulted: how many of them are refaults whose shadows the kernel had freed; 0 if none refault
 *
 * Context: interrupts off.
 * Return: whether there were any.
 */
bool wst_track_reread(struct wst_tracker *tracker, const struct wst_event *event,
		      unsigned int refaulted)
{
	struct wst_invalidated *table = &tracker->invalidated;
	struct wst_proc_stats *dropper;
	unsigned int nr;
	u32 by;

	/*
	 * The kernel frees shadows for other reasons too, so a refault needs an invalidation's
	 * word.
	 */
	if (refaulted)
		nr = wst_invalidated_take_bulk(table, &event->key, WST_BULK_EVICTED, refaulted,
					       &by);
	else
		nr = wst_invalidated_take(table, &event->key, event->index, event->nr, &by) <<
		     event->shift;
	if (!nr && !refaulted && READ_ONCE(table->has_unlisted))
		nr = wst_invalidated_take_bulk(table, &event->key, WST_BULK_UNLISTED,
					       wst_event_pages(event), &by);
	if (!nr)
		return false;
	wst_batch_count(event->batch, WST_FILE, refaulted ? WST_REFAULT_INVALIDATED : WST_REREAD,
			nr);
	atomic_long_add(nr, &event->stats->reread);
	dropper = wst_proc_stats_follow(&tracker->procs, by, wst_event_lruvec(event)->serial);
	if (dropper)
		wst_proc_count(dropper, WST_PROC_REREAD, nr);
	return true;
}
WST_EXPORT_FOR_TESTS(wst_track_reread);

/*
 * How many low bits of the nonresident age a shadow's timestamp leaves out. This is the fewest
 * with which the timestamp wraps only after 16 times @ram_pages.
 */
unsigned int wst_timestamp_shift(unsigned long ram_pages)
{
	return max(order_base_2(ram_pages) + 4 - WST_TIMESTAMP_BITS, 0);
}
WST_EXPORT_FOR_TESTS(wst_timestamp_shift);

/*
 * The store calls this when it adds, trims or removes a shadow node, under the lock of the
 * node's file and with interrupts off. It keeps our workingset_nodes and
 * workingset_nodereclaim.
 */
static void count_node(struct wst_store *store, const struct wst_node *node,
		       enum wst_node_change change)
{
	struct wst_tracker *tracker = container_of(store, struct wst_tracker, store);
	struct wst_lruvec *lruvec = wst_lruvec_from_id(&tracker->tree, node->lruvec);
	enum wst_stat stat = change == WST_NODE_TRIMMED ? WST_NODERECLAIM : WST_NODES;
	int nr = change == WST_NODE_REMOVED ? -1 : 1;
	struct wst_batch *batch;

	if (!lruvec)
		return;
	/* An event may be open, so use a batch only if it is there already. */
	batch = wst_batch_at(tracker->cpus, lruvec->id);
	if (batch->clock.lruvec == lruvec)
		wst_batch_count(batch, node->type, stat, nr);
	else
		wst_count(lruvec, node->type, stat, nr);
}

/* The caller has zeroed @tracker. May sleep. After a failure there is nothing to undo. */
int wst_tracker_init(struct wst_tracker *tracker, const struct wst_config *config)
{
	int err;

	tracker->config = *config;
	tracker->config.sample_mask = BIT(config->sample_shift) - 1;
	err = wst_budget_init(&tracker->budget, config->name, config->max_bytes, sizeof(*tracker)) ?:
	      wst_tree_init(&tracker->tree, &tracker->budget);
	if (err) {
		wst_tree_exit(&tracker->tree);
		wst_budget_exit(&tracker->budget);
		return err;
	}
	err = wst_store_init(&tracker->store, &tracker->budget, config->reach, config->sample_shift,
			     count_node) ?:
	      wst_batches_init(tracker) ?:
	      wst_stats_table_init(&tracker->stats_table, &tracker->budget) ?:
	      wst_proc_table_init(&tracker->procs, &tracker->budget) ?:
	      wst_invalidated_init(&tracker->invalidated, &tracker->budget) ?:
	      wst_waits_init(tracker);
	if (err)
		wst_tracker_exit(tracker);
	return err;
}
WST_EXPORT_FOR_TESTS(wst_tracker_init);

/* Free everything. The caller has made sure that no more events can come. May sleep. */
void wst_tracker_exit(struct wst_tracker *tracker)
{
	wst_waits_exit(&tracker->waits);
	wst_invalidated_exit(&tracker->invalidated);
	wst_proc_table_exit(&tracker->procs);
	wst_stats_table_exit(&tracker->stats_table);
	wst_store_exit(&tracker->store);
	wst_batches_exit(tracker);
	wst_tree_exit(&tracker->tree);
	wst_budget_exit(&tracker->budget);
}
WST_EXPORT_FOR_TESTS(wst_tracker_exit);
