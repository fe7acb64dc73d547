/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Our lruvecs. Like the kernel's struct lruvec, a struct wst_lruvec stands for one memcg on one
 * node. It holds the nonresident age, the counters, the histograms and a copy of the list
 * sizes. The lruvecs of a node form a tree in the shape of the memcg hierarchy.
 *
 * Most cgroups of a crowded machine do little, so an lruvec begins small. It gets the counters of a
 * type when it first counts one, and each histogram when it first needs that.
 */
#ifndef WST_LRUVEC_H
#define WST_LRUVEC_H

#include <linux/hash.h>
#include <linux/mutex.h>
#include <linux/rculist.h>
#include <linux/spinlock.h>

#include "store/budget.h"
#include "store/shadow.h"
#include "tracker/gens.h"

/**
 * enum wst_cause - why a workingset counter of the kernel's differs from ours
 * @WST_CAUSE_BEFORE_LOAD: only the kernel had a shadow, whose stamp is from before we were loaded
 * @WST_CAUSE_FORGOT: only we had a shadow, and had seen the kernel free its own
 * @WST_CAUSE_DROPPED: only the kernel had a shadow, and we had noted that ours found no room
 * @WST_CAUSE_STALE: both had a shadow, and the kernel may have judged it by older list sizes
 * @WST_CAUSE_SAMPLED: our count is an estimate. The page was not followed, or it stands for others.
 * @WST_NR_CAUSES: the number of causes
 */
enum wst_cause {
	WST_CAUSE_BEFORE_LOAD,
	WST_CAUSE_FORGOT,
	WST_CAUSE_DROPPED,
	WST_CAUSE_STALE,
	WST_CAUSE_SAMPLED,
	WST_NR_CAUSES
};

/**
 * enum wst_stat - the counters of an lruvec, each of which exists for anon and for file
 * @WST_EVICT_EXEC: evicted pages that lay in an executable mapping
 * @WST_REFAULT_EXEC: refaulted pages that lay in an executable mapping
 * @WST_PAGEOUT: pages that reclaim wrote out
 * @WST_OVERWRITE: pages that had a shadow, and entered memory only to be written
 * @WST_ROTATE: pages that reclaim scanned and kept
 * @WST_WS_REFAULT: the kernel's workingset_refault, worked out from our shadows
 * @WST_WS_ACTIVATE: the kernel's workingset_activate, worked out from our shadows
 * @WST_WS_RESTORE: the kernel's workingset_restore, worked out from our shadows
 * @WST_NODES: shadow nodes that the store holds
 * @WST_FRESH: pages that entered the page cache and had no shadow. A thinned shadow takes back the
 *     pages that it stands for, so this can fall for a while.
 * @WST_AHEAD: pages that were read ahead, so that no task had asked for them yet
 * @WST_REFAULT_AHEAD: the refaults among those
 * @WST_AHEAD_REACHED: an estimate of the pages read ahead that a reader then came to
 * @WST_WAIT_US: microseconds that the memcg's tasks waited for other refaults
 * @WST_REREAD_WAIT_US: likewise for the pages of @WST_REREAD and @WST_REFAULT_INVALIDATED
 * @WST_RECLAIM_US: microseconds that they spent in reclaim of any type; counted under file
 * @WST_REFAULT: pages that were read in and had a shadow
 * @WST_EVICT_PROACTIVE: pages evicted on request, by memory.reclaim, madvise() or DAMON
 * @WST_EVICT_AT: other evicted pages; add the depth of the reclaim target, 0 for global reclaim
 * @WST_NODERECLAIM: shadow nodes that the store has trimmed
 * @WST_REREAD: pages that were read again after an invalidation had dropped them
 * @WST_REFAULT_INVALIDATED: refaults of pages whose range was invalidated after their eviction
 * @WST_INFERRED: the part of @WST_REFAULT that was not seen, but follows from a sample
 * @WST_VARIANCE: the variance that this gives @WST_REFAULT, if samples are independent
 * @WST_EVICT_FIT: the part of @WST_EVICT_PROACTIVE that a task such as wstrack fit chose by age
 * @WST_NR_COMMON_STATS: the number of counters up to here
 * @WST_DIFF: our counts less the kernel's, by cause and verdict; see wst_diff_stat()
 * @WST_NR_STATS: the number of counters
 *
 * The counters that most flushes add to, from @WST_ROTATE to the start of @WST_EVICT_AT, lie
 * together. They take two cache lines of &struct wst_counts.
 */
