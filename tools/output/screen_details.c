// SPDX-License-Identifier: GPL-2.0-only
/*
 * Draw the details of one cgroup. Its name, the advice and its files are never cut at the edge, but
 * take more rows. The charts get the rows that are left.
 */
#include <math.h>
#include <string.h>

#include "analysis/findings.h"
#include "analysis/ranking.h"
#include "output/files.h"
#include "output/screen_draw.h"
#include "output/top.h"

#define BAR_WIDTH	30
#define MIN_BARS	4
/* The charts leave room for so many files. */
#define MIN_FILES	2
/* A chart has an empty row and a title, and the files have the same. */
#define TITLE_ROWS	2

/* Put @raw after the figures if it fits there, and else on rows of its own. It is freed. */
static void put_name(struct pen *pen, char *raw)
{
	char *text = printable(raw);
	int width = (int)text_columns(text, strlen(text));

	free(text);
	if (pen->column + 2 + width > COLS)
		*pen = (struct pen) { pen->row + 1, width + 2 <= COLS ? COLS - width - 2 : 0 };
	pen->column += 2;
	put_paragraph(pen, A_NORMAL, raw);
}

/* A step that top kept in memory knows nothing of what was changed after it. */
static void draw_finding(struct pen *pen, const struct screen *screen, const struct group *group)
{
	bool dated = screen->view.stepping && screen->view.source == SOURCE_LIVE;
	struct findings findings = diagnose(&screen->model, group);
	const struct finding *worst = findings.all;

	if (findings.nr) {
		put_paragraph(pen, A_BOLD, xcopy(worst->summary));
		put_paragraph(pen, A_NORMAL, xprintf("%s: %s", dated ? "Advice then" : "Next",
						     worst->next));
		for (size_t i = 0; i < worst->commands.nr; i++)
			put_command(pen, worst->commands.all[i]);
	}
	findings_free(&findings);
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

/* Draw at most @rows bars. */
static void draw_distances(struct pen *pen, const struct model *model, const struct group *group,
			   int rows)
{
	static const char bar[BAR_WIDTH + 1] = { [0 ... BAR_WIDTH - 1] = '#' };
	struct histogram distances = subtree_distances(model, group);
	struct octaves octaves = histogram_octaves(&distances);

	if (rows < MIN_BARS)
		return;
	pen->row++;
	put_row(pen, A_BOLD, xprintf("%14s %9s", "DISTANCE", "REFAULTED"));
	/* The first bar stands for all that is under its distance, so it can take in the next. */
	while (octaves.last - octaves.first >= MIN_BARS &&
	       octaves.last - octaves.first + 1 > rows) {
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

/* Draw the first @most files of @group, or as many as the screen holds. */
static void draw_files(struct pen *pen, const struct model *model, const struct group *group,
		       int most)
{
	for_each_file(file, model) {
		if (!is_listed(file, group) || pen->row >= LINES || most-- <= 0)
			continue;
		put_piece(pen, A_NORMAL, file_figures(model, file));
		put_name(pen, xprintf("%s%s%s%s%s%s", file->inside ?: file->path,
				      file->text ? " (program text)" : "",
				      file->deleted ? " (deleted)" : "",
				      strcmp(file->user, group->name) ? " in " : "",
				      strcmp(file->user, group->name) ?
				      cgroup_label(model, file->user) : "",
				      !file->inherited ? "" :
				      file->removed_cgroup ? " (ended run)" : " (inherited)"));
	}
}

/* Only drawing tells how many rows the first files take, so do that and wipe it out again. */
static int rows_for_files(const struct pen *pen, const struct model *model,
			  const struct group *group)
{
	struct pen trial = *pen;

	draw_files(&trial, model, group, MIN_FILES);
	if (move(pen->row, 0) == OK)
		clrtobot();
	return TITLE_ROWS + trial.row - pen->row;
}

void draw_details(struct pen *pen, const struct screen *screen)
{
	const struct model *model = &screen->model;
	const struct group *group = model_group(model, screen->chosen);
	int end = LINES;

	put_row(pen, A_BOLD, xcopy(GROUP_HEADER));
	put_piece(pen, A_NORMAL, figures_of(model, screen->chosen, false));
	put_name(pen, screen_label(screen, screen->chosen));
	draw_absence(pen, model, !group);
	if (group) {
		draw_finding(pen, screen, group);
		end -= rows_for_files(pen, model, group);
	}
	if (list_cells(screen) && pen->row + TITLE_ROWS < end)
		draw_trend(pen, screen);
	if (!group || is_all_gap(model))
		return;
	draw_distances(pen, model, group, end - pen->row - TITLE_ROWS);
	pen->row++;
	put_row(pen, A_BOLD, xcopy(FILE_FIGURES "  FILE"));
	draw_files(pen, model, group, LINES);
}
