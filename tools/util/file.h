/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Read and write whole files. On failure each function returns NULL or false, with errno set.
 * A read that fails for want of memory ends the program, or it would pass for a missing file.
 */
#ifndef WST_UTIL_FILE_H
#define WST_UTIL_FILE_H

#include <stdbool.h>
#include <stddef.h>

char *read_fd(int fd);
char *read_file(const char *path);
bool write_all(int fd, const char *text, size_t size);
bool write_file(const char *path, const char *text);

#endif /* WST_UTIL_FILE_H */
