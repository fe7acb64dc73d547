// SPDX-License-Identifier: GPL-2.0-only
/*
 * The hooks that are attached while a recording is being made. A page is recorded if it is
 * charged to the recorded cgroup, whoever uses it. Where there is no page to go by, as in a
 * fault or a truncation, the cgroup of the current task decides.
 */
#include <linux/pagemap.h>

#include "internal.h"

/* The slow half of is_recorded(). @charge is the folio's memcg_data. */
static noinline bool check_charge(struct folio *folio, unsigned long charge)
{
	struct mem_cgroup *memcg;
	bool ours;

	rcu_read_lock();
	memcg = wst_user_charge(folio) ? wst_folio_memcg(folio) : NULL;
	ours = memcg && wst_is_recorded(memcg);
	rcu_read_unlock();
	if (ours)
		this_cpu_write(wst_record_cpu.ours, charge);
	else
		this_cpu_write(wst_record_cpu.other, charge);
	return ours;
}

/* A CPU mostly sees the same memcgs again and again, so it caches the last yes and the last no. */
static __always_inline bool is_recorded(struct folio *folio)
{
	unsigned long charge = READ_ONCE(folio->memcg_data);

	return likely(charge == this_cpu_read(wst_record_cpu.ours)) ||
	       (charge != this_cpu_read(wst_record_cpu.other) && check_charge(folio, charge));
}

/*
 * Record an event for a folio of a file, if one of its pages is sampled. The folio may be
 * unlocked, so it can be truncated at any time, and only RCU keeps its inode.
 */
static noinline void record_folio(struct folio *folio, enum wst_page_event_kind kind, u8 flags)
{
	struct address_space *mapping;
	struct mem_cgroup *memcg;
	struct wst_page_event event = {
		.index = folio->index, .pages = folio_nr_pages(folio), .kind = kind,
		.flags = flags | (folio_test_swapbacked(folio) ? WST_EVENT_ANON : 0),
	};

	rcu_read_lock();
	mapping = wst_file_mapping(folio);
	memcg = wst_folio_memcg(folio);
	if (memcg && mapping) {
		event.object = wst_file_object(mapping);
		event.cgroup = memcg->css.id;
		if (wst_next_recorded(event.object, event.index) - event.index < event.pages)
			wst_record_event(event);
	}
	rcu_read_unlock();
}

/*
 * Whether the last request on this CPU was for @folio. A replay then knows of the use already, so
 * this halves the events of a reader. Preemption is off.
 */
static bool was_requested(u64 object, struct folio *folio)
{
	const struct wst_record_cpu *cpu = this_cpu_ptr(&wst_record_cpu);

	return object == cpu->request.object && folio->index < cpu->request.end &&
	       folio->index + folio_nr_pages(folio) > cpu->request.start;
}

/* The slow half of on_read(), which works for any folio. */
static noinline void read_any(struct folio *folio)
{
	struct address_space *mapping;
	bool sampled = false;

	if (!is_recorded(folio))
		return;
	preempt_disable_notrace();
	mapping = wst_file_mapping(folio);
	if (mapping && !folio_test_hugetlb(folio)) {
		u64 object = wst_file_object(mapping);

		__this_cpu_add(wst_record_cpu.accesses, folio_nr_pages(folio));
		sampled = (folio_test_large(folio) || wst_page_is_recorded(object, folio->index)) &&
			  !was_requested(object, folio);
	}
	preempt_enable_notrace();
	if (sampled)
		record_folio(folio, WST_EVENT_READ, 0);
}

/* The inode of a folio in the page cache of ext4 or XFS, or else NULL. Preemption is off. */
static __always_inline const struct inode *plain_inode(struct folio *folio)
{
	struct address_space *mapping = wst_file_mapping(folio);
	unsigned long magic;

	if (unlikely(!mapping))
		return NULL;
	magic = mapping->host->i_sb->s_magic;
	return likely(magic == EXT4_SUPER_MAGIC) || magic == XFS_SUPER_MAGIC ? mapping->host : NULL;
}

/*
 * folio_mark_accessed(folio). Every read from the page cache comes here, so the commonest case, a
 * single page of ext4 or XFS that is not sampled, is dealt with inline, without a call.
 */
