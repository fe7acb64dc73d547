// SPDX-License-Identifier: GPL-2.0-only
/*
 * The curve from a replay of the window. The replay gives counts at some limits, and between those
 * the curve is a straight line. Nothing in it is fitted. Only the ranges have constants, which are
 * the errors that make accuracy measures: see Documentation/sizing.rst.
 */
#include <math.h>
#include <string.h>

#include "analysis/curve_methods.h"
#include "util/alloc.h"
#include "util/text.h"

/*
 * A replay is not used if its misses or refaults at today's limit are off by over this share of the
 * real ones, unless that is less than one in MIN_MATTERING of the accesses.
 */
#define MAX_MISMATCH	0.25
#define MIN_MATTERING	100
/*
 * A rerun is like the replay at a limit that is off by LIMIT_ERROR, give or take COUNT_ERROR of
 * that count and BASE_ERROR of today's. These are the errors that make accuracy measures.
 */
#define LIMIT_ERROR	0.02
#define COUNT_ERROR	0.06
#define BASE_ERROR	0.005

static double count_of(const struct replayed_run *run, enum quantity quantity)
{
	return (double)(quantity == MISSES ? run->misses : quantity == REFAULTS ? run->refaults :
			run->waits[quantity == ANON_WAITS ? WST_ANON : WST_FILE]);
}

static const struct replayed_run *last_run(const struct curve *curve)
{
	return &curve->replayed->runs[curve->replayed->nr_runs - 1];
}

/* The first run at or above @limit, or else the last. */
static const struct replayed_run *run_from(const struct curve *curve, double limit)
{
	const struct replayed_run *run = curve->replayed->runs;

	while (run < last_run(curve) && (double)run->limit < limit)
		run++;
	return run;
}

static bool is_far_off(const struct replayed *replayed, double replay, double real)
{
	return fabs(replay - real) > fmax(MAX_MISMATCH * real,
					  (double)replayed->accesses / MIN_MATTERING);
}

/* Return why the replay of @model must not answer for @curve, or NULL if it may. */
static char *objection(const struct curve *curve, const struct model *model,
		       const struct replayed_run *run)
{
	const struct replayed *replayed = &model->replayed;

	if (replayed->failure)
		return xcopy(replayed->failure);
	if (strcmp(replayed->cgroup, curve->limited->name))
		return xprintf("another limit has evicted than that of %s, which was recorded",
			       cgroup_label(model, replayed->cgroup));
	if (curve->since_ms || (curve->limited->limit && curve->limited->limit != replayed->limit))
		return xcopy("the limit is not the one that the recording began under");
	if (!run || run->killed)
		return xcopy("the replay runs out of memory at today's limit");
	if (is_far_off(replayed, (double)run->misses, (double)replayed->misses))
		return xprintf("the replay has %s of misses where there were %s",
			       size_label(bytes_of(model, run->misses)).text,
			       size_label(bytes_of(model, replayed->misses)).text);
	/* An episode is only a part of the window, so its refaults cannot be compared. */
	if (!model->is_part && is_far_off(replayed, (double)run->refaults, (double)curve->refaults))
		return xprintf("the replay has %s of refaults where the limit caused %s",
			       size_label(bytes_of(model, run->refaults)).text,
			       size_label(bytes_of(model, curve->refaults)).text);
	return NULL;
}

/* Let the replay of @model answer for @curve, if there is one that agrees with what happened. */
void replay_adopt(struct curve *curve, const struct model *model)
{
	const struct replayed *replayed = &model->replayed;
	const struct replayed_run *run = NULL;

	if (!replayed->cgroup)
		return;
	for (size_t i = 0; i < replayed->nr_runs; i++)
		if (replayed->runs[i].limit == replayed->limit)
			run = &replayed->runs[i];
	curve->not_replayed = objection(curve, model, run);
	if (curve->not_replayed)
		return;
	curve->replayed = replayed;
	curve->as_recorded = run;
}

