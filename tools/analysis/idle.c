// SPDX-License-Identifier: GPL-2.0-only
/*
 * Sum the ages of a cgroup and its descendants, and advise a limit that holds what is in use.
 *
 * The pages that were used in the last t seconds grow with t. If they still grow at the length of
 * the window, more pages are in use than the window has seen. The slope there is also the rate at
 * which the workload would refault if it had room for just those that were seen. So a limit is
 * advised only if that slope is next to nothing.
 */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/idle.h"
#include "util/alloc.h"
#include "util/text.h"

/*
 * The advised limit has this much slack, because reclaim cannot tell used pages from idle
 * ones as well as aging can.
 */
#define SLACK_SHARE	0.1
#define SLACK_BYTES	(2 << 20)
/*
 * Use has levelled off if the oldest third of the window adds no more than this share to it, or
 * these bytes. Twenty more such thirds would still fit in the slack.
 */
#define LATE_SHARE	(SLACK_SHARE / 20)
#define LATE_BYTES	(SLACK_BYTES / 20.0)
/* Passes are not evenly spaced, so the oldest third begins a little before two thirds. */
#define LATE_FROM	0.6
#define MIN_PASSES	3
#define MIN_REFAULTED	(4 << 20)

/* A limit in whole mebibytes that holds @used bytes with slack, and @fixed bytes besides. */
double limit_with_slack(double used, double fixed)
{
	return ceil((used * (1 + SLACK_SHARE) + fixed + SLACK_BYTES) / (1 << 20)) * (1 << 20);
}

double age_bytes(const struct model *model, const struct age *age)
{
	const int64_t *pages = age->pages;

	return bytes_of(model, pages[KIND_ANON] + pages[KIND_FILE] + pages[KIND_TEXT]);
}

/* The bytes of @kind that are in use, or else idle, in @group without its descendants. */
double own_bytes(const struct model *model, const struct group *group, enum kind kind, bool used)
{
	double bytes = 0;

	for (size_t i = 0; i < group->nr_ages; i++)
		if (group->ages[i].used == used)
			bytes += bytes_of(model, group->ages[i].pages[kind]);
	return bytes;
}

static int youngest_first(const void *left, const void *right)
{
	const struct age *a = left, *b = right;

	return order(b->used, a->used) ?: order(b->pass, a->pass);
}

/* Sort the ages, and merge those of different cgroups and nodes that are from the same pass. */
static void merge_ages(struct idleness *sum)
{
	size_t kept = 0;

	if (sum->ages)
		qsort(sum->ages, sum->nr_ages, sizeof(*sum->ages), youngest_first);
	for (size_t i = 0; i < sum->nr_ages; i++) {
		if (!kept || youngest_first(&sum->ages[kept - 1], &sum->ages[i])) {
			sum->ages[kept++] = sum->ages[i];
			continue;
		}
		for (int kind = 0; kind < NR_KINDS; kind++)
			accumulate(&sum->ages[kept - 1].pages[kind], sum->ages[i].pages[kind]);
	}
	sum->nr_ages = kept;
}

/* The bytes that a limit or the machine's RAM took from @top, as against those asked for. */
static double evicted_for_room(const struct model *model, const struct group *top)
{
	double bytes = 0;

	for_each_group(group, model)
		for (size_t i = 0; i < group->nr_causes && is_within(group, top); i++)
			if (group->causes[i].by)
				bytes += bytes_of(model, group->causes[i].evicted);
	return bytes;
}

/* What @top took in the window and gave back by itself, as against losing it to a request. */
static double passing_bytes(const struct model *model, const struct group *top)
{
	double requested = bytes_of(model, evictions_of(top->tree)) - evicted_for_room(model, top);
	double fall = (double)model->swing.top - (double)top->usage - fmax(requested, 0);

	return fmax(fmin((double)model->swing.rise, fall), 0);
}

/* A window goes by its passes, since the time to read their result adds to every age. */
static bool is_late(const struct model *model, const struct age *age)
{
	if (model->aged_in_window)
		return age->pass - model->aged_since <= model->aged_passes / 3;
	return (double)age->idle_ms / 1000 >= LATE_FROM * model->aged_seconds;
}

static void judge_levelling(const struct model *model, const struct group *top,
			    struct idleness *sum)
{
	for (size_t i = 0; i < sum->nr_ages; i++)
		if (sum->ages[i].used && is_late(model, &sum->ages[i]))
			sum->late += age_bytes(model, &sum->ages[i]);
	if (bytes_of(model, refaults_of(top->tree)) >= MIN_REFAULTED && !model->since_load &&
	    evicted_for_room(model, top) >= MIN_REFAULTED)
		sum->levelling = REFAULTING;
	else if (model->aged_passes < MIN_PASSES)
		sum->levelling = TOO_FEW_PASSES;
	else if (sum->late > fmax(LATE_SHARE * sum->all_used, LATE_BYTES))
		sum->levelling = STILL_GROWING;
}

