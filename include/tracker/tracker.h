/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The tracker's state, and the events that it takes. An event is plain data with no folio or
 * inode in it, so that the KUnit tests can drive the same code as the hooks. tracker/track.h
 * has the functions that take evictions and insertions.
 */
#ifndef WST_TRACKER_H
#define WST_TRACKER_H

#include "compat/reclaim.h"
#include "store/slots.h"
#include "tracker/batch.h"
#include "tracker/invalidated.h"
#include "tracker/sample.h"

/**
 * struct wst_event - the pages of one folio, as they are evicted or inserted
 * @key: identifies the pages' file, or their part of a swap device
 * @index: the sample index of the first page that is followed: see tracker/sample.h
 * @nr: the number of pages that are followed
 * @shift: each of them stands for 2 to the power of this many
 * @ahead: of all those, how many an insertion reads ahead
 * @type: WST_ANON if the pages go to or come from swap, else WST_FILE
 * @batch: this CPU's batch for the folio's memcg and node, or for an ancestor if that has no lruvec
 * @leaving: the file's stats have been retired, and it must get no new ones; for the slow path
 * @file: the file in the shadow store, locked, or NULL if there is none; set by opening the
 *     event
 * @stats: the counts of this file in that lruvec, which swap has none of; set by opening the event
 */
struct wst_event {
	struct wst_key key;
	pgoff_t index;
	unsigned int nr;
	unsigned int shift;
	unsigned int ahead;
	enum wst_type type;
	struct wst_batch *batch;
	bool leaving;
	struct wst_file *file;
	struct wst_file_stats *stats;
};

static __always_inline struct wst_lruvec *wst_event_lruvec(const struct wst_event *event)
{
	return event->batch->clock.lruvec;
}

/* The number of pages that @event stands for. */
static __always_inline unsigned int wst_event_pages(const struct wst_event *event)
{
	return event->nr << event->shift;
}

/**
 * struct wst_eviction - what is known of an eviction besides its &struct wst_event
 * @use: the pages' tier and workingset flag, as packed by wst_eviction_use()
 * @proactive: the eviction was requested, by memory.reclaim, madvise() or DAMON
 * @text: the pages lie in an executable mapping
 * @deep: the reclaim target lies deeper than WST_MAX_DEPTH
 *
 * The reclaim target, whose limit or shortage caused it, is the one that the event's batch is aimed
 * at: see wst_batch_aim().
 */
struct wst_eviction {
	u64 use;
	bool proactive;
	bool text;
	bool deep;
};

/* Packs a page's tier and its workingset flag for @use of &struct wst_eviction. */
static inline u64 wst_eviction_use(unsigned int tier, bool workingset)
{
	return wst_shadow_use(tier, workingset);
}

/**
 * enum wst_insert_reason - why pages enter memory
 * @WST_FOR_READ: anything but the two reasons below, such as read() and its readahead
 * @WST_FOR_FAULT: a page fault, as MGLRU's lru_gen_in_fault() reports it
 * @WST_FOR_WRITEBACK: zswap decompresses them to write them to the swap device. The kernel
 *     counts a refault, so our workingset_* counters do too; our own counters call it an
 *     overwrite.
 */
enum wst_insert_reason {
	WST_FOR_READ,
	WST_FOR_FAULT,
	WST_FOR_WRITEBACK,
};

/**
 * struct wst_refault - what wst_track_insertion() found
 * @shadow: the last shadow in the folio's range; if it is 0, the members after @ahead are unset
 * @pages: the number of pages that its shadows stand for
 * @ahead: how many of those were read ahead
 * @judged: the number of pages that got the verdict
 * @origin: the lruvec that @shadow's page left, or the ancestor that it was reparented to, or
 *     NULL
 * @target: the reclaim target of that eviction, or NULL if it has been removed
 * @distance: the refault distance in pages; it means something only if there is a @target
 * @workingset_size: what the classic LRU has compared that with
 * @recent: the page left a generation that is still recent
 * @verdict: the WST_VERDICT_* bits that the kernel's rules give
 * @counted_on: the lruvec whose counters got the verdict
 */
struct wst_refault {
	u64 shadow;
	unsigned int pages;
	unsigned int ahead;
	unsigned int judged;
	struct wst_lruvec *origin;
	struct wst_lruvec *target;
	u64 distance;
	u64 workingset_size;
	bool recent;
	unsigned int verdict;
	struct wst_lruvec *counted_on;
};

/* Because of thinning, the shadow of @refault stood for 1 << this many. */
static __always_inline unsigned int wst_refault_thinning(const struct wst_refault *refault)
{
	return wst_shadow_get(refault->shadow, THINNING);
}

