/* SPDX-License-Identifier: GPL-2.0-only */
/* A cgroup's memory.reclaim, and what bounds its use. A failure ends the program. */
#ifndef WST_SYSTEM_RECLAIM_H
#define WST_SYSTEM_RECLAIM_H

#include "shared/rules.h"

void reclaim_check(const char *cgroup);
int reclaim_open(const char *cgroup);
void reclaim_idle(int fd, enum wst_type type, int64_t idle_ms, double bytes, double seconds);
double unprotected_bytes(const char *cgroup);
bool swap_is_in_ram(void);
double swap_room(const char *cgroup, double fill);

#endif /* WST_SYSTEM_RECLAIM_H */
