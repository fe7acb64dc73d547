// SPDX-License-Identifier: GPL-2.0-only
/*
 * From refault distances to memory. Documentation/sizing.rst has the reasoning.
 *
 * A page would have stayed if there had been room for the pages that were
 * evicted after it and were still out when it returned. That is the integral,
 * up to its distance, of the share of evicted pages that are still out.
 */
#include <math.h>
#include <stdlib.h>

#include "curve.h"
#include "util.h"

#define MIN_REFAULTS	1000

enum guess { HOPEFUL, LIKELY, WARY, NR_GUESSES };

/**
 * struct assumption - what one of the three estimates takes for granted
 * @shed: how far the kernel would keep a one-pass scan out of new memory
 * @stretch: a margin on the memory needed, for the ways in which reclaim is not LRU
 */
static const struct assumption {
	double shed;
	double stretch;
} assumed[NR_GUESSES] = { { 0.7, 0.87 }, { 0.58, 1 }, { 0.45, 1.17 } };

/* The refaults of one bucket, which need between @from and @to more bytes. */
struct span {
	double refaults;
	double from[NR_GUESSES];
	double to[NR_GUESSES];
};

/* The limit that evicted most from @top and below, or @top if none did. */
const struct group *binding_limit(const struct model *model, const struct group *top)
{
	int64_t *evicted = xcalloc(model->nr_groups, sizeof(*evicted)), most = 0;
	const struct group *binding = top;

	for_each_group(group, model) {
		for (size_t i = 0; i < group->nr_causes && is_within(group, top); i++) {
			const struct group *by = group->causes[i].by;

			if (!by)
				continue;
			accumulate(&evicted[by - model->groups], group->causes[i].evicted);
			if (evicted[by - model->groups] > most) {
				most = evicted[by - model->groups];
				binding = by;
			}
		}
	}
	free(evicted);
	return binding;
}

/* The same for the pages of @group alone. */
const struct group *own_binding_limit(const struct group *group)
{
	return group->nr_causes && group->causes[0].by ? group->causes[0].by : group;
}

static double bucket_low(int bucket)
{
	return (double)wst_bucket_low(bucket);
}

/*
 * The share of evicted pages that return in each bucket. A page can only have
 * been seen to return at a distance if it was evicted that long before the end.
 * Returns the share that is not seen to return at all.
 */
static double return_shares(const struct clock *clock, double rate, double share[WST_NR_BUCKETS])
{
	double end = (double)clock->end, out = 1;

	for (int i = 0; i < WST_NR_BUCKETS; i++) {
		double middle = (bucket_low(i) + bucket_low(i + 1)) / 2;
		double chances = rate * (end - fmax((double)clock->start, middle));

		share[i] = fmin((double)clock->caused->count[i] / fmax(chances, 1), out);
		out -= share[i];
	}
	return out;
}

/* The share of the evictions that are of files which pass through once. */
static double scan_share(const struct model *model, const struct group *limited)
{
	double passing = 0;

	for_each_file(file, model)
		if (is_within(file->group, limited) && file->refaulted <= file->evicted / 50)
			passing += (double)file->evicted;
	return passing / fmax((double)evictions_of(limited->tree), 1);
}

/* @scale turns this node's pages into bytes on all nodes. */
static void add_clock(struct curve *curve, const struct clock *clock, double scale, double scan)
{
	/* Under the classic LRU, the other ticks are activations. */
	double rate = fmin((double)clock->evicted / fmax((double)(clock->end - clock->start), 1), 1);
	double share[WST_NR_BUCKETS], need[NR_GUESSES] = {}, out = 1, late = 0;

	scan = fmin(scan, return_shares(clock, rate, share));
	for (int i = 0; i < WST_NR_BUCKETS; i++) {
		double width = bucket_low(i + 1) - bucket_low(i);
		struct span span = { .refaults = (double)clock->caused->count[i] };

		for (int guess = 0; guess < NR_GUESSES; guess++) {
			double rivals = out - share[i] / 2 - assumed[guess].shed * scan;

			span.from[guess] = need[guess];
			need[guess] += rate * width * rivals * scale * assumed[guess].stretch;
			span.to[guess] = need[guess];
		}
		out -= share[i];
		if (!clock->caused->count[i])
			continue;
		if (bucket_low(i) > (double)clock->end / 2)
			late += span.refaults;
		curve->spans = xgrow(curve->spans, curve->nr_spans, sizeof(span));
		curve->spans[curve->nr_spans++] = span;
	}
	/* Many return after half of all that we have seen, so more are yet to. */
	curve->too_short |= late > 0.05 * (double)curve->refaults;
}

