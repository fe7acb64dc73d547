// SPDX-License-Identifier: GPL-2.0-only
/* The recorder's thread, which polls the accessed bits of the sampled pages. */
#include <linux/kthread.h>
#include <linux/pid_namespace.h>
#include <linux/sched/mm.h>
#include <linux/sched/signal.h>

#include "access/young.h"
#include "recorder/recorder.h"

#define PERIOD_MS	10
/* It rests at least so many times as long as a poll took. */
#define REST_FACTOR	9
#define MAX_TRIES	8

static struct cpumask stale_tlbs;

/**
 * struct sweep - the pages of one object in one VMA
 * @vma: whose mmap_lock is held
 * @object: its file, or else its address space
 * @offset: from a page of the address space to one of the object
 * @anon: it is the address space
 * @first: this is the recording's first poll
 * @taken: the last block whose bit was taken, which counts for each sampled page in it
 */
struct sweep {
	struct vm_area_struct *vma;
	u64 object;
	unsigned long offset;
	bool anon;
	bool first;
	void *taken;
};

/* Under RCU and the entry's lock. It maps @nr pages, from @index of the object. */
static void poll_entry(struct sweep *sweep, void *entry, unsigned long pfn, u64 index,
		       unsigned int nr)
{
	struct folio *folio = pfn_folio(pfn);
	struct mem_cgroup *memcg = wst_user_charge(folio) ? wst_folio_memcg(folio) : NULL;
	struct wst_page_event record = { .object = sweep->object, .index = index, .pages = nr };

	if (!memcg || folio_test_anon(folio) != sweep->anon || !wst_is_recorded(memcg))
		return;
	record.cgroup = memcg->css.id;
	record.flags = (folio_test_swapbacked(folio) ? WST_EVENT_ANON : 0) |
		       wst_mapping_flags(sweep->vma);
	record.kind = sweep->first ? WST_EVENT_PRESENT : WST_EVENT_TOUCH;
	if (wst_take_young(entry, pfn, 0)) {
		wst_note_tlbs(&stale_tlbs, sweep->vma->vm_mm);
		sweep->taken = wst_block_start(entry);
	} else if (!sweep->first && sweep->taken != wst_block_start(entry)) {
		return;
	}
	if (!sweep->first)
		this_cpu_add(wst_record_cpu.accesses, nr > 1 ? nr : 1UL << wst_recorder.shift);
	wst_record_event(record);
}

/* Under RCU. */
static void poll_pmd(struct sweep *sweep, pmd_t *pmd, unsigned long address,
		     unsigned long end)
{
	u64 start = (address >> PAGE_SHIFT) + sweep->offset, index = start;
	unsigned long nr = (end - address) >> PAGE_SHIFT;
	pmd_t value = READ_ONCE(*pmd);
	spinlock_t *lock;	/* of the entries */
	pte_t *table;

	if (!pmd_present(value))
		return;
	lock = wst_pmd_lockptr(sweep->vma->vm_mm, pmd, value);
	spin_lock(lock);
	if (!wst_pmd_is_still(pmd, value))
		goto out;
	if (wst_pmd_is_huge(value)) {
		poll_entry(sweep, pmd, pmd_pfn(value), start, nr);
		goto out;
	}
	table = pte_offset_kernel(&value, address);
	for (; (index = wst_next_sampled(sweep->object, index, wst_recorder.shift)) < start + nr;
	     index++) {
		pte_t *pte = table + (index - start), entry = READ_ONCE(*pte);

		if ((sweep->first || pte_young(entry) || wst_block_size(&entry) > 1) &&
		    pte_present(entry) && !pte_special(entry))
			poll_entry(sweep, pte, pte_pfn(entry), index, 1);
	}
out:
	spin_unlock(lock);
}

/* One PMD's part of a VMA. A private mapping of a file may have anon pages too. */
static void poll_part(struct vm_area_struct *vma, pmd_t *pmd, unsigned long address,
		      unsigned long end, bool first)
{
	rcu_read_lock();
	if (vma->vm_file)
		poll_pmd(&(struct sweep) {
			.vma = vma, .object = wst_file_object(vma->vm_file->f_mapping->host),
			.offset = vma->vm_pgoff - (vma->vm_start >> PAGE_SHIFT), .first = first,
		}, pmd, address, end);
	if (vma->anon_vma)
		poll_pmd(&(struct sweep) {
			.vma = vma, .object = wst_mm_object(vma->vm_mm), .anon = true, .first = first,
		}, pmd, address, end);
	rcu_read_unlock();
}

/* A task may hold the lock for ever. The bits then keep until the next poll. */
static bool lock_mm(struct mm_struct *mm)
{
	int tries;

	for (tries = 0; tries < MAX_TRIES; tries++) {
		if (mmap_read_trylock(mm))
			return true;
		schedule_timeout_idle(1);
	}
	this_cpu_inc(wst_record_cpu.lost);
	return false;
}

static void poll_mm(struct mm_struct *mm, bool first)
{
	unsigned long address = 0, end;
	struct vm_area_struct *vma;
	pmd_t *pmd;

	while (!kthread_should_stop() && lock_mm(mm)) {
		vma = NULL;
		while ((pmd = wst_next_pmd(mm, &vma, &address, &end)) || vma) {
			if (pmd)
				poll_part(vma, pmd, address, end, first);
			address = end;
			if (wst_should_yield(mm))
				break;
		}
		mmap_read_unlock(mm);
		if (!vma)
			break;
		cond_resched();
	}
}

/* Under RCU. A leader may exit before the other threads, and then has no address space. */
static struct task_struct *living_thread(struct task_struct *leader)
{
	struct task_struct *thread;

	for_each_thread(leader, thread)
		if (READ_ONCE(thread->mm))
			return thread;
	return NULL;
}

/* The address space of the next process in the cgroup, from *@tgid on. NULL at the end. */
static struct mm_struct *next_mm(pid_t *tgid)
{
	struct mm_struct *mm = NULL;
	struct task_struct *task;
	struct pid *pid;

	do {
		cond_resched();
		rcu_read_lock();
		pid = find_ge_pid(*tgid, &init_pid_ns);
		*tgid = pid_nr(pid) + 1;
		task = pid_task(pid, PIDTYPE_TGID);
		task = task ? living_thread(task) : NULL;
		if (task && wst_is_recorded(mem_cgroup_from_task(task)))
			mm = get_task_mm(task);
		rcu_read_unlock();
	} while (pid && !mm);
	return mm;
}

int wst_record_tables(void *unused)
{
	bool first;

	for (first = true; !kthread_should_stop(); first = false) {
		u64 start = READ_ONCE(current->se.sum_exec_runtime), busy;
		struct mm_struct *mm;
		pid_t tgid = 1;

		while ((mm = next_mm(&tgid))) {
			poll_mm(mm, first);
			mmput_async(mm);
		}
		wst_flush_stale(&stale_tlbs);
		busy = READ_ONCE(current->se.sum_exec_runtime) - start;
		set_current_state(TASK_IDLE);
		if (!kthread_should_stop())
			schedule_timeout(max(msecs_to_jiffies(PERIOD_MS),
					     nsecs_to_jiffies(REST_FACTOR * busy)));
		__set_current_state(TASK_RUNNING);
	}
	return 0;
}
