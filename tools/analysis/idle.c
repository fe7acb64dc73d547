// SPDX-License-Identifier: GPL-2.0-only
/* Sum the ages of a cgroup and its descendants, and advise a limit that holds what is in use. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "analysis/idle.h"
#include "util/alloc.h"

/*
 * The advised limit has this much slack, because reclaim cannot tell used pages from idle
 * ones as well as aging can.
 */
#define SLACK_SHARE	0.1
#define SLACK_BYTES	(2 << 20)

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
	sum.advised = sum.all_used * (1 + SLACK_SHARE) + sum.unswappable + sum.kernel + SLACK_BYTES;
	sum.advised = ceil(sum.advised / (1 << 20)) * (1 << 20);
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
 * Whether @top can get down to the advised limit only by swapping. A write to memory.max kills
 * as soon as reclaim stops making progress. The classic LRU refills its inactive anon list by
 * statistics that can be two seconds old, so it may run out of pages with swap to spare.
 */
static bool advice_needs_swapping(const struct model *model, const struct group *top)
{
	struct idleness sum = idleness_of(model, top);

	free(sum.ages);
	return sum.advised < sum.used[KIND_ANON] + sum.idle[KIND_ANON] + sum.kernel;
}

/*
 * Fill @notes with the caveats on the idle memory of @top, and return how many there are.
 * The caller frees each one.
 */
size_t idle_notes(const struct model *model, const struct group *top, char *notes[MAX_IDLE_NOTES])
{
	size_t nr = 0;

	if (bytes_of(model, refaults_of(top->tree)) >= 4 << 20 && !model->since_load)
		notes[nr++] = xprintf("It refaulted in this window, so it may use more than %s",
				      "it holds; see wstrack size.");
	if (top->parent && may_strand_idle_pages(model, top))
		notes[nr++] = xprintf("MGLRU may keep its idle pages on another NUMA node, and evict those in use again and again. Before you lower the limit, write its memory.current to memory.reclaim.");
	if (top->parent && advice_needs_swapping(model, top))
		notes[nr++] = xprintf("It must swap to get down to the advised limit, and a write to memory.max can kill it on the way. Under cgroup v2, lower memory.high first, and memory.max only once memory.current is below the limit.");
	if (model->secondary_mmus > 0)
		notes[nr++] = xprintf("%" PRId64 " processes share memory with a KVM guest or a %s",
				      model->secondary_mmus, "device, whose use of it is unseen.");
	if (model->aging_missed > 0)
		notes[nr++] = xprintf("Aging missed some pages or processes; %s",
				      "see aging_missed in the health view.");
	return nr;
}
