// SPDX-License-Identifier: GPL-2.0-only
#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "util/text.h"
#include "util/util.h"

#define MAX_FILE_BYTES	(256UL << 20)
#define MAX_SECONDS	(30 * 86400)

void (*before_dying)(void);

static __noreturn void out_of_memory(void)
{
	fputs("wstrack: out of memory\n", stderr);
	exit(EXIT_FAILURE);
}

__printf(1, 0) static char *xvprintf(const char *format, va_list args)
{
	char *text;

	if (vasprintf(&text, format, args) < 0)
		out_of_memory();
	return text;
}

__printf(1, 0) static void vnote(const char *format, va_list args)
{
	char *raw = xvprintf(format, args), *safe = printable(raw);

	fflush(stdout);
	fprintf(stderr, "wstrack: %s\n", safe);
	free(safe);
	free(raw);
}

void note(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vnote(format, args);
	va_end(args);
}

void die(const char *format, ...)
{
	va_list args;

	if (before_dying)
		before_dying();
	va_start(args, format);
	vnote(format, args);
	va_end(args);
	exit(EXIT_FAILURE);
}

void die_usage(const char *format, ...)
{
	va_list args;

	if (before_dying)
		before_dying();
	va_start(args, format);
	vnote(format, args);
	va_end(args);
	exit(EXIT_USAGE);
}

void *xcalloc(size_t count, size_t size)
{
	void *memory = calloc(count ?: 1, size);

	if (!memory)
		out_of_memory();
	return memory;
}

/* From @count elements to more, of which the new ones are zeroed. */
void *xresize(void *array, size_t count, size_t wanted, size_t size)
{
	array = reallocarray(array, wanted, size);
	if (!array)
		out_of_memory();
	memset((char *)array + count * size, 0, (wanted - count) * size);
	return array;
}

/* Make room for one more element, zeroed, in an array that has @count. */
void *xgrow(void *array, size_t count, size_t size)
{
	if (!(count & (count - 1))) {
		array = reallocarray(array, count ? 2 * count : 1, size);
		if (!array)
			out_of_memory();
	}
	memset((char *)array + count * size, 0, size);
	return array;
}

char *xprintf(const char *format, ...)
{
	va_list args;
	char *text;

	va_start(args, format);
	text = xvprintf(format, args);
	va_end(args);
	return text;
}

/* The rest of the file as a string, or NULL with errno set. */
char *read_fd(int fd)
{
	size_t size = 16384, used = 0;
	struct stat status;
	char *text;

	if (!fstat(fd, &status) && (size_t)status.st_size >= MAX_FILE_BYTES) {
		errno = EFBIG;
		return NULL;
	}
	text = xcalloc(size, 1);
	for (;;) {
		ssize_t got = read(fd, text + used, size - used - 1);

		if (got < 0 && errno == EINTR)
			continue;
		if (got < 0)
			break;
		used += got;
		text[used] = '\0';
		if (!got)
			return text;
		if (used + 1 < size)
			continue;
		errno = EFBIG;
		if (size >= MAX_FILE_BYTES)
			break;
		size *= 2;
		text = realloc(text, size);
		if (!text)
			out_of_memory();
	}
	free(text);
	return NULL;
}

bool write_all(int fd, const char *text, size_t size)
{
	while (size) {
		ssize_t done = write(fd, text, size);

		if (done < 0)
			return false;
		text += done;
		size -= done;
	}
	return true;
}

char *read_file(const char *path)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC), error;
	char *text;

	if (fd < 0)
		return NULL;
	text = read_fd(fd);
	error = errno;
	close(fd);
	errno = error;
	return text;
}

/* For the kernel's control files: one write, to a file that exists. */
bool write_file(const char *path, const char *text)
{
	int fd = open(path, O_WRONLY | O_CLOEXEC), error;
	bool done;

	if (fd < 0)
		return false;
	done = write(fd, text, strlen(text)) >= 0;
	error = errno;
	close(fd);
	errno = error;
	return done;
}

/* Look up a number in "name value" lines. */
bool find_value(const char *text, const char *name, int64_t *value)
{
	size_t length = strlen(name);

	while (text) {
		if (!strncmp(text, name, length) && text[length] == ' ') {
			*value = strtoll(text + length, NULL, 10);
			return true;
		}
		text = strchr(text, '\n');
		if (text)
			text++;
	}
	return false;
}

double parse_seconds(const char *option, const char *text)
{
	static const struct {
		const char *name;
		double seconds;
	} units[] = {
		{ "", 1 }, { "ms", 0.001 }, { "s", 1 }, { "m", 60 }, { "min", 60 }, { "h", 3600 },
	};
	char *unit;
	double number = strtod(text, &unit);

	for (size_t i = 0; i < ARRAY_SIZE(units); i++)
		if (!strcmp(unit, units[i].name) && number > 0 &&
		    number * units[i].seconds <= MAX_SECONDS)
			return number * units[i].seconds;
	die_usage("%s '%s' is not a time such as 500ms, 30s or 5m", option, text);
}

/* Every unit is a power of 1024, as it is for the kernel. */
double parse_size(const char *option, const char *text)
{
	static const char units[] = "kmgt";
	char *rest;
	double bytes = strtod(text, &rest);
	const char *unit;

	rest += strspn(rest, " ");
	unit = *rest ? strchr(units, tolower((unsigned char)*rest)) : NULL;
	if (unit) {
		bytes *= (double)(1LL << 10 * (unit - units + 1));
		rest += 1 + (tolower((unsigned char)rest[1]) == 'i');
	}
	rest += tolower((unsigned char)*rest) == 'b';
	if (*rest || strpbrk(text, "xX") || !(bytes >= 1 && bytes < MAX_NUMBER))
		die_usage("%s '%s' is not a size such as 64M, 64MiB or 1.5g", option, text);
	if (bytes < 4096)
		die_usage("%s '%s' is less than a page; give a unit, as in 64M", option, text);
	return (double)(int64_t)bytes;
}

long parse_number(const char *option, const char *text, long least, long most)
{
	char *rest;
	long number = strtol(text, &rest, 10);

	if (*rest || rest == text || number < least || number > most)
		die_usage("%s '%s' is not a number from %ld to %ld", option, text, least, most);
	return number;
}

double now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}