static __always_inline void on_read(const struct wst_args *args)
{
	struct folio *folio = (void *)args->arg[0];
	unsigned long charge = READ_ONCE(folio->memcg_data);
	const struct inode *inode;
	bool done;

	if (unlikely(current->flags & PF_MEMALLOC))
		return;
	if (unlikely(charge != this_cpu_read(wst_record_cpu.ours))) {
		if (charge != this_cpu_read(wst_record_cpu.other))
			read_any(folio);
		return;
	}
	if (unlikely(wst_folio_flags(folio) & BIT(PG_head))) {
		read_any(folio);
		return;
	}
	/* This keeps the inode, as RCU would, and makes the per-CPU count safe. */
	preempt_disable_notrace();
	inode = plain_inode(folio);
	done = inode && !wst_page_is_recorded(wst_number_object(inode->i_ino, inode->i_generation,
								inode->i_sb->s_dev), folio->index);
	if (likely(done))
		__this_cpu_inc(wst_record_cpu.accesses);
	preempt_enable_notrace();
	if (unlikely(!done))
		read_any(folio);
}

/* The tracepoint mm_filemap_add_to_page_cache. The folio is locked and charged. */
static void notrace on_insertion(void *data, struct folio *folio)
{
	if (!is_recorded(folio) || folio_test_hugetlb(folio))
		return;
	this_cpu_add(wst_record_cpu.misses, folio_nr_pages(folio));
	record_folio(folio, WST_EVENT_INSERT, lru_gen_in_fault() ? WST_EVENT_IN_FAULT : 0);
}

static noinline void add_shmem(struct folio *folio)
{
	if (folio_test_anon(folio) || !is_recorded(folio))
		return;
	this_cpu_add(wst_record_cpu.accesses, folio_nr_pages(folio));
	record_folio(folio, WST_EVENT_TOUCH, 0);
}

/*
 * folio_add_lru(folio). A new page of tmpfs passes neither the tracepoint for insertions nor
 * folio_mark_accessed(), so one that is only written or preallocated shows here alone. It is
 * charged and in its mapping, and is told from a folio that is being put back by having no data
 * yet. One that is read from swap has no mapping yet.
 */
static __always_inline void on_add_lru(const struct wst_args *args)
{
	struct folio *folio = (void *)args->arg[0];
	const unsigned long tested = BIT(PG_swapbacked) | BIT(PG_locked) | BIT(PG_uptodate);

	if ((wst_folio_flags(folio) & tested) == (BIT(PG_swapbacked) | BIT(PG_locked)) &&
	    folio->mapping)
		add_shmem(folio);
}

/*
 * The tracepoint mm_filemap_delete_from_page_cache. Evictions by reclaim are left out, since
 * a replay makes its own, for another limit or policy.
 */
static void notrace on_deletion(void *data, struct folio *folio)
{
	if (!(current->flags & PF_MEMALLOC) && is_recorded(folio))
		record_folio(folio, WST_EVENT_REMOVE, 0);
}

/* The read of a folio from swap. It is only counted: on_fault() records the use itself. */
static __always_inline void on_swap_in(const struct wst_args *args)
{
	struct folio *folio = wst_used_arg(WST_FN_SWAP_READ, args->arg);

	if (is_recorded(folio))
		this_cpu_add(wst_record_cpu.misses, folio_nr_pages(folio));
}

/*
 * handle_mm_fault(vma, address, flags, ...). In a sample of single pages, a fault on a file shows
 * only as an insertion, or as an accessed bit that the thread polls.
 */
static __always_inline void on_fault(const struct wst_args *args)
{
	struct vm_area_struct *vma = (void *)args->arg[0];
	bool write = args->arg[2] & FAULT_FLAG_WRITE;
	struct wst_page_event event = {
		.index = args->arg[1] >> PAGE_SHIFT, .pages = 1,
		.kind = write ? WST_EVENT_TOUCH : WST_EVENT_PEEK,
		.flags = WST_EVENT_ANON | wst_mapping_flags(vma),
	};

	if (vma->vm_mm != current->mm || (vma->vm_flags & WST_VM_UNTRACKED))
		return;
	if (wst_recorder.extents && vma->vm_file)
		wst_record_file_fault(vma, args->arg[1], args->arg[2]);
	if ((vma->vm_flags & VM_SHARED) || (!vma_is_anonymous(vma) && !write))
		return;
	event.cgroup = wst_own_cgroup();
	if (!event.cgroup)
		return;
	this_cpu_inc(wst_record_cpu.accesses);
	event.object = wst_mm_object(vma->vm_mm);
	if (wst_page_is_recorded(event.object, event.index))
		wst_record_event(event);
}

/*
 * The data of a range of pages is gone. This is recorded even for pages that are not resident,
 * since a replay with a larger limit may still hold them.
 */
