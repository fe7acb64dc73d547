// SPDX-License-Identifier: GPL-2.0-only
/* Keep the differences between the latest readings of activity, within a bound. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "output/screen_recent.h"
#include "util/alloc.h"

static size_t size_of(const struct step *step)
{
	size_t bytes = strlen(step->text);

	for (size_t i = 0; i < step->outline.nr_points; i++)
		bytes += sizeof(struct point) + strlen(step->outline.points[i].cgroup);
	for (size_t i = 0; i < step->outline.nr_events; i++)
		bytes += sizeof(struct event) + strlen(step->outline.events[i].cgroup);
	return bytes;
}

static void drop_oldest(struct recent *recent)
{
	struct step *step = recent_step(recent, recent->first++);

	recent->bytes -= size_of(step);
	free(step->text);
	activity_free(&step->outline);
}

static void add_step(struct recent *recent, const struct activity *change)
{
	const struct activity events = {
		.start_ms = change->start_ms, .end_ms = change->end_ms,
		.page_size = change->page_size,
		.hooks_off = change->hooks_off || change->lost[LOSS_HOOK_OUTAGES],
		.events = change->events, .nr_events = change->nr_events,
	};
	struct step *step;

	if (!recent->steps)
		recent->steps = xcalloc(RECENT_STEPS, sizeof(*step));
	while (recent->end - recent->first == RECENT_STEPS || recent->bytes > RECENT_BYTES)
		drop_oldest(recent);
	step = recent_step(recent, recent->end++);
	step->text = activity_text(change);
	activity_add(&step->outline, &events, 1);
	activity_add_points(&step->outline, change);
	recent->bytes += size_of(step);
}

/* Add the step from the reading before to @reading, which is taken over and left empty. */
void recent_add(struct recent *recent, struct activity *reading)
{
	if (recent->last.page_size && recent->last.loaded_ms == reading->loaded_ms) {
		struct activity change;

		/* A reading starts at the load, so that start moves only if the clock was set. */
		activity_shift(&recent->last, reading->start_ms - recent->last.start_ms);
		activity_subtract(&change, reading, &recent->last);
		add_step(recent, &change);
		activity_free(&change);
	}
	activity_free(&recent->last);
	recent->last = *reading;
	*reading = (struct activity) {};
}

/* Put @step in the cell that ends at @end_ms, at the rate that it had. */
static void fill_cell(struct strip *strip, const struct activity *step, int64_t end_ms)
{
	double scale = (double)strip->cell_ms / fmax((double)(step->end_ms - step->start_ms), 1);
	struct activity *to = &strip->activity;
	int64_t start_ms = end_ms - strip->cell_ms;

	activity_add(to, step, 1);
	/* With its hooks off the module saw nothing, and that is not calm. */
	if (step->hooks_off) {
		to->gaps = xgrow(to->gaps, to->nr_gaps, sizeof(*to->gaps));
		to->gaps[to->nr_gaps++] = (struct gap) { start_ms, end_ms };
		return;
	}
	for (size_t i = 0; i < step->nr_points; i++) {
		if (!step->points[i].refaulted)
			continue;
		to->points = xgrow(to->points, to->nr_points, sizeof(*to->points));
		to->points[to->nr_points++] = (struct point) {
			.cgroup = xprintf("%s", step->points[i].cgroup),
			.start_ms = start_ms, .end_ms = end_ms,
			.refaulted = whole_bytes(ceil((double)step->points[i].refaulted * scale)),
		};
	}
}

/*
 * Fill @strip with the steps up to the one numbered @last. Readings never come exactly on time, so
 * each step is moved into one cell of @step_ms. Then the last cell agrees with the table.
 */
void recent_strip(const struct recent *recent, long last, int64_t step_ms, struct strip *strip)
{
	long first = last - recent->first < MAX_CELLS ? recent->first : last - MAX_CELLS + 1;

	*strip = (struct strip) { .cell_ms = step_ms, .watched = true };
	if (last >= first)
		strip->end_ms = recent_step(recent, last)->outline.end_ms;
	for (long i = first; i <= last; i++)
		fill_cell(strip, &recent_step(recent, i)->outline,
			  strip->end_ms - (last - i) * step_ms);
	strip->activity.start_ms = strip->end_ms - (last - first + 1) * step_ms;
}

void recent_free(struct recent *recent)
{
	while (recent->first < recent->end)
		drop_oldest(recent);
	free(recent->steps);
	activity_free(&recent->last);
}
