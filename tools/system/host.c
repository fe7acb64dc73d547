// SPDX-License-Identifier: GPL-2.0-only
/* Tell whether this is a container, and find the host's files from there. */
#include <errno.h>
#include <fcntl.h>
#include <linux/openat2.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "system/host.h"
#include "util/alloc.h"
#include "util/error.h"
#include "util/file.h"

/* The kernel gives the first namespace of these two kinds a fixed inode number. */
#define FIRST_CGROUP_NS	0xeffffffbU
#define FIRST_PID_NS	0xeffffffcU

/* @kind is "cgroup" or "pid". A kernel without such namespaces has only the host's. */
bool in_host_namespace(const char *kind)
{
	struct stat status;
	char path[32];

	snprintf(path, sizeof(path), "/proc/self/ns/%s", kind);
	return stat(path, &status) ||
	       status.st_ino == (strcmp(kind, "pid") ? FIRST_CGROUP_NS : FIRST_PID_NS);
}

static bool are_different(const char *one, const char *other)
{
	struct stat a, b;

	return !stat(one, &a) && !stat(other, &b) && (a.st_dev != b.st_dev || a.st_ino != b.st_ino);
}

/*
 * A service with mounts of its own still has the host's root directory, and a chroot still has the
 * host's mount namespace. Neither counts as a container.
 */
bool in_container(void)
{
	return !in_host_namespace("pid") || !in_host_namespace("cgroup") ||
	       (are_different("/proc/self/ns/mnt", "/proc/1/ns/mnt") &&
		are_different("/", "/proc/1/root"));
}

/* Whether @directory shows a root with all that is mounted below it. */
static bool is_whole_root(const char *directory)
{
	char *path = xprintf("%s/proc/1/mountinfo", directory);
	bool found = !access(path, R_OK);

	free(path);
	return found;
}

static const char *find_host_root(void)
{
	const char *given = getenv("WSTRACK_HOST");

	if (given && *given && !is_whole_root(given))
		die("WSTRACK_HOST is %s, which has no proc/1; mount the host's / there, with all below it",
		    given);
	if (given && *given)
		return given;
	if (!in_container())
		return "";
	if (in_host_namespace("pid") && is_whole_root("/proc/1/root"))
		return "/proc/1/root";
	return is_whole_root("/host") ? "/host" : "";
}

/*
 * What goes before a path of the host. It is empty on the host, and in a container that cannot see
 * it. The first call comes before any thread is started.
 */
const char *host_root(void)
{
	static const char *root;

	if (!root)
		root = find_host_root();
	return root;
}

/* That directory, for open_below(). The first call comes before any thread is started. */
int host_root_fd(void)
{
	static int fd = -1;

	if (fd < 0)
		fd = open(*host_root() ? host_root() : "/", O_PATH | O_DIRECTORY | O_CLOEXEC);
	return fd;
}

bool sees_host_files(void)
{
	return *host_root() || !in_container();
}

/* Whether the ids in /proc below host_root() are those that the module gives. */
bool sees_host_processes(void)
{
	return *host_root() || in_host_namespace("pid");
}

/* Read /proc/self/@name as a process of the host would have it, as far as that can be done. */
char *read_host_proc(const char *name)
{
	char *path = xprintf("%s/proc/%s/%s", host_root(), *host_root() ? "1" : "self", name);
	char *text = read_file(path);

	free(path);
	return text;
}

/* The machine's name, which the caller frees. A container has one of its own. */
char *host_name(void)
{
	char *name = *host_root() ? read_below(host_root_fd(), "/etc/hostname", 256) : NULL;
	struct utsname system;

	if (name)
		name[strcspn(name, "\n")] = '\0';
	if (name && *name)
		return name;
	free(name);
	uname(&system);
	return xcopy(system.nodename);
}

/* Open the absolute @path as if the directory @root were /, for symbolic links too. */
int open_below(int root, const char *path, int flags)
{
	struct open_how how = { .flags = flags | O_CLOEXEC, .resolve = RESOLVE_IN_ROOT };
	int fd = (int)syscall(SYS_openat2, root, path, &how, sizeof(how));

	/* A sandbox may refuse the call, and it gives up on ".." while a rename is under way. */
	if (fd < 0 && errno != ENOENT && errno != ENOTDIR && errno != ELOOP)
		fd = openat(root, path[1] ? path + 1 : ".", flags | O_CLOEXEC);
	return fd;
}

/* Read no more than the @size that the file had a moment ago. */
static char *read_handle(int handle, size_t size)
{
	char again[32], *text;
	ssize_t got;
	int fd;

	snprintf(again, sizeof(again), "/proc/self/fd/%d", handle);
	fd = open(again, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
	if (fd < 0)
		return NULL;
	text = xcalloc(size + 1, 1);
	got = read(fd, text, size);
	close(fd);
	if (got >= 0)
		return text;
	free(text);
	return NULL;
}

/*
 * Return the text of a file that others may have made, or NULL with errno set: to EFBIG if it has
 * over @most bytes, and to EINVAL if it is not a regular file. Opening a pipe or a device has
 * effects, so the kind is checked first.
 */
char *read_below(int root, const char *path, size_t most)
{
	int handle = open_below(root, path, O_PATH), error;
	struct stat status;
	char *text = NULL;

	if (handle < 0)
		return NULL;
	if (fstat(handle, &status) || !S_ISREG(status.st_mode))
		errno = EINVAL;
	else if ((size_t)status.st_size > most)
		errno = EFBIG;
	else
		text = read_handle(handle, status.st_size);
	error = errno;
	close(handle);
	errno = error;
	return text;
}
