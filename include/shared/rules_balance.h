/* SPDX-License-Identifier: GPL-2.0-only */
/* The rules by which reclaim chooses between anon and file, and between tiers. All are pure. */
#ifndef WST_RULES_BALANCE_H
#define WST_RULES_BALANCE_H

#include "shared/rules.h"

#define WST_MAX_SWAPPINESS	200

/* The classic LRU: what reclaiming each type has cost of late. */
struct wst_cost {
	u64 of[WST_NR_TYPES];
};

/* Old costs fade by half whenever the sum passes a quarter of the @pages on the lists. */
static inline struct wst_cost wst_cost_add(const struct wst_kernel_rules *rules, struct wst_cost cost,
					   enum wst_type type, u64 amount, u64 pages)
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
 * How hard a page of @type is pressed, relative to one of the other type. It
 * falls with the type's cost, but cost alone never tips it beyond two to one.
 */
static inline u64 wst_pressure(struct wst_cost cost, enum wst_type type, unsigned int swappiness)
{
	u64 sum = cost.of[WST_ANON] + cost.of[WST_FILE];
	u64 willingness = type == WST_ANON ? swappiness : WST_MAX_SWAPPINESS - swappiness;

	return willingness * (3 * sum + 1) / (sum + cost.of[type] + 1);
}

/* MGLRU: of @total pages that were evicted or protected, @refaulted came back in time. */
struct wst_rate {
	u64 refaulted;
	u64 total;
};

/* Fewer refaults than this are taken for noise. */
#define WST_PID_NOISE	64

static inline struct wst_rate wst_rate_sum(struct wst_rate a, struct wst_rate b)
{
	return (struct wst_rate) { a.refaulted + b.refaulted, a.total + b.total };
}

/* The moving average, once a generation has ended with the counts in @last. */
static inline struct wst_rate wst_pid_step(struct wst_rate average, struct wst_rate last)
{
	struct wst_rate sum = wst_rate_sum(average, last);

	return (struct wst_rate) { sum.refaulted / 2, sum.total / 2 };
}

/* Whether @rate over its gain is worse than @baseline over its own. */
static inline bool wst_refaults_more(struct wst_rate rate, unsigned int gain,
				     struct wst_rate baseline, unsigned int baseline_gain)
{
	return rate.refaulted >= WST_PID_NOISE &&
	       rate.refaulted * (baseline.total + WST_PID_NOISE) * baseline_gain >
	       (baseline.refaulted + 1) * rate.total * gain;
}

/* The lowest tier to protect, or WST_NR_TIERS: the first to refault far more than tier 0. */
static inline unsigned int wst_pid_tier(const struct wst_kernel_rules *rules,
					const struct wst_rate tiers[WST_NR_TIERS])
{
	unsigned int tier = 1, gain = rules->workingset_tier ? 2 : 1;

	while (tier < WST_NR_TIERS && !wst_refaults_more(tiers[tier], gain + 1, tiers[0], gain))
		tier++;
	return tier;
}

/* What stands for a whole type when the two are compared. */
static inline struct wst_rate wst_type_rate(const struct wst_kernel_rules *rules,
					    const struct wst_rate tiers[WST_NR_TIERS])
{
	struct wst_rate rate = tiers[0];
	unsigned int tier;

	for (tier = 1; rules->workingset_tier && tier < WST_NR_TIERS; tier++)
		rate = wst_rate_sum(rate, tiers[tier]);
	return rate;
}

/* The type to evict, given wst_type_rate() of each, and whether anon is the older. */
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
