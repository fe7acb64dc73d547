/* SPDX-License-Identifier: GPL-2.0-only */
/* The refault curve: how many of a window's refaults would be left at another memory limit. */
#ifndef WST_ANALYSIS_CURVE_H
#define WST_ANALYSIS_CURVE_H

#include "model/model.h"

#define MAX_CURVE_NOTES	6
#define NR_SHARES	3

/* Reports give the memory that would remove each of these shares of the refaults. */
extern const double reported_shares[NR_SHARES];

/* A predicted value, and the range that a real rerun is expected to fall in. */
struct estimate {
	double value;
	double low;
	double high;
};

/**
 * struct prediction - the same work at one limit; what is not known is NAN
 * @ratio: its refaults, as a share of those observed
 * @refaults: in pages
 * @miss_ratio: the pages read in, for each access
 * @waits: how often a task would wait for a refault
 * @stall: the seconds that its tasks would lose to refaults, in waits and in reclaim
 * @lost: the share of its time that @stall would be
 * @killed: the kernel would kill a task for want of memory; then nothing else is known
 */
struct prediction {
	struct estimate ratio;
	double refaults;
	double miss_ratio;
	double waits;
	struct estimate stall;
	double lost;
	bool killed;
};

/**
 * struct refault_costs - what refaults cost in the window
 * @waits: how often a task waited for one, by type
 * @per_wait: the seconds of each of those; NAN if none was measured
 * @per_page: the seconds of reclaim for each page that was read in
 * @stall: all the seconds that were lost
 * @busy: the seconds of the window that were not
 */
struct refault_costs {
	double waits[WST_NR_TYPES];
	double per_wait[WST_NR_TYPES];
	double per_page;
	double stall;
	double busy;
};

struct span;

/**
 * struct curve - what more or less memory would do for one limit
 * @limited: the cgroup that has the limit; the root stands for the machine's RAM
 * @limit: the limit in bytes, or the cgroup's usage if it has no limit
 * @page_size: in bytes
 * @since_ms: if the limits were changed in the window, when; what came before is left out
 * @refaults: refaults in the window of pages that this limit evicted
 * @scan: the share of its evictions that are of files which are read only once
 * @guessed: the share of @refaults that was read ahead for scattered reads
 * @around: the share that was read around scattered faults
 * @too_short: the window is too short for a sound estimate
 * @samples: the number of exactly counted refaults that would tell as much as those
 * @out_of_reach: shadows were dropped, so the refaults with the longest distances were not seen
 * @spans: the refaults, grouped by the extra memory that would have prevented them
 * @nr_spans: the length of @spans
 * @replayed: the model's replay if the curve is from that, or NULL if it is from the shadows
 * @as_recorded: the run of @replayed at today's limit
 * @not_replayed: why a window that was to be replayed is not, as the end of a sentence; or NULL
 * @costs: what refaults cost
 */
struct curve {
	const struct group *limited;
	double limit;
	double page_size;
	int64_t since_ms;
	int64_t refaults;
	double scan;
	double guessed;
	double around;
	double samples;
	bool too_short;
	bool out_of_reach;
	struct span *spans;
	size_t nr_spans;
	const struct replayed *replayed;
	const struct replayed_run *as_recorded;
	char *not_replayed;
	struct refault_costs costs;
};

const struct group *binding_limit(const struct model *model, const struct group *top);
const struct group *own_binding_limit(const struct group *group);
const struct group *likely_limit(const struct model *model, const struct group *top);
const struct group *limit_to_size(const struct model *model, const struct group *top);
void curve_build(struct curve *curve, const struct model *model, const struct group *limited);
void curve_free(struct curve *curve);
struct estimate curve_ratio(const struct curve *curve, double limit);
struct estimate curve_extra(const struct curve *curve, double share);
struct prediction curve_at(const struct curve *curve, double limit);
struct estimate curve_budget(const struct curve *curve, double budget);
char *curve_method(const struct curve *curve);
double curve_step(const struct curve *curve, int steps);
size_t curve_notes(const struct curve *curve, const struct group *asked,
		   char *notes[MAX_CURVE_NOTES]);

#endif /* WST_ANALYSIS_CURVE_H */
