// SPDX-License-Identifier: GPL-2.0-only
/* Read the volumes of containers into the register, and hand out those that some file lies in. */
#include <inttypes.h>
#include <string.h>

#include "model/register.h"
#include "system/cgroup.h"
#include "system/host.h"
#include "util/file.h"
#include "util/text.h"

/* The host's id of a process in @cgroup, or 0. */
static int64_t process_in(struct round *round, const char *cgroup)
{
	char *procs;
	int64_t pid;

	if (in_host_namespace("pid")) {
		procs = cgroup_read(cgroup, "cgroup.procs");
		pid = procs ? strtoll(procs, NULL, 10) : 0;
		free(procs);
		return pid;
	}
	/* In a pid namespace, cgroup.procs has 0 for each process outside it. */
	if (!round->processes.nr)
		round->processes = processes_read();
	for (size_t i = 0; i < round->processes.nr; i++)
		if (!strcmp(round->processes.all[i].cgroup, cgroup))
			return round->processes.all[i].pid;
	return 0;
}

/* Ask a process in @cgroup, which lies in @known, for its mounts, unless one has been asked. */
static void read_volumes(struct round *round, struct container *known, const char *cgroup)
{
	int64_t pid = known->has_volumes || !known->naming.name ? 0 : process_in(round, cgroup);
	struct mounts *inside;
	char *path;

	if (pid <= 0)
		return;
	path = xprintf("%s/proc/%" PRId64 "/mountinfo", host_root(), pid);
	inside = mounts_parse(read_file(path));
	round->host = round->host ?: mounts_of_host();
	/* While a container is being set up, its process still has all the host's mounts. */
	if (inside->nr && !mounts_have_same_root(inside, round->host)) {
		volumes_free(&known->volumes);
		volumes_from_mounts(&known->volumes, inside, round->host);
		known->has_volumes = true;
		round->changed |= known->volumes.nr > 0;
	}
	mounts_free(inside);
	free(path);
}

/* Read the volumes of each live container now, since it may be gone when its files come up. */
void round_read_volumes(struct round *round)
{
	const struct activity *activity = round->activity;

	for (size_t i = 0; i < activity->nr_periods; i++) {
		const struct stretch *period = &activity->periods[i];
		struct container *known = container_around(round->known, period->cgroup);

		if (known && period->ending == WST_LIVE)
			read_volumes(round, known, period->cgroup);
		/* The next container at that path may have others. */
		if (known && period->ending == WST_ENDED_REMOVED)
			known->has_volumes = false;
	}
}

/*
 * @cgroup has used the host's file @backing. Give its container the volume that has that file.
 * Every container uses some, so the mounts are read only for one of which something @came_back.
 */
void round_note_file(struct round *round, const char *cgroup, const char *backing, bool came_back)
{
	struct container *container = container_around(&round->activity->containers, cgroup);
	struct container *known = container ? container_around(round->known, cgroup) : NULL;
	const struct volume *volume;

	if (!known || strcmp(known->cgroup, container->cgroup))
		return;
	if (came_back)
		read_volumes(round, known, cgroup);
	volume = volume_of(&known->volumes, backing);
	if (volume)
		volumes_add(&container->volumes, volume->host, volume->inside);
}
