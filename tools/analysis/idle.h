/* SPDX-License-Identifier: GPL-2.0-only */
/* Idle memory: resident pages by the time since their last use, as the module's aging saw it. */
#ifndef WST_ANALYSIS_IDLE_H
#define WST_ANALYSIS_IDLE_H

#include "model/model.h"

#define MAX_IDLE_NOTES	6

/**
 * enum levelling - whether the memory in use is all that a workload needs
 * @LEVELLED_OFF: it had stopped growing with the length of the window
 * @STILL_GROWING: it had not
 * @REFAULTING: the workload used more than it could hold, so the ages leave some of that out
 * @TOO_FEW_PASSES: aging made too few passes to tell
 */
enum levelling { LEVELLED_OFF, STILL_GROWING, REFAULTING, TOO_FEW_PASSES };

/**
 * struct idleness - the resident memory of a cgroup and its descendants, in bytes
 * @used: memory that was used in the last model->aged_seconds, for each kind of page
 * @idle: memory that was not, for each kind of page
 * @all_used: the sum of @used
 * @all_idle: the sum of @idle
 * @unswappable: idle anon that has no swap to go to, and so cannot be given back
 * @kernel: memory that is charged to the cgroup but is on no LRU list, such as slab
 * @passing: memory that it took in the window and had given back by the end
 * @late: the part of @all_used that only the oldest third of the time saw used
 * @levelling: whether watching for longer would have found much more in use
 * @advised: a limit that holds what is used, @passing, @unswappable and @kernel, with some slack;
 *     0 if no limit can be vouched for
 * @ages: the pages by the pass of aging that last saw them used, youngest first; the caller frees
 *     the array
 * @nr_ages: the length of @ages
 */
struct idleness {
	double used[NR_KINDS];
	double idle[NR_KINDS];
	double all_used;
	double all_idle;
	double unswappable;
	double kernel;
	double passing;
	double late;
	enum levelling levelling;
	double advised;
	struct age *ages;
	size_t nr_ages;
};

struct idleness idleness_of(const struct model *model, const struct group *top);
double limit_with_slack(double used, double fixed);
double age_bytes(const struct model *model, const struct age *age);
double own_bytes(const struct model *model, const struct group *group, enum kind kind, bool used);
size_t idle_notes(const struct model *model, const struct group *top, char *notes[MAX_IDLE_NOTES]);

#endif /* WST_ANALYSIS_IDLE_H */
