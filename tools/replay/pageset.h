/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A compact set of sampled pages, with one mark for each. A replay keeps in it the pages that
 * every cache evicted long ago, so that they still count as refaults when they return.
 *
 * Each entry has a bit for each of 64 neighbouring sampled pages of one object.
 */
#ifndef WST_REPLAY_PAGESET_H
#define WST_REPLAY_PAGESET_H

#include "replay/pagemap.h"

/* Which pages of one entry are in the set, and which of those are marked. */
struct page_bits {
	u64 present;
	u64 marked;
};

/**
 * struct pageset - the set
 * @map: gives each entry an id; its indexes count entries, not pages
 * @bits: indexed by that id
 * @room: the length of @bits
 * @shift: one page of each block of 1 << @shift is sampled; 0 for a sample of extents
 */
struct pageset {
	struct pagemap map;
	struct page_bits *bits;
	uint32_t room;
	unsigned int shift;
};

void pageset_init(struct pageset *set, unsigned int shift);
void pageset_free(struct pageset *set);
void pageset_add(struct pageset *set, u64 object, u64 index, bool marked);
bool pageset_take(struct pageset *set, u64 object, u64 index, bool *marked);
void pageset_remove_range(struct pageset *set, u64 object, u64 start, u64 end);

#endif /* WST_REPLAY_PAGESET_H */
