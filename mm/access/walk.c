// SPDX-License-Identifier: GPL-2.0-only
/* The page table walk that aging and the recorder share. access/walk.h says how to use it. */
#include "access/walk.h"
#include "compat/pgtable.h"
#include "internal.h"

/* A step costs about as much as reading this many entries, even if it reads none. */
#define STEP_COST	8
/* wst_walk_all() asks whether to stop after this many entries: a few milliseconds of work. */
#define WALK_ALL_QUOTA	262144

/**
 * wst_find_pmd() - find the PMD entry that covers an address
 * @mm: the address space
 * @address: the address
 * @end: is lowered to where the entry's range ends, or the hole if there is no entry
 *
 * Context: the caller keeps the upper tables from being freed, by mmap_lock or an rmap lock.
 * Return: the entry, or NULL.
 */
pmd_t *wst_find_pmd(struct mm_struct *mm, unsigned long address, unsigned long *end)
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

/* Whether *@pmd still leads to the same table or huge page as when it was read as @value. */
static bool pmd_is_unchanged(pmd_t *pmd, pmd_t value)
{
	pmd_t now = READ_ONCE(*pmd);

	return pmd_present(now) && wst_pmd_is_huge(now) == wst_pmd_is_huge(value) &&
	       pmd_pfn(now) == pmd_pfn(value);
}

/*
 * Hand the step's entries to the callbacks. The caller holds mmap_lock, which in 6.1 keeps a
 * table of PTEs in place. Later kernels may detach one all the same, and free it by RCU. So the
 * caller also holds RCU, which keeps the table and its lock until we see that the PMD changed.
 */
static void visit_pmd(struct mm_struct *mm, struct wst_walk *walk, pmd_t *pmd)
{
	pmd_t value = READ_ONCE(*pmd);
	bool huge = wst_pmd_is_huge(value), taken;
	spinlock_t *lock;	/* the page table lock of the entries */

	if (!pmd_present(value))
		return;
	walk->table_pfn = pmd_pfn(value);
	if (!huge && walk->ops->skip_table && walk->ops->skip_table(walk))
		return;

	lock = huge ? pmd_lockptr(mm, pmd) : pte_lockptr(mm, &value);
	spin_lock(lock);
	if (!pmd_is_unchanged(pmd, value))
		taken = false;
	else if (huge)
		taken = walk->ops->visit_huge(walk, pmd, pmd_pfn(value));
	else
		taken = walk->ops->visit_ptes(walk, pte_offset_kernel(&value, walk->address));
	spin_unlock(lock);

	walk->quota -= huge ? 1 : wst_step_pages(walk);
	walk->cleared |= taken;
}

/* Under mmap_lock: make one step. Returns false if no VMA is left. */
static bool step(struct mm_struct *mm, struct wst_walk *walk)
{
	pmd_t *pmd = NULL;

	if (!walk->vma || walk->address >= walk->vma->vm_end)
		walk->vma = find_vma(mm, walk->address);
	if (!walk->vma)
		return false;
	walk->address = max(walk->address, walk->vma->vm_start);
	walk->end = walk->vma->vm_end;
	if (!(walk->vma->vm_flags & WST_VM_UNTRACKED))
		pmd = wst_find_pmd(mm, walk->address, &walk->end);
	if (pmd) {
		rcu_read_lock();
		visit_pmd(mm, walk, pmd);
		rcu_read_unlock();
	}
	walk->quota -= STEP_COST;
	walk->address = walk->end;
	return true;
}

/**
 * wst_walk_some() - go on with a walk, for one hold of mmap_lock
 * @mm: the address space, on which the caller holds a reference
 * @walk: where to go on, and with what quota
 *
 * The walk pauses when its quota is spent, or when somebody waits for the lock or the CPU.
 *
 * Context: process.
 * Return: how far it got.
 */
enum wst_walk_result wst_walk_some(struct mm_struct *mm, struct wst_walk *walk)
{
	bool more;

	if (!mmap_read_trylock(mm))
		return WST_WALK_BUSY;
	/* A VMA from an earlier hold of the lock may have been freed. */
	walk->vma = NULL;
	do {
		more = step(mm, walk);
	} while (more && walk->quota > 0 && !rwsem_is_contended(&mm->mmap_lock) && !need_resched());
	mmap_read_unlock(mm);
	if (walk->cleared)
		wst_note_tlbs(walk->stale_tlbs, mm);
	walk->cleared = false;
	return more ? WST_WALK_PAUSED : WST_WALK_DONE;
}

/**
 * wst_walk_all() - walk an address space from its start to its end
 * @mm: the address space, on which the caller holds a reference
 * @walk: what to do; its address and quota are set here
 *
 * Context: may sleep.
 * Return: WST_WALK_DONE, WST_WALK_PAUSED if should_stop() said so, or WST_WALK_BUSY if
 *	   mmap_lock stayed taken.
 */
enum wst_walk_result wst_walk_all(struct mm_struct *mm, struct wst_walk *walk)
{
	int tries = 0;

	walk->address = 0;
	while (!walk->ops->should_stop(walk)) {
		walk->quota = WALK_ALL_QUOTA;
		switch (wst_walk_some(mm, walk)) {
		case WST_WALK_DONE:
			return WST_WALK_DONE;
		case WST_WALK_PAUSED:
			tries = 0;
			cond_resched();
			break;
		case WST_WALK_BUSY:
			if (++tries == WST_MAX_LOCK_TRIES)
				return WST_WALK_BUSY;
			schedule_timeout_idle(1);
			break;
		}
	}
	return WST_WALK_PAUSED;
}

/*
 * A CPU sets an accessed bit only when it loads the entry into its TLB. So after bits were
 * cleared, the CPUs in @cpus must drop their cached entries, or further uses would go
 * unseen. Call this once after a round of walks. It empties @cpus, and may sleep.
 */
void wst_flush_stale_tlbs(struct cpumask *cpus)
{
	if (!cpumask_empty(cpus))
		wst_flush_tlbs(cpus);
	cpumask_clear(cpus);
}
