/* SPDX-License-Identifier: GPL-2.0-only */
/* Each release's rules of reclaim, and where to hook it. */
#ifndef WST_COMPAT_RECLAIM_H
#define WST_COMPAT_RECLAIM_H

#include "compat/compat.h"
#include "shared/rules.h"

/* Releases that were read, or lie between two that agree. For others the rule is a guess. */
#define WST_KERNEL_IS(major, minor) \
	(LINUX_VERSION_MAJOR == (major) && LINUX_VERSION_PATCHLEVEL == (minor))
#define WST_RULE_IS_KNOWN \
	(!WST_KERNEL_SINCE(6, 2) || (WST_KERNEL_SINCE(6, 6) && !WST_KERNEL_SINCE(7, 2)) || \
	 WST_KERNEL_IS(7, 3))

/*
 * 6.3 judged a refault on the evicting memcg. 6.5 moved that to
 * workingset_test_recent(), and counts the refault first.
 */
#if defined(WST_HAVE_TEST_RECENT) || WST_KERNEL_SINCE(6, 5)
#define WST_CLASSIC_RULES	.counts_orphans = true, .swap_of_target = true
#elif WST_KERNEL_SINCE(6, 3)
#define WST_CLASSIC_RULES	.swap_of_target = true
#else
#define WST_CLASSIC_RULES	.counts_on_old_node = true
#endif

/* 6.5 changed what MGLRU counts, 6.14 reworked it all, and by 7.3 fewer faults activate. */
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
 * 6.2 made rotations a cost, and weighed I/O against them. 6.17 renamed the
 * function. 7.3 has none, and works the cost out from its statistics.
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

#if defined(WST_HAVE_NOTE_COST) && !defined(WST_HAVE_ROTATION_COST)
#define WST_COST_OF_ROTATION	0
#else
#define WST_COST_OF_ROTATION	1
#endif

#define WST_KERNEL_RULES {								\
	WST_CLASSIC_RULES, WST_MGLRU_RULES, .cost_fades_fully = !WST_REPORTS_COST,	\
	.io_cost = WST_COST_OF_ROTATION ? SWAP_CLUSTER_MAX : 1				\
}

/* 7.3 keeps it to itself. */
#ifndef MEMCG_RECLAIM_PROACTIVE
#define MEMCG_RECLAIM_PROACTIVE	BIT(2)
#endif

/* 6.19 left only the one. */
#ifdef WST_HAVE_RAW_MOD_LRUVEC_STATE
#define WST_MOD_LRUVEC_STATE	"__mod_lruvec_state"
#else
#define WST_MOD_LRUVEC_STATE	"mod_lruvec_state"
#endif

/* Since 7.1 a folio may change its lruvec at any time, so move_folios_to_lru() takes none. */
#ifdef WST_HAVE_FOLIO_OBJCG
#define WST_PUTBACK_LIST_ARG	0
#else
#define WST_PUTBACK_LIST_ARG	1
#endif

/* 6.17 put a count before the lruvec of evict_folios(). No count looks like a kernel address. */
static inline struct lruvec *wst_batch_lruvec(const unsigned long *arg)
{
	return (struct lruvec *)((long)arg[0] < 0 ? arg[0] : arg[1]);
}

/* 6.8 renamed it. */
#if WST_KERNEL_SINCE(6, 8)
#define WST_SWAP_READ		"swap_read_folio"
#else
#define WST_SWAP_READ		"swap_readpage"
#endif

/* The name of unmap_page_range() in 7.3. */
#define WST_UNMAP_ALIAS		"__zap_vma_range"

/* In 7.3, the read from swap and __swap_writepage() take a struct swap_io_ctx first. */
#ifdef WST_HAVE_SWAP_OPS
#define WST_SWAP_FOLIO_ARG	1
#else
#define WST_SWAP_FOLIO_ARG	0
#endif

struct wst_slots {
	unsigned int device;
	pgoff_t first;
	pgoff_t last;
};

static inline struct wst_slots wst_slots_from(unsigned long value, unsigned int nr)
{
	swp_entry_t entry = { value };

	return (struct wst_slots) { swp_type(entry), swp_offset(entry), swp_offset(entry) + nr - 1 };
}

/*
 * What sees each swap slot being freed. 6.18 brought the swap table. Since 7.1
 * its shadows are cleared by a function whose arguments are private, so we hook
 * what that calls.
 */
#if !WST_KERNEL_SINCE(6, 18)
#define WST_SWAP_FREE		"clear_shadow_from_swap_cache"
#define wst_freed_slots(arg)	((struct wst_slots) { (arg)[0], (arg)[1], (arg)[2] })
#elif !WST_KERNEL_SINCE(7, 1)
#define WST_SWAP_FREE		"__swap_cache_clear_shadow"
#define wst_freed_slots(arg)	wst_slots_from((arg)[0], (arg)[1])
#elif defined(CONFIG_ZSWAP)
#define WST_SWAP_FREE		"zswap_invalidate"
#define wst_freed_slots(arg)	wst_slots_from((arg)[0], 1)
#else
#define WST_SWAP_FREE		"swap_range_free"
#define wst_freed_slots(arg) \
	wst_slots_from(swp_entry(((struct swap_info_struct *)(arg)[0])->type, (arg)[1]).val, (arg)[2])
#endif

#endif /* WST_COMPAT_RECLAIM_H */
