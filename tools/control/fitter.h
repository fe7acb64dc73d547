/* SPDX-License-Identifier: GPL-2.0-only */
/* The loop of wstrack fit. Both functions print a summary, and return the exit status. */
#ifndef WST_CONTROL_FITTER_H
#define WST_CONTROL_FITTER_H

#include "analysis/fit_law.h"

int fit_cgroup(const char *cgroup, const struct fit_params *params, bool json);
int fit_job(char **argv, const struct fit_params *params, bool json);

#endif /* WST_CONTROL_FITTER_H */
