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
 *    tracker/sample.h       which of its pages are followed
 *    tracker/memcg.h        from a memcg to our lruvec, and whether that needs a refresh
 *    tracker/track.h        opening the event, the counts, the distance and the verdict
 *    tracker/streak.h       the short cut for a refault that is like the last one
 *    tracker/batch.h        the counts of this CPU
 *    tracker/file_stats.h   the counts of the file
 *    store/slots.h          putting and taking the shadow
 *
 * An event is first opened, which finds its file stats and locks its file in the store. It is
 * then passed to wst_track_eviction() or wst_track_insertion(), which unlock the file. There
 * are two ways to open it:
 *
 * - The slow path, wst_track_find_stats() and wst_track_open(), searches the hash tables and
 *   works for any event. It leaves the file in the store's cache of recent files.
 * - The fast path finds the file in that cache, and follows a pointer from there to the stats
 *   of the file's last event. Its steps are wst_track_lookup_cached(), wst_track_lock() and
 *   wst_track_confirm(). If one fails, the hook takes the slow path.
 *
 * The file's lock is the only locked operation of an ordinary event. The file's counts are updated
 * under it, and all others go to the CPU's batches.
 */
#ifndef WST_TRACK_H
#define WST_TRACK_H

#include "tracker/streak.h"

/* What the caller of wst_track_open() is going to do with the event. */
enum wst_intent {
	WST_TO_EVICT,
	/* An eviction of pages whose data is going away, so that they need no shadow. */
	WST_TO_DISCARD,
	WST_TO_INSERT,
};

/* Set the stats of @event, as the first step of the slow path. Interrupts are off. */
static __always_inline void wst_track_find_stats(struct wst_tracker *tracker, struct wst_event *event,
						 enum wst_intent intent)
{
	if (event->type == WST_ANON || unlikely(event->leaving))
		event->stats = &tracker->stats_table.nowhere;
	else
		event->stats = wst_file_stats_get(&tracker->stats_table, wst_event_lruvec(event),
						  &event->batch->last_stats[intent == WST_TO_INSERT],
						  &event->key);
}

/**
 * wst_track_open() - open an event by the slow path
 * @tracker: the tracker that will take the event
 * @event: has all but its file set, which this sets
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
	struct wst_file *file, **recent = wst_recent(store, event->key.owner);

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
	/* Let the file's next event take the fast path. Other files share these cache lines. */
	if (file && !event->leaving) {
		if (event->type == WST_FILE && READ_ONCE(event->stats->file) != file)
			WRITE_ONCE(event->stats->file, file);
		WRITE_ONCE(file->stats, event->stats);
		WRITE_ONCE(file->lruvec, event->batch->id);
		if (READ_ONCE(*recent) != file)
			/* Pairs with the address dependency in wst_track_lookup_cached(). */
			smp_store_release(recent, file);
	}
	event->file = file;
}

/**
 * wst_track_lookup_cached() - look an event's file up in the cache of recent files
 * @tracker: the tracker that will take the event
 * @event: has its type; gets the file, and the stats and the batch of that file's last event
 * @owner: the address of the file's mapping, as in &struct wst_key
 * @cookie: wst_memcg_cookie() of the folio's memcg and node, which the batch has to match
 *
 * The cache is indexed by a hash of @owner, so the file that is found may be another one. That
 * can be checked only under the file's lock, by wst_track_confirm().
 *
 * Context: interrupts off, which keeps the file from being freed.
 * Return: true if the caller may go on to wst_track_lock(), false if it must take the slow
 * path.
 */
