/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Sampling: with sample=N the tracker follows one page in N, and counts it N times.
 *
 * As in SHARDS, a hash of a page's identity decides, so a page that is followed at its eviction is
 * followed when it returns. The hash does not judge each page by itself, though. A file is cut into
 * groups of N pages, and the hash picks one page from each:
 *
 *    page index      0 1 2 3   4 5 6 7   8 9 10 11   12 13 14 15        N = 4
 *    picked              x     x                x        x
 *    sample index        0     1                2        3
 *
 * So any run of pages has its fair share of samples, to within one. And the samples can be numbered
 * by their group, which keeps their shadows as close together in the store as those of all pages
 * would be. The tracker and the store know pages only by that sample index. With N = 1 it is the
 * page index.
 *
 * The identity is the inode number and the index, which stay the same when an inode is read in
 * again. For swap it is the slot. All functions here are pure, and N is 1 << @shift.
 */
#ifndef WST_SAMPLE_H
#define WST_SAMPLE_H

#include <linux/hash.h>
#include <linux/limits.h>
#include <linux/log2.h>
#include <linux/minmax.h>

#define WST_MAX_SAMPLE	256

/*
 * Returns a number whose bits in @mask, which is N - 1, are the place of the picked page in the
 * group of @index. That place moves by the golden ratio from one group to the next, so reads that
 * are a fixed stride apart meet their share of picked pages too.
 */
static __always_inline unsigned long wst_sample_hash(u64 ino, pgoff_t index, unsigned long mask)
{
	return (ino + (index | mask)) * GOLDEN_RATIO_32 >> 32;
}

/* Whether the page at @index is picked. @hash is its wst_sample_hash(). */
static __always_inline bool wst_hash_picks(unsigned long hash, pgoff_t index, unsigned long mask)
{
	return !((hash ^ index) & mask);
}

static __always_inline bool wst_sample_picks(u64 ino, pgoff_t index, unsigned long mask)
{
	return wst_hash_picks(wst_sample_hash(ino, index, mask), index, mask);
}

/* The sample index of the first picked page from @index on. ULONG_MAX, for no end, stays that. */
static __always_inline pgoff_t wst_sample_index(u64 ino, pgoff_t index, unsigned int shift)
{
	unsigned long mask = BIT(shift) - 1;

	if (!shift || index == ULONG_MAX)
		return index;
	return (index >> shift) + ((wst_sample_hash(ino, index, mask) & mask) < (index & mask));
}

/* How many of the @nr pages of a folio at @index are picked. A folio is aligned to its size. */
static __always_inline unsigned int wst_sample_count(u64 ino, pgoff_t index, unsigned int nr,
						     unsigned int shift)
{
	/* In a smaller folio than a group, only the bits above its size have to agree. */
	return nr >> shift ?:
	       !((wst_sample_hash(ino, index, BIT(shift) - 1) ^ index) & (BIT(shift) - nr));
}

/* A folio of @nr pages that has a picked page stands for 1 << this many folios. */
static __always_inline unsigned int wst_sample_folio_shift(unsigned int nr, unsigned int shift)
{
	return shift ? shift - min_t(unsigned int, shift, ilog2(nr)) : 0;
}

#endif /* WST_SAMPLE_H */
