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
 * That holds for exact LRU. Real reclaim differs, so scans are discounted and need(d) is
 * stretched by a factor: see struct assumption and enum scenario. The constants for this
 * were fitted to reruns of real workloads. Documentation/sizing.rst gives the workloads and
 * the error that remains.
 */
#include <math.h>
#include <stdlib.h>

#include "analysis/curve.h"
#include "model/sample.h"
#include "util/alloc.h"
#include "util/text.h"

/* With fewer refaults than this, the window is reported as too short. */
#define MIN_REFAULTS	1000

/* Scattered reads stretch the need by 1 + SCATTER_STRETCH * scattered_share(). */
#define SCATTER_STRETCH	15

const double reported_shares[NR_SHARES] = { 0.5, 0.9, 0.99 };

/*
 * The curve is computed once for each of these, with the need stretched by
 * scenario_stretch[]. The estimate is the mean of EARLY, MIDDLE and LATE, because real
 * reclaim blurs a cliff that exact LRU would have. The range starts from BOUND_LOW and
 * BOUND_HIGH.
 */
enum scenario { EARLY, MIDDLE, LATE, BOUND_LOW, BOUND_HIGH, NR_SCENARIOS };

/**
 * struct assumption - how one of the kernel's LRUs differs from exact LRU
 * @scan_resistance: the share of a one-pass scan that it would keep out of added memory
 * @stretch: a factor on the memory needed, which stretched() applies
 */
struct assumption {
	double scan_resistance;
	double stretch;
};

static const struct assumption classic = { 0.6, 0.975 }, mglru = { 0.52, 1.04 };

/* Each scenario multiplies the @stretch of the LRU's struct assumption by its factor here. */
static const double scenario_stretch[NR_SCENARIOS] = { 0.6, 1, 1.6, 0.85, 1.05 };

/*
 * The refaults in one bucket of distances. In each scenario, the extra bytes that they need
 * are taken to be spread evenly between @from and @to.
 */
struct span {
	double refaults;
	double from[NR_SCENARIOS];
	double to[NR_SCENARIOS];
};

/* The pages that the last limit of @group has evicted. */
static int64_t evicted_by(const struct group *group)
{
	int64_t evicted = 0;

	for (size_t i = 0; i < group->nr_targets; i++)
		accumulate(&evicted, at_least_zero(group->targets[i].evicted));
	return evicted;
}

/*
 * Return the cgroup whose limit evicted most pages of @top and its descendants. That may be
 * an ancestor or a descendant of @top. If no limit evicted any, return @top. A limit that has been
 * changed counts for no more than it has evicted since.
 */
const struct group *binding_limit(const struct model *model, const struct group *top)
{
	int64_t *evicted = xcalloc(model->nr_groups, sizeof(*evicted)), most = 0;
	const struct group *binding = top;

	for_each_group(group, model) {
		for (size_t i = 0; i < group->nr_causes && is_within(group, top); i++) {
			const struct group *by = group->causes[i].by;
			int64_t *sum = by ? &evicted[by - model->groups] : NULL;

			if (!sum)
				continue;
			accumulate(sum, group->causes[i].evicted);
			if (*sum > evicted_by(by))
				*sum = evicted_by(by);
			if (*sum > most) {
				most = *sum;
				binding = by;
			}
		}
	}
	free(evicted);
	return binding;
}

/*
 * Return the cgroup whose limit is the main cause of the evictions of @group's own pages.
 * If the main cause is not a limit, return @group.
 */
const struct group *own_binding_limit(const struct group *group)
{
	return group->nr_causes && group->causes[0].by ? group->causes[0].by : group;
}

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
 * Estimate the share of the refaults under @limited that come from readahead on scattered
 * reads, from 0 to 1.
 *
 * To the kernel, a miss just after cached pages looks like the start of a stream, so it
 * reads ahead. Those pages count as refaults although nobody asked for them, and the fuller
 * the cache, the more often it happens. More memory therefore helps less than the distances
 * suggest. A file shows this pattern by having both partial readaheads and seeks.
 */
