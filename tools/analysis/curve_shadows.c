// SPDX-License-Identifier: GPL-2.0-only
/*
 * Predict the refaults at a higher limit from a histogram of refault distances.
 *
 * A page's refault distance d is how far the nonresident age advanced while the page was
 * out. The distance overstates the memory that would have kept the page, because other
 * pages come back and are evicted again meanwhile, and each of those needs room only once:
 *
 *       evicted                                         refaults
 *          |<------------------- d ------------------->|
 *          A    B    C    B'   D    B    C'   E    B'  A'
 *
 *          A letter is an eviction, and ' marks a refault. To keep A, there had to be
 *          room only for the pages still out at A': itself, D and E.
 *
 * Let out(x) be the share of evicted pages that have not returned by distance x, which the
 * histogram gives. Let rate be the share of the nonresident age that is evictions; the rest
 * is activations. A page that was evicted x before A's refault is still out with
 * probability out(x), so the extra memory that would have kept A is
 *
 *       need(d) = rate * (the integral of out(x) from 0 to d)
 *
 * This is the average eviction time model (Hu et al., USENIX ATC 2016). The refaults that
 * are left with m more memory are those with need(d) > m.
 *
 * That holds for exact LRU, and gives the share w of the refaults that tasks ask for, and so of the
 * waits. Pages that are read ahead come with those, but not in a fixed proportion:
 *
 * - A read() that misses just after two cached pages is taken for a stream. If the cache grows by a
 *   factor g, that happens g * g times as often.
 * - A fault reads the absent pages around its own, of which there are fewer as w falls. They were
 *   mostly evicted together with it, so they fall only by about the square root of w.
 * - A stream reads each page that it would have asked for anyway.
 */
#include <math.h>

#include "analysis/curve_methods.h"
#include "model/sample.h"
#include "util/alloc.h"

/* The kernel's LRUs keep this share of a one-pass scan out of added memory. */
#define SCAN_RESISTANCE	0.5
/* The pages in a window of readahead, by default. */
#define WINDOW_PAGES	32
/*
 * A rerun is like the prediction for needs that are off by NEED_ERROR, give or take RATIO_ERROR
 * where half is left. These are the errors that make accuracy measures.
 */
#define NEED_ERROR	0.08
#define RATIO_ERROR	0.04

/*
 * The refaults in one bucket of distances, whose needs are spread evenly from @from to @to bytes.
 */
struct span {
	double refaults;
	double from;
	double to;
};

static double bucket_low(int bucket)
{
	return (double)wst_bucket_low(bucket);
}

/*
 * Fill @share with the share of evicted pages that return in each bucket of distances, and
 * return the share that is not seen to return at all.
 *
 * A page can be seen to return at distance d only if it was evicted at least d before the
 * end of the window. So each bucket is divided by the evictions that had that chance, and
 * not by all of them, or long distances would be undercounted.
 */
static double return_shares(const struct reclaim_target *target, double rate,
			    double share[WST_NR_BUCKETS])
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

/* The share of the evictions under @limited that are of files of which at most 2% refault. */
static double scan_share(const struct model *model, const struct group *limited)
{
	double passing = 0;

	for_each_file(file, model)
		if (is_within(file->group, limited) && file->refaulted <= file->evicted / 50)
			passing += (double)file->evicted;
	return passing / fmax((double)evictions_of(limited->tree), 1);
}

/*
 * Find the shares of the refaults that were read ahead for scattered reads, and for scattered
 * faults. A seek opens at most one window, so the rest of what was read ahead belongs to streams.
 */
static void split_readahead(struct curve *curve, const struct model *model)
{
	double all = 0;

	for_each_file(file, model) {
		double ahead = (double)at_least_zero(file->refaulted_ahead);

		if (!is_within(file->group, curve->limited))
			continue;
		ahead = fmin(ahead, (double)at_least_zero(file->seeks) * WINDOW_PAGES);
		if (file->read_arounds > file->partial_readaheads)
			curve->around += ahead;
		else
			curve->guessed += ahead;
		all += ahead;
	}
	all = fmax(fmax((double)refaults_of(curve->limited->tree), all), 1);
	curve->around /= all;
	curve->guessed /= all;
}

/*
 * Add the spans for the refaults that the limit caused on one node. @scale turns a page on
 * this node into bytes on all nodes, and @scan is the result of scan_share().
 */