enum wst_stat {
	WST_EVICT_EXEC,
	WST_REFAULT_EXEC,
	WST_PAGEOUT,
	WST_OVERWRITE,
	WST_ROTATE,
	/* These three must stay in the order of the WST_VERDICT_* bits. */
	WST_WS_REFAULT,
	WST_WS_ACTIVATE,
	WST_WS_RESTORE,
	WST_NODES,
	WST_FRESH,
	WST_AHEAD,
	WST_REFAULT_AHEAD,
	WST_AHEAD_REACHED,
	WST_WAIT_US,
	WST_REREAD_WAIT_US,
	WST_RECLAIM_US,
	WST_REFAULT,
	WST_EVICT_PROACTIVE,
	WST_EVICT_AT,
	WST_NODERECLAIM = WST_EVICT_AT + WST_MAX_DEPTH + 1,
	WST_REREAD,
	WST_REFAULT_INVALIDATED,
	WST_INFERRED,
	WST_VARIANCE,
	WST_EVICT_FIT,
	WST_NR_COMMON_STATS,
	WST_DIFF = WST_NR_COMMON_STATS,
	WST_NR_STATS = WST_DIFF + WST_NR_CAUSES * WST_NR_VERDICTS
};

static inline enum wst_stat wst_diff_stat(enum wst_cause cause, unsigned int verdict_bit)
{
	return WST_DIFF + cause * WST_NR_VERDICTS + verdict_bit;
}

/**
 * enum wst_part - the blocks of WST_PART_BYTES that an lruvec allocates when it first needs
 * them
 * @WST_PART_OWN_LIMIT: distances of this lruvec's refaults for which it was the reclaim target
 * @WST_PART_OTHER_LIMIT: distances of this lruvec's refaults for which another was the target
 * @WST_PART_OTHER_READER: distances of other lruvecs' refaults for which this was the target
 * @WST_PART_HISTORY: a &struct wst_gen_history
 * @WST_PART_OLDEST_AGE: the age of the oldest file generation at each eviction, in milliseconds
 * @WST_PART_REFAULT_TIME: a sample of the times from eviction to refault, in milliseconds
 * @WST_PART_AGE_COUNTS: two of &struct wst_age_counts, which belong to aging
 * @WST_PART_REUSES: how long resident pages had been idle when they were used, in milliseconds
 * @WST_PART_DIFF: a &struct wst_diffs
 * @WST_PART_INHERITED: a &struct wst_sum of what removed descendants have added to the counters
 * @WST_PART_INHERITED_TIME: the refault times of removed descendants
 * @WST_PART_INHERITED_DISTANCE: the refault distances of removed descendants
 * @WST_NR_PARTS: the number of parts
 *
 * The first four, the reuses and the last exist for each type: add the &enum wst_type. The
 * distances, times and reuses are each a &struct wst_hist. The inherited parts are protected by the
 * tree's mutex.
 */
enum wst_part {
	WST_PART_OWN_LIMIT,
	WST_PART_OTHER_LIMIT = WST_PART_OWN_LIMIT + WST_NR_TYPES,
	WST_PART_OTHER_READER = WST_PART_OTHER_LIMIT + WST_NR_TYPES,
	WST_PART_HISTORY = WST_PART_OTHER_READER + WST_NR_TYPES,
	WST_PART_OLDEST_AGE = WST_PART_HISTORY + WST_NR_TYPES,
	WST_PART_REFAULT_TIME,
	WST_PART_AGE_COUNTS,
	WST_PART_REUSES,
	WST_PART_DIFF = WST_PART_REUSES + WST_NR_TYPES,
	WST_PART_INHERITED,
	WST_PART_INHERITED_TIME,
	WST_PART_INHERITED_DISTANCE,
	WST_NR_PARTS = WST_PART_INHERITED_DISTANCE + WST_NR_TYPES
};

