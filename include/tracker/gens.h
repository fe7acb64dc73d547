/* SPDX-License-Identifier: GPL-2.0-only */
/* Generations and tiers of one lruvec. */
#ifndef WST_GENS_H
#define WST_GENS_H

#include <linux/atomic.h>
#include <linux/spinlock.h>

#include "compat/lru_gen.h"
#include "shared/rules_balance.h"

/* How many ended generations are remembered. */
#define WST_HISTORY	16

enum wst_gen_stat {
	WST_GEN_EVICTED,
	/* While the generation that they left was still the oldest. */
	WST_GEN_REFAULTED,
	WST_GEN_PROTECTED,
	WST_NR_GEN_STATS
};

/**
 * struct wst_gen_window - the generations of one type that hold pages
 * @min_seq: the oldest, from which pages are evicted
 * @max_seq: the youngest
 * @born: in jiffies, by sequence number
 * @count: for the oldest; events add to it without a lock
 */
struct wst_gen_window {
	unsigned long min_seq;
	unsigned long max_seq;
	unsigned long born[WST_MAX_GENS];
	atomic_long_t count[WST_NR_GEN_STATS][WST_NR_TIERS];
};

struct wst_gen {
	unsigned long born;
	unsigned long count[WST_NR_GEN_STATS][WST_NR_TIERS];
};

/**
 * struct wst_gen_history - the ended generations of one type
 * @nr: how many there are, back from the window
 * @average: the PID controller's, per tier
 * @gen: by sequence number
 */
struct wst_gen_history {
	unsigned long nr;
	struct wst_rate average[WST_NR_TIERS];
	struct wst_gen gen[WST_HISTORY];
};

/**
 * struct wst_gens - an lruvec's generations
 * @mglru: they are the kernel's, rather than our own
 * @started: they have been synced at least once
 * @lock: all of this but the windows' counts, and the histories
 * @synced: when they last were, in jiffies
 * @mark: the fields that a shadow of each type would get now
 * @window: per type
 * @dated: evictions in the windows' counts that have been given an age
 */
struct wst_gens {
	bool mglru;
	bool started;
	spinlock_t lock;	/* IRQ-safe; nests inside i_pages and lru_lock */
	unsigned long synced;
	u64 tag[WST_NR_TYPES];
	struct wst_gen_window window[WST_NR_TYPES];
	unsigned long dated;
};

/**
 * struct wst_gens_copy - one type's generations at one moment, for the views
 * @min_seq: as in the window
 * @max_seq: likewise
 * @born: likewise
 * @oldest: the window's counts
 * @rate: what the PID controller goes by: its average and the oldest's counts
 * @history: only its count and averages are set if there is none
 */
struct wst_gens_copy {
	unsigned long min_seq;
	unsigned long max_seq;
	unsigned long born[WST_MAX_GENS];
	struct wst_gen oldest;
	struct wst_rate rate[WST_NR_TIERS];
	struct wst_gen_history history;
};

struct wst_tracker;
struct wst_lruvec;

static inline void wst_gen_count(struct wst_gens *gens, enum wst_type type, enum wst_gen_stat stat,
				 unsigned int tier, long nr)
{
	atomic_long_add(nr, &gens->window[type].count[stat][tier]);
}

/* Whether the kernel's generations have moved since @gens was last synced with @lruvec. */
static __always_inline bool wst_gens_have_moved(const struct wst_gens *gens,
						const struct lruvec *lruvec, enum wst_type type)
{
	/* Plain reads are folded into the comparison. A stale value only delays a sync. */
	return data_race(wst_mglru_has_moved(lruvec, type, gens->window[type].min_seq,
					     gens->window[type].max_seq));
}

void wst_gens_sync(struct wst_tracker *tracker, struct wst_lruvec *lruvec,
		   const struct wst_gen_state *state);
bool wst_gens_copy(struct wst_lruvec *lruvec, struct wst_gens_copy copy[WST_NR_TYPES]);

#endif /* WST_GENS_H */
