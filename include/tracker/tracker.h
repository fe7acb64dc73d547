/* SPDX-License-Identifier: GPL-2.0-only */
/* The tracker's state, and the plain events that it takes. track.h has what they do. */
#ifndef WST_TRACKER_H
#define WST_TRACKER_H

#include "compat/reclaim.h"
#include "tracker/file_stats.h"

/**
 * struct wst_event - the pages of one folio leave memory or enter it
 * @key: their file, or their part of a swap device
 * @index: the first page
 * @nr: how many
 * @type: their type
 * @lruvec: where they are charged
 * @file: theirs in the store, locked, or NULL; see wst_track_open()
 * @stats: for a file, where to count them; likewise
 */
struct wst_event {
	struct wst_key key;
	pgoff_t index;
	unsigned int nr;
	enum wst_type type;
	struct wst_lruvec *lruvec;
	struct wst_file *file;
	struct wst_file_stats *stats;
};

/**
 * struct wst_eviction - what more is known of pages that reclaim evicts
 * @target: whose shortage it is; the event's lruvec or an ancestor
 * @use: their tier, and whether a timely refault would restore them: see wst_eviction_use()
 * @proactive: nobody was short; they were asked for
 * @text: they are mapped executable
 */
struct wst_eviction {
	struct wst_lruvec *target;
	u64 use;
	bool proactive;
	bool text;
};

/* Packs a page's tier and its workingset flag for @use of &struct wst_eviction. */
static inline u64 wst_eviction_use(unsigned int tier, bool workingset)
{
	return wst_shadow_use(tier, workingset);
}

/* Why pages enter memory. */
enum wst_insert_reason {
	WST_FOR_READ,
	WST_FOR_FAULT,
	/* zswap moves them on to disk. Only the kernel's rule calls that a refault. */
	WST_FOR_WRITEBACK,
};

/**
 * struct wst_refault - what an insertion met
 * @shadow: the last one, or 0, and then the rest is unset
 * @pages: how many had a shadow
 * @origin: the lruvec that the last one left, or its heir; may be NULL
 * @target: the lruvec that evicted it, or NULL if that is gone
 * @distance: on the clock of @target, if there is one
 * @verdict: by the kernel's rule
 * @counted_on: the lruvec that got the verdict
 */
struct wst_refault {
	u64 shadow;
	unsigned int pages;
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
 * @timestamp_shift: low bits of the clock that shadows do without
 * @rules: the rule to apply
 */
struct wst_config {
	const char *name;
	unsigned long max_bytes;
	unsigned int reach;
	unsigned int timestamp_shift;
	struct wst_kernel_rules rules;
};

/**
 * struct wst_tracker - all state
 * @config: as given
 * @store: shadows
 * @tree: lruvecs
 * @stats_table: files
 * @missed: pages that could not be counted where they belong
 * @budget: memory held
 */
struct wst_tracker {
	struct wst_config config;
	struct wst_store store;
	struct wst_tree tree;
	struct wst_stats_table stats_table;
	atomic_long_t missed ____cacheline_aligned_in_smp;
	struct wst_budget budget;
};

static __always_inline void wst_hist_add(struct wst_tracker *tracker, struct wst_lruvec *lruvec,
					 enum wst_part part, u64 value, long nr)
{
	struct wst_hist *hist = wst_lruvec_part(&tracker->tree, lruvec, part);

	atomic_long_add(nr, likely(hist) ? &hist->pages[wst_bucket(value)] : &tracker->missed);
}

/* tracker.c */
unsigned int wst_timestamp_shift(unsigned long ram_pages);
int wst_tracker_init(struct wst_tracker *tracker, const struct wst_config *config);
void wst_tracker_exit(struct wst_tracker *tracker);
void wst_track_activation(struct wst_lruvec *lruvec, enum wst_type type, unsigned int nr);
void wst_track_refault_time(struct wst_tracker *tracker, struct wst_lruvec *lruvec, u32 timed,
			unsigned int nr);
void wst_track_overwrite(struct wst_tracker *tracker, const struct wst_key *key, pgoff_t index,
			 unsigned int nr);

/* balance.c */
void wst_track_cost(struct wst_tracker *tracker, struct wst_lruvec *lruvec, enum wst_type type,
		    unsigned int io, unsigned int rotated);
struct wst_cost wst_lruvec_cost(const struct wst_lruvec *lruvec);

#endif /* WST_TRACKER_H */
