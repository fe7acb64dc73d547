/* SPDX-License-Identifier: GPL-2.0-only */
/* What the full screen shows. screen.c changes it, and screen_draw.c draws it. */
#ifndef WST_OUTPUT_SCREEN_DRAW_H
#define WST_OUTPUT_SCREEN_DRAW_H

#include "output/screen_text.h"
#include "output/screen_time.h"
#include "util/text.h"

/**
 * struct screen - what is being shown
 * @view: the place in time
 * @model: its window
 * @strip: the time that the sparklines show
 * @top: the path of the cgroup that the user has asked about
 * @top_label: its label, by which it is found again after a restart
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
	char *top;
	char *top_label;
	const char **names;
	size_t nr_names;
	char *chosen;
	bool open;
};

int list_cells(const struct screen *screen);
size_t cursor_index(const struct screen *screen);
void draw_screen(const struct screen *screen);

/* For screen_details.c */
int cells_within(int most);
struct label strip_label(const struct strip *strip, int cells);
char *figures_of(const struct model *model, const char *name, bool brief);
char *screen_label(const struct screen *screen, const char *name);
void draw_absence(struct pen *pen, const struct model *model, bool quiet);
void draw_details(struct pen *pen, const struct screen *screen);

static inline bool is_all_gap(const struct model *model)
{
	return model->activity.nr_gaps && model->seconds <= 0;
}

#endif /* WST_OUTPUT_SCREEN_DRAW_H */
