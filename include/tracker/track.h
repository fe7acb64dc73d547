/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * What the tracker does for each page that is evicted or inserted: it leaves a shadow, and when
 * the page returns it measures the refault distance and reaches the kernel's verdict.
 *
 * Refault distance
 *
 *    insertion    +-----------------------------+    eviction
 *    -----------> |        inactive list        | ------------> shadow, timestamp E
 *                 +-----------------------------+                       :
 *                       ^                 |                             : R - E more pages
 *          deactivation |                 | activation                  : leave the list
 *                       |                 v                             v
 *                 +-----------------------------+               refault, at age R
 *                 |         active list         |
 *                 +-----------------------------+
 *
 * A page leaves the inactive list by eviction or by activation. Each lruvec counts both in its
 * nonresident age, so the growth of that age tells how far the list has moved. An eviction is
 * counted on the reclaim target, which is the lruvec whose limit or shortage caused it, and
 * every count also reaches the ancestors.
 *
 * The evicted page's shadow holds the target's age at that moment, E. Suppose that the page is
 * needed again when the age is R. Had the list gone on past its end, the page would by then
 * have moved at most R - E places further. So R - E more pages of room would have kept it in
 * memory. That number is the refault distance.
 *
 * The classic LRU asks whether the room exists: it activates the page if the distance is no
 * more than the workingset size, the pages on other lists that this one could displace. MGLRU
 * has no distances, and asks only whether the generation that the page left is recent. We
 * measure distances under both. MGLRU has no active list, so there the age counts evictions
 * alone.
 *
 * Where the per-page path is
 *
 * It runs twice for each page that cycles through memory, always with interrupts off. It is
 * inline so that the event stays in registers, and so that each hook gets a copy in which the
 * page count and the kernel rules are constants. From the top down:
 *
 *    hooks/hooks.h          from a folio to a struct wst_event
 *    tracker/memcg.h        from a memcg to our lruvec, and whether that needs a refresh
 *    tracker/track.h        opening the event, the counts, the distance and the verdict
 *    tracker/file_stats.h   the counts of the file
 *    store/slots.h          putting and taking the shadow
 *
 * An event is first opened, which finds its file stats and locks its file in the store. It is
 * then passed to wst_track_eviction() or wst_track_insertion(), which unlock the file. There
 * are two ways to open it:
 *
 * - The slow path, wst_track_open(), searches the hash tables and works for any event. It
 *   leaves the file in the store's cache of recent files.
 * - The fast path finds the file in that cache, and follows pointers from there to the file
 *   stats and the lruvec of the file's last event. Its steps are wst_track_lookup_cached(),
 *   wst_track_lock() and wst_track_confirm(). If one fails, the hook takes the slow path.
 */
#ifndef WST_TRACK_H
#define WST_TRACK_H

#include "tracker/tracker.h"

/* What the caller of wst_track_open() is going to do with the event. */
enum wst_intent {
	WST_TO_EVICT,
	/* An eviction of pages whose data is going away, so that they need no shadow. */
	WST_TO_DISCARD,
	WST_TO_INSERT,
};

/**
 * wst_track_open() - open an event by the slow path
 * @tracker: the tracker that will take the event
 * @event: has all but its file and its stats set, which this sets
 * @intent: what the event is; only an eviction adds the file to the store if it is not there
 *
 * The event's file is returned locked. It is NULL if there are no shadows to take, if there is
 * no room for new ones, or if none are wanted. The event must be tracked in those cases too.
 *
 * Context: interrupts off, until the event has been tracked.
 */
static __always_inline void wst_track_open(struct wst_tracker *tracker, struct wst_event *event,
					   enum wst_intent intent)
{
	struct wst_store *store = &tracker->store;
	struct wst_lruvec *lruvec = event->lruvec;
	struct wst_file *file;

	event->stats = NULL;
	if (event->type == WST_FILE && unlikely(event->leaving))
		event->stats = &tracker->stats_table.nowhere;
	else if (event->type == WST_FILE)
		event->stats = wst_file_stats_get(&tracker->stats_table, lruvec,
						  &lruvec->last_stats[intent == WST_TO_INSERT],
						  &event->key);
	if (intent == WST_TO_DISCARD) {
		wst_store_count(store, WST_STORED, event->nr);
		wst_store_count(store, WST_FORGOTTEN, event->nr);
		event->file = NULL;
		return;
	}
	file = wst_file_lock(store, &event->key);
	if (!file && intent == WST_TO_EVICT) {
		file = wst_file_create(store, &event->key);
		if (!file)
			wst_store_refuse(store, wst_key_hash(&event->key), event->index, event->nr);
	}
	/* Let the file's next event take the fast path. Swap has no file stats, and never does. */
	if (file && event->stats && !event->leaving) {
		WRITE_ONCE(event->stats->file, file);
		WRITE_ONCE(file->stats, event->stats);
		/* Pairs with the address dependency in wst_track_lookup_cached(). */
		smp_store_release(wst_recent(store, event->key.owner), file);
	}
	event->file = file;
}

