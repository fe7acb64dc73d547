/* SPDX-License-Identifier: GPL-2.0-only */
/* Idle memory: resident pages by the time since their last use, as the module's aging saw it. */
#ifndef WST_ANALYSIS_IDLE_H
#define WST_ANALYSIS_IDLE_H

#include "model/model.h"

#define MAX_IDLE_NOTES	5

/**
 * struct idleness - the resident memory of a cgroup and its descendants, in bytes
 * @used: memory that was used in the last model->aged_seconds, for each kind of page
 * @idle: memory that was not, for each kind of page
 * @all_used: the sum of @used
 * @all_idle: the sum of @idle
 * @unswappable: idle anon that has no swap to go to, and so cannot be given back
 * @kernel: memory that is charged to the cgroup but is on no LRU list, such as slab
 * @advised: a limit that holds what is used, @unswappable and @kernel, with some slack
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
	double advised;
	struct age *ages;
	size_t nr_ages;
};

struct idleness idleness_of(const struct model *model, const struct group *top);
double age_bytes(const struct model *model, const struct age *age);
double own_bytes(const struct model *model, const struct group *group, enum kind kind, bool used);
size_t idle_notes(const struct model *model, const struct group *top, char *notes[MAX_IDLE_NOTES]);

#endif /* WST_ANALYSIS_IDLE_H */
