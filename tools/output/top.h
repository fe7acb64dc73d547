/* SPDX-License-Identifier: GPL-2.0-only */
/* The table of cgroups, for wstrack top both when piped and on the full screen. */
#ifndef WST_OUTPUT_TOP_H
#define WST_OUTPUT_TOP_H

#include "output/report.h"

#define FIGURES_HEADER	"REFAULT/s  EVICT/s  ANON  TEXT  OUT FOR    USAGE    LIMIT"
#define BRIEF_HEADER	"REFAULT/s  EVICT/s  USAGE  LIMIT"
#define GROUP_HEADER	FIGURES_HEADER "  CGROUP"

show_fn show_top;
char *group_figures(const struct model *model, const struct group *group, bool brief);

#endif /* WST_OUTPUT_TOP_H */
