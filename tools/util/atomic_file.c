// SPDX-License-Identifier: GPL-2.0-only
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "util/atomic_file.h"
#include "util/util.h"

static bool is_stdout(const char *path)
{
	return !path || !strcmp(path, "-");
}

/* Fail now, rather than after a long window. */
void output_check(const char *path)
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

/* @path is NULL or "-" for standard output. */
FILE *output_open(struct output *output, const char *path)
{
	*output = (struct output) { .path = path };
	output->stream = open_memstream(&output->text, &output->size);
	if (!output->stream)
		die("out of memory");
	return output->stream;
}

static bool replace(const struct output *output, const char *path, mode_t mode)
{
	/* node_exporter reads only names that end in .prom. */
	char *temporary = xprintf("%s.XXXXXX", path);
	int fd = mkostemp(temporary, O_CLOEXEC), error;
	bool done = fd >= 0 && !fchmod(fd, mode) && write_all(fd, output->text, output->size) &&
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

static bool put_in_place(const struct output *output)
{
	mode_t mask = umask(0);
	struct stat old;
	char *real;
	bool done;
	int fd;

	umask(mask);
	if (stat(output->path, &old))
		return replace(output, output->path, 0666 & ~mask);
	/* A device or a pipe is written to, and a link is followed; neither is replaced. */
	if (!S_ISREG(old.st_mode)) {
		fd = open(output->path, O_WRONLY | O_CLOEXEC);
		return fd >= 0 && write_all(fd, output->text, output->size) && !close(fd);
	}
	real = realpath(output->path, NULL);
	done = real && replace(output, real, old.st_mode & 0777);
	free(real);
	return done;
}

void output_close(struct output *output)
{
	if (fclose(output->stream))
		die("out of memory");
	if (is_stdout(output->path))
		fwrite(output->text, 1, output->size, stdout);
	else if (!put_in_place(output))
		die("cannot write %s: %s", output->path, strerror(errno));
	free(output->text);
}
