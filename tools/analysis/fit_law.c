// SPDX-License-Identifier: GPL-2.0-only
/*
 * The law controls an age, not a size: it evicts what has been idle for the shortest time that the
 * reuse curve calls affordable. The size then follows the workload by itself. Memory that comes
 * into use is young, and memory that falls out of use reaches the age and goes.
 *
 * Each decision asks, in this order:
 *
 * 1. Can the figures be trusted, and are we the only controller? If not, stand down.
 * 2. Which age does the budget allow? There may be none yet.
 * 3. Is the workload losing more than the budget right now? Then take nothing.
 * 4. How much of what is that old may be taken, given the floors and the swap?
 * 5. Should younger pages go too: to time their refaults, because those are cheap, or for --max?
 */
#include <math.h>

#include "analysis/fit_law.h"

/* Aim below the budget, as the loss varies from one minute to the next. */
#define BUDGET_SHARE		0.75
#define MIN_AGE_MS		1000
/* Evict at this multiple of the age, so that work which comes round a little late still hits. */
#define AGE_MARGIN		1.25
/*
 * All of a workload's pages go idle when it pauses, and a short pause must not cost much. Ages go
 * by buckets, so pages count as older than a pause from the start of this one, at 18.4 seconds.
 */
#define PAUSE_SECONDS		20
#define PAUSE_BUCKET		wst_bucket(PAUSE_SECONDS * 1000ULL)
/* Pages in use are taken in portions that are worth so many seconds of the budget. */
#define CHEAP_SECONDS		4
/* A probe has at least so many pages, or it might time no refault at all. */
#define MIN_PROBE_PAGES		8
/* Reclaim may go through all of a cgroup's pages to find a few, so wait until it is worth that. */
#define MIN_STEP_SHARE		0.02
/* A workload does not live on files if they are no more than this share of what it uses. */
#define MINOR_SHARE		0.1
/* The module is blind if it has no ages for more than this share of the cgroup. */
#define MAX_UNAGED_SHARE	0.5

static double step_of(const struct fit_sample *sample)
{
	return fmax(MIN_STEP_SHARE * sample->usage, MIN_STEP_BYTES);
}

static double idle_from(const struct fit_sample *sample, enum wst_type type, unsigned int bucket)
{
	double bytes = 0;

	for (unsigned int i = bucket; i < WST_NR_BUCKETS; i++)
		bytes += sample->idle[type][i];
	return bytes;
}

static bool is_unaged(const struct fit_sample *sample)
{
	return sample->unaged > fmax(MAX_UNAGED_SHARE * sample->usage, MIN_STEP_BYTES);
}

static enum blindness blindness_of(const struct fit_sample *last, const struct fit_sample *sample)
{
	if (sample->blind)
		return sample->blind;
	if (sample->totals.outages > last->totals.outages)
		return HOOKS_OFF;
	/* A cgroup that was empty at the last pass has no ages until the next. */
	return last->time < sample->time && is_unaged(last) && is_unaged(sample) ? UNAGED : CAN_SEE;
}

static double watch_seconds(unsigned int bucket)
{
	return fmax((double)wst_bucket_low(bucket) / 1000, MIN_WATCH_SECONDS);
}

static bool is_trusted(const struct reuse_curve *curve, unsigned int bucket)
{
	return curve->watched[bucket] >= watch_seconds(bucket);
}

/**
 * struct round - the work on one decision
 * @state: the law's
 * @params: the user's
 * @sample: the latest
 * @evictable: whether each type can be evicted at all
 * @most: the most that the floors allow to be taken
 * @most_anon: the most that may be swapped out
 * @affordable: the bucket of the least age that the budget allows, or 0 if there is none
 * @too_costly: the bucket of the greatest age that it does not allow, or 0
 * @decision: the result
 */
struct round {
	struct fit_state *state;
	const struct fit_params *params;
	const struct fit_sample *sample;
	bool evictable[WST_NR_TYPES];
	double most;
	double most_anon;
	unsigned int affordable;
	unsigned int too_costly;
	struct fit_decision *decision;
};

static double evictable_from(const struct round *round, unsigned int bucket)
{
	return idle_from(round->sample, WST_FILE, bucket) +
	       (round->evictable[WST_ANON] ? idle_from(round->sample, WST_ANON, bucket) : 0);
}

