/* SPDX-License-Identifier: GPL-2.0-only */
/* Errors, memory, small files, and values as people type them. */
#ifndef WST_UTIL_H
#define WST_UTIL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define ATTRIBUTE(...) __attribute__((__VA_ARGS__))
#define __printf(string, first) ATTRIBUTE(format(printf, string, first))
#define UNUSED ATTRIBUTE(unused)
#define __noreturn _Noreturn

#define EXIT_USAGE	2

/* No count gets this far. Larger ones are refused, and sums stop here. */
#define MAX_NUMBER	(1LL << 56)

static inline void accumulate(int64_t *sum, int64_t more)
{
	*sum += more;
	if (*sum > MAX_NUMBER || *sum < -MAX_NUMBER)
		*sum = *sum > 0 ? MAX_NUMBER : -MAX_NUMBER;
}

static inline int64_t at_least_zero(int64_t number)
{
	return number > 0 ? number : 0;
}

static inline int64_t whole_bytes(double bytes)
{
	return bytes >= 0 && bytes < MAX_NUMBER ? (int64_t)bytes : MAX_NUMBER;
}

/* For qsort(). */
static inline int order(int64_t a, int64_t b)
{
	return (a > b) - (a < b);
}

/* If set, die() calls it before it prints. */
extern void (*before_dying)(void);

/* Each prints one line, made safe for a terminal. */
__printf(1, 2) void note(const char *format, ...);
__printf(1, 2) __noreturn void die(const char *format, ...);
__printf(1, 2) __noreturn void die_usage(const char *format, ...);

void *xcalloc(size_t count, size_t size);
void *xresize(void *array, size_t count, size_t wanted, size_t size);
void *xgrow(void *array, size_t count, size_t size);
__printf(1, 2) char *xprintf(const char *format, ...);

char *read_fd(int fd);
char *read_file(const char *path);
bool write_all(int fd, const char *text, size_t size);
bool write_file(const char *path, const char *text);
bool find_value(const char *text, const char *name, int64_t *value);

double parse_seconds(const char *option, const char *text);
double parse_size(const char *option, const char *text);
long parse_number(const char *option, const char *text, long least, long most);
double now(void);

#endif /* WST_UTIL_H */
