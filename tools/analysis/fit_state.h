/* SPDX-License-Identifier: GPL-2.0-only */
/* What the control law of wstrack fit remembers from one sample to the next. Sizes are in bytes. */
#ifndef WST_ANALYSIS_FIT_STATE_H
#define WST_ANALYSIS_FIT_STATE_H

#include "analysis/reuse_curve.h"

/* An age is trusted once it has been watched for its own length, and at least this long. */
#define MIN_WATCH_SECONDS	20
/* Less memory than this is not worth a thought. */
#define MIN_STEP_BYTES		(256 << 10)
/* The wait after a failed reclaim about doubles each time, up to 2 to the power of this. */
#define MAX_FAILURES		6

/**
 * struct fit_params - what the user asked for
 * @budget: the share of its time that the workload may lose
 * @min: it is not taken below this
 * @max: it is taken down to this whatever that costs; 0 for no such size
 * @swap_rate: the most to swap out in a second
 * @no_swap: anon is to be left alone
 * @dry_run: decisions are not carried out
 */
struct fit_params {
	double budget;
	double min;
	double max;
	double swap_rate;
	bool no_swap;
	bool dry_run;
};

/* Documentation/fit.rst explains each. Only the first four take any memory. */
enum fit_reason {
	FIT_FOUND_IDLE,
	FIT_PROBE,
	FIT_CHEAP,
	FIT_OVER_MAX,
	FIT_WATCHING,
	FIT_FITS,
	FIT_AT_MIN,
	FIT_PROTECTED,
	FIT_NO_SWAP,
	FIT_SWAP_FULL,
	FIT_STUCK,
	FIT_STALLED,
	FIT_BLIND,
	FIT_OTHER_RECLAIMER,
	FIT_OTHER_LIMITER,
	NR_FIT_REASONS
};

/**
 * struct fit_retry - the attempts to evict one type
 * @asked: what the last decision asked for
 * @failures: how many attempts in a row got next to nothing
 * @not_before: the time before which there is to be no other
 */
struct fit_retry {
	double asked;
	int failures;
	double not_before;
};

/**
 * struct fit_state - what the law remembers; it starts zeroed, and times are those of the samples
 * @samples: how many it has been given
 * @first: the first sample
 * @last: the latest
 * @curve: what evicting at each age would cost
 * @lost: all the seconds that the workload has lost
 * @debt: those of them that the budget has yet to pay for
 * @recent_loss: the share of its time that it has lost in the last few seconds
 * @evicted_at_ms: the idle age of the last eviction, or 0
 * @evicted_time: when that was
 * @retry: by type, how the last evictions went
 * @risked: the seconds that young pages which were taken lately would cost if all came back
 * @swap_allowed: what may be swapped out now, by the rate
 * @by_others: what others have had evicted lately
 * @next_probe: the time before which there is to be no probe
 * @high_changed: when memory.high last changed, or 0
 * @rival: the reason to stand down until @rival_until
 * @rival_until: see @rival
 * @need: the most that the cgroup has held besides what could be taken
 * @found_age: there has been an age that the budget allows
 */
struct fit_state {
	int64_t samples;
	struct fit_sample first;
	struct fit_sample last;
	struct reuse_curve curve;
	double lost;
	double debt;
	double recent_loss;
	double evicted_at_ms;
	double evicted_time;
	struct fit_retry retry[WST_NR_TYPES];
	double risked;
	double swap_allowed;
	double by_others;
	double next_probe;
	double high_changed;
	enum fit_reason rival;
	double rival_until;
	double need;
	bool found_age;
};

/**
 * struct fit_summary - a whole run
 * @seconds: its length
 * @first_usage: what the cgroup held at its start
 * @last_usage: and at its end
 * @reclaimed: what was evicted for us
 * @saved: the part of that which has not come back
 * @lost: the seconds that the workload lost to memory, for whatever cause
 * @over_budget: that is more than the budget
 * @limit: a memory.high that would have held what it needed throughout; 0 if none is known
 */
struct fit_summary {
	double seconds;
	double first_usage;
	double last_usage;
	double reclaimed;
	double saved;
	double lost;
	bool over_budget;
	double limit;
};

void fit_learn(struct fit_state *state, const struct fit_params *params,
	       const struct fit_sample *sample);
double fit_saved(const struct fit_state *state, const struct fit_sample *sample,
		 enum wst_type type);
struct fit_summary fit_sum_up(const struct fit_state *state, const struct fit_params *params);

#endif /* WST_ANALYSIS_FIT_STATE_H */
