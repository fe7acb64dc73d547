// SPDX-License-Identifier: GPL-2.0-only
/*
 * Build a string with stdio. open_memstream() will not do for that: if its buffer cannot
 * grow, glibc drops the text, and neither ferror() nor fclose() says so.
 */
#include <stdlib.h>
#include <string.h>

#include "util/alloc.h"
#include "util/text_stream.h"

/**
 * struct text_buffer - what is behind a stream
 * @text: the caller's pointer to the string
 * @size: the caller's count of its bytes, without the NUL
 * @room: the bytes that are allocated
 * @failed: some text was lost
 */
struct text_buffer {
	char **text;
	size_t *size;
	size_t room;
	bool failed;
};

/* This runs inside stdio, where it must not end the program, so a failure waits for the close. */
static ssize_t append(void *cookie, const char *more, size_t size)
{
	struct text_buffer *buffer = cookie;
	size_t total = *buffer->size + size;

	if (total >= buffer->room) {
		char *larger = realloc(*buffer->text, 2 * total);

		if (!larger) {
			buffer->failed = true;
			return 0;
		}
		*buffer->text = larger;
		buffer->room = 2 * total;
	}
	*(char *)mempcpy(*buffer->text + *buffer->size, more, size) = '\0';
	*buffer->size = total;
	return (ssize_t)size;
}

static int finish(void *cookie)
{
	struct text_buffer *buffer = cookie;
	bool failed = buffer->failed;

	free(buffer);
	return failed ? EOF : 0;
}

/* Once the stream is closed, @text has the @size bytes that were written. The caller frees it. */
FILE *text_stream_open(char **text, size_t *size)
{
	struct text_buffer *buffer = xcalloc(1, sizeof(*buffer));
	FILE *stream;

	*buffer = (struct text_buffer) { .text = text, .size = size, .room = 1 };
	*text = xcalloc(1, 1);
	*size = 0;
	stream = fopencookie(buffer, "w", (cookie_io_functions_t) {
		.write = append, .close = finish,
	});
	if (!stream)
		out_of_memory();
	return stream;
}

/* Close the stream, and end the program if any of its text was lost. */
void text_stream_close(FILE *stream)
{
	bool failed = ferror(stream);

	if (fclose(stream) || failed)
		out_of_memory();
}
