// SPDX-License-Identifier: GPL-2.0-only
/*
 * The encoding of a recording file. It is one zstd stream, with a header of "name value"
 * lines, a blank line, and then the page events. Each event is a byte for its kind, one for its
 * flags, and then numbers in LEB128. Documentation/replay.rst has the details.
 */
#include <endian.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <zstd_errors.h>

#include "replay/recording.h"
#include "shared/rules_balance.h"
#include "util/alloc.h"
#include "util/destination.h"
#include "util/error.h"
#include "util/file.h"
#include "util/parse.h"
#include "util/text.h"

#define VERSION		2
#define MAX_HEADER	4096
/* No encoded event is longer than this. */
#define MAX_EVENT_BYTES	64
/* Set in an event's first byte if its object and cgroup follow. If not, they are unchanged. */
#define NEW_OBJECT	0x80

static void compress_pending(struct recording_writer *writer, ZSTD_EndDirective how)
{
	ZSTD_inBuffer input = { writer->pending, writer->used, 0 };
	unsigned char packed[STREAM_BYTES];
	size_t left;

	do {
		ZSTD_outBuffer output = { packed, sizeof(packed), 0 };

		left = ZSTD_compressStream2(writer->zstd, &output, &input, how);
		if (ZSTD_getErrorCode(left) == ZSTD_error_memory_allocation)
			out_of_memory();
		if (ZSTD_isError(left))
			die("cannot compress: %s", ZSTD_getErrorName(left));
		if (!write_all(writer->fd, (char *)packed, output.pos))
			cannot_write(writer->name);
		writer->written += output.pos;
	} while (input.pos < input.size || (how != ZSTD_e_continue && left));
	writer->used = 0;
}

/* Start a recording in the open file @fd, and write the header. */
void recording_create(struct recording_writer *writer, int fd, const char *name,
		      const struct recording_setup *setup)
{
	FILE *header;

	*writer = (struct recording_writer) { .name = name, .fd = fd, .zstd = ZSTD_createCCtx() };
	header = fmemopen(writer->pending, MAX_HEADER, "w");
	if (!header || !writer->zstd)
		out_of_memory();
	ZSTD_CCtx_setParameter(writer->zstd, ZSTD_c_compressionLevel, 1);
	ZSTD_CCtx_setParameter(writer->zstd, ZSTD_c_checksumFlag, 1);

	fprintf(header, RECORDING_MAGIC "%d\npage_size %" PRId64 "\nshift %" PRId64 "\n", VERSION,
		setup->page_size, setup->shift);
	fprintf(header, "extents %" PRId64 "\nextent %" PRId64 "\nyoung_around %" PRId64 "\n",
		setup->extents, setup->extent, setup->young_around);
	fprintf(header, "limit %" PRId64 "\nmglru %" PRId64 "\n", setup->limit, setup->mglru);
	fprintf(header, "swappiness %" PRId64 "\nswap %" PRId64 "\ncgroup ", setup->swappiness,
		setup->swap);
	write_field(header, setup->cgroup);
	if (*setup->name) {
		fputs("\nname ", header);
		write_field(header, setup->name);
	}
	fputs("\n\n", header);
	writer->used = ftell(header);
	fclose(header);
	recording_flush(writer);
}

/* Encode @number in LEB128, and return the address after it. */
static unsigned char *put_number(unsigned char *at, u64 number)
{
	for (; number >= 0x80; number >>= 7)
		*at++ = number | 0x80;
	*at = number;
	return at + 1;
}

/*
 * Append @event. Its time is stored as the microseconds since the event before, so an event
 * that is out of order gets the time of that one.
 */
void recording_add(struct recording_writer *writer, const struct wst_page_event *event)
{
	struct wst_page_event *last = &writer->last;
	bool new = event->object != last->object || event->cgroup != last->cgroup;
	u64 time = event->time / 1000, object = htole64(event->object);
	unsigned char *at = writer->pending + writer->used;

	*at++ = event->kind | (new ? NEW_OBJECT : 0);
	*at++ = event->flags;
	at = put_number(at, last->time && time > last->time ? time - last->time : 0);
	if (new)
		at = put_number(mempcpy(at, &object, sizeof(object)), event->cgroup);
	at = put_number(put_number(at, event->index), event->pages);
	last->object = event->object;
	last->cgroup = event->cgroup;
	if (time > last->time)
		last->time = time;
	writer->used = at - writer->pending;
	if (writer->used > sizeof(writer->pending) - MAX_EVENT_BYTES)
		compress_pending(writer, ZSTD_e_continue);
}

/* Write out all events so far, so that they can be replayed even if the file is never finished. */
void recording_flush(struct recording_writer *writer)
{
	compress_pending(writer, ZSTD_e_flush);
}