static void add_target(struct curve *curve, const struct reclaim_target *target, double scale,
		       double scan)
{
	/*
	 * rate is the share of the nonresident age that is evictions. It can be below 1 because,
	 * under the classic LRU, activations advance that age as well.
	 */
	double aged_by = fmax((double)(target->age_at_end - target->age_at_start), 1);
	double rate = fmin((double)target->evicted / aged_by, 1);
	double share[WST_NR_BUCKETS], need = 0, out = 1, late = 0;

	/* A scan's pages never return, so it is no larger than the share that does not. */
	scan = fmin(scan, return_shares(target, rate, share));
	curve->scan = fmax(curve->scan, scan);
	for (int i = 0; i < WST_NR_BUCKETS; i++) {
		double width = bucket_low(i + 1) - bucket_low(i);
		struct span span = { .refaults = (double)target->caused->count[i], .from = need };

		/* Integrate out(x) over the bucket, taking its value at the bucket's middle. */
		need += rate * width * (out - share[i] / 2 - SCAN_RESISTANCE * scan) * scale;
		span.to = need;
		out -= share[i];
		if (!target->caused->count[i])
			continue;
		if (bucket_low(i) > (double)target->age_at_end / 2)
			late += span.refaults;
		curve->spans = xgrow(curve->spans, curve->nr_spans, sizeof(span));
		curve->spans[curve->nr_spans++] = span;
	}
	/* If many distances exceed half of the nonresident age, longer ones are yet to show. */
	curve->too_short |= late > 0.05 * (double)curve->refaults;
	/* The refaults that were left out may have been the wrong ones. */
	curve->too_short |= (double)target->left_out > 0.05 * (double)curve->refaults;
}

/* Add the spans. The caller has set the limit and the refaults of @curve. */
void shadows_build(struct curve *curve, const struct model *model)
{
	const struct group *limited = curve->limited;
	int64_t evicted = evicted_by(limited);

	split_readahead(curve, model);
	for (size_t i = 0; i < limited->nr_targets; i++) {
		const struct reclaim_target *target = &limited->targets[i];

		/* Assume that added memory is spread over the nodes as the evictions are. */
		if (target->caused && target->evicted > 0)
			add_target(curve, target,
				   bytes_of(model, evicted) / (double)target->evicted,
				   scan_share(model, limited));
	}
	/* Dropped shadows exceed 1% of the evictions, and over 5% of those never returned. */
	curve->out_of_reach = evicted && pages_unseen(model) > evicted / 100 &&
			      curve->refaults < evicted - evicted / 20;
}

/* The share of the refaults that were asked for which would be left with @extra more bytes. */
static double asked_left(const struct curve *curve, double extra)
{
	double left = 0;

	for (size_t i = 0; i < curve->nr_spans; i++) {
		const struct span *span = &curve->spans[i];

		if (extra <= span->from)
			left += span->refaults;
		else if (extra < span->to)
			left += span->refaults * (span->to - extra) / (span->to - span->from);
	}
	return left / (double)curve->refaults;
}

/* The same for all refaults, with those that are read ahead. */
static double all_left(const struct curve *curve, double extra)
{
	/* The cache is what anon leaves of the limit, but is taken to be a tenth of it at least. */
	double cache = fmax(curve->limit - (double)curve->limited->anon, curve->limit / 10);
	double asked = asked_left(curve, extra), grown = 1 + extra / fmax(cache, 1);
	double rest = 1 - curve->guessed - curve->around;

	return asked * (rest + fmin(curve->guessed * grown * grown,
				    fmax(curve->guessed, rest * (WINDOW_PAGES - 1))) +
			curve->around * sqrt(asked));
}

/*
 * What @left gives for @limit, with its range. Shadows tell nothing of a lower limit than today's.
 */
static struct estimate estimate_at(const struct curve *curve, typeof(all_left) *left, double limit)
{
	double extra = limit - curve->limit, value, less, more, error;

	if (!curve->refaults || extra < 0)
		return (struct estimate) { NAN, NAN, NAN };
	if (!extra)
		return (struct estimate) { 1, 1, 1 };
	value = left(curve, extra);
	less = left(curve, extra / (1 + NEED_ERROR));
	more = left(curve, extra / (1 - NEED_ERROR));
	/* The second term is the sampling error of a count of this size. */
	error = RATIO_ERROR * sqrt(2 * fmin(value, 0.5)) + 1 / sqrt(curve->samples);
	return (struct estimate) {
		.value = value,
		.low = fmax(fmin(value, fmin(less, more)) - error, 0),
		.high = fmax(value, fmax(less, more)) + error,
	};
}

struct estimate shadows_ratio(const struct curve *curve, double limit)
{
	return estimate_at(curve, all_left, limit);
}

struct estimate shadows_waits(const struct curve *curve, double limit)
{
	return estimate_at(curve, asked_left, limit);
}

/* Find by bisection the least extra bytes at which at most @left of the refaults is left. */
static double extra_for(const struct curve *curve, double left)
{
	double low = 0, high = 0;

	for (size_t i = 0; i < curve->nr_spans; i++)
		high = fmax(high, curve->spans[i].to);
	for (int round = 0; round < 32; round++) {
		double middle = (low + high) / 2;

		*(all_left(curve, middle) > left ? &low : &high) = middle;
	}
	return high;
}

struct estimate shadows_extra(const struct curve *curve, double share)
{
	double left = 1 - share, error = RATIO_ERROR * sqrt(2 * fmin(left, 0.5));

	if (!curve->refaults)
		return (struct estimate) {};
	return (struct estimate) {
		.value = ceil(extra_for(curve, left)),
		.low = ceil(extra_for(curve, left + error) * (1 - NEED_ERROR)),
		.high = ceil(extra_for(curve, fmax(left - error, 0)) * (1 + NEED_ERROR)),
	};
}
