/* SPDX-License-Identifier: GPL-2.0-only */
/* Public block traces, as text. A bad line ends the program. */
#ifndef WST_REPLAY_TRACE_H
#define WST_REPLAY_TRACE_H

#include <stdint.h>

#include "replay/stream.h"

/* @arc: a line is "start count ...", rather than one block. */
struct trace {
	struct stream *stream;
	bool arc;
	uint64_t line;
};

bool trace_next(struct trace *trace, uint64_t *start, uint64_t *count);

#endif /* WST_REPLAY_TRACE_H */
