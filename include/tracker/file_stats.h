/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * File stats: counts for one file in one lruvec. They are kept in a set-associative table of
 * fixed size, in which the busiest files keep their entries. mm/tracker/file_stats.c says how.
 */
#ifndef WST_FILE_STATS_H
#define WST_FILE_STATS_H

#include "store/store.h"
#include "tracker/lruvec.h"

#define WST_STATS_WAYS	8
/* An insertion counts as a seek unless it is within this many pages after the previous one. */
#define WST_SEEK_PAGES	256

/* As @fs of an entry: its filesystem has been unmounted. No superblock has this address. */
#define WST_STATS_UNMOUNTED	2
/* As @twin of an entry: it keeps its counts for the views, but no event can find it any more. */
#define WST_STATS_RETIRED	U64_MAX

/**
 * struct wst_file_stats - the counts of one file in one lruvec
 * @ino: the file's inode number
 * @fs: the address of the file's superblock, never dereferenced; 0 if the entry is unused
 * @twin: wst_stats_twin(), which tells apart files that have the same @fs and @ino
 * @lruvec: the id of the lruvec; when that is removed, the entry passes to its parent
 * @text: a page of the file was in an executable mapping when it was evicted or refaulted
 * @name_tries: how many more attempts to find @name are allowed; 0 once it has been found
 * @dev: the device number of the file's filesystem; set together with @name
 * @file: the file in the shadow store that last used this entry, by which the fast path sees
 *     that the entry is still that file's; never dereferenced
 * @plain_until: until these jiffies, the file is taken to have no executable mapping
 * @unsure_until: until these, it is not worth looking whether that is so
 * @inserted: pages that entered the page cache
 * @evicted: pages that reclaim evicted
 * @refaulted: inserted pages that had a shadow
 * @buckets: the sum of wst_bucket() of each refaulted page's distance; the buckets are
 *     logarithmic, so their mean gives about the geometric mean of the distances
 * @last: the page index of the last insertion
 * @seeks: insertions that were not just after the previous one; a race may lose a count
 * @partial_readaheads: readahead windows smaller than the maximum; a race may lose a count
 * @read_arounds: page faults that read the pages around them; a race may lose a count
 * @written: inserted pages that were about to be written; a race may lose a count
 * @refaulted_ahead: refaulted pages that no task had asked for yet
 * @reread: pages that were read after an invalidation, whether or not they are refaults too
 * @wait_us: the time that tasks waited for its refaults and rereads
 * @floor: the weight of the entry that this one replaced, which counts towards this one's
 *     weight
 * @error: the most refaults that the file can have had before it got this entry
 * @seeking: with sampling, the last insertion that was asked for was far from the one before
 * @ticket: a unique number, by which a reader sees that the file lost its entry and got a new
 *     one
 * @name: the file's path from the root of its filesystem, or NULL
 *
 * wst_file_stats_add() says how the counts of pages are updated. An event that races with a
 * replacement may be counted for the new file. Replacing, retiring and naming an entry take the
 * lock of its set. A search reads the first cache line of each entry, so the counts begin on the
 * second.
 */
struct wst_file_stats {
	u64 ino;
	unsigned long fs;
	u64 twin;
	u16 lruvec;
	bool text;
	u8 name_tries;
	dev_t dev;
	const struct wst_file *file;
	unsigned long plain_until;
	unsigned long unsure_until;
	char *name;

	atomic_long_t inserted ____cacheline_aligned_in_smp;
	atomic_long_t evicted;
	atomic_long_t refaulted;
	atomic_long_t buckets;
	atomic_long_t refaulted_ahead;
	pgoff_t last;
	unsigned long seeks;
	bool seeking;
	unsigned long partial_readaheads;
	unsigned long read_arounds;
	unsigned long written;
	atomic_long_t reread;
	atomic_long_t wait_us;
	unsigned long floor;
	unsigned long error;
	u64 ticket;
};

/**
 * struct wst_file_stats_set - the entries of the table that one hash value leads to
 * @lock: held to replace an entry, and to set or copy its name
 * @lost: the most refaults that a file can have had if it belongs here and has no entry
 * @replaced: how many times an entry has been given to a file, from which tickets are made
 * @way: the entries
 */
struct wst_file_stats_set {
	spinlock_t lock;	/* IRQ-safe, innermost */
	unsigned long lost;
	u64 replaced;
	struct wst_file_stats way[WST_STATS_WAYS];
};

