// SPDX-License-Identifier: GPL-2.0-only
/*
 * What tasks ask of files, by read() or by a page fault. How much the kernel then reads ahead
 * depends on what is cached, so a replay at another limit has to work that out anew from these.
 */
#include <linux/pagemap.h>
#include <linux/uio.h>

#include "internal.h"

/*
 * The id of the memcg that the page at @index is charged to, or will be if this task reads it in.
 * 0 if that is not being recorded. A hook must not drop the last reference to a folio, so it takes
 * none. The frame may be reused meanwhile, with anything in place of a charge, so the charge is
 * read once, and is followed only if the folio is still in the file afterwards.
 */
static u16 cgroup_of_page(struct address_space *mapping, pgoff_t index)
{
	struct mem_cgroup *memcg;
	unsigned long charge = 0, flags;
	struct folio *folio;
	u16 id;

	/*
	 * With interrupts off, the frame has no time to leave the file, serve elsewhere and return.
	 */
	rcu_read_lock();
	local_irq_save(flags);
	folio = xa_load(&mapping->i_pages, index);
	if (folio && !xa_is_value(folio))
		charge = wst_user_charge(folio);
	/* Read the charge before the second look. Pairs with the lock under which folios leave. */
	smp_rmb();
	if (folio && !xa_is_value(folio) && xa_load(&mapping->i_pages, index) == folio) {
		memcg = wst_charge_memcg(charge);
		id = memcg && wst_is_recorded(memcg) ? memcg->css.id : 0;
	} else {
		id = wst_own_cgroup();
	}
	local_irq_restore(flags);
	rcu_read_unlock();
	return id;
}

static pgoff_t pages_in(struct address_space *mapping)
{
	return DIV_ROUND_UP(i_size_read(mapping->host), PAGE_SIZE);
}

/*
 * Before @request: record the size of @file and of its readahead, unless this CPU has just done so.
 */
void wst_describe_file(struct file *file, const struct wst_page_event *request)
{
	struct wst_page_event event = {
		.object = request->object, .cgroup = request->cgroup, .kind = WST_EVENT_FILE,
		.index = pages_in(file->f_mapping), .pages = READ_ONCE(file->f_ra.ra_pages),
	};
	u32 hash = wst_block_hash(event.object, event.index * WST_MIX + event.pages) >> 32 | 1;
	unsigned int slot = hash_64(event.object, ilog2(ARRAY_SIZE(wst_record_cpu.described)));

	if (this_cpu_read(wst_record_cpu.described[slot]) != hash && wst_record_event(event))
		this_cpu_write(wst_record_cpu.described[slot], hash);
}

/* The slow half of on_request(), for the bytes from @start up to @end. */
static noinline void record_request(struct file *file, u64 object, loff_t start, loff_t end)
{
	struct wst_page_event event = {
		.object = object, .index = start >> PAGE_SHIFT, .kind = WST_EVENT_REQUEST,
	};
	pgoff_t stop = min_t(pgoff_t, DIV_ROUND_UP(end, PAGE_SIZE), pages_in(file->f_mapping));
	loff_t last = READ_ONCE(file->f_ra.prev_pos);
	u64 first = wst_next_recorded(object, event.index);

	if (first >= stop || start >= i_size_read(file->f_mapping->host))
		return;
	event.cgroup = cgroup_of_page(file->f_mapping, first);
	if (!event.cgroup)
		return;
	event.pages = stop - event.index;
	if (READ_ONCE(file->f_mode) & FMODE_RANDOM)
		event.flags |= WST_EVENT_RANDOM;
	if (event.index - (last >> PAGE_SHIFT) <= 1)
		event.flags |= WST_EVENT_SEQUENTIAL;
	if (last > 0 && event.index == (last - 1) >> PAGE_SHIFT)
		event.flags |= WST_EVENT_REFERENCED;
	wst_describe_file(file, &event);
	wst_record_event(event);
	/* If the task changes CPUs in between, a use is recorded twice or not at all. */
	this_cpu_write(wst_record_cpu.request.object, object);
	this_cpu_write(wst_record_cpu.request.start, event.index);
	this_cpu_write(wst_record_cpu.request.end, stop);
}

/* filemap_read(iocb, iter, ...). Process context, and the caller holds the file. */
static __always_inline void on_request(const struct wst_args *args)
{
	const struct kiocb *iocb = (void *)args->arg[0];
	u64 start = iocb->ki_pos, end = start + iov_iter_count((void *)args->arg[1]);
	u64 object = wst_file_object(iocb->ki_filp->f_mapping);

	if (unlikely(wst_page_is_recorded(object, start >> PAGE_SHIFT) ||
		     (start ^ end) >> PAGE_SHIFT >> wst_recorder.extent) && start < end)
		record_request(iocb->ki_filp, object, start, end);
}

WST_EXPORT_HOOK(wst_record_request_hook, WST_FN_FILE_READ, filemap_read, on_request);

/* From the hook on handle_mm_fault(), whose caller holds @vma and so its file. */
void wst_record_file_fault(struct vm_area_struct *vma, unsigned long address, unsigned int flags)
{
	struct address_space *mapping = vma->vm_file->f_mapping;
	struct wst_page_event event = {
		.index = vma->vm_pgoff + ((address - vma->vm_start) >> PAGE_SHIFT),
		.pages = flags & FAULT_FLAG_WRITE ? 0 :
			 (address >> PAGE_SHIFT) % WST_FAULT_AROUND + 1,
		.kind = WST_EVENT_FAULT, .flags = wst_mapping_flags(vma),
	};

	/*
	 * A fault that had to wait is tried again, which is no new use. A write to a private
	 * mapping mostly finds its own copy in swap, and is recorded as a use of anon.
	 */
	if ((flags & FAULT_FLAG_TRIED) || (!event.pages && !(vma->vm_flags & VM_SHARED)) ||
	    !mapping->host || !wst_can_refault(mapping))
		return;
	event.object = wst_file_object(mapping);
	if (!wst_page_is_recorded(event.object, event.index))
		return;
	event.cgroup = cgroup_of_page(mapping, event.index);
	if (!event.cgroup)
		return;
	wst_describe_file(vma->vm_file, &event);
	wst_record_event(event);
}
