// SPDX-License-Identifier: GPL-2.0-only
/*
 * Where the cgroups are mounted, and which of them can be seen there.
 *
 * The module names a cgroup by its path from the real root. In a cgroup namespace, a mount shows
 * only the subtree of the namespace's root, and /proc gives paths from that root too:
 *
 *    the module    /machine.slice/box.scope/job      /system.slice
 *    /proc         /job                              /../../system.slice
 *    the mount     /sys/fs/cgroup/job                hidden
 */
#include <dirent.h>
#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "system/cgroup.h"
#include "system/host.h"
#include "system/module.h"
#include "system/mounts.h"
#include "util/alloc.h"
#include "util/file.h"
#include "util/text.h"

/* Bounds the recursion of cgroup_list(). The module follows no cgroup that is nearly as deep. */
#define MAX_DEPTH	128

static bool v1, whole;

/* Only the real root has release_agent under cgroup v1, and only it lacks cgroup.type under v2. */
static bool shows_real_root(const char *point)
{
	char *path = xprintf("%s/%s", point, v1 ? "release_agent" : "cgroup.type");
	bool found = !access(path, F_OK);

	free(path);
	return found == v1;
}

static const char *find_hierarchy(const char *type, const char *option)
{
	const char *point = find_mount(type, option, shows_real_root);

	whole = point;
	return point ?: find_mount(type, option, NULL);
}

/*
 * Where we find the hierarchy with the memory controller. The first call also sets v1 and whole.
 * If none is mounted, the usual path is returned, so that error messages can name it.
 */
const char *cgroup_mount_point(void)
{
	static const char *path;

	if (path)
		return path;
	errno = 0;
	v1 = true;
	path = find_hierarchy("cgroup", "memory");
	v1 = path;
	path = path ?: find_hierarchy("cgroup2", NULL) ?: "/sys/fs/cgroup";
	/* A list of mounts that could not be read would make cgroup v1 pass for v2. */
	check_memory();
	return path;
}

bool cgroup_is_v1(void)
{
	cgroup_mount_point();
	return v1;
}

/* Whether the hierarchy is mounted from its root, and not from that of a cgroup namespace. */
bool cgroup_sees_root(void)
{
	cgroup_mount_point();
	return whole;
}

/* Where a shell on the host finds the hierarchy. If we cannot see that, it is the usual place. */
const char *cgroup_host_mount_point(void)
{
	const char *point = path_below(cgroup_mount_point(), host_root());

	if (point && cgroup_sees_root() && sees_host_files())
		return point;
	return v1 ? "/sys/fs/cgroup/memory" : "/sys/fs/cgroup";
}

/* The module knows each cgroup by the inode number of its directory as well as by its path. */
static char *ask_module_for_top(void)
{
	char *error = NULL, *periods = view_try_read("periods", &error), *top = NULL;
	struct stat status;
	struct table table;

	if (periods && !stat(cgroup_mount_point(), &status))
		for (table_open(&table, periods); !top && table_next(&table);)
			if (table_number(&table, "id") == (int64_t)status.st_ino)
				top = xcopy(table_text(&table, "cgroup"));
	free(periods);
	free(error);
	return top;
}

/* The cgroup that the mount point shows, or NULL if that is not known. */
const char *cgroup_top(void)
{
	static const char *top;
	static bool asked;

	if (!asked) {
		top = cgroup_sees_root() ? "/" : ask_module_for_top();
		asked = true;
	}
	return top;
}

bool cgroup_is_hidden(const char *name)
{
	return !cgroup_top() || !path_below(name, cgroup_top());
}

/* The path of the control file @file of the cgroup @name. For a hidden one it is empty. */
char *cgroup_file(const char *name, const char *file)
{
	if (cgroup_is_hidden(name))
		return xcopy("");
	return xprintf("%s%s/%s", cgroup_mount_point(),
		       name[1] ? path_below(name, cgroup_top()) : "", file);
}

static void list_below(struct strings *list, const char *name, int depth)
{
	char *path = cgroup_file(name, "");
	DIR *directory = depth < MAX_DEPTH ? opendir(path) : NULL;

	strings_add(list, xcopy(name));
	for (struct dirent *entry; directory && (entry = readdir(directory));) {
		char *child;

		if (entry->d_type != DT_DIR || !strcmp(entry->d_name, ".") ||
		    !strcmp(entry->d_name, ".."))
			continue;
		child = xprintf("%s/%s", name[1] ? name : "", entry->d_name);
		list_below(list, child, depth + 1);
		free(child);
	}
	if (directory)
		closedir(directory);
	free(path);
}

/* The names of all cgroups that can be seen. */
struct strings cgroup_list(void)
{
	struct strings list = {};

	if (cgroup_top())
		list_below(&list, cgroup_top(), 0);
	return list;
}

/* The path in the memory hierarchy that the file @path, a /proc/PID/cgroup, has; or NULL. */
static char *path_in_proc(const char *path)
{
	char *text = read_file(path), *name = NULL, *rest = text, *line;

	/* Each line is ID:CONTROLLERS:PATH, and CONTROLLERS is empty for cgroup v2. */
	while (!name && (line = strsep(&rest, "\n"))) {
		const char *controllers = strsep(&line, ":") ? strsep(&line, ":") : NULL;

		if (line && (cgroup_is_v1() ? !!strstr(controllers, "memory") : !*controllers))
			name = xcopy(line);
	}
	free(text);
	return name;
}

static bool holds_us(const char *name)
{
	char *procs = cgroup_read(name, "cgroup.procs"), *rest = procs, *line;
	bool found = false;

	while (!found && (line = strsep(&rest, "\n")))
		found = strtol(line, NULL, 10) == getpid();
	free(procs);
	return found;
}

/* Our own cgroup has a path from each root. The difference is the root of our namespace. */
static char *find_namespace_root(void)
{
	char *own = path_in_proc("/proc/self/cgroup"), *root = NULL;
	size_t below = own && own[1] ? strlen(own) : 0;
	struct strings all = cgroup_list();

	for (size_t i = 0; own && !root && i < all.nr; i++) {
		size_t length = strlen(all.all[i]);

		if (length >= below && !strncmp(all.all[i] + length - below, own, below) &&
		    holds_us(all.all[i]))
			root = xprintf("%.*s", (int)(length - below), all.all[i]);
	}
	strings_free(&all);
	free(own);
	return root;
}

/* Return the path from the real root of what is @path from @root, which is empty for that root. */
char *cgroup_from_namespace(const char *root, const char *path)
{
	size_t length = strlen(root);

	for (; path_below(path, "/.."); path += strlen("/.."))
		while (length && root[--length] != '/')
			;
	if (!strcmp(path, "/"))
		path = "";
	return length || *path ? xprintf("%.*s%s", (int)length, root, path) : xcopy("/");
}

/*
 * Return the cgroup that the file @path, a /proc/PID/cgroup, names; or NULL if it cannot be told.
 */
char *cgroup_of_process(const char *path)
{
	static const char *root;
	static bool sought;
	char *given = path_in_proc(path), *name;

	if (!sought) {
		root = in_host_namespace("cgroup") ? "" : find_namespace_root();
		sought = true;
	}
	name = given && root ? cgroup_from_namespace(root, given) : NULL;
	free(given);
	return name;
}
