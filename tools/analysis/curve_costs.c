// SPDX-License-Identifier: GPL-2.0-only
/*
 * The curve in time. A task waits once for a page that it asked for, however many are read ahead
 * with it, and it spends time in reclaim for every page. Both costs are measured in the window, and
 * are taken to be the same at another limit.
 */
#include <math.h>

#include "analysis/curve_methods.h"

/* Fewer waits than this say too little about their length. */
#define MIN_WAITS	16

static double subtree_cost(const struct model *model, const struct group *top, enum cost cost)
{
	double sum = 0;

	for_each_group(group, model)
		if (is_within(group, top))
			sum += (double)at_least_zero(group->costs[cost]);
	return sum;
}

/*
 * The shadows know which refaults were asked for. A stream asks for none, and waits once for each
 * window of readahead that it comes to, which by default has this many pages.
 */
#define WINDOW_BYTES	(128 << 10)

static void estimate_waits(struct curve *curve, const struct model *model)
{
	const struct group *top = curve->limited;
	double ahead =
		fmin(subtree_cost(model, top, REFAULT_AHEAD), (double)top->tree[REFAULT_FILE]);
	double reached = fmin(subtree_cost(model, top, AHEAD_REACHED) /
			      fmax(subtree_cost(model, top, AHEAD), 1), 1);
	double *waits = curve->costs.waits;

	waits[WST_ANON] = (double)top->tree[REFAULT_ANON];
	waits[WST_FILE] = (double)top->tree[REFAULT_FILE] - ahead +
			  ahead * reached * fmin(curve->page_size / WINDOW_BYTES, 1);
}

/* Measure what refaults cost under the limit of @curve, whose method has been chosen. */
void costs_build(struct curve *curve, const struct model *model)
{
	const struct group *top = curve->limited;
	struct refault_costs *costs = &curve->costs;
	double refaults = (double)refaults_of(top->tree), waited[WST_NR_TYPES] = {
		[WST_ANON] = subtree_cost(model, top, WAIT_ANON_US) / 1e6,
		[WST_FILE] = subtree_cost(model, top, WAIT_FILE_US) / 1e6,
	};
	bool timed = has_activity(model) && !model->waits_untimed;

	if (curve->replayed)
		for (int type = 0; type < WST_NR_TYPES; type++)
			costs->waits[type] = (double)curve->as_recorded->waits[type];
	else
		estimate_waits(curve, model);
	costs->per_page = subtree_cost(model, top, RECLAIM_US) / 1e6 /
			  fmax(refaults + subtree_cost(model, top, FRESH), 1);
	costs->stall = timed ? waited[WST_ANON] + waited[WST_FILE] + costs->per_page * refaults :
		       NAN;
	for (int type = 0; type < WST_NR_TYPES; type++)
		costs->per_wait[type] = timed && costs->waits[type] >= MIN_WAITS ?
					waited[type] / costs->waits[type] : NAN;
	/*
	 * The stall is summed over tasks, so it can exceed the window. Then several tasks waited at
	 * once, and at least as many were there to do work.
	 */
	costs->busy = model->seconds * fmax(ceil(costs->stall / fmax(model->seconds, 1e-3)), 1) -
		      costs->stall;
}

static void add_cost(struct estimate *sum, struct estimate count, double each)
{
	/* A cost that is not known does not matter if it would hardly be paid. */
	if (isnan(each) && count.value < MIN_WAITS)
		return;
	sum->value += count.value * each;
	sum->low += count.low * each;
	sum->high += count.high * each;
}

/* Predict the same work at @limit bytes. */
struct prediction curve_at(const struct curve *curve, double limit)
{
	const struct refault_costs *costs = &curve->costs;
	struct prediction at = { .ratio = curve_ratio(curve, limit), .miss_ratio = NAN };
	struct estimate refaults = estimate_times(at.ratio, (double)curve->refaults);

	if (curve->replayed) {
		at.killed = replay_kills(curve, limit);
		if (curve->replayed->accesses)
			at.miss_ratio = replay_count(curve, MISSES, limit).value /
					(double)curve->replayed->accesses;
		/* A few refaults say too little for the replay to be scaled by them. */
		if (!replay_has_refaults(curve) || curve->too_short)
			refaults = replay_count(curve, REFAULTS, limit);
	}
	at.refaults = refaults.value;
	add_cost(&at.stall, refaults, costs->per_page);
	for (int type = 0; type < WST_NR_TYPES; type++) {
		struct estimate waits = curve->replayed ?
			replay_count(curve, type == WST_ANON ? ANON_WAITS : FILE_WAITS, limit) :
			estimate_times(shadows_waits(curve, limit), costs->waits[type]);

		at.waits += waits.value;
		add_cost(&at.stall, waits, costs->per_wait[type]);
	}
	if (isnan(costs->stall))
		at.stall = (struct estimate) { NAN, NAN, NAN };
	at.lost = at.stall.value / (at.stall.value + fmax(costs->busy, 1e-3));
	return at;
}

/*
 * Go down from @top for as long as the stall stays within @most seconds. Where a cost is not known,
 * it does not. @bound is 0 for the estimate, and -1 or 1 for its low or high end.
 */
static double least_limit(const struct curve *curve, double top, double most, int bound)
{
	double step = fmax(top / 4096, curve->page_size), limit = top;

	while (limit > step) {
		struct estimate stall = curve_at(curve, limit - step).stall;

		if (!((bound < 0 ? stall.low : bound ? stall.high : stall.value) <= most))
			break;
		limit -= step;
	}
	/*
	 * The shadows know nothing below today's limit, so that is the least that they can advise.
	 */
	if (!curve->replayed && limit - step < curve->limit)
		return curve->limit;
	return ceil(limit);
}

/*
 * Predict the least limit in bytes from which on the workload loses at most the share @budget of
 * its time. It is NAN if no limit is known to do that.
 */
struct estimate curve_budget(const struct curve *curve, double budget)
{
	double most = curve->costs.busy * budget / (1 - budget);
	double top = curve->limit + curve_extra(curve, 1).high;

	if (curve->replayed && !curve->refaults)
		top = (double)curve->replayed->peak;
	if (!(curve_at(curve, top).stall.value <= most))
		return (struct estimate) { NAN, NAN, NAN };
	return (struct estimate) {
		least_limit(curve, top, most, 0), least_limit(curve, top, most, -1),
		least_limit(curve, top, most, 1),
	};
}
