/* SPDX-License-Identifier: GPL-2.0-only */
/* What the path of a cgroup tells by itself: who manages it, and for which container or unit. */
#ifndef WST_SYSTEM_CGROUP_ROLE_H
#define WST_SYSTEM_CGROUP_ROLE_H

#include "util/util.h"

/*
 * Callers rely on the order. All after SYSTEMD run containers, and from DOCKER on the path has only
 * an id, so the name must be read from the runtime's files.
 */
enum manager { NO_MANAGER, SYSTEMD, LXC, DOCKER, PODMAN, CONTAINERD, KUBERNETES, NR_MANAGERS };

/* Snapshots, the history, JSON and metrics have these names. */
extern const char *const manager_names[NR_MANAGERS];

#define ID_LENGTH	64
#define POD_UID_LENGTH	36
/* So much of an id is what the runtimes show, and accept. */
#define SHORT_ID_LENGTH	12

/**
 * struct cgroup_role - the outermost container on a path, or else its pod, or else the last unit
 * @manager: who made that
 * @length: so much of the path is its cgroup. Any rest is a cgroup that it has made itself.
 * @id: the container's id; empty for a pod, a unit and LXC
 * @pod: the UID of the Kubernetes pod, or empty
 * @guaranteed: the pod's QoS class is Guaranteed
 * @name: the unit as systemctl takes it, or the name of the LXC container; otherwise empty
 * @user: the id of the user whose own systemd runs it, or -1
 */
struct cgroup_role {
	enum manager manager;
	size_t length;
	char id[ID_LENGTH + 1];
	char pod[POD_UID_LENGTH + 1];
	bool guaranteed;
	char name[256];
	long user;
};

void cgroup_role(struct cgroup_role *role, const char *cgroup);
char *unit_unescaped(const char *unit);

#endif /* WST_SYSTEM_CGROUP_ROLE_H */
