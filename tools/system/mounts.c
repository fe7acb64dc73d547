// SPDX-License-Identifier: GPL-2.0-only
/*
 * Find mounts, and turn the module's names for files into full paths.
 *
 * The module gives a device and a path from the root of that filesystem.
 * /proc/self/mountinfo says where the filesystem is mounted, and whether the file lies in a
 * layer of an overlay.
 */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <mntent.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "system/host.h"
#include "system/mounts.h"
#include "util/alloc.h"
#include "util/text.h"

static char *find_mount_below(const char *root, const char *type, const char *option,
			      bool (*suits)(const char *point))
{
	char *path = xprintf("%s/proc/%s/mounts", root, *root ? "1" : "self");
	FILE *mounts = setmntent(path, "re");
	struct mntent mount;
	char *found = NULL, line[2 * PATH_MAX];

	while (mounts && !found && getmntent_r(mounts, &mount, line, sizeof(line))) {
		if (strcmp(mount.mnt_type, type) || (option && !hasmntopt(&mount, option)))
			continue;
		found = xprintf("%s%s", root, mount.mnt_dir);
		if (suits && !suits(found)) {
			free(found);
			found = NULL;
		}
	}
	if (mounts)
		endmntent(mounts);
	free(path);
	return found;
}

/*
 * Return where we find a filesystem of @type, among the host's mounts or else our own; or NULL. The
 * caller frees it. The mount must have @option, and @suits must accept it, unless those are NULL.
 */
char *find_mount(const char *type, const char *option, bool (*suits)(const char *point))
{
	char *found = *host_root() ? find_mount_below(host_root(), type, option, suits) : NULL;

	return found ?: find_mount_below("", type, option, suits);
}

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

/* Parse a line of the form: ID PARENT DEVICE ROOT POINT OPTIONS [TAG...] - TYPE SOURCE OPTIONS */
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

/* Parse @text, which is in the form of /proc/self/mountinfo or NULL. mounts_free() frees @text. */
struct mounts *mounts_parse(char *text)
{
	struct mounts *mounts = xcalloc(1, sizeof(*mounts));
	char *rest, *line;

	mounts->text = text;
	for (rest = mounts->text; (line = strsep(&rest, "\n"));)
		add_mount(mounts, line);
	return mounts;
}

/* The host's mounts or, if those cannot be seen, our own. */
struct mounts *mounts_of_host(void)
{
	return mounts_parse(read_host_proc("mountinfo"));
}

/* Of the mounts at /, the last one covers the others. */
static const struct mount *root_of(const struct mounts *mounts)
{
	for (size_t i = mounts->nr; i--;)
		if (!strcmp(mounts->all[i].point, "/"))
			return &mounts->all[i];
	return NULL;
}

bool mounts_have_same_root(const struct mounts *a, const struct mounts *b)
{
	const struct mount *one = root_of(a), *other = root_of(b);

	return one && other && !strcmp(one->device, other->device) &&
	       !strcmp(one->root, other->root);
}

dev_t device_of(const struct mount *mount)
{
	char *end;
	unsigned long major = strtoul(mount->device, &end, 10);

	return makedev(major, *end ? strtoul(end + 1, NULL, 10) : 0);
}

void mounts_free(struct mounts *mounts)
{
	free(mounts->layers);
	free(mounts->all);
	free(mounts->text);
	free(mounts);
}

/*
 * If @backing lies in a layer of exactly one overlay, return its name in that overlay.
 * Otherwise return a copy of @backing: a layer that many containers share has no single
 * other name.
 */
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
	return only ? path_join(only->point, path_below(backing, only->directory)) :
		      xprintf("%s", backing);
}

/*
 * Find the file that the files view calls @path on @device. Of several mounts that show it,
 * take the one that shows most of the filesystem. A @path that does not start with a slash
 * stands for the block device's own page cache.
 */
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
		file.backing = path_join(best->point, path_below(path, best->root));
		/*
		 * A device 0:N may be a network filesystem, where stat() can hang. btrfs
		 * has such numbers too, but is local.
		 */
		file.checkable = strncmp(device, "0:", 2) || !strcmp(best->type, "btrfs");
	} else {
		file.backing = xprintf("[%s]%s", device, path);
	}
	file.path = through_overlay(mounts, file.backing);
	return file;
}

/* Find the file in the current row of @table, which is the files or the episode_files view. */
struct file_location locate_row(const struct mounts *mounts, struct table *table)
{
	static const struct mounts none;
	struct file_location file;

	/* Whatever is mounted from that device now may be another filesystem. */
	file = locate_file(table_number_or_zero(table, "unmounted") ? &none : mounts,
			   table_text(table, "device"), table_text(table, "path"));
	/* An overlay that shows the file now is not that of a removed cgroup, but a successor's. */
	if (table_number_or_zero(table, "removed")) {
		free(file.path);
		file.path = xprintf("%s", file.backing);
	}
	return file;
}

/* Whether the file's name is known to lead to @inode no longer, as after a deletion or rename. */
bool is_gone(const struct file_location *file, int64_t inode)
{
	struct stat status;

	if (!file->checkable || !file->backing[1])
		return false;
	if (fstatat(host_root_fd(), file->backing + 1, &status, 0))
		return errno == ENOENT || errno == ENOTDIR;
	return (int64_t)status.st_ino != inode;
}
