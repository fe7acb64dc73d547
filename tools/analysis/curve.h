/* SPDX-License-Identifier: GPL-2.0-only */
/* Refaults against memory limit. */
#ifndef WST_ANALYSIS_CURVE_H
#define WST_ANALYSIS_CURVE_H

#include "model/model.h"

#define MAX_CURVE_NOTES	3
#define NR_SHARES	3

extern const double reported_shares[NR_SHARES];

struct estimate {
	double value;
	double low;
	double high;
};

struct span;

/**
 * struct curve - what more memory would do
 * @limited: the cgroup whose limit binds; the root stands for the machine
 * @limit: that limit, in bytes
 * @refaults: that it caused in the window
 * @scan: the share of its evictions that pass through once
 * @too_short: the window is, for a sound estimate
 * @out_of_reach: shadows were dropped, so the refaults from furthest back are unseen
 * @spans: the refaults, by the memory that would have stopped them
 * @nr_spans: how many
 */
struct curve {
	const struct group *limited;
	double limit;
	int64_t refaults;
	double scan;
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
size_t curve_notes(const struct curve *curve, const struct group *asked, char *notes[MAX_CURVE_NOTES]);

#endif /* WST_ANALYSIS_CURVE_H */
