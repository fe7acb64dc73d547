// SPDX-License-Identifier: GPL-2.0-only
#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "replay/recording.h"
#include "shared/rules_balance.h"
#include "util/error.h"
#include "util/file.h"
#include "util/parse.h"
#include "util/text.h"

#define VERSION		1
#define MAX_HEADER	4096
#define MAX_EVENT_BYTES	64
/* Beside the kind: the object and the cgroup are given, and are not those of the last record. */
#define NEW_OBJECT	0x80

static void compress_pending(struct recording_writer *writer, ZSTD_EndDirective how)
{
	ZSTD_inBuffer input = { writer->pending, writer->used, 0 };
	unsigned char packed[STREAM_BYTES];
	size_t left;

	do {
		ZSTD_outBuffer output = { packed, sizeof(packed), 0 };

		left = ZSTD_compressStream2(writer->zstd, &output, &input, how);
		if (ZSTD_isError(left))
			die("cannot compress: %s", ZSTD_getErrorName(left));
		if (!write_all(writer->fd, (char *)packed, output.pos))
			die("cannot write %s: %s; what it has so far can be replayed", writer->path,
			    strerror(errno));
	} while (input.pos < input.size || (how != ZSTD_e_continue && left));
	writer->used = 0;
}

void recording_create(struct recording_writer *writer, const char *path, const struct recording_setup *setup)
{
	FILE *header;

	*writer = (struct recording_writer) { .path = path, .zstd = ZSTD_createCCtx() };
	writer->fd = strcmp(path, "-") ? open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666) :
		     STDOUT_FILENO;
	if (writer->fd < 0)
		die("cannot write %s: %s", path, strerror(errno));
	header = fmemopen(writer->pending, MAX_HEADER, "w");
	if (!header || !writer->zstd)
		die("out of memory");
	ZSTD_CCtx_setParameter(writer->zstd, ZSTD_c_compressionLevel, 1);
	ZSTD_CCtx_setParameter(writer->zstd, ZSTD_c_checksumFlag, 1);

	fprintf(header, RECORDING_MAGIC "%d\npage_size %" PRId64 "\nshift %" PRId64 "\n", VERSION,
		setup->page_size, setup->shift);
	fprintf(header, "limit %" PRId64 "\nmglru %" PRId64 "\n", setup->limit, setup->mglru);
	fprintf(header, "swappiness %" PRId64 "\nswap %" PRId64 "\ncgroup ", setup->swappiness,
		setup->swap);
	write_field(header, setup->cgroup);
	fputs("\n\n", header);
	writer->used = ftell(header);
	fclose(header);
	recording_flush(writer);
}

static unsigned char *put_number(unsigned char *at, u64 number)
{
	for (; number >= 0x80; number >>= 7)
		*at++ = number | 0x80;
	*at = number;
	return at + 1;
}

/* A record that is older than the last is given the time of that. */
void recording_add(struct recording_writer *writer, const struct wst_page_event *event)
{
	struct wst_page_event *last = &writer->last;
	bool new = event->object != last->object || event->cgroup != last->cgroup;
	u64 time = event->time / 1000, object = htole64(event->object);
	unsigned char *at = writer->pending + writer->used;

	*at++ = event->kind | event->flags << 4 | (new ? NEW_OBJECT : 0);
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

/* All up to here can be read, whatever becomes of the rest. */
void recording_flush(struct recording_writer *writer)
{
	compress_pending(writer, ZSTD_e_flush);
}

void recording_finish(struct recording_writer *writer)
{
	recording_add(writer, &(struct wst_page_event) { .kind = WST_EVENT_END });
	compress_pending(writer, ZSTD_e_end);
	if (close(writer->fd))
		die("cannot write %s: %s", writer->path, strerror(errno));
	ZSTD_freeCCtx(writer->zstd);
}

static int64_t field(const struct stream *stream, const char *name, int64_t least, int64_t most)
{
	int64_t value;

	if (!find_value((const char *)stream->at, name, &value) || value < least || value > most)
		die("%s is damaged: its %s makes no sense; copy it again", stream->name, name);
	return value;
}

/* The stream starts with RECORDING_MAGIC. */
void recording_read_setup(struct stream *stream, struct recording_setup *setup)
{
	size_t size = stream_need(stream, MAX_HEADER);
	char *end = memmem(stream->at, size < MAX_HEADER ? size : MAX_HEADER, "\n\n", 2), *name;

	if (!end)
		die("%s ends within its header; copy it again, or record anew", stream->name);
	end[1] = '\0';
	if (field(stream, "wstrack-recording", 1, INT64_MAX) > VERSION)
		die("%s was made by a later wstrack; read it with that one", stream->name);
	*setup = (struct recording_setup) {
		.page_size = field(stream, "page_size", 1024, 1 << 20),
		.shift = field(stream, "shift", 0, WST_MAX_SAMPLE_SHIFT),
		.limit = field(stream, "limit", 0, MAX_NUMBER),
		.mglru = field(stream, "mglru", 0, 1),
		.swappiness = field(stream, "swappiness", 0, WST_MAX_SWAPPINESS),
		.swap = field(stream, "swap", 0, 1),
	};
	name = strstr((char *)stream->at, "\ncgroup ");
	if (name) {
		name += strlen("\ncgroup ");
		name[strcspn(name, "\n")] = '\0';
		unescape(name);
		snprintf(setup->cgroup, sizeof(setup->cgroup), "%s", name);
	}
	stream->at = (unsigned char *)end + 2;
}

/* It stops at the NUL after the data, if not before. */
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

/* @event holds the last one, and is zero at first. Returns false if the file ends before it. */
bool recording_next(struct stream *stream, struct wst_page_event *event)
{
	unsigned char head;

	if (!stream_need(stream, MAX_EVENT_BYTES))
		return false;
	head = *stream->at++;
	event->kind = head & 0xf;
	event->flags = head >> 4 & 7;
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
	if (event->kind >= WST_NR_EVENT_KINDS || event->index >= MAX_NUMBER)
		die("%s is damaged: an event makes no sense; copy it again", stream->name);
	return true;
}
