/* SPDX-License-Identifier: GPL-2.0-only */
/* Reads a file that is plain, gzip or zstd, in bounded memory. Errors end the program. */
#ifndef WST_REPLAY_STREAM_H
#define WST_REPLAY_STREAM_H

#include <stdbool.h>
#include <stdio.h>
#include <zlib.h>
#include <zstd.h>

#define STREAM_BYTES	65536

/**
 * struct stream - one such file
 * @name: for messages
 * @file: where from
 * @at: the next byte
 * @end: of those at hand, after which comes a NUL
 * @truncated: the compressed data ended too early
 * @in_frame: it would, if it ended here
 * @gzip: zlib's state, if that is in use
 * @zstd: likewise
 * @input: what is left of @raw
 * @raw: from the file
 * @data: what that stands for
 */
struct stream {
	const char *name;
	FILE *file;
	unsigned char *at;
	unsigned char *end;
	bool truncated;
	bool in_frame;
	z_stream *gzip;
	ZSTD_DCtx *zstd;
	ZSTD_inBuffer input;
	unsigned char raw[STREAM_BYTES];
	unsigned char data[STREAM_BYTES + 1];
};

struct stream *stream_open(const char *path);
struct stream *stream_from(FILE *file, const char *name);
void stream_close(struct stream *stream);
size_t stream_fill(struct stream *stream, size_t wanted);
bool stream_starts_with(struct stream *stream, const char *text);

/* Have @wanted bytes at hand, or all that are left. Returns how many there are. */
static inline size_t stream_need(struct stream *stream, size_t wanted)
{
	size_t left = stream->end - stream->at;

	return left >= wanted ? left : stream_fill(stream, wanted);
}

#endif /* WST_REPLAY_STREAM_H */
