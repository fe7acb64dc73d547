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
 * @request: the last read request that was recorded
 * @described: hashes of the WST_EVENT_FILE events that were recorded lately
 */
struct wst_record_cpu {
	unsigned long ours;
	unsigned long other;
	unsigned long accesses;
	unsigned long misses;
	unsigned long lost;
	struct {
		u64 object;
		pgoff_t start;
		pgoff_t end;
	} request;
	u32 described[32];
};

/* No folio has this memcg_data. 0 would not do, since uncharged folios have that. */
#define WST_NO_CHARGE	ULONG_MAX

DECLARE_PER_CPU(struct wst_record_cpu, wst_record_cpu);

/**
 * struct wst_recorder - the running recording; none of this changes while the hooks are on
 * @buffer: a ring buffer of the kernel's, with a part for each CPU
 * @shift: one page in 1 << @shift is sampled
 * @top: a mask of the top @shift bits, for wst_is_sampled()
 * @extents: this is a sample of extents
 * @extent: they have 1 << @extent pages; 0 in a sample of single pages
 * @crowded: with this many entries in the buffer, whoever can wait for the reader does
 * @empty: nothing was charged to the cgroup at the start
 * @serial: the css.serial_nr of its memcg
 * @level: the depth of the recorded cgroup
 * @id: its cgroup id; unlike a reference, this and @level do not pin the cgroup
 * @key: the secret of wst_file_object() and wst_mm_object()
 */
struct wst_recorder {
	struct trace_buffer *buffer;
	unsigned int shift;
	u64 top;
	bool extents;
	unsigned int extent;
	unsigned long crowded;
	bool empty;
	u64 serial;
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

/* The id of this task's memcg, or 0 if that is not being recorded. */
static inline u16 wst_own_cgroup(void)
{
	struct mem_cgroup *memcg;
	u16 id;

	rcu_read_lock();
	memcg = mem_cgroup_from_task(current);
	id = memcg && wst_is_recorded(memcg) ? memcg->css.id : 0;
	rcu_read_unlock();
	return id;
}

/* The first page of @object, from @index on, that this recording samples. */
static inline u64 wst_next_recorded(u64 object, u64 index)
{
	return wst_next_in_extent(object, index, wst_recorder.shift, wst_recorder.extent);
}

static __always_inline bool wst_page_is_recorded(u64 object, u64 index)
{
	return wst_is_sampled(object, index >> wst_recorder.extent, wst_recorder.shift,
			      wst_recorder.top);
}

/*
 * The mapping of a folio of a file, or else NULL. The folio may be unlocked, so the result is valid
 * only under RCU or with preemption off.
 */
static __always_inline struct address_space *wst_file_mapping(struct folio *folio)
{
	struct address_space *mapping = READ_ONCE(folio->mapping);

	/* The low bits of ->mapping are set for anon pages, and for movable pages of drivers. */
	if (unlikely(!mapping || ((unsigned long)mapping & 3)))
		return NULL;
	return likely(mapping->host) ? mapping : NULL;
}

/* wst_key_object() of a file that is not transient, and not on btrfs. */
static __always_inline u64 wst_number_object(u64 ino, u32 generation, dev_t device)
{
	return ino * WST_MIX + generation + device;
}

/*
 * What stands for a file in page events. It stays the same if the inode is read in again, unless
 * the file is transient. User space sees it, so it must not reveal the address of the mapping.
 */
static __always_inline u64 wst_key_object(struct wst_key key, dev_t device)
{
	u64 plain = wst_number_object(key.ino, key.generation, device);

	if (unlikely(key.transient))
		return siphash_2u64(key.owner, key.ino, &wst_recorder.key);
	/* Generations and devices are both small numbers on btrfs, so their sum is not enough. */
	return key.subvolume ? plain * WST_MIX + ((u64)key.subvolume << 32 | device) : plain;
}

static __always_inline u64 wst_file_object(const struct address_space *mapping)
{
	return wst_key_object(wst_file_key(mapping), mapping->host->i_sb->s_dev);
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
	       (vma->vm_flags & VM_RAND_READ ? WST_EVENT_RANDOM : 0) |
	       (vma->vm_flags & VM_SEQ_READ ? WST_EVENT_SEQUENTIAL : 0) |
	       (vma->vm_flags & (VM_SEQ_READ | VM_RAND_READ) ? 0 : WST_EVENT_IN_FAULT);
}

/* The flags of a WST_EVENT_PRESENT that say where reclaim has placed @folio. */
static inline u8 wst_folio_state(struct folio *folio)
{
	return (folio_test_referenced(folio) ? WST_EVENT_REFERENCED : 0) |
	       (folio_test_active(folio) ? WST_EVENT_ACTIVE : 0) |
	       (folio_test_workingset(folio) ? WST_EVENT_WORKINGSET : 0);
}

/* recorder.c */
bool wst_record_event(struct wst_page_event event);
void wst_record_run(struct wst_page_event *run, struct wst_page_event next);
void wst_let_reader_catch_up(void);
bool wst_buffer_is_crowded(void);
bool wst_wait_for_reader(long timeout);

/* start.c */
void wst_record_start(void);
u16 wst_swapped_distance(pte_t entry);

/* requests.c */
extern struct wst_hook wst_record_request_hook;
void wst_describe_file(struct file *file, const struct wst_page_event *request);
void wst_record_file_fault(struct vm_area_struct *vma, unsigned long address, unsigned int flags);

/* poll.c */
int wst_poll_thread(void *unused);

/* hooks.c */
extern struct wst_hook *const wst_extent_hooks[];
/* A sample of single pages does without the first of those. */
#define wst_record_hooks	(wst_extent_hooks + !wst_recorder.extents)
extern struct wst_hook wst_record_read_hook, wst_record_fault_hook, wst_record_swap_hook;
extern struct wst_hook wst_record_truncate_hook, wst_record_delete_hook, wst_record_unmap_hook;
extern struct wst_hook wst_record_shmem_hook;

#endif /* WST_RECORDER_INTERNAL_H */
