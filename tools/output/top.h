/* SPDX-License-Identifier: GPL-2.0-only */
/* The table of cgroups, for wstrack top both when piped and on the full screen. */
#ifndef WST_OUTPUT_TOP_H
#define WST_OUTPUT_TOP_H

#include "output/report.h"

#define GROUP_HEADER "REFAULT/s  EVICT/s  ANON  TEXT  OUT FOR    USAGE    LIMIT  CGROUP"

show_fn show_top;
char *group_line(const struct model *model, const struct group *group);

#endif /* WST_OUTPUT_TOP_H */
