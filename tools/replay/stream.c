// SPDX-License-Identifier: GPL-2.0-only
/* Read recordings and traces, decompressing them if their first bytes say gzip or zstd. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <zstd_errors.h>

#include "replay/stream.h"
#include "util/alloc.h"
#include "util/error.h"

/* Refill stream->raw if it is used up. Returns false at the end of the file. */
static bool read_raw(struct stream *stream)
{
	if (stream->input.pos == stream->input.size)
		stream->input = (ZSTD_inBuffer) {
			stream->raw, fread(stream->raw, 1, sizeof(stream->raw), stream->file), 0
		};
	if (ferror(stream->file))
		die("cannot read %s: %s", stream->name, strerror(errno));
	return stream->input.pos < stream->input.size;
}

/* copy_plain(), unpack_zstd() and unpack_gzip() each move what they can from raw to @output. */
static void copy_plain(struct stream *stream, ZSTD_outBuffer *output)
{
	size_t left = stream->input.size - stream->input.pos;

	output->pos = left < output->size ? left : output->size;
	memcpy(output->dst, stream->raw + stream->input.pos, output->pos);
	stream->input.pos += output->pos;
}

static void unpack_zstd(struct stream *stream, ZSTD_outBuffer *output)
{
	size_t result = ZSTD_decompressStream(stream->zstd, output, &stream->input);

	if (ZSTD_getErrorCode(result) == ZSTD_error_memory_allocation)
		out_of_memory();
	if (ZSTD_getErrorCode(result) == ZSTD_error_frameParameter_windowTooLarge)
		die("%s needs a zstd window of over 128 MiB; unpack it with zstd -d --long=31",
		    stream->name);
	if (ZSTD_isError(result))
		die("%s is damaged (%s); copy it again", stream->name, ZSTD_getErrorName(result));
	stream->in_frame = result;
}

static void unpack_gzip(struct stream *stream, ZSTD_outBuffer *output)
{
	z_stream *gzip = stream->gzip;
	int result;

	gzip->next_in = stream->raw + stream->input.pos;
	gzip->avail_in = stream->input.size - stream->input.pos;
	gzip->next_out = output->dst;
	gzip->avail_out = output->size;
	result = inflate(gzip, Z_NO_FLUSH);
	if (result == Z_MEM_ERROR)
		out_of_memory();
	if (result != Z_OK && result != Z_STREAM_END && result != Z_BUF_ERROR)
		die("%s is damaged (%s); copy it again", stream->name, gzip->msg ?: "not gzip");
	stream->input.pos = stream->input.size - gzip->avail_in;
	output->pos = output->size - gzip->avail_out;
	stream->in_frame = result != Z_STREAM_END;
	/* Another gzip member may follow, as in files that were joined with cat. */
	if (!stream->in_frame)
		inflateReset(gzip);
}

/* The slow path of stream_need(): move the unread bytes to the front, and decompress more. */
size_t stream_fill(struct stream *stream, size_t wanted)
{
	size_t have = stream->end - stream->at;

	memmove(stream->data, stream->at, have);
	while (have < wanted) {
		ZSTD_outBuffer output = { stream->data + have, STREAM_BYTES - have, 0 };
		bool more = read_raw(stream);

		if (!more && !stream->in_frame)
			break;
		if (stream->zstd)
			unpack_zstd(stream, &output);
		else if (stream->gzip)
			unpack_gzip(stream, &output);
		else
			copy_plain(stream, &output);
		have += output.pos;
		if (!more && !output.pos) {
			stream->truncated = stream->in_frame;
			break;
		}
	}
	stream->at = stream->data;
	stream->end = stream->data + have;
	*stream->end = '\0';
	return have;
}

bool stream_starts_with(struct stream *stream, const char *text)
{
	return stream_need(stream, strlen(text)) >= strlen(text) &&
	       !memcmp(stream->at, text, strlen(text));
}

/* Make a stream that reads @file. stream_close() closes the file. */
struct stream *stream_from(FILE *file, const char *name)
{
	struct stream *stream = xcalloc(1, sizeof(*stream));

	stream->name = name;
	stream->file = file;
	stream->at = stream->data;
	stream->end = stream->data;
	read_raw(stream);
	if (!memcmp(stream->raw, "\x28\xb5\x2f\xfd", 4)) {
		stream->zstd = ZSTD_createDCtx();
		if (!stream->zstd)
			out_of_memory();
	} else if (!memcmp(stream->raw, "\x1f\x8b", 2)) {
		stream->gzip = xcalloc(1, sizeof(*stream->gzip));
		if (inflateInit2(stream->gzip, 16 + MAX_WBITS) != Z_OK)
			out_of_memory();
	}
	return stream;
}

/* Make a stream that reads the file @path, or standard input for "-". */
struct stream *stream_open(const char *path)
{
	FILE *file = strcmp(path, "-") ? fopen(path, "re") : stdin;

	if (!file) {
		check_memory();
		die("cannot read %s: %s", path, strerror(errno));
	}
	return stream_from(file, path);
}

void stream_close(struct stream *stream)
{
	if (stream->gzip)
		inflateEnd(stream->gzip);
	ZSTD_freeDCtx(stream->zstd);
	fclose(stream->file);
	free(stream->gzip);
	free(stream);
}