struct idleness idleness_of(const struct model *model, const struct group *top)
{
	struct idleness sum = {};

	for_each_group(group, model) {
		if (!is_within(group, top))
			continue;
		for (int kind = 0; kind < NR_KINDS; kind++) {
			sum.used[kind] += own_bytes(model, group, kind, true);
			sum.idle[kind] += own_bytes(model, group, kind, false);
		}
		if (!group->swap)
			sum.unswappable += own_bytes(model, group, KIND_ANON, false);
		for (size_t i = 0; i < group->nr_ages; i++) {
			sum.ages = xgrow(sum.ages, sum.nr_ages, sizeof(*sum.ages));
			sum.ages[sum.nr_ages++] = group->ages[i];
		}
	}
	merge_ages(&sum);
	for (int kind = 0; kind < NR_KINDS; kind++) {
		sum.all_used += sum.used[kind];
		sum.all_idle += sum.idle[kind];
	}
	sum.kernel = fmax((double)top->usage - sum.all_used - sum.all_idle, 0);
	if (model->swing_cgroup && !strcmp(model->swing_cgroup, top->name))
		sum.passing = passing_bytes(model, top);
	sum.advised = limit_with_slack(sum.all_used + sum.passing, sum.unswappable + sum.kernel);
	judge_levelling(model, top, &sum);
	if (sum.levelling == STILL_GROWING || sum.levelling == REFAULTING)
		sum.advised = 0;
	return sum;
}

/*
 * Whether the cgroups under @top use MGLRU and have memory on several NUMA nodes. MGLRU
 * reclaims from the local node first, however idle the pages on the other nodes are, so a
 * lower limit may evict pages in use and leave the idle ones.
 */
static bool may_strand_idle_pages(const struct model *model, const struct group *top)
{
	const struct age *first = NULL;

	for_each_group(group, model) {
		if (!group->mglru || !is_within(group, top))
			continue;
		for (size_t i = 0; i < group->nr_ages; i++) {
			if (age_bytes(model, &group->ages[i]) < SLACK_BYTES)
				continue;
			first = first ?: &group->ages[i];
			if (group->ages[i].node != first->node)
				return true;
		}
	}
	return false;
}

/*
 * Whether a cgroup can get down to the advised limit only by swapping. A write to memory.max kills
 * as soon as reclaim stops making progress. The classic LRU refills its inactive anon list by
 * statistics that can be two seconds old, so it may run out of pages with swap to spare.
 */
static bool advice_needs_swapping(const struct idleness *sum)
{
	return sum->advised &&
	       sum->advised < sum->used[KIND_ANON] + sum->idle[KIND_ANON] + sum->kernel;
}

/*
 * Fill @notes with the caveats on the idle memory of @top, and return how many there are.
 * The caller frees each one.
 */
size_t idle_notes(const struct model *model, const struct group *top, char *notes[MAX_IDLE_NOTES])
{
	struct idleness sum = idleness_of(model, top);
	size_t nr = 0;

	free(sum.ages);
	if (sum.levelling == STILL_GROWING)
		notes[nr++] = xprintf("Its use has not levelled off: %s was last used in the oldest third of the time, so a longer window would find more. Watch for longer, or see wstrack size --over.",
				      size_label(sum.late).text);
	if (sum.levelling == TOO_FEW_PASSES)
		notes[nr++] = xcopy("Aging made too few passes to see whether its use has levelled off, so it may need more. wstrack idle --over makes enough.");
	if (bytes_of(model, refaults_of(top->tree)) >= MIN_REFAULTED && !model->since_load)
		notes[nr++] = xprintf("It refaulted in this window, so it may use more than %s",
				      "it holds; see wstrack size.");
	if (top->parent && may_strand_idle_pages(model, top))
		notes[nr++] = xprintf("MGLRU may keep its idle pages on another NUMA node, and evict those in use again and again. Before you lower the limit, write its memory.current to memory.reclaim.");
	if (top->parent && advice_needs_swapping(&sum))
		notes[nr++] = xprintf("It must swap to get down to the advised limit, and a write to memory.max can kill it on the way. Under cgroup v2, lower memory.high first, and memory.max only once memory.current is below the limit.");
	if (model->secondary_mmus > 0)
		notes[nr++] = xprintf("%" PRId64 " processes share memory with a KVM guest or a %s",
				      model->secondary_mmus, "device, whose use of it is unseen.");
	if (model->aging_missed > 0)
		notes[nr++] = xprintf("Aging missed some pages or processes; %s",
				      "see aging_missed in the health view.");
	return nr;
}
