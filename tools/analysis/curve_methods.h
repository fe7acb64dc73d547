/* SPDX-License-Identifier: GPL-2.0-only */
/* What the files that make a curve share. Nothing else includes this. */
#ifndef WST_ANALYSIS_CURVE_METHODS_H
#define WST_ANALYSIS_CURVE_METHODS_H

#include "analysis/curve.h"

/* The counts of a replayed run that can be read off at any limit. */
enum quantity { MISSES, REFAULTS, ANON_WAITS, FILE_WAITS };

/* curve.c */
int64_t evicted_by(const struct group *group);
bool replay_has_refaults(const struct curve *curve);

/* curve_shadows.c */
void shadows_build(struct curve *curve, const struct model *model);
struct estimate shadows_ratio(const struct curve *curve, double limit);
struct estimate shadows_waits(const struct curve *curve, double limit);
struct estimate shadows_extra(const struct curve *curve, double share);

/* curve_replay.c */
void replay_adopt(struct curve *curve, const struct model *model);
bool replay_kills(const struct curve *curve, double limit);
struct estimate replay_count(const struct curve *curve, enum quantity quantity, double limit);
struct estimate replay_ratio(const struct curve *curve, double limit);
struct estimate replay_extra(const struct curve *curve, double share);

/* curve_costs.c */
void costs_build(struct curve *curve, const struct model *model);

static inline struct estimate estimate_times(struct estimate estimate, double factor)
{
	return (struct estimate) {
		estimate.value * factor, estimate.low * factor, estimate.high * factor
	};
}

#endif /* WST_ANALYSIS_CURVE_METHODS_H */
