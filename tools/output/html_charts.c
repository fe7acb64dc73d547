// SPDX-License-Identifier: GPL-2.0-only
/*
 * The charts of the HTML report, as inline SVG that the style sheet in html.c colours.
 * Nothing is escaped here, so no name of a file or cgroup may appear in a chart.
 *
 * In the helpers, @across, @width and @height are fractions of the plot area, from 0 to 1.
 */
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "output/html_charts.h"

/* The plot area, inside a picture of 420 by 200 units. */
#define LEFT	46.0
#define WIDTH	354.0
#define BOTTOM	176.0
#define HEIGHT	164.0
/* The number of straight pieces that a curve is drawn with. */
#define SAMPLES	96

/* Open a figure and draw its grid. @top_label is the value at the top of the vertical axis. */
static void begin(FILE *to, const char *caption, const char *top_label)
{
	fprintf(to, "<figure><figcaption>%s</figcaption>", caption);
	fprintf(to, "<svg viewBox='0 0 420 200' role='img' aria-label='%s'>", caption);
	for (int i = 0; i <= 2; i++)
		fprintf(to, "<path class='grid' d='M%.0f %.0fh%.0f'/>", LEFT,
			BOTTOM - HEIGHT * i / 2, WIDTH);
	fprintf(to, "<text x='40' y='16' class='end'>%s</text>", top_label);
	fputs("<text x='40' y='180' class='end'>0</text>", to);
}

/* Put a label under the horizontal axis. */
static void tick(FILE *to, double across, const char *text)
{
	fprintf(to, "<text x='%.1f' y='194'>%s</text>", LEFT + WIDTH * across, text);
}

static void bar(FILE *to, const char *style, double across, double width, double height,
		const char *title)
{
	fprintf(to, "<rect class='%s' x='%.1f' y='%.1f' width='%.1f' height='%.1f'>", style,
		LEFT + WIDTH * across, BOTTOM - HEIGHT * height, WIDTH * width, HEIGHT * height);
	fprintf(to, "<title>%s</title></rect>", title);
}

static void end(FILE *to)
{
	fputs("</svg></figure>\n", to);
}

static void point(FILE *to, int sample, double ratio)
{
	fprintf(to, "%.1f,%.1f ", LEFT + WIDTH * sample / SAMPLES,
		BOTTOM - HEIGHT * fmin(ratio, 1));
}

/* The predicted share of refaults left at each limit, with its range as a band. */
void draw_curve(FILE *to, const struct curve *curve)
{
	double step = curve_step(curve, 6);
	int steps = (int)fmax(ceil(curve_extra(curve, 0.99).high / step), 1);
	struct estimate ratio[SAMPLES + 1];

	for (int i = 0; i <= SAMPLES; i++)
		ratio[i] = curve_ratio(curve, curve->limit + step * steps * i / SAMPLES);
	begin(to, "Refaults left at each limit, with the range", "100%");
	fputs("<polygon class='band' points='", to);
	for (int i = 0; i <= SAMPLES; i++)
		point(to, i, ratio[i].high);
	for (int i = SAMPLES; i >= 0; i--)
		point(to, i, ratio[i].low);
	fputs("'/><polyline class='line' points='", to);
	for (int i = 0; i <= SAMPLES; i++)
		point(to, i, ratio[i].value);
	fputs("'/>", to);
	for (int i = 0; i <= steps; i++)
		tick(to, (double)i / steps, size_label(curve->limit + step * i).text);
	end(to);
}

/*
 * One bar for each power of two. A value of the histogram is multiplied by @unit, to give
 * bytes or seconds, and then formatted by @label.
 */
void draw_histogram(FILE *to, const char *caption, const struct histogram *histogram, double unit,
		    struct label (*label)(double value))
{
	struct octaves octaves = histogram_octaves(histogram);
	double total = (double)histogram_total(histogram), most = (double)octaves.most;
	char text[80];
	int nr;

	if (octaves.last < octaves.first)
		return;
	/* Show at least six powers of two, so that a single bar does not fill the plot. */
	while (octaves.last - octaves.first < 5 && octaves.last < NR_OCTAVES - 1)
		octaves.last++;
	nr = octaves.last - octaves.first + 1;
	snprintf(text, sizeof(text), "%.0f%%", 100 * most / total);
	begin(to, caption, text);
	for (int i = 0; i < nr; i++) {
		double count = (double)octaves.count[octaves.first + i];
		struct label under = label(exp2(octaves.first + i) * unit);

		snprintf(text, sizeof(text), "under %s: %.1f%%", under.text, 100 * count / total);
		bar(to, "main", (i + 0.05) / nr, 0.9 / nr, count / most, text);
		if ((nr - 1 - i) % ((nr + 5) / 6) == 0)
			tick(to, (i + 1.0) / nr, under.text);
	}
	end(to);
}

static double sum(const int64_t tiers[WST_NR_TIERS])
{
	return (double)(tiers[0] + tiers[1] + tiers[2] + tiers[3]);
}

