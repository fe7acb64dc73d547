/* SPDX-License-Identifier: GPL-2.0-only */
/* Names are any bytes. These turn them into text, and back. */
#ifndef WST_UTIL_TEXT_H
#define WST_UTIL_TEXT_H

#include <stdio.h>

/* A short text that is returned by value. */
struct label {
	char text[32];
};

struct label size_label(double bytes);
struct label time_label(double seconds);
const char *path_below(const char *path, const char *directory);
void write_field(FILE *to, const char *name);
void write_safely(FILE *to, const char *name);
void unescape(char *field);
char *printable(const char *name);
char *valid_utf8(const char *name);

#endif /* WST_UTIL_TEXT_H */
