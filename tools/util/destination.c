// SPDX-License-Identifier: GPL-2.0-only
/* Find out where some output goes, and open it. destination.h describes the two kinds. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/magic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "util/alloc.h"
#include "util/destination.h"
#include "util/error.h"

/* The most symbolic links that the kernel follows in one path. */
#define MAX_LINKS	40
/* A name that is made from another keeps this much of it, and so stays within NAME_MAX. */
#define MAX_STEM	200

/* End the program, and give errno as the reason. */
void cannot_write(const char *name)
{
	check_memory();
	die("cannot write %s: %s", name, strerror(errno));
}

static const char *last_part(const char *path)
{
	const char *slash = strrchr(path, '/');

	return slash ? slash + 1 : path;
}

static void set_path(struct destination *to, char *path)
{
	int length = (int)(last_part(path) - path);

	destination_free(to);
	to->path = path;
	to->directory = length ? xprintf("%.*s", length, path) : xprintf("./");
}

static bool is_in_proc(const struct destination *to)
{
	struct statfs filesystem;

	return !statfs(to->directory, &filesystem) && filesystem.f_type == PROC_SUPER_MAGIC;
}

/*
 * Follow the links at the end of the path, but not one in /proc. /proc/self/fd/1 reads like
 * a link to the log that stdout appends to, but it stands for the descriptor.
 */
static void follow_links(struct destination *to)
{
	char target[PATH_MAX];

	for (int links = 0; links < MAX_LINKS && !is_in_proc(to); links++) {
		int length = (int)readlink(to->path, target, sizeof(target));

		if (length <= 0)
			return;
		set_path(to, xprintf("%s%.*s", *target == '/' ? "" : to->directory, length,
				     target));
	}
}

/* Return the descriptor that a path in /proc names, or -1 if it names none of ours. */
static int own_descriptor(const struct destination *to)
{
	char *end;
	int fd = (int)strtol(last_part(to->path), &end, 10);
	struct stat status;

	return !*end && !fstat(fd, &status) && destination_is(to, &status) ? fd : -1;
}

static void find_path(struct destination *to)
{
	to->exists = !stat(to->name, &to->status);
	if (!to->exists && (errno != ENOENT || !*to->name))
		cannot_write(to->name);
	if (to->exists && S_ISDIR(to->status.st_mode))
		die("cannot write %s: it is a directory; name a file", to->name);
	set_path(to, xprintf("%s", to->name));
	follow_links(to);
	if (is_in_proc(to)) {
		to->stream = true;
		to->fd = own_descriptor(to);
	} else {
		to->stream = to->exists && !S_ISREG(to->status.st_mode);
	}
	if (to->fd < 0 && (to->stream ? access(to->path, W_OK) :
			   access(to->directory, W_OK | X_OK)))
		cannot_write(to->name);
}

/*
 * Fill in @to for @name, or for standard output if that is NULL or "-". This changes nothing
 * there, and ends the program if it is clear already that it cannot be written.
 */
void destination_find(struct destination *to, const char *name)
{
	*to = (struct destination) { .name = name, .fd = -1 };
	if (name && strcmp(name, "-")) {
		find_path(to);
	} else {
		*to = (struct destination) {
			.name = "the output", .fd = STDOUT_FILENO, .stream = true,
		};
		to->exists = !fstat(to->fd, &to->status);
	}
	if (to->fd >= 0 && (fcntl(to->fd, F_GETFL) & O_ACCMODE) == O_RDONLY)
		die("cannot write %s: it is not open for writing", to->name);
}

void destination_free(struct destination *to)
{
	free(to->path);
	free(to->directory);
	to->path = NULL;
	to->directory = NULL;
}

/* Whether the output goes to @file, by whatever name. */
bool destination_is(const struct destination *to, const struct stat *file)
{
	return to->exists && to->status.st_dev == file->st_dev && to->status.st_ino == file->st_ino;
}

/*
 * Return a new descriptor for a stream. Ours is copied and not opened again, so that it keeps
 * its offset. Another process's offset cannot be shared, so its file is appended to.
 */
int destination_open_stream(const struct destination *to)
{
	int append = S_ISREG(to->status.st_mode) ? O_APPEND : 0, fd;

	fflush(stdout);
	fd = to->fd >= 0 ? fcntl(to->fd, F_DUPFD_CLOEXEC, 0) :
	     open(to->path, O_WRONLY | O_NOCTTY | O_CLOEXEC | append);
	if (fd < 0)
		cannot_write(to->name);
	return fd;
}

/* Make up a path beside a regular file: its name, @suffix and a random number. */
char *destination_beside(const struct destination *to, const char *suffix)
{
	const char *name = last_part(to->path);
	unsigned int number;

	if (getrandom(&number, sizeof(number), GRND_NONBLOCK) < 0)
		number = getpid();
	return xprintf("%.*s%.*s%s%08x", (int)(name - to->path), to->path, MAX_STEM, name, suffix,
		       number);
}

/*
 * Give @fd the permissions of the file that it is to replace, and that file's owner too if
 * we may. Returns false on an error.
 */
bool destination_pass_on_mode(const struct destination *to, int fd)
{
	if (!to->exists)
		return true;
	(void)!fchown(fd, to->status.st_uid, to->status.st_gid);
	return !fchmod(fd, to->status.st_mode & 0777);
}

/* Create a file at a destination_beside(), which the caller gets in @path and frees. */
int destination_open_beside(const struct destination *to, const char *suffix, char **path)
{
	int fd;

	*path = destination_beside(to, suffix);
	fd = open(*path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, to->exists ? 0600 : 0666);
	if (fd < 0)
		cannot_write(to->name);
	return fd;
}
