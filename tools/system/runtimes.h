/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Look up the names of containers in the files of their runtimes. No socket is opened and no daemon
 * is asked, since those hang just when memory is short. The files may be on a disk.
 */
#ifndef WST_SYSTEM_RUNTIMES_H
#define WST_SYSTEM_RUNTIMES_H

#include "system/cgroup_role.h"
#include "system/runtime_files.h"

/* One round of lookups. A list of all containers is read once in it, when it is first needed. */
struct runtimes;

struct runtimes *runtimes_open(int root);
bool runtimes_know_plain(struct runtimes *runtimes, const char *cgroup, struct cgroup_role *role,
			 struct naming *naming);
char *runtimes_look_up(struct runtimes *runtimes, const struct cgroup_role *role,
		       struct naming *naming);
void runtimes_close(struct runtimes *runtimes);

#endif /* WST_SYSTEM_RUNTIMES_H */
