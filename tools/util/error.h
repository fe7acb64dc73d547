/* SPDX-License-Identifier: GPL-2.0-only */
/* Messages on stderr, and ending the program with one. */
#ifndef WST_UTIL_ERROR_H
#define WST_UTIL_ERROR_H

#include "util/util.h"

#define EXIT_USAGE	2

/* What die() exits with. It starts as EXIT_FAILURE. */
extern int failure_status;

/* If set, die() and die_usage() call this before they print, to restore the terminal. */
extern void (*before_dying)(void);

/*
 * Each of these prints one line on stderr, escaped for a terminal. die() then exits with
 * failure_status, and die_usage(), which is for a wrong command line, with EXIT_USAGE.
 */
__printf(1, 2) void note(const char *format, ...);
__printf(1, 2) __noreturn void die(const char *format, ...);
__printf(1, 2) __noreturn void die_usage(const char *format, ...);

void on_failure(void (*clean_up)(void));
__noreturn void exit_failed(void);
bool survives(void (*work)(void *), void *argument);
void finish_stdout(void);

#endif /* WST_UTIL_ERROR_H */
