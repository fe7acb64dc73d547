/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The format of a shadow, which is all that we remember of an evicted page. It is one 64-bit word:
 *
 *    63          38 37 35  34 33       24  23  22  21  20 19   16 15             0
 *   +--------------+-----+---+-----------+---+---+-------+-------+----------------+
 *   |  TIMESTAMP   |  T  | U |    SEQ    | M | W | TIER  | DEPTH |     LRUVEC     |
 *   +--------------+-----+---+-----------+---+---+-------+-------+----------------+
 *          26         3    1      10       1   1     2       4           16
 *
 * T is WST_SHADOW_THINNING, U is WST_SHADOW_UNMATCHED, M is WST_SHADOW_MGLRU and W is
 * WST_SHADOW_WORKINGSET. LRUVEC, M and SEQ together are the "generation tag", which names one
 * generation of one lruvec. The reclaim target is the lruvec whose limit or shortage caused the
 * eviction.
 *
 * These shadows are our own, and have nothing to do with those in the kernel's page cache. All
 * functions here are pure.
 */
#ifndef WST_SHADOW_H
#define WST_SHADOW_H

#include <linux/bitfield.h>
#include <linux/bits.h>

/* The id of the page's lruvec (memcg and NUMA node). No id is 0, so no shadow is 0 either. */
#define WST_SHADOW_LRUVEC	GENMASK_ULL(15, 0)
/*
 * The depth of the reclaim target below the root. The target is the page's lruvec or one of its
 * ancestors, so the depth is enough to find it.
 */
#define WST_SHADOW_DEPTH	GENMASK_ULL(19, 16)
/* The page's tier, which grows with the number of times that it was used. */
#define WST_SHADOW_TIER		GENMASK_ULL(21, 20)
/* The page was in the working set, so a refault that comes soon enough counts as a restore. */
#define WST_SHADOW_WORKINGSET	BIT_ULL(22)
/* SEQ is one of MGLRU's sequence numbers, not one of those that we keep under the classic LRU. */
#define WST_SHADOW_MGLRU	BIT_ULL(23)
/* The low bits of the sequence number of the generation that the page was evicted from. */
#define WST_SHADOW_SEQ		GENMASK_ULL(33, 24)
/* The kernel was seen to free its own shadow of the page. Only the audit looks at this. */
#define WST_SHADOW_UNMATCHED	BIT_ULL(34)
/* The shadow stands for 2 to the power of this many, the rest of which thinning has removed. */
#define WST_SHADOW_THINNING	GENMASK_ULL(37, 35)
/*
 * The reclaim target's nonresident age at the eviction. On a machine with much memory the age is
 * first shifted right, so that the field does not wrap too soon: see wst_timestamp_shift().
 */
#define WST_SHADOW_TIMESTAMP	GENMASK_ULL(63, 38)

#define WST_TIMESTAMP_BITS	26
#define WST_MAX_THINNING	7
#define WST_MAX_DEPTH		15
#define WST_MAX_IDS		65536

#define wst_shadow_get(shadow, field) FIELD_GET(WST_SHADOW_##field, shadow)

/* Make a generation tag. Only the low bits of @seq are kept. */
static inline u64 wst_shadow_gen_tag(unsigned int lruvec, bool mglru, u64 seq)
{
	return FIELD_PREP(WST_SHADOW_LRUVEC, lruvec) | FIELD_PREP(WST_SHADOW_MGLRU, mglru) |
	       FIELD_PREP(WST_SHADOW_SEQ, seq & FIELD_MAX(WST_SHADOW_SEQ));
}

/* Pack the two fields that say how the page was used. @tier is not masked, and must fit. */
static inline u64 wst_shadow_use(u64 tier, bool workingset)
{
	return tier << __bf_shf(WST_SHADOW_TIER) | FIELD_PREP(WST_SHADOW_WORKINGSET, workingset);
}

/*
 * Make a shadow from a generation tag, the result of wst_shadow_use() and the other two fields.
 * @depth is not masked, and must be at most WST_MAX_DEPTH. The high bits of @timestamp are
 * shifted out.
 */
static inline u64 wst_shadow_pack(u64 tag, u64 depth, u64 use, u64 timestamp)
{
	return tag | depth << __bf_shf(WST_SHADOW_DEPTH) | use |
	       timestamp << __bf_shf(WST_SHADOW_TIMESTAMP);
}

/*
 * The fields that name the page's lruvec and the reclaim target, so that one comparison tests
 * both.
 */
static inline u32 wst_shadow_origin(u64 shadow)
{
	return shadow & (WST_SHADOW_LRUVEC | WST_SHADOW_DEPTH);
}

/* Whether the page was evicted from the very generation that @tag names. */
static inline bool wst_shadow_is_recent(u64 shadow, u64 tag)
{
	return (shadow & (WST_SHADOW_LRUVEC | WST_SHADOW_MGLRU | WST_SHADOW_SEQ)) == tag;
}

/*
 * Whether the page was evicted from one of the @nr youngest generations, of which the youngest is
 * @max_seq. The lruvec and the kind of LRU must be those in @tag. The sequence number in @tag is
 * ignored.
 */
static inline bool wst_shadow_is_within(u64 shadow, u64 tag, u64 max_seq, unsigned int nr)
{
	return !((shadow ^ tag) & (WST_SHADOW_LRUVEC | WST_SHADOW_MGLRU)) &&
	       ((max_seq - wst_shadow_get(shadow, SEQ)) & FIELD_MAX(WST_SHADOW_SEQ)) < nr;
}

/*
 * The refault distance: how far the reclaim target's nonresident age, which is @age now, has
 * advanced since the eviction. @shift is the number of low bits that the timestamp left out. The
 * result is right even if the timestamp has wrapped, provided that the age has advanced by less
 * than the timestamp's whole range.
 */
static inline u64 wst_shadow_distance(u64 shadow, u64 age, unsigned int shift)
{
	u64 elapsed = (age >> shift) - wst_shadow_get(shadow, TIMESTAMP);

	return (elapsed & (BIT_ULL(WST_TIMESTAMP_BITS) - 1)) << shift;
}

#endif /* WST_SHADOW_H */
