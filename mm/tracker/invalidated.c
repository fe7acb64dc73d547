// SPDX-License-Identifier: GPL-2.0-only
/* The table of invalidated pages. tracker/invalidated.h describes it. */
#include <linux/hash.h>
#include <linux/mm.h>
#include <linux/sizes.h>

#include "compat/compat.h"
#include "tracker/invalidated.h"

/* At the default cap, this part of it covers two to five times RAM if the pages lie together. */
#define CAP_SHARE	32
#define MAX_BYTES	SZ_64M
/* No page has an index that large. */
#define BULK_PLACE(bulk)	(ULONG_MAX - (bulk))

/* The order of a set has the number of each way in so many bits. It starts as 3, 2, 1, 0. */
#define WAY_BITS	2
#define FIRST_ORDER	0xe4
static_assert(WST_EXTENT_WAYS == 1 << WAY_BITS);

static u64 hash_of(const struct wst_key *key, unsigned long place)
{
	u64 hash = (wst_key_hash(key) * GOLDEN_RATIO_64 + key->generation) * GOLDEN_RATIO_64;

	hash = ((hash ^ hash >> 32) + place) * GOLDEN_RATIO_64;
	return (hash ^ hash >> 32) * GOLDEN_RATIO_64;
}

static unsigned int set_of(const struct wst_invalidated *table, u64 hash)
{
	return hash >> (64 - table->bits);
}

/* The entry for @hash, or NULL. Its top bits choose the set, and its low bits are the tag. */
static struct wst_extent *find(struct wst_invalidated *table, u64 hash)
{
	struct wst_extent *set = table->sets[set_of(table, hash)];
	int way;

	for (way = 0; way < WST_EXTENT_WAYS; way++)
		if (READ_ONCE(set[way].tag) == (u32)hash)
			return &set[way];
	return NULL;
}

/* Move @way to the front of @order. That is written whole, so a race leaves some valid order. */
static void make_newest(u8 *order, unsigned int way)
{
	unsigned int old = READ_ONCE(*order), new = way, shift = WAY_BITS;
	int i;

	if (old % WST_EXTENT_WAYS == way)
		return;
	for (i = 0; i < WST_EXTENT_WAYS; i++, old >>= WAY_BITS) {
		if (old % WST_EXTENT_WAYS == way)
			continue;
		new |= (old % WST_EXTENT_WAYS) << shift;
		shift += WAY_BITS;
	}
	WRITE_ONCE(*order, new);
}

static unsigned int oldest(const u8 *order)
{
	return READ_ONCE(*order) >> (WST_EXTENT_WAYS - 1) * WAY_BITS;
}

/*
 * Find the entry for @hash, or else take a free one or the oldest. Note that @by has used it.
 *
 * Most dropped pages are never read again, so in time their entries fill the table. Those have to
 * go first, and not the ones that the same drop has only just made.
 */
static struct wst_extent *enter(struct wst_invalidated *table, u64 hash, u32 by)
{
	struct wst_extent *set = table->sets[set_of(table, hash)];
	struct wst_extent *extent = find(table, hash);
	u8 *order = &table->order[set_of(table, hash)];
	int way = 0;

	if (!READ_ONCE(table->used))
		WRITE_ONCE(table->used, true);
	if (!extent) {
		while (way < WST_EXTENT_WAYS && atomic64_read(&set[way].pages))
			way++;
		extent = &set[way < WST_EXTENT_WAYS ? way : oldest(order)];
		if (atomic64_xchg(&extent->pages, 0))
			atomic_long_inc(&table->lost);
		WRITE_ONCE(extent->tag, hash);
	}
	make_newest(order, extent - set);
	WRITE_ONCE(extent->by, by);
	return extent;
}

/* The bits for the pages from @index up to @end, as far as they lie in the extent of @index. */
static u64 bits_for(pgoff_t index, pgoff_t end)
{
	pgoff_t last = min(end - 1, index | (WST_EXTENT_PAGES - 1));

	return GENMASK_ULL(last % WST_EXTENT_PAGES, index % WST_EXTENT_PAGES);
}

