// SPDX-License-Identifier: GPL-2.0-only
/*
 * The hooks that are attached while aging is on. They see the uses of a page that a page
 * table walk cannot: those through file descriptors, and those whose accessed bit the
 * kernel clears before our walk comes by.
 */
#include "compat/pgtable.h"
#include "hooks/hooks.h"
#include "internal.h"

/*
 * On folio_mark_accessed(folio). The folio is being used through a file descriptor, as by read().
 */
static __always_inline void on_access(const struct wst_args *args)
{
	struct folio *folio = (struct folio *)args->arg[0];
	u16 *state = wst_frame_state(folio_pfn(folio)), old;

	/* In 7.3 reclaim calls it too, for an accessed bit that may be one that we gave back. */
	if (!state || (current->flags & PF_MEMALLOC))
		return;
	/* In 7.3 under MGLRU, a fault calls it for each page that it is about to read ahead. */
	if (READ_ONCE(*state) == WST_FRAME_UNUSED && !folio_test_uptodate(folio) &&
	    folio_test_locked(folio))
		return;
	wst_frame_update(state, old, wst_frame_referenced(old));
}

/*
 * filemap_add_folio(), by way of wst_observe_adds(). Only its gfp flags tell readahead from
 * other insertions: it alone has __GFP_NORETRY without __GFP_WRITE. The insertion hook of
 * mm/access/, which runs next, turns this mark into WST_FRAME_UNUSED.
 */
static void on_add(struct folio *folio, gfp_t gfp)
{
	bool readahead = (gfp & (__GFP_NORETRY | __GFP_WRITE)) == __GFP_NORETRY;
	u16 *state = wst_frame_state(folio_pfn(folio));

	if (state)
		WRITE_ONCE(*state, readahead ? WST_FRAME_READAHEAD : 0);
}

/*
 * The kernel is about to clear a set accessed bit of @pfn, and holds the page table lock. Note the
 * use. The kernel now knows that the page is young, so no bit needs giving back. Returns whether
 * the use was noted.
 */
static bool note_harvest(unsigned long pfn)
{
	struct folio *folio;
	u16 *state, old;

	if (!wst_frame_state(pfn))
		return false;
	folio = pfn_folio(pfn);
	/*
	 * A locked folio that is off the LRU is the one being reclaimed. The rmap hook has seen
	 * to it already, and may itself have set this bit.
	 */
	if (folio_test_locked(folio) && !folio_test_lru(folio))
		return false;
	state = wst_frame_state(folio_pfn(folio));
	if (!state)
		return false;
	wst_frame_update(state, old, (old | WST_FRAME_USED) & ~WST_FRAME_YOUNG_TAKEN);
	if (!(old & WST_FRAME_USED))
		wst_aging_count(WST_AGING_HARVESTED, 1);
	return true;
}

#if WST_CLEARS_YOUNG_BY_CALL
/* ptep_test_and_clear_young(vma, address, pte): MGLRU's look-around and walk, DAMON and others. */
static __always_inline void on_harvest(const struct wst_args *args)
{
	pte_t *pte = (pte_t *)args->arg[2], entry = READ_ONCE(*pte);

	if (pte_present(entry) && pte_young(entry) && !pte_special(entry) &&
	    note_harvest(pte_pfn(entry)))
		wst_filter_add(&wst_frames.hot_tables, PHYS_PFN(__pa(pte)));
}

/* pmdp_test_and_clear_young(vma, address, pmd). MGLRU calls it for PMDs of tables too. */
static __always_inline void on_huge_harvest(const struct wst_args *args)
{
	pmd_t entry = READ_ONCE(*(pmd_t *)args->arg[2]);

	if (pmd_present(entry) && pmd_leaf(entry) && pmd_young(entry))
		note_harvest(pmd_pfn(entry));
}

WST_FUNCTION_HOOK(wst_harvest_hook, WST_FN_HARVEST, on_harvest);
WST_FUNCTION_HOOK(wst_huge_harvest_hook, WST_FN_HUGE_HARVEST, on_huge_harvest, WST_REFINES_MGLRU);
#else
/*
 * On get_pfn_folio(pfn, ...), which MGLRU calls for each young entry. On this architecture the
 * kernel clears the bit inline, so this is the nearest function to hook. The compiler may have
 * inlined it as well.
 */
static __always_inline void on_harvest(const struct wst_args *args)
{
	note_harvest(args->arg[0]);
}

WST_FUNCTION_HOOK(wst_harvest_hook, WST_FN_HARVEST, on_harvest, WST_REFINES_MGLRU);
#endif

WST_EXPORT_HOOK(wst_access_hook, WST_FN_MARK_ACCESSED, folio_mark_accessed, on_access);

static struct wst_hook *const aging_hooks[] = {
	&wst_access_hook, &wst_harvest_hook,
#if WST_CLEARS_YOUNG_BY_CALL
	&wst_huge_harvest_hook,
#endif
	NULL
};

/* May sleep. The caller holds the frames from before this until after wst_aging_detach(). */
int wst_aging_attach(void)
{
	int err = wst_attach(aging_hooks);

	if (!err)
		wst_observe_adds(on_add);
	return err;
}

/* May sleep. */
void wst_aging_detach(void)
{
	wst_aging_count(WST_AGING_MISSED, wst_hooks_missed(aging_hooks));
	wst_observe_adds(NULL);
	wst_detach(aging_hooks);
}

/* How many of the optional hooks could not be attached. It means nothing while aging is off. */
unsigned int wst_aging_hooks_absent(void)
{
	return wst_hooks_absent(aging_hooks);
}
