/* SPDX-License-Identifier: GPL-2.0-only */
/* Output that appears whole or not at all. It is built in memory, and then put in place. */
#ifndef WST_UTIL_ATOMIC_FILE_H
#define WST_UTIL_ATOMIC_FILE_H

#include <stdio.h>

/**
 * struct atomic_file - output that is being built
 * @path: where it will go; NULL or "-" for standard output
 * @stream: the memory stream to write it to
 * @text: the buffer behind @stream
 * @size: the bytes in @text
 */
struct atomic_file {
	const char *path;
	FILE *stream;
	char *text;
	size_t size;
};

FILE *atomic_file_open(struct atomic_file *file, const char *path);
void atomic_file_close(struct atomic_file *file);

#endif /* WST_UTIL_ATOMIC_FILE_H */
