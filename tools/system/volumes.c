// SPDX-License-Identifier: GPL-2.0-only
/*
 * A container has files of the host in two ways. Its volumes are mounts, which one of its processes
 * can tell. Its image is a stack of layers, which the host's path alone gives away.
 */
#include <string.h>

#include "system/volumes.h"
#include "util/alloc.h"
#include "util/text.h"

/* A container may mount any number. The first ones are those of its configuration. */
#define MAX_VOLUMES	64

void volumes_add(struct volumes *volumes, const char *host, const char *inside)
{
	if (volumes->nr == MAX_VOLUMES)
		return;
	for (size_t i = 0; i < volumes->nr; i++)
		if (!strcmp(volumes->all[i].host, host))
			return;
	volumes->all = xgrow(volumes->all, volumes->nr, sizeof(*volumes->all));
	volumes->all[volumes->nr++] = (struct volume) { xcopy(host), xcopy(inside) };
}

void volumes_add_all(struct volumes *to, const struct volumes *from)
{
	for (size_t i = 0; i < from->nr; i++)
		volumes_add(to, from->all[i].host, from->all[i].inside);
}

/* The page cache has nothing of these, or only the few bytes that every runtime brings in. */
static bool holds_no_data(const struct mount *mount)
{
	static const char *const places[] = {
		"/proc", "/sys", "/dev", "/etc/hosts", "/etc/hostname", "/etc/resolv.conf",
	};

	for (size_t i = 0; i < ARRAY_SIZE(places); i++)
		if (path_below(mount->point, places[i]))
			return true;
	return !strcmp(mount->type, "tmpfs") || !strcmp(mount->type, "overlay");
}

/* Add the mounts @inside a container, under the names that locate_file() gives for the @host. */
void volumes_from_mounts(struct volumes *volumes, const struct mounts *inside,
			 const struct mounts *host)
{
	for (size_t i = 0; i < inside->nr && volumes->nr < MAX_VOLUMES; i++) {
		const struct mount *mount = &inside->all[i];
		struct file_location location;

		if (holds_no_data(mount) || *mount->root != '/' || *mount->point != '/')
			continue;
		location = locate_file(host, mount->device, mount->root);
		volumes_add(volumes, location.backing, mount->point);
		free(location.path);
		free(location.backing);
	}
}

/* The innermost volume that has the host's @path, or NULL. */
const struct volume *volume_of(const struct volumes *volumes, const char *path)
{
	const struct volume *best = NULL;

	for (size_t i = 0; i < volumes->nr; i++)
		if (path_below(path, volumes->all[i].host) &&
		    (!best || strlen(volumes->all[i].host) > strlen(best->host)))
			best = &volumes->all[i];
	return best;
}

/* If @path is BEFORE/LAYER/AFTER/REST for one of the runtimes, return /REST. */
static const char *path_in_layer(const char *path)
{
	static const char *const forms[][2] = {
		{ "/overlay2/", "/diff" }, { "/overlay/", "/diff" }, { "/snapshots/", "/fs" },
	};
	const char *rest = NULL;

	/* A file in a layer may have such a path itself, so the first that fits counts. */
	for (size_t i = 0; i < ARRAY_SIZE(forms); i++) {
		const char *layer = strstr(path, forms[i][0]), *below;

		layer = layer ? layer + strlen(forms[i][0]) : "";
		below = path_below(layer + strspn(layer, "0123456789abcdefghijklmnopqrstuvwxyz"),
				   forms[i][1]);
		if (below && *below && (!rest || below < rest))
			rest = below;
	}
	return rest;
}

/* Return what a container with these @volumes calls the host's @path, or NULL. Free it. */
char *path_inside(const struct volumes *volumes, const char *path)
{
	const struct volume *volume = volume_of(volumes, path);
	const char *in_layer = path_in_layer(path);

	/* A container that has the host's / as a volume still runs its programs from its image. */
	if (!volume || (in_layer && volume->host[0] == '/' && !volume->host[1]))
		return xcopy(in_layer);
	return path_join(volume->inside, path_below(path, volume->host));
}

void volumes_free(struct volumes *volumes)
{
	for (size_t i = 0; i < volumes->nr; i++) {
		free(volumes->all[i].host);
		free(volumes->all[i].inside);
	}
	free(volumes->all);
	*volumes = (struct volumes) {};
}