/**
 * struct wst_stats_table - all file stats
 * @sets: the sets, indexed by a hash of the file and the lruvec
 * @bits: log2 of the number of sets
 * @budget: the tracker's budget, to which the table and the names are charged
 * @name_bytes: the memory that the names hold
 * @nowhere: takes the counts of files that can no longer have an entry; no view shows it
 */
struct wst_stats_table {
	struct wst_file_stats_set *sets;
	unsigned int bits;
	struct wst_budget *budget;
	atomic_long_t name_bytes;
	struct wst_file_stats nowhere;
};

int wst_stats_table_init(struct wst_stats_table *table, struct wst_budget *budget);
void wst_stats_table_exit(struct wst_stats_table *table);
struct wst_file_stats *wst_file_stats_find(struct wst_stats_table *table,
					   const struct wst_lruvec *lruvec, struct wst_key key);
void wst_file_stats_set_name(struct wst_stats_table *table, struct wst_file_stats *stats,
			     const struct wst_key *key, dev_t dev, const char *name);
void wst_file_stats_retire(struct wst_stats_table *table, const struct wst_key *key,
			   bool unmounted);
void wst_file_stats_unmount(struct wst_stats_table *table, unsigned long fs);
void wst_file_stats_reparent(struct wst_stats_table *table, struct wst_tree *tree);
bool wst_file_stats_copy(struct wst_stats_table *table, unsigned int index,
			 struct wst_file_stats *copy, char *name);

static inline unsigned int wst_stats_table_size(const struct wst_stats_table *table)
{
	return WST_STATS_WAYS << table->bits;
}

/* Buckets are logarithmic, so their mean gives the geometric mean of the refault distances. */
static inline u64 wst_file_stats_distance(const struct wst_file_stats *stats)
{
	unsigned long refaulted = atomic_long_read(&stats->refaulted);
	unsigned long buckets = atomic_long_read(&stats->buckets);

	if (!refaulted)
		return 0;
	return wst_bucket_low(min(DIV_ROUND_CLOSEST(buckets, refaulted), WST_NR_BUCKETS - 1UL));
}

/* The address of a transient file's mapping will do, since its entries are retired with it. */
static __always_inline u64 wst_stats_twin(const struct wst_key *key)
{
	return key->transient ? key->owner : (u64)key->subvolume << 32 | key->generation;
}

/* Whether @stats is an entry of the file that has @key, in any lruvec. */
static __always_inline bool wst_file_stats_is_of(const struct wst_file_stats *stats,
						 const struct wst_key *key)
{
	return READ_ONCE(stats->ino) == key->ino && READ_ONCE(stats->fs) == key->fs &&
	       READ_ONCE(stats->twin) == wst_stats_twin(key);
}

static __always_inline bool wst_file_stats_match(const struct wst_file_stats *stats,
						 unsigned int id, const struct wst_key *key)
{
	return wst_file_stats_is_of(stats, key) && READ_ONCE(stats->lruvec) == id;
}

/*
 * Get the stats of a file in @lruvec. *@cache remembers the last result, which saves the search
 * when events come from one file. This never fails. Interrupts are off.
 */
static __always_inline struct wst_file_stats *wst_file_stats_get(struct wst_stats_table *table,
								 const struct wst_lruvec *lruvec,
								 struct wst_file_stats **cache,
								 const struct wst_key *key)
{
	struct wst_file_stats *stats = READ_ONCE(*cache);

	if (likely(stats && wst_file_stats_match(stats, lruvec->id, key)))
		return stats;
	stats = wst_file_stats_find(table, lruvec, *key);
	WRITE_ONCE(*cache, stats);
	return stats;
}

/*
 * Add to a count of pages. If the file is in the store the event has @locked it, which keeps out
 * all other events of the file, so no locked instruction is needed. The two ways can only meet at
 * the moment when the file enters or leaves the store, where one folio may go uncounted.
 */
static __always_inline void wst_file_stats_add(atomic_long_t *count, long nr, bool locked)
{
	if (likely(locked))
		data_race(count->counter += nr); /* Views read it meanwhile. */
	else
		atomic_long_add(nr, count);
}

/*
 * Note that @nr pages are inserted from @index on, and return whether that is a seek. The
 * subtraction wraps for a step backwards, which makes that one.
 */
static __always_inline bool wst_file_stats_move(struct wst_file_stats *stats, pgoff_t index,
						unsigned int nr)
{
	bool seek = index - READ_ONCE(stats->last) > WST_SEEK_PAGES + nr;

	WRITE_ONCE(stats->last, index);
	return seek;
}

#endif /* WST_FILE_STATS_H */
