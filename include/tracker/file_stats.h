/* SPDX-License-Identifier: GPL-2.0-only */
/* Counts per file and lruvec, for the heaviest of any number of files. */
#ifndef WST_TALLY_H
#define WST_TALLY_H

#include "store/store.h"

#define WST_TALLY_WAYS	8
/* A file that is read this far from where it was read last has been sought in. */
#define WST_SEEK_PAGES	256

/**
 * struct wst_tally - one file in one lruvec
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
 * @guesses: readahead windows of less than full size; likewise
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
struct wst_tally {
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
	unsigned long guesses;
	u64 serial;
	unsigned long floor;
	unsigned long error;
	u64 ticket;
	dev_t dev;
	char *name;
};

/**
 * struct wst_tally_set - the tallies that a file may have
 * @lock: replacing and naming them
 * @lost: the most refaults that a file without a tally here can have had
 * @replaced: how many tallies were given to another file
 * @way: the tallies
 */
struct wst_tally_set {
	spinlock_t lock;	/* IRQ-safe, innermost */
	unsigned long lost;
	u64 replaced;
	struct wst_tally way[WST_TALLY_WAYS];
};

struct wst_tallies {
	struct wst_tally_set *sets;
	unsigned int bits;
	struct wst_budget *budget;
	atomic_long_t name_bytes;
};

int wst_tallies_init(struct wst_tallies *tallies, struct wst_budget *budget);
void wst_tallies_exit(struct wst_tallies *tallies);
struct wst_tally *wst_tally_find(struct wst_tallies *tallies, const struct wst_lruvec *lruvec,
				 unsigned long fs, u64 ino, u32 generation);
void wst_tally_name(struct wst_tallies *tallies, struct wst_tally *tally, u64 ino, dev_t dev,
		    const char *name);
bool wst_tally_copy(struct wst_tallies *tallies, unsigned int index, struct wst_tally *copy,
		    char *name);

static inline unsigned int wst_nr_tallies(const struct wst_tallies *tallies)
{
	return WST_TALLY_WAYS << tallies->bits;
}

static __always_inline bool wst_tally_is(const struct wst_tally *tally, unsigned int lruvec,
					 unsigned long fs, u64 ino, u32 generation)
{
	return READ_ONCE(tally->ino) == ino && READ_ONCE(tally->fs) == fs &&
	       READ_ONCE(tally->generation) == generation && READ_ONCE(tally->lruvec) == lruvec;
}

/* A file's tally, by way of the one that @cache remembers. Interrupts are off. */
static __always_inline struct wst_tally *wst_tally_of(struct wst_tallies *tallies,
						      const struct wst_lruvec *lruvec,
						      struct wst_tally **cache,
						      const struct wst_key *key)
{
	struct wst_tally *tally = READ_ONCE(*cache);

	if (likely(tally && wst_tally_is(tally, lruvec->id, key->fs, key->ino, key->generation)))
		return tally;
	tally = wst_tally_find(tallies, lruvec, key->fs, key->ino, key->generation);
	WRITE_ONCE(*cache, tally);
	return tally;
}

static __always_inline void wst_tally_insert(struct wst_tally *tally, pgoff_t index,
					     unsigned int nr)
{
	atomic_long_add(nr, &tally->inserted);
	if (unlikely(index - READ_ONCE(tally->last) > WST_SEEK_PAGES + nr))
		WRITE_ONCE(tally->seeks, READ_ONCE(tally->seeks) + 1);
	WRITE_ONCE(tally->last, index);
}

#endif /* WST_TALLY_H */
