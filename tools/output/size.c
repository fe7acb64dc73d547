// SPDX-License-Identifier: GPL-2.0-only
/*
 * The section of wstrack size: the refaults at each limit and what they would cost, and the memory
 * that would remove most of them. analysis/curve.c makes the prediction.
 */
#include <math.h>
#include <stdlib.h>

#include "analysis/curve.h"
#include "output/size.h"
#include "util/text.h"
#include "util/util.h"

/* The table covers the curve in at most this many steps, unless --at gives the limits. */
#define STEPS		16
#define MAX_POINTS	(STEPS + 12)
#define BAR_WIDTH	30

/* One row. Its bar has '#' up to the estimate, and '.' from there to the upper bound. */
static void print_point(const struct curve *curve, double limit, double longest)
{
	struct prediction at = curve_at(curve, limit);
	struct estimate ratio = at.ratio;
	double bar = BAR_WIDTH * at.refaults / longest;

	printf("%8s  ", size_label(limit).text);
	if (isnan(at.refaults)) {
		puts(at.killed ? "   !   the kernel would kill a task" :
		     curve->replayed ? "   ?   below the lowest limit that was replayed" :
		     "   ?   below today's limit, where refaults tell nothing");
		return;
	}
	if (!curve->refaults || isnan(ratio.value) || ratio.high >= 10)
		printf("%14s", size_label(at.refaults * curve->page_size).text);
	else
		printf("%3.0f%%  %3.0f-%3.0f%%", 100 * ratio.value, 100 * ratio.low,
		       100 * ratio.high);
	printf(" %9.0f %8s  ", at.waits,
	       isnan(at.stall.value) ? "?" : time_label(at.stall.value).text);
	for (int i = 0; i < lround(fmin(ratio.value > 0 ? bar * ratio.high / ratio.value : bar,
					BAR_WIDTH)); i++)
		putchar(i < lround(bar) ? '#' : '.');
	puts(limit == curve->limit ? " now" : "");
}

static void put_point(struct json_object *point, const struct curve *curve, double limit)
{
	struct prediction at = curve_at(curve, limit);

	put_int(point, "limit_bytes", whole_bytes(limit));
	put_real(point, "refault_ratio", at.ratio.value);
	put_real(point, "low", at.ratio.low);
	put_real(point, "high", at.ratio.high);
	put_int_if(point, "refaults", isnan(at.refaults) ? 0 : whole_bytes(at.refaults),
		   !isnan(at.refaults));
	put_real(point, "miss_ratio", at.miss_ratio);
	put_int_if(point, "waits", isnan(at.waits) ? 0 : whole_bytes(at.waits), !isnan(at.waits));
	put_real(point, "stall_seconds", at.stall.value);
	put_real(point, "stall_low", at.stall.low);
	put_real(point, "stall_high", at.stall.high);
	put_real(point, "lost_share", at.lost);
	put_bool(point, "killed", at.killed);
}

/* Fill @limits with those of the table if --at gives none, and return how many there are. */
static size_t choose_limits(const struct curve *curve, double limits[MAX_POINTS])
{
	double step = curve_step(curve, STEPS), reach = curve_extra(curve, 0.99).high;
	size_t nr = 0;

	/*
	 * Without refaults, what it holds is of more interest than a limit that may lie far above.
	 */
	for (int eighths = 2; curve->replayed && eighths < 8; eighths += curve->refaults ? 2 : 1)
		limits[nr++] = floor((double)curve->replayed->peak * eighths / 8);
	if (curve->replayed && !curve->refaults) {
		limits[nr++] = (double)curve->replayed->peak;
		if (curve->limited->limit > curve->replayed->peak)
			limits[nr++] = curve->limit;
	}
	for (int i = 0; curve->refaults && i <= ceil(reach / step) && nr < MAX_POINTS; i++)
		limits[nr++] = curve->limit + i * step;
	return nr;
}

static void show_points(const struct curve *curve, const struct show_params *params,
			struct json_object *json)
{
	struct json_object *array = json ? put_array(json, "points") : NULL;
	double chosen[MAX_POINTS], longest = fmax((double)curve->refaults, 1);
	size_t nr = params->at ? params->nr_at : choose_limits(curve, chosen);
	const double *limits = params->at ?: chosen;

