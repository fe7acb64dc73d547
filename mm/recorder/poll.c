// SPDX-License-Identifier: GPL-2.0-only
/*
 * The recorder's thread. A use of a page that is already mapped runs no kernel code that we
 * could hook, so the thread polls the accessed bits of the sampled pages instead.
 */
#include <linux/kthread.h>
#include <linux/sched/mm.h>

#include "access/tasks.h"
#include "access/young.h"
#include "internal.h"

/* The least time between two polls. */
#define PERIOD_MS	10
/*
 * The thread sleeps at least so many times as long as a poll took, to use a tenth of a CPU. The
 * scheduler accounts CPU time at ticks, so a poll shorter than a tick may be taken for free.
 */
#define REST_FACTOR	9

/**
 * struct poll - one round over all recorded processes
 * @walk: the page table walk of the current process
 * @mm: its address space
 * @first: this is the recording's first round, which reports every sampled page that is mapped
 * @found: the round has recorded something
 * @run: the event that is being put together, for wst_record_run()
 */
struct poll {
	struct wst_walk walk;
	struct mm_struct *mm;
	bool first;
	bool found;
	struct wst_page_event run;
};

/**
 * struct span - the pages of one object within one step of the walk
 * @poll: the round
 * @object: the VMA's file or, for its anon pages, its address space
 * @start: the index in the object of the step's first page
 * @anon: @object is the address space
 * @described: a page of the span has been recorded, and with it the size of its file
 * @taken: the last block of entries whose accessed bit was taken, or NULL; that one bit
 *	   stands for a use of each sampled page in the block
 */
struct span {
	struct poll *poll;
	u64 object;
	u64 start;
	bool anon;
	bool described;
	void *taken;
};

/* The CPUs that have run the address spaces in which this round has cleared a bit. */
static struct cpumask stale_tlbs;

/*
 * Describe the objects whose pages the current step may map, and return how many there are.
 * A private mapping of a file has two: the file, and the anon copies of written pages.
 */
static int find_spans(struct wst_walk *walk, struct span spans[2])
{
	struct poll *poll = container_of(walk, struct poll, walk);
	struct vm_area_struct *vma = walk->vma;
	int nr = 0;

	if (vma->vm_file)
		spans[nr++] = (struct span) {
			.poll = poll,
			.object = wst_file_object(vma->vm_file->f_mapping),
			.start = vma->vm_pgoff + ((walk->address - vma->vm_start) >> PAGE_SHIFT),
		};
	if (vma->anon_vma)
		spans[nr++] = (struct span) {
			.poll = poll,
			.object = wst_mm_object(vma->vm_mm),
			.start = walk->address >> PAGE_SHIFT,
			.anon = true,
		};
	return nr;
}

/*
 * Whether @vma shares the anon @folio with the process that it was forked from. An entry that maps
 * @nr of its pages holds one reference, and the swap cache one for each page.
 */
static bool is_inherited(struct folio *folio, struct vm_area_struct *vma, unsigned int nr)
{
	long pages = folio_nr_pages(folio);

	/* The lowest bit of ->mapping says that it points to an anon_vma. */
	return (unsigned long)READ_ONCE(folio->mapping) != (unsigned long)vma->anon_vma + 1 &&
	       !folio_test_ksm(folio) &&
	       folio_ref_count(folio) > (nr > 1 ? 1 : pages) + folio_test_swapcache(folio) * pages;
}

/* Under RCU and the page table lock. @entry maps @nr pages, from @index of the object on. */
static void poll_entry(struct span *span, void *entry, unsigned long pfn, u64 index,
		       unsigned int nr)
{
	struct folio *folio = pfn_folio(pfn);
	struct mem_cgroup *memcg = wst_user_charge(folio) ? wst_folio_memcg(folio) : NULL;
	struct wst_page_event event = { .object = span->object, .index = index, .pages = nr };
	bool first = span->poll->first;

	if (!memcg || folio_test_anon(folio) != span->anon || !wst_is_recorded(memcg))
		return;
	/* Anon is known by its address space, so a page that several share is left to its maker. */
	if (span->anon && is_inherited(folio, span->poll->walk.vma, nr))
		return;
	if (wst_take_young(entry, pfn, 0))
		span->taken = wst_block_start(entry);
	else if (!first && span->taken != wst_block_start(entry))
		return;

	/* The total is of all pages, so a sampled page stands for its unsampled neighbours too. */
	if (!first)
		this_cpu_add(wst_record_cpu.accesses, nr > 1 ? nr : 1UL << wst_recorder.shift);
	event.kind = first ? WST_EVENT_PRESENT : WST_EVENT_TOUCH;
	event.cgroup = memcg->css.id;
	event.flags = (folio_test_swapbacked(folio) ? WST_EVENT_ANON : 0) |
		      wst_mapping_flags(span->poll->walk.vma);
	if (first && wst_recorder.extents)
		event.flags |= wst_folio_state(folio);
	/* A use that is a hit here may be a fault at a lower limit, and read ahead. */
	if (wst_recorder.extents && !span->described && !span->anon &&
	    !(event.flags & WST_EVENT_ANON))
		wst_describe_file(span->poll->walk.vma->vm_file, &event);
	span->described = true;
	span->poll->found = true;
	wst_record_run(&span->poll->run, event);
}

