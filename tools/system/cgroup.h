/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The memory cgroups of this machine, under cgroup v1 or v2. A cgroup's name is its path
 * from the root of the hierarchy, such as /a/b. Every string that is returned is the
 * caller's to free, unless it is const.
 */
#ifndef WST_SYSTEM_CGROUP_H
#define WST_SYSTEM_CGROUP_H

#include "util/strings.h"

/* cgroup_mount.c */
const char *cgroup_mount_point(void);
const char *cgroup_host_mount_point(void);
bool cgroup_is_v1(void);
bool cgroup_sees_root(void);
const char *cgroup_top(void);
bool cgroup_is_hidden(const char *name);
char *cgroup_file(const char *name, const char *file);
struct strings cgroup_list(void);
char *cgroup_from_namespace(const char *root, const char *path);
char *cgroup_of_process(const char *path);

/* cgroup.c */
char *cgroup_name(const char *typed);
char *cgroup_of_pid(const char *pid);
int64_t cgroup_id(const char *name);
void cgroup_check(const char *name);
char *cgroup_read(const char *name, const char *file);
void cgroup_flush(const char *name);
int64_t cgroup_bytes(const char *cgroup, const char *file);

#endif /* WST_SYSTEM_CGROUP_H */