void recording_finish(struct recording_writer *writer)
{
	recording_add(writer, &(struct wst_page_event) { .kind = WST_EVENT_END });
	compress_pending(writer, ZSTD_e_end);
	ZSTD_freeCCtx(writer->zstd);
}

/* Return the header's value for @name, which must lie between @least and @most. */
static int64_t field(const struct stream *stream, const char *name, int64_t least, int64_t most)
{
	int64_t value;

	if (!find_value((const char *)stream->at, name, &value) || value < least || value > most)
		die("%s is damaged: its %s makes no sense; copy it again", stream->name, name);
	return value;
}

/* Copy the rest of the header's line that begins with @start, if there is one, to @to. */
static void text_field(const struct stream *stream, const char *start, char *to, size_t size)
{
	const char *line = strstr((char *)stream->at, start);
	char text[MAX_HEADER];

	if (!line)
		return;
	line += strlen(start);
	snprintf(text, sizeof(text), "%.*s", (int)strcspn(line, "\n"), line);
	unescape(text);
	*(char *)mempcpy(to, text, strnlen(text, size - 1)) = '\0';
}

/* Read the header. The caller has checked that the stream starts with RECORDING_MAGIC. */
void recording_read_setup(struct stream *stream, struct recording_setup *setup)
{
	size_t size = stream_need(stream, MAX_HEADER);
	char *end = memmem(stream->at, size < MAX_HEADER ? size : MAX_HEADER, "\n\n", 2);

	if (!end)
		die("%s ends within its header; copy it again, or record anew", stream->name);
	end[1] = '\0';
	if (field(stream, "wstrack-recording", 1, INT64_MAX) > VERSION)
		die("%s was made by a later wstrack; read it with that one", stream->name);
	*setup = (struct recording_setup) {
		.version = field(stream, "wstrack-recording", 1, VERSION),
		.page_size = field(stream, "page_size", 1024, 1 << 20),
		.shift = field(stream, "shift", 0, WST_MAX_SAMPLE_SHIFT),
		.limit = field(stream, "limit", 0, MAX_NUMBER),
		.mglru = field(stream, "mglru", 0, 1),
		.swappiness = field(stream, "swappiness", 0, WST_MAX_SWAPPINESS),
		.swap = field(stream, "swap", 0, 1),
	};
	if (setup->version > 1) {
		setup->extents = field(stream, "extents", 0, 1);
		setup->extent = field(stream, "extent", 0, setup->extents * WST_MAX_EXTENT_SHIFT);
		setup->young_around = field(stream, "young_around", 0, 1);
	}
	text_field(stream, "\ncgroup ", setup->cgroup, sizeof(setup->cgroup));
	text_field(stream, "\nname ", setup->name, sizeof(setup->name));
	stream->at = (unsigned char *)end + 2;
}

/*
 * Decode a number in LEB128. If the data ends within it, the NUL after the data ends the
 * number and leaves stream->at beyond stream->end, which the caller checks.
 */
static u64 get_number(struct stream *stream)
{
	u64 number = 0;

	for (int shift = 0; shift < 64 && stream->at <= stream->end; shift += 7) {
		number |= (u64)(*stream->at & 0x7f) << shift;
		if (*stream->at++ < 0x80)
			break;
	}
	return number;
}

/*
 * Read the next page event into @event, or return false if the file ends first. Events are
 * encoded against the one before, so @event must be zeroed at first and kept between calls.
 */
bool recording_next(struct stream *stream, const struct recording_setup *setup,
		    struct wst_page_event *event)
{
	unsigned char head;

	if (!stream_need(stream, MAX_EVENT_BYTES))
		return false;
	head = *stream->at++;
	event->kind = head & 0xf;
	/* Version 1 had three flags, in the byte of the kind. */
	event->flags = setup->version > 1 ? *stream->at++ : head >> 4 & 7;
	event->time += get_number(stream) * 1000;
	if (head & NEW_OBJECT) {
		if (stream->end - stream->at < (long)sizeof(event->object))
			return false;
		memcpy(&event->object, stream->at, sizeof(event->object));
		event->object = le64toh(event->object);
		stream->at += sizeof(event->object);
		event->cgroup = get_number(stream);
	}
	event->index = get_number(stream);
	event->pages = get_number(stream);
	if (stream->at > stream->end)
		return false;
	if (event->kind >= (setup->extents ? WST_NR_EVENT_KINDS : WST_EVENT_END + 1) ||
	    event->index >= MAX_NUMBER)
		die("%s is damaged: an event makes no sense; copy it again", stream->name);
	return true;
}
