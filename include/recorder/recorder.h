/* SPDX-License-Identifier: GPL-2.0-only */
/* The recorder, which streams a sample of one cgroup's events. Its hooks are on only meanwhile. */
#ifndef WST_RECORDER_H
#define WST_RECORDER_H

#include <linux/siphash.h>

#include "aging/aging.h"
#include "shared/events.h"

/**
 * struct wst_record_cpu - one CPU's part
 * @ours: the last memcg_data that was found to be recorded, or WST_NO_CHARGE
 * @other: the last that was not
 * @accesses: of all pages, sampled or not
 * @misses: likewise
 * @lost: events that found the buffer full, and polls that were given up
 */
struct wst_record_cpu {
	unsigned long ours;
	unsigned long other;
	unsigned long accesses;
	unsigned long misses;
	unsigned long lost;
};

#define WST_NO_CHARGE	ULONG_MAX

DECLARE_PER_CPU(struct wst_record_cpu, wst_record_cpu);

/**
 * struct wst_recorder - fixed while the hooks are on
 * @buffer: the kernel's ring buffer
 * @shift: one page in 1 << @shift is sampled
 * @top: for wst_is_sampled()
 * @level: of the cgroup
 * @id: likewise; unlike a reference, these pin nothing
 * @key: hides the addresses of address spaces
 */
struct wst_recorder {
	struct trace_buffer *buffer;
	unsigned int shift;
	u64 top;
	int level;
	u64 id;
	siphash_key_t key;
};

extern struct wst_recorder wst_recorder;

/* Under RCU. */
static inline bool wst_is_recorded(const struct mem_cgroup *memcg)
{
	const struct cgroup *cgroup = memcg->css.cgroup;

	return cgroup->level >= wst_recorder.level &&
	       cgroup_id(cgroup->ancestors[wst_recorder.level]) == wst_recorder.id;
}

static __always_inline u64 wst_file_object(const struct inode *inode)
{
	return inode->i_ino * WST_MIX + inode->i_generation + inode->i_sb->s_dev;
}

static inline u64 wst_mm_object(const struct mm_struct *mm)
{
	return siphash_1u64((unsigned long)mm, &wst_recorder.key);
}

static inline u8 wst_mapping_flags(const struct vm_area_struct *vma)
{
	return (vma->vm_flags & VM_EXEC ? WST_EVENT_EXEC : 0) |
	       (vma->vm_flags & (VM_SEQ_READ | VM_RAND_READ) ? 0 : WST_EVENT_IN_FAULT);
}

/* recorder.c */
extern const struct file_operations wst_events_fops;
void wst_record_event(struct wst_page_event record);

/* record_tables.c */
int wst_record_tables(void *unused);

/* hook_record.c */
extern struct wst_hook *const wst_record_hooks[];
extern struct wst_hook wst_record_read_hook, wst_record_fault_hook, wst_record_swap_hook;
extern struct wst_hook wst_record_truncate_hook, wst_record_delete_hook, wst_record_unmap_hook;

#endif /* WST_RECORDER_H */
