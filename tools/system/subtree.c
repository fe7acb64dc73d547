// SPDX-License-Identifier: GPL-2.0-only
/*
 * Empty and remove a tree of cgroups. Cgroup v1 has neither cgroup.kill nor cgroup.events,
 * so there each cgroup's list of processes is read instead.
 */
#include <errno.h>
#include <ftw.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "system/subtree.h"
#include "util/alloc.h"
#include "util/file.h"
#include "util/parse.h"

/* The most directories that a walk keeps open. */
#define OPEN_DIRECTORIES	16

static char *read_control(const char *path, const char *name)
{
	char *file = xprintf("%s/%s", path, name), *text = read_file(file);

	free(file);
	return text;
}

static int kill_each(const char *path, const struct stat *status UNUSED, int type,
		     struct FTW *place UNUSED)
{
	char *list = type == FTW_D ? read_control(path, "cgroup.procs") : NULL, *end;

	for (char *at = list; at; at = end) {
		pid_t pid = (pid_t)strtol(at, &end, 10);

		if (end == at)
			break;
		/* A process in another PID namespace may be listed as 0, which kill() takes for us. */
		if (pid > 0)
			kill(pid, SIGKILL);
	}
	free(list);
	return 0;
}

/* Send SIGKILL to every process. On cgroup v1, one that is being forked may be missed. */
void subtree_kill(const char *path)
{
	char *file = xprintf("%s/cgroup.kill", path);

	if (!write_file(file, "1"))
		nftw(path, kill_each, OPEN_DIRECTORIES, FTW_PHYS);
	free(file);
}

static int has_process(const char *path, const struct stat *status UNUSED, int type,
		       struct FTW *place UNUSED)
{
	char *list = type == FTW_D ? read_control(path, "cgroup.procs") : NULL;
	bool any = list && *list;

	free(list);
	return any;
}

static bool is_populated(const char *path)
{
	char *events = read_control(path, "cgroup.events");
	int64_t populated;

	if (!find_value(events, "populated", &populated))
		populated = nftw(path, has_process, OPEN_DIRECTORIES, FTW_PHYS);
	free(events);
	return populated;
}

static int remove_one(const char *path, const struct stat *status UNUSED, int type,
		      struct FTW *place UNUSED)
{
	return type == FTW_DP && rmdir(path) && errno != ENOENT ? errno : 0;
}

/*
 * Remove the tree if no process is in it. While one is, even the empty cgroups stay, since it
 * may be about to use them. Returns 0 once the tree is gone, -EBUSY if it is worth trying
 * again, or another negative error number.
 */
int subtree_remove(const char *path)
{
	int error;

	if (!rmdir(path) || errno == ENOENT)
		return 0;
	if (errno != EBUSY)
		return -errno;
	if (is_populated(path))
		return -EBUSY;
	error = nftw(path, remove_one, OPEN_DIRECTORIES, FTW_PHYS | FTW_DEPTH);
	if (error >= 0)
		return -error;
	return errno == ENOENT ? -EBUSY : -errno;
}
