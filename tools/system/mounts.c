// SPDX-License-Identifier: GPL-2.0-only
/* Where things are mounted. */
#include <errno.h>
#include <mntent.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "system/mounts.h"
#include "util/alloc.h"
#include "util/text.h"

/* The first mount point of a filesystem of @type that has @option, if one is given. */
char *find_mount(const char *type, const char *option)
{
	FILE *mounts = setmntent("/proc/self/mounts", "re");
	struct mntent *mount;
	char *found = NULL;

	while (mounts && !found && (mount = getmntent(mounts)))
		if (!strcmp(mount->mnt_type, type) && (!option || hasmntopt(mount, option)))
			found = xprintf("%s", mount->mnt_dir);
	if (mounts)
		endmntent(mounts);
	return found;
}

struct mount {
	const char *device;
	const char *root;
	const char *point;
	const char *type;
};

/* One directory of an overlay. */
struct layer {
	const char *directory;
	const char *point;
};

struct mounts {
	char *text;
	struct mount *all;
	size_t nr;
	struct layer *layers;
	size_t nr_layers;
};

static void add_layers(struct mounts *mounts, const char *point, char *options)
{
	char *option, *directory;

	while ((option = strsep(&options, ","))) {
		const char *key = strsep(&option, "=");

		if (strcmp(key, "upperdir") && strcmp(key, "lowerdir") && strcmp(key, "lowerdir+"))
			continue;
		while ((directory = strsep(&option, ":"))) {
			if (*directory != '/')
				continue;
			unescape(directory);
			mounts->layers = xgrow(mounts->layers, mounts->nr_layers,
					       sizeof(*mounts->layers));
			mounts->layers[mounts->nr_layers++] = (struct layer) { directory, point };
		}
	}
}

/* ID PARENT DEVICE ROOT POINT OPTIONS [TAG...] - TYPE SOURCE OPTIONS */
static void add_mount(struct mounts *mounts, char *line)
{
	char *rest = strstr(line, " - "), *field[5], *type;

	if (!rest)
		return;
	for (size_t i = 0; i < ARRAY_SIZE(field); i++) {
		field[i] = strsep(&line, " ");
		if (!field[i])
			return;
		unescape(field[i]);
	}
	rest += 3;
	type = strsep(&rest, " ");
	strsep(&rest, " ");
	mounts->all = xgrow(mounts->all, mounts->nr, sizeof(*mounts->all));
	mounts->all[mounts->nr++] = (struct mount) { field[2], field[3], field[4], type };
	if (!strcmp(type, "overlay") && !strcmp(field[3], "/"))
		add_layers(mounts, field[4], rest);
}

/* Takes over @text, which is as in /proc/self/mountinfo, or NULL. */
struct mounts *mounts_parse(char *text)
{
	struct mounts *mounts = xcalloc(1, sizeof(*mounts));
	char *rest, *line;

	mounts->text = text;
	for (rest = mounts->text; (line = strsep(&rest, "\n"));)
		add_mount(mounts, line);
	return mounts;
}

void mounts_free(struct mounts *mounts)
{
	free(mounts->layers);
	free(mounts->all);
	free(mounts->text);
	free(mounts);
}

static char *join(const char *point, const char *rest)
{
	return xprintf("%s%s", point[1] || !*rest ? point : "", rest);
}

/* A layer that many containers share has no one name, so it keeps its own. */
static char *through_overlay(const struct mounts *mounts, const char *backing)
{
	const struct layer *only = NULL;

	for (size_t i = 0; i < mounts->nr_layers; i++) {
		const struct layer *layer = &mounts->layers[i];

		if (!path_below(backing, layer->directory))
			continue;
		if (only)
			return xprintf("%s", backing);
		only = layer;
	}
	return only ? join(only->point, path_below(backing, only->directory)) :
		      xprintf("%s", backing);
}

/* @path is from the root of the filesystem on @device, as the files view has it. */
struct file_location locate_file(const struct mounts *mounts, const char *device, const char *path)
{
	const struct mount *best = NULL;
	struct file_location file = {};

	for (const struct mount *mount = mounts->all; mount && mount < mounts->all + mounts->nr;
	     mount++)
		if (!strcmp(mount->device, device) &&
		    (*path != '/' || path_below(path, mount->root)) &&
		    (!best || strlen(mount->root) < strlen(best->root)))
			best = mount;

	if (*path != '/') {
		file.backing = best ? xprintf("[metadata of %s]", best->point) :
				      xprintf("[device %s]", device);
	} else if (best) {
		file.backing = join(best->point, path_below(path, best->root));
		/* Asking a dead server would hang the report. */
		file.checkable = strncmp(device, "0:", 2) || !strcmp(best->type, "btrfs");
	} else {
		file.backing = xprintf("[%s]%s", device, path);
	}
	file.path = through_overlay(mounts, file.backing);
	return file;
}

/* Whether the name is known to lead to that file no more. */
bool is_gone(const struct file_location *file, int64_t inode)
{
	struct stat status;

	if (!file->checkable)
		return false;
	if (stat(file->backing, &status))
		return errno == ENOENT || errno == ENOTDIR;
	return (int64_t)status.st_ino != inode;
}
