/* SPDX-License-Identifier: GPL-2.0-only */
/* The section of wstrack idle. */
#ifndef WST_OUTPUT_IDLE_H
#define WST_OUTPUT_IDLE_H

#include "output/report.h"

show_fn show_idle;

#endif /* WST_OUTPUT_IDLE_H */
