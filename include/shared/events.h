/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The page events that the recorder streams through the debugfs file "events", and the rule for
 * which pages it samples. The module and the wstrack command both include this file. Recordings
 * store these events, so their layout and numbers must not change.
 */
#ifndef WST_EVENTS_H
#define WST_EVENTS_H

#include <linux/types.h>

#include "shared/rules.h"

/* One page in 1 << shift is sampled, and this is the largest shift. */
#define WST_MAX_SAMPLE_SHIFT	12
/* As the @pages of a page event, this means every page from @index to the end of the object. */
#define WST_TO_THE_END		0xffffffffU

enum wst_page_event_kind {
	/*
	 * The kernel marked the pages as accessed, as it does for a use through a file
	 * descriptor.
	 */
	WST_EVENT_READ,
	/* A use through page tables: an accessed bit was found set, or a write faulted on anon. */
	WST_EVENT_TOUCH,
	/* A read fault on anon memory. It uses a page that exists, but does not create one. */
	WST_EVENT_PEEK,
	/* The pages entered the page cache. */
	WST_EVENT_INSERT,
	/* The pages were already mapped when the recording began. */
	WST_EVENT_PRESENT,
	/*
	 * The pages were removed by something other than reclaim, such as truncation or munmap().
	 */
	WST_EVENT_REMOVE,
	/*
	 * Totals since the recording began, for all pages whether sampled or not. The members are
	 * reused: @object is the number of accesses, @index the number of misses, and @pages the
	 * number of lost events.
	 */
	WST_EVENT_TOTALS,
	/* Written by the command, not the module. @index is the cgroup's kernel memory in bytes. */
	WST_EVENT_OVERHEAD,
	/* Written by the command as the last event, to show that the recording is complete. */
	WST_EVENT_END,
	WST_NR_EVENT_KINDS
};

/* The pages are backed by swap, as anon and shmem pages are. */
#define WST_EVENT_ANON		0x1
/* The use came through an executable mapping. */
#define WST_EVENT_EXEC		0x2
/*
 * The use or the insertion came through a mapping whose accesses reclaim takes into account. That
 * is any mapping but one that was advised as MADV_RANDOM or MADV_SEQUENTIAL.
 */
#define WST_EVENT_IN_FAULT	0x4

/**
 * struct wst_page_event - something that happened to a range of pages, at least one of them sampled
 * @time: when it happened, in nanoseconds. The events of one CPU are in order of time, but
 *	  those of different CPUs need not be.
 * @object: a hash that identifies the file, or for anon pages the process's address space
 * @index: the first page's index in the file, or its virtual address divided by the page size
 * @pages: the number of pages, or WST_TO_THE_END
 * @cgroup: the css id of the pages' memcg, or 0 if the event is not about one memcg
 * @kind: what happened, as an &enum wst_page_event_kind
 * @flags: any of WST_EVENT_ANON, WST_EVENT_EXEC and WST_EVENT_IN_FAULT
 */
struct wst_page_event {
	__u64 time;
	__u64 object;
	__u64 index;
	__u32 pages;
	__u16 cgroup;
	__u8 kind;
	__u8 flags;
};

/* The multiplier for hashing: 2^64 divided by the golden ratio. */
#define WST_MIX		0x9e3779b97f4a7c15ULL

static inline u64 wst_block_hash(u64 object, u64 block)
{
	u64 hash = (object + block) * WST_MIX;

	return (hash ^ hash >> 32) * WST_MIX;
}

/*
 * An object's pages are divided into aligned blocks of 1 << @shift, and exactly one page of each
 * block is sampled. This returns the index of that page, which the top @shift bits of the block's
 * hash choose. Unlike an independent choice for each page, this gives a contiguous range of pages
 * its exact share of the sample. The hash is shifted in two steps because a shift by 64 is
 * undefined.
 */
static inline u64 wst_sampled_page(u64 object, u64 block, unsigned int shift)
{
	return block << shift | wst_block_hash(object, block) >> 1 >> (63 - shift);
}

/*
 * Whether page @index is the one that wst_sampled_page() picks in its block. This runs for every
 * cached read while recording, so it is written for the fewest instructions: it rotates the
 * page's offset in the block into the top bits, and compares it with the hash there. @top is a
 * mask of the top @shift bits.
 */
static inline bool wst_is_sampled(u64 object, u64 index, unsigned int shift, u64 top)
{
	return !((wst_block_hash(object, index >> shift) ^
		  (index >> shift | index << (-shift & 63))) & top);
}

/* The first sampled page at or after @index. */
static inline u64 wst_next_sampled(u64 object, u64 index, unsigned int shift)
{
	u64 page = wst_sampled_page(object, index >> shift, shift);

	return page >= index ? page : wst_sampled_page(object, (index >> shift) + 1, shift);
}

#endif /* WST_EVENTS_H */