/**
 * wst_track_lookup_cached() - look an event's file up in the cache of recent files
 * @tracker: the tracker that will take the event
 * @event: gets the file, and the stats and lruvec of that file's last event
 * @owner: the address of the file's mapping, as in &struct wst_key
 * @cookie: wst_memcg_cookie() of the folio's memcg and node, which the lruvec has to match
 *
 * The cache is indexed by a hash of @owner, so the file that is found may be another one. That
 * can be checked only under the file's lock, by wst_track_confirm().
 *
 * Context: interrupts off, which keeps the file and the lruvec from being freed.
 * Return: true if the caller may go on to wst_track_lock(), false if it must take the slow
 * path.
 */
static __always_inline bool wst_track_lookup_cached(struct wst_tracker *tracker,
						    struct wst_event *event, unsigned long owner,
						    unsigned long cookie)
{
	unsigned long entry;

	event->file = READ_ONCE(*wst_recent(&tracker->store, owner));
	if (unlikely(!event->file))
		return false;
	event->stats = READ_ONCE(event->file->stats);
	entry = READ_ONCE(tracker->tree.by_id[READ_ONCE(event->stats->lruvec)]);
	event->lruvec = (struct wst_lruvec *)entry;
	/*
	 * An odd entry means that the lruvec was removed, and stats that do not point back to
	 * the file have been replaced. The reads are plain so that they fold into the
	 * comparisons. At worst, a stale value counts an event on the wrong lruvec or file
	 * stats.
	 */
	return likely(data_race(!(entry & 1) && event->stats->file == event->file &&
				event->lruvec->cookie == cookie));
}

/* Lock the file that wst_track_lookup_cached() found. wst_track_confirm() has to follow. */
static __always_inline void wst_track_lock(struct wst_event *event)
{
	wst_file_spin_lock(event->file);
}

/*
 * Check that the file locked by wst_track_lock() is the one in the event's key. If it is, the
 * event is open. If it is not, unlock the file and return false.
 */
static __always_inline bool wst_track_confirm(struct wst_event *event)
{
	if (likely(event->file->owner == event->key.owner))
		return true;
	wst_file_spin_unlock(event->file);
	return false;
}

/**
 * wst_track_eviction() - count evicted pages, and store a shadow for each
 * @tracker: the tracker that takes the event
 * @event: the pages; the event is open, and this unlocks its file
 * @eviction: the reclaim target, and how the pages had been used
 *
 * Context: interrupts off.
 */
static __always_inline void wst_track_eviction(struct wst_tracker *tracker,
					       const struct wst_event *event,
					       const struct wst_eviction *eviction)
{
	struct wst_lruvec *lruvec = event->lruvec, *target = eviction->target;
	unsigned long depth = target->depth, age;

	/*
	 * A shadow names its target by depth, in four bits. For a deeper target it names the
	 * ancestor at WST_MAX_DEPTH, so the timestamp has to be that ancestor's age.
	 */
	if (unlikely(depth > WST_MAX_DEPTH)) {
		wst_age_nonresident(target, event->nr);
		depth = WST_MAX_DEPTH;
		age = atomic_long_read(&wst_lruvec_ancestor(target, depth)->nonresident_age);
	} else {
		age = wst_age_nonresident(target, event->nr);
	}

	wst_count(lruvec, event->type,
		  unlikely(eviction->proactive) ? WST_EVICT_PROACTIVE : WST_EVICT_AT + depth,
		  event->nr);
	wst_gen_count(&lruvec->gens, event->type, WST_GEN_EVICTED,
		      wst_shadow_get(eviction->use, TIER), event->nr);
	if (event->type == WST_FILE) {
		atomic_long_add(event->nr, &event->stats->evicted);
		if (unlikely(eviction->text)) {
			wst_count(lruvec, WST_FILE, WST_EVICT_EXEC, event->nr);
			WRITE_ONCE(event->stats->text, true);
		}
	}
	if (likely(event->file))
		wst_file_put(&tracker->store, event->file, event->type, event->index, event->nr,
			     wst_shadow_pack(READ_ONCE(lruvec->gens.tag[event->type]), depth,
					     eviction->use,
					     age >> tracker->config.timestamp_shift));
}

/*
 * Set the origin, the reclaim target and the distance of @refault from its shadow. @lruvec is
 * where the page is charged as it returns. The target stays NULL if it has been removed. In the
 * common case the page left @lruvec for that lruvec's own limit, and nothing is looked up.
 */
