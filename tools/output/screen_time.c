// SPDX-License-Identifier: GPL-2.0-only
/*
 * Where the full screen gets its windows. Live, it reads the module every few seconds, and can step
 * back through what it has read. With the history it asks for one step at a time. A snapshot has
 * the counts of one window only, so there is nothing to step through.
 */
#include <math.h>
#include <stdlib.h>
#include <time.h>

#include "model/capture.h"
#include "model/register.h"
#include "output/screen_time.h"
#include "util/alloc.h"

#define DEFAULT_SECONDS	2
/* In the history, a step is at first the shortest that crosses the window in this many. */
#define STEPS_ACROSS	30

/* The lengths that a step of the history can have, in seconds. */
static const int64_t zooms[] = { 10, 30, 60, 300, 900, 3600, 21600, 86400 };

/* If the reading fails, the next step is the longer for it. An older module has no activity. */
static void read_recent(struct view *view)
{
	struct activity reading;
	char *error;

	if (!view->home.end.activity)
		return;
	error = activity_read(&reading, true);
	if (!error)
		recent_add(&view->recent, &reading);
	free(error);
}

static void begin_history(struct view *view)
{
	struct activity whole;
	size_t zoom = 0;

	free(activity_parse(&whole, view->home.end.activity));
	view->start_ms = whole.start_ms;
	view->end_ms = whole.end_ms;
	activity_free(&whole);
	while (zoom + 1 < ARRAY_SIZE(zooms) &&
	       zooms[zoom] * 1000 * STEPS_ACROSS < view->end_ms - view->start_ms)
		zoom++;
	view->step_ms = zooms[zoom] * 1000;
}

/* Take the first window. Any error ends the program. */
void view_begin(struct view *view, const struct window_params *params)
{
	double seconds = params->seconds > 0 ? params->seconds : DEFAULT_SECONDS;
	struct window_params first = *params;

	*view = (struct view) { .params = params, .step_ms = (int64_t)ceil(seconds * 1000) };
	/* Live, show the time since load at once, so that the screen is not blank for a step. */
	first.seconds = 0;
	take_window(&first, &view->home);
	if (params->from) {
		view->source = SOURCE_SNAPSHOT;
	} else if (wants_history(params)) {
		view->source = SOURCE_HISTORY;
		begin_history(view);
	} else {
		read_recent(view);
	}
}

/* Live, take the next reading. That goes on while the past is shown, so that none is missed. */
void view_refresh(struct view *view)
{
	reading_free(&view->home.start);
	view->home.start = view->home.end;
	capture(&view->home.end, CENSUS_FOR_EPISODES);
	read_recent(view);
	if (view->step < view->recent.first)
		view->step = view->recent.first;
}

bool view_can_step(const struct view *view)
{
	return view->source == SOURCE_HISTORY || view->recent.last.page_size;
}

/* A step forwards from the latest one leads back to the present. */
static void move_in_recent(struct view *view, int steps)
{
	const struct recent *recent = &view->recent;
	long step = (view->stepping ? view->step : recent->end - 1) + steps;

	view->stepping = step < recent->end && recent->first < recent->end;
	view->step = step > recent->first ? step : recent->first;
}

/* From the whole window, a step back leads to its last step, and one forwards to its first. */
static void move_in_history(struct view *view, int steps)
{
	int64_t latest = (int64_t)time(NULL) * 1000, until_ms;

	if (view->stepping)
		until_ms = view->until_ms + steps * view->step_ms;
	else
		until_ms = steps < 0 ? view->end_ms : view->start_ms + view->step_ms;
	/* A copy of the history may come from a machine whose clock is ahead of this one's. */
	if (latest < view->end_ms)
		latest = view->end_ms;
	view->until_ms = until_ms < latest ? until_ms : latest;
	view->stepping = true;
}

/* Go forwards by @steps, or back if that is negative. */
void view_move(struct view *view, int steps)
{
	view->totals = false;
	if (view->source == SOURCE_HISTORY)
		move_in_history(view, steps);
	else
		move_in_recent(view, steps);
}

