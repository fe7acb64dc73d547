/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A temporary cgroup to run a command in. There is at most one. If the program ends without
 * scratch_remove(), the cgroup goes away once its processes have ended by themselves.
 */
#ifndef WST_SYSTEM_SCRATCH_H
#define WST_SYSTEM_SCRATCH_H

const char *scratch_make(double limit);
void scratch_remove(void);

#endif /* WST_SYSTEM_SCRATCH_H */