static double scattered_share(const struct model *model, const struct group *limited)
{
	double sum = 0;

	for_each_file(file, model) {
		double inserted = fmax((double)file->inserted, 1);

		if (is_within(file->group, limited) && file->partial_readaheads > 0 &&
		    file->seeks > 0)
			sum += (double)at_least_zero(file->refaulted) *
			       sqrt(fmin((double)file->partial_readaheads / inserted, 1)) *
			       pow(fmin((double)file->seeks / inserted, 1), 2);
	}
	return fmin(sum / fmax((double)refaults_of(limited->tree), 1), 1);
}

/*
 * Multiply a small @need by @factor. The effect fades as @need nears @all, the memory that
 * would hold every evicted page, because that much stops refaults under any policy.
 */
static double stretched(double need, double factor, double all)
{
	return need > 0 ? need * factor / (1 + (factor - 1) * need / all) : 0;
}

/*
 * Add the spans for the refaults that the limit caused on one node. @scale turns a page on
 * this node into bytes on all nodes, and @scan is the result of scan_share().
 */
static void add_target(struct curve *curve, const struct reclaim_target *target, double scale,
		       double scan,
		       struct assumption base)
{
	/*
	 * rate is the share of the nonresident age that is evictions. It can be below 1 because,
	 * under the classic LRU, activations advance that age as well.
	 */
	double aged_by = fmax((double)(target->age_at_end - target->age_at_start), 1);
	double rate = fmin((double)target->evicted / aged_by, 1);
	double still_out = scale * (double)(target->evicted - histogram_total(target->caused));
	double share[WST_NR_BUCKETS], need = 0, out = 1, late = 0;
	size_t first = curve->nr_spans;

	/* A scan's pages never return, so it is no larger than the share that does not. */
	scan = fmin(scan, return_shares(target, rate, share));
	curve->scan = fmax(curve->scan, scan);
	for (int i = 0; i < WST_NR_BUCKETS; i++) {
		double width = bucket_low(i + 1) - bucket_low(i);
		struct span span = { .refaults = (double)target->caused->count[i] };
		double from = need;

		/* Integrate out(x) over the bucket, taking its value at the bucket's middle. */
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
	/* If many distances exceed half of the nonresident age, longer ones are yet to show. */
	curve->too_short |= late > 0.05 * (double)curve->refaults;
	/* The refaults that were left out may have been the wrong ones. */
	curve->too_short |= (double)target->left_out > 0.05 * (double)curve->refaults;
}

/* When a change of a limit last ended a period of @limited in the window, or 0. */
static int64_t last_change(const struct model *model, const struct group *limited)
{
	for (size_t i = model->activity.nr_periods; limited->period && i--;) {
		const struct stretch *period = &model->activity.periods[i];

		if (period != limited->period && period->id == limited->period->id &&
		    period->ending == WST_ENDED_LIMIT)
			return period->end_ms;
	}
	return 0;
}

/* Build the curve for the limit of @limited. The caller frees it with curve_free(). */
void curve_build(struct curve *curve, const struct model *model, const struct group *limited)
{
	struct assumption base = limited->mglru ? mglru : classic;
	int64_t evicted = evicted_by(limited);

	base.stretch *= 1 + SCATTER_STRETCH * scattered_share(model, limited);
	*curve = (struct curve) {
		.limited = limited,
		.limit = (double)(limited->limit ?: limited->usage),
		.since_ms = last_change(model, limited),
	};
	if (limited->limit_unknown)
		return;
	for (size_t i = 0; i < limited->nr_targets; i++)
		if (limited->targets[i].evicted > 0)
			accumulate(&curve->refaults, histogram_total(limited->targets[i].caused));
	for (size_t i = 0; i < limited->nr_targets; i++) {
		const struct reclaim_target *target = &limited->targets[i];

		/* Assume that added memory is spread over the nodes as the evictions are. */
		if (target->caused && target->evicted > 0)
			add_target(curve, target,
				   bytes_of(model, evicted) / (double)target->evicted,
				   scan_share(model, limited), base);
	}
	curve->samples = (double)curve->refaults / refaults_per_sample(limited->tree);
	curve->too_short |= curve->refaults && curve->samples < MIN_REFAULTS;
	/* Dropped shadows exceed 1% of the evictions, and over 5% of those never returned. */
	curve->out_of_reach = evicted && pages_unseen(model) > evicted / 100 &&
			      curve->refaults < evicted - evicted / 20;
}

void curve_free(struct curve *curve)
{
	free(curve->spans);
}

/* The share of the refaults that would be left with @extra more bytes, in one scenario. */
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

/*
 * How far real reruns scatter around the share @left. They differ most halfway down the
 * curve, and more if a scan runs beside the workload.
 */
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

/*
 * Predict the refaults at @limit bytes, as a share of those observed. All three values are
 * NAN if there were no refaults, or below the current limit, of which shadows tell nothing.
 */
struct estimate curve_ratio(const struct curve *curve, double limit)
{
	double extra = limit - curve->limit, noise;

