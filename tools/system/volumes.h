/* SPDX-License-Identifier: GPL-2.0-only */
/* Where a file of the host is found inside a container. */
#ifndef WST_SYSTEM_VOLUMES_H
#define WST_SYSTEM_VOLUMES_H

#include "system/mounts.h"

/*
 * The file or directory that is @host on the host is @inside in the container. Both are allocated.
 */
struct volume {
	char *host;
	char *inside;
};

struct volumes {
	struct volume *all;
	size_t nr;
};

void volumes_add(struct volumes *volumes, const char *host, const char *inside);
void volumes_add_all(struct volumes *to, const struct volumes *from);
void volumes_from_mounts(struct volumes *volumes, const struct mounts *inside,
			 const struct mounts *host);
const struct volume *volume_of(const struct volumes *volumes, const char *path);
char *path_inside(const struct volumes *volumes, const char *path);
void volumes_free(struct volumes *volumes);

#endif /* WST_SYSTEM_VOLUMES_H */
