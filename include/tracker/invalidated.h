/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Pages that were invalidated: taken out of the page cache by fadvise(), drop_caches or direct I/O,
 * and not by reclaim. When one is read again, that is a reread. No limit would have prevented it.
 *
 * These pages get no shadows, because one write to drop_caches would then push out all real ones.
 * A table of fixed size has a bit for each instead, and remembers who dropped it. Like the store,
 * it goes by sample indexes. The numbers of &enum wst_bulk are in pages.
 */
#ifndef WST_INVALIDATED_H
#define WST_INVALIDATED_H

#include "store/store.h"

#define WST_EXTENT_PAGES	64
#define WST_EXTENT_WAYS		4

/**
 * struct wst_extent - the invalidated pages among WST_EXTENT_PAGES neighbours
 * @tag: a hash of the file and of the extent's place in it
 * @by: the low bits of the ticket of the process that last dropped some
 * @pages: a bit for each page; the entry is free if this is 0
 *
 * A file can have one more entry for each &enum wst_bulk. There @pages is a number of pages.
 */
struct wst_extent {
	u32 tag;
	u32 by;
	atomic64_t pages;
};

/**
 * enum wst_bulk - invalidated pages of a file of which only the number is known, and only roughly
 * @WST_BULK_EVICTED: they were already evicted. With more memory they would have been dropped now.
 * @WST_BULK_UNLISTED: they were cached, in a range that was too long for a hook to go through
 */
enum wst_bulk { WST_BULK_EVICTED, WST_BULK_UNLISTED };

/**
 * struct wst_invalidated - the table of extents
 * @sets: 1 << @bits sets of WST_EXTENT_WAYS extents
 * @order: for each set, its ways by when pages were last added to them, newest in the low bits
 * @bits: see @sets
 * @used: something has been invalidated since load; until then no insertion looks at the table
 * @has_unlisted: likewise for WST_BULK_UNLISTED
 * @lost: how often an entry that had pages was replaced
 *
 * There is no lock. A race with a replacement can put a few pages down to the wrong process.
 */
struct wst_invalidated {
	struct wst_extent (*sets)[WST_EXTENT_WAYS];
	u8 *order;
	unsigned int bits;
	bool used;
	bool has_unlisted;
	atomic_long_t lost;
};

int wst_invalidated_init(struct wst_invalidated *table, struct wst_budget *budget);
void wst_invalidated_exit(struct wst_invalidated *table);

/* These work in any context, and take time in proportion to @nr / WST_EXTENT_PAGES. */
void wst_invalidated_add(struct wst_invalidated *table, const struct wst_key *key, pgoff_t index,
			 unsigned int nr, u32 by);
bool wst_invalidated_has(struct wst_invalidated *table, const struct wst_key *key, pgoff_t index);
unsigned int wst_invalidated_take(struct wst_invalidated *table, const struct wst_key *key,
				  pgoff_t index, unsigned int nr, u32 *by);
void wst_invalidated_add_bulk(struct wst_invalidated *table, const struct wst_key *key,
			      enum wst_bulk bulk, unsigned long nr, unsigned long most, u32 by);
unsigned int wst_invalidated_take_bulk(struct wst_invalidated *table, const struct wst_key *key,
				       enum wst_bulk bulk, unsigned int nr, u32 *by);

#endif /* WST_INVALIDATED_H */
