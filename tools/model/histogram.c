// SPDX-License-Identifier: GPL-2.0-only
/* Sums, medians and coarser forms of the model's histograms. */
#include <math.h>

#include "model/histogram.h"
#include "util/util.h"

/* All values below 2^FIRST_OCTAVE are counted together. */
#define FIRST_OCTAVE	6

void histogram_add(struct histogram *sum, const struct histogram *histogram)
{
	for (int i = 0; histogram && i < WST_NR_BUCKETS; i++)
		accumulate(&sum->count[i], histogram->count[i]);
}

int64_t histogram_total(const struct histogram *histogram)
{
	int64_t total = 0;

	for (int i = 0; histogram && i < WST_NR_BUCKETS; i++)
		accumulate(&total, histogram->count[i]);
	return total;
}

/* Return the middle of the bucket that holds the median, or NAN if the histogram is empty. */
double histogram_median(const struct histogram *histogram)
{
	int64_t left = (histogram_total(histogram) + 1) / 2;

	for (int i = 0; left > 0 && i < WST_NR_BUCKETS; i++) {
		left -= histogram->count[i];
		if (left <= 0)
			return (double)(wst_bucket_low(i) + wst_bucket_low(i + 1) - 1) / 2;
	}
	return NAN;
}

struct octaves histogram_octaves(const struct histogram *histogram)
{
	struct octaves octaves = { .first = NR_OCTAVES };

	for (int i = 0; histogram && i < WST_NR_BUCKETS; i++) {
		int octave = 64 - __builtin_clzll(wst_bucket_low(i) | 1 << (FIRST_OCTAVE - 1));

		if (!histogram->count[i])
			continue;
		accumulate(&octaves.count[octave], histogram->count[i]);
		if (octaves.count[octave] > octaves.most)
			octaves.most = octaves.count[octave];
		if (octave < octaves.first)
			octaves.first = octave;
		octaves.last = octave;
	}
	return octaves;
}
