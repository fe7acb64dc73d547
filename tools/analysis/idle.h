/* SPDX-License-Identifier: GPL-2.0-only */
/* Resident memory by the time since it was used, from the generations of aging. */
#ifndef WST_ANALYSIS_IDLE_H
#define WST_ANALYSIS_IDLE_H

#include "model/model.h"

#define MAX_IDLE_NOTES	4

/**
 * struct idleness - the memory of a cgroup and all below it, in bytes
 * @used: in the window, per kind
 * @idle: the rest, likewise
 * @all_used: of all kinds
 * @all_idle: likewise
 * @unswappable: idle anon that has no swap to go to
 * @kernel: charged, but on no LRU list
 * @advised: a limit that holds what is used, stuck or the kernel's
 * @ages: youngest first; free them
 * @nr_ages: how many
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
