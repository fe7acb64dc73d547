/* SPDX-License-Identifier: GPL-2.0-only */
/* What the events file gives, and which pages are sampled. Shared with the command. */
#ifndef WST_EVENTS_H
#define WST_EVENTS_H

#include <linux/types.h>

#include "shared/rules.h"

#define WST_MAX_SAMPLE_SHIFT	12
/* As a count of pages: all from the first on. */
#define WST_TO_THE_END		0xffffffffU

enum wst_page_event_kind {
	/* A use through a file descriptor. */
	WST_EVENT_READ,
	/* A use through page tables: an accessed bit, or a fault on anon. */
	WST_EVENT_TOUCH,
	/* A fault that reads anon, which makes no page unless there was one. */
	WST_EVENT_PEEK,
	WST_EVENT_INSERT,
	/* It was mapped when the recording began. */
	WST_EVENT_PRESENT,
	/* Not by reclaim. */
	WST_EVENT_REMOVE,
	/* Since the start and of all pages: @object accesses, @index misses, @pages lost events. */
	WST_EVENT_TOTALS,
	/* The command adds these two. The first has the cgroup's kernel memory in @index. */
	WST_EVENT_OVERHEAD,
	WST_EVENT_END,
	WST_NR_EVENT_KINDS
};

#define WST_EVENT_ANON		0x1
#define WST_EVENT_EXEC		0x2
/* By a mapping whose uses reclaim heeds, as it does unless that is for random or one-pass use. */
#define WST_EVENT_IN_FAULT	0x4

/**
 * struct wst_page_event - something happened to a range with at least one sampled page
 * @time: in nanoseconds; events come in order for each CPU
 * @object: stands for a file or an address space
 * @index: the first page
 * @pages: how many
 * @cgroup: stands for the memcg
 * @kind: see &enum wst_page_event_kind
 * @flags: WST_EVENT_ANON and the rest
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

#define WST_MIX		0x9e3779b97f4a7c15ULL

static inline u64 wst_block_hash(u64 object, u64 block)
{
	u64 hash = (object + block) * WST_MIX;

	return (hash ^ hash >> 32) * WST_MIX;
}

/*
 * The top bits of that pick one page in each block of 1 << @shift. Unlike a
 * choice page by page, this gets the size of every dense set exactly right.
 */
static inline u64 wst_sampled_page(u64 object, u64 block, unsigned int shift)
{
	return block << shift | wst_block_hash(object, block) >> 1 >> (63 - shift);
}

/* The same as a test, in the fewest instructions. @top has the top @shift bits set. */
static inline bool wst_is_sampled(u64 object, u64 index, unsigned int shift, u64 top)
{
	return !((wst_block_hash(object, index >> shift) ^ (index >> shift | index << (-shift & 63))) &
		 top);
}

/* The first sampled page at or after @index. */
static inline u64 wst_next_sampled(u64 object, u64 index, unsigned int shift)
{
	u64 page = wst_sampled_page(object, index >> shift, shift);

	return page >= index ? page : wst_sampled_page(object, (index >> shift) + 1, shift);
}

#endif /* WST_EVENTS_H */
