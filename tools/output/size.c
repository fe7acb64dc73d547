// SPDX-License-Identifier: GPL-2.0-only
/*
 * The section of wstrack size: the share of refaults that would be left at each higher
 * limit, and the memory that would remove most of them. analysis/curve.c makes the
 * prediction.
 */
#include <math.h>
#include <stdlib.h>

#include "analysis/curve.h"
#include "output/size.h"
#include "util/text.h"
#include "util/util.h"

/* The table covers the curve in at most this many steps, unless --at gives the limits. */
#define STEPS		16
#define BAR_WIDTH	40

/* One row. Its bar has '#' up to the estimate, and '.' from there to the upper bound. */
static void print_point(double limit, struct estimate ratio, bool now)
{
	printf("%8s  ", size_label(limit).text);
	if (isnan(ratio.value)) {
		puts("   ?   below today's limit, where refaults tell nothing");
		return;
	}
	printf("%3.0f%%  %3.0f-%3.0f%%  ", 100 * ratio.value, 100 * ratio.low, 100 * ratio.high);
	for (int i = 0; i < lround(BAR_WIDTH * fmin(ratio.high, 1)); i++)
		putchar(i < lround(BAR_WIDTH * ratio.value) ? '#' : '.');
	puts(now ? " now" : "");
}

static void show_points(const struct curve *curve, const struct show_params *params,
			struct json_object *json)
{
	struct json_object *array = json ? put_array(json, "points") : NULL, *point;
	double step = curve_step(curve, STEPS), reach = curve_extra(curve, 0.99).high;
	size_t nr = params->nr_at ?: curve->refaults ? (size_t)ceil(reach / step) + 1 : 0;

	if (!json)
		puts("\n   LIMIT  LEFT     RANGE  REFAULTS");
	for (size_t i = 0; i < nr; i++) {
		double limit = params->at ? params->at[i] : curve->limit + (double)i * step;
		struct estimate ratio = curve_ratio(curve, limit);

		if (!json) {
			print_point(limit, ratio, limit == curve->limit);
			continue;
		}
		point = append_object(array);
		put_int(point, "limit_bytes", whole_bytes(limit));
		put_real(point, "refault_ratio", ratio.value);
		put_real(point, "low", ratio.low);
		put_real(point, "high", ratio.high);
	}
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

	curve_build(&curve, model, binding_limit(model, group));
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
	if (json || curve.refaults) {
		show_points(&curve, params, json);
		show_needs(&curve, json);
	} else if (!curve.limited->limit_unknown) {
		printf("\nNo limit has caused a refault in %s, so there is nothing to size.\n",
		       curve.limited->restarts ? "that run" : "that time");
	}
	curve_free(&curve);
}