/* Make the steps of the history shorter or longer. The one that is shown keeps its end. */
void view_zoom(struct view *view, bool in)
{
	size_t zoom = 0;

	if (view->source != SOURCE_HISTORY)
		return;
	while (zooms[zoom] * 1000 < view->step_ms)
		zoom++;
	if (in ? zoom > 0 : zoom + 1 < ARRAY_SIZE(zooms))
		view->step_ms = zooms[in ? zoom - 1 : zoom + 1] * 1000;
	if (!view->stepping)
		move_in_history(view, -1);
}

/* Take the @steps steps of the history up to the one shown. With no record, they are one gap. */
static void take_steps(const struct view *view, int steps, struct snapshot *snapshot)
{
	int64_t since_ms = view->until_ms - steps * view->step_ms;
	const struct window_params params = {
		.db = view->params->db, .since_ms = since_ms > 0 ? since_ms : 1,
		.until_ms = view->until_ms, .may_be_gap = true,
	};

	take_window(&params, snapshot);
}

static void build_in_history(const struct view *view, struct model *model, struct strip *strip)
{
	struct snapshot snapshot;

	take_steps(view, 1, &snapshot);
	build_model(model, &snapshot, NULL);
	snapshot_free(&snapshot);
	take_steps(view, MAX_CELLS, &snapshot);
	*strip = (struct strip) { .end_ms = view->until_ms, .cell_ms = view->step_ms };
	free(activity_parse(&strip->activity, snapshot.end.activity));
	snapshot_free(&snapshot);
}

/* Since load, the end reading stands alone. The result shares its texts with @view. */
static struct snapshot home_of(const struct view *view)
{
	return view->totals ? (struct snapshot) { .end = view->home.end } : view->home;
}

/* The sparklines of a whole window have the same points as its model. */
static void build_whole(const struct view *view, struct model *model, struct strip *strip)
{
	struct activity *window = &model->activity;
	struct snapshot shown = home_of(view);
	char *text;

	build_model(model, &shown, view->params->cgroup);
	*strip = (struct strip) { .start_ms = window->start_ms, .end_ms = window->end_ms };
	if (!has_activity(model))
		return;
	text = activity_text(window);
	free(activity_parse(&strip->activity, text));
	free(text);
}

/* The steps are kept without names, which the register still has for them. */
static void add_names(struct activity *activity)
{
	struct round round;

	round_begin(&round, activity, NULL);
	round_end(&round);
}

static char *named_step(const struct view *view)
{
	struct activity step;
	char *text;

	free(activity_parse(&step, recent_step(&view->recent, view->step)->text));
	add_names(&step);
	text = activity_text(&step);
	activity_free(&step);
	return text;
}

static void build_live(const struct view *view, struct model *model, struct strip *strip)
{
	struct snapshot shown = home_of(view);
	char *system = system_section("", "", 0), *step = view->stepping ? named_step(view) : NULL;

	if (view->stepping) {
		shown = (struct snapshot) {};
		shown.end.text[SECTION_SYSTEM] = system;
		shown.end.activity = step;
	}
	/* The cgroup has to be there at first. Later it may go and come back, as in a crash loop. */
	build_model(model, &shown, view->home.start.text[0] ? NULL : view->params->cgroup);
	recent_strip(&view->recent, view->stepping ? view->step : view->recent.end - 1,
		     view->step_ms, strip);
	add_names(&strip->activity);
	free(system);
	free(step);
}

/* Fill @model with the window to show, and @strip with the time up to its end. Free both. */
void view_build(const struct view *view, struct model *model, struct strip *strip)
{
	if (view->source == SOURCE_LIVE)
		build_live(view, model, strip);
	else if (view->stepping)
		build_in_history(view, model, strip);
	else
		build_whole(view, model, strip);
	strip_name(strip, model);
	strip_sort(strip);
}

void view_end(struct view *view)
{
	snapshot_free(&view->home);
	recent_free(&view->recent);
}