static __always_inline bool wst_track_lookup_cached(struct wst_tracker *tracker,
						    struct wst_event *event, unsigned long owner,
						    unsigned long cookie)
{
	event->file = READ_ONCE(*wst_recent(&tracker->store, owner));
	if (unlikely(!event->file))
		return false;
	event->batch = wst_batch_at(tracker->cpus, READ_ONCE(event->file->lruvec));
	if (unlikely(event->batch->cookie != cookie))
		return false;
	if (event->type == WST_ANON) {
		event->stats = NULL;
		return true;
	}
	event->stats = READ_ONCE(event->file->stats);
	/*
	 * Stats that do not point back to the file have been replaced or retired. The reads are
	 * plain so that they fold into the comparisons. At worst, a stale value counts an event on
	 * the wrong file stats.
	 */
	return likely(data_race(event->stats->file) == event->file) && /* not replaced */
	       likely(data_race(event->stats->lruvec) == event->batch->id); /* the same lruvec */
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
 * @eviction: how the pages had been used, and why they go
 *
 * Context: interrupts off.
 */
static __always_inline void wst_track_eviction(struct wst_tracker *tracker,
					       const struct wst_event *event,
					       const struct wst_eviction *eviction)
{
	unsigned int pages = wst_event_pages(event);
	struct wst_batch *batch = event->batch;
	struct wst_clock *clock = batch->aim.clock;
	unsigned long age = wst_clock_read(clock);

	wst_clock_advance(clock, pages);
	/*
	 * A shadow names its target by depth, in four bits. For a deeper target it names the
	 * ancestor at WST_MAX_DEPTH, so the timestamp has to be that ancestor's age.
	 */
	if (unlikely(eviction->deep))
		age = atomic_long_read(&wst_lruvec_ancestor(clock->lruvec,
							    WST_MAX_DEPTH)->nonresident_age);

	wst_batch_count(batch, event->type,
			unlikely(eviction->proactive) ? WST_EVICT_PROACTIVE : batch->aim.stat, pages);
	batch->gen[event->type][WST_GEN_EVICTED][wst_shadow_get(eviction->use, TIER)] += pages;
	if (event->type == WST_FILE) {
		wst_file_stats_add(&event->stats->evicted, pages, event->file);
		if (unlikely(eviction->text))
			wst_batch_count(batch, WST_FILE, WST_EVICT_EXEC, pages);
	}
	if (likely(event->file))
		wst_file_put(&tracker->store, event->file, event->type, event->index, event->nr,
			     wst_shadow_pack(batch->aim.shadow[event->type], 0, eviction->use,
					     age >> tracker->config.timestamp_shift));
}

/*
 * Set the origin, the reclaim target and the distance of @refault from its shadow. @own is the
 * clock of the lruvec where the page is charged as it returns. The target stays NULL if it has been
 * removed. In the common case the page left that lruvec for its own limit, and nothing is looked
 * up.
 */
static __always_inline void __wst_measure(struct wst_tracker *tracker, const struct wst_clock *own,
					  struct wst_refault *refault)
{
	unsigned int shift = tracker->config.timestamp_shift;
	struct wst_lruvec *lruvec = own->lruvec, *target = lruvec;
	unsigned long age = own->aged;

	refault->origin = lruvec;
	refault->target = NULL;
	refault->distance = 0;
	if (unlikely(wst_shadow_origin(refault->shadow) != lruvec->own_origin)) {
		const struct wst_clock *above = &this_cpu_ptr(tracker->cpus)->above;
		unsigned int depth = wst_shadow_get(refault->shadow, DEPTH);
		unsigned int id = wst_shadow_get(refault->shadow, LRUVEC);

		if (unlikely(id != lruvec->id))
			refault->origin = wst_lruvec_from_id(&tracker->tree, id);
		if (unlikely(!refault->origin || refault->origin->depth < depth))
			return;
		target = wst_lruvec_ancestor(refault->origin, depth);
		if (target != lruvec)
			age = above->lruvec == target ? above->aged : 0;
	}
	age += atomic_long_read(&target->nonresident_age);
	/*
	 * The CPU that evicted the page may have held back up to WST_MAX_LAG, so the timestamp can
	 * lie that far ahead of the age that we see. Such a distance is 0.
	 */
	refault->distance = wst_shadow_distance(refault->shadow, age + WST_MAX_LAG, shift);
	refault->distance -= min_t(u64, refault->distance, WST_MAX_LAG);
	/*
	 * A distance greater than all the age that the target has gained means that the shadow
	 * is from a removed lruvec, whose id has been reused or leads to an ancestor.
	 */
	if (likely(refault->distance <= age - target->initial_age))
		refault->target = target;
}

/*
 * Count @nr refaults whose distances are in @bucket. If another lruvec than that of @batch was
 * their reclaim @target, they go in a histogram of each of the two. Without one they go in none.
 */
static __always_inline void wst_count_distance(struct wst_tracker *tracker, struct wst_batch *batch,
					       enum wst_type type, struct wst_lruvec *target,
					       unsigned int bucket, unsigned int nr)
{
	struct wst_cpu *cpu = this_cpu_ptr(tracker->cpus);
	struct wst_lruvec *lruvec = batch->clock.lruvec;

	wst_batch_count(batch, type, WST_REFAULT, nr);
	if (unlikely(!target))
		return;
	wst_hist_add(cpu->cell[WST_READER_CELLS], lruvec,
		     (target == lruvec ? WST_PART_OWN_LIMIT : WST_PART_OTHER_LIMIT) + type, bucket, nr);
	if (target != lruvec)
		wst_hist_add(cpu->cell[WST_TARGET_CELLS], target, WST_PART_OTHER_READER + type, bucket,
			     nr);
}

/* Count @nr pages in our versions of the kernel's workingset_* counters. */
static __always_inline void wst_count_verdict(struct wst_batch *batch, enum wst_type type,
					      unsigned int verdict, unsigned int nr)
{
	if (verdict & WST_VERDICT_REFAULT)
		wst_batch_count(batch, type, WST_WS_REFAULT, nr);
	if (verdict & WST_VERDICT_ACTIVATE)
		wst_batch_count(batch, type, WST_WS_ACTIVATE, nr);
	if (unlikely(verdict & WST_VERDICT_RESTORE))
		wst_batch_count(batch, type, WST_WS_RESTORE, nr);
}

/*
 * Count a run of @taken equal shadows in our own refault counters and distance histograms. The file
 * is locked. *@ahead is how many of the event's remaining pages are read ahead.
 */
static __always_inline void __wst_count_refault(struct wst_tracker *tracker,
						const struct wst_event *event,
						struct wst_refault *refault, unsigned int taken,
						unsigned int thinning, unsigned int *ahead)
{
	unsigned int bucket = wst_bucket(refault->distance), nr = taken << event->shift << thinning;
	enum wst_type type = event->type;

	wst_count_distance(tracker, event->batch, type, refault->target, bucket, nr);
	if (event->shift || thinning)
		wst_track_inferred(event->batch, type, taken, event->shift + thinning);
	if (type == WST_FILE) {
		wst_file_stats_add(&event->stats->refaulted, nr, true);
		wst_file_stats_add(&event->stats->buckets, (long)nr * bucket, true);
	}
	if (type == WST_FILE && *ahead) {
		unsigned int seen = min(*ahead, taken << event->shift);

		*ahead -= seen;
		refault->ahead += seen << thinning;
		wst_file_stats_add(&event->stats->refaulted_ahead, seen << thinning, true);
	}
}

static __always_inline void __wst_count_verdict(const struct wst_event *event,
						struct wst_refault *refault, unsigned int verdict)
{
	refault->verdict = verdict;
	wst_count_verdict(event->batch, event->type, verdict, refault->judged);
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
	struct wst_lruvec *lruvec = wst_event_lruvec(event), *target = refault->target;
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
	refault->workingset_size = wst_lruvec_workingset_size(target, event->type,
							      READ_ONCE(swap_lruvec->swap));
	verdict = wst_classic_verdict(refault->distance, refault->workingset_size,
				      refault->shadow & WST_SHADOW_WORKINGSET);
	if (rules->counts_on_old_node && unlikely(refault->counted_on != lruvec)) {
		refault->verdict = verdict;
		wst_track_verdict_elsewhere(refault->counted_on, event->type, verdict, refault->judged);
	} else {
		__wst_count_verdict(event, refault, verdict);
		if (verdict & WST_VERDICT_ACTIVATE)
			wst_track_activation(event->batch, event->type, refault->judged);
	}
	if (verdict & WST_VERDICT_RESTORE)
		wst_track_cost(rules, event->batch, event->type, refault->judged, 0);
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
	struct wst_batch *batch = event->batch;
	u64 tag = batch->tag[event->type], shadow = refault->shadow;
	bool mglru = tag & WST_SHADOW_MGLRU, recent;

	if (rules->workingset_tier && mglru)
		recent = wst_shadow_is_within(shadow, tag, batch->max_seq[event->type], WST_MAX_GENS);
	else
		recent = wst_shadow_is_recent(shadow, tag);
	if (recent)
		batch->gen[event->type][WST_GEN_REFAULTED][wst_shadow_get(shadow, TIER)] +=
			refault->judged;

	refault->recent = recent;
	refault->counted_on = wst_event_lruvec(event);
	if (!mglru)
		__wst_judge_classic(tracker, rules, event, refault);
	else if (recent)
		__wst_count_verdict(event, refault,
				    wst_mglru_verdict(rules, true, shadow & WST_SHADOW_WORKINGSET,
						      reason == WST_FOR_FAULT));
	else
		__wst_count_verdict(event, refault,
				    __wst_late_verdict(rules, wst_event_lruvec(event), refault));
}

/* Measure and count a run of shadows that has just been taken. The file is still locked. */
static __always_inline void __wst_take_run(struct wst_tracker *tracker, const struct wst_event *event,
					   enum wst_insert_reason reason, struct wst_shadow_run run,
					   unsigned int thinning, unsigned int *ahead,
					   struct wst_refault *refault)
{
	/* The test for a single page lets the compiler settle the sums in that copy. */
	unsigned int taken = event->nr == 1 ? 1 : run.taken;
	unsigned int pages = taken << event->shift << thinning;

	refault->shadow = run.shadow;
	refault->pages += pages;
	if (unlikely(run.timed) && reason != WST_FOR_WRITEBACK)
		wst_track_refault_time(tracker, wst_event_lruvec(event), run.timed, taken, thinning);
	__wst_measure(tracker, &event->batch->clock, refault);
	if (reason == WST_FOR_WRITEBACK)
		wst_batch_count(event->batch, event->type, WST_OVERWRITE, pages);
	else
		__wst_count_refault(tracker, event, refault, taken, thinning, ahead);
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
 * shadow in its range. Of a folio whose shadows were thinned only some are left, so there the
 * verdict counts for the pages that those stand for.
 *
 * Context: interrupts off.
 */
static __always_inline void wst_track_insertion(struct wst_tracker *tracker,
						const struct wst_kernel_rules *rules,
						const struct wst_event *event,
						enum wst_insert_reason reason,
						struct wst_refault *refault)
{
	unsigned int offset = 0, ahead = event->ahead;
	u64 thinned = 0;

	refault->shadow = 0;
	refault->pages = 0;
	refault->ahead = 0;
	if (event->type == WST_FILE)
		wst_file_stats_add(&event->stats->inserted, wst_event_pages(event), event->file);
	if (unlikely(!event->file))
		return;
	do {
		struct wst_shadow_run run = wst_file_take(&tracker->store, event->file,
							  event->index + offset, event->nr - offset);

		if (unlikely(!run.shadow))
			break;
		thinned |= run.shadow & WST_SHADOW_THINNING;
		__wst_take_run(tracker, event, reason, run, wst_shadow_get(run.shadow, THINNING),
			       &ahead, refault);
		offset += run.done;
	} while (event->nr > 1 && offset < event->nr);
	wst_file_unlock(&tracker->store, event->file);

	if (unlikely(!refault->shadow))
		return;
	refault->judged = event->nr == 1 || thinned ? refault->pages : wst_event_pages(event);
	__wst_judge(tracker, rules, event, reason, refault);
}

/*
 * After wst_track_insertion(): end the streak of the event's batch, and if its page was an ordinary
 * refault, let those like it make a new one. @refault is passed by value, so that the caller can
 * keep its own in registers.
 */
static __always_inline void wst_track_new_streak(struct wst_tracker *tracker,
						 const struct wst_event *event,
						 enum wst_insert_reason reason,
						 struct wst_refault refault)
{
	wst_streak_end(tracker, event->batch, event->type);
	if (refault.shadow && !(refault.shadow & (WST_SHADOW_THINNING | WST_SHADOW_UNMATCHED)) &&
	    refault.target && refault.counted_on == wst_event_lruvec(event))
		wst_streak_begin(tracker, event->batch, event->type, reason, &refault);
}

#endif /* WST_TRACK_H */
