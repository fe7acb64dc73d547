/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef WST_MOUNTS_H
#define WST_MOUNTS_H

char *find_mount(const char *type, const char *option);

#endif /* WST_MOUNTS_H */
