// SPDX-License-Identifier: GPL-2.0-only
/*
 * Every form that we know of each hooked function. The forms of one function stand together,
 * oldest first. Where a kernel has more than one of the names, the first is hooked.
 *
 * Arguments are named wherever their type alone would not show that they had changed places.
 */
#include "compat/pgtable.h"
#include "compat/reclaim.h"
#include "internal.h"

#define SINCE(major, minor)	.since = WST_RELEASE(major, minor)

const struct wst_form wst_forms[] = {
	/* Pages that enter memory. */
	{ WST_FN_INSERTION, WST_TRACEPOINT_PREFIX "mm_filemap_add_to_page_cache",
	  "void *, folio *" },
	{ WST_FN_ADD_FOLIO, "filemap_add_folio", "address_space *, folio *, u64 index, u32 gfp" },
	{ WST_FN_ADD_LRU, "folio_add_lru", "folio *" },
	{ WST_FN_READAHEAD, "page_cache_ra_order", "readahead_control *, file_ra_state *" },
	{ WST_FN_REFAULT, "workingset_refault", "folio *, void *shadow" },
	{ WST_FN_COUNT, "__mod_lruvec_state", "lruvec *, u32 idx, u32 val" },
	{ WST_FN_COUNT, "mod_lruvec_state", "lruvec *, u32 idx, u32 val", SINCE(6, 19) },

	/* Swap. The page that older kernels pass is the first of its folio. */
	{ WST_FN_SWAP_READ, "swap_readpage", "page *, u8" },
	{ WST_FN_SWAP_READ, "swap_read_folio", "folio *", SINCE(6, 8) },
	{ WST_FN_SWAP_READ, "swap_read_folio", "swap_io_ctx *, folio *", SINCE(7, 3), .first = 1 },
	{ WST_FN_SWAP_WRITE, "__swap_writepage", "page *" },
	{ WST_FN_SWAP_WRITE, "__swap_writepage", "folio *", SINCE(6, 8) },
	{ WST_FN_SWAP_WRITE, "__swap_writepage", "swap_io_ctx *, folio *", SINCE(7, 3),
	  .first = 1 },
	/*
	 * The first two clear the kernel's own shadows of freed slots. Since 7.1 the function that
	 * does so takes types that are private to mm/, so we hook another that runs for each slot.
	 */
	{ WST_FN_SWAP_FREE, "clear_shadow_from_swap_cache", "u32 type, u64 begin, u64 end",
	  .layout = WST_SLOTS_DEVICE_FIRST_LAST },
	{ WST_FN_SWAP_FREE, "__swap_cache_clear_shadow", "u64 entry, u32 nr_ents", SINCE(6, 18),
	  .layout = WST_SLOTS_ENTRY_COUNT },
#ifdef CONFIG_ZSWAP
	{ WST_FN_SWAP_FREE, "zswap_invalidate", "u64 swp", SINCE(7, 1), .layout = WST_SLOTS_ENTRY },
#else
	{ WST_FN_SWAP_FREE, "swap_range_free", "swap_info_struct *, u64 offset, u32 nr_entries",
	  SINCE(7, 1), .layout = WST_SLOTS_INFO_OFFSET_COUNT },
#endif

	/* Reclaim. */
	{ WST_FN_EVICTION, "workingset_eviction", "folio *, mem_cgroup *" },
	{ WST_FN_ACTIVATION, "workingset_activation", "folio *" },
	{ WST_FN_PUTBACK, "move_folios_to_lru", "lruvec *, list_head *", .first = 1 },
	{ WST_FN_PUTBACK, "move_folios_to_lru", "list_head *", SINCE(7, 1) },
	{ WST_FN_BATCH, "evict_folios", "lruvec *" },
	{ WST_FN_BATCH, "evict_folios", "u64, lruvec *", SINCE(6, 17), .first = 1 },
	{ WST_FN_PROTECT, "folio_inc_gen", "lruvec *, folio *",
	  .clone = "folio_inc_gen.constprop.0" },
	{ WST_FN_MEMCG_RECLAIM, "try_to_free_mem_cgroup_pages",
	  "mem_cgroup *, u64, u32, u32 reclaim_options" },
	/* Which of these there is also decides a rule of reclaim, so the headers pick it. */
#if !WST_REPORTS_COST
	{ WST_FN_COST, WST_TRACEPOINT_PREFIX "mm_vmscan_write_folio", "void *, folio *" },
#elif !WST_COST_OF_ROTATION
	{ WST_FN_COST, "lru_note_cost", "lruvec *, u8 file, u32 nr_pages" },
#elif defined(WST_HAVE_NOTE_COST_UNLOCK)
	{ WST_FN_COST, "lru_note_cost_unlock_irq", "lruvec *, u8 file, u32 nr_io, u32 nr_rotated" },
#else
	{ WST_FN_COST, "lru_note_cost", "lruvec *, u8 file, u32 nr_io, u32 nr_rotated" },
#endif

	/* Waits. */
	{ WST_FN_FOLIO_WAIT, "folio_wait_bit_common", "folio *, u32 bit_nr" },
	{ WST_FN_FOLIO_WAKE, "wake_page_function", "wait_queue_entry_t *, u32, u32, void *" },
	{ WST_FN_SWAP_READ_END, "end_swap_bio_read", "bio *" },
	{ WST_FN_DIRECT_RECLAIM, WST_TRACEPOINT_PREFIX "mm_vmscan_direct_reclaim_begin", "void *" },
	{ WST_FN_DIRECT_END, WST_TRACEPOINT_PREFIX "mm_vmscan_direct_reclaim_end", "void *" },
	{ WST_FN_MEMCG_END, WST_TRACEPOINT_PREFIX "mm_vmscan_memcg_reclaim_end", "void *" },

	/* Data, pages and shadows that go away. */
	{ WST_FN_TRUNCATE, "truncate_inode_pages_range", "address_space *, u64 lstart, u64 lend" },
	{ WST_FN_INVALIDATE, "invalidate_inode_pages2_range",
	  "address_space *, u64 start, u64 end" },
	{ WST_FN_TEARDOWN, "truncate_inode_pages_final", "address_space *" },
	{ WST_FN_UNMOUNT, "generic_shutdown_super", "super_block *" },
	{ WST_FN_DELETION, WST_TRACEPOINT_PREFIX "mm_filemap_delete_from_page_cache",
	  "void *, folio *" },
	{ WST_FN_DELETE_NODE, "shadow_lru_isolate", "list_head *item" },
	{ WST_FN_DROP_CACHE, "invalidate_mapping_pagevec", "address_space *, u64 start, u64 end" },
	{ WST_FN_DROP_CACHE, "mapping_try_invalidate", "address_space *, u64 start, u64 end",
	  SINCE(6, 5) },
	{ WST_FN_REMOVE_MAPPING, "remove_mapping", "address_space *, folio *" },
	{ WST_FN_UNMAP, "unmap_page_range", "mmu_gather *, vm_area_struct *, u64 addr, u64 end" },
	{ WST_FN_UNMAP, "__zap_vma_range", "mmu_gather *, vm_area_struct *, u64 start, u64 end",
	  SINCE(7, 1) },
	{ WST_FN_RMDIR, WST_TRACEPOINT_PREFIX "cgroup_rmdir", "void *, cgroup *" },

	/* Uses of resident pages, and their accessed bits. */
	{ WST_FN_MARK_ACCESSED, "folio_mark_accessed", "folio *" },
	{ WST_FN_FILE_READ, "filemap_read", "kiocb *, iov_iter *" },
	{ WST_FN_FAULT, "handle_mm_fault", "vm_area_struct *, u64 address, u32 flags" },
	{ WST_FN_MIGRATION, "folio_migrate_flags", "folio *newfolio, folio *folio" },
	{ WST_FN_PAGE_FREE, WST_TRACEPOINT_PREFIX "mm_page_free", "void *, page *, u32" },
	{ WST_FN_REFERENCED, "folio_referenced", "folio *, u32 is_locked, mem_cgroup *" },
	{ WST_FN_RMAP, "folio_referenced_one", "folio *, vm_area_struct *, u64 address" },
#if WST_CLEARS_YOUNG_BY_CALL
	{ WST_FN_HARVEST, "ptep_test_and_clear_young", "vm_area_struct *, u64, pte_t *" },
	{ WST_FN_HUGE_HARVEST, "pmdp_test_and_clear_young", "vm_area_struct *, u64, pmd_t *" },
#else
	{ WST_FN_HARVEST, "get_pfn_folio", "u64 pfn" },
#endif
	{}
};
