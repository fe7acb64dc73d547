// SPDX-License-Identifier: GPL-2.0-only
/*
 * Accessed bits in page tables.
 *
 * Reclaim needs each bit that we take. Where folios have a young flag, that
 * carries it. Elsewhere we note the debt, and set the bit again just before
 * reclaim's rmap walk looks at it, or when aging stops.
 */
#include "access/young.h"

/* In the quota's unit, which is one PTE. */
#define STEP_COST	8
#define MAX_FEEDBACK	512UL

static struct cpumask stale_tlbs;

/* With the upper tables pinned. Lowers *@end to where the answer ends. NULL for a hole. */
static pmd_t *find_pmd(struct mm_struct *mm, unsigned long address, unsigned long *end)
{
	pgd_t *pgd = pgd_offset(mm, address);
	p4d_t *p4d;
	pud_t *pud, value;

	*end = pgd_addr_end(address, *end);
	if (pgd_none(READ_ONCE(*pgd)))
		return NULL;
	p4d = p4d_offset(pgd, address);
	*end = p4d_addr_end(address, *end);
	if (p4d_none(READ_ONCE(*p4d)))
		return NULL;
	pud = pud_offset(p4d, address);
	*end = pud_addr_end(address, *end);
	value = READ_ONCE(*pud);
	if (!pud_present(value) || pud_leaf(value))
		return NULL;
	*end = pmd_addr_end(address, *end);
	return pmd_offset(pud, address);
}

/**
 * wst_next_pmd() - one step through an address space
 * @mm: whose mmap_lock is held
 * @vma: NULL at first, and after the last step
 * @address: where to start; is moved past a gap
 * @end: returns where the step ends
 *
 * Return: the PMD, or NULL where there is nothing to look at.
 */
pmd_t *wst_next_pmd(struct mm_struct *mm, struct vm_area_struct **vma, unsigned long *address,
		    unsigned long *end)
{
	if (!*vma || *address >= (*vma)->vm_end)
		*vma = find_vma(mm, *address);
	if (!*vma)
		return NULL;
	*address = max(*address, (*vma)->vm_start);
	*end = (*vma)->vm_end;
	return (*vma)->vm_flags & WST_VM_UNTRACKED ? NULL : find_pmd(mm, *address, end);
}

/* Under the entry's lock. Returns whether a bit was taken. */
static __always_inline bool visit(void *entry, unsigned long pfn, enum wst_errand errand, u16 marks)
{
	u16 *word;

	if (errand != WST_GIVE_BACK)
		return wst_take_young(entry, pfn, marks);
	word = wst_mapped_state(pfn);
	if (word && (READ_ONCE(*word) & WST_FRAME_YOUNG_TAKEN))
		set_bit(WST_ACCESSED_BIT, (unsigned long *)entry);
	return false;
}

/* Under RCU: a huge PMD, or @nr entries of the table that it leads to. */
static bool scan_entries(struct vm_area_struct *vma, pmd_t *pmd, pmd_t value,
			 const struct wst_walk *walk, unsigned long nr)
{
	u16 marks = vma->vm_file && (vma->vm_flags & VM_EXEC) ? WST_FRAME_TEXT : 0;
	bool all = marks || walk->errand == WST_GIVE_BACK, taken = false;
	spinlock_t *lock = wst_pmd_lockptr(vma->vm_mm, pmd, value);
	pte_t *pte;

	spin_lock(lock);
	if (!wst_pmd_is_still(pmd, value))
		goto out;
	if (wst_pmd_is_huge(value)) {
		taken = visit(pmd, pmd_pfn(value), walk->errand, marks);
		goto out;
	}
	for (pte = pte_offset_kernel(&value, walk->address); nr--; pte++) {
		pte_t entry = READ_ONCE(*pte);

		if ((all || pte_young(entry)) && pte_present(entry) && !pte_special(entry))
			taken |= visit(pte, pte_pfn(entry), walk->errand, marks);
	}
out:
	spin_unlock(lock);
	return taken;
}

/* One PMD's part of a VMA. Returns its cost. */
static long scan(struct vm_area_struct *vma, pmd_t *pmd, const struct wst_walk *walk,
		 unsigned long end)
{
	unsigned long nr = (end - walk->address) >> PAGE_SHIFT;
	bool taken = false;
	pmd_t value;

	rcu_read_lock();
	value = READ_ONCE(*pmd);
	if (!pmd_present(value)) {
		nr = 0;
	} else if (wst_pmd_is_huge(value)) {
		nr = 1;
		taken = scan_entries(vma, pmd, value, walk, nr);
	} else if (walk->errand != WST_TAKE_HOT || wst_filter_has(&wst_aging.filter, pmd_pfn(value)) ||
		   ((walk->address >> PMD_SHIFT) + walk->seq) % WST_COLD_PERIOD == 0) {
		taken = scan_entries(vma, pmd, value, walk, nr);
		if (taken)
			wst_filter_add(&wst_aging.filter, pmd_pfn(value));
	} else {
		/* Its bits stay set until its turn comes. */
		wst_aging_count(WST_AGING_FILTERED, nr);
		nr = 0;
	}
	rcu_read_unlock();

	wst_aging_count(WST_AGING_SCANNED, nr);
	if (taken)
		wst_note_tlbs(&stale_tlbs, vma->vm_mm);
	return nr;
}

