/* SPDX-License-Identifier: GPL-2.0-only */
/* The reuse curve: the time that a workload would lose if pages were evicted at some idle age. */
#ifndef WST_ANALYSIS_REUSE_CURVE_H
#define WST_ANALYSIS_REUSE_CURVE_H

#include "model/fit_sample.h"

/* A sum of seconds and the pages that they were spent on, in which the past counts ever less. */
struct unit_cost {
	double seconds;
	double pages;
};

/**
 * struct reuse_curve - what has been learnt so far; it starts zeroed
 * @uses: by type and bucket, the uses of pages that had been idle for at least that bucket's age
 * @exposure: by bucket, the seconds in which such a use could have been seen
 * @watched: likewise, but the past counts in full, which in the other members it does not
 * @refault: by type, the waits for refaults
 * @eviction: by type, our own time in reclaim
 * @swap_in_ram: as in the latest sample
 * @frozen: the caller sets this while nothing may be forgotten
 */
struct reuse_curve {
	double uses[WST_NR_TYPES][WST_NR_BUCKETS];
	double exposure[WST_NR_BUCKETS];
	double watched[WST_NR_BUCKETS];
	struct unit_cost refault[WST_NR_TYPES];
	struct unit_cost eviction[WST_NR_TYPES];
	bool swap_in_ram;
	bool frozen;
};

void reuse_curve_learn(struct reuse_curve *curve, const struct fit_sample *before,
		       const struct fit_sample *after, double evicted_at_ms, double since_eviction);
double reuse_curve_loss(const struct reuse_curve *curve, unsigned int bucket,
			const bool evictable[WST_NR_TYPES]);
double reuse_curve_cost(const struct reuse_curve *curve, enum wst_type type);
bool reuse_curve_guesses(const struct reuse_curve *curve, enum wst_type type);
double seconds_lost(const struct fit_totals *before, const struct fit_totals *after);

#endif /* WST_ANALYSIS_REUSE_CURVE_H */
