/* SPDX-License-Identifier: GPL-2.0-only */
/* Our record of each lruvec (memcg x node): its clock, counters and list sizes. */
#ifndef WST_LRUVEC_H
#define WST_LRUVEC_H

#include <linux/mutex.h>
#include <linux/rculist.h>
#include <linux/spinlock.h>

#include "store/budget.h"
#include "store/shadow.h"
#include "tracker/gens.h"

/* Why the kernel's count differs from ours. */
enum wst_cause {
	WST_CAUSE_BEFORE_LOAD,
	WST_CAUSE_FORGOT,
	WST_CAUSE_DROPPED,
	WST_CAUSE_STALE,
	WST_NR_CAUSES
};

/* Each counter exists once per type. */
enum wst_stat {
	/* Evictions that were asked for, and then the rest by the depth of their target. */
	WST_EVICT_PROACTIVE,
	WST_EVICT_AT,
	WST_REFAULT = WST_EVICT_AT + WST_MAX_DEPTH + 1,
	WST_EVICT_EXEC,
	WST_REFAULT_EXEC,
	WST_PAGEOUT,
	WST_ROTATE,
	WST_OVERWRITE,
	/* By the kernel's rule, in the order of the verdict bits. */
	WST_WS_REFAULT,
	WST_WS_ACTIVATE,
	WST_WS_RESTORE,
	WST_NODES,
	WST_NODERECLAIM,
	/* Ours less the kernel's, per cause and verdict bit. */
	WST_DIFF,
	WST_NR_STATS = WST_DIFF + WST_NR_CAUSES * WST_NR_VERDICTS
};

static inline enum wst_stat wst_diff_stat(enum wst_cause cause, unsigned int verdict_bit)
{
	return WST_DIFF + cause * WST_NR_VERDICTS + verdict_bit;
}

/* Parts that only a busy lruvec needs, allocated on first use. */
enum wst_part {
	/* Distances, per type: of own refaults that the own limit caused, or another one, */
	WST_PART_OWN_LIMIT,
	WST_PART_OTHER_LIMIT = WST_PART_OWN_LIMIT + WST_NR_TYPES,
	/* and of the refaults of others that the own limit caused. */
	WST_PART_OTHER_READER = WST_PART_OTHER_LIMIT + WST_NR_TYPES,
	/* A struct wst_gen_history per type. */
	WST_PART_HISTORY = WST_PART_OTHER_READER + WST_NR_TYPES,
	WST_PART_OLDEST_AGE = WST_PART_HISTORY + WST_NR_TYPES,
	WST_PART_REFAULT_TIME,
	/* Two of struct wst_age_counts. */
	WST_PART_AGE_COUNTS,
	WST_NR_PARTS
};

#define WST_PART_BYTES	2048

struct wst_sum {
	long of[WST_NR_TYPES][WST_NR_STATS];
};

struct wst_hist {
	atomic_long_t pages[WST_NR_BUCKETS];
};

/**
 * struct wst_lruvec - one memcg on one node
 * @hash: in the table by @serial and @nid
 * @serial: the memcg's serial number, which is never used again
 * @nid: the node
 * @id: stands for this record in shadows
 * @depth: 0 for the root
 * @own_origin: of a shadow that its own limit made
 * @cookie: what the hooks know it by; only compared
 * @swap: anon pages could be swapped out now
 * @events: until the list sizes are read again; a lost update is harmless
 * @parent: outlives this record
 * @nonresident_age: the nonresident age, starting from @initial_age
 * @initial_age: arbitrary, so that the shadows of an earlier owner of @id stand out
 * @propagated_age: the reading of @clock that the parent's clock has caught up with
 * @workingset_size: per type, without swap and with; follows from @size
 * @pages: on all lists; likewise
 * @cost: of anon and of file; see balance.c
 * @last_stats: of the files last evicted from and inserted into
 * @proactive_reclaimer: the task that last asked for reclaim here, unless it has since run short
 * @gens: generations and tiers
 * @size: pages on each list, descendants included
 * @own_size: this record's share of @size
 * @workingset_range: least and most rival pages in this scan period and the last
 * @part: see &enum wst_part
 * @stat: own counts, with those of removed descendants
 * @children: under the tree's lock, or RCU
 * @sibling: in the parent's @children
 * @scan: the last scan that saw the memcg
 * @dead: on its way out, and takes no new children
 * @untracked_size: share of @size that is held by memcgs below with no record
 * @untracked_size_next: the same, as the running scan adds it up
 * @reaped: next in the batch that is being freed
 * @name: the cgroup's; this and the rest are for the views, under the tree's mutex
 * @swappiness: as of the last scan
 * @position: in the kernel's memcg LRU, likewise
 * @evicted_globally: for a root, the sum over its tree
 */
