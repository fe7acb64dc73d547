// SPDX-License-Identifier: GPL-2.0-only
/* Print messages and fatal errors. They may quote any name, so all of them are escaped. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "util/error.h"
#include "util/text.h"

/* This is enough for the longest path and a sentence about it. A longer message is cut. */
#define MAX_MESSAGE	5120

void (*before_dying)(void);

/* This does not allocate, so that a message gets out even when memory has run out. */
__printf(1, 0) static void vnote(const char *format, va_list args)
{
	char raw[MAX_MESSAGE], safe[MAX_MESSAGE * ESCAPED_BYTES];

	vsnprintf(raw, sizeof(raw), format, args);
	fflush(stdout);
	fprintf(stderr, "wstrack: %s\n", printable_into(safe, raw));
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
