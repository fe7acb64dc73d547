/* SPDX-License-Identifier: GPL-2.0-only */
/* What wstrack fit prints: a line for each decision, and a summary. */
#ifndef WST_OUTPUT_FIT_H
#define WST_OUTPUT_FIT_H

#include "analysis/fit_law.h"

void show_fit_decision(const char *cgroup, const struct fit_params *params,
		       const struct fit_decision *decision, bool json);
void show_fit_summary(const char *cgroup, const struct fit_params *params,
		      const struct fit_summary *summary, bool json);

#endif /* WST_OUTPUT_FIT_H */
