/* SPDX-License-Identifier: GPL-2.0-only */
/* Read traces in the formats of public cache studies. A bad line or record ends the program. */
#ifndef WST_REPLAY_TRACE_H
#define WST_REPLAY_TRACE_H

#include <stdint.h>

#include "replay/stream.h"

/* libCacheSim's name for its binary format. */
#define ORACLE_FORMAT	"oracleGeneral"

/**
 * struct trace - a block trace that is being read
 * @stream: the file
 * @arc: each line is "start count ...", as in the ARC traces, and not a single block number
 * @line: the number of the last line or record read, for messages
 */
struct trace {
	struct stream *stream;
	bool arc;
	uint64_t line;
};

bool trace_next(struct trace *trace, uint64_t *start, uint64_t *count);
bool trace_next_object(struct trace *trace, uint64_t *id, uint64_t *bytes);

#endif /* WST_REPLAY_TRACE_H */
