// SPDX-License-Identifier: GPL-2.0-only
/*
 * Choose the limits at which to replay a recording, and gather the results.
 *
 * The first pass is at the recorded limit, and finds how much memory the workload held. The second
 * spreads limits on both sides of that. Later passes go higher while refaults are left, and then
 * halve the steps over which the curve falls most, so that a cliff is placed closely.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "replay/replay.h"
#include "replay/sweep.h"
#include "util/alloc.h"
#include "util/error.h"

/* The most caches in one pass, which bounds the memory. */
#define PASS_LIMITS	12
/* Beyond this multiple of the recorded limit, the caches would take too much memory. */
#define MAX_FACTOR	16
/* Of the limits that a user asks about, so many are replayed. The rest are interpolated. */
#define MAX_ASKED	16
/*
 * A cache that is filled from the state at the start has the right pages, but its policy has yet
 * to sort them. So this share of a recording that starts warm is not counted.
 */
#define WARM_UP_SHARE	(1.0 / 3)

/**
 * struct sweep - the passes over one recording
 * @path: the recording
 * @params: what each pass is run with
 * @weight: turns the counts after the warm-up into those of the whole window
 * @result: the runs so far
 * @limits: those of the next pass, which @params points to
 */
struct sweep {
	const char *path;
	struct replay_params params;
	double weight;
	struct replayed result;
	double limits[PASS_LIMITS];
};

static int by_limit(const void *left, const void *right)
{
	const struct replayed_run *a = left, *b = right;

	return order(a->limit, b->limit);
}

static int64_t weighted(const struct sweep *sweep, u64 count)
{
	return llround(sweep->weight * (double)count);
}

static void add_run(struct sweep *sweep, const struct cache *cache)
{
	struct replayed *result = &sweep->result;

	result->runs = xgrow(result->runs, result->nr_runs, sizeof(*result->runs));
	result->runs[result->nr_runs++] = (struct replayed_run) {
		.limit = (int64_t)cache->limit, .misses = weighted(sweep, cache->misses),
		.refaults = weighted(sweep, cache_refaults(cache)), .killed = cache->killed_at,
		.waits = { weighted(sweep, cache->waits[0]), weighted(sweep, cache->waits[1]) },
	};
}

/* Replay the limits that are waiting, if any. The first such pass also sets what they all share. */
static void run_pass(struct sweep *sweep)
{
	struct replayed *result = &sweep->result;
	struct replay *replay;

	if (!sweep->params.nr_at)
		return;
	replay = replay_file(sweep->path, &sweep->params);
	if (!result->nr_runs) {
		sweep->weight = replay->accesses ?
				(double)result->accesses / (double)replay->accesses : 1;
		result->misses = weighted(sweep, replay->real_misses);
		add_run(sweep, replay->as_recorded);
	}
	for (size_t i = 0; i < replay->nr_limits; i++)
		add_run(sweep, replay_cache(replay, i, 0));
	qsort(result->runs, result->nr_runs, sizeof(*result->runs), by_limit);
	sweep->params.nr_at = 0;
	replay_free(replay);
	free(replay);
}

/* Have the next pass replay @limit, unless it is known already. */
static void want(struct sweep *sweep, double limit)
{
	limit = floor(limit);
	if (limit < 1 || limit == (double)sweep->result.limit)
		return;
	for (size_t i = 0; i < sweep->result.nr_runs; i++)
		if ((double)sweep->result.runs[i].limit == limit)
			return;
	for (size_t i = 0; i < sweep->params.nr_at; i++)
		if (sweep->limits[i] == limit)
			return;
	sweep->limits[sweep->params.nr_at++] = limit;
	if (sweep->params.nr_at == PASS_LIMITS)
		run_pass(sweep);
}

/* The most that @cache has held, with the cgroup's kernel memory. */
static double peak_bytes(const struct cache *cache)
{
	double unused = fmax((double)cache->capacity - (double)cache->peak, 0);

	return fmax(cache->limit - unused * (double)(cache->tuning.scale * cache->tuning.page_size),
		    0);
}

/* The first pass. Returns why the recording is of no use, or NULL. */
static const char *survey(struct sweep *sweep, const char *cgroup)
{
	struct replay *replay = replay_file(sweep->path, &(struct replay_params) {
		.only_as_recorded = true
	});
	const struct recording_setup *setup = &replay->setup;
	const struct cache *cache = replay->as_recorded;
	const char *failure = NULL;

	sweep->result = (struct replayed) {
		.cgroup = xcopy(cgroup ?: setup->cgroup), .limit = setup->limit,
		.accesses = (int64_t)replay->accesses, .sample = 1 << setup->shift,
		.extents = (int64_t)(cache->peak >> setup->extent),
		.per_poll = (int64_t)fmin(bytes_per_poll(replay), MAX_NUMBER),
		.peak = (int64_t)peak_bytes(cache),
	};
	sweep->params = (struct replay_params) {
		.at = sweep->limits, .policy = cache->policy->name,
		.warm_up = replay->warm ? WARM_UP_SHARE * replay->seconds : 0,
	};
	if (!setup->extents)
		failure = "the recording is of single pages, and cannot replay readahead";
	else if (replay->lost > replay->events / 100)
		failure = "the recorder lost too many events";
	else if (!cache->peak || !sweep->result.peak)
		failure = "none of its pages was recorded";
	replay_free(replay);
	free(replay);
	return failure;
}

