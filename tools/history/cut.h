/* SPDX-License-Identifier: GPL-2.0-only */
/* The part of a sample that lies within a window. */
#ifndef WST_HISTORY_CUT_H
#define WST_HISTORY_CUT_H

#include "model/activity.h"

void sample_cut(struct activity *sample, int64_t since_ms, int64_t until_ms);

#endif /* WST_HISTORY_CUT_H */
