/* SPDX-License-Identifier: GPL-2.0-only */
/* The section of wstrack size. */
#ifndef WST_OUTPUT_SIZE_H
#define WST_OUTPUT_SIZE_H

#include "output/report.h"

show_fn show_size;

#endif /* WST_OUTPUT_SIZE_H */
