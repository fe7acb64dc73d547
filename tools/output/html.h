/* SPDX-License-Identifier: GPL-2.0-only */
/* The HTML page of wstrack report, for a window or for a replay. */
#ifndef WST_OUTPUT_HTML_H
#define WST_OUTPUT_HTML_H

#include <stdio.h>

#include "model/model.h"
#include "replay/replay.h"

void write_html(FILE *to, const struct model *model, const struct group *top);
void write_replay_html(FILE *to, const struct replay *replay);

#endif /* WST_OUTPUT_HTML_H */
