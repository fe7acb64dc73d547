/* SPDX-License-Identifier: GPL-2.0-only */
/* The refault curve: how many of a window's refaults would be left at a higher memory limit. */
#ifndef WST_ANALYSIS_CURVE_H
#define WST_ANALYSIS_CURVE_H

#include "model/model.h"

#define MAX_CURVE_NOTES	4
#define NR_SHARES	3

/* Reports give the memory that would remove each of these shares of the refaults. */
extern const double reported_shares[NR_SHARES];

/* A predicted value, and the range that a real rerun is expected to fall in. */
struct estimate {
	double value;
	double low;
	double high;
};

struct span;

/**
 * struct curve - what more memory would do for one limit
 * @limited: the cgroup that has the limit; the root stands for the machine's RAM
 * @limit: the limit in bytes, or the cgroup's usage if it has no limit
 * @since_ms: if the limits were changed in the window, when; what came before is left out
 * @refaults: refaults in the window of pages that this limit evicted
 * @scan: the share of its evictions that are of files which are read only once
 * @too_short: the window is too short for a sound estimate
 * @samples: the number of exactly counted refaults that would tell as much as those
 * @out_of_reach: shadows were dropped, so the refaults with the longest distances were not seen
 * @spans: the refaults, grouped by the extra memory that would have prevented them
 * @nr_spans: the length of @spans
 */
struct curve {
	const struct group *limited;
	double limit;
	int64_t since_ms;
	int64_t refaults;
	double scan;
	double samples;
	bool too_short;
	bool out_of_reach;
	struct span *spans;
	size_t nr_spans;
};

const struct group *binding_limit(const struct model *model, const struct group *top);
const struct group *own_binding_limit(const struct group *group);
void curve_build(struct curve *curve, const struct model *model, const struct group *limited);
void curve_free(struct curve *curve);
struct estimate curve_ratio(const struct curve *curve, double limit);
struct estimate curve_extra(const struct curve *curve, double share);
double curve_step(const struct curve *curve, int steps);
size_t curve_notes(const struct curve *curve, const struct group *asked,
		   char *notes[MAX_CURVE_NOTES]);

#endif /* WST_ANALYSIS_CURVE_H */
