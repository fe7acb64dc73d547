// SPDX-License-Identifier: GPL-2.0-only
/* Keep the accounts of wstrack fit: the time lost, what may be spent, and signs of trouble. */
#include <math.h>

#include "analysis/fit_state.h"
#include "analysis/idle.h"

/* A loss beyond the budget is paid off for at most this long. */
#define MAX_DEBT_SECONDS	86400
/* The loss "right now" is a mean over about so many seconds. */
#define RECENT_SECONDS		5
/* What the swap rate allows can be saved up: enough for huge pages, or that of one long round. */
#define SWAP_BURST_BYTES	(4 << 20)
#define MAX_ROUND_SECONDS	60
/* Another controller counts as at work for this long after its last sign. */
#define RIVAL_SECONDS		120

static void note_rival(struct fit_state *state, enum fit_reason rival, double time)
{
	state->rival = rival;
	state->rival_until = time + RIVAL_SECONDS;
}

/* One change of memory.high is somebody's new setting. Two in a short time are a controller. */
static void look_for_rivals(struct fit_state *state, const struct fit_sample *sample,
			    double elapsed)
{
	double pages = sample->totals.evicted_by_others - state->last.totals.evicted_by_others;

	state->by_others *= exp(-elapsed / RIVAL_SECONDS);
	state->by_others += fmax(pages, 0) * sample->page_size;
	if (pages > 0 && state->by_others >= MIN_STEP_BYTES)
		note_rival(state, FIT_OTHER_RECLAIMER, sample->time);
	if (sample->high == state->last.high)
		return;
	if (state->high_changed && sample->time < state->high_changed + RIVAL_SECONDS)
		note_rival(state, FIT_OTHER_LIMITER, sample->time);
	state->high_changed = sample->time;
}

/* Idle pages may be locked or dirty, or belong to a protected descendant. */
static void check_last_eviction(struct fit_state *state, const struct fit_sample *sample)
{
	for (int type = 0; type < WST_NR_TYPES; type++) {
		struct fit_retry *retry = &state->retry[type];
		double got = (sample->totals.evicted[type] - state->last.totals.evicted[type]) *
			     sample->page_size;

		if (!retry->asked)
			continue;
		if (got >= fmin(retry->asked / 8, MIN_STEP_BYTES))
			retry->failures = 0;
		else if (retry->failures < MAX_FAILURES)
			retry->failures++;
		retry->not_before = retry->failures ? sample->time + exp2(retry->failures) - 2 : 0;
		retry->asked = 0;
	}
}

/* Bring @state up to @sample, which follows @state->last. */
void fit_learn(struct fit_state *state, const struct fit_params *params,
	       const struct fit_sample *sample)
{
	double elapsed = fmax(sample->time - state->last.time, 0);
	double earned = params->budget * elapsed;
	double swappable = params->swap_rate * fmin(elapsed, MAX_ROUND_SECONDS);
	double lost = seconds_lost(&state->last.totals, &sample->totals);
	double kept = exp(-elapsed / RECENT_SECONDS);

	state->lost += lost;
	if (elapsed > 0)
		state->recent_loss = state->recent_loss * kept + (1 - kept) * lost / elapsed;
	/* A mistake is remembered until it is paid for, so that repeats stay within the budget. */
	state->debt = fmin(fmax(state->debt + lost - earned, 0), params->budget * MAX_DEBT_SECONDS);
	state->curve.frozen = state->debt > params->budget * MIN_WATCH_SECONDS;
	state->risked = fmax(state->risked - earned, 0);
	state->swap_allowed = fmin(state->swap_allowed + swappable,
				   fmax(swappable, SWAP_BURST_BYTES));
	reuse_curve_learn(&state->curve, &state->last, sample, state->evicted_at_ms,
			  state->evicted_time ? sample->time - state->evicted_time : 0);
	look_for_rivals(state, sample, elapsed);
	check_last_eviction(state, sample);
}

/* What we have had evicted of @type by the time of @sample, and has not come back. */
double fit_saved(const struct fit_state *state, const struct fit_sample *sample,
		 enum wst_type type)
{
	const struct fit_totals *first = &state->first.totals, *last = &sample->totals;

	return fmax(last->evicted[type] - first->evicted[type] -
		    (last->refaults[type] - first->refaults[type]), 0) * sample->page_size;
}

struct fit_summary fit_sum_up(const struct fit_state *state, const struct fit_params *params)
{
	const struct fit_totals *first = &state->first.totals, *last = &state->last.totals;
	struct fit_summary summary = {
		.seconds = state->last.time - state->first.time,
		.first_usage = state->first.usage,
		.last_usage = state->last.usage,
		.lost = state->lost,
	};

	for (int type = 0; type < WST_NR_TYPES; type++) {
		summary.reclaimed += (last->evicted[type] - first->evicted[type]) *
				     state->last.page_size;
		summary.saved += fit_saved(state, &state->last, type);
	}
	/* A workload that lost more than it may has needed more than it held. */
	summary.over_budget = summary.lost > params->budget * summary.seconds;
	if (state->found_age && !summary.over_budget)
		summary.limit = fmax(limit_with_slack(state->need, 0), params->min);
	return summary;
}
