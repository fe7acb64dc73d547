/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Where the name after -o leads. That is either a regular file, which is replaced by renaming
 * another over it, or a stream, which is only ever written into. Devices and pipes are
 * streams, and so is a file that is named by its descriptor, as with /dev/stdout.
 */
#ifndef WST_UTIL_DESTINATION_H
#define WST_UTIL_DESTINATION_H

#include <sys/stat.h>

#include "util/util.h"

/**
 * struct destination - where some output goes
 * @name: what to call it in messages
 * @path: its path, with a symbolic link at the end followed; NULL for "-"
 * @directory: the directory that @path is in, with a slash at its end
 * @fd: the descriptor of ours that it stands for, or -1
 * @stream: it is to be written into, and not replaced
 * @exists: there is something there already
 * @status: of that, if @exists
 */
struct destination {
	const char *name;
	char *path;
	char *directory;
	int fd;
	bool stream;
	bool exists;
	struct stat status;
};

void destination_find(struct destination *to, const char *name);
void destination_free(struct destination *to);
bool destination_is(const struct destination *to, const struct stat *file);
int destination_open_stream(const struct destination *to);
int destination_open_beside(const struct destination *to, const char *suffix, char **path);
char *destination_beside(const struct destination *to, const char *suffix);
bool destination_pass_on_mode(const struct destination *to, int fd);
__noreturn void cannot_write(const char *name);

#endif /* WST_UTIL_DESTINATION_H */
