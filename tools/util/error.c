// SPDX-License-Identifier: GPL-2.0-only
/* Print messages and fatal errors. They may quote any name, so all of them are escaped. */
#include <assert.h>
#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "util/error.h"
#include "util/text.h"

/* This is enough for the longest path and a sentence about it. A longer message is cut. */
#define MAX_MESSAGE	5120
#define MAX_CLEAN_UPS	4

int failure_status = EXIT_FAILURE;
void (*before_dying)(void);

static void (*clean_ups[MAX_CLEAN_UPS])(void);
static size_t nr_clean_ups;
/* Where die() goes in place of exiting, while this thread is in survives(). */
static _Thread_local jmp_buf *way_out;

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

/* Have exit_failed() call @clean_up, before any that were registered earlier. */
void on_failure(void (*clean_up)(void))
{
	assert(nr_clean_ups < MAX_CLEAN_UPS);
	clean_ups[nr_clean_ups++] = clean_up;
}

/* End the program after an error that has been reported. If a clean-up dies, the rest still run. */
void exit_failed(void)
{
	while (nr_clean_ups)
		clean_ups[--nr_clean_ups]();
	exit(failure_status);
}

/*
 * Call @work, and return whether it got to its end. If it dies, the message is printed but
 * the program goes on, and has to call exit_failed() later. Every thread but the first does
 * its work in here, since only the first knows when it is safe to exit.
 */
bool survives(void (*work)(void *), void *argument)
{
	jmp_buf here;

	if (setjmp(here)) {
		way_out = NULL;
		return false;
	}
	way_out = &here;
	work(argument);
	way_out = NULL;
	return true;
}

/* Printing is not checked call by call, so a full disk or a closed pipe shows here. */
void finish_stdout(void)
{
	if (fflush(stdout) || ferror(stdout))
		die("cannot write the output: %s", strerror(errno));
}

void die(const char *format, ...)
{
	va_list args;

	if (before_dying)
		before_dying();
	va_start(args, format);
	vnote(format, args);
	va_end(args);
	if (way_out)
		longjmp(*way_out, 1);
	exit_failed();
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
