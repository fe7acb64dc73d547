/* SPDX-License-Identifier: GPL-2.0-only */
/* Take a reading of this machine. */
#ifndef WST_MODEL_CAPTURE_H
#define WST_MODEL_CAPTURE_H

#include "model/snapshot.h"

bool is_remembered(const char *cgroup);
void capture(struct reading *reading);

#endif /* WST_MODEL_CAPTURE_H */
