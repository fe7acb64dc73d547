/* SPDX-License-Identifier: GPL-2.0-only */
/* The section of wstrack why. */
#ifndef WST_OUTPUT_FINDINGS_H
#define WST_OUTPUT_FINDINGS_H

#include "analysis/findings.h"
#include "output/report.h"

show_fn show_findings;
const char *all_clear(const struct model *model, const struct findings *findings);

#endif /* WST_OUTPUT_FINDINGS_H */