static void set_age(struct round *round, unsigned int bucket, double loss)
{
	round->decision->idle_ms = (int64_t)wst_bucket_low(bucket);
	round->decision->predicted = loss;
}

/* The loss from evicting at the age of @bucket, which takes the older pages too. */
static double loss_at(const struct round *round, unsigned int bucket)
{
	double loss = 0;

	for (unsigned int i = bucket; i < WST_NR_BUCKETS; i++)
		loss = fmax(loss, reuse_curve_loss(&round->state->curve, i, round->evictable));
	return loss;
}

static void choose_age(struct round *round)
{
	const struct reuse_curve *curve = &round->state->curve;
	unsigned int least = 0;

	for (unsigned int i = WST_NR_BUCKETS - 1; i >= wst_bucket(MIN_AGE_MS); i--) {
		if (reuse_curve_loss(curve, i, round->evictable) >
		    BUDGET_SHARE * round->params->budget) {
			round->too_costly = i;
			break;
		}
		if (is_trusted(curve, i))
			least = i;
	}
	if (!least)
		return;
	round->affordable = wst_bucket((u64)((double)wst_bucket_low(least) * AGE_MARGIN));
	set_age(round, round->affordable, loss_at(round, least));
}

/* Decide for @reason on at most @most of what is as old as @bucket. */
static void take(struct round *round, enum fit_reason reason, unsigned int bucket, double most)
{
	const struct fit_sample *sample = round->sample;
	struct fit_decision *decision = round->decision;
	double *bytes = decision->bytes, all;

	for (int type = 0; type < WST_NR_TYPES; type++)
		if (round->evictable[type] && sample->time >= round->state->retry[type].not_before)
			bytes[type] = idle_from(sample, type, bucket);
		else
			bytes[type] = 0;
	bytes[WST_ANON] = fmin(bytes[WST_ANON], round->most_anon);
	all = bytes_to_evict(decision);
	most = fmax(fmin(most, round->most), 0);
	for (int type = 0; type < WST_NR_TYPES; type++) {
		/* A few pages of one type are not worth a search of their own. */
		if (bytes[type] < fmin(all / 16, MIN_STEP_BYTES))
			bytes[type] = 0;
		if (all > most)
			bytes[type] *= most / all;
		bytes[type] = floor(bytes[type] / sample->page_size) * sample->page_size;
	}
	decision->reason = bytes_to_evict(decision) ? reason : FIT_STUCK;
}

/* The seconds that it costs if all of @bytes of each type come back. */
static double cost_of(const struct round *round, const double bytes[WST_NR_TYPES])
{
	double seconds = 0;

	for (int type = 0; type < WST_NR_TYPES; type++)
		seconds += bytes[type] * reuse_curve_cost(&round->state->curve, type);
	return seconds / round->sample->page_size;
}

/* The seconds that may still be put at risk by taking pages that are younger than a pause. */
static double unrisked(const struct round *round)
{
	return round->params->budget * PAUSE_SECONDS - round->state->risked;
}

/*
 * Take what is as old as the affordable age. If that is shorter than a pause, the pages may all
 * come back at once, which the curve cannot know before it has seen a pause. So take the older ones
 * first, and of the others only as many as the budget for that time could bring back.
 */
static void take_affordable(struct round *round)
{
	unsigned int bucket = round->affordable;
	double step = step_of(round->sample), most = INFINITY, idle[WST_NR_TYPES];

	for (int type = 0; type < WST_NR_TYPES; type++)
		idle[type] = round->evictable[type] ? idle_from(round->sample, type, bucket) : 0;
	if (bucket < PAUSE_BUCKET)
		most = evictable_from(round, bucket) * unrisked(round) / cost_of(round, idle);
	if (most < fmax(step, evictable_from(round, PAUSE_BUCKET))) {
		bucket = PAUSE_BUCKET;
		most = INFINITY;
		set_age(round, bucket, loss_at(round, bucket));
	}
	if (evictable_from(round, bucket) >= step)
		take(round, FIT_FOUND_IDLE, bucket, most);
	else
		round->decision->reason = FIT_FITS;
}