static void record_removal(u64 object, u64 start, u64 end)
{
	if (start < end)
		wst_record_event((struct wst_page_event) {
			.object = object, .index = start, .kind = WST_EVENT_REMOVE,
			.pages = min_t(u64, end - start, WST_TO_THE_END),
		});
}

/* truncate_inode_pages_range(mapping, first byte, last byte). */
static __always_inline void on_truncate(const struct wst_args *args)
{
	struct address_space *mapping = (void *)args->arg[0];
	u64 start = args->arg[1], last = args->arg[2];

	if (mapping->host && !mapping_exiting(mapping) && wst_own_cgroup())
		record_removal(wst_file_object(mapping), DIV_ROUND_UP(start, PAGE_SIZE),
			       last >= LLONG_MAX ? U64_MAX : (last + 1) >> PAGE_SHIFT);
}

/*
 * Whether another file may get the same object once the inode of @mapping has left memory: at its
 * address if it is transient, or with its number on the next filesystem of the same device.
 */
static bool object_may_be_reused(struct address_space *mapping)
{
	return wst_can_refault(mapping) &&
	       (wst_file_key(mapping).transient ||
		(!mapping->host->i_sb->s_root && !mapping_empty(mapping)));
}

/*
 * truncate_inode_pages_final(mapping). Only a deleted file loses its data here, but a replay must
 * also forget one that it could take for another.
 */
static __always_inline void on_delete(const struct wst_args *args)
{
	struct address_space *mapping = (void *)args->arg[0];
	struct inode *inode = mapping->host;

	if (inode && S_ISREG(inode->i_mode) &&
	    ((!inode->i_nlink && wst_own_cgroup()) || object_may_be_reused(mapping)))
		record_removal(wst_file_object(mapping), 0, U64_MAX);
}

/*
 * unmap_page_range(tlb, vma, start, end, ...): munmap(), MADV_DONTNEED or exit,
 * which a kernel thread may finish for the task.
 */
static __always_inline void on_unmap(const struct wst_args *args)
{
	struct vm_area_struct *vma = (void *)args->arg[1];
	unsigned long start = args->arg[2] >> PAGE_SHIFT, end = args->arg[3] >> PAGE_SHIFT;

	if (vma->anon_vma && ((current->flags & PF_KTHREAD) || wst_own_cgroup()))
		record_removal(wst_mm_object(vma->vm_mm), start, end);
	if (wst_recorder.extents && vma->vm_file && !(vma->vm_flags & WST_VM_UNTRACKED) &&
	    vma->vm_file->f_mapping->host && wst_own_cgroup())
		wst_record_event((struct wst_page_event) {
			.object = wst_file_object(vma->vm_file->f_mapping), .kind = WST_EVENT_UNMAP,
			.index = vma->vm_pgoff + start - (vma->vm_start >> PAGE_SHIFT),
			.pages = min_t(u64, end - start, WST_TO_THE_END),
		});
}

static WST_TRACEPOINT_HOOK(insertion_hook, WST_FN_INSERTION, on_insertion);
static WST_TRACEPOINT_HOOK(deletion_hook, WST_FN_DELETION, on_deletion);
WST_EXPORT_HOOK(wst_record_read_hook, WST_FN_MARK_ACCESSED, folio_mark_accessed, on_read);
WST_EXPORT_HOOK(wst_record_fault_hook, WST_FN_FAULT, handle_mm_fault, on_fault);
WST_EXPORT_HOOK(wst_record_truncate_hook, WST_FN_TRUNCATE, truncate_inode_pages_range,
		on_truncate);
WST_EXPORT_HOOK(wst_record_delete_hook, WST_FN_TEARDOWN, truncate_inode_pages_final, on_delete);
WST_EXPORT_HOOK(wst_record_shmem_hook, WST_FN_ADD_LRU, folio_add_lru, on_add_lru);
WST_FUNCTION_HOOK(wst_record_swap_hook, WST_FN_SWAP_READ, on_swap_in, .needs_swap = true);
WST_FUNCTION_HOOK(wst_record_unmap_hook, WST_FN_UNMAP, on_unmap);

/*
 * Insertions are attached before uses. Otherwise a page could be read in unseen and then be
 * seen used, and a replay would take it for resident from the start.
 */
struct wst_hook *const wst_extent_hooks[] = {
	&wst_record_request_hook,
	&wst_record_truncate_hook, &wst_record_delete_hook, &wst_record_unmap_hook,
	&wst_record_swap_hook, &deletion_hook, &insertion_hook, &wst_record_shmem_hook,
	&wst_record_fault_hook, &wst_record_read_hook, NULL
};
