// SPDX-License-Identifier: GPL-2.0-only
/*
 * The plot of one cgroup's timeline, as inline SVG:
 *
 *                     v       x          events
 *          ======== ====    ===          episodes
 *    8M/s  ########           ////
 *          ######## ####    ##//// gap   refault rate
 *     46M           --------  ////
 *          --------....                  limits and usage
 *          02:40       02:45
 *
 * Everything is first put into the columns of the axis, and then drawn from those. So the size of
 * a plot is bounded, however many samples and events the window has.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "output/html_axis.h"
#include "output/html_text.h"
#include "output/html_timeline.h"

/* Heights in the picture, from its top. */
#define EVENTS_TOP	2
#define EPISODES_TOP	15
#define RATE_TOP	30
#define RATE_BOTTOM	110
#define MEMORY_TOP	130
#define MEMORY_BOTTOM	190

/* A few refaults in the instant after a period began are no high rate. */
#define SHORTEST_MS	200
/* An event this close to the one before shares its mark. */
#define MARK_COLUMNS	4

enum series { RATE, USAGE, MAX, HIGH, ABOVE, NR_SERIES };

/**
 * struct plot - one cgroup's timeline, by column
 * @model: the window
 * @value: bytes, or bytes a second, in each column; 0 where there is nothing to draw
 * @caption: says what the values are
 */
struct plot {
	const struct model *model;
	double value[NR_SERIES][AXIS_COLUMNS];
	const char *caption;
};

static void raise_to(struct plot *plot, enum series series, struct columns columns, double pages)
{
	double bytes = pages * (double)plot->model->page_size;

	for (int i = columns.first; i < columns.end; i++)
		plot->value[series][i] = fmax(plot->value[series][i], bytes);
}

static void add_point(struct plot *plot, const struct point *point)
{
	struct columns columns = columns_of(&plot->model->activity, point->start_ms, point->end_ms);
	double ms = fmax((double)(point->end_ms - point->start_ms), SHORTEST_MS);

	raise_to(plot, RATE, columns, 1000 * (double)point->refaulted / ms);
	raise_to(plot, USAGE, columns, (double)point->usage);
	raise_to(plot, MAX, columns, (double)point->max);
	raise_to(plot, HIGH, columns, (double)point->high);
}

/* Add those of the @nr stretches that are of @cgroup, each as one point. Returns if any was. */
static bool add_averages(struct plot *plot, const char *cgroup, const struct stretch *all,
			 size_t nr, bool episodes)
{
	int64_t earliest = plot->model->activity.start_ms;
	bool any = false;

	for (size_t i = 0; i < nr; i++) {
		int64_t start = episodes ? all[i].first_ms : all[i].start_ms;
		struct point point;

		if (strcmp(all[i].cgroup, cgroup))
			continue;
		point = point_of(&all[i], start > earliest ? start : earliest,
				 episodes ? all[i].last_ms : all[i].end_ms);
		/* A period knows only its last usage, which says nothing about the time before. */
		if (!episodes)
			point.usage = 0;
		add_point(plot, &point);
		free(point.cgroup);
		any = true;
	}
	return any;
}

/* The lowest limit between the root and the cgroup of @stretch, in pages; 0 if there is none. */
static double limit_above(const struct stretch *stretch)
{
	unsigned int own = cgroup_depth(stretch->cgroup);
	double lowest = INFINITY;

	for (unsigned int depth = 1; depth < own && depth < WST_TALLY_DEPTHS; depth++) {
		int64_t max = tally_at(&stretch->tallies, WST_TALLY_MAX, depth);
		int64_t high = tally_at(&stretch->tallies, WST_TALLY_HIGH, depth);

		lowest = fmin(lowest, fmin(max ? (double)max : INFINITY,
					   high ? (double)high : INFINITY));
	}
	return isinf(lowest) ? 0 : lowest;
}

