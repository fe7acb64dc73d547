/* SPDX-License-Identifier: GPL-2.0-only */
/* What the full screen shows. screen.c changes it, and screen_draw.c draws it. */
#ifndef WST_OUTPUT_SCREEN_DRAW_H
#define WST_OUTPUT_SCREEN_DRAW_H

#include "output/screen_time.h"

/**
 * struct screen - what is being shown
 * @view: the place in time
 * @model: its window
 * @strip: the time that the sparklines show
 * @names: the cgroups of the list in order; they point into @model or @strip
 * @nr_names: the length of @names
 * @chosen: the name of the cgroup under the cursor, so that the cursor follows it when the order
 *     changes
 * @open: the details of that cgroup are shown in place of the list
 */
struct screen {
	struct view view;
	struct model model;
	struct strip strip;
	const char **names;
	size_t nr_names;
	char *chosen;
	bool open;
};

int list_cells(const struct screen *screen);
size_t cursor_index(const struct screen *screen);
void draw_screen(const struct screen *screen);

#endif /* WST_OUTPUT_SCREEN_DRAW_H */
