// SPDX-License-Identifier: GPL-2.0-only
/*
 * Suppose that every page is evicted once it has been idle for T seconds. The uses that then
 * refault are exactly those of pages which had been idle for T or longer. Aging counts these for
 * every T at once, while the pages are still resident, so the cost of a T is known before it is
 * tried:
 *
 *   loss(T) = uses a second of pages idle for T or longer * the seconds that one refault costs
 *
 * Once pages are being evicted, some of those uses are real refaults. They count in the same way,
 * at the age that the page would have had. So one curve holds the prediction and its check.
 */
#include <math.h>

#include "analysis/reuse_curve.h"

/*
 * A use after T seconds is remembered for this many times T. A job that comes round every hour thus
 * stays known for hours, while a change at the scale of seconds is followed within a minute.
 */
#define MEMORY_PERIODS		8
#define MIN_MEMORY_SECONDS	60
#define COST_MEMORY_SECONDS	600
/* Until a refault has been timed, one from a device is taken to need a seek of a hard disk. */
#define FIRST_GUESS_SECONDS	0.01
/*
 * What no timer sees: the fault, the allocation, and the copy or decompression. That is of the
 * order of 10,000 instructions, and all that a refault from zram costs.
 */
#define FAULT_SECONDS		1e-5
/* The time of a reclaim that got next to nothing is not the cost of its few pages. */
#define MIN_EVICTED_PAGES	4096

/* A total falls only if the module had no room to pass on that of a removed cgroup. */
static double gain(double before, double after)
{
	return fmax(after - before, 0);
}

/* The time that tasks lost to memory between two samples, summed over the tasks. */
double seconds_lost(const struct fit_totals *before, const struct fit_totals *after)
{
	double timed = gain(before->reclaim, after->reclaim), faults = 0;

	for (int type = 0; type < WST_NR_TYPES; type++) {
		timed += gain(before->waits[type], after->waits[type]);
		faults += gain(before->asked[type], after->asked[type]);
	}
	/* Only the kernel's pressure has throttling, and only our timers have all refaults. */
	return fmax(timed + faults * FAULT_SECONDS, gain(before->pressure, after->pressure));
}

static void add_cost(struct unit_cost *cost, double elapsed, double seconds, double pages)
{
	double kept = exp(-elapsed / COST_MEMORY_SECONDS);

	cost->seconds = cost->seconds * kept + seconds;
	cost->pages = cost->pages * kept + pages;
}

/* Set @shares to how the refaults between two samples divide among the ages that they had. */
static void date_refaults(double shares[WST_NR_BUCKETS], const struct fit_totals *before,
			  const struct fit_totals *after, double evicted_at_ms,
			  double since_eviction)
{
	double samples = 0;

	for (int i = 0; i < WST_NR_BUCKETS; i++)
		samples += gain(before->refault_times[i], after->refault_times[i]);
	/* The module times only some refaults. Any page has been away since our last eviction. */
	if (!samples)
		shares[wst_bucket((u64)(evicted_at_ms + 1000 * since_eviction))] = 1;
	for (int i = 0; samples && i < WST_NR_BUCKETS; i++)
		shares[wst_bucket((u64)evicted_at_ms + wst_bucket_low(i))] +=
			gain(before->refault_times[i], after->refault_times[i]) / samples;
}

/**
 * reuse_curve_learn() - add what happened between two samples
 * @curve: the curve
 * @before: the earlier sample
 * @after: the later one
 * @evicted_at_ms: the idle age from which pages were last evicted, or 0 if none were
 * @since_eviction: the seconds since then
 */
void reuse_curve_learn(struct reuse_curve *curve, const struct fit_sample *before,
		       const struct fit_sample *after, double evicted_at_ms, double since_eviction)
{
	const struct fit_totals *old = &before->totals, *new = &after->totals;
	double elapsed = gain(before->time, after->time), shares[WST_NR_BUCKETS] = {};
	double older[WST_NR_TYPES] = {};

	curve->swap_in_ram = after->swap_in_ram;
	date_refaults(shares, old, new, evicted_at_ms, since_eviction);
	for (int i = WST_NR_BUCKETS; i--;) {
		double age_ms = (double)wst_bucket_low(i);
		double memory = fmax(MEMORY_PERIODS * age_ms / 1000, MIN_MEMORY_SECONDS);
		double kept = curve->frozen ? 1 : exp(-elapsed / memory);
		double exposed = before->oldest_ms >= age_ms ? elapsed : 0;

		for (int type = 0; type < WST_NR_TYPES; type++) {
			older[type] += gain(old->reuses[type][i], new->reuses[type][i]) +
				       shares[i] * gain(old->asked[type], new->asked[type]);
			curve->uses[type][i] = curve->uses[type][i] * kept + older[type];
		}
		curve->exposure[i] = curve->exposure[i] * kept + exposed;
		curve->watched[i] += exposed;
	}
	for (int type = 0; type < WST_NR_TYPES; type++) {
		add_cost(&curve->refault[type], elapsed, gain(old->waits[type], new->waits[type]),
			 gain(old->asked[type], new->asked[type]));
		add_cost(&curve->eviction[type], elapsed,
			 gain(old->own_seconds[type], new->own_seconds[type]),
			 gain(old->evicted[type], new->evicted[type]));
	}
}

static double first_guess(const struct reuse_curve *curve, enum wst_type type)
{
	return type == WST_ANON && curve->swap_in_ram ? 0 : FIRST_GUESS_SECONDS;
}

/* Whether the cost of a refault of @type still rests more on the guess than on timed waits. */
bool reuse_curve_guesses(const struct reuse_curve *curve, enum wst_type type)
{
	return curve->refault[type].seconds < first_guess(curve, type);
}

/* The seconds that an eviction of @type costs if it refaults. The guess weighs as one refault. */
double reuse_curve_cost(const struct reuse_curve *curve, enum wst_type type)
{
	const struct unit_cost *refault = &curve->refault[type], *eviction = &curve->eviction[type];

	return (refault->seconds + first_guess(curve, type)) / (refault->pages + 1) +
	       FAULT_SECONDS + eviction->seconds / fmax(eviction->pages, MIN_EVICTED_PAGES);
}

/*
 * The share of its time that the workload loses to the uses of pages that were idle for the age of
 * @bucket or longer, if the types in @evictable are evicted at that age. Each bucket has its own
 * memory, so an older one may show more. Its uses would refault too, so the caller has to check it.
 */
double reuse_curve_loss(const struct reuse_curve *curve, unsigned int bucket,
			const bool evictable[WST_NR_TYPES])
{
	double age = fmax((double)wst_bucket_low(bucket), 1) / 1000, seconds = 0;

	for (int type = 0; type < WST_NR_TYPES; type++)
		if (evictable[type])
			seconds += curve->uses[type][bucket] * reuse_curve_cost(curve, type);
	/* A page cannot be used after T idle seconds more often than once in T. */
	return seconds / fmax(curve->exposure[bucket], age);
}
