/* SPDX-License-Identifier: GPL-2.0-only */
/* Points for the timeline of a window that is being watched. */
#ifndef WST_MODEL_POINTS_H
#define WST_MODEL_POINTS_H

#include "model/snapshot.h"

void points_sample(const struct reading *start, double seconds);
void points_attach(struct reading *end);

#endif /* WST_MODEL_POINTS_H */
