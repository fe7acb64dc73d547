/* SPDX-License-Identifier: GPL-2.0-only */
/* Parse numbers: from "name value" lines, and as people type them in options. */
#ifndef WST_UTIL_PARSE_H
#define WST_UTIL_PARSE_H

#include <stdbool.h>
#include <stdint.h>

bool find_value(const char *text, const char *name, int64_t *value);

double parse_seconds(const char *option, const char *text);
double parse_size(const char *option, const char *text);
double parse_share(const char *option, const char *text);
long parse_number(const char *option, const char *text, long least, long most);

#endif /* WST_UTIL_PARSE_H */
