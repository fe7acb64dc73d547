/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Name the containers of this machine. A runtime's files go when its container does, but the module
 * goes on telling of that cgroup. So every name that is read is also put in a register, which is a
 * file in /run that all runs of the command share.
 */
#ifndef WST_MODEL_REGISTER_H
#define WST_MODEL_REGISTER_H

#include "model/activity.h"
#include "system/processes.h"
#include "system/runtimes.h"

#define REGISTER_DIRECTORY	"/run/wstrack"

/**
 * struct round - the naming of one activity
 * @activity: gets the containers
 * @known: the register
 * @runtimes: the lookups
 * @exists: whether a cgroup is still there
 * @host: the host's mounts, or NULL until they are needed
 * @processes: the host's processes, if they are needed
 * @changed: the register has something that its file lacks
 */
struct round {
	struct activity *activity;
	struct containers *known;
	struct runtimes *runtimes;
	bool (*exists)(const char *cgroup);
	struct mounts *host;
	struct processes processes;
	bool changed;
};

/* register.c */
void name_cgroups(struct round *round, const struct strings *more);
void round_begin(struct round *round, struct activity *activity, const struct strings *more);
void round_end(struct round *round);

/* register_volumes.c */
void round_read_volumes(struct round *round);
void round_note_file(struct round *round, const char *cgroup, const char *backing,
		     bool came_back);

/* register_file.c */
void register_load(struct containers *known, const char *directory);
void register_save(struct containers *known, const char *directory,
		   bool (*exists)(const char *cgroup));

#endif /* WST_MODEL_REGISTER_H */
