/* SPDX-License-Identifier: GPL-2.0-only */
/* The output of wstrack compare, as text and as JSON. */
#ifndef WST_OUTPUT_COMPARE_H
#define WST_OUTPUT_COMPARE_H

#include "model/compare.h"

/* @name is that of @cgroup, or NULL. */
void print_comparison(const char *cgroup, const char *name, const struct comparison *comparison);
void print_comparison_json(const char *cgroup, const char *name,
			   const struct comparison *comparison);

#endif /* WST_OUTPUT_COMPARE_H */
