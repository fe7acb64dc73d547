// SPDX-License-Identifier: GPL-2.0-only
/* The hooks that keep the frame state true. They are attached for as long as it exists. */
#include "access/frames.h"
#include "internal.h"

/*
 * The tracepoint mm_filemap_add_to_page_cache. The frame holds a new page, which must not
 * inherit the state of the frame's last one. A page counts as used unless it is read ahead.
 */
static void notrace on_insertion(void *data, struct folio *folio)
{
	u16 *state = wst_frame_state(folio_pfn(folio));

	if (state)
		WRITE_ONCE(*state, READ_ONCE(*state) == WST_FRAME_READAHEAD ? WST_FRAME_UNUSED : 0);
}

/*
 * folio_migrate_flags(new, old). The state follows the page to its new frame. Both folios
 * are locked and neither is mapped, so no page table walk can change their state meanwhile.
 */
static __always_inline void on_migration(const struct wst_args *args)
{
	u16 *to = wst_frame_state(folio_pfn((struct folio *)args->arg[0]));
	u16 *from = wst_frame_state(folio_pfn((struct folio *)args->arg[1]));

	if (to && from)
		WRITE_ONCE(*to, READ_ONCE(*from));
}

/*
 * folio_referenced_one(folio, vma, address, ...), under the VMA's rmap lock. Reclaim is
 * about to read and clear the folio's accessed bits in that VMA.
 */
static __always_inline void on_rmap(const struct wst_args *args)
{
	wst_young_before_rmap((void *)args->arg[0], (void *)args->arg[1], args->arg[2]);
}

static WST_TRACEPOINT_HOOK(insertion_hook, WST_FN_INSERTION, on_insertion);
WST_FUNCTION_HOOK(wst_migration_hook, WST_FN_MIGRATION, on_migration, .needs_migration = true);
WST_FUNCTION_HOOK(wst_rmap_hook, WST_FN_RMAP, on_rmap);

struct wst_hook *const wst_frame_hooks[] = {
	&insertion_hook, &wst_migration_hook, &wst_rmap_hook, NULL
};
