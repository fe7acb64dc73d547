// SPDX-License-Identifier: GPL-2.0-only
/* Replace a file by renaming a finished copy over it, so that no reader sees half of it. */
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "util/alloc.h"
#include "util/atomic_file.h"
#include "util/error.h"
#include "util/file.h"
#include "util/text_stream.h"

static bool is_stdout(const char *path)
{
	return !path || !strcmp(path, "-");
}

/* End the program now if @path cannot be written, and not after a long window has been watched. */
void atomic_file_check(const char *path)
{
	struct stat old;
	char *copy;

	if (is_stdout(path))
		return;
	if (!stat(path, &old) && !S_ISREG(old.st_mode)) {
		if (S_ISDIR(old.st_mode))
			die("cannot write %s: it is a directory; name a file", path);
		return;
	}
	copy = xprintf("%s", path);
	if (access(dirname(copy), W_OK | X_OK))
		die("cannot write %s: %s", path, strerror(errno));
	free(copy);
}

/* Return the stream to write to. Nothing reaches @path until atomic_file_close(). */
FILE *atomic_file_open(struct atomic_file *file, const char *path)
{
	*file = (struct atomic_file) { .path = path };
	file->stream = text_stream_open(&file->text, &file->size);
	return file->stream;
}

static bool replace(const struct atomic_file *file, const char *path, mode_t mode)
{
	/* The suffix hides the unfinished file from node_exporter, which reads only *.prom. */
	char *temporary = xprintf("%s.XXXXXX", path);
	int fd = mkostemp(temporary, O_CLOEXEC), error;
	bool done = fd >= 0 && !fchmod(fd, mode) && write_all(fd, file->text, file->size) &&
		    !fsync(fd) && !rename(temporary, path);

	error = errno;
	if (fd >= 0) {
		close(fd);
		if (!done)
			unlink(temporary);
	}
	free(temporary);
	errno = error;
	return done;
}

static bool put_in_place(const struct atomic_file *file)
{
	mode_t mask = umask(0);
	struct stat old;
	char *real;
	bool done;
	int fd;

	umask(mask);
	if (stat(file->path, &old))
		return replace(file, file->path, 0666 & ~mask);
	/* Write into a device or a pipe, and follow a symlink, so that neither is replaced. */
	if (!S_ISREG(old.st_mode)) {
		fd = open(file->path, O_WRONLY | O_CLOEXEC);
		return fd >= 0 && write_all(fd, file->text, file->size) && !close(fd);
	}
	real = realpath(file->path, NULL);
	if (!real)
		check_memory();
	done = real && replace(file, real, old.st_mode & 0777);
	free(real);
	return done;
}

/* Put the text in place, or end the program if that fails. */
void atomic_file_close(struct atomic_file *file)
{
	text_stream_close(file->stream);
	if (is_stdout(file->path))
		fwrite(file->text, 1, file->size, stdout);
	else if (!put_in_place(file))
		die("cannot write %s: %s", file->path, strerror(errno));
	free(file->text);
}
