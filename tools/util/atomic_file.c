// SPDX-License-Identifier: GPL-2.0-only
/*
 * Replace a file by renaming a finished copy over it, so that no reader sees half of it. The
 * copy has no name until it is finished, so nothing is left of it if we are killed.
 */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "util/alloc.h"
#include "util/atomic_file.h"
#include "util/destination.h"
#include "util/file.h"
#include "util/text_stream.h"

/* The suffix hides the copy from node_exporter, which reads only *.prom. */
#define SUFFIX	".new-"

/* Return the stream to write to. Nothing reaches @path until atomic_file_close(). */
FILE *atomic_file_open(struct atomic_file *file, const char *path)
{
	*file = (struct atomic_file) { .path = path };
	file->stream = text_stream_open(&file->text, &file->size);
	return file->stream;
}

static bool fill(int fd, const struct atomic_file *file, const struct destination *to)
{
	return destination_pass_on_mode(to, fd) && write_all(fd, file->text, file->size) &&
	       !fsync(fd);
}

static bool give_name(int fd, const char *path)
{
	char link[32];

	snprintf(link, sizeof(link), "/proc/self/fd/%d", fd);
	return !linkat(AT_FDCWD, link, AT_FDCWD, path, AT_SYMLINK_FOLLOW);
}

static __noreturn void give_up(const char *copy, const struct destination *to)
{
	int error = errno;

	unlink(copy);
	errno = error;
	cannot_write(to->name);
}

/* Returns false, with nothing changed, where there is no O_TMPFILE or no /proc. */
static bool replace_by_unnamed(const struct atomic_file *file, const struct destination *to)
{
	int fd = open(to->directory, O_TMPFILE | O_WRONLY | O_CLOEXEC, 0666);
	char *copy;
	bool named;

	if (fd < 0)
		return false;
	if (!fill(fd, file, to))
		cannot_write(to->name);
	copy = destination_beside(to, SUFFIX);
	named = !to->exists && give_name(fd, to->path);
	/* A link cannot take the place of a file, so the copy needs its own name for a moment. */
	if (!named && give_name(fd, copy)) {
		if (rename(copy, to->path))
			give_up(copy, to);
		named = true;
	}
	close(fd);
	free(copy);
	return named;
}

static void replace_by_named(const struct atomic_file *file, const struct destination *to)
{
	char *copy;
	int fd = destination_open_beside(to, SUFFIX, &copy);

	if (!fill(fd, file, to) || close(fd) || rename(copy, to->path))
		give_up(copy, to);
	free(copy);
}

static void replace(const struct atomic_file *file, const struct destination *to)
{
	sigset_t all, before;

	/* A signal that ended the program while the copy has a name would leave it behind. */
	sigfillset(&all);
	sigprocmask(SIG_BLOCK, &all, &before);
	if (!replace_by_unnamed(file, to))
		replace_by_named(file, to);
	sigprocmask(SIG_SETMASK, &before, NULL);
}

/* Put the text in place, or end the program if that fails. */
void atomic_file_close(struct atomic_file *file)
{
	struct destination to;

	text_stream_close(file->stream);
	destination_find(&to, file->path);
	if (to.stream) {
		int fd = destination_open_stream(&to);

		if (!write_all(fd, file->text, file->size) || close(fd))
			cannot_write(to.name);
	} else {
		replace(file, &to);
	}
	destination_free(&to);
	free(file->text);
}