/**
 * struct wst_config - the settings of a tracker, which never change after it is set up
 * @name: the prefix of the names of its slab caches and its shrinker
 * @max_bytes: the cap on all memory that it holds
 * @reach: the shrinker spares this many shadows for each page of RAM
 * @timestamp_shift: how many low bits of the nonresident age are left out of a shadow's
 *     timestamp
 * @sample_shift: it follows one page in 2 to the power of this
 * @sample_mask: that number less one; wst_tracker_init() sets this
 * @rules: the rules of the kernel release whose verdicts it reproduces
 */
struct wst_config {
	const char *name;
	unsigned long max_bytes;
	unsigned int reach;
	unsigned int timestamp_shift;
	unsigned int sample_shift;
	unsigned long sample_mask;
	struct wst_kernel_rules rules;
};

/**
 * struct wst_tracker - all the state of one tracker
 * @config: a copy of the settings given to wst_tracker_init()
 * @cpus: what each CPU has counted and not yet passed on
 * @store: the shadows of evicted pages
 * @tree: our lruvecs
 * @stats_table: the counts of the busiest files
 * @procs: the counts of the busiest processes
 * @invalidated: the pages that were dropped from the cache, and not by reclaim
 * @waits: the folios that are being read, and the tasks that wait
 * @missed: pages that were not counted where they belong, for want of an lruvec or its counters
 * @unidentified: transient files whose shadows were removed because their inode left memory
 * @budget: the memory that all of the above hold, and its cap
 */
struct wst_tracker {
	struct wst_config config;
	struct wst_cpu __percpu *cpus;
	struct wst_store store;
	struct wst_tree tree;
	struct wst_stats_table stats_table;
	struct wst_proc_table procs;
	struct wst_invalidated invalidated;
	struct wst_waits waits;
	atomic_long_t missed ____cacheline_aligned_in_smp;
	atomic_long_t unidentified;
	struct wst_budget budget;
};

/* Count @nr pages in @bucket of a histogram of @lruvec, by way of a cell in @row. */
static __always_inline void wst_hist_add(struct wst_cell *row, struct wst_lruvec *lruvec,
					 enum wst_part part, unsigned int bucket, long nr)
{
	struct wst_hist *hist = wst_lruvec_part(lruvec, part);

	/* The same bucket of another lruvec takes another cell. */
	if (likely(hist))
		wst_cell_add(&row[(bucket + 9 * lruvec->id) % WST_CELLS], &hist->pages[bucket], nr);
}

/*
 * Count @nr pages that move to the active list. Activation is how the classic LRU protects pages,
 * so our generations count them as protected, in tier 1.
 */
static __always_inline void wst_track_activation(struct wst_batch *batch, enum wst_type type,
						 unsigned int nr)
{
	wst_clock_advance(&batch->clock, nr);
	if (!batch->mglru)
		batch->gen[type][WST_GEN_PROTECTED][1] += nr;
}

/*
 * Add to the cost of reclaiming pages of @type. @io counts those that reclaim wrote out, or that
 * refaulted and were restored to the workingset, and @rotated those that it scanned and kept.
 */
static __always_inline void wst_track_cost(const struct wst_kernel_rules *rules,
					   struct wst_batch *batch, enum wst_type type,
					   unsigned int io, unsigned int rotated)
{
	batch->cost[type] += (u64)io * rules->io_cost + rotated;
	batch->nr_costs++;
}

/* Allocate @bytes of zeroes under the cap, to be kept until unload. May sleep. Use kvfree(). */
static inline void *wst_tracker_alloc(struct wst_tracker *tracker, size_t bytes)
{
	return wst_table_alloc(&tracker->budget, bytes);
}

/* tracker.c */
unsigned int wst_timestamp_shift(unsigned long ram_pages);
int wst_tracker_init(struct wst_tracker *tracker, const struct wst_config *config);
void wst_tracker_exit(struct wst_tracker *tracker);
void wst_track_refault_time(struct wst_tracker *tracker, struct wst_lruvec *lruvec, u32 timed,
			    unsigned int nr, unsigned int thinning);
void wst_track_inferred(struct wst_batch *batch, enum wst_type type, unsigned int nr,
			unsigned int shift);
void wst_track_verdict_elsewhere(struct wst_lruvec *lruvec, enum wst_type type, unsigned int verdict,
				 unsigned int nr);
void wst_track_overwrite(struct wst_tracker *tracker, const struct wst_key *key, pgoff_t index,
			 unsigned int nr);
bool wst_track_reread(struct wst_tracker *tracker, const struct wst_event *event,
		      unsigned int refaulted);

/* balance.c */
void wst_cost_flush(struct wst_tracker *tracker, struct wst_lruvec *lruvec, struct wst_batch *batch);
struct wst_cost wst_lruvec_cost(const struct wst_lruvec *lruvec);

#endif /* WST_TRACKER_H */
