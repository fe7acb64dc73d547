/* SPDX-License-Identifier: GPL-2.0-only */
/* The reasons why a window's counts may be incomplete, or are estimates. */
#ifndef WST_ANALYSIS_WARNINGS_H
#define WST_ANALYSIS_WARNINGS_H

#include "model/model.h"

#define MAX_MODEL_WARNINGS	11

char *describe_estimate(const struct model *model, const struct group *group);
size_t model_warnings(const struct model *model, char *warnings[MAX_MODEL_WARNINGS]);
size_t warnings_and_estimate(const struct model *model, const struct group *group,
			     char *warnings[MAX_MODEL_WARNINGS]);

#endif /* WST_ANALYSIS_WARNINGS_H */
