// SPDX-License-Identifier: GPL-2.0-only
/*
 * Predict the refaults at another limit, by the better of two methods. A replay of the window is
 * used if there is one and it agrees with what really happened. Otherwise the shadows answer.
 */
#include <math.h>
#include <stdlib.h>

#include "analysis/curve_methods.h"
#include "model/sample.h"
#include "util/alloc.h"
#include "util/text.h"

/* With fewer refaults than this, the window is reported as too short. */
#define MIN_REFAULTS	1000
/* A replay of fewer sampled extents than this is reported as rough. */
#define MIN_EXTENTS	32
/* Polls give a true picture of a cache that holds what so many of them find. */
#define POLLS_PER_LIMIT	4

const double reported_shares[NR_SHARES] = { 0.5, 0.9, 0.99 };

/* The pages that the last limit of @group has evicted. */
int64_t evicted_by(const struct group *group)
{
	int64_t evicted = 0;

	for (size_t i = 0; i < group->nr_targets; i++)
		accumulate(&evicted, at_least_zero(group->targets[i].evicted));
	return evicted;
}

/*
 * Return the cgroup whose limit evicted most pages of @top and its descendants. That may be
 * an ancestor or a descendant of @top. If no limit evicted any, return @top. A limit that has been
 * changed counts for no more than it has evicted since.
 */
const struct group *binding_limit(const struct model *model, const struct group *top)
{
	int64_t *evicted = xcalloc(model->nr_groups, sizeof(*evicted)), most = 0;
	const struct group *binding = top;

	for_each_group(group, model) {
		for (size_t i = 0; i < group->nr_causes && is_within(group, top); i++) {
			const struct group *by = group->causes[i].by;
			int64_t *sum = by ? &evicted[by - model->groups] : NULL;

			if (!sum)
				continue;
			accumulate(sum, group->causes[i].evicted);
			if (*sum > evicted_by(by))
				*sum = evicted_by(by);
			if (*sum > most) {
				most = *sum;
				binding = by;
			}
		}
	}
	free(evicted);
	return binding;
}

/*
 * Return the cgroup whose limit is the main cause of the evictions of @group's own pages.
 * If the main cause is not a limit, return @group.
 */
const struct group *own_binding_limit(const struct group *group)
{
	return group->nr_causes && group->causes[0].by ? group->causes[0].by : group;
}

/*
 * Return the cgroup whose limit is likely to bind @top from now on: the one that has so far, or
 * else the lowest limit from @top up, or else @top itself.
 */
const struct group *likely_limit(const struct model *model, const struct group *top)
{
	const struct group *likely = binding_limit(model, top);

	/* The machine may have been short long ago, and a cgroup can be sized without that. */
	if (likely != top && likely->parent)
		return likely;
	likely = top;
	for (const struct group *up = top; up->parent; up = up->parent)
		if (up->limit && (!likely->limit || up->limit < likely->limit))
			likely = up;
	return likely;
}

/*
 * Return the cgroup to size for @top. If no limit has evicted, that is the one which was recorded,
 * since there is nothing else to go by.
 */
const struct group *limit_to_size(const struct model *model, const struct group *top)
{
	const struct group *binding = binding_limit(model, top);
	const struct group *recorded =
		model->replayed.nr_runs ? model_group(model, model->replayed.cgroup) : NULL;

	if (recorded && !evicted_by(binding) &&
	    (is_within(top, recorded) || is_within(recorded, top)))
		return recorded;
	return binding;
}

/* When a change of a limit last ended a period of @limited in the window, or 0. */
static int64_t last_change(const struct model *model, const struct group *limited)
{
	for (size_t i = model->activity.nr_periods; limited->period && i--;) {
		const struct stretch *period = &model->activity.periods[i];

		if (period != limited->period && period->id == limited->period->id &&
		    period->ending == WST_ENDED_LIMIT)
			return period->end_ms;
	}
	return 0;
}

/* Build the curve for the limit of @limited. The caller frees it with curve_free(). */
void curve_build(struct curve *curve, const struct model *model, const struct group *limited)
{
	*curve = (struct curve) {
		.limited = limited,
		.limit = (double)(limited->limit ?: limited->usage),
		.page_size = (double)model->page_size,
		.since_ms = last_change(model, limited),
	};
	if (limited->limit_unknown)
		return;
	for (size_t i = 0; i < limited->nr_targets; i++)
		if (limited->targets[i].evicted > 0)
			accumulate(&curve->refaults, histogram_total(limited->targets[i].caused));
	shadows_build(curve, model);
	replay_adopt(curve, model);
	curve->samples = (double)curve->refaults / refaults_per_sample(limited->tree);
	curve->too_short |= curve->refaults && curve->samples < MIN_REFAULTS;
	costs_build(curve, model);
}