/* Take what is idle, or say why not. */
static void take_idle(struct round *round)
{
	const struct fit_sample *sample = round->sample;
	enum fit_reason *reason = &round->decision->reason;
	double step = step_of(sample);

	if (idle_from(sample, WST_FILE, round->affordable) +
	    idle_from(sample, WST_ANON, round->affordable) < step)
		*reason = FIT_FITS;
	else if (sample->unprotected - sample->slab < step)
		*reason = FIT_PROTECTED;
	else if (round->most < step)
		*reason = FIT_AT_MIN;
	else if (evictable_from(round, round->affordable) >= step)
		take_affordable(round);
	else if (round->params->no_swap || isnan(sample->swap_room))
		*reason = FIT_NO_SWAP;
	else
		*reason = FIT_SWAP_FULL;
}

/*
 * Until refaults have been timed, the curve assumes a slow disk. On a fast one it would then never
 * allow the evictions that could correct it. So take a part of the pages that look too costly,
 * small enough to be within the budget if the guess is right, and wait until they have had time to
 * return.
 */
static void probe(struct round *round)
{
	struct fit_state *state = round->state;
	double step = step_of(round->sample), allowed = BUDGET_SHARE * round->params->budget;
	unsigned int bucket = round->too_costly;
	bool guesses = false;

	while (bucket &&
	       (!is_trusted(&state->curve, bucket) || evictable_from(round, bucket) < step))
		bucket--;
	for (int type = 0; type < WST_NR_TYPES; type++)
		guesses |= reuse_curve_guesses(&state->curve, type) && round->evictable[type] &&
			   idle_from(round->sample, type, bucket) >= step / 2;
	if (!guesses || bucket < wst_bucket(MIN_AGE_MS) || round->most < step ||
	    round->sample->time < state->next_probe || round->params->dry_run)
		return;
	set_age(round, bucket, allowed);
	take(round, FIT_PROBE, bucket,
	     fmax(evictable_from(round, bucket) * allowed / loss_at(round, bucket),
		  MIN_PROBE_PAGES * round->sample->page_size));
	state->next_probe = round->sample->time + watch_seconds(round->too_costly);
}

/*
 * Ages cannot tell apart pages that are all in use, nor the parts of a huge page. If refaults are
 * so cheap that the unspent budget pays for a whole step even if all of it comes back, let the
 * kernel choose that much. What it takes of a huge page comes back only where it is used.
 */
static void take_cheap(struct round *round)
{
	const struct fit_sample *sample = round->sample;
	double budget = round->params->budget, aim = BUDGET_SHARE * budget;
	double seconds = (aim - round->state->recent_loss) * CHEAP_SECONDS;
	double least = fmax(step_of(sample), bytes_to_evict(round->decision));

	/* Half of what may be risked is kept for pages that have gone idle. */
	if (unrisked(round) < budget * PAUSE_SECONDS / 2 + seconds || round->params->dry_run)
		return;
	for (int type = 0; type < WST_NR_TYPES; type++) {
		double pages = seconds / reuse_curve_cost(&round->state->curve, type);
		/* The cost of a page is a mean, so leave most pages in case that is far off. */
		double bytes = fmin(pages * sample->page_size, idle_from(sample, type, 0) / 4);
		struct round one_type = *round;

		bytes = fmin(bytes, type == WST_ANON ? round->most_anon : INFINITY);
		if (fmin(bytes, round->most) <= least ||
		    sample->time < round->state->retry[type].not_before)
			continue;
		one_type.evictable[!type] = false;
		take(&one_type, FIT_CHEAP, 0, bytes);
		set_age(round, 0, aim);
		return;
	}
}

/* Take the oldest pages until the cgroup is down to --max, unless it gets there anyway. */
static void keep_to_max(struct round *round)
{
	double excess = round->sample->usage - round->params->max;
	unsigned int bucket = wst_bucket((u64)round->sample->oldest_ms);

	if (excess < MIN_STEP_BYTES || round->most < MIN_STEP_BYTES ||
	    (round->decision->reason == FIT_FOUND_IDLE &&
	     excess <= bytes_to_evict(round->decision)))
		return;
	while (bucket && evictable_from(round, bucket) < excess)
		bucket--;
	set_age(round, bucket, loss_at(round, bucket));
	take(round, FIT_OVER_MAX, bucket, excess);
}

