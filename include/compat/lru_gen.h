/* SPDX-License-Identifier: GPL-2.0-only */
/* MGLRU's generations and tiers, in one form for all releases, and for kernels without MGLRU. */
#ifndef WST_COMPAT_LRU_GEN_H
#define WST_COMPAT_LRU_GEN_H

#include "compat/compat.h"
#include "shared/rules.h"

/* The most generations that hold pages at one time. */
#define WST_MAX_GENS	4

/**
 * struct wst_gen_state - what the kernel's generations look like now
 * @now: in jiffies
 * @mglru: if not, the rest is unset
 * @min_seq: per type
 * @max_seq: of both types
 * @born: in jiffies, by sequence number
 * @protected: pages that the kernel has spared in the oldest generation
 */
struct wst_gen_state {
	unsigned long now;
	bool mglru;
	unsigned long min_seq[WST_NR_TYPES];
	unsigned long max_seq;
	unsigned long born[WST_MAX_GENS];
	unsigned long protected[WST_NR_TYPES][WST_NR_TIERS];
};

/* Words for the view, or NULL if the kernel has no memcg LRU. */
struct wst_memcg_lru_position {
	const char *generation;
	const char *segment;
};

void wst_read_gens(struct lruvec *lruvec, struct wst_gen_state *state);
struct wst_memcg_lru_position wst_read_memcg_lru_position(struct lruvec *lruvec, int nid);

#ifndef CONFIG_LRU_GEN

#define WST_REUSE_FLAGS	BIT(PG_workingset)

static inline bool wst_mglru_enabled(const struct lruvec *lruvec) { return false; }
static inline unsigned int wst_mglru_tier(struct folio *folio) { return 0; }
static inline bool wst_mglru_is_hot(struct folio *folio) { return false; }
static inline bool wst_mglru_counts_protection(struct folio *folio) { return false; }

static inline bool wst_mglru_has_moved(const struct lruvec *lruvec, enum wst_type type,
				       unsigned long min_seq, unsigned long max_seq)
{
	return false;
}

#else

/* A folio with none of these is in tier 0, and not in the working set. */
#define WST_REUSE_FLAGS	(BIT(PG_workingset) | LRU_REFS_MASK)

static inline bool wst_mglru_enabled(const struct lruvec *lruvec)
{
	return READ_ONCE(lruvec->lrugen.enabled);
}

static __always_inline bool wst_mglru_has_moved(const struct lruvec *lruvec, enum wst_type type,
						unsigned long min_seq, unsigned long max_seq)
{
#ifdef WST_HAVE_WORKINGSET_TIER
	/* As below. */
	if (data_race(max_seq != lruvec->lrugen.max_seq))
		return true;
#endif
	/* Plain reads are folded into the comparison. Any value that they may get is safe. */
	return data_race(min_seq != lruvec->lrugen.min_seq[type]);
}

#ifdef WST_HAVE_WORKINGSET_TIER
static inline unsigned int wst_mglru_tier(struct folio *folio)
{
	return folio_test_workingset(folio) ? WST_NR_TIERS - 1 : wst_tier(folio_lru_refs(folio));
}

static inline bool wst_mglru_is_hot(struct folio *folio)
{
	return folio_test_workingset(folio);
}

/* A folio that has used up the count is promoted, which is not counted as a protection. */
static inline bool wst_mglru_counts_protection(struct folio *folio)
{
	return wst_mglru_tier(folio) &&
	       !(folio_test_workingset(folio) && folio_lru_refs(folio) == BIT(LRU_REFS_WIDTH));
}
#else
/* The first use through a file descriptor only sets PG_referenced, and is not in the count. */
static inline unsigned int wst_mglru_tier(struct folio *folio)
{
	return wst_tier(folio_lru_refs(folio) + 1);
}

/* A folio with this many references gets them back when it refaults in time. */
static inline bool wst_mglru_is_hot(struct folio *folio)
{
	return folio_lru_refs(folio) >= BIT(LRU_REFS_WIDTH) - 1;
}

static inline bool wst_mglru_counts_protection(struct folio *folio)
{
	return wst_mglru_tier(folio);
}
#endif

#endif /* CONFIG_LRU_GEN */

#endif /* WST_COMPAT_LRU_GEN_H */
