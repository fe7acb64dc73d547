/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef WST_SYSTEM_MOUNTS_H
#define WST_SYSTEM_MOUNTS_H

#include <stdbool.h>
#include <stdint.h>

struct mounts;

/**
 * struct file_location - where a file is to be found; the caller frees both names
 * @path: as its users know it
 * @backing: the same, unless that is on an overlay
 * @checkable: @backing is on a mounted local filesystem
 */
struct file_location {
	char *path;
	char *backing;
	bool checkable;
};

char *find_mount(const char *type, const char *option);
struct mounts *mounts_parse(char *text);
void mounts_free(struct mounts *mounts);
struct file_location locate_file(const struct mounts *mounts, const char *device, const char *path);
bool is_gone(const struct file_location *file, int64_t inode);

#endif /* WST_SYSTEM_MOUNTS_H */
