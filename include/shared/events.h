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
/* Pages can be sampled in aligned extents of 1 << extent pages, and this is the largest extent. */
#define WST_MAX_EXTENT_SHIFT	16
/* A read fault also maps the cached pages in its aligned group of this many, by default. */
#define WST_FAULT_AROUND	16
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
	/* The pages were resident when the recording began. Without extents, only mapped ones. */
	WST_EVENT_PRESENT,
	/*
	 * The pages were removed by something other than reclaim, such as truncation or munmap().
	 */
	WST_EVENT_REMOVE,
	/*
	 * Totals since the recording began, for all pages whether sampled or not. The members are
	 * reused: @object is the number of accesses, @index the number of misses, and @pages the
	 * number of lost events. @cgroup is 1 in a sample of extents, which older modules cannot
	 * take.
	 */
	WST_EVENT_TOTALS,
	/* Written by the command, not the module. @index is the cgroup's kernel memory in bytes. */
	WST_EVENT_OVERHEAD,
	/* Written by the command as the last event, to show that the recording is complete. */
	WST_EVENT_END,

	/* The rest are only in a recording of extents. */

	/* A task asked to read the pages through a file descriptor. They need not be cached. */
	WST_EVENT_REQUEST,
	/*
	 * A task faulted on the page of a file at @index. For a read, @pages is 1 more than the
	 * page's place in its group of WST_FAULT_AROUND. For a write it is 0.
	 */
	WST_EVENT_FAULT,
	/* A task's mapping of the pages of a file has gone. */
	WST_EVENT_UNMAP,
	/*
	 * Comes before the uses of a file. @index is the size of the file, and
	 * @pages its largest readahead window, both in pages.
	 */
	WST_EVENT_FILE,
	/*
	 * The pages had been evicted before the recording began. @cgroup is the wst_pack_distance()
	 * of how far the nonresident age had moved since.
	 */
	WST_EVENT_EVICTED,
	/* A poll of the accessed bits has ended. The first one ends the state at the start. */
	WST_EVENT_POLLED,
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
/* Of a request or a use of a mapping: the file or the mapping was advised as random. */
#define WST_EVENT_RANDOM	0x8
/*
 * Of a request: it goes on where the last one on its descriptor ended. Of a use of a mapping:
 * that was advised as sequential.
 */
#define WST_EVENT_SEQUENTIAL	0x10
/*
 * Of pages that were present, these are the kernel's page flags. On a request, REFERENCED says that
 * the last one ended in its first page, which the kernel then does not mark as accessed again.
 */
#define WST_EVENT_REFERENCED	0x20
#define WST_EVENT_ACTIVE	0x40
#define WST_EVENT_WORKINGSET	0x80

/**
 * struct wst_page_event - something that happened to a range of pages, at least one of them sampled
 * @time: when it happened, in nanoseconds. The events of one CPU are in order of time, but
 *	  those of different CPUs need not be.
 * @object: a hash that identifies the file, or for anon pages the process's address space
 * @index: the first page's index in the file, or its virtual address divided by the page size
 * @pages: the number of pages, or WST_TO_THE_END
 * @cgroup: the css id of the pages' memcg, or 0 if the event is not about one memcg
 * @kind: what happened, as an &enum wst_page_event_kind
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

/*
 * wst_next_sampled() for a sample of extents, which are picked as pages are. Readahead can be
 * replayed only on pages whose neighbours are known too. An @extent of 0 samples single pages.
 */
static inline u64 wst_next_in_extent(u64 object, u64 index, unsigned int shift, unsigned int extent)
{
	u64 next = wst_next_sampled(object, index >> extent, shift) << extent;

	return next > index ? next : index;
}

/*
 * A distance in 16 bits, as a floating-point number with 7 significant ones. The order is kept,
 * and neighbouring pages that were evicted together mostly get the same value.
 */
static inline unsigned int wst_pack_distance(u64 distance)
{
	unsigned int exponent = distance < 128 ? 0 : 57 - __builtin_clzll(distance);

	return exponent << 7 | distance >> exponent;
}

static inline u64 wst_unpack_distance(unsigned int packed)
{
	return (u64)(packed & 127) << (packed >> 7 < 57 ? packed >> 7 : 57);
}

#endif /* WST_EVENTS_H */
