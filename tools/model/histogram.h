/* SPDX-License-Identifier: GPL-2.0-only */
/* Histograms with the module's buckets. NULL stands for an empty one. */
#ifndef WST_MODEL_HISTOGRAM_H
#define WST_MODEL_HISTOGRAM_H

#include "shared/rules.h"

#define NR_OCTAVES	36

struct histogram {
	int64_t count[WST_NR_BUCKETS];
};

/* The same by powers of two: @count[n] is for values under 2^n. */
struct octaves {
	int64_t count[NR_OCTAVES];
	int64_t most;
	int first;
	int last;
};

void histogram_add(struct histogram *sum, const struct histogram *histogram);
int64_t histogram_total(const struct histogram *histogram);
double histogram_median(const struct histogram *histogram);
struct octaves histogram_octaves(const struct histogram *histogram);

#endif /* WST_MODEL_HISTOGRAM_H */
