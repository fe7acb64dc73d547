/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The way to the host's files from where the command runs. The module speaks of the host's cgroups,
 * processes and mounts. In a container those are found under /proc/1/root, if it shares the host's
 * pid namespace, or under a directory on which the host's root is mounted.
 */
#ifndef WST_SYSTEM_HOST_H
#define WST_SYSTEM_HOST_H

#include "util/util.h"

/* Either way shows all that a container otherwise hides. */
#define HOW_TO_SHOW_HOST \
	"start it with --privileged and either --pid=host or --volume=/:/host:ro,rslave"

/* What a container can hide. Snapshots and the history hold these bits. */
enum hidden { HIDDEN_CGROUPS = 1, HIDDEN_PROCESSES = 2, HIDDEN_FILES = 4 };

bool in_container(void);
bool in_host_namespace(const char *kind);
const char *host_root(void);
int host_root_fd(void);
bool sees_host_files(void);
bool sees_host_processes(void);
char *read_host_proc(const char *name);
char *host_name(void);
int open_below(int root, const char *path, int flags);
char *read_below(int root, const char *path, size_t most);

#endif /* WST_SYSTEM_HOST_H */
