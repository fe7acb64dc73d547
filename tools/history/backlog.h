/* SPDX-License-Identifier: GPL-2.0-only */
/* The samples that wait to be written. The caller provides the locking. */
#ifndef WST_HISTORY_BACKLOG_H
#define WST_HISTORY_BACKLOG_H

#include "model/activity.h"

#define BACKLOG_SAMPLES	256
#define BACKLOG_BYTES	(8 << 20)

/**
 * struct backlog - a queue whose memory is bounded; all zero is an empty one
 * @samples: oldest first
 * @nr: their number
 * @dropped: how many have been lost for want of room
 */
struct backlog {
	struct activity samples[BACKLOG_SAMPLES + 1];
	size_t nr;
	int64_t dropped;
};

void backlog_push(struct backlog *backlog, const struct activity *sample);
struct activity backlog_pop(struct backlog *backlog);

#endif /* WST_HISTORY_BACKLOG_H */
