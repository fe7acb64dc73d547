// SPDX-License-Identifier: GPL-2.0-only
/*
 * The full-screen form of wstrack top, with ncurses: its keys, and the loop that waits for them.
 *
 *   screen_time.c    which window is shown, and moving that through time
 *   screen_recent.c  the past that is kept in memory while the screen is live
 *   screen_draw.c    the heading, and the list of cgroups
 *   screen_details.c the details of one
 *   screen_trend.c   sparklines
 *   screen_text.c    escaping and clipping
 */
#include <errno.h>
#include <locale.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "analysis/ranking.h"
#include "output/screen.h"
#include "output/screen_draw.h"
#include "output/screen_text.h"
#include "system/cgroup.h"
#include "system/wait.h"
#include "util/alloc.h"
#include "util/error.h"
#include "util/text.h"

#define KEY_ESCAPE	27
#define JUMP_STEPS	10

/* Move the cursor to row @index, unless that is past either end of the list. */
static void choose(struct screen *screen, size_t index)
{
	if (index >= screen->nr_names)
		return;
	free(screen->chosen);
	screen->chosen = xprintf("%s", screen->names[index]);
}

static void add_name(struct screen *screen, const char *name)
{
	screen->names = xgrow(screen->names, screen->nr_names, sizeof(*screen->names));
	screen->names[screen->nr_names++] = name;
}

/* A cgroup that has just gone quiet stays in the list while its sparkline has something to show. */
static void add_quiet_names(struct screen *screen, const char *top)
{
	const struct activity *past = &screen->strip.activity;
	int64_t start_ms = strip_start(&screen->strip, list_cells(screen));
	const char *last = "";

	for (size_t i = 0; i < past->nr_points; i++) {
		const struct point *point = &past->points[i];
		const struct group *group;

		if (!point->refaulted || point->end_ms <= start_ms || !strcmp(point->cgroup, last))
			continue;
		last = point->cgroup;
		group = model_group(&screen->model, last);
		if (path_below(last, top) &&
		    !(group && (refaults_of(group->own) || evictions_of(group->own))))
			add_name(screen, last);
	}
}

static void list_names(struct screen *screen)
{
	const char *name = screen->top;
	const struct group *top = model_group(&screen->model, name);
	struct ranking ranking = top ? rank_by_refaults(&screen->model, top) : (struct ranking) {};

	free(screen->names);
	screen->names = NULL;
	screen->nr_names = 0;
	for (size_t i = 0; i < ranking.nr; i++)
		add_name(screen, ranking.groups[i]->name);
	free(ranking.groups);
	add_quiet_names(screen, name);
}

/* Replace the allocated *@cgroup by @path, unless that is NULL. */
static void move_to(char **cgroup, const char *path)
{
	char *copy = xcopy(path);

	if (!copy)
		return;
	free(*cgroup);
	*cgroup = copy;
}

/* A container may have another cgroup after each restart. Stay with it. */
static void follow_restarts(struct screen *screen)
{
	const struct names *names = &screen->strip.names;

	move_to(&screen->top, names_try(names, screen->top_label));
	move_to(&screen->chosen, latest_cgroup(names, screen->chosen));
}

static void find_top(struct screen *screen)
{
	const struct names *names = &screen->model.names;
	const char *typed = screen->view.params->cgroup ?: "/";

	screen->top = xcopy(names_try(names, typed)) ?: cgroup_name(typed);
	screen->top_label = xcopy(label_of(names, screen->top));
}

/* Build the model and the list anew, after a reading or a move in time. */
static void rebuild(struct screen *screen)
{
	model_free(&screen->model);
	strip_free(&screen->strip);
	view_build(&screen->view, &screen->model, &screen->strip);
	follow_restarts(screen);
	list_names(screen);
}

/* Act on @key if it changes the time that is shown, and return whether it does. */
static bool handle_time_key(struct view *view, int key)
{
	if ((key == ',' || key == '.') && view_can_step(view)) {
		view_move(view, key == ',' ? -1 : 1);
	} else if ((key == '<' || key == '>') && view_can_step(view)) {
		view_move(view, key == '<' ? -JUMP_STEPS : JUMP_STEPS);
	} else if (key == '+' || key == '=' || key == '-') {
		view_zoom(view, key != '-');
	} else if (key == 'n' || key == 't') {
		view->totals = key == 't' && !view->totals;
		view->stepping = false;
	} else {
		return false;
	}
	return true;
}

/* Act on a key, and return false if it asks to quit. */
static bool handle_key(struct screen *screen, int key)
{
	if (key == KEY_UP || key == 'k') {
		choose(screen, cursor_index(screen) - 1);
	} else if (key == KEY_DOWN || key == 'j') {
		choose(screen, cursor_index(screen) + 1);
	} else if ((key == '\n' || key == KEY_ENTER || key == KEY_RIGHT) && screen->nr_names &&
		   !screen->open) {
		choose(screen, cursor_index(screen));
		screen->open = true;
	} else if (key == KEY_ESCAPE || key == KEY_LEFT || key == KEY_BACKSPACE) {
		screen->open = false;
	} else if (key == KEY_RESIZE) {
		list_names(screen);
	} else if (handle_time_key(&screen->view, key)) {
		rebuild(screen);
		/* The history tells of damaged samples on stderr, and counts them as gaps. */
		clearok(stdscr, screen->strip.activity.nr_gaps > 0);
	}
	return key != 'q';
}

/* Restore the terminal. die() calls this too, so that its message stays readable. */
static void leave_screen(void)
{
	if (!isendwin())
		endwin();
}

static bool enter_screen(void)
{
	setlocale(LC_CTYPE, "");
	errno = 0;
	if (!newterm(NULL, stdout, stdin)) {
		check_memory();
		return false;
	}
	before_dying = leave_screen;
	cbreak();
	noecho();
	keypad(stdscr, true);
	set_escdelay(50);
	curs_set(0);
	return true;
}

static void run_until_quit(struct screen *screen)
{
	double period = (double)screen->view.step_ms / 1000, next = now() + period;
	int key;

	list_names(screen);
	do {
		if (now() >= next) {
			next = now() + period;
			if (screen->view.source == SOURCE_LIVE) {
				view_refresh(&screen->view);
				rebuild(screen);
			}
		}
		draw_screen(screen);
		timeout((int)fmin(fmax(ceil((next - now()) * 1000), 1), 60000));
		key = getch();
	} while (handle_key(screen, key) && isatty(STDIN_FILENO));
}

/* Run until the user quits. Returns false, with nothing drawn, if the terminal is not capable. */
bool run_screen(const struct window_params *params)
{
	const char *terminal = getenv("TERM");
	struct screen screen = {};
	bool capable;

	if (!terminal || !strcmp(terminal, "dumb"))
		return false;
	view_begin(&screen.view, params);
	view_build(&screen.view, &screen.model, &screen.strip);
	find_top(&screen);
	capable = enter_screen();
	if (capable) {
		run_until_quit(&screen);
		leave_screen();
	}
	free(screen.chosen);
	free(screen.names);
	model_free(&screen.model);
	strip_free(&screen.strip);
	free(screen.top);
	free(screen.top_label);
	view_end(&screen.view);
	return capable;
}
