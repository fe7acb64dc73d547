/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The control law of wstrack fit. It is pure: a decision follows from the state, the parameters and
 * one sample, and nothing here reads a clock or a file. Sizes are in bytes.
 */
#ifndef WST_ANALYSIS_FIT_LAW_H
#define WST_ANALYSIS_FIT_LAW_H

#include "analysis/fit_state.h"

/**
 * struct fit_decision - what to do now
 * @reason: why
 * @blind: for FIT_BLIND, what the module lacks
 * @usage: what the cgroup holds
 * @bytes: how much of each type to evict
 * @idle_ms: only pages that have been idle for this long; negative if no age is known to be safe
 * @predicted: the share of its time that evicting at that age would cost; NAN if there is no age
 * @measured: the share of its time that it has lost in the last few seconds
 */
struct fit_decision {
	enum fit_reason reason;
	enum blindness blind;
	double usage;
	double bytes[WST_NR_TYPES];
	int64_t idle_ms;
	double predicted;
	double measured;
};

struct fit_decision fit_decide(struct fit_state *state, const struct fit_params *params,
			       const struct fit_sample *sample);

static inline double bytes_to_evict(const struct fit_decision *decision)
{
	return decision->bytes[WST_ANON] + decision->bytes[WST_FILE];
}

#endif /* WST_ANALYSIS_FIT_LAW_H */