	if (!curve->refaults || extra < 0)
		return (struct estimate) { NAN, NAN, NAN };
	if (!extra)
		return (struct estimate) { 1, 1, 1 };
	/* A fixed allowance, and the sampling error of a count of this size. */
	noise = 0.016 + 1 / sqrt(curve->samples);
	return (struct estimate) {
		.value = likely_left(curve, extra),
		.low = fmax(least_left(curve, extra) - noise, 0),
		.high = most_left(curve, extra) + noise,
	};
}

/*
 * Find by bisection the least extra bytes at which @left says that @share of the refaults
 * is gone.
 */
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

/*
 * Predict the bytes to add that would remove @share of the refaults. The range is 10% wider
 * on each side, to allow for the width of a histogram bucket.
 */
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

/*
 * Return a step for a table or an axis: a power of two, 64 KiB at least, of which at most
 * @steps reach the memory that removes 99% of the refaults.
 */
double curve_step(const struct curve *curve, int steps)
{
	return exp2(ceil(log2(fmax(curve_extra(curve, 0.99).high / steps, 65536))));
}

/*
 * Fill @notes with the caveats for a reader who asked about the cgroup @asked, and return
 * how many there are. The caller frees each one.
 */
size_t curve_notes(const struct curve *curve, const struct group *asked,
		   char *notes[MAX_CURVE_NOTES])
{
	size_t nr = 0;

	if (curve->limited != asked && !curve->limited->parent)
		notes[nr++] = xprintf("The machine is short of memory, not %s: %s", asked->label,
				      "the sizes are those of its RAM.");
	else if (curve->limited != asked)
		notes[nr++] = xprintf("The limit that binds is that of its %s %s: %s",
				      is_within(asked, curve->limited) ? "ancestor" : "descendant",
				      curve->limited->label, "the sizes are for that one.");
	if (curve->limited->limit_unknown)
		notes[nr++] = xprintf("The limit of %s could not be read, so no size is known.",
				      curve->limited->label);
	else if (curve->limited->restarts && !curve->since_ms)
		notes[nr++] = xcopy("It has been restarted, and only its last run counts here. wstrack why has the earlier ones.");
	else if (curve->since_ms)
		notes[nr++] = xprintf("A limit was changed at %s: only the time since then counts.",
				      date_label(curve->since_ms).text);
	if (curve->too_short)
		notes[nr++] = xprintf("The window is too short: %s",
				      "the need may well be greater. Watch for longer.");
	if (curve->out_of_reach)
		notes[nr++] = xprintf("The need may lie beyond our reach: shadows were dropped. %s",
				      "Load the module with a larger max_bytes and reach.");
	return nr;
}
