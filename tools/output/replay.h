/* SPDX-License-Identifier: GPL-2.0-only */
/* The output of wstrack replay, as text and as JSON. */
#ifndef WST_OUTPUT_REPLAY_H
#define WST_OUTPUT_REPLAY_H

#include <stdio.h>

#include "replay/replay.h"

void print_replay(const struct replay *replay);
void write_replay_json(FILE *to, const struct replay *replay);

#endif /* WST_OUTPUT_REPLAY_H */
