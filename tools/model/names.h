/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The names that people know cgroups by. They are made from the paths and from the containers of an
 * activity, so they are the same on the machine itself, in a snapshot and in the history.
 *
 * A container that is started anew often gets a new cgroup. It is still one workload, so all its
 * runs are folded into the cgroup of the last. From then on it is like a service, which keeps its
 * path through a restart.
 */
#ifndef WST_MODEL_NAMES_H
#define WST_MODEL_NAMES_H

#include <string.h>

#include "model/activity.h"

/**
 * struct identity - what one cgroup is
 * @cgroup: its path
 * @name: NAMESPACE/POD/CONTAINER, a container's name or a unit, and then any path below that; or
 *     NULL if it has none
 * @label: what text calls it: @name, with more to it if another has the same, or else @cgroup
 * @manager: who sets the limits of the container, pod or unit that it is or lies in
 * @container: what is known of that container or pod, or NULL
 * @unit: the unit that it is or lies in, as systemctl takes it; or NULL
 * @id: the id of that container; empty if it has none
 * @pod: the UID of its pod; empty if it has none
 * @user: the id of the user who runs that, or -1 for the system
 * @guaranteed: it is in a pod of the QoS class Guaranteed
 * @rest: the end of @cgroup that lies below that container, pod or unit
 * @owner: the identity of that container, pod or unit; without a manager, this one
 * @exists: it is known to be there at the end of the window
 * @last_ms: the last time at which something is known of it
 * @born_ms: the start of its first period, or 0
 * @live_ms: the last time at which a period of it was found live, or 0
 * @outdone: a later run has its name, but this one cannot be folded into that
 * @successor: the same cgroup in the workload's last run, if that has another path; or NULL
 */
struct identity {
	const char *cgroup;
	char *name;
	char *label;
	enum manager manager;
	struct container *container;
	char *unit;
	char id[ID_LENGTH + 1];
	char pod[POD_UID_LENGTH + 1];
	long user;
	bool guaranteed;
	const char *rest;
	struct identity *owner;
	bool exists;
	int64_t last_ms;
	int64_t born_ms;
	int64_t live_ms;
	bool outdone;
	const struct identity *successor;
};

/*
 * @all has an identity for each of the sorted @cgroups. It points into the activity's containers.
 */
struct names {
	struct strings cgroups;
	struct identity *all;
};

/* names.c */
void names_build(struct names *names, struct activity *activity, const struct strings *existing);
const struct identity *identity_of(const struct names *names, const char *cgroup);
const char *label_of(const struct names *names, const char *cgroup);
const char *name_of(const struct names *names, const char *cgroup);
const char *latest_cgroup(const struct names *names, const char *cgroup);
char *path_in_container(const struct identity *identity, const char *path);
void names_free(struct names *names);

/* names_find.c */
const char *names_try(const struct names *names, const char *typed);
const char *names_find(const struct names *names, const char *typed);

/* names_live.c */
char *find_live_cgroup(const char *typed);
char *live_name(const char *cgroup);

/* Whether the limits of @identity are those that its manager sets. Podman has them twice. */
static inline bool is_managed(const struct identity *identity)
{
	return identity && identity->manager &&
	       (!*identity->rest ||
		(identity->manager == PODMAN && !strcmp(identity->rest, "/container")));
}

/* Whether @identity is a container or a unit that runs something, and not a pod or a slice. */
bool is_workload(const struct identity *identity);

#endif /* WST_MODEL_NAMES_H */
