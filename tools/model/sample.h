/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * How far the counts of a window are estimates.
 *
 * The module follows only some pages if it was loaded with sample=N, and it thins out old shadows
 * when it is short of room. Either way it scales what it sees, so all counts of the model are in
 * real pages. It also counts how many refaults it has inferred so, and the variance of their sum.
 */
#ifndef WST_MODEL_SAMPLE_H
#define WST_MODEL_SAMPLE_H

#include "model/model.h"

int64_t refaults_seen(const int64_t counts[NR_COUNTERS]);
int64_t refault_error(const int64_t counts[NR_COUNTERS]);
double refaults_per_sample(const int64_t counts[NR_COUNTERS]);
int64_t pages_unseen(const struct model *model);

#endif /* WST_MODEL_SAMPLE_H */
