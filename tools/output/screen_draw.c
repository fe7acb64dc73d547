// SPDX-License-Identifier: GPL-2.0-only
/* Draw the full screen: a heading, and then the list of cgroups unless one is open. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/warnings.h"
#include "output/elide.h"
#include "output/log.h"
#include "output/screen_draw.h"
#include "output/screen_text.h"
#include "output/top.h"
#include "util/alloc.h"
#include "util/text.h"

#define MIN_CELLS	14
/* A narrower screen has no room for both the sparklines and all figures. */
#define WIDE_COLUMNS	110
#define EVENT_ROWS	3

static bool is_narrow(void)
{
	return getmaxx(stdscr) < WIDE_COLUMNS;
}

int cells_within(int most)
{
	return most < MIN_CELLS ? MIN_CELLS : most < MAX_CELLS ? most : MAX_CELLS;
}

/* The width of the sparklines in the list; 0 if there is nothing to draw them from. */
int list_cells(const struct screen *screen)
{
	const struct activity *activity = &screen->strip.activity;

	if (!view_can_step(&screen->view) && !activity->nr_points && !activity->nr_gaps)
		return 0;
	return cells_within(MIN_CELLS + (COLS - (is_narrow() ? 80 : WIDE_COLUMNS)) / 3);
}

size_t cursor_index(const struct screen *screen)
{
	for (size_t i = 0; screen->chosen && i < screen->nr_names; i++)
		if (!strcmp(screen->names[i], screen->chosen))
			return i;
	return 0;
}

struct label strip_label(const struct strip *strip, int cells)
{
	return time_label((double)(strip->end_ms - strip_start(strip, cells)) / 1000);
}

static void draw_time(struct pen *pen, const struct screen *screen)
{
	static const char *const sources[] = { "live", "history", "snapshot" };
	const struct model *model = &screen->model;
	const struct activity *window = &model->activity;
	const struct view *view = &screen->view;
	int64_t end_ms = whole_bytes((double)model->time * 1000);
	double seconds = model->seconds;

	if (model->from_history)
		seconds = (double)(window->end_ms - window->start_ms) / 1000;
	put_piece(pen, A_NORMAL, xprintf("wstrack: "));
	if (view->stepping && view->source == SOURCE_LIVE)
		put_piece(pen, A_REVERSE,
			  xprintf("%s ago",
				  time_label((double)(view->recent.last.end_ms - window->start_ms) /
					     1000).text));
	else
		put_piece(pen, A_BOLD, xprintf("%s", sources[view->source]));
	put_piece(pen, A_NORMAL, xprintf(", the %s%s up to %s", time_label(seconds).text,
					 model->since_load ? " since load" : "",
					 date_label(end_ms).text));
	if (window->nr_gaps && !is_all_gap(model))
		put_piece(pen, A_BOLD, xprintf(", %s on record", time_label(model->seconds).text));
	put_row(pen, A_NORMAL, xprintf("%s", ""));
}

static void draw_heading(struct pen *pen, const struct screen *screen)
{
	const struct view *view = &screen->view;
	char *warnings[MAX_MODEL_WARNINGS];
	size_t nr_warnings = warnings_and_estimate(&screen->model, screen->model.groups, warnings);
	const char *keys = "t totals";

	if (view->source == SOURCE_HISTORY)
		keys = ", . step  < > jump  + - zoom  n all";
	else if (view_can_step(view))
		keys = ", . step  < > jump  n now  t totals";
	else if (screen->model.from_history)
		keys = "";
	draw_time(pen, screen);
	put_row(pen, A_DIM, xprintf("%s  %s%sq quit",
				    screen->open ? "Esc back" : "Up/Down choose  Enter open", keys,
				    *keys ? "  " : ""));
	for (size_t i = 0; i < nr_warnings; i++)
		put_paragraph(pen, A_BOLD, warnings[i]);
	pen->row++;
}

/* Return the label of the cgroup @name, and whether it has been restarted or removed. Free it. */
char *screen_label(const struct screen *screen, const char *name)
{
	const struct group *group = model_group(&screen->model, name);

	return xprintf("%s%s", label_of(&screen->strip.names, name),
		       group ? run_remark(group).text : "");
}

/* Add the label of the cgroup @name to @labels, as it is drawn. */
static void add_label(struct strings *labels, const struct screen *screen, const char *name)
{
	strings_add(labels, printable(label_of(&screen->strip.names, name)));
}

/* Draw the label @index of @labels, and then @rest, so that both fit. @shown has the rows above. */
static void put_elided(struct pen *pen, attr_t style, struct strings *shown,
		       const struct strings *labels, size_t index, const char *rest)
{
	int room = COLS - pen->column - (int)strlen(rest);

	room = room > MIN_NAME_COLUMNS ? room : MIN_NAME_COLUMNS;
	put_row(pen, style, xprintf("%s%s", elide(shown, labels, index, room), rest));
}

/* The date is left out if the screen is narrow, and it is that of the heading. */
static void draw_event(const struct screen *screen, const struct log_entry *entry, int row,
		       struct strings *labels)
{
	char *sentence = log_sentence(&screen->model, entry), *rest = xprintf("  %s", sentence);
	struct label time = date_label_after(entry->at_ms, is_narrow() ? screen->strip.end_ms : 0);
	struct pen pen = { .row = row };
	struct strings shown = {};

	add_label(labels, screen, entry->cgroup);
	put_piece(&pen, A_NORMAL, xprintf("%s  ", time.text));
	put_elided(&pen, A_NORMAL, &shown, labels, labels->nr - 1, rest);
	strings_free(&shown);
	free(sentence);
	free(rest);
}

