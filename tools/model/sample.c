// SPDX-License-Identifier: GPL-2.0-only
/* The size and the error of the sample behind a window's counts. */
#include <math.h>

#include "model/sample.h"

/* So many standard deviations hold 95% of a normal distribution. */
#define DEVIATIONS	1.96

/* The refaults in @counts that the module has really seen. */
int64_t refaults_seen(const int64_t counts[NR_COUNTERS])
{
	return at_least_zero(refaults_of(counts) - at_least_zero(counts[REFAULT_INFERRED]));
}

/* In 19 of 20 windows, the true number of refaults is within so many pages of that in @counts. */
int64_t refault_error(const int64_t counts[NR_COUNTERS])
{
	return llround(DEVIATIONS * sqrt((double)at_least_zero(counts[REFAULT_VARIANCE])));
}

/* How many of the refaults in @counts tell as much as one that is counted exactly. At least 1. */
double refaults_per_sample(const int64_t counts[NR_COUNTERS])
{
	return 1 + (double)at_least_zero(counts[REFAULT_VARIANCE]) /
		   fmax((double)refaults_of(counts), 1);
}

/* The evicted pages whose shadows were dropped with no other to stand for them. */
int64_t pages_unseen(const struct model *model)
{
	double shadows = (double)at_least_zero(model->dropped - model->thinned);

	return (int64_t)fmin(shadows * fmax((double)model->sample, 1), (double)MAX_NUMBER);
}