	for (size_t i = 0; i < nr; i++)
		longest = fmax(longest, curve_at(curve, limits[i]).refaults);
	if (!json)
		printf("\n   LIMIT  %14s     WAITS    STALL  REFAULTS\n",
		       curve->refaults ? "LEFT     RANGE" : "REFAULTED");
	for (size_t i = 0; i < nr; i++)
		if (json)
			put_point(append_object(array), curve, limits[i]);
		else
			print_point(curve, limits[i], longest);
}

static void show_budget(const struct curve *curve, double budget, struct json_object *json)
{
	struct estimate limit = curve_budget(curve, budget);
	bool known = !isnan(limit.value);
	/* If no cost is known just below the limit, it is the least that is sure to be enough. */
	bool least = known && !isnan(curve_at(curve, limit.value * 0.99).stall.value);

	if (json) {
		json = put_object(json, "budget");
		put_real(json, "share", budget);
		put_int_if(json, "limit_bytes", known ? whole_bytes(limit.value) : 0, known);
		put_int_if(json, "low_bytes", known ? whole_bytes(limit.low) : 0, known);
		put_int_if(json, "high_bytes", known ? whole_bytes(limit.high) : 0, known);
		put_bool(json, "least", least);
		return;
	}
	putchar('\n');
	if (!known)
		print_paragraph("No limit is known at which it loses at most %g%% of its time.",
				100 * budget);
	else
		print_paragraph("At a limit of %s (%s to %s) it loses at most %g%% of its time.%s",
				size_label(limit.value).text, size_label(limit.low).text,
				size_label(limit.high).text, 100 * budget,
				least ? "" : " What a lower one would cost is not known.");
}

static void show_method(const struct curve *curve, struct json_object *json)
{
	char *sentence = curve_method(curve);

	if (json) {
		put_text(json, "method", curve->replayed ? "replay" : "shadows");
		put_text(json, "method_note", sentence);
		put_int_if(json, "accesses", curve->replayed ? curve->replayed->accesses : 0,
			   curve->replayed);
	} else {
		putchar('\n');
		print_paragraph("%s", sentence);
	}
	free(sentence);
}

static void show_needs(const struct curve *curve, struct json_object *json)
{
	struct json_object *array = json ? put_array(json, "needs") : NULL, *need;

	for (size_t i = 0; curve->refaults && i < NR_SHARES; i++) {
		struct estimate extra = curve_extra(curve, reported_shares[i]);

		if (!json) {
			printf("%s%s more (%s to %s) removes %.0f%% of the refaults.\n",
			       i ? "" : "\n", size_label(extra.value).text,
			       size_label(extra.low).text, size_label(extra.high).text,
			       100 * reported_shares[i]);
			continue;
		}
		need = append_object(array);
		put_real(need, "share", reported_shares[i]);
		put_int(need, "extra_bytes", whole_bytes(extra.value));
		put_int(need, "low_bytes", whole_bytes(extra.low));
		put_int(need, "high_bytes", whole_bytes(extra.high));
	}
}

void show_size(const struct model *model, const struct group *group,
	       const struct show_params *params, struct json_object *json)
{
	struct json_object *array = NULL;
	struct curve curve;
	char *notes[MAX_CURVE_NOTES];
	size_t nr_notes;

	curve_build(&curve, model, limit_to_size(model, group));
	if (json) {
		put_text(json, "limit_cgroup", curve.limited->name);
		put_int_if(json, "limit_bytes", whole_bytes(curve.limit),
			   !curve.limited->limit_unknown);
		put_bool(json, "too_short", curve.too_short);
		put_bool(json, "beyond_reach", curve.out_of_reach);
		array = put_array(json, "notes");
	}
	nr_notes = curve_notes(&curve, group, notes);
	for (size_t i = 0; i < nr_notes; i++) {
		if (json)
			append_text(array, notes[i]);
		else
			print_sentence("Note: ", notes[i]);
		free(notes[i]);
	}
	if (json || curve.refaults || curve.replayed) {
		show_points(&curve, params, json);
		show_needs(&curve, json);
		if (params->budget > 0)
			show_budget(&curve, params->budget, json);
		show_method(&curve, json);
	} else if (!curve.limited->limit_unknown) {
		printf("\nNo limit has caused a refault in %s, so there is nothing to size.\n",
		       curve.limited->restarts ? "that run" : "that time");
		if (curve.not_replayed || params->budget > 0)
			show_method(&curve, NULL);
	}
	curve_free(&curve);
}
