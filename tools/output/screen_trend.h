/* SPDX-License-Identifier: GPL-2.0-only */
/* Sparklines: the course of a cgroup's refault rate, as one character for each stretch of time. */
#ifndef WST_OUTPUT_SCREEN_TREND_H
#define WST_OUTPUT_SCREEN_TREND_H

#include "model/model.h"

#define MAX_CELLS	60

/**
 * struct strip - the time that the sparklines show
 * @activity: its points, gaps and events. The points are sorted by strip_sort().
 * @names: of its cgroups, and of those in the window that is shown; see strip_name()
 * @start_ms: where the first cell begins, unless @cell_ms is set
 * @end_ms: where the last cell ends
 * @cell_ms: the length of a cell, however many there are; or 0
 * @watched: top read it itself, so the time before @activity is left blank and is no gap
 */
struct strip {
	struct activity activity;
	struct names names;
	int64_t start_ms;
	int64_t end_ms;
	int64_t cell_ms;
	bool watched;
};

/* @peak is the rate of the highest cell, in bytes a second. A character takes up to 3 bytes. */
struct sparkline {
	char text[3 * MAX_CELLS + 1];
	double peak;
};

void strip_name(struct strip *strip, const struct model *model);
void strip_free(struct strip *strip);
void strip_sort(struct strip *strip);
int64_t strip_start(const struct strip *strip, int cells);
struct sparkline sparkline_of(const struct strip *strip, const char *cgroup, int cells);

#endif /* WST_OUTPUT_SCREEN_TREND_H */
