/* SPDX-License-Identifier: GPL-2.0-only */
/* Take a reading of this machine. */
#ifndef WST_MODEL_CAPTURE_H
#define WST_MODEL_CAPTURE_H

#include "model/snapshot.h"

/* A census costs more than all the rest of a reading, so a report says whether it needs one. */
enum census_need { NO_CENSUS, CENSUS_FOR_EPISODES, CENSUS_ALWAYS };

bool is_remembered(const char *cgroup);
void capture(struct reading *reading, enum census_need need);

#endif /* WST_MODEL_CAPTURE_H */
