// SPDX-License-Identifier: GPL-2.0-only
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "util/alloc.h"

void out_of_memory(void)
{
	fputs("wstrack: out of memory\n", stderr);
	exit(EXIT_FAILURE);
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

char *xvprintf(const char *format, va_list args)
{
	char *text;

	if (vasprintf(&text, format, args) < 0)
		out_of_memory();
	return text;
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
