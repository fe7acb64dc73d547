/* SPDX-License-Identifier: GPL-2.0-only */
/* Which cgroups and files a report lists, and in what order. */
#ifndef WST_ANALYSIS_RANKING_H
#define WST_ANALYSIS_RANKING_H

#include "model/model.h"
#include "util/text.h"

/* Pointers to some of a model's cgroups, in order. The caller frees @groups. */
struct ranking {
	const struct group **groups;
	size_t nr;
};

struct ranking rank_by_refaults(const struct model *model, const struct group *top);
struct ranking rank_by_present_rate(const struct model *model, const struct group *top);
struct ranking rank_by_idle(const struct model *model, const struct group *top);

static inline bool has_come_back(const struct file *file)
{
	return file->refaulted > 0 || file->reread > 0;
}

/* Whether a report on @top lists @file. A file that was only read in is left out. */
static inline bool is_listed(const struct file *file, const struct group *top)
{
	return (has_come_back(file) || file->evicted > 0) &&
	       (is_within(file->group, top) || path_below(file->user, top->name));
}

#endif /* WST_ANALYSIS_RANKING_H */
