// SPDX-License-Identifier: GPL-2.0-only
/* Make a sparkline from the points of a strip. Each one is scaled to its own peak. */
#include <langinfo.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "output/screen_trend.h"

#define LEVELS		8
/* A cell with no refaults counts as quiet only if this much of it is on record. */
#define KNOWN_SHARE	0.95

/* The first is for a quiet cell, so that the least refault shows. */
static const char *const blocks[LEVELS + 1] = {
	"\u00b7", "\u2581", "\u2582", "\u2583", "\u2584", "\u2585", "\u2586", "\u2587", "\u2588",
};

static const char *const ascii[LEVELS + 1] = { "_", ".", ":", "-", "=", "+", "*", "%", "#" };

/* @nr cells, each @ms long, from @start_ms on. */
struct cells {
	int nr;
	double ms;
	int64_t start_ms;
};

static int by_cgroup(const void *a, const void *b)
{
	return strcmp(((const struct point *)a)->cgroup, ((const struct point *)b)->cgroup);
}

/* Name the cgroups of @strip. The earlier runs of a workload go to its row in @model. */
void strip_name(struct strip *strip, const struct model *model)
{
	struct strings rows = {};

	for_each_group(group, model)
		strings_add(&rows, xcopy(group->name));
	containers_add(&strip->activity.containers, &model->activity.containers);
	names_build(&strip->names, &strip->activity, &rows);
	strings_free(&rows);
}

void strip_free(struct strip *strip)
{
	names_free(&strip->names);
	activity_free(&strip->activity);
}

void strip_sort(struct strip *strip)
{
	if (strip->activity.points)
		qsort(strip->activity.points, strip->activity.nr_points, sizeof(struct point),
		      by_cgroup);
}

/* Where a sparkline of @cells cells begins. */
int64_t strip_start(const struct strip *strip, int cells)
{
	return strip->cell_ms ? strip->end_ms - cells * strip->cell_ms : strip->start_ms;
}

/* Add to each of @sums the part of @amount that falls in its cell, if it is spread evenly. */
static void spread(double *sums, const struct cells *cells, int64_t start_ms, int64_t end_ms,
		   double amount)
{
	double length = fmax((double)(end_ms - start_ms), 1) / cells->ms;
	double start = (double)(start_ms - cells->start_ms) / cells->ms, end = start + length;

	/* Rounding must not carry a trace into the next cell, where it would show as a bar. */
	for (int i = (int)fmin(fmax(start + 1e-9, 0), cells->nr); i < cells->nr && i < end - 1e-9; i++)
		sums[i] += amount * (fmin(end, i + 1) - fmax(start, i)) / length;
}

static void count_refaults(double *pages, const struct cells *cells,
			   const struct activity *activity, const char *cgroup)
{
	const struct point key = { .cgroup = (char *)cgroup }, *point = NULL;

	if (activity->points)
		point = bsearch(&key, activity->points, activity->nr_points, sizeof(key), by_cgroup);
	if (!point)
		return;
	while (point > activity->points && !by_cgroup(point - 1, &key))
		point--;
	for (; point < activity->points + activity->nr_points && !by_cgroup(point, &key); point++)
		spread(pages, cells, point->start_ms, point->end_ms, (double)point->refaulted);
}

static void count_known_ms(double *ms, const struct cells *cells, const struct activity *activity)
{
	spread(ms, cells, activity->start_ms, activity->end_ms,
	       (double)(activity->end_ms - activity->start_ms));
	for (size_t i = 0; i < activity->nr_gaps; i++) {
		const struct gap *gap = &activity->gaps[i];

		spread(ms, cells, gap->start_ms, gap->end_ms, (double)(gap->start_ms - gap->end_ms));
	}
}

/* Return the sparkline of @cgroup, @nr characters wide. It is ASCII unless the locale is UTF-8. */
struct sparkline sparkline_of(const struct strip *strip, const char *cgroup, int nr)
{
	const char *const *levels = strcmp(nl_langinfo(CODESET), "UTF-8") ? ascii : blocks;
	struct cells cells = { .nr = nr, .start_ms = strip_start(strip, nr) };
	double rate[MAX_CELLS] = {}, known_ms[MAX_CELLS] = {};
	const struct activity *activity = &strip->activity;
	struct sparkline line = {};
	char *end = line.text;

	cells.ms = fmax((double)(strip->end_ms - cells.start_ms), 1) / nr;
	count_refaults(rate, &cells, activity, cgroup);
	count_known_ms(known_ms, &cells, activity);
	for (int i = 0; i < nr; i++) {
		rate[i] = known_ms[i] < 1 ? 0 :
			  rate[i] * (double)activity->page_size * 1000 / known_ms[i];
		line.peak = fmax(line.peak, rate[i]);
	}
	for (int i = 0; i < nr; i++) {
		bool early = (i + 0.5) * cells.ms < (double)(activity->start_ms - cells.start_ms);

		if (rate[i] > 0)
			end = stpcpy(end, levels[lround(fmax(LEVELS * rate[i] / line.peak, 1))]);
		else if (known_ms[i] >= KNOWN_SHARE * cells.ms)
			end = stpcpy(end, levels[0]);
		else
			end = stpcpy(end, strip->watched && early ? " " : "?");
	}
	return line;
}
