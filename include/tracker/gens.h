/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The generations of one lruvec, and their counts by tier. Under MGLRU they follow the
 * kernel's. Under the classic LRU we make generations of our own: mm/tracker/gens.c says how.
 */
#ifndef WST_GENS_H
#define WST_GENS_H

#include <linux/atomic.h>
#include <linux/spinlock.h>

#include "compat/lru_gen.h"
#include "shared/rules_balance.h"

/* How many ended generations are remembered. */
#define WST_HISTORY	16

/* The pages that a generation counts, by tier, during its time as the oldest. */
enum wst_gen_stat {
	WST_GEN_EVICTED,
	/* Only recent refaults: on most kernels, those of pages that left this generation. */
	WST_GEN_REFAULTED,
	/* Spared by MGLRU because of their tier, or activated by the classic LRU. */
	WST_GEN_PROTECTED,
	WST_NR_GEN_STATS
};

/**
 * struct wst_gen_window - the generation window: the generations of one type that hold pages
 * @min_seq: the sequence number of the oldest generation, from which pages are evicted
 * @max_seq: the sequence number of the youngest generation
 * @born: when each generation began, in jiffies, indexed by sequence number % WST_MAX_GENS
 *
 * The counts of the oldest generation are in the lruvec's &struct wst_counts.
 */
struct wst_gen_window {
	unsigned long min_seq;
	unsigned long max_seq;
	unsigned long born[WST_MAX_GENS];
};

/* One generation's time of birth, in jiffies, and its counts. */
struct wst_gen {
	unsigned long born;
	unsigned long count[WST_NR_GEN_STATS][WST_NR_TIERS];
};

/**
 * struct wst_gen_history - the generations of one type that have ended
 * @nr: how many entries of @gen are valid, counting back from the window's min_seq - 1
 * @average: the PID controller's moving average of each tier's refault rate
 * @gen: the generations, indexed by sequence number % WST_HISTORY
 */
struct wst_gen_history {
	unsigned long nr;
	struct wst_rate average[WST_NR_TIERS];
	struct wst_gen gen[WST_HISTORY];
};

/**
 * struct wst_gens - an lruvec's generations
 * @mglru: the generations follow MGLRU's; if false, the classic LRU is in use
 * @started: wst_gens_sync() has run at least once
 * @lock: held to change any member, and to use the generations' counts and histories
 * @synced: when wst_gens_sync() last ran, in jiffies
 * @window: the generation window of each type
 * @nr_in_age_hist: how many of the evictions in the two windows' counts have been added to the
 *     WST_PART_OLDEST_AGE histogram
 */
struct wst_gens {
	bool mglru;
	bool started;
	spinlock_t lock;	/* IRQ-safe; nests inside i_pages and lru_lock */
	unsigned long synced;
	unsigned long nr_in_age_hist;
	struct wst_gen_window window[WST_NR_TYPES];
};

/**
 * struct wst_gens_copy - a copy of one type's generations, which a view can print without the
 * lock
 * @min_seq: the sequence number of the oldest generation
 * @max_seq: the sequence number of the youngest generation
 * @born: when each generation began, in jiffies, indexed by sequence number % WST_MAX_GENS
 * @oldest: the oldest generation, with its counts so far
 * @rate: what the PID controller compares for each tier: its average plus the counts of @oldest
 * @history: the ended generations; if there are none, only its nr and average are set, to zero
 */
struct wst_gens_copy {
	unsigned long min_seq;
	unsigned long max_seq;
	unsigned long born[WST_MAX_GENS];
	struct wst_gen oldest;
	struct wst_rate rate[WST_NR_TIERS];
	struct wst_gen_history history;
};

struct wst_batch;
struct wst_tracker;
struct wst_lruvec;

void wst_gens_sync(struct wst_tracker *tracker, struct wst_lruvec *lruvec,
		   const struct wst_gen_state *state);
void wst_gens_open(struct wst_lruvec *lruvec, struct wst_batch *batch);
bool wst_gens_have_moved(const struct wst_lruvec *lruvec, const struct wst_batch *batch);
void wst_gens_flush(struct wst_tracker *tracker, struct wst_lruvec *lruvec,
		    struct wst_batch *batch);
bool wst_gens_copy(struct wst_lruvec *lruvec, struct wst_gens_copy copy[WST_NR_TYPES]);

#endif /* WST_GENS_H */
