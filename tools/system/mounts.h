/* SPDX-License-Identifier: GPL-2.0-only */
/* The mounts of this machine, and the full paths of the files that the module names. */
#ifndef WST_SYSTEM_MOUNTS_H
#define WST_SYSTEM_MOUNTS_H

#include <sys/types.h>

#include "util/table.h"

/* One line of mountinfo: the directory @root of the filesystem on @device is mounted at @point. */
struct mount {
	const char *device;
	const char *root;
	const char *point;
	const char *type;
};

/* An upper or lower @directory of the overlay that is mounted at @point. */
struct layer {
	const char *directory;
	const char *point;
};

/* The parsed mountinfo. All strings point into @text. */
struct mounts {
	char *text;
	struct mount *all;
	size_t nr;
	struct layer *layers;
	size_t nr_layers;
};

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

char *find_mount(const char *type, const char *option, bool (*suits)(const char *point));
struct mounts *mounts_parse(char *text);
struct mounts *mounts_of_host(void);
bool mounts_have_same_root(const struct mounts *a, const struct mounts *b);
dev_t device_of(const struct mount *mount);
void mounts_free(struct mounts *mounts);
struct file_location locate_file(const struct mounts *mounts, const char *device, const char *path);
struct file_location locate_row(const struct mounts *mounts, struct table *table);
bool is_gone(const struct file_location *file, int64_t inode);

#endif /* WST_SYSTEM_MOUNTS_H */
