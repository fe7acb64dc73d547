/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * How reclaim differs between kernel releases. The first half of this file picks the rules by
 * which the kernel that we are built for judges a refault: see &struct wst_kernel_rules for the
 * meaning of each. The second half has the names and argument positions of the hooked functions
 * that have changed.
 */
#ifndef WST_COMPAT_RECLAIM_H
#define WST_COMPAT_RECLAIM_H

#include "compat/compat.h"
#include "shared/rules.h"

#define WST_KERNEL_IS(major, minor) \
	(LINUX_VERSION_MAJOR == (major) && LINUX_VERSION_PATCHLEVEL == (minor))

/*
 * True if the rules below were checked against this release's source, or against a release on
 * either side of it that agree. On any other release they are those of a neighbouring one, and
 * may be wrong. The health view shows this as rule_known.
 */
#define WST_RULE_IS_KNOWN \
	(!WST_KERNEL_SINCE(6, 2) || (WST_KERNEL_SINCE(6, 6) && !WST_KERNEL_SINCE(7, 2)) || \
	 WST_KERNEL_IS(7, 3))

/*
 * The classic LRU. Before 6.3, a refault is counted on the NUMA node that evicted the page, and
 * the page's own memcg decides whether there is swap. 6.3 counts it on the node that the page
 * returns to, and asks the reclaim target's memcg about swap. 6.5 moved the test into
 * workingset_test_recent() and counts the refault before calling that, so a refault counts even
 * if the reclaim target has been removed.
 */
#if defined(WST_HAVE_TEST_RECENT) || WST_KERNEL_SINCE(6, 5)
#define WST_CLASSIC_RULES	.counts_orphans = true, .swap_of_target = true
#elif WST_KERNEL_SINCE(6, 3)
#define WST_CLASSIC_RULES	.swap_of_target = true
#else
#define WST_CLASSIC_RULES	.counts_on_old_node = true
#endif

/*
 * MGLRU. Before 6.5, the kernel counts an activation when it protects a page. 6.5 counts one for
 * each recent refault instead. 6.14 reworked the tiers, and counts one only for a recent refault
 * in a page fault. By 7.3 the page must also have been in the working set.
 */
#if WST_KERNEL_SINCE(7, 2)
#define WST_MGLRU_RULES	.activation = WST_ON_WORKINGSET_FAULT, .workingset_tier = true
#elif defined(WST_HAVE_WORKINGSET_TIER)
#define WST_MGLRU_RULES	.activation = WST_ON_FAULT, .workingset_tier = true
#elif defined(WST_HAVE_TEST_RECENT)
#define WST_MGLRU_RULES	.activation = WST_ON_RECENT_REFAULT
#else
#define WST_MGLRU_RULES	.activation = WST_ON_PROTECTION
#endif

/*
 * The classic LRU balances anon against file by what reclaiming each has cost, and we hook the
 * function that is told of those costs. WST_NOTE_COST is its name, which 6.17 changed. 7.3 has no
 * such function and works the cost out from its statistics. WST_REPORTS_COST is then 0, and our
 * hooks watch write-outs and rotations themselves.
 */
#if defined(WST_HAVE_NOTE_COST_UNLOCK)
#define WST_NOTE_COST		"lru_note_cost_unlock_irq"
#elif defined(WST_HAVE_NOTE_COST)
#define WST_NOTE_COST		"lru_note_cost"
#endif

#ifdef WST_NOTE_COST
#define WST_REPORTS_COST	1
#else
#define WST_REPORTS_COST	0
#endif

/*
 * In 6.1, only I/O has a cost. 6.2 gave a rotation a cost of 1, and raised the cost of a page's
 * I/O to SWAP_CLUSTER_MAX.
 */
#if defined(WST_HAVE_NOTE_COST) && !defined(WST_HAVE_ROTATION_COST)
#define WST_COST_OF_ROTATION	0
#else
#define WST_COST_OF_ROTATION	1
#endif

/* The initializer of a &struct wst_kernel_rules for the kernel that we are built for. */
#define WST_KERNEL_RULES {								\
	WST_CLASSIC_RULES, WST_MGLRU_RULES, .cost_fades_fully = !WST_REPORTS_COST,	\
	.io_cost = WST_COST_OF_ROTATION ? SWAP_CLUSTER_MAX : 1				\
}

/*
 * The option of try_to_free_mem_cgroup_pages() that marks proactive reclaim. 7.3 no longer has it
 * in a header that modules can include, so we repeat its value.
 */
