// SPDX-License-Identifier: GPL-2.0-only
/*
 * The full-screen form of wstrack top, with ncurses. It takes a reading every few seconds,
 * and shows the window between the last two: either the list of cgroups, or the details of
 * one.
 */
#define NCURSES_WIDECHAR 1
#include <curses.h>
#include <errno.h>
#include <locale.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <wchar.h>

#include "analysis/findings.h"
#include "analysis/ranking.h"
#include "analysis/warnings.h"
#include "model/capture.h"
#include "output/files.h"
#include "output/screen.h"
#include "output/top.h"
#include "system/wait.h"
#include "util/alloc.h"
#include "util/error.h"
#include "util/text.h"

#define DEFAULT_SECONDS	2
#define BAR_WIDTH	30
#define KEY_ESCAPE	27

/**
 * struct screen - what is being shown
 * @params: the cgroup, the snapshot file and the refresh period that the user asked for
 * @window: the last two readings
 * @model: built from @window, or from its end alone if @totals is set
 * @ranking: the cgroups of @model, in the order shown
 * @chosen: the name of the cgroup under the cursor, so that the cursor follows it when the order
 *     changes
 * @open: the details of that cgroup are shown in place of the list
 * @totals: show the time since the module was loaded
 * @row: the next row of the screen to draw
 */
struct screen {
	const struct window_params *params;
	struct snapshot window;
	struct model model;
	struct ranking ranking;
	char *chosen;
	bool open;
	bool totals;
	int row;
};

/*
 * Draw @raw on the next row, escaped and clipped at the screen's edge, and free it. A
 * character that the locale cannot show is drawn as '?'.
 */
static void put_row(struct screen *screen, attr_t style, char *raw)
{
	char *text = printable(raw);
	mbstate_t state = {};
	int column = 0;

	attrset(style);
	move(screen->row, 0);
	for (const char *at = text; *at && screen->row < LINES;) {
		wchar_t wide = L'?';
		size_t length = mbrtowc(&wide, at, strlen(at), &state);

		if (length > MB_CUR_MAX || wcwidth(wide) < 0) {
			state = (mbstate_t) {};
			wide = L'?';
			length = 1;
		}
		column += wcwidth(wide);
		if (column > COLS)
			break;
		addnwstr(&wide, 1);
		at += length;
	}
	screen->row++;
	free(text);
	free(raw);
}

static size_t cursor_index(const struct screen *screen)
{
	for (size_t i = 0; screen->chosen && i < screen->ranking.nr; i++)
		if (!strcmp(screen->ranking.groups[i]->name, screen->chosen))
			return i;
	return 0;
}

/* Move the cursor to row @index, unless that is past either end of the list. */
static void choose(struct screen *screen, size_t index)
{
	if (index >= screen->ranking.nr)
		return;
	free(screen->chosen);
	screen->chosen = xprintf("%s", screen->ranking.groups[index]->name);
}

/* The list scrolls by whole pages, and the page with the cursor is shown. */
static void draw_groups(struct screen *screen)
{
	size_t at = cursor_index(screen);
	size_t room = screen->row + 2 < LINES ? LINES - screen->row - 1 : 1;

	put_row(screen, A_BOLD, xprintf("%s", GROUP_HEADER));
	if (!screen->ranking.nr)
		put_row(screen, A_NORMAL, xprintf("Nothing was evicted or refaulted."));
	for (size_t i = at / room * room; i < screen->ranking.nr; i++)
		put_row(screen, i == at ? A_REVERSE : A_NORMAL,
			group_line(&screen->model, screen->ranking.groups[i]));
}

static void draw_details(struct screen *screen, const struct group *group)
{
	static const char bar[BAR_WIDTH + 1] = { [0 ... BAR_WIDTH - 1] = '#' };
	const struct model *model = &screen->model;
	struct histogram distances = subtree_distances(model, group);
	struct octaves octaves = histogram_octaves(&distances);
	struct findings findings = diagnose(model, group);

	put_row(screen, A_BOLD, xprintf("%s", GROUP_HEADER));
	put_row(screen, A_NORMAL, group_line(model, group));
	if (findings.nr) {
		put_row(screen, A_BOLD, xprintf("%s", findings.all->summary));
		put_row(screen, A_NORMAL, xprintf("Next: %s", findings.all->next));
	}
	findings_free(&findings);

	screen->row++;
	put_row(screen, A_BOLD, xprintf("%14s %9s", "DISTANCE", "REFAULTED"));
	for (int i = octaves.first; i <= octaves.last; i++) {
		int width = (int)ceil(BAR_WIDTH * (double)octaves.count[i] / (double)octaves.most);

		put_row(screen, A_NORMAL,
			xprintf("under %8s %9s  %.*s", size_label(bytes_of(model, 1LL << i)).text,
				size_label(bytes_of(model, octaves.count[i])).text, width, bar));
	}

	screen->row++;
	put_row(screen, A_BOLD, xprintf("%s", FILE_HEADER));
	for_each_file(file, model)
		if (is_listed(file, group) && screen->row < LINES)
			put_row(screen, A_NORMAL, file_line(model, file));
}

