/* SPDX-License-Identifier: GPL-2.0-only */
/* Histograms with the module's buckets (see wst_bucket()). A NULL histogram is an empty one. */
#ifndef WST_MODEL_HISTOGRAM_H
#define WST_MODEL_HISTOGRAM_H

#include "shared/rules.h"

/* Enough powers of two for the highest bucket. */
#define NR_OCTAVES	36

struct histogram {
	int64_t count[WST_NR_BUCKETS];
};

/**
 * struct octaves - a histogram regrouped by powers of two, for display
 * @count: count[n] is for the values from 2^(n-1) to below 2^n
 * @most: the largest count
 * @first: the lowest index with a count
 * @last: the highest index with a count; less than @first if the histogram is empty
 */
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
