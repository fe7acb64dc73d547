/* SPDX-License-Identifier: GPL-2.0-only */
/* The loaded module's views. Each function says what is amiss and exits if it fails. */
#ifndef WST_SYSTEM_MODULE_H
#define WST_SYSTEM_MODULE_H

#include <stdbool.h>
#include <stdint.h>

/* The newest format of the views that we can read. */
#define VIEW_FORMAT	1

void module_check(void);
int view_open(const char *name);
char *view_reread(int fd, const char *name);
char *view_read(const char *name);
bool module_has_ages(void);
void module_age(void);
int module_record(int64_t cgroup, int shift);

#endif /* WST_SYSTEM_MODULE_H */