/* Draw the latest events within the sparklines at the bottom. Returns the first row they take. */
static int draw_events(const struct screen *screen, int cells, struct strings *labels)
{
	struct log log = log_of(&screen->strip.activity, screen->top, true);
	int row = LINES, highest = LINES > 5 * EVENT_ROWS ? LINES - EVENT_ROWS : LINES;

	for (size_t i = log.nr; i-- && row > highest;)
		if (log.all[i].event && log.all[i].at_ms >= strip_start(&screen->strip, cells))
			draw_event(screen, &log.all[i], --row, labels);
	free(log.all);
	return row < LINES ? row - 1 : row;
}

/* A cgroup that is not in the model was quiet, or else the window is a gap. */
char *figures_of(const struct model *model, const char *name, bool brief)
{
	const struct group *group = model_group(model, name), quiet = {};

	if (is_all_gap(model))
		return xprintf("%9s %8s%*s", "?", "?",
			       (int)strlen(brief ? BRIEF_HEADER : FIGURES_HEADER) - 18, "");
	return group_figures(model, group ?: &quiet, brief);
}

/**
 * struct layout - the columns of the list
 * @cells: the width of the sparklines, or 0
 * @brief: only the main figures are shown
 * @peak: the peak of each sparkline is shown
 * @labels: those of all rows, and then those of the events
 * @shown: what has been drawn of them
 */
struct layout {
	int cells;
	bool brief;
	bool peak;
	struct strings labels;
	struct strings shown;
};

static char *header_of(const struct screen *screen, const struct layout *layout)
{
	const char *figures = layout->brief ? BRIEF_HEADER : FIGURES_HEADER;

	if (!layout->cells)
		return xprintf("%s  ", figures);
	return xprintf("%s  LAST %-*s%s  ", figures, layout->cells - 5,
		       strip_label(&screen->strip, layout->cells).text, layout->peak ? " PEAK/s" : "");
}

static bool has_room(const struct screen *screen, const struct layout *layout, size_t columns)
{
	char *header = header_of(screen, layout);
	bool fits = strlen(header) + columns <= (size_t)COLS;

	free(header);
	return fits;
}

/* Long names come before the lesser figures, which the details still have. */
static struct layout plan_list(const struct screen *screen)
{
	struct layout layout = { .cells = list_cells(screen), .peak = true };
	size_t longest = 0;

	for (size_t i = 0; i < screen->nr_names; i++) {
		char *label = screen_label(screen, screen->names[i]);

		longest = strlen(label) > longest ? strlen(label) : longest;
		free(label);
		add_label(&layout.labels, screen, screen->names[i]);
	}
	layout.brief = (layout.cells && is_narrow()) || !has_room(screen, &layout, longest);
	layout.peak = has_room(screen, &layout, longest);
	return layout;
}

/* What goes after the label of @group. If the row is full, 3 restarts are just +3. */
static struct label remark_within(const struct group *group, const char *label, int room)
{
	struct label remark = group ? run_remark(group) : (struct label) {};

	if (group && group->restarts && (int)(strlen(label) + strlen(remark.text)) > room)
		snprintf(remark.text, sizeof(remark.text), " +%d%s",
			 (int)fmin((double)group->restarts, 1e6), group->gone ? " (removed)" : "");
	return remark;
}

static void draw_group(struct pen *pen, const struct screen *screen, struct layout *layout,
		       size_t index, attr_t style)
{
	const char *name = screen->names[index];

	put_piece(pen, style, figures_of(&screen->model, name, layout->brief));
	if (layout->cells) {
		struct sparkline line = sparkline_of(&screen->strip, name, layout->cells);

		/* In reverse video, the bars would seem to hang from the top. */
		put_piece(pen, A_NORMAL, xprintf("  %s", line.text));
		if (layout->peak)
			put_piece(pen, style, xprintf("%7s", size_label(line.peak).text));
	}
	put_piece(pen, style, xcopy("  "));
	put_elided(pen, style, &layout->shown, &layout->labels, index,
		   remark_within(model_group(&screen->model, name), layout->labels.all[index],
				 COLS - pen->column).text);
}

/* Say why a window has no figures, if it has none. */
void draw_absence(struct pen *pen, const struct model *model, bool quiet)
{
	if (is_all_gap(model))
		put_row(pen, A_BOLD, xprintf("A gap: nothing was recorded at this time."));
	else if (quiet)
		put_row(pen, A_NORMAL, xprintf("Nothing was evicted or refaulted%s.",
					       model->activity.nr_gaps ? " outside the gaps" : ""));
}

/* The list scrolls by whole pages, and the page with the cursor is shown. */
static void draw_groups(struct pen *pen, const struct screen *screen)
{
	struct layout layout = plan_list(screen);
	int end = draw_events(screen, layout.cells, &layout.labels);
	size_t at = cursor_index(screen), room;

	put_piece(pen, A_BOLD, header_of(screen, &layout));
	put_row(pen, A_BOLD, xcopy("CGROUP"));
	draw_absence(pen, &screen->model, !screen->nr_names);
	room = end > pen->row ? end - pen->row : 1;
	for (size_t i = at / room * room; i < screen->nr_names && pen->row < end; i++)
		draw_group(pen, screen, &layout, i, i == at ? A_REVERSE : A_NORMAL);
	strings_free(&layout.labels);
	strings_free(&layout.shown);
}

void draw_screen(const struct screen *screen)
{
	struct pen pen = {};

	erase();
	draw_heading(&pen, screen);
	if (screen->open)
		draw_details(&pen, screen);
	else
		draw_groups(&pen, screen);
	refresh();
}
