/* SPDX-License-Identifier: GPL-2.0-only */
/* Gives each page of a replay a small number, by which every cache finds its own state. */
#ifndef WST_REPLAY_PAGEMAP_H
#define WST_REPLAY_PAGEMAP_H

#include <stdint.h>

#include "shared/events.h"

/* No page has this index. The entry that does heads the ring of its object's pages. */
#define HEAD_INDEX	UINT64_MAX

/**
 * struct page - one entry
 * @object: its file or address space
 * @index: within that
 * @chain: in its bucket, or among the free entries
 * @prev: in the ring; 0 if the entry is free, or belongs to no ring
 * @next: likewise
 * @count: for a head, the pages in its ring
 */
struct page {
	u64 object;
	u64 index;
	uint32_t chain;
	uint32_t prev;
	uint32_t next;
	uint32_t count;
};

/* Numbers run from 1 to below @top, and there is room for @room. */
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

/* 0 if it has no number. */
static inline uint32_t pagemap_find(const struct pagemap *map, u64 object, u64 index)
{
	uint32_t id = *pagemap_bucket(map, object, index);

	while (id && (map->pages[id].index != index || map->pages[id].object != object))
		id = map->pages[id].chain;
	return id;
}

#endif /* WST_REPLAY_PAGEMAP_H */
