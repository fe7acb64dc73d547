/* SPDX-License-Identifier: GPL-2.0-only */
/* What the files of mm/recorder/ share. recorder/recorder.h says how they fit together. */
#ifndef WST_RECORDER_INTERNAL_H
#define WST_RECORDER_INTERNAL_H

#include <linux/siphash.h>

#include "access/frames.h"
#include "access/walk.h"
#include "hooks/attach.h"
#include "hooks/identity.h"
#include "shared/events.h"

/**
 * struct wst_record_cpu - the recorder's state on one CPU
 * @ours: the memcg_data of the last folio that was in the recorded cgroup, or WST_NO_CHARGE
 * @other: the memcg_data of the last folio that was not
 * @accesses: pages that were used, whether or not they are sampled
 * @misses: pages that were read in, whether or not they are sampled
 * @lost: page events that found the buffer full, and polls that could not get mmap_lock
 */
struct wst_record_cpu {
	unsigned long ours;
	unsigned long other;
	unsigned long accesses;
	unsigned long misses;
	unsigned long lost;
};

/* No folio has this memcg_data. 0 would not do, since uncharged folios have that. */
#define WST_NO_CHARGE	ULONG_MAX

DECLARE_PER_CPU(struct wst_record_cpu, wst_record_cpu);

/**
 * struct wst_recorder - the running recording; none of this changes while the hooks are on
 * @buffer: a ring buffer of the kernel's, with a part for each CPU
 * @shift: one page in 1 << @shift is sampled
 * @top: a mask of the top @shift bits, for wst_is_sampled()
 * @level: the depth of the recorded cgroup
 * @id: its cgroup id; unlike a reference, this and @level do not pin the cgroup
 * @key: the secret of wst_file_object() and wst_mm_object()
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

/* Under RCU: whether @memcg is the recorded cgroup, or lies below it. */
static inline bool wst_is_recorded(const struct mem_cgroup *memcg)
{
	const struct cgroup *cgroup = memcg->css.cgroup;

	return cgroup->level >= wst_recorder.level &&
	       cgroup_id(cgroup->ancestors[wst_recorder.level]) == wst_recorder.id;
}

/* wst_file_object() of a file that is not transient, and not on btrfs. */
static __always_inline u64 wst_plain_object(const struct inode *inode)
{
	return inode->i_ino * WST_MIX + inode->i_generation + inode->i_sb->s_dev;
}

/*
 * What stands for a file in page events. It stays the same if the inode is read in again, unless
 * the file is transient. User space sees it, so it must not reveal the address of the mapping.
 */
static inline u64 wst_file_object(const struct address_space *mapping)
{
	struct wst_key key = wst_file_key(mapping);

	if (unlikely(key.transient))
		return siphash_2u64(key.owner, key.ino, &wst_recorder.key);
	/* Generations and devices are both small numbers on btrfs, so their sum is not enough. */
	if (key.subvolume)
		return wst_plain_object(mapping->host) * WST_MIX +
		       ((u64)key.subvolume << 32 | mapping->host->i_sb->s_dev);
	return wst_plain_object(mapping->host);
}

/* What stands for an address space. User space sees it, so it must not reveal the pointer. */
static inline u64 wst_mm_object(const struct mm_struct *mm)
{
	return siphash_1u64((unsigned long)mm, &wst_recorder.key);
}

/* The flags of a page event for a use through @vma. */
static inline u8 wst_mapping_flags(const struct vm_area_struct *vma)
{
	return (vma->vm_flags & VM_EXEC ? WST_EVENT_EXEC : 0) |
	       (vma->vm_flags & (VM_SEQ_READ | VM_RAND_READ) ? 0 : WST_EVENT_IN_FAULT);
}

/* recorder.c */
void wst_record_event(struct wst_page_event event);

/* poll.c */
int wst_poll_thread(void *unused);

/* hooks.c */
extern struct wst_hook *const wst_record_hooks[];
extern struct wst_hook wst_record_read_hook, wst_record_fault_hook, wst_record_swap_hook;
extern struct wst_hook wst_record_truncate_hook, wst_record_delete_hook, wst_record_unmap_hook;
extern struct wst_hook wst_record_shmem_hook;

#endif /* WST_RECORDER_INTERNAL_H */
