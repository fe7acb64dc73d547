/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Reading the kernel's own shadows and the clocks that they are stamped with. Only the audit does
 * so, to tell whether an eviction happened before we were loaded. No verdict may depend on them.
 *
 * The layout is private to mm/workingset.c, and has been the same from 6.1 to 7.3. From the low
 * bits up it has a workingset flag, the node, the memcg's id and a stamp. Under the classic LRU
 * the memcg is the reclaim target, and the stamp is its nonresident age. Under MGLRU the memcg is
 * the page's own, and the stamp is min_seq, above a count of references.
 */
#ifndef WST_COMPAT_KERNEL_SHADOW_H
#define WST_COMPAT_KERNEL_SHADOW_H

#include "compat/lru_gen.h"
#include "compat/reclaim.h"

#define WST_KERNEL_PLACE_BITS	(NODES_SHIFT + MEM_CGROUP_ID_SHIFT)
/* Later kernels keep up to 5 bits of an anon shadow for themselves. */
#define WST_KERNEL_STAMP_BITS(type) \
	(BITS_PER_XA_VALUE - 1 - WST_KERNEL_PLACE_BITS - ((type) == WST_ANON ? 5 : 0))

/* The number by which the kernel's shadows name its lruvec of @memcg on @nid. */
static inline u32 wst_kernel_place(const struct mem_cgroup *memcg, int nid)
{
	return memcg->id.id << NODES_SHIFT | nid;
}

static inline u32 wst_kernel_shadow_place(void *shadow)
{
	return xa_to_value(shadow) >> 1 & (BIT(WST_KERNEL_PLACE_BITS) - 1);
}

static inline unsigned long wst_kernel_shadow_stamp(void *shadow, bool mglru)
{
	return xa_to_value(shadow) >> (1 + WST_KERNEL_PLACE_BITS + (mglru ? LRU_REFS_WIDTH : 0));
}

/* With more pages of RAM than a stamp can count, the kernel leaves out the low bits of its age. */
static inline bool wst_can_read_kernel_shadows(enum wst_type type)
{
	return WST_RULE_IS_KNOWN && totalram_pages() <= BIT(WST_KERNEL_STAMP_BITS(type) - 1);
}

/**
 * struct wst_kernel_clocks - how far reclaim has got in one of the kernel's lruvecs
 * @age: the nonresident age
 * @min_seq: MGLRU's oldest generation, by type
 * @evicted: the pages that MGLRU has evicted from that generation so far, by type
 */
struct wst_kernel_clocks {
	unsigned long age;
	unsigned long min_seq[WST_NR_TYPES];
	long evicted[WST_NR_TYPES];
};

/* This takes no lock. The caller keeps @lruvec from being freed. */
static inline struct wst_kernel_clocks wst_read_kernel_clocks(struct lruvec *lruvec)
{
	struct wst_kernel_clocks clocks = { .age = atomic_long_read(&lruvec->nonresident_age) };
#ifdef CONFIG_LRU_GEN
	int type, tier, hist;

	for (type = 0; type < WST_NR_TYPES; type++) {
		clocks.min_seq[type] = READ_ONCE(lruvec->lrugen.min_seq[type]);
		hist = lru_hist_from_seq(clocks.min_seq[type]);
		for (tier = 0; tier < MAX_NR_TIERS; tier++)
			clocks.evicted[type] +=
				atomic_long_read(&lruvec->lrugen.evicted[hist][type][tier]);
	}
#endif
	return clocks;
}

#endif /* WST_COMPAT_KERNEL_SHADOW_H */
