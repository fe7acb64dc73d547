// SPDX-License-Identifier: GPL-2.0-only
/* Where things are mounted. */
#include <mntent.h>
#include <stdio.h>
#include <string.h>

#include "mounts.h"
#include "util.h"

/* The first mount point of a filesystem of @type that has @option, if one is given. */
char *find_mount(const char *type, const char *option)
{
	FILE *mounts = setmntent("/proc/self/mounts", "re");
	struct mntent *mount;
	char *found = NULL;

	while (mounts && !found && (mount = getmntent(mounts)))
		if (!strcmp(mount->mnt_type, type) && (!option || hasmntopt(mount, option)))
			found = xprintf("%s", mount->mnt_dir);
	if (mounts)
		endmntent(mounts);
	return found;
}
