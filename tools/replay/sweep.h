/* SPDX-License-Identifier: GPL-2.0-only */
/* Replay a recording under its own policy at many limits, for the curve of wstrack size. */
#ifndef WST_REPLAY_SWEEP_H
#define WST_REPLAY_SWEEP_H

#include "model/model.h"

/* Limits in bytes that a user has asked about. */
struct limits {
	const double *of;
	size_t nr;
};

char *sweep_recording(const char *path, const char *cgroup, struct limits at);
char *sweep_failure(const char *cgroup, const char *why);

#endif /* WST_REPLAY_SWEEP_H */
