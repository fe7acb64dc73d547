/* SPDX-License-Identifier: GPL-2.0-only */
/* The mounts of this machine, and the full paths of the files that the module names. */
#ifndef WST_SYSTEM_MOUNTS_H
#define WST_SYSTEM_MOUNTS_H

#include "util/table.h"

struct mounts;

/**
 * struct file_location - where a file is to be found; the caller frees both names
 * @path: the name that its users know, which for an overlay is under the overlay's mount point
 * @backing: its name on the filesystem that holds the data
 * @checkable: @backing is on a mounted local filesystem, so stat() on it will not hang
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
struct file_location locate_row(const struct mounts *mounts, struct table *table);
bool is_gone(const struct file_location *file, int64_t inode);

#endif /* WST_SYSTEM_MOUNTS_H */
