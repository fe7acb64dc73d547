/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The pages of a replay: a hash table from (object, index) to a small id. Each cache keeps
 * its state in an array indexed by that id, so an event needs only one lookup for all
 * caches.
 *
 * The pages of one object, which is a file or an address space, are also linked in a ring,
 * so that a truncation can find them.
 */
#ifndef WST_REPLAY_PAGEMAP_H
#define WST_REPLAY_PAGEMAP_H

#include <stdint.h>

#include "shared/events.h"

/* No page has this index. The entry that has it is the head of its object's ring. */
#define HEAD_INDEX	UINT64_MAX

/**
 * struct page - one entry of the map: a page, or the head of a ring
 * @object: the file or address space
 * @index: the page's index in @object, or HEAD_INDEX
 * @chain: the next entry in the same hash bucket, or the next free entry
 * @prev: the previous entry in the ring; 0 if this entry is free
 * @next: the next entry in the ring; 0 if this entry is free
 * @count: in a head, the number of pages in its ring
 * @faulted: in a page, for requests.c: 0 if it was never seen mapped. Otherwise 1, or 2 more than
 *     the number of polls before the last fault that may have mapped it.
 */
struct page {
	u64 object;
	u64 index;
	uint32_t chain;
	uint32_t prev;
	uint32_t next;
	union {
		uint32_t count;
		uint32_t faulted;
	};
};

/**
 * struct pagemap - the map. Id 0 is never used, and stands for no page.
 * @pages: the entries, indexed by id
 * @buckets: the first entry of each hash bucket; there are 2 * @room buckets
 * @bucket_shift: the right shift that turns a 64-bit hash into the index of a bucket
 * @room: the length of @pages
 * @top: the lowest id that has never been used
 * @free: the first of the freed entries, or 0
 * @nr: the entries in use, heads included
 */
struct pagemap {
	struct page *pages;
	uint32_t *buckets;
	unsigned int bucket_shift;
	uint32_t room;
	uint32_t top;
	uint32_t free;
	uint32_t nr;
};

void pagemap_init(struct pagemap *map);
void pagemap_free(struct pagemap *map);
uint32_t pagemap_add(struct pagemap *map, u64 object, u64 index);
void pagemap_remove(struct pagemap *map, uint32_t id);

static inline uint32_t *pagemap_bucket(const struct pagemap *map, u64 object, u64 index)
{
	return &map->buckets[(object * WST_MIX + index) * WST_MIX >> map->bucket_shift];
}

/* Return the id of a page, or 0 if it is not in the map. */
static inline uint32_t pagemap_find(const struct pagemap *map, u64 object, u64 index)
{
	uint32_t id = *pagemap_bucket(map, object, index);

	while (id && (map->pages[id].index != index || map->pages[id].object != object))
		id = map->pages[id].chain;
	return id;
}

#endif /* WST_REPLAY_PAGEMAP_H */