static __always_inline void __wst_measure(struct wst_tracker *tracker, struct wst_lruvec *lruvec,
					  struct wst_refault *refault)
{
	unsigned int shift = tracker->config.timestamp_shift;
	struct wst_lruvec *target = lruvec;
	unsigned long age;

	refault->origin = lruvec;
	refault->target = NULL;
	refault->distance = 0;
	if (unlikely(wst_shadow_origin(refault->shadow) != lruvec->own_origin)) {
		unsigned int depth = wst_shadow_get(refault->shadow, DEPTH);
		unsigned int id = wst_shadow_get(refault->shadow, LRUVEC);

		if (unlikely(id != lruvec->id))
			refault->origin = wst_lruvec_from_id(&tracker->tree, id);
		if (unlikely(!refault->origin || refault->origin->depth < depth))
			return;
		target = wst_lruvec_ancestor(refault->origin, depth);
	}
	age = atomic_long_read(&target->nonresident_age);
	refault->distance = wst_shadow_distance(refault->shadow, age, shift);
	/*
	 * A distance greater than all the age that the target has gained means that the shadow
	 * is from a removed lruvec, whose id has been reused or leads to an ancestor.
	 */
	if (likely(refault->distance <= age - target->initial_age))
		refault->target = target;
}

/*
 * Count @nr pages that had the same shadow in our own refault counters and distance histograms.
 * If another lruvec was the reclaim target, the distance goes in a histogram of each of the
 * two.
 */
static __always_inline void __wst_count_refault(struct wst_tracker *tracker,
						const struct wst_event *event,
						const struct wst_refault *refault, unsigned int nr)
{
	struct wst_lruvec *lruvec = event->lruvec, *target = refault->target;
	enum wst_type type = event->type;

	wst_count(lruvec, type, WST_REFAULT, nr);
	if (type == WST_FILE) {
		atomic_long_add(nr, &event->stats->refaulted);
		atomic_long_add(nr * wst_bucket(refault->distance), &event->stats->buckets);
	}
	if (likely(target == lruvec)) {
		wst_hist_add(tracker, lruvec, WST_PART_OWN_LIMIT + type, refault->distance, nr);
	} else if (target) {
		wst_hist_add(tracker, lruvec, WST_PART_OTHER_LIMIT + type, refault->distance, nr);
		wst_hist_add(tracker, target, WST_PART_OTHER_READER + type, refault->distance, nr);
	}
}

/* Count the whole folio in our versions of the kernel's workingset_* counters. */
static __always_inline void __wst_count_verdict(const struct wst_event *event,
						struct wst_refault *refault, unsigned int verdict)
{
	refault->verdict = verdict;
	if (verdict & WST_VERDICT_REFAULT)
		wst_count(refault->counted_on, event->type, WST_WS_REFAULT, event->nr);
	if (verdict & WST_VERDICT_ACTIVATE)
		wst_count(refault->counted_on, event->type, WST_WS_ACTIVATE, event->nr);
	if (unlikely(verdict & WST_VERDICT_RESTORE))
		wst_count(refault->counted_on, event->type, WST_WS_RESTORE, event->nr);
}

/*
 * The classic LRU's verdict: compare the distance with the reclaim target's workingset size. As
 * in the kernel, an activation adds to the nonresident age, and a restore to the reclaim cost.
 */
static __always_inline void __wst_judge_classic(struct wst_tracker *tracker,
						const struct wst_kernel_rules *rules,
						const struct wst_event *event,
						struct wst_refault *refault)
{
	struct wst_lruvec *lruvec = event->lruvec, *target = refault->target;
	struct wst_lruvec *swap_lruvec = lruvec;
	unsigned int verdict;

	if (unlikely(target != lruvec)) {
		if (!target) {
			__wst_count_verdict(event, refault,
					    rules->counts_orphans ? WST_VERDICT_REFAULT : 0);
			return;
		}
		if (target->nid != lruvec->nid && rules->counts_on_old_node)
			refault->counted_on = wst_lruvec_find(&tracker->tree, lruvec->serial,
							      target->nid) ?: lruvec;
		if (rules->swap_of_target)
			swap_lruvec = target;
	}
	verdict = wst_classic_verdict(refault->distance,
				      wst_lruvec_workingset_size(target, event->type,
								 READ_ONCE(swap_lruvec->swap)),
				      refault->shadow & WST_SHADOW_WORKINGSET);
	__wst_count_verdict(event, refault, verdict);
	if (verdict & WST_VERDICT_ACTIVATE)
		wst_track_activation(refault->counted_on, event->type, event->nr);
	if (verdict & WST_VERDICT_RESTORE)
		wst_track_cost(tracker, lruvec, event->type, event->nr, 0);
}

