/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A buffered reader for a file that is plain, gzip or zstd, in bounded memory. The caller
 * asks for bytes with stream_need(), parses them at @at, and advances @at. Any error ends
 * the program.
 */
#ifndef WST_REPLAY_STREAM_H
#define WST_REPLAY_STREAM_H

#include <stdbool.h>
#include <stdio.h>
#include <zlib.h>
#include <zstd.h>

#define STREAM_BYTES	65536

/**
 * struct stream - a file that is being read
 * @name: its name, for messages
 * @file: the open file
 * @at: the next byte to parse, in @data
 * @end: the end of the valid bytes in @data, where a NUL always follows
 * @truncated: the file ended in the middle of a compressed frame
 * @in_frame: the decompressor is in the middle of a frame
 * @gzip: zlib's state if the file is gzip, and else NULL
 * @zstd: zstd's state if the file is zstd, and else NULL
 * @input: how much of @raw is valid, and how much has been consumed
 * @raw: bytes as they were read from the file
 * @data: bytes after decompression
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

/*
 * Make at least @wanted bytes available at stream->at, or all that the file has left, and
 * return how many are. @wanted is at most STREAM_BYTES. The bytes may move.
 */
static inline size_t stream_need(struct stream *stream, size_t wanted)
{
	size_t left = stream->end - stream->at;

	return left >= wanted ? left : stream_fill(stream, wanted);
}

#endif /* WST_REPLAY_STREAM_H */
