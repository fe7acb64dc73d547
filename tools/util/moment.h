/* SPDX-License-Identifier: GPL-2.0-only */
/* Moments and lengths of time, as people type them. Moments are Unix time in milliseconds. */
#ifndef WST_UTIL_MOMENT_H
#define WST_UTIL_MOMENT_H

#include <stdint.h>

int64_t unix_ms(void);
double parse_length(const char *option, const char *text);
void parse_window(const char *since, const char *until, int64_t now_ms, int64_t *since_ms,
		  int64_t *until_ms);

#endif /* WST_UTIL_MOMENT_H */
