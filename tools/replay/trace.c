// SPDX-License-Identifier: GPL-2.0-only
/* Parse a trace. In the text formats, blank lines and anything after a '#' are ignored. */
#include <endian.h>
#include <inttypes.h>
#include <string.h>

#include "replay/trace.h"
#include "util/error.h"

#define MAX_LINE	4096
/* The most blocks in one request, which bounds the work that a damaged line can cause. */
#define MAX_COUNT	(1 << 20)

static __noreturn void bad_line(const struct trace *trace, const char *why)
{
	die("%s, line %" PRIu64 ": %s", trace->stream->name, trace->line, why);
}

/* Whether @byte ends the data on a line. */
static bool is_end(unsigned char byte)
{
	return byte == '\n' || byte == '\r' || byte == '#';
}

static const unsigned char *skip_blanks(const unsigned char *at)
{
	while (*at == ' ' || *at == '\t')
		at++;
	return at;
}

/* Parse a decimal number at @at, and return the address after it and the blanks that follow. */
static const unsigned char *read_number(const struct trace *trace, const unsigned char *at,
					uint64_t *number)
{
	const unsigned char *start = at;

	for (*number = 0; *at >= '0' && *at <= '9'; at++) {
		if (*number > (UINT64_MAX - (*at - '0')) / 10)
			bad_line(trace, "a number is too large for 64 bits");
		*number = *number * 10 + (*at - '0');
	}
	if (at == start || (skip_blanks(at) == at && !is_end(*at)))
		bad_line(trace,
			 trace->arc ? "expected \"start count ignored seq\", in whole numbers" :
			 "expected one block number");
	return skip_blanks(at);
}

/* Return the next line, which ends in a newline or a carriage return, or NULL at the end. */
static const unsigned char *next_line(struct trace *trace)
{
	struct stream *stream = trace->stream;
	size_t size = stream_need(stream, MAX_LINE + 2);
	unsigned char *line = stream->at, *end = line;

	if (!size)
		return NULL;
	trace->line++;
	while (end < stream->end && *end != '\n' && *end != '\r')
		end++;
	if (end - line > MAX_LINE)
		bad_line(trace, "it is over 4096 bytes long, so this is no trace");
	if (end == stream->end) {
		stream->at = end;
		*end = '\n';
		/*
		 * Drop the last line of a truncated file: half a number would pass for a
		 * whole one.
		 */
		return stream->truncated ? NULL : line;
	}
	stream->at = end + 1 + (end[0] == '\r' && end[1] == '\n');
	return line;
}

/* Read the next request, for @count blocks from @start. Returns false at the end of the file. */
bool trace_next(struct trace *trace, uint64_t *start, uint64_t *count)
{
	const unsigned char *at;
	uint64_t ignored;

	if (!trace->line && (stream_starts_with(trace->stream, "\xff\xfe") ||
			     stream_starts_with(trace->stream, "\xfe\xff")))
		die("%s was saved as UTF-16; convert it with iconv -f UTF-16 -t UTF-8",
		    trace->stream->name);
	if (!trace->line && stream_starts_with(trace->stream, "\xef\xbb\xbf"))
		trace->stream->at += 3;
	do {
		at = next_line(trace);
		if (!at)
			return false;
		at = skip_blanks(at);
		/* The LIRS traces mark checkpoints with a line that has only a '*'. */
		if (*at == '*')
			at = is_end(*skip_blanks(at + 1)) ? skip_blanks(at + 1) : at;
	} while (is_end(*at));

	*count = 1;
	at = read_number(trace, at, start);
	if (trace->arc)
		at = read_number(trace, at, count);
	while (trace->arc && !is_end(*at))
		at = read_number(trace, at, &ignored);
	if (!is_end(*at))
		bad_line(trace, "more follows the block number; is it --format arc?");
	if (*count > MAX_COUNT || *start + *count < *start)
		bad_line(trace, "a request is for over 1048576 blocks, or past the last");
	return true;
}

/**
 * struct oracle_record - one request of an oracleGeneral trace, in little-endian order
 * @time: in seconds
 * @id: of the object
 * @bytes: the size of the object
 * @next: the number of the next request for the object; -1 or INT64_MAX if there is none
 */
struct oracle_record {
	uint32_t time;
	uint64_t id;
	uint32_t bytes;
	int64_t next;
} ATTRIBUTE(packed);

/* Read the next request of an oracleGeneral trace. Returns false at the end of the file. */
bool trace_next_object(struct trace *trace, uint64_t *id, uint64_t *bytes)
{
	struct stream *stream = trace->stream;
	struct oracle_record record;
	size_t left = stream_need(stream, sizeof(record));
	int64_t next;

	if (left < sizeof(record)) {
		stream->truncated |= left > 0;
		return false;
	}
	memcpy(&record, stream->at, sizeof(record));
	stream->at += sizeof(record);
	trace->line++;
	/* The format has no magic number, but in a file of another kind this field is wild. */
	next = (int64_t)le64toh(record.next);
	if (next < -1 || (next >= 1LL << 48 && next != INT64_MAX))
		die("%s, record %" PRIu64 ": its next access makes no sense; is it %s?",
		    stream->name,
		    trace->line, ORACLE_FORMAT);
	*id = le64toh(record.id);
	*bytes = le32toh(record.bytes);
	return true;
}
