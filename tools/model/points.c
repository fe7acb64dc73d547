// SPDX-License-Identifier: GPL-2.0-only
/*
 * Two readings tell how much happened in a window, but not when. So while the command waits for
 * the window to pass, it reads the activity now and then, and keeps the differences as points.
 *
 * A window is cut into about STEPS steps. Ctrl-C may end it at any time, so the early steps are
 * shorter: none is longer than a thirtieth of the time so far, unless it is SHORTEST_STEP. That
 * adds some 70 steps each time that the window gets ten times as long.
 */
#include <math.h>
#include <stdlib.h>
#include <time.h>

#include "model/points.h"
#include "system/wait.h"
#include "util/alloc.h"

#define STEPS		120
#define EARLY_STEPS	30
/* In seconds. */
#define SHORTEST_STEP	0.25
/*
 * With thousands of cgroups a reading takes a while. Spend at most 1/20 of a CPU on them. Time that
 * is spent waiting does not count, or the points would thin out just when the machine is busy.
 */
#define REST_FACTOR	20

/**
 * struct sampler - the state of the one window that a command watches
 * @first: the activity at its start; empty if the module is too old to have any
 * @last: the latest reading since then; empty if there is none yet
 * @timeline: has the points so far, and nothing else
 * @seconds: the length of the window
 * @began: its start, as now() gives it
 * @due: when to read next, likewise
 */
static struct sampler {
	struct activity first;
	struct activity last;
	struct activity timeline;
	double seconds;
	double began;
	double due;
} sampler;

/*
 * A difference leaves out the cgroups that were quiet. Give a point all the same to those that were
 * busy earlier in the window, to show where their usage went.
 */
static void add_quiet_points(const struct activity *reading, const struct activity *change)
{
	struct activity *timeline = &sampler.timeline, so_far;

	activity_subtract(&so_far, reading, &sampler.first);
	for (size_t i = 0; i < so_far.nr_periods; i++) {
		const struct stretch *period = &so_far.periods[i];
		struct point *point;

		if (period->ending != WST_LIVE ||
		    find_stretch(change->periods, change->nr_periods, period->number))
			continue;
		timeline->points = xgrow(timeline->points, timeline->nr_points, sizeof(*point));
		point = &timeline->points[timeline->nr_points++];
		*point = point_of(period, change->start_ms, change->end_ms);
		point->refaulted = 0;
		point->evicted = 0;
	}
	activity_free(&so_far);
}

static void add_step(const struct activity *reading)
{
	struct activity change;

	activity_subtract(&change, reading, sampler.last.page_size ? &sampler.last : &sampler.first);
	activity_add_points(&sampler.timeline, &change);
	add_quiet_points(reading, &change);
	activity_free(&change);
}

/* If a reading fails, the next one covers its step too. The window's last one reports errors. */
static void sample_if_due(void)
{
	double before = now(), step, cost;
	clock_t cpu = clock();
	struct activity reading;
	char *error;

	if (before < sampler.due || !sampler.first.page_size)
		return;
	error = activity_read(&reading, false);
	if (!error) {
		add_step(&reading);
		activity_free(&sampler.last);
		sampler.last = reading;
	}
	free(error);
	cost = (double)(clock() - cpu) / CLOCKS_PER_SEC;
	step = fmin(sampler.seconds / STEPS, (before - sampler.began) / EARLY_STEPS);
	/* The calls are SHORTEST_STEP apart. Take the one that is nearest to the time. */
	sampler.due = before + fmax(step, REST_FACTOR * cost) - SHORTEST_STEP / 2;
}

/* Wait as wait_seconds() does, and collect points for the window that begins with @start. */
void points_sample(const struct reading *start, double seconds)
{
	sampler = (struct sampler) { .seconds = seconds, .began = now() };
	if (start->activity)
		free(activity_parse(&sampler.first, start->activity));
	wait_in_parts(seconds, (int)fmax(seconds / SHORTEST_STEP, 1), sample_if_due);
}

/* Put the points that points_sample() collected, if it was called, into the reading @end. */
void points_attach(struct reading *end)
{
	struct activity reading = {};

	if (sampler.first.page_size && end->activity)
		free(activity_parse(&reading, end->activity));
	if (reading.page_size) {
		add_step(&reading);
		activity_move_timeline(&reading, &sampler.timeline);
		free(end->activity);
		end->activity = activity_text(&reading);
	}
	activity_free(&reading);
	activity_free(&sampler.first);
	activity_free(&sampler.last);
	activity_free(&sampler.timeline);
}