struct wst_lruvec {
	struct hlist_node hash;
	u64 serial;
	int nid;
	u16 id;
	u16 depth;
	u32 own_origin;
	unsigned long cookie;
	bool swap;
	int events;
	struct wst_lruvec *parent;
	atomic_long_t nonresident_age;
	unsigned long initial_age;
	atomic_long_t propagated_age;
	unsigned long workingset_size[WST_NR_TYPES][2];
	unsigned long pages;
	atomic64_t cost;
	struct wst_file_stats *last_stats[2];
	const struct task_struct *proactive_reclaimer;
	struct wst_gens gens;
	atomic_long_t size[WST_NR_LISTS];
	atomic_long_t own_size[WST_NR_LISTS];
	unsigned long workingset_range[2][WST_NR_TYPES][2];
	void *part[WST_NR_PARTS];
	atomic_long_t stat[WST_NR_TYPES][WST_NR_STATS];

	struct hlist_head children;
	struct hlist_node sibling;
	unsigned long scan;
	bool dead;
	long untracked_size[WST_NR_LISTS];
	long untracked_size_next[WST_NR_LISTS];
	struct wst_lruvec *reaped;
	char *name;
	unsigned int swappiness;
	struct wst_memcg_lru_position position;
	long evicted_globally;
};

/**
 * struct wst_tree - all lruvec records
 * @hash: by serial and node
 * @hash_mask: its size less one
 * @by_id: a record, or 2 * id + 1 for the heir of a removed one
 * @nr_ids: its size
 * @used_ids: a bit per id
 * @last_id: ids go round, to put off their reuse
 * @lock: adding and unlinking records; never taken per page
 * @mutex: held to free or name records, so a holder may sleep on them
 * @scan: counts the scans for removed memcgs
 * @nr: records in being
 * @bytes: what records hold; at most half of the cap, which leaves shadows room
 * @lruvec_pool: pool of &struct wst_lruvec
 * @part_pool: pool of parts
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
	unsigned int nr;
	atomic_long_t bytes;
	struct wst_pool lruvec_pool;
	struct wst_pool part_pool;
};

/*
 * A record stays valid while interrupts or preemption are off, inside an RCU
 * read section, or while the tree's mutex is held. Everything below needs one
 * of these.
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

/* The record that has @id now, if any. */
static inline struct wst_lruvec *wst_lruvec_at(struct wst_tree *tree, unsigned int id)
{
	unsigned long entry = READ_ONCE(tree->by_id[id]);

	return entry & 1 ? NULL : (struct wst_lruvec *)entry;
}

static inline void wst_count(struct wst_lruvec *lruvec, enum wst_type type, enum wst_stat stat,
			     long nr)
{
	atomic_long_add(nr, &lruvec->stat[type][stat]);
}

/* @lruvec itself, if it is no deeper than @depth. */
static inline struct wst_lruvec *wst_lruvec_ancestor(struct wst_lruvec *lruvec, unsigned int depth)
{
	while (lruvec->depth > depth)
		lruvec = lruvec->parent;
	return lruvec;
}

/*
 * Returns the reading before. The ancestors' clocks follow in batches, by
 * wst_lruvec_propagate_age(), so that CPUs do not meet at the root for each page.
 */
static inline unsigned long wst_age_nonresident(struct wst_lruvec *lruvec, long nr)
{
	return atomic_long_fetch_add_relaxed(nr, &lruvec->nonresident_age);
}

/* Ticks since the record was made. */
static inline unsigned long wst_lruvec_total_age(const struct wst_lruvec *lruvec)
{
	return atomic_long_read(&lruvec->nonresident_age) - lruvec->initial_age;
}

static inline u64 wst_lruvec_workingset_size(const struct wst_lruvec *lruvec, enum wst_type type, bool swap)
{
	return READ_ONCE(lruvec->workingset_size[type][swap]);
}

void *wst_lruvec_add_part(struct wst_tree *tree, struct wst_lruvec *lruvec, enum wst_part part);

/* NULL if there is no memory for it. */
static inline void *wst_lruvec_part(struct wst_tree *tree, struct wst_lruvec *lruvec,
				    enum wst_part part)
{
	void *found = READ_ONCE(lruvec->part[part]);

	return likely(found) ? found : wst_lruvec_add_part(tree, lruvec, part);
}

int wst_tree_init(struct wst_tree *tree, struct wst_budget *budget);
void wst_tree_exit(struct wst_tree *tree);
void wst_tree_begin_scan(struct wst_tree *tree);
void wst_tree_end_scan(struct wst_tree *tree);

struct wst_lruvec *wst_lruvec_add(struct wst_tree *tree, struct wst_lruvec *parent, u64 serial,
				  int nid);
struct wst_lruvec *wst_lruvec_from_id(struct wst_tree *tree, unsigned int id);
struct wst_lruvec *wst_lruvec_next(struct wst_lruvec *lruvec, const struct wst_lruvec *top);
void wst_lruvec_seen(struct wst_tree *tree, struct wst_lruvec *lruvec, const char *name);
void wst_lruvec_set_sizes(struct wst_tree *tree, struct wst_lruvec *lruvec,
			  const long size[WST_NR_LISTS]);
void wst_lruvec_propagate_age(struct wst_lruvec *lruvec);
void wst_lruvec_add_up(struct wst_lruvec *lruvec, struct wst_sum *sum);
void wst_lruvec_sum(struct wst_lruvec *top, struct wst_sum *sum);

#endif /* WST_LRUVEC_H */
