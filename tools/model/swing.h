/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Memory that a cgroup takes and gives back within a window, such as that of short-lived processes.
 * It is in use, but the last pass of aging may come when it is gone.
 */
#ifndef WST_MODEL_SWING_H
#define WST_MODEL_SWING_H

#include "model/snapshot.h"

/**
 * struct swing - the greatest rise of a cgroup's usage so far, in bytes; it starts zeroed
 * @lowest: the lowest usage that was seen
 * @rise: the most that the usage was above the lowest before it
 * @top: the usage at that time
 */
struct swing {
	int64_t lowest;
	int64_t rise;
	int64_t top;
};

void swing_note(struct swing *swing, int64_t usage);
void swing_attach(const struct swing *swing, const char *cgroup, struct reading *end);

#endif /* WST_MODEL_SWING_H */
