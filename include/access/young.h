/* SPDX-License-Identifier: GPL-2.0-only */
/* Getting at accessed bits, for aging and the recorder. The kernel's walker is not exported. */
#ifndef WST_TABLES_H
#define WST_TABLES_H

#include "aging/aging.h"
#include "compat/pgtable.h"

/* age_tables.c */
pmd_t *wst_next_pmd(struct mm_struct *mm, struct vm_area_struct **vma, unsigned long *address,
		    unsigned long *end);
void wst_flush_stale(struct cpumask *cpus);

/* A huge PMD that is being split or protected passes for a leaf by one test or the other. */
static inline bool wst_pmd_is_huge(pmd_t pmd)
{
	return pmd_leaf(pmd) || pmd_trans_huge(pmd);
}

/* Under RCU, which keeps a table though it may be unhooked: the lock for what @value maps. */
static inline spinlock_t *wst_pmd_lockptr(struct mm_struct *mm, pmd_t *pmd, pmd_t value)
{
	return wst_pmd_is_huge(value) ? pmd_lockptr(mm, pmd) : pte_lockptr(mm, &value);
}

/* Under that lock: whether it is still the right one. */
static inline bool wst_pmd_is_still(pmd_t *pmd, pmd_t value)
{
	pmd_t now = READ_ONCE(*pmd);

	return pmd_present(now) && wst_pmd_is_huge(now) == wst_pmd_is_huge(value) &&
	       pmd_pfn(now) == pmd_pfn(value);
}

static inline bool wst_should_yield(struct mm_struct *mm)
{
	return rwsem_is_contended(&mm->mmap_lock) || need_resched();
}

/* The state of the folio that has a mapped frame. NULL if it is none that reclaim would see. */
static __always_inline u16 *wst_mapped_state(unsigned long pfn)
{
	struct folio *folio = pfn_folio(pfn);

	return wst_user_charge(folio) ? wst_frame_state(folio_pfn(folio)) : NULL;
}

/* How many entries share their use with this one. Beside an invalid one may be a swap entry. */
static __always_inline unsigned int wst_block_size(const void *entry)
{
	return WST_BLOCK_FLAGS & ~READ_ONCE(*(const unsigned long *)entry) ? 1 : WST_BLOCK_ENTRIES;
}

static __always_inline unsigned long *wst_block_start(void *entry)
{
	return PTR_ALIGN_DOWN(entry, wst_block_size(entry) * sizeof(long));
}

/* The CPU may set the bit in any entry of a block. */
static __always_inline bool wst_block_is_young(void *entry)
{
	unsigned long *start = wst_block_start(entry);
	unsigned int left = wst_block_size(entry);

	while (left--)
		if (test_bit(WST_ACCESSED_BIT, start + left))
			return true;
	return false;
}

/* All of it: some kernels never set a bit in a block that looks young, and fault for ever. */
static __always_inline void wst_block_clear_young(void *entry)
{
	unsigned long *start = wst_block_start(entry);
	unsigned int left = wst_block_size(entry);

	while (left--)
		clear_bit(WST_ACCESSED_BIT, start + left);
}

/* Under the entry's lock: take its bit if that is set, and add @marks to the page's state. */
static __always_inline bool wst_take_young(void *entry, unsigned long pfn, u16 marks)
{
	u16 *word = wst_mapped_state(pfn), old;
	bool taken = wst_block_is_young(entry);

	if (!word)
		return false;
	if (taken) {
		/* The debt comes first, so that reclaim finds either it or the bit. */
		marks |= WST_FRAME_USED | (WST_HAVE_YOUNG_FLAG ? 0 : WST_FRAME_YOUNG_TAKEN);
		wst_folio_set_young(pfn_folio(pfn));
	}
	wst_frame_update(word, old, old | marks);
	if (taken)
		wst_block_clear_young(entry);
	return taken;
}

#endif /* WST_TABLES_H */
