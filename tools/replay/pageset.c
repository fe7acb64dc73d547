// SPDX-License-Identifier: GPL-2.0-only
/*
 * The set that pageset.h describes. Each block of 1 << shift pages has one sampled page, so
 * the number of the block is the number of the page's bit.
 */
#include <stdlib.h>

#include "replay/pageset.h"
#include "util/alloc.h"

#define ENTRY_BITS	64

void pageset_init(struct pageset *set, unsigned int shift)
{
	*set = (struct pageset) { .shift = shift };
	pagemap_init(&set->map);
}

void pageset_free(struct pageset *set)
{
	pagemap_free(&set->map);
	free(set->bits);
}

void pageset_add(struct pageset *set, u64 object, u64 index, bool marked)
{
	u64 block = index >> set->shift, bit = 1ULL << block % ENTRY_BITS;
	uint32_t id = pagemap_find(&set->map, object, block / ENTRY_BITS) ?:
		      pagemap_add(&set->map, object, block / ENTRY_BITS);

	if (set->room < set->map.room) {
		set->bits = xresize(set->bits, set->room, set->map.room, sizeof(*set->bits));
		set->room = set->map.room;
	}
	set->bits[id].present |= bit;
	set->bits[id].marked |= marked ? bit : 0;
}

static void clear_bits(struct pageset *set, uint32_t id, u64 bits)
{
	set->bits[id].present &= ~bits;
	set->bits[id].marked &= ~bits;
	if (!set->bits[id].present)
		pagemap_remove(&set->map, id);
}

/* If the page is in the set, take it out, store its mark in @marked, and return true. */
bool pageset_take(struct pageset *set, u64 object, u64 index, bool *marked)
{
	u64 block = index >> set->shift, bit = 1ULL << block % ENTRY_BITS;
	uint32_t id = pagemap_find(&set->map, object, block / ENTRY_BITS);

	if (!id || !(set->bits[id].present & bit))
		return false;
	*marked = set->bits[id].marked & bit;
	clear_bits(set, id, bit);
	return true;
}

/* The bits of the entry @id that stand for blocks below @block. */
static u64 bits_below(const struct pageset *set, uint32_t id, u64 block)
{
	u64 entry = set->map.pages[id].index;

	if (entry != block / ENTRY_BITS)
		return entry < block / ENTRY_BITS ? ~0ULL : 0;
	return (1ULL << block % ENTRY_BITS) - 1;
}

static void clear_blocks(struct pageset *set, uint32_t id, u64 first, u64 end)
{
	clear_bits(set, id, bits_below(set, id, end) & ~bits_below(set, id, first));
}

/*
 * Remove the pages from @start to just before @end, which may be HEAD_INDEX. Either look up
 * each entry in the range, or walk the object's ring, whichever is less work.
 */
void pageset_remove_range(struct pageset *set, u64 object, u64 start, u64 end)
{
	const struct pagemap *map = &set->map;
	uint32_t head = pagemap_find(map, object, HEAD_INDEX), id, next;

	if (!head)
		return;
	start = wst_next_sampled(object, start, set->shift) >> set->shift;
	if (end != HEAD_INDEX)
		end = wst_next_sampled(object, end, set->shift) >> set->shift;
	if ((end - start) / ENTRY_BITS < map->pages[head].count) {
		for (u64 entry = start / ENTRY_BITS; entry <= end / ENTRY_BITS; entry++) {
			id = pagemap_find(map, object, entry);
			if (id)
				clear_blocks(set, id, start, end);
		}
		return;
	}
	for (id = map->pages[head].next; id != head; id = next) {
		next = map->pages[id].next;
		clear_blocks(set, id, start, end);
	}
}