static pgoff_t next_extent(pgoff_t index)
{
	return (index | (WST_EXTENT_PAGES - 1)) + 1;
}

/* The process with the ticket @by drops @nr cached pages from @index. */
void wst_invalidated_add(struct wst_invalidated *table, const struct wst_key *key, pgoff_t index,
			 unsigned int nr, u32 by)
{
	pgoff_t end = index + nr;

	for (; index < end; index = next_extent(index))
		atomic64_or(bits_for(index, end),
			    &enter(table, hash_of(key, index / WST_EXTENT_PAGES), by)->pages);
}
WST_EXPORT_FOR_TESTS(wst_invalidated_add);

bool wst_invalidated_has(struct wst_invalidated *table, const struct wst_key *key, pgoff_t index)
{
	struct wst_extent *extent = find(table, hash_of(key, index / WST_EXTENT_PAGES));

	return extent && (atomic64_read(&extent->pages) & bits_for(index, index + 1));
}
WST_EXPORT_FOR_TESTS(wst_invalidated_has);

/* Forget @nr pages from @index. Return how many had been dropped, and if any, set *@by. */
unsigned int wst_invalidated_take(struct wst_invalidated *table, const struct wst_key *key,
				  pgoff_t index, unsigned int nr, u32 *by)
{
	pgoff_t end = index + nr;
	unsigned int taken = 0;

	for (; index < end; index = next_extent(index)) {
		struct wst_extent *extent = find(table, hash_of(key, index / WST_EXTENT_PAGES));
		u64 bits = bits_for(index, end);

		if (!extent || !(atomic64_read(&extent->pages) & bits))
			continue;
		*by = READ_ONCE(extent->by);
		taken += hweight64(atomic64_fetch_andnot(bits, &extent->pages) & bits);
	}
	return taken;
}
WST_EXPORT_FOR_TESTS(wst_invalidated_take);

/* The process @by invalidates @nr more pages of a file. The sum stays at or below @most. */
void wst_invalidated_add_bulk(struct wst_invalidated *table, const struct wst_key *key,
			      enum wst_bulk bulk, unsigned long nr, unsigned long most, u32 by)
{
	struct wst_extent *extent = enter(table, hash_of(key, BULK_PLACE(bulk)), by);

	if (bulk == WST_BULK_UNLISTED)
		WRITE_ONCE(table->has_unlisted, true);
	atomic64_set(&extent->pages,
		     min_t(u64, atomic64_read(&extent->pages) + min(nr, most), most));
}
WST_EXPORT_FOR_TESTS(wst_invalidated_add_bulk);

/* Of @nr pages of a file that come back, return how many @bulk can account for, and set *@by. */
unsigned int wst_invalidated_take_bulk(struct wst_invalidated *table, const struct wst_key *key,
				       enum wst_bulk bulk, unsigned int nr, u32 *by)
{
	struct wst_extent *extent = find(table, hash_of(key, BULK_PLACE(bulk)));
	u64 pages = extent ? atomic64_read(&extent->pages) : 0;

	/* Two CPUs that take one free entry at once can leave the bits of an extent in it. */
	if (bulk == WST_BULK_UNLISTED && pages > totalram_pages())
		pages = 0;
	if (!pages)
		return 0;
	nr = min_t(u64, nr, pages);
	atomic64_set(&extent->pages, pages - nr);
	*by = READ_ONCE(extent->by);
	return nr;
}

/* May sleep. The caller calls wst_invalidated_exit() even if this fails. */
int wst_invalidated_init(struct wst_invalidated *table, struct wst_budget *budget)
{
	table->bits = ilog2(min_t(long, budget->max_bytes / CAP_SHARE, MAX_BYTES) /
			    sizeof(*table->sets));
	table->sets = wst_table_alloc(budget, sizeof(*table->sets) << table->bits);
	table->order = wst_table_alloc(budget, BIT(table->bits));
	if (!table->sets || !table->order)
		return -ENOMEM;
	memset(table->order, FIRST_ORDER, BIT(table->bits));
	return 0;
}

void wst_invalidated_exit(struct wst_invalidated *table)
{
	kvfree(table->order);
	kvfree(table->sets);
}
