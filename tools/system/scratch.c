// SPDX-License-Identifier: GPL-2.0-only
/* Make and remove the temporary cgroup of wstrack run and wstrack record. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "system/cgroup.h"
#include "system/scratch.h"
#include "system/wait.h"
#include "util/alloc.h"
#include "util/error.h"
#include "util/file.h"

/* The name of the temporary cgroup, or NULL while there is none. */
static char *cgroup;

static bool write_control(const char *file, const char *value)
{
	char *path = cgroup_file(cgroup, file);
	bool done = write_file(path, value);

	free(path);
	return done;
}

/*
 * Remove the cgroup, if there is one. A cgroup with processes cannot be removed, so any
 * that the command left running are killed.
 */
void scratch_remove(void)
{
	char *path = cgroup ? cgroup_file(cgroup, "") : NULL;
	double deadline = now() + 10;

	while (path && rmdir(path) && errno != ENOENT) {
		if (errno != EBUSY || now() > deadline) {
			note("cannot remove %s: %s", path, strerror(errno));
			break;
		}
		write_control("cgroup.kill", "1");
		usleep(10000);
	}
	free(path);
	free(cgroup);
	cgroup = NULL;
}

/* Make the cgroup with a limit of @limit bytes, or none if that is 0, and return its name. */
const char *scratch_make(double limit)
{
	char *name = xprintf("/wstrack-run-%d", (int)getpid()), *path = cgroup_file(name, "");
	char *bytes = xprintf("%" PRId64, whole_bytes(limit));

	if (mkdir(path, 0755))
		die("cannot make the cgroup %s: %s", path, strerror(errno));
	cgroup = name;
	before_dying = scratch_remove;
	if (!write_control(cgroup_is_v1() ? "memory.limit_in_bytes" : "memory.max",
			   limit > 0 ? bytes :
			   cgroup_is_v1() ? "-1" : "max"))
		die("cannot set the limit (%s); is +memory in the root's cgroup.subtree_control?",
		    strerror(errno));
	free(bytes);
	free(path);
	return cgroup;
}
