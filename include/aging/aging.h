/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Aging of resident pages.
 *
 * Each page frame has a word of state. Hooks and a walk of the page tables note
 * uses there. A census of all frames then opens a generation for each lruvec,
 * moves the used pages into it, and counts. One thread does the walk and the
 * census, and owns all that is not said to be shared.
 */
#ifndef WST_AGING_H
#define WST_AGING_H

#include <linux/mm.h>
#include <linux/xarray.h>

#include "access/filter.h"
#include "aging/rules.h"
#include "hooks/attach.h"
#include "tracker/lruvec.h"

enum wst_kind {
	WST_KIND_ANON,
	WST_KIND_FILE,
	WST_KIND_TEXT,
	WST_NR_KINDS
};

/* What one pass found in one lruvec. */
struct wst_age_counts {
	u32 pass;
	struct wst_timeline line;
	u32 pages[WST_NR_AGES][WST_NR_KINDS][WST_NR_TIERS];
};

enum wst_aging_stat {
	WST_AGING_SCANNED,
	WST_AGING_FILTERED,
	WST_AGING_ASLEEP,
	WST_AGING_HARVESTED,
	WST_AGING_MISSED,
	WST_NR_AGING_STATS
};

/**
 * struct wst_aging - what the thread shares with the hooks and the views
 * @frames: for each memory section, a u16 per page; freed once the hooks are off
 * @filter: the page tables that were hot
 * @pass: the last one that is complete; written under the tree's mutex
 * @first_pass: the first since aging was turned on, or 0 while it is off; likewise
 * @secondary_mmus: processes whose pages a KVM guest or a device may use unseen
 * @stat: since load
 */
struct wst_aging {
	struct xarray frames;
	struct wst_filter filter;
	u32 pass;
	u32 first_pass;
	unsigned int secondary_mmus;
	atomic_long_t stat[WST_NR_AGING_STATS];
};

extern struct wst_aging wst_aging;

static inline void wst_aging_count(enum wst_aging_stat stat, long nr)
{
	atomic_long_add(nr, &wst_aging.stat[stat]);
}

/* Any context. NULL for memory that was added since the last pass. */
static inline u16 *wst_frame_state(unsigned long pfn)
{
	u16 *section = xa_load(&wst_aging.frames, pfn_to_section_nr(pfn));

	return section ? section + pfn % PAGES_PER_SECTION : NULL;
}

/* Replace a shared word by @expression of its value @old, and write only if that differs. */
#define wst_frame_update(word, old, expression) ({				\
	u16 *__word = (word), __next;						\
										\
	do {									\
		old = READ_ONCE(*__word);					\
		__next = (expression);						\
	} while (__next != old && cmpxchg(__word, old, __next) != old);		\
	__next;									\
})

/* The memcg_data of a page of anon or of a file, and 0 for any other. Needs no reference. */
static inline unsigned long wst_user_charge(const struct folio *folio)
{
	unsigned long data = READ_ONCE(folio->memcg_data);

	return data & (__NR_MEMCG_DATA_FLAGS - 1UL) ? 0 : data;
}

/* Under the tree's mutex. NULL if the lruvec had no pages, or aging is off. */
static inline const struct wst_age_counts *wst_age_counts_of(const struct wst_lruvec *lruvec)
{
	const struct wst_age_counts *pair = READ_ONCE(lruvec->part[WST_PART_AGE_COUNTS]);

	if (!pair || !wst_aging.first_pass || wst_aging.pass < wst_aging.first_pass)
		return NULL;
	pair += wst_aging.pass & 1;
	return pair->pass == wst_aging.pass ? pair : NULL;
}

/* Device memory and hugetlb, which reclaim never sees. */
#define WST_VM_UNTRACKED	(VM_IO | VM_PFNMAP | VM_MIXEDMAP | VM_HUGETLB)

/* What to do with the accessed bits of an address space. */
enum wst_errand {
	WST_TAKE_HOT,
	WST_TAKE_ALL,
	WST_GIVE_BACK,
};

/**
 * struct wst_walk - one address space's walk, which may take many turns
 * @errand: its purpose
 * @seq: counts the walks, and so picks the cold tables that are due
 * @address: where to go on
 */
struct wst_walk {
	enum wst_errand errand;
	unsigned int seq;
	unsigned long address;
};

/* A table that is not in the filter is still scanned once in so many walks. */
#define WST_COLD_PERIOD	8

/* age_tables.c: page tables */
bool wst_walk_mm(struct mm_struct *mm, struct wst_walk *walk, long *quota);
void wst_walk_flush(void);
void wst_rmap_feedback(struct folio *folio, struct vm_area_struct *vma, unsigned long address);

/* age_turns.c: processes, and their memcgs' turns */
void wst_turns_begin(enum wst_errand errand);
bool wst_turns_take(void);
bool wst_turns_pending(u64 serial);
void wst_turns_exit(void);

/* age_census.c: page frames */
int wst_frames_populate(void);
void wst_frames_free(void);
void wst_census(bool (*carry_on)(void));

/* hook_use.c */
extern struct wst_hook wst_access_hook, wst_migration_hook, wst_rmap_hook, wst_harvest_hook;
extern struct wst_hook wst_huge_harvest_hook;
extern struct wst_hook *const wst_frame_hooks[], *const wst_use_hooks[];

int wst_use_attach(void);
void wst_use_detach(void);

/* aging.c: the thread, and its switches */
int wst_aging_init(void);
void wst_aging_exit(void);
int wst_aging_hold(void);
void wst_aging_release(void);
int wst_aging_lend(bool on);

#endif /* WST_AGING_H */