#define WST_PART_BYTES	2048

/* The counters of one or more lruvecs, added up. */
struct wst_sum {
	long of[WST_NR_TYPES][WST_NR_STATS];
};

/**
 * struct wst_counts - the counters of one lruvec for one type
 * @gen: those of the oldest generation, under the lock in &struct wst_gens. They come first, so
 *     that the evictions and refaults of all tiers lie in one cache line.
 * @stat: those of &enum wst_stat, with what removed descendants counted, but not living ones
 */
struct wst_counts {
	unsigned long gen[WST_NR_GEN_STATS][WST_NR_TIERS];
	atomic_long_t stat[WST_NR_COMMON_STATS];
};

/* The counters from WST_DIFF on, which only the audit needs. */
struct wst_diffs {
	atomic_long_t stat[WST_NR_TYPES][WST_NR_STATS - WST_DIFF];
};

/* A histogram, with the logarithmic buckets of wst_bucket(). */
struct wst_hist {
	atomic_long_t pages[WST_NR_BUCKETS];
};

/**
 * struct wst_stamps - when things happened in an lruvec, as its refreshes have noticed
 * @seen: the refaults and rereads at the last refresh
 * @flushed: the jiffies of the latest batch that had some of them
 * @first_refault: jiffies at the first refault since a reader cleared this; otherwise never 0
 * @last_refault: jiffies at the last refault
 * @least_free: the fewest free pages at a refault since then
 * @peak: the greatest usage of the memcg at one of those refaults
 * @limits: wst_limits_hash() of the limits from the memcg up to the root
 * @changed: jiffies when @limits last changed
 * @evicted: wst_lruvec_evicted() at that time
 * @refaulted: wst_lruvec_refaulted() at that time
 *
 * Scans are seconds apart, and these place an event between two of them. They are written without a
 * lock: a race can only misplace it within that time.
 */
struct wst_stamps {
	unsigned long seen;
	unsigned long flushed;
	unsigned long first_refault;
	unsigned long last_refault;
	unsigned long least_free;
	unsigned long peak;
	unsigned long limits;
	unsigned long changed;
	unsigned long evicted;
	unsigned long refaulted;
};

/* Add one memcg's memory.max and memory.high to @hash, which starts as 0. */
static inline unsigned long wst_limits_hash(unsigned long hash, unsigned long max,
					    unsigned long high)
{
	return ((hash + max) * GOLDEN_RATIO_64 + high) * GOLDEN_RATIO_64;
}

