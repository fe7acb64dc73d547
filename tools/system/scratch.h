/* SPDX-License-Identifier: GPL-2.0-only */
/* One fresh cgroup for a command. It is removed even if the program ends in an error. */
#ifndef WST_SYSTEM_SCRATCH_H
#define WST_SYSTEM_SCRATCH_H

const char *scratch_make(double limit);
void scratch_remove(void);

#endif /* WST_SYSTEM_SCRATCH_H */