/* Between a run that kills and one that does not, it is safer to expect a kill. */
bool replay_kills(const struct curve *curve, double limit)
{
	const struct replayed_run *run = run_from(curve, limit);

	return run->killed || (run > curve->replayed->runs && (double)run->limit > limit &&
			       run[-1].killed);
}

/* Above the last run, the count falls no further than the shadows say. */
static double count_at(const struct curve *curve, enum quantity quantity, double limit)
{
	const struct replayed_run *run = run_from(curve, limit);
	double count = count_of(run, quantity), top = (double)run->limit, part;

	if (limit > top && quantity != MISSES && curve->refaults) {
		part = shadows_ratio(curve, limit).value / shadows_ratio(curve, top).value;
		return part < 1 ? count * part : count;
	}
	if (limit >= top || run == curve->replayed->runs)
		return count;
	part = (top - limit) / (top - (double)run[-1].limit);
	return count + part * (count_of(run - 1, quantity) - count);
}

/*
 * A count of the replay at @limit, with its range. It is NAN below the lowest run, and at a kill.
 */
struct estimate replay_count(const struct curve *curve, enum quantity quantity, double limit)
{
	double value = count_at(curve, quantity, limit);
	double less = count_at(curve, quantity, limit * (1 - LIMIT_ERROR));
	double more = count_at(curve, quantity, limit * (1 + LIMIT_ERROR));
	/* The first term is twice the standard error of a count of sampled events. */
	double noise = 2 * sqrt((value + 1) * (double)curve->replayed->sample) +
		       BASE_ERROR * count_of(curve->as_recorded, quantity);

	if (limit < (double)curve->replayed->runs->limit || replay_kills(curve, limit))
		return (struct estimate) { NAN, NAN, NAN };
	/* The count may reach 0 anywhere before the first run that has none. */
	if (!count_of(run_from(curve, limit), quantity))
		more = 0;
	return (struct estimate) {
		.value = value,
		.low = fmax(fmin(value, fmin(less, more)) * (1 - COUNT_ERROR) - noise, 0),
		.high = fmax(value, fmax(less, more)) * (1 + COUNT_ERROR) + noise,
	};
}

/* Dividing by the replay's own refaults cancels the error that it has at every limit. */
struct estimate replay_ratio(const struct curve *curve, double limit)
{
	if (limit == curve->limit)
		return (struct estimate) { 1, 1, 1 };
	return estimate_times(replay_count(curve, REFAULTS, limit),
			      1 / (double)curve->as_recorded->refaults);
}

/*
 * The bytes to add from which on at most @left of the refaults is left, or NAN if no run gets
 * there.
 */
static double extra_for(const struct curve *curve, double left)
{
	const struct replayed_run *run = last_run(curve);
	double most = left * (double)curve->as_recorded->refaults, part;

	if ((double)run->refaults > most)
		return NAN;
	while (run > curve->as_recorded && (double)run[-1].refaults <= most)
		run--;
	if (run == curve->as_recorded)
		return 0;
	part = (most - (double)run->refaults) / (double)(run[-1].refaults - run->refaults);
	return (double)run->limit - part * (double)(run->limit - run[-1].limit) - curve->limit;
}

struct estimate replay_extra(const struct curve *curve, double share)
{
	double left = 1 - share, high = extra_for(curve, left / (1 + COUNT_ERROR));
	double value = extra_for(curve, left), low = extra_for(curve, left / (1 - COUNT_ERROR));

	/* The need lies beyond the last run, where only the shadows can tell. */
	if (isnan(high)) {
		struct estimate far = shadows_extra(curve, share);
		double least = (double)last_run(curve)->limit - curve->limit;

		high = fmax(far.high, least);
		value = isnan(value) ? fmax(far.value, least) : value;
		low = isnan(low) ? fmax(far.low, least) : low;
	}
	return (struct estimate) {
		.value = ceil(value),
		.low = ceil(fmax(low - LIMIT_ERROR * (curve->limit + low), 0)),
		.high = ceil(high + LIMIT_ERROR * (curve->limit + high)),
	};
}
