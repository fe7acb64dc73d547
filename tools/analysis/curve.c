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

#include "analysis/curve.h"
#include "util/alloc.h"

#define MIN_REFAULTS	1000

/* How much more memory scattered readahead takes: see scattered_share(). */
#define SCATTER_STRETCH	15

const double reported_shares[NR_SHARES] = { 0.5, 0.9, 0.99 };

/* The estimate is the mean of the first three, since reclaim blurs any cliff that LRU has. */
enum scenario { EARLY, MIDDLE, LATE, BOUND_LOW, BOUND_HIGH, NR_SCENARIOS };

/**
 * struct assumption - the ways in which reclaim is not LRU
 * @scan_resistance: how far it would keep a one-pass scan out of new memory
 * @stretch: a factor on the memory needed: see stretched()
 */
struct assumption {
	double scan_resistance;
	double stretch;
};

static const struct assumption classic = { 0.6, 0.975 }, mglru = { 0.52, 1.04 };

/* A further stretch for each guess. */
static const double scenario_stretch[NR_SCENARIOS] = { 0.6, 1, 1.6, 0.85, 1.05 };

/* The refaults of one bucket, which need between @from and @to more bytes. */
struct span {
	double refaults;
	double from[NR_SCENARIOS];
	double to[NR_SCENARIOS];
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
static double return_shares(const struct reclaim_target *target, double rate, double share[WST_NR_BUCKETS])
{
	double end = (double)target->age_at_end, out = 1;

	for (int i = 0; i < WST_NR_BUCKETS; i++) {
		double middle = (bucket_low(i) + bucket_low(i + 1)) / 2;
		double chances = rate * (end - fmax((double)target->age_at_start, middle));

		share[i] = fmin((double)target->caused->count[i] / fmax(chances, 1), out);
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

/*
 * Scattered reads beside cached pages look like the start of a stream. What is
 * read ahead for them returns early and unasked, and more memory makes more of it.
 */
static double scattered_share(const struct model *model, const struct group *limited)
{
	double sum = 0;

	for_each_file(file, model) {
		double inserted = fmax((double)file->inserted, 1);

		if (is_within(file->group, limited) && file->partial_readaheads > 0 && file->seeks > 0)
			sum += (double)at_least_zero(file->refaulted) *
			       sqrt(fmin((double)file->partial_readaheads / inserted, 1)) *
			       pow(fmin((double)file->seeks / inserted, 1), 2);
	}
	return fmin(sum / fmax((double)refaults_of(limited->tree), 1), 1);
}

/* The factor fades towards @all, as room for all that is out stops refaults under any policy. */
static double stretched(double need, double factor, double all)
{
	return need > 0 ? need * factor / (1 + (factor - 1) * need / all) : 0;
}

/* @scale turns this node's pages into bytes on all nodes. */
static void add_target(struct curve *curve, const struct reclaim_target *target, double scale, double scan,
		      struct assumption base)
{
	/* Under the classic LRU, the other ticks are activations. */
	double rate = fmin((double)target->evicted / fmax((double)(target->age_at_end - target->age_at_start), 1), 1);
	double still_out = scale * (double)(target->evicted - histogram_total(target->caused));
	double share[WST_NR_BUCKETS], need = 0, out = 1, late = 0;
	size_t first = curve->nr_spans;

	scan = fmin(scan, return_shares(target, rate, share));
	curve->scan = fmax(curve->scan, scan);
	for (int i = 0; i < WST_NR_BUCKETS; i++) {
		double width = bucket_low(i + 1) - bucket_low(i);
		struct span span = { .refaults = (double)target->caused->count[i] };
		double from = need;

		need += rate * width * (out - share[i] / 2 - base.scan_resistance * scan) * scale;
		for (int scenario = 0; scenario < NR_SCENARIOS; scenario++) {
			span.from[scenario] = from;
			span.to[scenario] = need;
		}
		out -= share[i];
		if (!target->caused->count[i])
			continue;
		if (bucket_low(i) > (double)target->age_at_end / 2)
			late += span.refaults;
		curve->spans = xgrow(curve->spans, curve->nr_spans, sizeof(span));
		curve->spans[curve->nr_spans++] = span;
	}
	for (int scenario = 0; scenario < NR_SCENARIOS && curve->nr_spans > first; scenario++) {
		double all = fmax(still_out, curve->spans[curve->nr_spans - 1].to[scenario]);
		double factor = base.stretch * scenario_stretch[scenario];

		for (size_t i = first; i < curve->nr_spans; i++) {
			struct span *span = &curve->spans[i];

			span->from[scenario] = stretched(span->from[scenario], factor, all);
			span->to[scenario] = stretched(span->to[scenario], factor, all);
		}
	}
	/* Many return after half of all that we have seen, so more are yet to. */
	curve->too_short |= late > 0.05 * (double)curve->refaults;
}

/* Without refaults, the curve has no spans. */
void curve_build(struct curve *curve, const struct model *model, const struct group *limited)
{
	struct assumption base = limited->mglru ? mglru : classic;
	int64_t evicted = 0;

	base.stretch *= 1 + SCATTER_STRETCH * scattered_share(model, limited);
	*curve = (struct curve) {
		.limited = limited,
		.limit = (double)(limited->limit ?: limited->usage),
	};
	for (size_t i = 0; i < limited->nr_targets; i++) {
		if (limited->targets[i].evicted <= 0)
			continue;
		accumulate(&evicted, limited->targets[i].evicted);
		accumulate(&curve->refaults, histogram_total(limited->targets[i].caused));
	}
	for (size_t i = 0; i < limited->nr_targets; i++) {
		const struct reclaim_target *target = &limited->targets[i];

		/* New memory would be spread over the nodes as the evictions are. */
		if (target->caused && target->evicted > 0)
			add_target(curve, target,
				  (double)model->page_size * (double)evicted / (double)target->evicted,
				  scan_share(model, limited), base);
	}
	curve->too_short |= curve->refaults && curve->refaults < MIN_REFAULTS;
	curve->out_of_reach = evicted && model->dropped > evicted / 100 &&
			      curve->refaults < evicted - evicted / 20;
}

void curve_free(struct curve *curve)
{
	free(curve->spans);
}

static double share_left(const struct curve *curve, enum scenario scenario, double extra)
{
	double left = 0;

	for (size_t i = 0; i < curve->nr_spans; i++) {
		const struct span *span = &curve->spans[i];
		double from = span->from[scenario], to = span->to[scenario];

		if (extra <= from)
			left += span->refaults;
		else if (extra < to)
			left += span->refaults * (to - extra) / (to - from);
	}
	return left / (double)curve->refaults;
}

static double likely_left(const struct curve *curve, double extra)
{
	return (share_left(curve, EARLY, extra) + share_left(curve, MIDDLE, extra) +
		share_left(curve, LATE, extra)) / 3;
}

/* Reruns differ most halfway down the curve, and beside a scan. */
static double spread(const struct curve *curve, double left)
{
	return sqrt(fmax(left * (1 - left), 0)) * (0.062 + 0.09 * curve->scan);
}

static double least_left(const struct curve *curve, double extra)
{
	double left = likely_left(curve, extra);

	return fmin(share_left(curve, BOUND_LOW, extra), left) - spread(curve, left);
}

static double most_left(const struct curve *curve, double extra)
{
	double left = likely_left(curve, extra);

	return fmax(share_left(curve, BOUND_HIGH, extra), left) + spread(curve, left);
}

/* Refaults at @limit over those observed. NAN below today's limit, where shadows tell nothing. */
struct estimate curve_ratio(const struct curve *curve, double limit)
{
	double extra = limit - curve->limit, noise;

	if (!curve->refaults || extra < 0)
		return (struct estimate) { NAN, NAN, NAN };
	if (!extra)
		return (struct estimate) { 1, 1, 1 };
	noise = 0.016 + 1 / sqrt((double)curve->refaults);
	return (struct estimate) {
		.value = likely_left(curve, extra),
		.low = fmax(least_left(curve, extra) - noise, 0),
		.high = most_left(curve, extra) + noise,
	};
}

static double extra_for(const struct curve *curve, typeof(likely_left) *left, double share)
{
	double low = 0, high = 0;

	for (size_t i = 0; i < curve->nr_spans; i++)
		high = fmax(high, fmax(curve->spans[i].to[LATE], curve->spans[i].to[BOUND_HIGH]));
	for (int round = 0; round < 32; round++) {
		double middle = (low + high) / 2;

		*(left(curve, middle) > 1 - share ? &low : &high) = middle;
	}
	return high;
}

/* The bytes to add that remove @share of the refaults. The range allows for a bucket's width. */
struct estimate curve_extra(const struct curve *curve, double share)
{
	if (!curve->refaults)
		return (struct estimate) {};
	return (struct estimate) {
		.value = ceil(extra_for(curve, likely_left, share)),
		.low = ceil(extra_for(curve, least_left, share) * 0.9),
		.high = ceil(extra_for(curve, most_left, share) * 1.1),
	};
}

/* A round number of bytes, of which at most @steps cover the curve. */
double curve_step(const struct curve *curve, int steps)
{
	return exp2(ceil(log2(fmax(curve_extra(curve, 0.99).high / steps, 65536))));
}

/* What a reader of the curve has to know, as sentences to free. Returns how many. */
size_t curve_notes(const struct curve *curve, const struct group *asked, char *notes[MAX_CURVE_NOTES])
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
