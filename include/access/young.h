/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Taking accessed bits from page table entries without hiding them from reclaim.
 *
 * To see the next use of a mapped page, we have to clear its accessed bit. But reclaim
 * goes by the same bit, and would evict a hot page whose bit we had cleared. So each bit
 * that we take is kept for reclaim:
 *
 * - Where folios have a young flag (CONFIG_PAGE_IDLE_FLAG), we set that, and reclaim
 *   counts it as an accessed bit.
 * - Elsewhere we set WST_FRAME_YOUNG_TAKEN in the frame state. mm/access/young.c gives the
 *   bit back just before reclaim looks for it, or when the frame state is about to go.
 *
 * These functions run for each entry of a walk, which is why they are inline. An @entry
 * points to a PTE or to a huge PMD, which have the bit in the same place.
 */
#ifndef WST_YOUNG_H
#define WST_YOUNG_H

#include "access/frames.h"
#include "compat/pgtable.h"

/* The state of the folio that a mapped frame is part of. NULL if reclaim never sees that folio. */
static __always_inline u16 *wst_mapped_state(unsigned long pfn)
{
	struct folio *folio = pfn_folio(pfn);

	return wst_user_charge(folio) ? wst_frame_state(folio_pfn(folio)) : NULL;
}

/*
 * On arm64, aligned entries that are valid and have the contiguous bit form a block, which
 * the CPU may cache as one. Any other entry is a block of one. The valid bit has to be
 * tested because the neighbours of an invalid entry may be swap entries.
 */
static __always_inline unsigned int wst_block_size(const void *entry)
{
	return WST_BLOCK_FLAGS & ~READ_ONCE(*(const unsigned long *)entry) ? 1 : WST_BLOCK_ENTRIES;
}

static __always_inline unsigned long *wst_block_start(void *entry)
{
	return PTR_ALIGN_DOWN(entry, wst_block_size(entry) * sizeof(long));
}

/* The CPU may set the accessed bit in any one entry of a block, so all are tested. */
static __always_inline bool wst_block_is_young(void *entry)
{
	unsigned long *start = wst_block_start(entry);
	unsigned int left = wst_block_size(entry);

	while (left--)
		if (test_bit(WST_ACCESSED_BIT, start + left))
			return true;
	return false;
}

/*
 * Clear the bit in every entry of the block. If one stayed set, some kernels would take the
 * whole block for young, set no bit on an access fault, and so fault for ever.
 */
static __always_inline void wst_block_clear_young(void *entry)
{
	unsigned long *start = wst_block_start(entry);
	unsigned int left = wst_block_size(entry);

	while (left--)
		clear_bit(WST_ACCESSED_BIT, start + left);
}

/**
 * wst_take_young() - move an entry's accessed bit into the frame state
 * @entry: a present entry, whose page table lock is held
 * @pfn: the frame that it maps
 * @flags: are added to the frame state whether or not the bit was set
 *
 * Return: whether the bit was set. If so, the page is now marked WST_FRAME_USED.
 */
static __always_inline bool wst_take_young(void *entry, unsigned long pfn, u16 flags)
{
	u16 *state = wst_mapped_state(pfn), old;
	bool young = wst_block_is_young(entry);

	if (!state)
		return false;
	/* Note the page as young before clearing the bit, so that reclaim sees one or the other. */
	if (young) {
		flags |= WST_FRAME_USED | (WST_HAVE_YOUNG_FLAG ? 0 : WST_FRAME_YOUNG_TAKEN);
		wst_folio_set_young(pfn_folio(pfn));
	}
	wst_frame_update(state, old, old | flags);
	if (young)
		wst_block_clear_young(entry);
	return young;
}

#endif /* WST_YOUNG_H */
