/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The kernel's rules for choosing what to reclaim, as pure functions that the module, its tests
 * and the wstrack command share. The classic LRU chooses between anon and file by what reclaiming
 * each has cost. MGLRU has a PID controller that compares refault rates, both to choose between
 * anon and file and to decide which tiers to protect.
 */
#ifndef WST_RULES_BALANCE_H
#define WST_RULES_BALANCE_H

#include "shared/rules.h"

#define WST_MAX_SWAPPINESS	200

/* What reclaiming each type has recently cost under the classic LRU, in I/O and rotations. */
struct wst_cost {
	u64 of[WST_NR_TYPES];
};

/*
 * Returns @cost with @amount added for @type. Both costs are halved when their sum exceeds a
 * quarter of @pages, the number of pages on the LRU lists, so that old costs fade.
 */
static inline struct wst_cost wst_cost_add(const struct wst_kernel_rules *rules,
					   struct wst_cost cost, enum wst_type type, u64 amount,
					   u64 pages)
{
	cost.of[type] += amount;
	while (cost.of[WST_ANON] + cost.of[WST_FILE] > pages / 4) {
		cost.of[WST_ANON] /= 2;
		cost.of[WST_FILE] /= 2;
		if (!rules->cost_fades_fully)
			break;
	}
	return cost;
}

/*
 * The weight with which the classic LRU scans the lists of @type. It means something only in
 * proportion to the other type's weight. It rises with the type's share of @swappiness and falls
 * with its cost, but cost alone never shifts the proportion by more than two to one.
 */
static inline u64 wst_pressure(struct wst_cost cost, enum wst_type type, unsigned int swappiness)
{
	u64 sum = cost.of[WST_ANON] + cost.of[WST_FILE];
	u64 share = type == WST_ANON ? swappiness : WST_MAX_SWAPPINESS - swappiness;

	return share * (3 * sum + 1) / (sum + cost.of[type] + 1);
}

/**
 * struct wst_rate - a refault rate under MGLRU, as a fraction
 * @refaulted: the pages that refaulted while their generation was still recent
 * @total: the pages that were evicted or protected
 */
struct wst_rate {
	u64 refaulted;
	u64 total;
};

/* The PID controller ignores a rate with fewer refaults than this, and pads a baseline by it. */
#define WST_PID_NOISE	64

static inline struct wst_rate wst_rate_sum(struct wst_rate a, struct wst_rate b)
{
	return (struct wst_rate) { a.refaulted + b.refaulted, a.total + b.total };
}

/* Returns the new moving average after a generation has ended with the counts in @last. */
static inline struct wst_rate wst_pid_step(struct wst_rate average, struct wst_rate last)
{
	struct wst_rate sum = wst_rate_sum(average, last);

	return (struct wst_rate) { sum.refaulted / 2, sum.total / 2 };
}

/*
 * Whether @rate divided by @gain is higher than @baseline divided by @baseline_gain. The
 * fractions are cross-multiplied to avoid division. The baseline is padded, so that one with few
 * pages is not taken for a rate of zero.
 */
static inline bool wst_refaults_more(struct wst_rate rate, unsigned int gain,
				     struct wst_rate baseline, unsigned int baseline_gain)
{
	return rate.refaulted >= WST_PID_NOISE &&
	       rate.refaulted * (baseline.total + WST_PID_NOISE) * baseline_gain >
	       (baseline.refaulted + 1) * rate.total * gain;
}

/*
 * The lowest tier that MGLRU protects from eviction, or WST_NR_TIERS if it protects none. That is
 * the first tier whose refault rate is more than twice that of tier 0, or more than 1.5 times on
 * kernels with @rules->workingset_tier.
 */
static inline unsigned int wst_pid_tier(const struct wst_kernel_rules *rules,
					const struct wst_rate tiers[WST_NR_TIERS])
{
	unsigned int tier = 1, gain = rules->workingset_tier ? 2 : 1;

	while (tier < WST_NR_TIERS && !wst_refaults_more(tiers[tier], gain + 1, tiers[0], gain))
		tier++;
	return tier;
}

/*
 * The rate that represents a type when MGLRU compares anon with file. It is the rate of tier 0,
 * or of all tiers together on kernels with @rules->workingset_tier.
 */
static inline struct wst_rate wst_type_rate(const struct wst_kernel_rules *rules,
					    const struct wst_rate tiers[WST_NR_TIERS])
{
	struct wst_rate rate = tiers[0];
	unsigned int tier;

	for (tier = 1; rules->workingset_tier && tier < WST_NR_TIERS; tier++)
		rate = wst_rate_sum(rate, tiers[tier]);
	return rate;
}

/*
 * The type that MGLRU evicts next. @anon and @file are the results of wst_type_rate(), and
 * @anon_is_older says that anon's oldest generation is older than file's. Unless an extreme
 * @swappiness or that age decides, anon is evicted if file has the higher refault rate, weighted
 * by @swappiness.
 */
static inline enum wst_type wst_pid_type(const struct wst_kernel_rules *rules, struct wst_rate anon,
					 struct wst_rate file, unsigned int swappiness,
					 bool anon_is_older)
{
	if (!swappiness)
		return WST_FILE;
	if ((anon_is_older && !rules->workingset_tier) || swappiness == WST_MAX_SWAPPINESS)
		return WST_ANON;
	if (swappiness == 1)
		return WST_FILE;
	return wst_refaults_more(file, WST_MAX_SWAPPINESS - swappiness, anon, swappiness) ?
	       WST_ANON : WST_FILE;
}

#endif /* WST_RULES_BALANCE_H */
