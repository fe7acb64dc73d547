/* SPDX-License-Identifier: GPL-2.0-only */
/* The recording file. Documentation/replay.rst has its format. Errors end the program. */
#ifndef WST_REPLAY_RECORDING_H
#define WST_REPLAY_RECORDING_H

#include "replay/stream.h"
#include "shared/events.h"

#define RECORDING_MAGIC	"wstrack-recording "

/* What was recorded. @limit is in bytes, and all RAM if no cgroup had one. */
struct recording_setup {
	char cgroup[256];
	int64_t page_size;
	int64_t shift;
	int64_t limit;
	int64_t mglru;
	int64_t swappiness;
	int64_t swap;
};

struct recording_writer {
	const char *path;
	int fd;
	ZSTD_CCtx *zstd;
	struct wst_page_event last;
	size_t used;
	unsigned char pending[STREAM_BYTES];
};

void recording_create(struct recording_writer *writer, const char *path, const struct recording_setup *setup);
void recording_add(struct recording_writer *writer, const struct wst_page_event *event);
void recording_flush(struct recording_writer *writer);
void recording_finish(struct recording_writer *writer);

void recording_read_setup(struct stream *stream, struct recording_setup *setup);
bool recording_next(struct stream *stream, struct wst_page_event *event);

#endif /* WST_REPLAY_RECORDING_H */