/**
 * struct wst_lruvec - what we keep for one memcg on one node
 * @hash: link in the tree's hash table, which is keyed by @serial and @nid
 * @serial: the memcg's css.serial_nr, which the kernel never reuses
 * @nid: the NUMA node
 * @id: the number that stands for this lruvec in shadows; it may be reused after removal
 * @depth: levels below the root, which has depth 0
 * @own_origin: wst_shadow_origin() of a page that left this lruvec for this lruvec's own limit
 * @max_lag: a CPU passes the growth of @nonresident_age on when it is this much
 * @swap: the memcg had swap space left at the last refresh
 * @tree: the tree that it is in
 * @parent: the parent memcg's lruvec on this node, or NULL for the root; it is freed after this
 *     one
 * @counts: the counters of each type, each NULL until it is needed
 * @part: the blocks of &enum wst_part, likewise
 * @events: how many more events may come before the next refresh; updated without a lock
 * @nonresident_age: @initial_age, plus the pages evicted for this lruvec or a descendant as the
 *     reclaim target, plus the pages activated in them
 * @initial_age: an arbitrary start, so that a shadow from an earlier holder of @id nearly
 *     always gives an impossible distance
 * @propagated_age: the value of @nonresident_age up to which it has been added to the parent's
 * @workingset_size: what a refault distance is compared with, by type and by whether there is
 *     swap; worked out from @size
 * @pages: the sum of @size over all lists
 * @cost: the reclaim cost of anon in the low half, and of file in the high half; see balance.c
 * @gens: the generations and their counts by tier
 * @size: pages on each LRU list, with those of all descendants
 * @own_size: pages on each of the memcg's own LRU lists, at the last refresh
 * @workingset_range: the least [0] and greatest [1] workingset size, by the parity of the tree's
 *     @range_period and by type; the audit tells by it what sizes the kernel may have seen
 * @stamps: when it last refaulted, and when its limits changed
 * @children: the child lruvecs; changed under the tree's lock, and read under RCU or its mutex
 * @sibling: link in the parent's @children
 * @scan: the number of the last scan that saw the memcg
 * @dead: it has been unlinked and will be freed, so it takes no new children; under the tree's
 *     lock
 * @untracked_size: the part of @size that is in descendant memcgs that have no lruvec of ours
 * @untracked_size_next: the next value of @untracked_size, while a scan adds it up
 * @resident: the memcg's own evictable pages of each type, under either LRU, at the last scan
 * @untracked_resident: during a scan, those of the descendants that have no lruvec of ours
 * @next_dead: the next in the list of lruvecs that wst_tree_end_scan() is about to free
 * @name: the cgroup's path, or NULL if no scan has set it
 * @swappiness: the memcg's swappiness at the last scan
 * @booked_out: the ledger has closed the memcg's account, and must not open another
 * @mixed: it has inherited counts that it had no room to tell from its own; the ledger clears this
 * @position: where the memcg was in MGLRU's memcg LRU at the last scan
 * @evicted_globally: in a root, the pages that global reclaim took from its whole tree; a view
 *     sets it
 *
 * Events read the members before @nonresident_age, which seldom change and so have cache lines to
 * themselves. A flush writes @events and takes the lock in @gens, so those two share a line. The
 * members from @untracked_size on, but for @dead, are under the tree's mutex.
 */
struct wst_lruvec {
	struct hlist_node hash;
	u64 serial;
	int nid;
	u16 id;
	u16 depth;
	u32 own_origin;
	u16 max_lag;
	bool swap;
	struct wst_tree *tree;
	struct wst_lruvec *parent;
	unsigned long initial_age;
	struct wst_counts *counts[WST_NR_TYPES];
	void *part[WST_NR_PARTS];

	atomic_long_t nonresident_age ____cacheline_aligned_in_smp;
	atomic64_t cost;
	unsigned long pages;
	atomic_long_t propagated_age;
	unsigned long workingset_size[WST_NR_TYPES][2];
	atomic_long_t size[WST_NR_LISTS];
	atomic_long_t own_size[WST_NR_LISTS];
	int events;
	struct wst_gens gens;
	unsigned long workingset_range[2][WST_NR_TYPES][2];
	struct wst_stamps stamps;

	struct hlist_head children;
	struct hlist_node sibling;
	unsigned long scan;
	long untracked_size[WST_NR_LISTS];
	long untracked_size_next[WST_NR_LISTS];
	long resident[WST_NR_TYPES];
	long untracked_resident[WST_NR_TYPES];
	struct wst_lruvec *next_dead;
	char *name;
	unsigned int swappiness;
	bool dead;
	bool booked_out;
	bool mixed;
	struct wst_memcg_lru_position position;
	long evicted_globally;
};

/**
 * struct wst_tree - the lruvecs of all memcgs on all nodes
 * @hash: finds an lruvec by its memcg's serial number and its node; read under RCU
 * @hash_mask: the number of buckets in @hash, less one
 * @by_id: for each id, the address of its lruvec; once that is removed, the odd number 2 * (the
 *     parent's id) + 1; and 0 if the id was never used
 * @nr_ids: the number of entries in @by_id
 * @used_ids: a bitmap of the ids that belong to an lruvec
 * @last_id: the id given out last; ids are given out in a cycle, to put off their reuse
 * @lock: protects adding and unlinking lruvecs; it is never taken per page
 * @mutex: held to free or name lruvecs, so that its holder can use them while it sleeps
 * @scan: the number of the latest scan for removed memcgs
 * @range_period: counts the periods over which lruvecs keep their @workingset_range
 * @range_began: jiffies when the present one began
 * @range_scan: the number of the scan that began it
 * @nr: the number of lruvecs that are linked
 * @unrecorded: the living memcgs that the last scan could give no lruvec
 * @record_bytes: the memory in lruvecs and their counters
 * @part_bytes: the memory in their parts
 * @parts_refused: how often an lruvec got no part that it needed, for want of room
 * @lruvec_pool: allocates each &struct wst_lruvec
 * @counts_pool: allocates each &struct wst_counts
 * @part_pool: allocates the blocks of &enum wst_part
 */
