/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef WST_UTIL_ERROR_H
#define WST_UTIL_ERROR_H

#include "util/util.h"

#define EXIT_USAGE	2

/* If set, die() calls it before it prints. */
extern void (*before_dying)(void);

/* Each prints one line, made safe for a terminal. */
__printf(1, 2) void note(const char *format, ...);
__printf(1, 2) __noreturn void die(const char *format, ...);
__printf(1, 2) __noreturn void die_usage(const char *format, ...);

#endif /* WST_UTIL_ERROR_H */
