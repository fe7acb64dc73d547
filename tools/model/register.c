// SPDX-License-Identifier: GPL-2.0-only
/*
 * Give an activity the containers of the cgroups that it speaks of. This may wait for a disk. Only
 * one thread of a process may do it.
 */
#include <string.h>

#include "model/register.h"
#include "system/cgroup.h"
#include "system/host.h"
#include "util/moment.h"

/* A process that runs for long reads a name again after this time, as it may have been changed. */
#define REREAD_MS	60000

static bool differ(const char *a, const char *b)
{
	return a && b ? strcmp(a, b) : a != b;
}

/*
 * Put the name that has just been read for @fresh in the register, or in @added if it is new there.
 */
static void enter(struct round *round, struct containers *added, struct container *known,
		  struct container *fresh)
{
	fresh->read_ms = unix_ms();
	fresh->named_ms = known ? known->named_ms : fresh->read_ms;
	if (!known) {
		containers_append(added, fresh);
		round->changed = true;
		return;
	}
	known->read_ms = fresh->read_ms;
	if (differ(known->naming.name, fresh->naming.name) ||
	    differ(known->naming.pod, fresh->naming.pod)) {
		naming_free(&known->naming);
		naming_copy(&known->naming, &fresh->naming);
		round->changed = true;
	}
}

/*
 * Containers come and go all day, so one that has gone unnamed is worth a word only if it thrashed.
 * A pod is worth none, since its containers have the same problem.
 */
static void judge_problem(const struct round *round, struct container *container, bool is_pod)
{
	if (!is_pod && round->exists(container->cgroup))
		return;
	free(container->problem);
	container->problem = NULL;
	if (!is_pod && has_episode(round->activity, container->cgroup))
		container->problem = xcopy("it was removed before its name was read, which wstrack watch prevents");
}

static void name_one(struct round *round, struct containers *added, const char *cgroup)
{
	struct container *known = container_around(round->known, cgroup), fresh = {};
	struct cgroup_role role;

	cgroup_role(&role, cgroup);
	if (role.manager == SYSTEMD)
		return;
	if (!role.manager && !runtimes_know_plain(round->runtimes, cgroup, &role, &fresh.naming)) {
		/* A plain path tells nothing, so another may have it by now. */
		if (!known || round->exists(known->cgroup))
			return;
		role.manager = known->manager;
		role.length = strlen(known->cgroup);
	}
	/* The cgroups are listed with all their ancestors, so each container comes up by itself. */
	if (cgroup[role.length]) {
		naming_free(&fresh.naming);
		return;
	}
	if (known && strcmp(known->cgroup, cgroup))
		known = NULL;
	fresh.cgroup = xcopy(cgroup);
	fresh.manager = role.manager;
	if (role.manager == LXC)
		fresh.naming.name = xcopy(role.name);
	else if ((*role.id || *role.pod) &&
		 !(known && llabs(unix_ms() - known->read_ms) < REREAD_MS))
		fresh.problem = runtimes_look_up(round->runtimes, &role, &fresh.naming);
	if (is_named(&fresh)) {
		enter(round, added, known, &fresh);
	} else if (known) {
		free(fresh.problem);
		fresh.problem = NULL;
		naming_copy(&fresh.naming, &known->naming);
	} else {
		judge_problem(round, &fresh, !*role.id);
	}
	fresh.named_ms = 0;
	containers_append(&round->activity->containers, &fresh);
	container_free(&fresh);
}

/* Without the kubelet's logs, a pod has its name only in the configuration of its containers. */
static void name_pods(struct round *round, struct containers *added)
{
	const struct containers *containers = &round->activity->containers;

	for (size_t i = 0; i < containers->nr; i++) {
		const struct container *child = &containers->all[i];
		struct container *pod;

		if (!child->naming.pod)
			continue;
		pod = container_find(containers, child->cgroup,
				     strrchr(child->cgroup, '/') - child->cgroup);
		if (!pod || is_named(pod))
			continue;
		pod->naming.namespace = xcopy(child->naming.namespace);
		pod->naming.pod = xcopy(child->naming.pod);
		enter(round, added, NULL, pod);
		pod->named_ms = 0;
	}
}

/* Add the containers for the cgroups of @round's activity, and for @more, which may be NULL. */
void name_cgroups(struct round *round, const struct strings *more)
{
	struct strings cgroups = activity_cgroups(round->activity, more);
	struct containers added = {};

	for (size_t i = 0; i < cgroups.nr; i++)
		name_one(round, &added, cgroups.all[i]);
	containers_sort(&round->activity->containers);
	name_pods(round, &added);
	containers_add(round->known, &added);
	containers_free(&added);
	strings_free(&cgroups);
}

/* What is hidden from us may well be there. */
static bool may_exist(const char *cgroup)
{
	return cgroup_is_hidden(cgroup) || cgroup_id(cgroup);
}

static unsigned int hidden_from_here(void)
{
	return (in_container() && !cgroup_sees_root() ? HIDDEN_CGROUPS : 0) |
	       (sees_host_processes() ? 0 : HIDDEN_PROCESSES) |
	       (sees_host_files() ? 0 : HIDDEN_FILES);
}

/*
 * Name the cgroups of @activity, which is of this machine, and those in @more unless that is NULL.
 * Also note what cannot be seen from here. The caller ends the round with round_end().
 */
void round_begin(struct round *round, struct activity *activity, const struct strings *more)
{
	static struct containers known;
	static bool loaded;

	if (!loaded)
		register_load(&known, REGISTER_DIRECTORY);
	loaded = true;
	*round = (struct round) {
		.activity = activity, .known = &known, .runtimes = runtimes_open(host_root_fd()),
		.exists = may_exist,
	};
	activity->hidden = hidden_from_here();
	name_cgroups(round, more);
	for (size_t i = 0; i < activity->nr_files; i++) {
		const struct file_counts *file = &activity->files[i];

		round_note_file(round, file->cgroup, file->backing,
				file->episode || file->count[WST_FILE_REFAULTED]);
	}
}

void round_end(struct round *round)
{
	if (round->changed)
		register_save(round->known, REGISTER_DIRECTORY, round->exists);
	runtimes_close(round->runtimes);
	processes_free(&round->processes);
	if (round->host)
		mounts_free(round->host);
}
