/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Streaks: refaults that are so like the one before that only their number has to be kept.
 *
 * Pages that were evicted together mostly come back together, by readahead or in a loop. Their
 * shadows differ only in the timestamp, and their distances fall into one bucket and get one
 * verdict. So after wst_track_insertion() has worked all that out for one page, its batch keeps the
 * result, with the range of distances for which it holds. For a page that matches, a hook only
 * takes the shadow and adds 1. When the streak ends, its pages are counted just as the first one
 * was.
 *
 * A streak ends with any other refault of its type, with its task's turn on the CPU, and when its
 * batch is flushed. So it never outlasts the list sizes and generations that its verdict went by.
 */
#ifndef WST_STREAK_H
#define WST_STREAK_H

#include "tracker/tracker.h"

/* streak.c; interrupts are off */
void wst_streak_begin(struct wst_tracker *tracker, struct wst_batch *batch, enum wst_type type,
		      enum wst_insert_reason reason, const struct wst_refault *refault);
void __wst_streak_end(struct wst_tracker *tracker, struct wst_batch *batch, enum wst_type type);

static __always_inline void wst_streak_end(struct wst_tracker *tracker, struct wst_batch *batch,
					   enum wst_type type)
{
	batch->streak[type].like = WST_NO_STREAK;
	if (batch->streak[type].pages)
		__wst_streak_end(tracker, batch, type);
}

/*
 * Return the node that has the shadow of the one page of @event if that belongs to the streak, or
 * else NULL. The event is open, and nothing is changed.
 */
static __always_inline struct wst_node *wst_streak_match(struct wst_tracker *tracker,
							 const struct wst_event *event,
							 enum wst_insert_reason reason)
{
	const struct wst_streak *streak = &event->batch->streak[event->type];
	struct wst_node *node = event->file->cursor[WST_TAKE_CURSOR];
	u64 shadow, age;

	if (unlikely(!node || node->chunk != event->index >> WST_NODE_SHIFT))
		return NULL;
	shadow = node->slot[event->index % WST_NODE_SLOTS];
	if (unlikely(shadow << WST_TIMESTAMP_BITS != streak->like || reason != streak->reason))
		return NULL;
	age = atomic_long_read(streak->age) + *streak->held_back;
	age = wst_shadow_distance(shadow, age >> tracker->config.timestamp_shift, 0);
	return likely(age - streak->least <= streak->span) ? node : NULL;
}

/*
 * Take the shadow in @node that wst_streak_match() has accepted, and count its page. This stands in
 * for wst_track_insertion(), and likewise unlocks the file.
 */
static __always_inline void wst_streak_add(struct wst_tracker *tracker, const struct wst_event *event,
					   struct wst_node *node)
{
	struct wst_streak *streak = &event->batch->streak[event->type];
	unsigned int pages = wst_event_pages(event);
	struct wst_file_stats *stats = event->stats;
	struct wst_shadow_run run;

	streak->pages += pages;
	if (streak->activates)
		wst_clock_advance(&event->batch->clock, pages);
	if (event->type == WST_FILE) {
		wst_file_stats_add(&stats->inserted, pages, true);
		wst_file_stats_add(&stats->refaulted, pages, true);
		wst_file_stats_add(&stats->buckets, (long)streak->bucket << event->shift, true);
	}
	if (event->type == WST_FILE && event->ahead) {
		streak->ahead += pages;
		wst_file_stats_add(&stats->refaulted_ahead, pages, true);
	}
	run = wst_node_take(&tracker->store, node, event->index);
	if (unlikely(run.timed))
		wst_track_refault_time(tracker, event->batch->clock.lruvec, run.timed, 1, 0);
	if (likely(--node->count)) {
		wst_file_spin_unlock(event->file);
		return;
	}
	__wst_file_took_last(&tracker->store, node);
	wst_file_unlock(&tracker->store, event->file);
}

#endif /* WST_STREAK_H */
