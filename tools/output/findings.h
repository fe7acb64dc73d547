/* SPDX-License-Identifier: GPL-2.0-only */
/* The section of wstrack why. */
#ifndef WST_OUTPUT_FINDINGS_H
#define WST_OUTPUT_FINDINGS_H

#include "output/report.h"

show_fn show_findings;

#endif /* WST_OUTPUT_FINDINGS_H */
