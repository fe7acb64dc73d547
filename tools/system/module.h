/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The loaded module: its views in debugfs and its parameters. If a function other than
 * view_try_read() fails, it ends the program with a message that says what to do.
 */
#ifndef WST_SYSTEM_MODULE_H
#define WST_SYSTEM_MODULE_H

#include <stdbool.h>
#include <stdint.h>

/* The highest "format" in the health view that this command can read. */
#define VIEW_FORMAT	1
#define MODULE_TOO_NEW	"the module is newer than this command; use the wstrack that came with it"

void module_check(void);
int view_open(const char *name);
char *view_reread(int fd, const char *name);
char *view_try_read(const char *name, char **error);
char *view_read(const char *name);
bool module_has_ages(void);
void module_age(void);
void module_spare(int64_t idle_ms, int64_t anon_pages, int64_t file_pages);
int module_record(int64_t cgroup, int shift, int extent, char **error);

#endif /* WST_SYSTEM_MODULE_H */