/**
 * wst_walk_mm() - go on with the walk of an address space
 * @mm: whose mmap_lock is held for reading
 * @walk: how far it has got
 * @quota: is lowered by the work done
 *
 * It stops early when the quota is spent, or somebody waits for the lock or the CPU.
 *
 * Return: whether the walk is complete.
 */
bool wst_walk_mm(struct mm_struct *mm, struct wst_walk *walk, long *quota)
{
	struct vm_area_struct *vma = NULL;

	do {
		unsigned long end;
		pmd_t *pmd = wst_next_pmd(mm, &vma, &walk->address, &end);

		if (!vma)
			return true;
		*quota -= STEP_COST + (pmd ? scan(vma, pmd, walk, end) : 0);
		walk->address = end;
	} while (*quota > 0 && !wst_should_yield(mm));
	return false;
}

/* A CPU that has cached an entry would not set its bit again. May sleep. */
void wst_flush_stale(struct cpumask *cpus)
{
	if (!cpumask_empty(cpus))
		wst_flush_tlbs(cpus);
	cpumask_clear(cpus);
}

/* Once for all the walks of a pass. */
void wst_walk_flush(void)
{
	wst_flush_stale(&stale_tlbs);
}

/* What an rmap walk is about to find in the entries of one folio. */
struct sighting {
	struct folio *folio;
	bool owed;
	bool mapped;
	bool young;
};

/* Without the entry's lock, a bit is set as the hardware would: only if the rest is unchanged. */
static bool sight(struct sighting *seen, void *entry, unsigned long raw, unsigned long pfn)
{
	if (pfn - folio_pfn(seen->folio) >= folio_nr_pages(seen->folio))
		return false;
	seen->mapped = true;
	if (raw & BIT(WST_ACCESSED_BIT)) {
		seen->young = true;
		return true;
	}
	if (seen->owed)
		cmpxchg((unsigned long *)entry, raw, raw | BIT(WST_ACCESSED_BIT));
	return false;
}

#define RAW(entry) (*(unsigned long *)&(entry))

static void sight_pmd(struct sighting *seen, pmd_t *pmd, unsigned long address, unsigned long end)
{
	pmd_t value = READ_ONCE(*pmd);
	pte_t *pte;

	if (!pmd_present(value))
		return;
	if (wst_pmd_is_huge(value)) {
		sight(seen, pmd, RAW(value), pmd_pfn(value));
		return;
	}
	for (pte = pte_offset_kernel(&value, address); address < end; pte++, address += PAGE_SIZE) {
		pte_t entry = READ_ONCE(*pte);

		if (pte_present(entry) && sight(seen, pte, RAW(entry), pte_pfn(entry)))
			wst_filter_add(&wst_aging.filter, pmd_pfn(value));
	}
}

/**
 * wst_rmap_feedback() - reclaim is about to take a folio's accessed bits in one VMA
 * @folio: on which it holds a reference
 * @vma: whose rmap lock it holds, which pins the upper tables
 * @address: of the folio's first page there
 *
 * Context: any. Takes no lock, and reads at most MAX_FEEDBACK entries.
 */
void wst_rmap_feedback(struct folio *folio, struct vm_area_struct *vma, unsigned long address)
{
	unsigned long nr = min_t(unsigned long, folio_nr_pages(folio), MAX_FEEDBACK);
	unsigned long stop = min(address + nr * PAGE_SIZE, vma->vm_end), end;
	u16 *word = wst_frame_state(folio_pfn(folio)), old;
	struct sighting seen = { .folio = folio };

	if (!word || (vma->vm_flags & (VM_LOCKED | VM_HUGETLB)))
		return;
	seen.owed = READ_ONCE(*word) & WST_FRAME_YOUNG_TAKEN;
	rcu_read_lock();
	for (; address < stop; address = end) {
		pmd_t *pmd;

		end = stop;
		pmd = find_pmd(vma->vm_mm, address, &end);
		if (pmd)
			sight_pmd(&seen, pmd, address, end);
	}
	rcu_read_unlock();

	if (seen.young)
		wst_aging_count(WST_AGING_HARVESTED, 1);
	wst_frame_update(word, old, (old & ~(seen.owed && seen.mapped ? WST_FRAME_YOUNG_TAKEN : 0)) |
				   (seen.young ? WST_FRAME_USED : 0));
}
