/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef WST_ANALYSIS_RANKING_H
#define WST_ANALYSIS_RANKING_H

#include "model/model.h"

struct ranking {
	const struct group **groups;
	size_t nr;
};

struct ranking rank_by_refaults(const struct model *model, const struct group *top);
struct ranking rank_by_idle(const struct model *model, const struct group *top);

/* A file that was only read in is of no interest. */
static inline bool is_listed(const struct file *file, const struct group *top)
{
	return (file->refaulted > 0 || file->evicted > 0) && is_within(file->group, top);
}

#endif /* WST_ANALYSIS_RANKING_H */
