/* SPDX-License-Identifier: GPL-2.0-only */
/* A shadow entry: all that is remembered of an evicted page, in one word. */
#ifndef WST_SHADOW_H
#define WST_SHADOW_H

#include <linux/bitfield.h>
#include <linux/bits.h>

/* The page's lruvec, which stands for memcg and node. Never 0, so 0 is no shadow. */
#define WST_SHADOW_LRUVEC	GENMASK_ULL(15, 0)
/* How far below the root the evicting lruvec is. It is the page's or an ancestor. */
#define WST_SHADOW_DEPTH	GENMASK_ULL(19, 16)
#define WST_SHADOW_TIER		GENMASK_ULL(21, 20)
#define WST_SHADOW_WORKINGSET	BIT_ULL(22)
/* The sequence number is one of MGLRU's. */
#define WST_SHADOW_MGLRU	BIT_ULL(23)
/* The low bits of the generation that the page left. */
#define WST_SHADOW_SEQ		GENMASK_ULL(33, 24)
/* The evicting lruvec's nonresident age, less its low @shift bits. */
#define WST_SHADOW_TIMESTAMP	GENMASK_ULL(63, 34)

#define WST_TIMESTAMP_BITS		30
#define WST_MAX_DEPTH		15
#define WST_MAX_IDS		65536

#define wst_shadow_get(shadow, field) FIELD_GET(WST_SHADOW_##field, shadow)

/* The fields that say which generation of which lruvec. The sequence number wraps. */
static inline u64 wst_shadow_gen_tag(unsigned int lruvec, bool mglru, u64 seq)
{
	return FIELD_PREP(WST_SHADOW_LRUVEC, lruvec) | FIELD_PREP(WST_SHADOW_MGLRU, mglru) |
	       FIELD_PREP(WST_SHADOW_SEQ, seq & FIELD_MAX(WST_SHADOW_SEQ));
}

/* The fields that say how the page was used. @tier must fit its field. */
static inline u64 wst_shadow_use(u64 tier, bool workingset)
{
	return tier << __bf_shf(WST_SHADOW_TIER) | FIELD_PREP(WST_SHADOW_WORKINGSET, workingset);
}

/* @depth must fit its field. The clock wraps. */
static inline u64 wst_shadow_pack(u64 mark, u64 depth, u64 use, u64 clock)
{
	return mark | depth << __bf_shf(WST_SHADOW_DEPTH) | use |
	       clock << __bf_shf(WST_SHADOW_TIMESTAMP);
}

/* The fields that say which lruvec the page left, and for which. */
static inline u32 wst_shadow_origin(u64 shadow)
{
	return shadow & (WST_SHADOW_LRUVEC | WST_SHADOW_DEPTH);
}

/* Whether the page left the generation that @mark stands for. */
static inline bool wst_shadow_is_recent(u64 shadow, u64 mark)
{
	return (shadow & (WST_SHADOW_LRUVEC | WST_SHADOW_MGLRU | WST_SHADOW_SEQ)) == mark;
}

/* Whether it left the lruvec that @mark stands for, from one of the @nr up to @max_seq. */
static inline bool wst_shadow_is_within(u64 shadow, u64 mark, u64 max_seq, unsigned int nr)
{
	return !((shadow ^ mark) & (WST_SHADOW_LRUVEC | WST_SHADOW_MGLRU)) &&
	       ((max_seq - wst_shadow_get(shadow, SEQ)) & FIELD_MAX(WST_SHADOW_SEQ)) < nr;
}

/* Ticks from the eviction until @clock. Right across a wrap, up to one whole turn. */
static inline u64 wst_shadow_distance(u64 shadow, u64 clock, unsigned int shift)
{
	u64 ticks = (clock >> shift) - wst_shadow_get(shadow, TIMESTAMP);

	return (ticks & (BIT_ULL(WST_TIMESTAMP_BITS) - 1)) << shift;
}

#endif /* WST_SHADOW_H */