/* Without refaults, the curve has no spans. */
void curve_build(struct curve *curve, const struct model *model, const struct group *limited)
{
	int64_t evicted = 0;

	*curve = (struct curve) {
		.limited = limited,
		.limit = (double)(limited->limit ?: limited->usage),
	};
	for (size_t i = 0; i < limited->nr_clocks; i++) {
		if (limited->clocks[i].evicted <= 0)
			continue;
		accumulate(&evicted, limited->clocks[i].evicted);
		accumulate(&curve->refaults, histogram_total(limited->clocks[i].caused));
	}
	for (size_t i = 0; i < limited->nr_clocks; i++) {
		const struct clock *clock = &limited->clocks[i];

		/* New memory would be spread over the nodes as the evictions are. */
		if (clock->caused && clock->evicted > 0)
			add_clock(curve, clock,
				  (double)model->page_size * (double)evicted / (double)clock->evicted,
				  scan_share(model, limited));
	}
	curve->too_short |= curve->refaults && curve->refaults < MIN_REFAULTS;
	curve->out_of_reach = evicted && model->dropped > evicted / 100 &&
			      curve->refaults < evicted - evicted / 20;
}

void curve_free(struct curve *curve)
{
	free(curve->spans);
}

static double share_left(const struct curve *curve, enum guess guess, double extra)
{
	double left = 0;

	for (size_t i = 0; i < curve->nr_spans; i++) {
		const struct span *span = &curve->spans[i];
		double from = span->from[guess], to = span->to[guess];

		if (extra <= from)
			left += span->refaults;
		else if (extra < to)
			left += span->refaults * (to - extra) / (to - from);
	}
	return left / (double)curve->refaults;
}

/* Refaults at @limit over those observed. NAN below today's limit, where shadows tell nothing. */
struct estimate curve_ratio(const struct curve *curve, double limit)
{
	double extra = limit - curve->limit, noise;

	if (!curve->refaults || extra < 0)
		return (struct estimate) { NAN, NAN, NAN };
	if (!extra)
		return (struct estimate) { 1, 1, 1 };
	noise = 0.02 + 1 / sqrt((double)curve->refaults);
	return (struct estimate) {
		.value = share_left(curve, LIKELY, extra),
		.low = fmax(share_left(curve, HOPEFUL, extra) - noise, 0),
		.high = fmin(share_left(curve, WARY, extra) + noise, 1 + noise),
	};
}

static double extra_for(const struct curve *curve, enum guess guess, double share)
{
	double low = 0, high = 0;

	for (size_t i = 0; i < curve->nr_spans; i++)
		high = fmax(high, curve->spans[i].to[guess]);
	for (int round = 0; round < 32; round++) {
		double middle = (low + high) / 2;

		*(share_left(curve, guess, middle) > 1 - share ? &low : &high) = middle;
	}
	return ceil(high);
}

/* The bytes to add that remove @share of the refaults. */
struct estimate curve_extra(const struct curve *curve, double share)
{
	if (!curve->refaults)
		return (struct estimate) {};
	return (struct estimate) {
		.value = extra_for(curve, LIKELY, share),
		.low = extra_for(curve, HOPEFUL, share),
		.high = extra_for(curve, WARY, share),
	};
}

/* A round number of bytes, of which at most @steps cover the curve. */
double curve_step(const struct curve *curve, int steps)
{
	return exp2(ceil(log2(fmax(curve_extra(curve, 0.99).high / steps, 65536))));
}

/* What a reader of the curve has to know, as sentences to free. Returns how many. */
size_t curve_notes(const struct curve *curve, const struct group *asked, char *notes[3])
{
	size_t nr = 0;

	if (curve->limited != asked && !curve->limited->parent)
		notes[nr++] = xprintf("The machine is short of memory, not %s: %s", asked->name,
				      "the sizes are those of its RAM.");
	else if (curve->limited != asked)
		notes[nr++] = xprintf("The limit that binds is that of its %s %s: %s",
				      is_within(asked, curve->limited) ? "ancestor" : "descendant",
				      curve->limited->name, "the sizes are for that one.");
	if (curve->too_short)
		notes[nr++] = xprintf("The window is too short: %s",
				      "the need may well be greater. Watch for longer.");
	if (curve->out_of_reach)
		notes[nr++] = xprintf("The need may lie beyond our reach: shadows were dropped. %s",
				      "Load the module with a larger max_bytes and reach.");
	return nr;
}