static void draw(struct screen *screen)
{
	const struct model *model = &screen->model;
	const struct group *open = screen->open ? model_group(model, screen->chosen) : NULL;
	char *warnings[MAX_MODEL_WARNINGS];
	size_t nr_warnings = model_warnings(model, warnings);

	erase();
	screen->row = 0;
	/* If the cgroup has been removed, go back to the list. */
	screen->open = open;
	put_row(screen, A_NORMAL,
		xprintf("wstrack: %s %s    %s  t totals  q quit", time_label(model->seconds).text,
			model->since_load ? "since load" : "just past",
			open ? "Esc back" : "Up/Down choose  Enter open"));
	for (size_t i = 0; i < nr_warnings; i++)
		put_row(screen, A_BOLD, warnings[i]);
	screen->row++;
	if (open)
		draw_details(screen, open);
	else
		draw_groups(screen);
	refresh();
}

/* Build the model and the ranking anew, after a reading or a change of @totals. */
static void rebuild(struct screen *screen)
{
	struct snapshot shown = screen->window;
	const struct group *top;

	if (screen->totals)
		shown.start = (struct reading) {};
	free(screen->ranking.groups);
	model_free(&screen->model);
	top = build_model(&screen->model, &shown, screen->params->cgroup);
	screen->ranking = rank_by_refaults(&screen->model, top);
}

/* Act on a key, and return false if it asks to quit. */
static bool handle_key(struct screen *screen, int key)
{
	if (key == KEY_UP || key == 'k') {
		choose(screen, cursor_index(screen) - 1);
	} else if (key == KEY_DOWN || key == 'j') {
		choose(screen, cursor_index(screen) + 1);
	} else if ((key == '\n' || key == KEY_ENTER || key == KEY_RIGHT) && screen->ranking.nr) {
		choose(screen, cursor_index(screen));
		screen->open = true;
	} else if (key == KEY_ESCAPE || key == KEY_LEFT || key == KEY_BACKSPACE) {
		screen->open = false;
	} else if (key == 't') {
		screen->totals = !screen->totals;
		rebuild(screen);
	}
	return key != 'q';
}

/* Restore the terminal. die() calls this too, so that its message stays readable. */
static void leave_screen(void)
{
	if (!isendwin())
		endwin();
}

/* Run until the user quits. Returns false, with nothing drawn, if the terminal is not capable. */
bool run_screen(const struct window_params *params)
{
	double period = params->seconds > 0 ? params->seconds : DEFAULT_SECONDS;
	double next = now() + period;
	const char *terminal = getenv("TERM");
	struct screen screen = { .params = params };
	struct window_params first = *params;
	int key;

	/* Show the time since load at once, so that the screen is not blank for a whole period. */
	first.seconds = 0;
	take_window(&first, &screen.window);
	rebuild(&screen);
	setlocale(LC_CTYPE, "");
	errno = 0;
	if (!terminal || !strcmp(terminal, "dumb") || !newterm(NULL, stdout, stdin)) {
		check_memory();
		return false;
	}
	before_dying = leave_screen;
	cbreak();
	noecho();
	keypad(stdscr, true);
	set_escdelay(50);
	curs_set(0);

	do {
		if (now() >= next && !params->from) {
			reading_free(&screen.window.start);
			screen.window.start = screen.window.end;
			capture(&screen.window.end);
			rebuild(&screen);
		}
		if (now() >= next)
			next = now() + period;
		draw(&screen);
		timeout((int)fmin(fmax(ceil((next - now()) * 1000), 1), 60000));
		key = getch();
	} while (handle_key(&screen, key) && isatty(STDIN_FILENO));

	leave_screen();
	free(screen.chosen);
	free(screen.ranking.groups);
	model_free(&screen.model);
	snapshot_free(&screen.window);
	return true;
}
