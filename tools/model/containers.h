/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * What only a runtime's files can tell about a cgroup. It is kept with the activity, in snapshots
 * and the history, because those files go with the container. names.h has what is made of it.
 */
#ifndef WST_MODEL_CONTAINERS_H
#define WST_MODEL_CONTAINERS_H

#include <stdio.h>

#include "system/cgroup_role.h"
#include "system/runtime_files.h"
#include "system/volumes.h"

/**
 * struct container - a container or a pod; every string is allocated
 * @cgroup: the path of its outermost cgroup
 * @manager: who runs it
 * @naming: what that calls it; all NULL if that is not known
 * @problem: why it is not known, or NULL if it is known or nobody need be told
 * @volumes: those that are known, and that matter where this is kept
 * @named_ms: when the name was first read, in Unix time
 * @read_ms: when this process last read it, or 0
 * @has_volumes: this process has read all its volumes
 */
struct container {
	char *cgroup;
	enum manager manager;
	struct naming naming;
	char *problem;
	struct volumes volumes;
	int64_t named_ms;
	int64_t read_ms;
	bool has_volumes;
};

/* Sorted by cgroup, with none twice, once containers_sort() has been called. */
struct containers {
	struct container *all;
	size_t nr;
};

static inline bool is_named(const struct container *container)
{
	return container->naming.name || container->naming.pod;
}

struct container *containers_append(struct containers *containers, const struct container *like);
void containers_sort(struct containers *containers);
void containers_add(struct containers *sum, const struct containers *later);
struct container *container_find(const struct containers *containers, const char *cgroup,
				 size_t length);
struct container *container_around(const struct containers *containers, const char *cgroup);
void containers_read_row(struct containers *containers, struct table *table);
void containers_write(FILE *to, const struct containers *containers);
void container_free(struct container *container);
void containers_free(struct containers *containers);

#endif /* WST_MODEL_CONTAINERS_H */