struct wst_tree {
	struct hlist_head *hash;
	unsigned int hash_mask;
	unsigned long *by_id;
	unsigned int nr_ids;
	unsigned long *used_ids;
	unsigned int last_id;
	spinlock_t lock;	/* IRQ-safe, as it nests inside i_pages */
	struct mutex mutex;	/* never taken by a hook */
	unsigned long scan;
	unsigned long range_period;
	unsigned long range_began;
	unsigned long range_scan;
	unsigned int nr;
	unsigned int unrecorded;
	atomic_long_t record_bytes ____cacheline_aligned_in_smp;
	atomic_long_t part_bytes;
	atomic_long_t parts_refused;
	struct wst_pool lruvec_pool;
	struct wst_pool counts_pool;
	struct wst_pool part_pool;
};

/*
 * An lruvec is freed under the tree's mutex, a grace period after it was unlinked. So a pointer
 * to one stays valid while interrupts or preemption are off, inside an RCU read section, or
 * while the mutex is held. Every function that takes or returns an lruvec needs one of these.
 */

static inline struct hlist_head *wst_tree_bucket(struct wst_tree *tree, u64 serial, int nid)
{
	return &tree->hash[(serial + nid * 0x9e5U) & tree->hash_mask];
}

static inline struct wst_lruvec *wst_lruvec_find(struct wst_tree *tree, u64 serial, int nid)
{
	struct wst_lruvec *lruvec;

	hlist_for_each_entry_rcu(lruvec, wst_tree_bucket(tree, serial, nid), hash, true)
		if (likely(lruvec->serial == serial && lruvec->nid == nid))
			return lruvec;
	return NULL;
}

/* The lruvec that has @id, or NULL. Unlike wst_lruvec_from_id(), this never gives an ancestor. */
static inline struct wst_lruvec *wst_lruvec_at(struct wst_tree *tree, unsigned int id)
{
	unsigned long entry = READ_ONCE(tree->by_id[id]);

	return entry & 1 ? NULL : (struct wst_lruvec *)entry;
}

/* One counter of @lruvec, without what the CPUs hold back. */
static inline long wst_lruvec_stat(const struct wst_lruvec *lruvec, enum wst_type type,
				   enum wst_stat stat)
{
	const struct wst_counts *counts = READ_ONCE(lruvec->counts[type]);
	const struct wst_diffs *diffs;

	if (stat < WST_DIFF)
		return counts ? atomic_long_read(&counts->stat[stat]) : 0;
	diffs = READ_ONCE(lruvec->part[WST_PART_DIFF]);
	return diffs ? atomic_long_read(&diffs->stat[type][stat - WST_DIFF]) : 0;
}

/* The refaults of both types. */
static inline unsigned long wst_lruvec_refaulted(const struct wst_lruvec *lruvec)
{
	return wst_lruvec_stat(lruvec, WST_ANON, WST_REFAULT) +
	       wst_lruvec_stat(lruvec, WST_FILE, WST_REFAULT);
}

/* The sum of the rereads and of all times, which changes whenever one of those does. */
static inline unsigned long wst_lruvec_losses(const struct wst_lruvec *lruvec)
{
	return wst_lruvec_stat(lruvec, WST_ANON, WST_WAIT_US) +
	       wst_lruvec_stat(lruvec, WST_FILE, WST_WAIT_US) +
	       wst_lruvec_stat(lruvec, WST_FILE, WST_REREAD_WAIT_US) +
	       wst_lruvec_stat(lruvec, WST_FILE, WST_RECLAIM_US) +
	       wst_lruvec_stat(lruvec, WST_FILE, WST_REREAD) +
	       wst_lruvec_stat(lruvec, WST_FILE, WST_REFAULT_INVALIDATED);
}