#ifndef MEMCG_RECLAIM_PROACTIVE
#define MEMCG_RECLAIM_PROACTIVE	BIT(2)
#endif

/*
 * The function through which the kernel updates its workingset counters, which the audit hooks.
 * 6.19 removed __mod_lruvec_state(), and left only mod_lruvec_state().
 */
#ifdef WST_HAVE_RAW_MOD_LRUVEC_STATE
#define WST_MOD_LRUVEC_STATE	"__mod_lruvec_state"
#else
#define WST_MOD_LRUVEC_STATE	"mod_lruvec_state"
#endif

/*
 * The position of the list of folios among the arguments of move_folios_to_lru(). Since 7.1 a
 * folio may change its lruvec at any time, so the function no longer takes an lruvec before the
 * list.
 */
#ifdef WST_HAVE_FOLIO_OBJCG
#define WST_PUTBACK_LIST_ARG	0
#else
#define WST_PUTBACK_LIST_ARG	1
#endif

/*
 * The lruvec among the arguments of evict_folios(). It was the first until 6.17 put a number of
 * pages before it. The function is static, so no compile test can tell. We tell at run time: a
 * kernel address has its top bit set, and a number of pages does not.
 */
static inline struct lruvec *wst_batch_lruvec(const unsigned long *arg)
{
	return (struct lruvec *)((long)arg[0] < 0 ? arg[0] : arg[1]);
}

/* The function that reads a folio from swap, which 6.8 renamed. */
#if WST_KERNEL_SINCE(6, 8)
#define WST_SWAP_READ		"swap_read_folio"
#else
#define WST_SWAP_READ		"swap_readpage"
#endif

/* 7.3 calls unmap_page_range() by this name. The recorder's hook accepts either name. */
#define WST_UNMAP_ALIAS		"__zap_vma_range"

/*
 * The position of the folio among the arguments of WST_SWAP_READ and of __swap_writepage(). In
 * 7.3, both take a struct swap_io_ctx before it.
 */
#ifdef WST_HAVE_SWAP_OPS
#define WST_SWAP_FOLIO_ARG	1
#else
#define WST_SWAP_FOLIO_ARG	0
#endif

/**
 * struct wst_swap_range - a range of slots on a swap device
 * @device: the device's number, as swp_type() gives it
 * @first: the offset of the first slot
 * @last: the offset of the last slot, which is part of the range
 */
struct wst_swap_range {
	unsigned int device;
	pgoff_t first;
	pgoff_t last;
};

/* The range of @nr slots that starts at the swap entry whose raw value is @value. */
static inline struct wst_swap_range wst_swap_range_from(unsigned long value, unsigned int nr)
{
	swp_entry_t entry = { value };

	return (struct wst_swap_range) {
		swp_type(entry), swp_offset(entry), swp_offset(entry) + nr - 1
	};
}

/*
 * WST_SWAP_FREE names a function that is called for all swap slots that are freed, and
 * wst_freed_slots() decodes its arguments.
 *
 * Until 7.1 we hook the function that clears the kernel's own shadows. It takes a device and two
 * offsets, or since 6.18, which brought the swap table, a swap entry and a count. In 7.1 the
 * function that clears them takes types that are private to mm/, so we hook one that it calls:
 * zswap_invalidate() if the kernel has zswap, and otherwise swap_range_free().
 */
#if !WST_KERNEL_SINCE(6, 18)
#define WST_SWAP_FREE		"clear_shadow_from_swap_cache"
#define wst_freed_slots(arg)	((struct wst_swap_range) { (arg)[0], (arg)[1], (arg)[2] })
#elif !WST_KERNEL_SINCE(7, 1)
#define WST_SWAP_FREE		"__swap_cache_clear_shadow"
#define wst_freed_slots(arg)	wst_swap_range_from((arg)[0], (arg)[1])
#elif defined(CONFIG_ZSWAP)
#define WST_SWAP_FREE		"zswap_invalidate"
#define wst_freed_slots(arg)	wst_swap_range_from((arg)[0], 1)
#else
#define WST_SWAP_FREE		"swap_range_free"
#define wst_freed_slots(arg) \
	wst_swap_range_from(swp_entry(((struct swap_info_struct *)(arg)[0])->type, (arg)[1]).val, \
			    (arg)[2])
#endif

#endif /* WST_COMPAT_RECLAIM_H */
