// SPDX-License-Identifier: GPL-2.0-only
/* Begins and ends streaks of like refaults. tracker/streak.h says what they are. */
#include "compat/compat.h"
#include "tracker/track.h"

/* The part of the age of @target that this CPU holds back. */
static const unsigned int *held_back(struct wst_tracker *tracker, const struct wst_batch *batch,
				     const struct wst_lruvec *target)
{
	const struct wst_clock *above = &this_cpu_ptr(tracker->cpus)->above;
	static const unsigned int nothing;

	if (target == batch->clock.lruvec)
		return &batch->clock.aged;
	return target == above->lruvec ? &above->aged : &nothing;
}

/*
 * Let the refaults that are like @refault make a streak. It is of one page and has a target, and
 * its verdict was counted on the lruvec of @batch, which has no streak of @type.
 */
void wst_streak_begin(struct wst_tracker *tracker, struct wst_batch *batch, enum wst_type type,
		      enum wst_insert_reason reason, const struct wst_refault *refault)
{
	unsigned int shift = tracker->config.timestamp_shift, bucket = wst_bucket(refault->distance);
	u64 least = wst_bucket_low(bucket), most = wst_bucket_low(bucket + 1) - 1;
	struct wst_streak *streak = &batch->streak[type];

	streak->activates = !batch->mglru && (refault->verdict & WST_VERDICT_ACTIVATE);
	if (streak->activates)
		most = min(most, refault->workingset_size);
	else if (!batch->mglru)
		least = max(least, refault->workingset_size + 1);
	streak->least = (least + BIT(shift) - 1) >> shift;
	streak->span = (most >> shift) - streak->least;
	streak->like = refault->shadow << WST_TIMESTAMP_BITS;
	streak->reason = reason;
	streak->bucket = bucket;
	streak->tier = wst_shadow_get(refault->shadow, TIER);
	streak->recent = refault->recent;
	streak->verdict = refault->verdict;
	streak->target = refault->target;
	streak->age = &refault->target->nonresident_age;
	streak->held_back = held_back(tracker, batch, refault->target);
}
WST_EXPORT_FOR_TESTS(wst_streak_begin);

/* Count the pages of the streak. Their clock and their files have been seen to already. */
void __wst_streak_end(struct wst_tracker *tracker, struct wst_batch *batch, enum wst_type type)
{
	unsigned int shift = tracker->config.sample_shift;
	struct wst_streak *streak = &batch->streak[type];
	unsigned int pages = streak->pages;

	wst_count_distance(tracker, batch, type, streak->target, streak->bucket, pages);
	if (shift)
		wst_track_inferred(batch, type, pages >> shift, shift);
	wst_count_verdict(batch, type, streak->verdict, pages);
	if (streak->recent)
		batch->gen[type][WST_GEN_REFAULTED][streak->tier] += pages;
	if (streak->activates)
		batch->gen[type][WST_GEN_PROTECTED][1] += pages;
	if (streak->activates && (streak->verdict & WST_VERDICT_RESTORE)) {
		wst_track_cost(&tracker->config.rules, batch, type, pages, 0);
		batch->nr_costs += pages - 1;
	}
	wst_batch_count(batch, type, WST_AHEAD, streak->ahead);
	wst_batch_count(batch, type, WST_REFAULT_AHEAD, streak->ahead);
	batch->task.count[WST_PROC_INSERTED] += pages;
	batch->task.count[WST_PROC_REFAULTED] += pages;
	batch->task.count[WST_PROC_REFAULTED_AHEAD] += streak->ahead;
	streak->pages = 0;
	streak->ahead = 0;
}
WST_EXPORT_FOR_TESTS(__wst_streak_end);
