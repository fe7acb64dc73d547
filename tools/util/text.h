/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Escaping of names, and labels for sizes and times. The name of a file or cgroup may hold
 * any bytes, so it must be escaped before it is shown.
 */
#ifndef WST_UTIL_TEXT_H
#define WST_UTIL_TEXT_H

#include <stdint.h>
#include <stdio.h>

/* The length of \xNN. */
#define ESCAPED_BYTES	4

/* A short text that is returned by value, so that it can be a printf() argument with no free(). */
struct label {
	char text[32];
};

struct label size_label(double bytes);
struct label time_label(double seconds);
struct label wait_label(int64_t microseconds);
struct label date_label(int64_t unix_ms);
struct label date_label_after(int64_t unix_ms, int64_t earlier_ms);
const char *path_below(const char *path, const char *directory);
char *path_join(const char *directory, const char *rest);
int take_character(const char **at);
size_t text_columns(const char *text, size_t length);
void write_field(FILE *to, const char *name);
void write_safely(FILE *to, const char *name);
void unescape(char *field);
char *printable(const char *name);
char *printable_into(char *text, const char *name);
char *shell_word(const char *text);
char *valid_utf8(const char *name);

#endif /* WST_UTIL_TEXT_H */
