// SPDX-License-Identifier: GPL-2.0-only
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
 */
#include <linux/log2.h>

#include "compat.h"
#include "tracker.h"

static struct wst_lruvec *ancestor_at(struct wst_lruvec *lruvec, unsigned int depth)
{
	while (lruvec->depth > depth)
		lruvec = lruvec->parent;
	return lruvec;
}

/**
 * wst_track_eviction() - reclaim has evicted pages
 * @tracker: where to note it
 * @event: which pages
 * @eviction: how and for whom
 */
void wst_track_eviction(struct wst_tracker *tracker, const struct wst_event *event,
			const struct wst_eviction *eviction)
{
	/* A shadow cannot name a deeper target, so an ancestor's clock stands in. */
	struct wst_lruvec *target = ancestor_at(eviction->target, WST_MAX_DEPTH);
	u64 clock = atomic_long_read(&target->clock) >> tracker->config.clock_shift;
	u64 flags = eviction->flags | (event->mglru ? WST_SHADOW_MGLRU : 0);

	wst_lruvec_tick(eviction->target, event->nr);
	wst_count(event->lruvec, event->type, WST_EVICT, event->nr);
	if (likely(!eviction->final))
		wst_store_put(&tracker->store, &event->key, event->type, event->index, event->nr,
			      wst_shadow_pack(event->lruvec->id, target->depth, eviction->tier,
					      flags, event->seq, clock));
}
WST_EXPORT_FOR_TESTS(wst_track_eviction);

/* Find where the refault's shadow came from, and how far back that is. */
static void measure(struct wst_tracker *tracker, struct wst_lruvec *lruvec,
		    struct wst_refault *refault)
{
	unsigned int depth = wst_shadow_get(refault->shadow, DEPTH);
	unsigned int id = wst_shadow_get(refault->shadow, LRUVEC);
	unsigned int shift = tracker->config.clock_shift;
	struct wst_lruvec *target;
	unsigned long clock;

	refault->origin = likely(id == lruvec->id) ? lruvec : wst_lruvec_heir(&tracker->tree, id);
	refault->target = NULL;
	if (unlikely(!refault->origin || refault->origin->depth < depth))
		return;

	target = ancestor_at(refault->origin, depth);
	clock = atomic_long_read(&target->clock);
	refault->distance = wst_shadow_distance(refault->shadow, clock, shift);
	/* Older than the clock itself: the id has passed to another lruvec. */
	if (likely(refault->distance <= clock - target->birth + BIT(shift) - 1))
		refault->target = target;
}

static void count_distance(struct wst_tracker *tracker, const struct wst_event *event,
			   const struct wst_refault *refault, unsigned int nr)
{
	struct wst_hist *hist;

	wst_count(event->lruvec, event->type, WST_REFAULT, nr);
	if (unlikely(!refault->target))
		return;
	hist = wst_lruvec_part(&tracker->tree, event->lruvec, WST_PART_DISTANCE + event->type);
	if (likely(hist))
		atomic_long_add(nr, &hist->pages[wst_bucket(refault->distance)]);
	else
		atomic_long_add(nr, &tracker->missed);
}

static unsigned int judge_classic(struct wst_tracker *tracker, const struct wst_event *event,
				  struct wst_refault *refault)
{
	const struct wst_dialect *dialect = &tracker->config.dialect;
	struct wst_lruvec *lruvec = event->lruvec, *target = refault->target;
	bool swap;

	if (unlikely(!target))
		return dialect->counts_orphans ? WST_VERDICT_REFAULT : 0;
	if (unlikely(target->nid != lruvec->nid) && dialect->counts_on_old_node)
		refault->counted_on = wst_lruvec_find(&tracker->tree, lruvec->serial,
						      target->nid) ?: lruvec;

	swap = READ_ONCE((dialect->swap_of_target ? target : lruvec)->swap);
	return wst_classic_verdict(refault->distance, wst_lruvec_rivals(target, event->type, swap),
				   refault->shadow & WST_SHADOW_WORKINGSET);
}

static unsigned int judge_mglru(struct wst_tracker *tracker, const struct wst_event *event,
				const struct wst_refault *refault, bool in_fault)
{
	const struct wst_dialect *dialect = &tracker->config.dialect;
	struct wst_lruvec *lruvec = event->lruvec;
	u64 shadow = refault->shadow;

	if (unlikely(wst_shadow_get(shadow, LRUVEC) != lruvec->id)) {
		/* The kernel takes a memcg that it cannot find for the root. */
		bool orphan = refault->origin && refault->origin->nid == lruvec->nid &&
			      refault->origin->id != wst_shadow_get(shadow, LRUVEC);

		return orphan && !lruvec->parent && dialect->counts_orphans ?
		       WST_VERDICT_REFAULT : 0;
	}
	return wst_mglru_verdict(dialect,
				 (shadow & WST_SHADOW_MGLRU) &&
				 !wst_shadow_gens_ago(shadow, event->seq),
				 in_fault || (shadow & WST_SHADOW_WORKINGSET));
}

