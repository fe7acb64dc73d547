// SPDX-License-Identifier: GPL-2.0-only
/* Hooks on the use of resident pages, attached only while aging or recording is on. */
#include "aging/aging.h"
#include "compat/pgtable.h"
#include "hooks/hooks.h"

/*
 * folio_mark_accessed(folio): a read, or the like, through a file descriptor. In
 * 7.3 reclaim calls it too, for a bit that may be one that we handed back, and
 * so does a fault under MGLRU for each page that it is about to read ahead.
 */
static __always_inline void on_access(const struct wst_args *args)
{
	struct folio *folio = (struct folio *)args->arg[0];
	u16 *word = wst_frame_state(folio_pfn(folio)), old;

	if (!word || (current->flags & PF_MEMALLOC))
		return;
	if (READ_ONCE(*word) != WST_FRAME_UNUSED || folio_test_uptodate(folio) ||
	    !folio_test_locked(folio))
		wst_frame_update(word, old, wst_frame_referenced(old));
}

/*
 * From the tracker's hook on filemap_add_folio(), just before the tracepoint: a second
 * hook on that function would make ftrace search all its users at each call. Readahead
 * shows by how little it wants the page. Any other new page is taken to be used.
 */
static void on_add(struct folio *folio, gfp_t gfp)
{
	bool ahead = (gfp & (__GFP_NORETRY | __GFP_WRITE)) == __GFP_NORETRY;
	u16 *word = wst_frame_state(folio_pfn(folio));

	if (word)
		WRITE_ONCE(*word, ahead ? WST_FRAME_READAHEAD : 0);
}

/* The tracepoint. The frame's last page may have left since the last census. */
static void notrace on_insertion(void *data, struct folio *folio)
{
	u16 *word = wst_frame_state(folio_pfn(folio));

	if (word)
		WRITE_ONCE(*word, READ_ONCE(*word) == WST_FRAME_READAHEAD ? WST_FRAME_UNUSED : 0);
}

/* folio_migrate_flags(new, old). Both are locked, and neither is mapped. */
static __always_inline void on_migration(const struct wst_args *args)
{
	u16 *to = wst_frame_state(folio_pfn((struct folio *)args->arg[0]));
	u16 *from = wst_frame_state(folio_pfn((struct folio *)args->arg[1]));

	if (to && from)
		WRITE_ONCE(*to, READ_ONCE(*from));
}

/* folio_referenced_one(folio, vma, address, ...), under the VMA's rmap lock. */
static __always_inline void on_rmap(const struct wst_args *args)
{
	wst_rmap_feedback((void *)args->arg[0], (void *)args->arg[1], args->arg[2]);
}

/* Under the entry's lock: somebody else is about to take the accessed bit of a frame. */
static bool harvest(unsigned long pfn)
{
	struct folio *folio;
	u16 *word, old;

	if (!wst_frame_state(pfn))
		return false;
	folio = pfn_folio(pfn);
	/* The folio under reclaim was seen by on_rmap(), whose bit this may be. */
	if (folio_test_locked(folio) && !folio_test_lru(folio))
		return false;
	word = wst_frame_state(folio_pfn(folio));
	if (!word)
		return false;
	wst_frame_update(word, old, (old | WST_FRAME_USED) & ~WST_FRAME_YOUNG_TAKEN);
	if (!(old & WST_FRAME_USED))
		wst_aging_count(WST_AGING_HARVESTED, 1);
	return true;
}

#if WST_CLEARS_YOUNG_BY_CALL
/* ptep_test_and_clear_young(vma, address, pte): MGLRU's look-around and its own walk. */
static __always_inline void on_harvest(const struct wst_args *args)
{
	pte_t *pte = (pte_t *)args->arg[2], entry = READ_ONCE(*pte);

	if (pte_present(entry) && pte_young(entry) && !pte_special(entry) && harvest(pte_pfn(entry)))
		wst_filter_add(&wst_aging.filter, PHYS_PFN(__pa(pte)));
}

/* pmdp_test_and_clear_young(vma, address, pmd), which may also be one that leads to a table. */
static __always_inline void on_huge_harvest(const struct wst_args *args)
{
	pmd_t entry = READ_ONCE(*(pmd_t *)args->arg[2]);

	if (pmd_present(entry) && pmd_leaf(entry) && pmd_young(entry))
		harvest(pmd_pfn(entry));
}

WST_FUNCTION_HOOK(wst_harvest_hook, "ptep_test_and_clear_young", on_harvest);
WST_FUNCTION_HOOK(wst_huge_harvest_hook, "pmdp_test_and_clear_young", on_huge_harvest,
		  .refines_mglru = true);
#else
/* get_pfn_folio(pfn, ...). MGLRU calls it for each young entry, unless it was inlined. */
static __always_inline void on_harvest(const struct wst_args *args)
{
	harvest(args->arg[0]);
}

WST_FUNCTION_HOOK(wst_harvest_hook, "get_pfn_folio", on_harvest, .refines_mglru = true);
#endif

static WST_TRACEPOINT_HOOK(insertion_hook, "mm_filemap_add_to_page_cache", on_insertion);
WST_EXPORT_HOOK(wst_access_hook, folio_mark_accessed, on_access);
WST_FUNCTION_HOOK(wst_migration_hook, "folio_migrate_flags", on_migration, .needs_migration = true);
WST_FUNCTION_HOOK(wst_rmap_hook, "folio_referenced_one", on_rmap);

/* What it takes to keep the frames' state, and so to hand bits back. */
struct wst_hook *const wst_frame_hooks[] = {
	&insertion_hook, &wst_migration_hook, &wst_rmap_hook, NULL
};

struct wst_hook *const wst_use_hooks[] = {
	&wst_access_hook, &wst_harvest_hook,
#if WST_CLEARS_YOUNG_BY_CALL
	&wst_huge_harvest_hook,
#endif
	NULL
};

/* The frames must have their state until wst_use_detach() has returned. Both may sleep. */
int wst_use_attach(void)
{
	int err = wst_attach(wst_use_hooks);

	if (!err)
		wst_observe_adds(on_add);
	return err;
}

void wst_use_detach(void)
{
	wst_observe_adds(NULL);
	wst_detach(wst_use_hooks);
}
