/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Refault distance.
 *
 * A page on an inactive list moves one step towards eviction whenever another
 * leaves that list, by eviction or by activation. Each lruvec has a clock that
 * counts those steps for its whole subtree. An evicted page's shadow notes the
 * clock of the lruvec that ran short. When the page returns, the ticks since
 * are its refault distance: had the list been that much longer, the page would
 * have stayed.
 *
 * The classic LRU activates the page if that room could be won from pages that
 * are now protected. MGLRU has no distances, and asks only whether the page's
 * generation is still the oldest. We keep distances under both, so under MGLRU
 * the clock counts evictions alone.
 *
 * This runs twice per page, with interrupts off. It is inline so that an event
 * stays in registers, and so that a hook gets a copy made for a single page.
 * An event is first opened, which locks its file, and then tracked.
 */
#ifndef WST_TRACK_H
#define WST_TRACK_H

#include "tracker/tracker.h"

enum wst_intent {
	WST_TO_EVICT,
	/* Their data is going away, so they need no shadow. */
	WST_TO_DISCARD,
	WST_TO_INSERT,
};

/**
 * wst_track_open() - find an event's file and tally
 * @tracker: where
 * @event: gets them
 * @intent: what is about to be tracked
 */
static __always_inline void wst_track_open(struct wst_tracker *tracker, struct wst_event *event,
					   enum wst_intent intent)
{
	struct wst_store *store = &tracker->store;
	struct wst_lruvec *lruvec = event->lruvec;
	struct wst_file *file;

	event->stats = NULL;
	if (event->type == WST_FILE)
		event->stats = wst_file_stats_get(&tracker->stats_table, lruvec,
					    &lruvec->last_stats[intent == WST_TO_INSERT], &event->key);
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
			wst_store_refuse(store, event->key.ino, event->index, event->nr);
	}
	if (file && event->stats) {
		WRITE_ONCE(event->stats->file, file);
		WRITE_ONCE(file->stats, event->stats);
		/* Pairs with the address dependency in wst_track_lookup_cached(). */
		smp_store_release(wst_recent(store, event->key.owner), file);
	}
	event->file = file;
}

/**
 * wst_track_lookup_cached() - guess an event's lruvec, file and tally from the file's last event
 * @tracker: where
 * @event: gets them
 * @owner: as in its key
 * @cookie: of the lruvec that it must be
 *
 * Return: whether there is a guess, for wst_track_confirm().
 */
static __always_inline bool wst_track_lookup_cached(struct wst_tracker *tracker, struct wst_event *event,
					     unsigned long owner, unsigned long cookie)
{
	unsigned long entry;

	event->file = READ_ONCE(*wst_recent(&tracker->store, owner));
	if (unlikely(!event->file))
		return false;
	event->stats = READ_ONCE(event->file->stats);
	entry = READ_ONCE(tracker->tree.by_id[READ_ONCE(event->stats->lruvec)]);
	event->lruvec = (struct wst_lruvec *)entry;
	/* Plain reads, as a wrong answer only lasts until the next refresh. */
	return likely(data_race(!(entry & 1) && event->stats->file == event->file &&
				event->lruvec->cookie == cookie));
}

/* Lock the file that wst_track_lookup_cached() guessed. wst_track_confirm() has to follow. */
static __always_inline void wst_track_lock(struct wst_event *event)
{
	wst_file_spin_lock(event->file);
}

/* With a recalled file locked, the event is open. If it is not after all, this unlocks it. */
static __always_inline bool wst_track_confirm(struct wst_event *event)
{
	if (likely(event->file->owner == event->key.owner))
		return true;
	wst_file_spin_unlock(event->file);
	return false;
}

/**
 * wst_track_eviction() - reclaim has evicted pages
 * @tracker: where to note it
 * @event: which pages; it is open
 * @eviction: how and for whom
 */
static __always_inline void wst_track_eviction(struct wst_tracker *tracker,
					       const struct wst_event *event,
					       const struct wst_eviction *eviction)
{
	struct wst_lruvec *lruvec = event->lruvec, *target = eviction->target;
	unsigned long depth = target->depth, clock;

	/* A shadow cannot name a deeper target, so an ancestor's clock stands in. */
	if (unlikely(depth > WST_MAX_DEPTH)) {
		wst_age_nonresident(target, event->nr);
		depth = WST_MAX_DEPTH;
		clock = atomic_long_read(&wst_lruvec_ancestor(target, depth)->nonresident_age);
	} else {
		clock = wst_age_nonresident(target, event->nr);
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
					     eviction->use, clock >> tracker->config.timestamp_shift));
}