void curve_free(struct curve *curve)
{
	free(curve->spans);
	free(curve->not_replayed);
}

/* Whether the replay has refaults at today's limit, for others to be a share of. */
bool replay_has_refaults(const struct curve *curve)
{
	return curve->replayed && curve->refaults && curve->as_recorded->refaults;
}

/*
 * Predict the refaults at @limit bytes, as a share of those observed. All three values are NAN if
 * there were no refaults, or where the method knows nothing.
 */
struct estimate curve_ratio(const struct curve *curve, double limit)
{
	if (replay_has_refaults(curve))
		return replay_ratio(curve, limit);
	return shadows_ratio(curve, limit);
}

/* Predict the bytes to add that would remove @share of the refaults. */
struct estimate curve_extra(const struct curve *curve, double share)
{
	if (replay_has_refaults(curve))
		return replay_extra(curve, share);
	return shadows_extra(curve, share);
}

/* Return a sentence that says which method @curve is from. The caller frees it. */
char *curve_method(const struct curve *curve)
{
	if (!curve->replayed)
		return xprintf("This is from the shadows%s%s.", curve->not_replayed ? ", since " :
			       "; with --over, wstrack size replays the workload, which is closer",
			       curve->not_replayed ?: "");
	return xprintf("This is from a replay under %s, which has %s of misses at today's limit where there were %s.",
		       curve->limited->mglru ? "MGLRU" : "the classic LRU",
		       size_label((double)curve->as_recorded->misses * curve->page_size).text,
		       size_label((double)curve->replayed->misses * curve->page_size).text);
}

/*
 * Return a step for a table or an axis: a power of two, 64 KiB at least, of which at most
 * @steps reach the memory that removes 99% of the refaults.
 */
double curve_step(const struct curve *curve, int steps)
{
	return exp2(ceil(log2(fmax(curve_extra(curve, 0.99).high / steps, 65536))));
}

/*
 * Fill @notes with the caveats for a reader who asked about the cgroup @asked, and return
 * how many there are. The caller frees each one.
 */
size_t curve_notes(const struct curve *curve, const struct group *asked,
		   char *notes[MAX_CURVE_NOTES])
{
	double blurred = curve->replayed ? (double)curve->replayed->per_poll * POLLS_PER_LIMIT : 0;
	size_t nr = 0;

	if (curve->limited != asked && !curve->limited->parent)
		notes[nr++] = xprintf("The machine is short of memory, not %s: %s", asked->label,
				      "the sizes are those of its RAM.");
	else if (curve->limited != asked)
		notes[nr++] = xprintf("The limit that binds is that of its %s %s: %s",
				      is_within(asked, curve->limited) ? "ancestor" : "descendant",
				      curve->limited->label, "the sizes are for that one.");
	if (curve->limited->limit_unknown)
		notes[nr++] = xprintf("The limit of %s could not be read, so no size is known.",
				      curve->limited->label);
	else if (curve->limited->restarts && !curve->since_ms)
		notes[nr++] = xcopy("It has been restarted, and only its last run counts here. wstrack why has the earlier ones.");
	else if (curve->since_ms)
		notes[nr++] = xprintf("A limit was changed at %s: only the time since then counts.",
				      date_label(curve->since_ms).text);
	if (curve->replayed && curve->replayed->sample > 1 &&
	    curve->replayed->extents < MIN_EXTENTS)
		notes[nr++] = xprintf("Only %lld extents of its memory were sampled, so the figures are rough.",
				      (long long)curve->replayed->extents);
	if (curve->replayed && blurred > (double)curve->replayed->peak / 4)
		notes[nr++] = xprintf("It uses mapped pages faster than their accessed bits are polled, so below %s expect more refaults than shown.",
				      size_label(fmin(blurred, (double)curve->replayed->peak)).text);
	if (curve->too_short)
		notes[nr++] = xprintf("The window is too short: %s",
				      "the need may well be greater. Watch for longer.");
	if (curve->out_of_reach)
		notes[nr++] = xprintf("The need may lie beyond our reach: shadows were dropped. %s",
				      "Load the module with a larger max_bytes and reach.");
	return nr;
}
