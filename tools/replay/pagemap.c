// SPDX-License-Identifier: GPL-2.0-only
/* Add pages to the map of a replay, and remove them. pagemap.h describes the map. */
#include <stdlib.h>

#include "replay/pagemap.h"
#include "util/alloc.h"
#include "util/error.h"

/* A new map has room for 1 << FIRST_ORDER entries. */
#define FIRST_ORDER	10

static void hash_in(struct pagemap *map, uint32_t id)
{
	uint32_t *bucket = pagemap_bucket(map, map->pages[id].object, map->pages[id].index);

	map->pages[id].chain = *bucket;
	*bucket = id;
}

void pagemap_init(struct pagemap *map)
{
	*map = (struct pagemap) {
		.room = 1 << FIRST_ORDER, .bucket_shift = 63 - FIRST_ORDER, .top = 1,
	};
	map->pages = xcalloc(map->room, sizeof(*map->pages));
	map->buckets = xcalloc(2UL * map->room, sizeof(*map->buckets));
}

void pagemap_free(struct pagemap *map)
{
	free(map->pages);
	free(map->buckets);
}

/* Double the map. This runs only when no entry is free, so every id below top is hashed anew. */
static void grow(struct pagemap *map)
{
	if (map->room > UINT32_MAX / 2)
		die("a replay cannot keep track of over 2^31 pages; give smaller sizes, or less input");
	map->pages = xresize(map->pages, map->room, 2UL * map->room, sizeof(*map->pages));
	map->room *= 2;
	map->bucket_shift--;
	free(map->buckets);
	map->buckets = xcalloc(2UL * map->room, sizeof(*map->buckets));
	for (uint32_t id = 1; id < map->top; id++)
		hash_in(map, id);
}

static uint32_t add_entry(struct pagemap *map, u64 object, u64 index)
{
	uint32_t id = map->free;

	if (id)
		map->free = map->pages[id].chain;
	else if (map->top == map->room)
		grow(map);
	id = id ?: map->top++;
	map->pages[id] = (struct page) { .object = object, .index = index, .prev = id, .next = id };
	hash_in(map, id);
	map->nr++;
	return id;
}

/* Add a page that is not in the map, and return its id. This may move map->pages. */
uint32_t pagemap_add(struct pagemap *map, u64 object, u64 index)
{
	uint32_t head = pagemap_find(map, object, HEAD_INDEX) ?: add_entry(map, object, HEAD_INDEX);
	uint32_t id = add_entry(map, object, index);
	struct page *pages = map->pages;

	pages[id].prev = pages[head].prev;
	pages[id].next = head;
	pages[pages[head].prev].next = id;
	pages[head].prev = id;
	pages[head].count++;
	return id;
}

static void remove_entry(struct pagemap *map, uint32_t id)
{
	struct page *pages = map->pages, *page = &pages[id];
	uint32_t *link = pagemap_bucket(map, page->object, page->index);

	while (*link != id)
		link = &pages[*link].chain;
	*link = page->chain;
	pages[page->prev].next = page->next;
	pages[page->next].prev = page->prev;
	*page = (struct page) { .chain = map->free };
	map->free = id;
	map->nr--;
}

/* Remove a page, and also its object's head if it was the object's last page. */
void pagemap_remove(struct pagemap *map, uint32_t id)
{
	uint32_t head = pagemap_find(map, map->pages[id].object, HEAD_INDEX);

	remove_entry(map, id);
	if (!--map->pages[head].count)
		remove_entry(map, head);
}
