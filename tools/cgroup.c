// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cgroup.h"
#include "mounts.h"
#include "util.h"

static bool v1;

/* Where the hierarchy with the memory controller is mounted, or usually is. */
static const char *mount_point(void)
{
	static const char *path;

	if (!path) {
		path = find_mount("cgroup", "memory");
		v1 = path;
	}
	if (!path)
		path = find_mount("cgroup2", NULL) ?: "/sys/fs/cgroup";
	return path;
}

bool cgroup_is_v1(void)
{
	mount_point();
	return v1;
}

static const char *skip_prefix(const char *path, const char *prefix)
{
	size_t length = strlen(prefix);

	if (strncmp(path, prefix, length) || (path[length] && path[length] != '/'))
		return NULL;
	return path + length;
}

/* The name for a/b, /a/b/ or /sys/fs/cgroup/a/b. */
char *cgroup_name(const char *typed)
{
	const char *path = skip_prefix(typed, mount_point()) ?:
			   skip_prefix(typed, "/sys/fs/cgroup") ?: typed;
	char *name = xcalloc(strlen(path) + 2, 1), *end = name;

	if (!*typed)
		die_usage("the cgroup's name is empty; the root is /");
	while (*path) {
		size_t length = strcspn(path, "/");

		if (length == 2 && !strncmp(path, "..", 2))
			die_usage("give the cgroup '%s' without '..'", typed);
		if (length > 1 || (length && *path != '.')) {
			*end++ = '/';
			end = mempcpy(end, path, length);
		}
		path += length + (path[length] == '/');
	}
	name[0] = '/';
	return name;
}

char *cgroup_file(const char *name, const char *file)
{
	return xprintf("%s%s/%s", mount_point(), name[1] ? name : "", file);
}

/* NULL, with errno set, if it cannot be read. */
char *cgroup_read(const char *name, const char *file)
{
	char *path = cgroup_file(name, file), *text = read_file(path);

	free(path);
	return text;
}

static bool has_file(const char *name, const char *file)
{
	char *path = cgroup_file(name, file);
	bool found = !access(path, F_OK);

	free(path);
	return found;
}

/* Exit with the cure unless @name is a memory cgroup. */
void cgroup_check(const char *name)
{
	if (!name[1] || has_file(name, "memory.stat"))
		return;
	if (!has_file(name, "cgroup.procs"))
		die("there is no cgroup %s; list them with find %s -type d", name, mount_point());
	die("cgroup %s has no memory controller; name its parent, or add +memory to the parent's %s",
	    name, "cgroup.subtree_control");
}
