// SPDX-License-Identifier: GPL-2.0-only
/* Find memory cgroups by name or by process, and read their control files. */
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "system/cgroup.h"
#include "system/host.h"
#include "util/alloc.h"
#include "util/error.h"
#include "util/file.h"
#include "util/text.h"

/* The kernel skips a flush of memcg statistics until this many changes per CPU are waiting. */
#define PENDING_CHANGES	64

/* Turn what a user typed, such as a/b, /a/b/ or /sys/fs/cgroup/a/b, into the name /a/b. */
char *cgroup_name(const char *typed)
{
	const char *path = path_below(typed, cgroup_host_mount_point()) ?:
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

/* Return the text of a control file, or NULL with errno set. */
char *cgroup_read(const char *name, const char *file)
{
	char *path = cgroup_file(name, file), *text = read_file(path);

	free(path);
	return text;
}

/*
 * Make the memory.stat of @name exact, by having the kernel flush its per-CPU counts.
 *
 * On cgroup v2, reading cpu.stat flushes them, but not on later kernels. Every kernel
 * flushes all cgroups when the root's memory.stat is read while enough changes are waiting.
 * So make that many changes, by mapping and unmapping pages, and then read it.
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

/*
 * Return the inode number of the cgroup's directory, which tells it from an earlier cgroup
 * of the same name, or 0 if it does not exist.
 */
int64_t cgroup_id(const char *name)
{
	char *path = cgroup_file(name, "");
	struct stat status = {};

	stat(path, &status);
	free(path);
	return (int64_t)(status.st_ino % MAX_NUMBER);
}

/* Return the name of the cgroup that the memory of process @pid is charged to. */
char *cgroup_of_pid(const char *pid)
{
	char *path = xprintf("/proc/%s/cgroup", pid), *text, *name, *slash;

	if (!*pid || pid[strspn(pid, "0123456789")])
		die_usage("--pid '%s' is not a number", pid);
	if (access(path, R_OK))
		die("there is no process %s; find its id with pgrep", pid);
	text = cgroup_of_process(path);
	if (!text && in_container())
		die("the cgroup of process %s cannot be told from this container; %s", pid,
		    HOW_TO_SHOW_HOST);
	if (!text)
		die("process %s is in no memory cgroup; name a cgroup instead", pid);
	name = cgroup_name(text);
	/* A cgroup without the memory controller is charged to its nearest ancestor with it. */
	while (name[1] && !cgroup_is_hidden(name) && !has_file(name, "memory.stat") &&
	       (slash = strrchr(name, '/')))
		slash[slash == name] = '\0';
	free(text);
	free(path);
	return name;
}

/* Unless @name is a memory cgroup, end the program with a message that says what to do. */
void cgroup_check(const char *name)
{
	if (!name[1] || has_file(name, "memory.stat"))
		return;
	if (cgroup_is_hidden(name) && in_container())
		die("the cgroup %s cannot be seen from this container; %s", name, HOW_TO_SHOW_HOST);
	if (!has_file(name, "cgroup.procs"))
		die("there is no cgroup %s, and no container or unit of that name; list the cgroups with find %s -type d",
		    name, cgroup_mount_point());
	die("cgroup %s has no memory controller; name its parent, or add +memory to the parent's %s",
	    name, "cgroup.subtree_control");
}

/* Read a control file that holds a size. Returns 0 if it says "no limit" or cannot be read. */
int64_t cgroup_bytes(const char *cgroup, const char *file)
{
	char *text = cgroup_read(cgroup, file);
	int64_t bytes = text ? strtoll(text, NULL, 10) : 0;

	free(text);
	return bytes < MAX_NUMBER ? bytes : 0;
}
