// SPDX-License-Identifier: GPL-2.0-only
/* Draw the full screen: a heading, and then the list of cgroups or the details of one. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/findings.h"
#include "analysis/ranking.h"
#include "analysis/warnings.h"
#include "output/files.h"
#include "output/log.h"
#include "output/screen_draw.h"
#include "output/screen_text.h"
#include "output/top.h"
#include "util/alloc.h"
#include "util/text.h"

#define BAR_WIDTH	30
#define MIN_CELLS	14
/* A narrower screen has no room for both the sparklines and all figures. */
#define WIDE_COLUMNS	110
#define EVENT_ROWS	3
/* In the details, the distances leave this many rows for the files, with their header. */
#define FILE_ROWS	4
#define MIN_BARS	4

static bool is_narrow(void)
{
	return getmaxx(stdscr) < WIDE_COLUMNS;
}

static int cells_within(int most)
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

static bool is_all_gap(const struct model *model)
{
	return model->activity.nr_gaps && model->seconds <= 0;
}

static struct label strip_label(const struct strip *strip, int cells)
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
	size_t nr_warnings = model_warnings(&screen->model, warnings);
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
		put_row(pen, A_BOLD, warnings[i]);
	pen->row++;
}

/* Draw the latest events within the sparklines at the bottom. Returns the first row they take. */
static int draw_events(const struct screen *screen, int cells)
{
	struct log log = log_of(&screen->strip.activity, screen->view.params->cgroup ?: "/", true);
	int row = LINES, highest = LINES > 5 * EVENT_ROWS ? LINES - EVENT_ROWS : LINES;

	for (size_t i = log.nr; i-- && row > highest;) {
		const struct log_entry *entry = &log.all[i];
		char *sentence;

		if (!entry->event || entry->at_ms < strip_start(&screen->strip, cells))
			continue;
		sentence = log_sentence(&screen->model, entry);
		put_row(&(struct pen) { .row = --row }, A_NORMAL,
			xprintf("%s  %s  %s", date_label(entry->at_ms).text, entry->cgroup,
				sentence));
		free(sentence);
	}
	free(log.all);
	return row < LINES ? row - 1 : row;
}

/* A cgroup that is not in the model was quiet, or else the window is a gap. */
static char *figures_of(const struct model *model, const char *name, bool brief)
{
	const struct group *group = model_group(model, name), quiet = {};

	if (is_all_gap(model))
		return xprintf("%9s %8s%*s", "?", "?",
			       (int)strlen(brief ? BRIEF_HEADER : FIGURES_HEADER) - 18, "");
	return group_figures(model, group ?: &quiet, brief);
}

static void draw_group(struct pen *pen, const struct screen *screen, size_t index, attr_t style,
		       int cells)
{
	const char *name = screen->names[index];
	const struct group *group = model_group(&screen->model, name);

	put_piece(pen, style, figures_of(&screen->model, name, cells && is_narrow()));
	if (cells) {
		struct sparkline line = sparkline_of(&screen->strip, name, cells);

		/* In reverse video, the bars would seem to hang from the top. */
		put_piece(pen, A_NORMAL, xprintf("  %s ", line.text));
		put_piece(pen, style, xprintf("%6s", size_label(line.peak).text));
	}
	put_row(pen, style, xprintf("  %s%s", name, group && group->gone ? " (removed)" : ""));
}

/* Say why a window has no figures, if it has none. */
static void draw_absence(struct pen *pen, const struct model *model, bool quiet)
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
	int cells = list_cells(screen), end = draw_events(screen, cells);
	size_t at = cursor_index(screen), room;

	if (cells)
		put_row(pen, A_BOLD,
			xprintf("%s  LAST %-*s PEAK/s  CGROUP",
				is_narrow() ? BRIEF_HEADER : FIGURES_HEADER, cells - 5,
				strip_label(&screen->strip, cells).text));
	else
		put_row(pen, A_BOLD, xprintf("%s", GROUP_HEADER));
	draw_absence(pen, &screen->model, !screen->nr_names);
	room = end > pen->row ? end - pen->row : 1;
	for (size_t i = at / room * room; i < screen->nr_names && pen->row < end; i++)
		draw_group(pen, screen, i, i == at ? A_REVERSE : A_NORMAL, cells);
}

static void draw_trend(struct pen *pen, const struct screen *screen)
{
	int cells = cells_within(COLS);
	struct sparkline line = sparkline_of(&screen->strip, screen->chosen, cells);

	pen->row++;
	put_row(pen, A_BOLD, xprintf("REFAULTS IN THE LAST %s, PEAK %s/s",
				     strip_label(&screen->strip, cells).text,
				     size_label(line.peak).text));
	put_row(pen, A_NORMAL, xprintf("%s", line.text));
}

/* A step that top kept in memory knows nothing of what was changed after it. */
static void draw_finding(struct pen *pen, const struct screen *screen, const struct group *group)
{
	bool dated = screen->view.stepping && screen->view.source == SOURCE_LIVE;
	struct findings findings = diagnose(&screen->model, group);

	if (findings.nr) {
		put_paragraph(pen, A_BOLD, xprintf("%s", findings.all->summary));
		put_paragraph(pen, A_NORMAL, xprintf("%s: %s", dated ? "Advice then" : "Next",
						     findings.all->next));
	}
	findings_free(&findings);
}

static void draw_distances(struct pen *pen, const struct model *model, const struct group *group)
{
	static const char bar[BAR_WIDTH + 1] = { [0 ... BAR_WIDTH - 1] = '#' };
	struct histogram distances = subtree_distances(model, group);
	struct octaves octaves = histogram_octaves(&distances);

	pen->row++;
	put_row(pen, A_BOLD, xprintf("%14s %9s", "DISTANCE", "REFAULTED"));
	/* The first bar stands for all that is under its distance, so it can take in the next. */
	while (octaves.last - octaves.first >= MIN_BARS &&
	       pen->row + octaves.last - octaves.first + FILE_ROWS >= LINES) {
		int64_t *count = &octaves.count[++octaves.first];

		accumulate(count, count[-1]);
		if (*count > octaves.most)
			octaves.most = *count;
	}
	for (int i = octaves.first; i <= octaves.last; i++) {
		int width = (int)ceil(BAR_WIDTH * (double)octaves.count[i] / (double)octaves.most);

		put_row(pen, A_NORMAL,
			xprintf("under %8s %9s  %.*s", size_label(bytes_of(model, 1LL << i)).text,
				size_label(bytes_of(model, octaves.count[i])).text, width, bar));
	}
}

static void draw_details(struct pen *pen, const struct screen *screen)
{
	const struct model *model = &screen->model;
	const struct group *group = model_group(model, screen->chosen);

	put_row(pen, A_BOLD, xprintf("%s", GROUP_HEADER));
	put_piece(pen, A_NORMAL, figures_of(model, screen->chosen, false));
	put_row(pen, A_NORMAL, xprintf("  %s", screen->chosen));
	draw_absence(pen, model, !group);
	if (group)
		draw_finding(pen, screen, group);
	if (list_cells(screen))
		draw_trend(pen, screen);
	if (!group || is_all_gap(model))
		return;
	draw_distances(pen, model, group);
	pen->row++;
	put_row(pen, A_BOLD, xprintf("%s", FILE_HEADER));
	for_each_file(file, model)
		if (is_listed(file, group) && pen->row < LINES)
			put_row(pen, A_NORMAL, file_line(model, file));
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
