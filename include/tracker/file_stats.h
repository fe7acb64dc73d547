/* SPDX-License-Identifier: GPL-2.0-only */
/* Counts per file and lruvec, for the heaviest of any number of files. */
#ifndef WST_FILE_STATS_H
#define WST_FILE_STATS_H

#include "store/store.h"
#include "tracker/lruvec.h"

#define WST_STATS_WAYS	8
/* A file that is read this far from where it was read last has been sought in. */
#define WST_SEEK_PAGES	256

/**
 * struct wst_file_stats - one file in one lruvec
 * @ino: as in &struct wst_key
 * @fs: likewise; 0 if the tally is unused
 * @generation: likewise
 * @lruvec: the record's id
 * @text: it was seen mapped executable
 * @name_tries: attempts left to name it; 0 once it has a name
 * @file: in the store, if it had shadows at its last event; only compared
 * @inserted: pages
 * @evicted: pages
 * @refaulted: pages
 * @buckets: the sum of the refaults' distance buckets, which gives a geometric mean
 * @last: the index of the last insertion
 * @seeks: insertions far from the last; a lost update is harmless
 * @partial_readaheads: readahead windows of less than full size; likewise
 * @serial: the record's, lest its id be reused
 * @floor: the weight of the tally that it replaced
 * @error: the most refaults that the file can have had before it got this tally
 * @ticket: tells it from earlier and later tallies of the same file
 * @dev: its filesystem, set with @name
 * @name: its path from the root of that filesystem, or NULL
 *
 * Events count without a lock. One that races with a replacement may land on
 * the new file. The rest is under the lock of the set.
 */
struct wst_file_stats {
	u64 ino;
	unsigned long fs;
	u32 generation;
	u16 lruvec;
	bool text;
	u8 name_tries;
	const struct wst_file *file;
	atomic_long_t inserted;
	atomic_long_t evicted;
	atomic_long_t refaulted;
	atomic_long_t buckets;
	pgoff_t last;
	unsigned long seeks;
	unsigned long partial_readaheads;
	u64 serial;
	unsigned long floor;
	unsigned long error;
	u64 ticket;
	dev_t dev;
	char *name;
};

/**
 * struct wst_file_stats_set - the tallies that a file may have
 * @lock: replacing and naming them
 * @lost: the most refaults that a file without a tally here can have had
 * @replaced: how many tallies were given to another file
 * @way: the tallies
 */
struct wst_file_stats_set {
	spinlock_t lock;	/* IRQ-safe, innermost */
	unsigned long lost;
	u64 replaced;
	struct wst_file_stats way[WST_STATS_WAYS];
};

struct wst_stats_table {
	struct wst_file_stats_set *sets;
	unsigned int bits;
	struct wst_budget *budget;
	atomic_long_t name_bytes;
};

int wst_stats_table_init(struct wst_stats_table *table, struct wst_budget *budget);
void wst_stats_table_exit(struct wst_stats_table *table);
struct wst_file_stats *wst_file_stats_find(struct wst_stats_table *table, const struct wst_lruvec *lruvec,
				 unsigned long fs, u64 ino, u32 generation);
void wst_file_stats_set_name(struct wst_stats_table *table, struct wst_file_stats *stats, u64 ino, dev_t dev,
		    const char *name);
bool wst_file_stats_copy(struct wst_stats_table *table, unsigned int index, struct wst_file_stats *copy,
		    char *name);

static inline unsigned int wst_stats_table_size(const struct wst_stats_table *table)
{
	return WST_STATS_WAYS << table->bits;
}

static __always_inline bool wst_file_stats_match(const struct wst_file_stats *stats, unsigned int lruvec,
					 unsigned long fs, u64 ino, u32 generation)
{
	return READ_ONCE(stats->ino) == ino && READ_ONCE(stats->fs) == fs &&
	       READ_ONCE(stats->generation) == generation && READ_ONCE(stats->lruvec) == lruvec;
}

/* A file's tally, by way of the one that @cache remembers. Interrupts are off. */
static __always_inline struct wst_file_stats *wst_file_stats_get(struct wst_stats_table *table,
						      const struct wst_lruvec *lruvec,
						      struct wst_file_stats **cache,
						      const struct wst_key *key)
{
	struct wst_file_stats *stats = READ_ONCE(*cache);

	if (likely(stats && wst_file_stats_match(stats, lruvec->id, key->fs, key->ino, key->generation)))
		return stats;
	stats = wst_file_stats_find(table, lruvec, key->fs, key->ino, key->generation);
	WRITE_ONCE(*cache, stats);
	return stats;
}

static __always_inline void wst_file_stats_insert(struct wst_file_stats *stats, pgoff_t index,
					     unsigned int nr)
{
	atomic_long_add(nr, &stats->inserted);
	if (unlikely(index - READ_ONCE(stats->last) > WST_SEEK_PAGES + nr))
		WRITE_ONCE(stats->seeks, READ_ONCE(stats->seeks) + 1);
	WRITE_ONCE(stats->last, index);
}

#endif /* WST_FILE_STATS_H */
