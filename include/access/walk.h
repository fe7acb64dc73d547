/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A page table walk that can pause and resume. The kernel's walk_page_range() is not exported.
 *
 * A step of the walk covers the part of one VMA that lies under one PMD entry. The walk
 * never waits for mmap_lock, and lets go of it as soon as somebody else does wait.
 */
#ifndef WST_WALK_H
#define WST_WALK_H

#include <linux/mm.h>

/* VMAs of device memory and hugetlb, whose pages reclaim never sees. Walks leave them out. */
#define WST_VM_UNTRACKED	(VM_IO | VM_PFNMAP | VM_MIXEDMAP | VM_HUGETLB)

/* A task may hold its mmap_lock for ever, so a walk is given up after so many tries in a row. */
#define WST_MAX_LOCK_TRIES	8

struct wst_walk;

/**
 * struct wst_walk_ops - what to do at each step
 * @skip_table: optional; true leaves the table of PTEs at @walk->table_pfn unlocked and unread
 * @visit_ptes: gets the first of the step's PTEs, which need not be present
 * @visit_huge: gets a present huge PMD, and the first frame that it maps
 * @should_stop: for wst_walk_all(), which calls it whenever it does not hold mmap_lock
 *
 * The first three run under RCU and mmap_lock. The two that visit also hold the page
 * table lock, and return whether they have cleared an accessed bit.
 */
struct wst_walk_ops {
	bool (*skip_table)(struct wst_walk *walk);
	bool (*visit_ptes)(struct wst_walk *walk, pte_t *pte);
	bool (*visit_huge)(struct wst_walk *walk, pmd_t *pmd, unsigned long pfn);
	bool (*should_stop)(struct wst_walk *walk);
};

/**
 * struct wst_walk - a walk of one address space; embed it to give @ops more to go by
 * @ops: what to do at each step
 * @stale_tlbs: collects the CPUs for wst_flush_stale_tlbs(); needed if @ops clear bits
 * @quota: the work left before a pause, counted in page table entries
 * @address: where the current step starts, or where the walk is to resume
 * @end: where the current step ends
 * @vma: the current step's VMA
 * @table_pfn: the frame that holds the current step's table of PTEs
 * @cleared: an accessed bit has been cleared during this hold of mmap_lock
 */
struct wst_walk {
	const struct wst_walk_ops *ops;
	struct cpumask *stale_tlbs;
	long quota;
	unsigned long address;

	unsigned long end;
	struct vm_area_struct *vma;
	unsigned long table_pfn;
	bool cleared;
};

enum wst_walk_result {
	/* The walk has reached the end of the address space. */
	WST_WALK_DONE,
	/* It has stopped early, and can resume from its address. */
	WST_WALK_PAUSED,
	/* It could not get mmap_lock. */
	WST_WALK_BUSY,
};

/* How many pages the current step covers. */
static inline unsigned long wst_step_pages(const struct wst_walk *walk)
{
	return (walk->end - walk->address) >> PAGE_SHIFT;
}

/* While a huge PMD is being split or protected, only one of these two tests may hold. */
static inline bool wst_pmd_is_huge(pmd_t pmd)
{
	return pmd_leaf(pmd) || pmd_trans_huge(pmd);
}

enum wst_walk_result wst_walk_some(struct mm_struct *mm, struct wst_walk *walk);
enum wst_walk_result wst_walk_all(struct mm_struct *mm, struct wst_walk *walk);
void wst_flush_stale_tlbs(struct cpumask *cpus);

#endif /* WST_WALK_H */