/*
 * The order of the pages at the start is not known, and a wrong one can leave a policy in another
 * state for good. So a cache that the warm-up alone would fill starts cold, as a rerun would.
 */
static void find_cold_limit(struct sweep *sweep)
{
	struct replay_params params = sweep->params;
	struct replay *replay;

	params.at = (double []) { MAX_FACTOR * (double)sweep->result.peak };
	params.nr_at = 1;
	params.cold_up_to = INFINITY;
	params.only_warm_up = true;
	replay = replay_file(sweep->path, &params);
	sweep->params.cold_up_to = peak_bytes(replay->caches);
	replay_free(replay);
	free(replay);
}

static const struct replayed_run *highest(const struct sweep *sweep)
{
	return &sweep->result.runs[sweep->result.nr_runs - 1];
}

static void spread_limits(struct sweep *sweep, struct limits at)
{
	static const double below[] = { 0.25, 0.5, 0.625, 0.75, 0.875 };
	static const double above[] = { 1.125, 1.25, 1.5 };
	const struct replayed *result = &sweep->result;
	double limit = (double)result->limit, top = 2;
	bool full = result->peak >= result->limit;

	for (size_t i = 0; i < ARRAY_SIZE(below); i++)
		want(sweep, below[i] * (double)result->peak);
	want(sweep, (double)result->peak);
	for (size_t i = 0; full && i < ARRAY_SIZE(above); i++)
		want(sweep, above[i] * limit);
	for (size_t i = 0; i < at.nr && i < MAX_ASKED; i++)
		if (at.of[i] <= MAX_FACTOR * limit)
			want(sweep, at.of[i]);
	do {
		for (int step = 0; full && step < 3; step++)
			want(sweep, top * limit * (1 + step / 3.0));
		run_pass(sweep);
		top *= 2;
	} while (full && top < MAX_FACTOR && (highest(sweep)->refaults || highest(sweep)->killed ||
					      (double)highest(sweep)->limit > top * limit));
}

/*
 * How much a limit between two runs would tell. The square root gives weight to the foot of the
 * curve, where the limits lie that are advised.
 */
static double interest(const struct replayed_run *run)
{
	double width = log((double)run[1].limit / (double)run->limit);

	if (run[1].killed || width < 0.02)
		return 0;
	if (run->killed)
		return INFINITY;
	return fabs(sqrt((double)run->refaults) - sqrt((double)run[1].refaults)) * sqrt(width);
}

/* Halve the @steps of most interest. */
static void refine(struct sweep *sweep, int steps)
{
	const struct replayed *result = &sweep->result;
	double bound = INFINITY;

	for (int step = 0; step < steps; step++) {
		const struct replayed_run *best = NULL;

		for (const struct replayed_run *run = result->runs; run < highest(sweep); run++)
			if (interest(run) > (best ? interest(best) : 0) &&
			    (!step || interest(run) < bound))
				best = run;
		if (!best)
			break;
		bound = interest(best);
		want(sweep, (double)(best->limit + best[1].limit) / 2);
	}
	run_pass(sweep);
}

/* Return the table that says @why @cgroup has no replay. The caller frees it. */
char *sweep_failure(const char *cgroup, const char *why)
{
	return replayed_text(&(struct replayed) { .cgroup = cgroup, .failure = why });
}

/*
 * Replay the recording in the file @path several times, and return the table of model/replayed.h,
 * which the caller frees. @cgroup is the whole path of what was recorded, or NULL to go by the
 * header. A damaged recording ends the program.
 */
char *sweep_recording(const char *path, const char *cgroup, struct limits at)
{
	/* The last passes are for a cliff, of which there is seldom more than one. */
	static const int refined[] = { 4, 3, 1, 1 };
	struct sweep sweep = { .path = path };
	const char *failure;
	char *text;

	failure = survey(&sweep, cgroup);
	sweep.result.failure = failure;
	if (!failure) {
		if (sweep.params.warm_up > 0)
			find_cold_limit(&sweep);
		spread_limits(&sweep, at);
		for (size_t pass = 0; pass < ARRAY_SIZE(refined); pass++)
			refine(&sweep, refined[pass]);
	}
	text = replayed_text(&sweep.result);
	free((char *)sweep.result.cgroup);
	free(sweep.result.runs);
	return text;
}
