/* SPDX-License-Identifier: GPL-2.0-only */
/* The tracker turns plain events into shadows, distances and verdicts. */
#ifndef WST_TRACKER_H
#define WST_TRACKER_H

#include "store.h"

/**
 * struct wst_event - some neighbouring pages leave memory or enter it
 * @key: their file
 * @index: the first page
 * @nr: how many
 * @type: their type
 * @lruvec: where they are charged
 * @mglru: that lruvec is under MGLRU
 * @seq: if so, its oldest generation of @type
 */
struct wst_event {
	struct wst_key key;
	pgoff_t index;
	unsigned int nr;
	enum wst_type type;
	struct wst_lruvec *lruvec;
	bool mglru;
	unsigned long seq;
};

/**
 * struct wst_eviction - what more is known of pages that reclaim evicts
 * @target: whose shortage it is; the event's lruvec or an ancestor
 * @tier: by their use through file descriptors
 * @flags: %WST_SHADOW_WORKINGSET if a timely refault would restore them
 * @final: their data is going away, so they need no shadow
 */
struct wst_eviction {
	struct wst_lruvec *target;
	unsigned int tier;
	u64 flags;
	bool final;
};

/**
 * struct wst_refault - the last shadow that an insertion met, and its verdict
 * @shadow: 0 if there was none, and then the rest is unset
 * @origin: the lruvec that the page left, or its heir; may be NULL
 * @target: the lruvec that evicted it, or NULL if that is gone
 * @distance: on the clock of @target, if there is one
 * @verdict: by the kernel's rule
 * @counted_on: the lruvec that got the verdict
 */
struct wst_refault {
	u64 shadow;
	struct wst_lruvec *origin;
	struct wst_lruvec *target;
	u64 distance;
	unsigned int verdict;
	struct wst_lruvec *counted_on;
};

/**
 * struct wst_config - fixed for a tracker's life
 * @name: starts the names of its slab caches and its shrinker
 * @max_bytes: the cap
 * @reach: see &struct wst_store
 * @clock_shift: low bits of the clock that shadows do without
 * @dialect: the rule to apply
 */
struct wst_config {
	const char *name;
	unsigned long max_bytes;
	unsigned int reach;
	unsigned int clock_shift;
	struct wst_dialect dialect;
};

/**
 * struct wst_tracker - all state
 * @config: as given
 * @store: shadows
 * @tree: lruvecs
 * @missed: pages that could not be counted where they belong
 * @budget: memory held
 */
struct wst_tracker {
	struct wst_config config;
	struct wst_store store;
	struct wst_tree tree;
	atomic_long_t missed ____cacheline_aligned_in_smp;
	struct wst_budget budget;
};

unsigned int wst_clock_shift(unsigned long ram_pages);
int wst_tracker_init(struct wst_tracker *tracker, const struct wst_config *config);
void wst_tracker_exit(struct wst_tracker *tracker);

/* All with interrupts off. */
void wst_track_eviction(struct wst_tracker *tracker, const struct wst_event *event,
			const struct wst_eviction *eviction);
void wst_track_insertion(struct wst_tracker *tracker, const struct wst_event *event,
			 bool in_fault, struct wst_refault *refault);
unsigned int wst_track_overwrite(struct wst_tracker *tracker, const struct wst_key *key,
				 pgoff_t index, unsigned int nr);

static inline void wst_track_activation(struct wst_lruvec *lruvec, unsigned int nr)
{
	wst_lruvec_tick(lruvec, nr);
}

#endif /* WST_TRACKER_H */