/* Limits hold throughout a stretch, even while it is quiet and has no points. */
static void add_limits(struct plot *plot, const char *cgroup, const struct stretch *all, size_t nr)
{
	const struct activity *window = &plot->model->activity;
	unsigned int depth = cgroup_depth(cgroup);

	for (const struct stretch *one = all; nr--; one++) {
		struct columns columns;
		double max, high, above;

		if (strcmp(one->cgroup, cgroup))
			continue;
		columns = columns_of(window, one->start_ms,
				     one->ending == WST_LIVE ? window->end_ms : one->end_ms);
		max = (double)tally_at(&one->tallies, WST_TALLY_MAX, depth);
		high = (double)tally_at(&one->tallies, WST_TALLY_HIGH, depth);
		above = limit_above(one);
		raise_to(plot, MAX, columns, max);
		raise_to(plot, HIGH, columns, high);
		/* One that is above the cgroup's own would only flatten the rest. */
		if ((!max || above < max) && (!high || above < high))
			raise_to(plot, ABOVE, columns, above);
	}
}

static void fill_plot(struct plot *plot, const char *cgroup)
{
	const struct activity *window = &plot->model->activity;

	for (size_t i = 0; i < window->nr_points; i++)
		if (!strcmp(window->points[i].cgroup, cgroup))
			add_point(plot, &window->points[i]);
	if (window->nr_points) {
		plot->caption = "Refaults a second, and usage against the limits";
	} else if (add_averages(plot, cgroup, window->episodes, window->nr_episodes, true)) {
		plot->caption = "The average rate and highest usage of each episode; refaults outside episodes are not drawn";
	} else {
		add_averages(plot, cgroup, window->periods, window->nr_periods, false);
		plot->caption = "The average rate under each setting of the limits";
	}
	add_limits(plot, cgroup, window->periods, window->nr_periods);
	add_limits(plot, cgroup, window->episodes, window->nr_episodes);
	/* What held in a gap is not known, though a stretch may reach across it. */
	for (size_t i = 0; i < window->nr_gaps; i++) {
		struct columns gap = columns_of(window, window->gaps[i].start_ms,
						window->gaps[i].end_ms);

		for (int series = 0; gap.end - gap.first > 1 && series < NR_SERIES; series++)
			for (int column = gap.first; column < gap.end; column++)
				plot->value[series][column] = 0;
	}
}

static double highest(const struct plot *plot, enum series first, enum series last)
{
	double most = 0;

	for (enum series series = first; series <= last; series++)
		for (int i = 0; i < AXIS_COLUMNS; i++)
			most = fmax(most, plot->value[series][i]);
	return most;
}

/* Draw one series as steps, with @most at the height @top. Rate and usage are filled areas. */
static void draw_series(FILE *to, const struct plot *plot, enum series series, double most, int top,
			int bottom)
{
	static const char *const styles[NR_SERIES] = { "main", "usage", "max", "high", "above" };
	const double *value = plot->value[series];
	bool filled = series <= USAGE;

	if (highest(plot, series, series) <= 0)
		return;
	fprintf(to, "<path class='%s' d='", styles[series]);
	for (int first = 0, end; first < AXIS_COLUMNS; first = end) {
		/* Leave even the lowest value in sight. */
		double y = bottom - fmax((bottom - top) * value[first] / most, 1);

		for (end = first + 1; end < AXIS_COLUMNS && value[end] == value[first];)
			end++;
		if (value[first] <= 0)
			continue;
		if (first && value[first - 1] > 0)
			fprintf(to, "V%.1f", y);
		else if (filled)
			fprintf(to, "M%d %dV%.1f", AXIS_LEFT + first, bottom, y);
		else
			fprintf(to, "M%d %.1f", AXIS_LEFT + first, y);
		fprintf(to, "H%d", AXIS_LEFT + end);
		if (filled && (end == AXIS_COLUMNS || value[end] <= 0))
			fprintf(to, "V%dz", bottom);
	}
	fputs("'/>", to);
}

