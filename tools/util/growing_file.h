/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Output that is written bit by bit, and is worth having even if it is never finished. It
 * grows under its own name if that is free. Otherwise it grows beside the file that is
 * there, which it replaces only once it is finished. Any error ends the program.
 */
#ifndef WST_UTIL_GROWING_FILE_H
#define WST_UTIL_GROWING_FILE_H

#include "util/destination.h"

/**
 * struct growing_file - output that is being written
 * @to: where it goes in the end
 * @fd: the open file or stream
 * @partial: the path of the file so far; NULL for a stream, and once it is closed or discarded
 * @beside: @partial is not the file's final name
 */
struct growing_file {
	struct destination to;
	int fd;
	char *partial;
	bool beside;
};

void growing_file_open(struct growing_file *file, const char *path);
void growing_file_close(struct growing_file *file);
void growing_file_discard(struct growing_file *file);

#endif /* WST_UTIL_GROWING_FILE_H */