/* The ancestor of @lruvec at @depth, or @lruvec itself if it is no deeper than that. */
static inline struct wst_lruvec *wst_lruvec_ancestor(struct wst_lruvec *lruvec, unsigned int depth)
{
	while (lruvec->depth > depth)
		lruvec = lruvec->parent;
	return lruvec;
}

/* How much the nonresident age has grown since the lruvec was added. */
static inline unsigned long wst_lruvec_total_age(const struct wst_lruvec *lruvec)
{
	return atomic_long_read(&lruvec->nonresident_age) - lruvec->initial_age;
}

static inline u64 wst_lruvec_workingset_size(const struct wst_lruvec *lruvec, enum wst_type type,
					     bool swap)
{
	return READ_ONCE(lruvec->workingset_size[type][swap]);
}

/* parts.c; only the first two may sleep */
int wst_parts_init(struct wst_tree *tree, struct wst_budget *budget);
void wst_parts_exit(struct wst_tree *tree);
struct wst_lruvec *wst_lruvec_alloc(struct wst_tree *tree);
void wst_lruvec_free_parts(struct wst_lruvec *lruvec);
struct wst_counts *wst_lruvec_counts(struct wst_lruvec *lruvec, enum wst_type type);
void *wst_lruvec_add_part(struct wst_lruvec *lruvec, enum wst_part part);
void wst_count(struct wst_lruvec *lruvec, enum wst_type type, enum wst_stat stat, long nr);

/* Get a part of @lruvec, which is zeroed on first use. Never sleeps. NULL if there is no room. */
static inline void *wst_lruvec_part(struct wst_lruvec *lruvec, enum wst_part part)
{
	void *found = READ_ONCE(lruvec->part[part]);

	return likely(found) ? found : wst_lruvec_add_part(lruvec, part);
}

static inline long wst_tree_bytes(const struct wst_tree *tree)
{
	return atomic_long_read(&tree->record_bytes) + atomic_long_read(&tree->part_bytes);
}

/* lruvec.c */
int wst_tree_init(struct wst_tree *tree, struct wst_budget *budget);
void wst_tree_exit(struct wst_tree *tree);
struct wst_lruvec *wst_lruvec_add(struct wst_tree *tree, struct wst_lruvec *parent, u64 serial,
				  int nid);
void wst_lruvec_free(struct wst_tree *tree, struct wst_lruvec *lruvec);
void wst_lruvec_set_name(struct wst_tree *tree, struct wst_lruvec *lruvec, const char *name);
struct wst_lruvec *wst_lruvec_from_id(struct wst_tree *tree, unsigned int id);
struct wst_lruvec *wst_lruvec_next(struct wst_lruvec *lruvec, const struct wst_lruvec *top);

/* hierarchy.c */
void wst_lruvec_propagate_age(struct wst_lruvec *lruvec);
unsigned long wst_lruvec_evicted(const struct wst_lruvec *lruvec);
void wst_lruvec_add_up(struct wst_lruvec *lruvec, struct wst_sum *sum);
void wst_lruvec_sum(struct wst_lruvec *top, struct wst_sum *sum);
void wst_lruvec_set_sizes(struct wst_tree *tree, struct wst_lruvec *lruvec,
			  const long size[WST_NR_LISTS]);
void wst_lruvec_update_workingset_size(struct wst_tree *tree, struct wst_lruvec *lruvec,
				       bool new_period);
void wst_lruvec_update_untracked_size(struct wst_lruvec *lruvec);

/* stamps.c */
void wst_lruvec_note_refaults(struct wst_lruvec *lruvec, unsigned long when);
bool wst_lruvec_stamp(struct wst_lruvec *lruvec, unsigned long limits, unsigned long usage);

/* reparent.c */
void wst_tree_begin_scan(struct wst_tree *tree);
void wst_lruvec_seen(struct wst_tree *tree, struct wst_lruvec *lruvec, const char *name);
void wst_tree_end_scan(struct wst_tree *tree);

#endif /* WST_LRUVEC_H */
