// SPDX-License-Identifier: GPL-2.0-only
/* Print messages and fatal errors. They may quote any name, so all of them are escaped. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "util/alloc.h"
#include "util/error.h"
#include "util/text.h"

void (*before_dying)(void);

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