/* Draw the series from @first to @last on one scale, whose label ends in @unit. */
static void draw_panel(FILE *to, const struct plot *plot, enum series first, enum series last,
		       const char *unit, int top, int bottom)
{
	double most = highest(plot, first, last);

	fprintf(to, "<path class='grid' d='M%d %dh%dM%d %dh%d'/>", AXIS_LEFT, top, AXIS_COLUMNS,
		AXIS_LEFT, bottom, AXIS_COLUMNS);
	fprintf(to, "<text class='end' x='%d' y='%d'>0</text>", AXIS_LEFT - 6, bottom + 4);
	if (most <= 0)
		return;
	fprintf(to, "<text class='end' x='%d' y='%d'>%s%s</text>", AXIS_LEFT - 6, top + 4,
		size_label(most).text, unit);
	for (enum series series = first; series <= last; series++)
		draw_series(to, plot, series, most, top, bottom);
}

enum mark { EPISODE, GAP, CHANGE, KILL, NR_MARKS };

static enum mark mark_of(const struct log_entry *entry)
{
	if (entry->event)
		return entry->event->kind == WST_LOG_OOM_KILL ? KILL : CHANGE;
	return entry->episode ? EPISODE : GAP;
}

static struct columns columns_of_entry(const struct model *model, const struct log_entry *entry)
{
	int64_t end_ms = entry->gap ? entry->gap->end_ms : entry->at_ms;

	return columns_of(&model->activity, entry->at_ms,
			  entry->episode ? entry->episode->last_ms : end_ms);
}

static void draw_mark(FILE *to, enum mark mark, struct columns columns)
{
	int x = AXIS_LEFT + columns.first, width = columns.end - columns.first;

	if (mark == EPISODE)
		fprintf(to, "<rect class='second' x='%d' y='%d' width='%d' height='6'/>", x,
			EPISODES_TOP, width > 2 ? width - 1 : 2);
	else if (mark == GAP)
		fprintf(to, "<rect class='gap' x='%d' y='%d' width='%d' height='%d'/>", x, RATE_TOP,
			width, MEMORY_BOTTOM - RATE_TOP);
	else if (mark == CHANGE)
		fprintf(to, "<path class='change' d='M%d %dh10l-5 9zm5 9V%d'/>", x - 5, EVENTS_TOP,
			MEMORY_BOTTOM);
	else
		fprintf(to, "<path class='kill' d='M%d %dl8 8m0-8l-8 8'/><path class='kill thin' d='M%d %dV%d'/>",
			x - 4, EVENTS_TOP, x, EVENTS_TOP + 9, MEMORY_BOTTOM);
	if (mark == GAP && width > 70)
		fprintf(to, "<text x='%d' y='%d'>no record</text>", x + width / 2, MEMORY_TOP - 6);
}

/* The log is in order of time, so an entry that ends before the last mark does is hidden by it. */
static void draw_log(FILE *to, const struct model *model, const struct log *log)
{
	int drawn_to[NR_MARKS] = {};

	for (size_t i = 0; i < log->nr; i++) {
		const struct log_entry *entry = &log->all[i];
		struct columns columns = columns_of_entry(model, entry);
		enum mark mark = mark_of(entry);
		char *sentence;

		if (columns.end <= drawn_to[mark])
			continue;
		drawn_to[mark] = columns.end + (entry->event ? MARK_COLUMNS : 0);
		sentence = log_sentence(model, entry);
		fprintf(to, "<g><title>%s: ", date_label(entry->at_ms).text);
		tag(to, "", sentence, "</title>");
		draw_mark(to, mark, columns);
		fputs("</g>", to);
		free(sentence);
	}
}

/* Write the figure for @cgroup, with a mark for each entry of @log. */
void draw_timeline(FILE *to, const struct model *model, const char *cgroup, const struct log *log)
{
	struct plot plot = { .model = model };

	fill_plot(&plot, cgroup);
	fprintf(to, "<figure class='timeline wide'><figcaption>%s</figcaption>", plot.caption);
	fprintf(to, "<svg viewBox='0 0 960 %d' role='img' aria-label='%s'>", MEMORY_BOTTOM + 24,
		plot.caption);
	draw_time_axis(to, &model->activity, RATE_TOP, MEMORY_BOTTOM);
	draw_panel(to, &plot, RATE, RATE, "/s", RATE_TOP, RATE_BOTTOM);
	draw_panel(to, &plot, USAGE, ABOVE, "", MEMORY_TOP, MEMORY_BOTTOM);
	draw_log(to, model, log);
	fputs("</svg></figure>\n", to);
}
