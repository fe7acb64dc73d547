/* SPDX-License-Identifier: GPL-2.0-only */
/* The time axis that all timelines of the HTML page share. */
#ifndef WST_OUTPUT_HTML_AXIS_H
#define WST_OUTPUT_HTML_AXIS_H

#include "model/activity.h"
#include "util/text.h"

/* The plot is this many columns wide, each one unit of the picture, and begins at AXIS_LEFT. */
#define AXIS_COLUMNS	860
#define AXIS_LEFT	64

/* The columns from @first up to, but without, @end. */
struct columns {
	int first;
	int end;
};

struct columns columns_of(const struct activity *window, int64_t start_ms, int64_t end_ms);
void draw_time_axis(FILE *to, const struct activity *window, int top, int bottom);
struct label zone_label(int64_t unix_ms);

#endif /* WST_OUTPUT_HTML_AXIS_H */