/**
 * wst_track_insertion() - pages have entered memory to be read
 * @tracker: where to note it
 * @event: which pages; they form one folio
 * @in_fault: for a page fault
 * @refault: returns what was found
 *
 * Our own counts go by each page's shadow. The kernel's rule judges the whole
 * folio by the last shadow in its range.
 */
void wst_track_insertion(struct wst_tracker *tracker, const struct wst_event *event,
			 bool in_fault, struct wst_refault *refault)
{
	unsigned int offset = 0, verdict;

	refault->shadow = 0;
	do {
		unsigned int taken, done;
		u64 shadow;

		taken = wst_store_take(&tracker->store, &event->key, event->index + offset,
				       event->nr - offset, &shadow, &done);
		if (!taken)
			break;
		refault->shadow = shadow;
		measure(tracker, event->lruvec, refault);
		count_distance(tracker, event, refault, taken);
		offset += done;
	} while (offset < event->nr);
	if (!refault->shadow)
		return;

	refault->counted_on = event->lruvec;
	verdict = event->mglru ? judge_mglru(tracker, event, refault, in_fault) :
				 judge_classic(tracker, event, refault);
	refault->verdict = verdict;

	if (verdict & WST_VERDICT_REFAULT)
		wst_count(refault->counted_on, event->type, WST_WS_REFAULT, event->nr);
	if (verdict & WST_VERDICT_RESTORE)
		wst_count(refault->counted_on, event->type, WST_WS_RESTORE, event->nr);
	if (verdict & WST_VERDICT_ACTIVATE) {
		wst_count(refault->counted_on, event->type, WST_WS_ACTIVATE, event->nr);
		if (!event->mglru)
			wst_track_activation(refault->counted_on, event->nr);
	}
}
WST_EXPORT_FOR_TESTS(wst_track_insertion);

/**
 * wst_track_overwrite() - pages enter memory to be written, which is no refault
 * @tracker: where to note it
 * @key: their file
 * @index: the first page
 * @nr: how many
 *
 * Return: how many of them had been evicted.
 */
unsigned int wst_track_overwrite(struct wst_tracker *tracker, const struct wst_key *key,
				 pgoff_t index, unsigned int nr)
{
	unsigned int total = 0, taken, done;
	u64 shadow;

	for (; nr && (taken = wst_store_take(&tracker->store, key, index, nr, &shadow, &done));
	     index += done, nr -= done) {
		struct wst_lruvec *origin;

		origin = wst_lruvec_heir(&tracker->tree, wst_shadow_get(shadow, LRUVEC));
		if (origin)
			wst_count(origin, WST_FILE, WST_OVERWRITE, taken);
		total += taken;
	}
	return total;
}
WST_EXPORT_FOR_TESTS(wst_track_overwrite);

/* The least shift with which a clock takes 16 times all memory to come round. */
unsigned int wst_clock_shift(unsigned long ram_pages)
{
	return max(order_base_2(ram_pages) + 4 - WST_CLOCK_BITS, 0);
}
WST_EXPORT_FOR_TESTS(wst_clock_shift);

/* @tracker is zeroed. On failure nothing is left to undo. */
int wst_tracker_init(struct wst_tracker *tracker, const struct wst_config *config)
{
	int err;

	tracker->config = *config;
	tracker->budget.name = config->name;
	tracker->budget.max_bytes = config->max_bytes;
	atomic_long_set(&tracker->budget.bytes, sizeof(*tracker));

	err = wst_tree_init(&tracker->tree, &tracker->budget);
	if (err) {
		wst_tree_exit(&tracker->tree);
		return err;
	}
	err = wst_store_init(&tracker->store, &tracker->budget, &tracker->tree, config->reach);
	if (err)
		wst_tracker_exit(tracker);
	return err;
}
WST_EXPORT_FOR_TESTS(wst_tracker_init);

void wst_tracker_exit(struct wst_tracker *tracker)
{
	wst_store_exit(&tracker->store);
	wst_tree_exit(&tracker->tree);
}
WST_EXPORT_FOR_TESTS(wst_tracker_exit);