/*
 * MGLRU's verdict on a refault that is not recent. The kernel counts a refault only if the page
 * returns to the lruvec that it left.
 */
static __always_inline unsigned int __wst_late_verdict(const struct wst_kernel_rules *rules,
						       const struct wst_lruvec *lruvec,
						       const struct wst_refault *refault)
{
	unsigned int id = wst_shadow_get(refault->shadow, LRUVEC);
	struct wst_lruvec *origin = refault->origin;

	if (likely(id == lruvec->id))
		return wst_mglru_verdict(rules, false, false, false);

	/*
	 * When the shadow's memcg is gone, the kernel uses the root's lruvec in its place. So
	 * it does count the refault if the page is charged to the root, on the same node.
	 */
	if (rules->counts_orphans && !lruvec->parent && origin && origin->id != id &&
	    origin->nid == lruvec->nid)
		return WST_VERDICT_REFAULT;
	return 0;
}

/*
 * Reach the verdict that the running kernel would, from our own shadow. A recent refault is
 * also counted in its tier, under either LRU, for the PID controller.
 */
static __always_inline void __wst_judge(struct wst_tracker *tracker,
					const struct wst_kernel_rules *rules,
					const struct wst_event *event,
					enum wst_insert_reason reason, struct wst_refault *refault)
{
	struct wst_gens *gens = &event->lruvec->gens;
	u64 tag = READ_ONCE(gens->tag[event->type]), shadow = refault->shadow;
	bool mglru = tag & WST_SHADOW_MGLRU, recent;

	if (rules->workingset_tier && mglru)
		recent = wst_shadow_is_within(shadow, tag,
					      READ_ONCE(gens->window[event->type].max_seq),
					      WST_MAX_GENS);
	else
		recent = wst_shadow_is_recent(shadow, tag);
	if (recent)
		wst_gen_count(gens, event->type, WST_GEN_REFAULTED, wst_shadow_get(shadow, TIER),
			      event->nr);

	refault->counted_on = event->lruvec;
	if (!mglru)
		__wst_judge_classic(tracker, rules, event, refault);
	else if (recent)
		__wst_count_verdict(event, refault,
				    wst_mglru_verdict(rules, true, shadow & WST_SHADOW_WORKINGSET,
						      reason == WST_FOR_FAULT));
	else
		__wst_count_verdict(event, refault,
				    __wst_late_verdict(rules, event->lruvec, refault));
}

/**
 * wst_track_insertion() - take the shadows of pages that are read in, and count their refaults
 * @tracker: the tracker that takes the event
 * @rules: the same as the tracker's; pass a constant, and the rules of other kernels compile
 *     away
 * @event: the pages; the event is open, and this unlocks its file
 * @reason: why the pages enter memory
 * @refault: returns the last shadow that was found, with its distance and verdict
 *
 * The pages of a large folio may have different shadows. Our own counters and histograms go by
 * each page's shadow. The verdict follows the kernel, which judges the whole folio by the last
 * shadow in its range.
 *
 * Context: interrupts off.
 */
static __always_inline void wst_track_insertion(struct wst_tracker *tracker,
						const struct wst_kernel_rules *rules,
						const struct wst_event *event,
						enum wst_insert_reason reason,
						struct wst_refault *refault)
{
	struct wst_shadow_run run = {};
	unsigned int offset = 0;

	refault->shadow = 0;
	refault->pages = 0;
	if (event->type == WST_FILE)
		wst_file_stats_insert(event->stats, event->index, event->nr);
	if (likely(event->file))
		run = wst_file_take(&tracker->store, event->file, event->index, event->nr);
	while (run.shadow) {
		/* The tests for a single page let the compiler drop the loop from that copy. */
		unsigned int taken = event->nr == 1 ? 1 : run.taken;

		refault->shadow = run.shadow;
		refault->pages += taken;
		if (unlikely(run.timed) && reason != WST_FOR_WRITEBACK)
			wst_track_refault_time(tracker, event->lruvec, run.timed, taken);
		__wst_measure(tracker, event->lruvec, refault);
		if (reason == WST_FOR_WRITEBACK)
			wst_count(event->lruvec, event->type, WST_OVERWRITE, taken);
		else
			__wst_count_refault(tracker, event, refault, taken);
		offset += run.done;
		if (event->nr == 1 || offset >= event->nr)
			break;
		run = wst_store_take(&tracker->store, &event->key, event->index + offset,
				     event->nr - offset);
	}

	if (refault->shadow)
		__wst_judge(tracker, rules, event, reason, refault);
}

#endif /* WST_TRACK_H */