static bool is_drawn(const struct generation *gen, const char *type, int node)
{
	return !strcmp(gen->type, type) && gen->node == node;
}

/*
 * The window's evictions and refaults of @type in each generation. Each NUMA node has generations
 * of its own, so only one node is drawn: the one with the most evictions in a single generation.
 * The module also forgets old generations, so the caption says if much of the window is missing.
 */
void draw_generations(FILE *to, const struct model *model, const struct group *group,
		      const char *type)
{
	double all = (double)group->own[strcmp(type, "anon") ? EVICT_FILE : EVICT_ANON];
	double most = 0, drawn = 0;
	int node = 0, nr = 0, at = 0;
	char text[160], part[48] = "";

	for (size_t i = 0; i < group->nr_gens; i++) {
		if (!strcmp(group->gens[i].type, type) && sum(group->gens[i].evicted) > most) {
			most = sum(group->gens[i].evicted);
			node = group->gens[i].node;
		}
	}
	for (size_t i = 0; i < group->nr_gens; i++) {
		if (is_drawn(&group->gens[i], type, node)) {
			drawn += sum(group->gens[i].evicted);
			nr++;
		}
	}
	if (most <= 0 || !nr)
		return;

	if (drawn < 0.95 * all)
		snprintf(part, sizeof(part), ". These had %.0f%% of the evictions", 100 * drawn / all);
	snprintf(text, sizeof(text), "Generations, %s: evicted and (orange) soon back%s", type, part);
	begin(to, text, size_label(most * (double)model->page_size).text);
	for (size_t i = 0; i < group->nr_gens; i++) {
		const struct generation *gen = &group->gens[i];

		if (!is_drawn(gen, type, node))
			continue;
		snprintf(text, sizeof(text),
			 "born %s ago: %.0f pages evicted, %.0f refaulted, %.0f protected",
			 time_label((double)gen->age_ms / 1000).text, sum(gen->evicted),
			 sum(gen->refaulted), sum(gen->protected));
		bar(to, "main", (at + 0.05) / nr, 0.45 / nr, sum(gen->evicted) / most, text);
		bar(to, "second", (at + 0.5) / nr, 0.45 / nr, fmin(sum(gen->refaulted) / most, 1),
		    text);
		snprintf(text, sizeof(text), "%" PRId64, gen->seq);
		if (at % ((nr + 8) / 9) == 0)
			tick(to, (at + 0.5) / nr, text);
		at++;
	}
	end(to);
}

void draw_ages(FILE *to, const struct model *model, const struct idleness *idleness)
{
	double nr = (double)idleness->nr_ages, most = 0;
	char text[80];

	for (size_t i = 0; i < idleness->nr_ages; i++)
		most = fmax(most, age_bytes(model, &idleness->ages[i]));
	if (most <= 0)
		return;
	begin(to, "Resident memory by time since last use: used, and (orange) idle",
	      size_label(most).text);
	for (size_t i = 0; i < idleness->nr_ages; i++) {
		const struct age *age = &idleness->ages[i];
		struct label since = { "0" };

		if (age->idle_ms > 0)
			since = time_label((double)age->idle_ms / 1000);
		snprintf(text, sizeof(text), "%s or more: %s", since.text,
			 size_label(age_bytes(model, age)).text);
		bar(to, age->used ? "main" : "second", ((double)i + 0.05) / nr, 0.9 / nr,
		    age_bytes(model, age) / most, text);
		if (i % ((idleness->nr_ages + 7) / 8) == 0)
			tick(to, ((double)i + 0.5) / nr, since.text);
	}
	end(to);
}

/* One line for each policy. The limits are spaced evenly in the order given, and not to scale. */
void draw_replay(FILE *to, const struct replay *replay)
{
	double most = 0.001, nr = (double)replay->nr_limits;
	char text[32];

	for (size_t i = 0; i < replay->nr_limits * replay->nr_policies; i++)
		most = fmax(most, miss_ratio(replay, &replay->caches[i]));
	snprintf(text, sizeof(text), "%.3g%%", 100 * most);
	begin(to, "Accesses that miss at each limit", text);
	for (size_t policy = 0; policy < replay->nr_policies; policy++) {
		const char *name = replay_cache(replay, 0, policy)->policy->name;

		fprintf(to, "<g class='%s'><text x='400' y='%zu' class='end main'>%s</text>", name,
			28 + 14 * policy, name);
		fputs("<polyline class='line' stroke-linecap='round' points='", to);
		for (size_t limit = 0; limit < replay->nr_limits; limit++) {
			double missed = miss_ratio(replay, replay_cache(replay, limit, policy));

			fprintf(to, "%.1f,%.1f ", LEFT + WIDTH * ((double)limit + 0.5) / nr,
				BOTTOM - HEIGHT * missed / most);
		}
		fputs("'/></g>", to);
	}
	for (size_t limit = 0; limit < replay->nr_limits; limit += (replay->nr_limits + 7) / 8)
		tick(to, ((double)limit + 0.5) / nr,
		     size_label(replay_cache(replay, limit, 0)->limit).text);
	end(to);
}