/* In the first round: report the anon page at @index, if @entry says that it is in swap. */
static void poll_swapped(struct span *span, pte_t entry, u64 index)
{
	if (pte_none(entry) || pte_present(entry) ||
	    __swp_type(__pte_to_swp_entry(entry)) >= MAX_SWAPFILES)
		return;
	wst_record_run(&span->poll->run, (struct wst_page_event) {
		.object = span->object, .index = index, .pages = 1, .kind = WST_EVENT_EVICTED,
		.cgroup = wst_swapped_distance(entry), .flags = WST_EVENT_ANON,
	});
}

/* Poll the sampled pages among the @nr that the entries from @ptes on map. */
static void poll_span(struct span *span, pte_t *ptes, unsigned long nr)
{
	bool swapped = span->poll->first && span->anon && wst_recorder.extents;
	u64 index = wst_next_recorded(span->object, span->start);

	while (index < span->start + nr) {
		pte_t *pte = ptes + (index - span->start), entry = READ_ONCE(*pte);

		/* In a block, the accessed bit may be in another entry than this one. */
		if ((span->poll->first || pte_young(entry) || wst_block_size(&entry) > 1) &&
		    pte_present(entry) && !pte_special(entry))
			poll_entry(span, pte, pte_pfn(entry), index, 1);
		else if (unlikely(swapped))
			poll_swapped(span, entry, index);
		if (!(++index & (BIT(wst_recorder.extent) - 1)))
			index = wst_next_recorded(span->object, index);
	}
	/* A quota of 0 makes the walk let go of mmap_lock, and call wait_or_stop(). */
	if (wst_recorder.extents && wst_buffer_is_crowded())
		span->poll->walk.quota = 0;
}

/* The pages can be unmapped once the step is over, and that must be recorded after their use. */
static void end_step(struct wst_walk *walk)
{
	wst_record_run(&container_of(walk, struct poll, walk)->run, (struct wst_page_event) {});
}

static bool poll_ptes(struct wst_walk *walk, pte_t *ptes)
{
	struct span spans[2];
	int i, nr = find_spans(walk, spans);
	bool taken = false;

	for (i = 0; i < nr; i++) {
		poll_span(&spans[i], ptes, wst_step_pages(walk));
		taken |= !!spans[i].taken;
	}
	end_step(walk);
	return taken;
}

static bool poll_huge(struct wst_walk *walk, pmd_t *pmd, unsigned long pfn)
{
	struct span spans[2];
	int i, nr = find_spans(walk, spans);
	bool taken = false;

	for (i = 0; i < nr; i++) {
		poll_entry(&spans[i], pmd, pfn, spans[i].start, wst_step_pages(walk));
		taken |= !!spans[i].taken;
	}
	end_step(walk);
	return taken;
}

/*
 * A round over whole extents can make more events than the buffer holds. Accessed bits keep, so it
 * waits for the reader. It holds the address space meanwhile, which keeps the memory of a process
 * that has exited. So it gives the walk up when that happens, or if the reader has stalled.
 */
static bool wait_or_stop(struct wst_walk *walk)
{
	if (atomic_read(&container_of(walk, struct poll, walk)->mm->mm_users) == 1)
		return true;
	if (wst_recorder.extents && !wst_wait_for_reader(HZ / 4) && !kthread_should_stop()) {
		this_cpu_inc(wst_record_cpu.lost);
		return true;
	}
	return kthread_should_stop();
}

static const struct wst_walk_ops poll_ops = {
	.visit_ptes = poll_ptes,
	.visit_huge = poll_huge,
	.should_stop = wait_or_stop,
};

static void poll_processes(bool first)
{
	struct wst_task_iter tasks = { .wants = wst_is_recorded };
	struct poll poll = {
		.walk = { .ops = &poll_ops, .stale_tlbs = &stale_tlbs },
		.first = first,
	};

	while (wst_next_task(&tasks)) {
		struct mm_struct *mm = wst_get_task_mm(tasks.tid);

		if (!mm)
			continue;
		poll.mm = mm;
		/*
		 * If mmap_lock stays busy, the unread accessed bits stay set for the next round.
		 * Their uses are then recorded late, so count the poll as lost.
		 */
		if (wst_walk_all(mm, &poll.walk) == WST_WALK_BUSY)
			this_cpu_inc(wst_record_cpu.lost);
		mmput_async(mm);
	}
	wst_flush_stale_tlbs(&stale_tlbs);
	if (wst_recorder.extents && first)
		wst_let_reader_catch_up();
	/* The reader waits for the first of these, so that one must not be lost. */
	while (wst_recorder.extents && (first || poll.found) &&
	       wst_wait_for_reader(MAX_SCHEDULE_TIMEOUT) &&
	       !wst_record_event((struct wst_page_event) { .kind = WST_EVENT_POLLED }))
		continue;
}

/* The polling thread. The frame state and the ring buffer exist for as long as it runs. */
int wst_poll_thread(void *unused)
{
	bool first;

	if (wst_recorder.extents && !wst_recorder.empty)
		wst_record_start();
	for (first = true; !kthread_should_stop(); first = false) {
		u64 start = READ_ONCE(current->se.sum_exec_runtime), busy;

		poll_processes(first);
		busy = READ_ONCE(current->se.sum_exec_runtime) - start;
		set_current_state(TASK_IDLE);
		if (!kthread_should_stop())
			schedule_timeout(max(msecs_to_jiffies(PERIOD_MS),
					     nsecs_to_jiffies(REST_FACTOR * busy)));
		__set_current_state(TASK_RUNNING);
	}
	return 0;
}
