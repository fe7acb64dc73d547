// SPDX-License-Identifier: GPL-2.0-only
/* Read and write whole files, such as views, control files and snapshots. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "util/alloc.h"
#include "util/file.h"

/* A larger file fails with EFBIG, so that a wrong path such as /dev/zero cannot use up memory. */
#define MAX_FILE_BYTES	(256UL << 20)

/*
 * Return the rest of the file as a string, which the caller frees. Files in /proc and
 * debugfs report no size, so the buffer grows as it fills.
 */
char *read_fd(int fd)
{
	size_t size = 16384, used = 0;
	struct stat status;
	char *text;

	if (!fstat(fd, &status) && (size_t)status.st_size >= MAX_FILE_BYTES) {
		errno = EFBIG;
		return NULL;
	}
	text = xcalloc(size, 1);
	for (;;) {
		ssize_t got = read(fd, text + used, size - used - 1);

		if (got < 0 && errno == EINTR)
			continue;
		if (got < 0) {
			check_memory();
			break;
		}
		used += got;
		text[used] = '\0';
		if (!got)
			return text;
		if (used + 1 < size)
			continue;
		errno = EFBIG;
		if (size >= MAX_FILE_BYTES)
			break;
		size *= 2;
		text = realloc(text, size);
		if (!text)
			out_of_memory();
	}
	free(text);
	return NULL;
}

bool write_all(int fd, const char *text, size_t size)
{
	while (size) {
		ssize_t done = write(fd, text, size);

		if (done < 0)
			return false;
		text += done;
		size -= done;
	}
	return true;
}

char *read_file(const char *path)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC), error;
	char *text;

	if (fd < 0) {
		check_memory();
		return NULL;
	}
	text = read_fd(fd);
	error = errno;
	close(fd);
	errno = error;
	return text;
}

/* Write @text to one of the kernel's control files, which must exist, in a single write(). */
bool write_file(const char *path, const char *text)
{
	int fd = open(path, O_WRONLY | O_CLOEXEC), error;
	bool done;

	if (fd < 0)
		return false;
	done = write(fd, text, strlen(text)) >= 0;
	error = errno;
	close(fd);
	errno = error;
	return done;
}
