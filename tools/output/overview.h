/* SPDX-License-Identifier: GPL-2.0-only */
/* Reports that are made of several sections. */
#ifndef WST_OUTPUT_OVERVIEW_H
#define WST_OUTPUT_OVERVIEW_H

#include "output/report.h"

show_fn show_overview;
void write_json_report(FILE *to, const struct model *model, const struct group *group,
		       const struct show_params *params);

#endif /* WST_OUTPUT_OVERVIEW_H */
