/* SPDX-License-Identifier: GPL-2.0-only */
/* Read block traces in the text formats of public cache studies. A bad line ends the program. */
#ifndef WST_REPLAY_TRACE_H
#define WST_REPLAY_TRACE_H

#include <stdint.h>

#include "replay/stream.h"

/**
 * struct trace - a block trace that is being read
 * @stream: the file
 * @arc: each line is "start count ...", as in the ARC traces, and not a single block number
 * @line: the number of the last line read, for messages
 */
struct trace {
	struct stream *stream;
	bool arc;
	uint64_t line;
};

bool trace_next(struct trace *trace, uint64_t *start, uint64_t *count);

#endif /* WST_REPLAY_TRACE_H */
