/* SPDX-License-Identifier: GPL-2.0-only */
/* Empty and remove a cgroup with all those below it. Each @path is a cgroup's directory. */
#ifndef WST_SYSTEM_SUBTREE_H
#define WST_SYSTEM_SUBTREE_H

void subtree_kill(const char *path);
int subtree_remove(const char *path);

#endif /* WST_SYSTEM_SUBTREE_H */