/* Find where the refault's shadow came from, and how far back that is. */
static __always_inline void __wst_measure(struct wst_tracker *tracker, struct wst_lruvec *lruvec,
					  struct wst_refault *refault)
{
	unsigned int shift = tracker->config.timestamp_shift;
	struct wst_lruvec *target = lruvec;
	unsigned long clock;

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
	clock = atomic_long_read(&target->nonresident_age);
	refault->distance = wst_shadow_distance(refault->shadow, clock, shift);
	/* Older than the clock itself: the id has passed to another lruvec. */
	if (likely(refault->distance <= clock - target->initial_age))
		refault->target = target;
}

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

static __always_inline void __wst_judge_classic(struct wst_tracker *tracker,
						const struct wst_kernel_rules *rules,
						const struct wst_event *event,
						struct wst_refault *refault)
{
	struct wst_lruvec *lruvec = event->lruvec, *target = refault->target;
	struct wst_lruvec *swapper = lruvec;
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
			swapper = target;
	}
	verdict = wst_classic_verdict(refault->distance,
				      wst_lruvec_workingset_size(target, event->type, READ_ONCE(swapper->swap)),
				      refault->shadow & WST_SHADOW_WORKINGSET);
	__wst_count_verdict(event, refault, verdict);
	if (verdict & WST_VERDICT_ACTIVATE)
		wst_track_activation(refault->counted_on, event->type, event->nr);
	if (verdict & WST_VERDICT_RESTORE)
		wst_track_cost(tracker, lruvec, event->type, event->nr, 0);
}

/* For a refault that is not recent. */
static __always_inline unsigned int __wst_late_verdict(const struct wst_kernel_rules *rules,
						       const struct wst_lruvec *lruvec,
						       const struct wst_refault *refault)
{
	unsigned int id = wst_shadow_get(refault->shadow, LRUVEC);
	struct wst_lruvec *origin = refault->origin;

	if (likely(id == lruvec->id))
		return wst_mglru_verdict(rules, false, false, false);

	/* The kernel takes a memcg that it cannot find for the root. */
	if (rules->counts_orphans && !lruvec->parent && origin && origin->id != id &&
	    origin->nid == lruvec->nid)
		return WST_VERDICT_REFAULT;
	return 0;
}

static __always_inline void __wst_judge(struct wst_tracker *tracker,
					const struct wst_kernel_rules *rules,
					const struct wst_event *event, enum wst_insert_reason need,
					struct wst_refault *refault)
{
	struct wst_gens *gens = &event->lruvec->gens;
	u64 mark = READ_ONCE(gens->tag[event->type]), shadow = refault->shadow;
	bool mglru = mark & WST_SHADOW_MGLRU, recent;

	if (rules->workingset_tier && mglru)
		recent = wst_shadow_is_within(shadow, mark,
					      READ_ONCE(gens->window[event->type].max_seq),
					      WST_MAX_GENS);
	else
		recent = wst_shadow_is_recent(shadow, mark);
	if (recent)
		wst_gen_count(gens, event->type, WST_GEN_REFAULTED, wst_shadow_get(shadow, TIER),
			      event->nr);

	refault->counted_on = event->lruvec;
	if (!mglru)
		__wst_judge_classic(tracker, rules, event, refault);
	else if (recent)
		__wst_count_verdict(event, refault,
				    wst_mglru_verdict(rules, true, shadow & WST_SHADOW_WORKINGSET,
						      need == WST_FOR_FAULT));
	else
		__wst_count_verdict(event, refault,
				    __wst_late_verdict(rules, event->lruvec, refault));
}

/**
 * wst_track_insertion() - pages have entered memory, with the data that they had
 * @tracker: where to note it
 * @rules: the tracker's; where it is a constant, the other dialects cost nothing
 * @event: which pages; it is open
 * @need: why
 * @refault: returns what was found
 *
 * Our own counts go by each page's shadow. The kernel's rule judges the whole
 * folio by the last shadow in its range.
 */
static __always_inline void wst_track_insertion(struct wst_tracker *tracker,
						const struct wst_kernel_rules *rules,
						const struct wst_event *event, enum wst_insert_reason need,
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
		unsigned int taken = event->nr == 1 ? 1 : run.taken;

		refault->shadow = run.shadow;
		refault->pages += taken;
		if (unlikely(run.timed) && need != WST_FOR_WRITEBACK)
			wst_track_refault_time(tracker, event->lruvec, run.timed, taken);
		__wst_measure(tracker, event->lruvec, refault);
		if (need == WST_FOR_WRITEBACK)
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
		__wst_judge(tracker, rules, event, need, refault);
}

#endif /* WST_TRACK_H */
