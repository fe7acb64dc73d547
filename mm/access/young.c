// SPDX-License-Identifier: GPL-2.0-only
/*
 * Shares accessed bits with reclaim, in both directions.
 *
 * When reclaim is about to clear a folio's bits, we first note those that are set, and set
 * again any that we took. When the frame state is about to be freed, we give back all the
 * bits that it still holds. access/young.h has the other half, which takes them.
 */
#include <linux/sched/mm.h>

#include "access/tasks.h"
#include "access/walk.h"
#include "access/young.h"
#include "internal.h"

/* The most entries of one folio that the rmap hook reads, which bounds its time. */
#define MAX_RMAP_ENTRIES	512UL
/*
 * The time for giving bits back is bounded, because shared mappings can add up to far more than
 * RAM, and the task that walks them cannot be killed meanwhile.
 */
#define GIVE_BACK_TIME		(3 * HZ)
/* Every process gets this much of that time, in page table entries, before any gets more. */
#define SMALL_PROCESS_ENTRIES	16384

/* The value of a pte_t or pmd_t as it is in memory. pte_val() may translate it, as on Xen. */
#define RAW(entry) (*(unsigned long *)&(entry))

/**
 * struct folio_entries - what is known of the entries that map one folio in one VMA
 * @folio: the folio
 * @give_back: we hold one of its accessed bits
 * @mapped: an entry that maps it was found
 * @young: such an entry had its accessed bit set
 */
struct folio_entries {
	struct folio *folio;
	bool give_back;
	bool mapped;
	bool young;
};

/* Look at an @entry that was read as @raw. Returns whether it maps the folio and is young. */
static bool check_entry(struct folio_entries *found, void *entry, unsigned long raw,
			unsigned long pfn)
{
	if (pfn - folio_pfn(found->folio) >= folio_nr_pages(found->folio))
		return false;
	found->mapped = true;
	if (raw & BIT(WST_ACCESSED_BIT)) {
		found->young = true;
		return true;
	}
	/*
	 * We lack the page table lock, so set the bit as hardware does: atomically, and only if the
	 * entry has not changed.
	 */
	if (found->give_back)
		cmpxchg((unsigned long *)entry, raw, raw | BIT(WST_ACCESSED_BIT));
	return false;
}

/* Under RCU and the rmap lock: look at the entries from @address to @end under @pmd. */
static void check_pmd(struct folio_entries *found, pmd_t *pmd, unsigned long address,
		      unsigned long end)
{
	pmd_t value = READ_ONCE(*pmd);
	pte_t *pte;

	if (!pmd_present(value))
		return;
	if (wst_pmd_is_huge(value)) {
		check_entry(found, pmd, RAW(value), pmd_pfn(value));
		return;
	}
	for (pte = pte_offset_kernel(&value, address); address < end; pte++, address += PAGE_SIZE) {
		pte_t entry = READ_ONCE(*pte);

		if (pte_present(entry) && check_entry(found, pte, RAW(entry), pte_pfn(entry)))
			wst_filter_add(&wst_frames.hot_tables, pmd_pfn(value));
	}
}

/**
 * wst_young_before_rmap() - reclaim is about to clear a folio's accessed bits in one VMA
 * @folio: the folio, on which reclaim holds a reference
 * @vma: the VMA; reclaim holds its rmap lock, which keeps the upper page tables from being freed
 * @address: the address of the folio's first page in @vma
 *
 * Context: any. Takes no lock, and reads at most MAX_RMAP_ENTRIES entries.
 */
void wst_young_before_rmap(struct folio *folio, struct vm_area_struct *vma, unsigned long address)
{
	unsigned long nr = min_t(unsigned long, folio_nr_pages(folio), MAX_RMAP_ENTRIES);
	unsigned long stop = min(address + nr * PAGE_SIZE, vma->vm_end), end;
	u16 *state = wst_frame_state(folio_pfn(folio)), old, given_back;
	struct folio_entries found = { .folio = folio };

	if (!state || (vma->vm_flags & (VM_LOCKED | VM_HUGETLB)))
		return;
	found.give_back = READ_ONCE(*state) & WST_FRAME_YOUNG_TAKEN;
	rcu_read_lock();
	for (; address < stop; address = end) {
		pmd_t *pmd;

		end = stop;
		pmd = wst_find_pmd(vma->vm_mm, address, &end);
		if (pmd)
			check_pmd(&found, pmd, address, end);
	}
	rcu_read_unlock();

	if (found.young)
		atomic_long_inc(&wst_frames.harvested);
	given_back = found.give_back && found.mapped ? WST_FRAME_YOUNG_TAKEN : 0;
	wst_frame_update(state, old, (old & ~given_back) | (found.young ? WST_FRAME_USED : 0));
}

struct give_back_walk {
	struct wst_walk walk;
	unsigned long deadline;
};

/* Under the page table lock. */
static void give_back(void *entry, unsigned long pfn)
{
	u16 *state = wst_mapped_state(pfn);

	if (state && (READ_ONCE(*state) & WST_FRAME_YOUNG_TAKEN))
		set_bit(WST_ACCESSED_BIT, (unsigned long *)entry);
}

static bool give_back_ptes(struct wst_walk *walk, pte_t *pte)
{
	pte_t *end = pte + wst_step_pages(walk);

	for (; pte < end; pte++) {
		pte_t entry = READ_ONCE(*pte);

		if (pte_present(entry) && !pte_special(entry))
			give_back(pte, pte_pfn(entry));
	}
	return false;
}

static bool give_back_huge(struct wst_walk *walk, pmd_t *pmd, unsigned long pfn)
{
	give_back(pmd, pfn);
	return false;
}

static bool is_past_deadline(struct wst_walk *walk)
{
	return time_after(jiffies, container_of(walk, struct give_back_walk, walk)->deadline);
}

static const struct wst_walk_ops give_back_ops = {
	.visit_ptes = give_back_ptes,
	.visit_huge = give_back_huge,
	.should_stop = is_past_deadline,
};

/* One short try at each process. That is all that most of them need. */
static void give_back_small(struct wst_walk *walk)
{
	struct wst_task_iter tasks = {};

	while (!is_past_deadline(walk) && wst_next_task(&tasks)) {
		struct mm_struct *mm = wst_get_task_mm(tasks.tid);

		if (!mm)
			continue;
		walk->address = 0;
		walk->quota = SMALL_PROCESS_ENTRIES;
		wst_walk_some(mm, walk);
		mmput_async(mm);
	}
}

/* Set again every accessed bit that we hold, as far as GIVE_BACK_TIME allows. May sleep. */
void wst_young_give_back_all(void)
{
	struct give_back_walk all = {
		.walk.ops = &give_back_ops,
		.deadline = jiffies + GIVE_BACK_TIME,
	};
	enum wst_walk_result result = WST_WALK_DONE;
	struct wst_task_iter tasks = {};

	/* Huge processes must not use up the time before the small ones behind them are reached. */
	give_back_small(&all.walk);
	while (result != WST_WALK_PAUSED && wst_next_task(&tasks)) {
		struct mm_struct *mm = wst_get_task_mm(tasks.tid);

		if (!mm)
			continue;
		result = wst_walk_all(mm, &all.walk);
		mmput_async(mm);
		if (result != WST_WALK_DONE)
			atomic_long_inc(&wst_frames.missed);
	}
}
