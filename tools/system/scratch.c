// SPDX-License-Identifier: GPL-2.0-only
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

static char *cgroup;

static bool set(const char *file, const char *value)
{
	char *path = cgroup_file(cgroup, file);
	bool done = write_file(path, value);

	free(path);
	return done;
}

/* What the command left running ends here, or the cgroup could not go. */
void scratch_remove(void)
{
	char *path = cgroup ? cgroup_file(cgroup, "") : NULL;
	double deadline = now() + 10;

	while (path && rmdir(path) && errno != ENOENT) {
		if (errno != EBUSY || now() > deadline) {
			note("cannot remove %s: %s", path, strerror(errno));
			break;
		}
		set("cgroup.kill", "1");
		usleep(10000);
	}
	free(path);
	free(cgroup);
	cgroup = NULL;
}

/* Returns its name. @limit is in bytes, or 0. */
const char *scratch_make(double limit)
{
	char *name = xprintf("/wstrack-run-%d", (int)getpid()), *path = cgroup_file(name, "");
	char *bytes = xprintf("%" PRId64, whole_bytes(limit));

	if (mkdir(path, 0755))
		die("cannot make the cgroup %s: %s", path, strerror(errno));
	cgroup = name;
	before_dying = scratch_remove;
	if (!set(cgroup_is_v1() ? "memory.limit_in_bytes" : "memory.max", limit > 0 ? bytes :
		 cgroup_is_v1() ? "-1" : "max"))
		die("cannot set the limit (%s); is +memory in the root's cgroup.subtree_control?",
		    strerror(errno));
	free(bytes);
	free(path);
	return cgroup;
}
