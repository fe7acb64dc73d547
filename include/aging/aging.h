/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Aging finds out how long each resident page has gone unused.
 *
 * A use of a page sets WST_FRAME_USED in its frame state (access/frames.h). Hooks see the
 * uses through file descriptors as they happen. One kernel thread does the rest, in passes:
 *
 *   1. It walks the page tables of the processes that have run, and turns their accessed
 *      bits into WST_FRAME_USED (mm_list.c chooses whose, table_scan.c reads them).
 *   2. It scans all page frames. For each lruvec it opens a new generation, moves the used
 *      pages into that, and counts the pages of each generation (frame_scan.c).
 *
 * These generations are our own, and have nothing to do with MGLRU's. thread.c paces the
 * passes, control.c turns aging on and off, and params.c has the module parameters. spare.c lets
 * a task that writes to memory.reclaim evict by these ages.
 */
#ifndef WST_AGING_H
#define WST_AGING_H

#include "aging/rules.h"
#include "tracker/lruvec.h"

/* Shared memory counts as anon, since it too can only go to swap. */
enum wst_kind {
	WST_KIND_ANON,
	WST_KIND_FILE,
	WST_KIND_TEXT,
	WST_NR_KINDS
};

/**
 * struct wst_age_counts - what one pass found in one lruvec
 * @pass: the number of that pass
 * @line: the lruvec's generations
 * @pages: its resident pages, by generation (youngest first), kind and tier
 */
struct wst_age_counts {
	u32 pass;
	struct wst_timeline line;
	u32 pages[WST_NR_AGES][WST_NR_KINDS][WST_NR_TIERS];
};

/* Counts since load, for the health view. */
enum wst_aging_stat {
	/* Page table entries that were read. */
	WST_AGING_SCANNED,
	/* Entries that were left for a later walk, because their table was cold. */
	WST_AGING_FILTERED,
	/* Walks that were left out, because the process had not run. */
	WST_AGING_ASLEEP,
	/* Accessed bits that the kernel cleared before we had read them. */
	WST_AGING_HARVESTED,
	/* Pages, processes or hook calls that were left out, for want of memory, a lock or time. */
	WST_AGING_MISSED,
	WST_NR_AGING_STATS
};

/**
 * struct wst_aging - what the thread publishes for the views
 * @pass: the number of the last pass that has ended; written under the lruvec tree's mutex
 * @first_pass: the number of the first pass since aging was turned on, or 0 while it is
 *		off; written under the same mutex
 * @secondary_mmus: processes in the last walk that have an MMU notifier, such as KVM
 *		    guests; they may use pages without setting a bit that we read
 * @reuse_readers: the open files of the reuses view; reuses are counted only while there are any
 * @stat: read these with wst_aging_stat()
 */
struct wst_aging {
	u32 pass;
	u32 first_pass;
	unsigned int secondary_mmus;
	atomic_t reuse_readers;
	atomic_long_t stat[WST_NR_AGING_STATS];
};

extern struct wst_aging wst_aging;

/*
 * What the last complete pass found in @lruvec. NULL if it found no pages there, or if aging
 * is off. The caller holds the tree's mutex, which keeps the thread from reusing the result.
 */
static inline const struct wst_age_counts *wst_age_counts_of(const struct wst_lruvec *lruvec)
{
	const struct wst_age_counts *pair = READ_ONCE(lruvec->part[WST_PART_AGE_COUNTS]);

	if (!pair || !wst_aging.first_pass || wst_aging.pass < wst_aging.first_pass)
		return NULL;
	pair += wst_aging.pass & 1;
	return pair->pass == wst_aging.pass ? pair : NULL;
}

/* control.c */
int wst_aging_init(void);
void wst_aging_exit(void);
int wst_aging_hold(void);
void wst_aging_release(void);
unsigned long wst_aging_stat(enum wst_aging_stat stat);

/* hooks.c */
unsigned int wst_aging_hooks_absent(void);

#endif /* WST_AGING_H */