/* Decide for a module that can see, with no rival. */
static void decide(struct round *round)
{
	struct fit_decision *decision = round->decision;

	decision->reason = FIT_WATCHING;
	if (!is_trusted(&round->state->curve, wst_bucket(MIN_AGE_MS)))
		return;
	choose_age(round);
	if (round->state->recent_loss > round->params->budget)
		decision->reason = FIT_STALLED;
	else if (round->affordable)
		take_idle(round);
	/* If only short ages are too costly, a longer one is about to be trusted. */
	if (decision->reason == FIT_FITS ||
	    (decision->reason == FIT_WATCHING &&
	     wst_bucket_low(round->too_costly) >= MIN_WATCH_SECONDS * 1000ULL))
		probe(round);
	if (decision->reason == FIT_FITS || decision->reason == FIT_FOUND_IDLE)
		take_cheap(round);
	if (round->params->max)
		keep_to_max(round);
}

/*
 * Note what a limit would have had to hold in this round. While no age is affordable, that is all
 * that the cgroup has been seen to use. Reclaim for a limit does not know our ages, and evicts file
 * pages in use before it swaps idle anon. So one that lives on files needs room for all its anon.
 */
static void note_need(const struct round *round)
{
	const struct fit_sample *sample = round->sample;
	struct fit_state *state = round->state;
	unsigned int bucket = round->affordable ?: wst_bucket((u64)sample->oldest_ms);
	double idle[WST_NR_TYPES], used[WST_NR_TYPES], spare, swapped = 0;

	for (int type = 0; type < WST_NR_TYPES; type++) {
		idle[type] = idle_from(sample, type, bucket);
		used[type] = idle_from(sample, type, 0) - idle[type];
		if (!round->evictable[type] || state->retry[type].failures >= MAX_FAILURES / 2)
			idle[type] = 0;
	}
	if (used[WST_FILE] > MINOR_SHARE * (used[WST_FILE] + used[WST_ANON])) {
		idle[WST_ANON] = 0;
		swapped = fit_saved(state, sample, WST_ANON);
	}
	spare = idle[WST_FILE] + fmin(idle[WST_ANON], sample->swap_room) - sample->locked;
	spare = fmax(fmin(spare, sample->unprotected), 0);
	state->need = fmax(state->need, sample->peak - spare + swapped);
	state->found_age |= round->affordable;
}

static void note_eviction(const struct round *round)
{
	const struct fit_decision *decision = round->decision;
	struct fit_state *state = round->state;

	if (decision->reason == FIT_CHEAP)
		state->risked += cost_of(round, decision->bytes) / BUDGET_SHARE;
	else if (decision->reason == FIT_FOUND_IDLE && wst_bucket(decision->idle_ms) < PAUSE_BUCKET)
		state->risked += cost_of(round, decision->bytes);
	state->evicted_at_ms = (double)decision->idle_ms;
	state->evicted_time = round->sample->time;
	state->swap_allowed -= decision->bytes[WST_ANON];
	for (int type = 0; type < WST_NR_TYPES; type++)
		state->retry[type].asked = decision->bytes[type];
}

/* Take in @sample, and say what to do. The caller does it before it takes the next sample. */
struct fit_decision fit_decide(struct fit_state *state, const struct fit_params *params,
			       const struct fit_sample *sample)
{
	struct fit_decision decision = { .usage = sample->usage, .idle_ms = -1, .predicted = NAN };
	bool can_swap = !params->no_swap && sample->swap_room >= MIN_STEP_BYTES;
	/* Reclaim also shrinks the slab, and nothing holds that to a floor. */
	struct round round = {
		.state = state, .params = params, .sample = sample, .decision = &decision,
		.evictable = { [WST_ANON] = can_swap, [WST_FILE] = true },
		.most = fmin(sample->unprotected,
			     params->min ? sample->usage - params->min : INFINITY) - sample->slab,
	};

	if (!state->samples++)
		state->first = state->last = *sample;
	fit_learn(state, params, sample);
	round.most_anon = can_swap ? fmin(sample->swap_room, state->swap_allowed) : 0;
	decision.measured = state->recent_loss;
	decision.blind = blindness_of(&state->last, sample);
	if (decision.blind) {
		decision.reason = FIT_BLIND;
		/* Pages in use have been looking idle, so each age has to earn its trust again. */
		for (int i = 0; i < WST_NR_BUCKETS; i++)
			state->curve.watched[i] = 0;
	} else if (sample->time < state->rival_until) {
		decision.reason = state->rival;
	} else {
		decide(&round);
	}
	note_need(&round);
	if (bytes_to_evict(&decision) && !params->dry_run)
		note_eviction(&round);
	state->last = *sample;
	return decision;
}
