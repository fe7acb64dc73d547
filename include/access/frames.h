/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Frame state: two bytes for each page frame, which say how its page has been used.
 *
 * A module cannot add a field to struct page, so the state lives in arrays of our own,
 * one for each memory section. They exist only while aging or the recorder holds them
 * with wst_frames_get(). Hooks and page table walks on any CPU update a state without
 * a lock. A large folio's state is that of its first frame.
 */
#ifndef WST_FRAMES_H
#define WST_FRAMES_H

#include <linux/bitfield.h>
#include <linux/memcontrol.h>
#include <linux/mm.h>
#include <linux/xarray.h>

#include "store/filter.h"

/* The page's generation, where 0 is the youngest. */
#define WST_FRAME_AGE		GENMASK(3, 0)
/* How often it was used through a file descriptor, which gives its tier. */
#define WST_FRAME_REFS		GENMASK(6, 4)
/* Aging has seen the page before, so WST_FRAME_AGE is valid. */
#define WST_FRAME_KNOWN		BIT(7)
/* The page was used since aging last opened a generation for its lruvec. */
#define WST_FRAME_USED		BIT(8)
/* We cleared an accessed bit of the page, and reclaim has yet to be given it back. */
#define WST_FRAME_YOUNG_TAKEN	BIT(9)
/* The page was seen in an executable mapping of a file. */
#define WST_FRAME_TEXT		BIT(10)
/* Readahead is about to insert the page into the page cache. */
#define WST_FRAME_READAHEAD	BIT(11)
/*
 * Not 0 if the page was read ahead and has yet to be used. Each pass counts it down as far as 1.
 * Until then the reader may be about to get to the page.
 */
#define WST_FRAME_UNASKED	GENMASK(13, 12)
/* mm/aging/spare.c has let reclaim have the page since the last pass. */
#define WST_FRAME_LEAVING	BIT(14)
/* The whole state of a page that was read ahead: as old as can be, until it is used. */
#define WST_FRAME_UNUSED	(WST_FRAME_KNOWN | WST_FRAME_AGE | WST_FRAME_UNASKED)

/**
 * struct wst_frames - what the users of accessed bits share
 * @sections: by section number, an array with a u16 for each frame
 * @hot_tables: the frame numbers of the page tables in which an accessed bit was seen lately
 * @harvested: accessed bits that the kernel cleared before we had read them, since load
 * @missed: times since load that accessed bits could not all be given back
 */
struct wst_frames {
	struct xarray sections;
	struct wst_filter hot_tables;
	atomic_long_t harvested;
	atomic_long_t missed;
};

extern struct wst_frames wst_frames;

/* Any context. NULL for memory that came online after the last wst_frames_populate(). */
static inline u16 *wst_frame_state(unsigned long pfn)
{
	u16 *section = xa_load(&wst_frames.sections, pfn_to_section_nr(pfn));

	return section ? section + pfn % PAGES_PER_SECTION : NULL;
}

/*
 * Atomically replace *@state by @expression, which may use its old value through the
 * variable @old. Evaluates to the new value. A state that would not change is not
 * written, so that a hot page does not bounce a cache line between CPUs.
 */
#define wst_frame_update(state, old, expression) ({				\
	u16 *__state = (state), __next;						\
										\
	do {									\
		old = READ_ONCE(*__state);					\
		__next = (expression);						\
	} while (__next != old && cmpxchg(__state, old, __next) != old);	\
	__next;									\
})

/*
 * The folio's memcg_data if it is a charged anon or file folio. For kernel memory and for
 * free frames this is 0. It only reads the struct page, so it needs no reference.
 */
static inline unsigned long wst_user_charge(const struct folio *folio)
{
	unsigned long data = READ_ONCE(folio->memcg_data);

	return data & (__NR_MEMCG_DATA_FLAGS - 1UL) ? 0 : data;
}

/*
 * Take a reference to the folio that starts at @page, if one does. This must not even try for a
 * tail page: with hugetlb_free_vmemmap=on the struct pages of tails are read-only, and some of
 * them look like a head with references. It also fails for a folio that is being freed, split or
 * migrated. The caller is under RCU, and tests for a tail again, since the frame may be reused.
 */
static inline bool wst_try_get_head(struct page *page)
{
	return !PageTail(page) && folio_try_get((struct folio *)page);
}

int wst_frames_get(void);
void wst_frames_put(void);
int wst_frames_populate(void);

#endif /* WST_FRAMES_H */
