// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "system/cgroup.h"
#include "system/mounts.h"
#include "util/alloc.h"
#include "util/error.h"
#include "util/file.h"
#include "util/text.h"

/* The kernel lets this many changes to its memory statistics wait, for each CPU. */
#define PENDING_CHANGES	64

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

/* The name for a/b, /a/b/ or /sys/fs/cgroup/a/b. */
char *cgroup_name(const char *typed)
{
	const char *path = path_below(typed, mount_point()) ?:
			   path_below(typed, "/sys/fs/cgroup") ?: typed;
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

/*
 * Make the memory.stat of @name exact. Reading cpu.stat does that on cgroup v2, but not
 * on the later kernels. Any kernel flushes all cgroups if the root's memory.stat is read
 * with enough changes waiting, so we make those: each page is mapped and unmapped.
 */
void cgroup_flush(const char *name)
{
	size_t bytes = PENDING_CHANGES / 2 * (size_t)getpagesize();

	free(cgroup_read(name, "cpu.stat"));
	for (long batch = sysconf(_SC_NPROCESSORS_ONLN); batch >= 0; batch--) {
		void *pages = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
				   MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);

		if (pages != MAP_FAILED)
			munmap(pages, bytes);
	}
	free(cgroup_read("/", "memory.stat"));
}

static bool has_file(const char *name, const char *file)
{
	char *path = cgroup_file(name, file);
	bool found = !access(path, F_OK);

	free(path);
	return found;
}

/* Tells a cgroup from an earlier one of the same name. 0 if it is gone. */
int64_t cgroup_id(const char *name)
{
	char *path = cgroup_file(name, "");
	struct stat status = {};

	stat(path, &status);
	free(path);
	return (int64_t)(status.st_ino % MAX_NUMBER);
}

/* The cgroup that a process's memory is charged to. */
char *cgroup_of_pid(const char *pid)
{
	char *path = xprintf("/proc/%s/cgroup", pid), *text = read_file(path), *name = NULL;
	char *rest = text, *line, *slash;

	if (!*pid || pid[strspn(pid, "0123456789")])
		die_usage("--pid '%s' is not a number", pid);
	if (!text)
		die("there is no process %s; find its id with pgrep", pid);
	/* ID:CONTROLLERS:PATH */
	while (!name && (line = strsep(&rest, "\n"))) {
		const char *controllers = strsep(&line, ":") ? strsep(&line, ":") : NULL;

		if (line && (cgroup_is_v1() ? !!strstr(controllers, "memory") : !*controllers))
			name = cgroup_name(line);
	}
	if (!name)
		die("process %s is in no memory cgroup; name a cgroup instead", pid);
	while (name[1] && !has_file(name, "memory.stat") && (slash = strrchr(name, '/')))
		slash[slash == name] = '\0';
	free(text);
	free(path);
	return name;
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

/* 0 for no limit, or none to be read. */
int64_t cgroup_bytes(const char *cgroup, const char *file)
{
	char *text = cgroup_read(cgroup, file);
	int64_t bytes = text ? strtoll(text, NULL, 10) : 0;

	free(text);
	return bytes < MAX_NUMBER ? bytes : 0;
}
