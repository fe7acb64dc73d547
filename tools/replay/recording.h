/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Write and read recording files. Documentation/replay.rst describes the format. Any error
 * ends the program.
 */
#ifndef WST_REPLAY_RECORDING_H
#define WST_REPLAY_RECORDING_H

#include "replay/stream.h"
#include "shared/events.h"

#define RECORDING_MAGIC	"wstrack-recording "

/**
 * struct recording_setup - the header of a recording: what the workload ran under
 * @version: of the format; the writer ignores it
 * @cgroup: the path of the cgroup that was recorded
 * @name: the name of its container or unit; empty if it has none
 * @page_size: in bytes
 * @shift: one page in 1 << @shift was sampled
 * @extents: 1 if the sample is of extents, and so has requests and the state at its start
 * @extent: the extents have 1 << @extent pages; 0 in a sample of single pages
 * @young_around: 1 if the machine sets the accessed bits of the pages that it maps around a fault
 * @limit: the lowest limit of the cgroup and its ancestors in bytes, or all RAM if none had one
 * @mglru: 1 under MGLRU, and 0 under the classic LRU
 * @swappiness: the cgroup's swappiness
 * @swap: 1 if the cgroup could swap
 */
struct recording_setup {
	int64_t version;
	char cgroup[256];
	char name[256];
	int64_t page_size;
	int64_t shift;
	int64_t extents;
	int64_t extent;
	int64_t young_around;
	int64_t limit;
	int64_t mglru;
	int64_t swappiness;
	int64_t swap;
};

static inline const char *recorded_label(const struct recording_setup *setup)
{
	return *setup->name ? setup->name : setup->cgroup;
}

/**
 * struct recording_writer - a recording file that is being written
 * @name: its name, for messages
 * @fd: the open file, which belongs to the caller
 * @zstd: the compressor
 * @last: the object, cgroup and time that the next event is encoded against; this time is in
 *     microseconds
 * @written: the bytes in the file so far
 * @used: the bytes in @pending
 * @pending: encoded events that have not been compressed yet
 */
struct recording_writer {
	const char *name;
	int fd;
	ZSTD_CCtx *zstd;
	struct wst_page_event last;
	u64 written;
	size_t used;
	unsigned char pending[STREAM_BYTES];
};

void recording_create(struct recording_writer *writer, int fd, const char *name,
		      const struct recording_setup *setup);
void recording_add(struct recording_writer *writer, const struct wst_page_event *event);
void recording_flush(struct recording_writer *writer);
void recording_finish(struct recording_writer *writer);

void recording_read_setup(struct stream *stream, struct recording_setup *setup);
bool recording_next(struct stream *stream, const struct recording_setup *setup,
		    struct wst_page_event *event);

#endif /* WST_REPLAY_RECORDING_H */
