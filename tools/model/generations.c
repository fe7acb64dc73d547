// SPDX-License-Identifier: GPL-2.0-only
/*
 * Build each cgroup's generations from the lru_gen view.
 *
 * A generation can be far older than the window, and the view counts for all of its life. So the
 * lines from the start of the window are listed too, with negative counts and no state. Sorting
 * then puts each one right after the line from the end that it has to be subtracted from.
 */
#include <stdlib.h>
#include <string.h>

#include "model/build.h"
#include "util/alloc.h"

/* Add the current line of @table. @sign is 1 for the end of the window, and -1 for its start. */
void group_add_generation(struct group *group, struct table *table, int sign)
{
	static const char *const columns[][WST_NR_TIERS] = {
		{ "evicted_0", "evicted_1", "evicted_2", "evicted_3" },
		{ "refaulted_0", "refaulted_1", "refaulted_2", "refaulted_3" },
		{ "protected_0", "protected_1", "protected_2", "protected_3" },
	};
	struct generation *gen;

	if (!strcmp(table_text(table, "lru"), "aging"))
		return;
	group->gens = xgrow(group->gens, group->nr_gens, sizeof(*gen));
	gen = &group->gens[group->nr_gens++];
	gen->type = table_text(table, "type");
	gen->state = sign > 0 ? table_text(table, "state") : NULL;
	gen->mglru = !strcmp(table_text(table, "lru"), "mglru");
	gen->node = (int)table_number(table, "node");
	gen->seq = table_number(table, "seq");
	gen->age_ms = table_number(table, "age_ms");
	for (int tier = 0; tier < WST_NR_TIERS; tier++) {
		gen->evicted[tier] = sign * table_number(table, columns[0][tier]);
		gen->refaulted[tier] = sign * table_number(table, columns[1][tier]);
		gen->protected[tier] = sign * table_number(table, columns[2][tier]);
	}
}

/* The numbers start anew when MGLRU is switched on or off, so the LRU is part of the identity. */
static int by_identity(const struct generation *a, const struct generation *b)
{
	return order(a->node, b->node) ?: strcmp(a->type, b->type) ?: order(a->mglru, b->mglru) ?:
	       order(a->seq, b->seq);
}

static int end_before_start(const void *left, const void *right)
{
	const struct generation *a = left, *b = right;

	return by_identity(a, b) ?: order(!a->state, !b->state);
}

/* Add the negative counts of @start to @counts, and return whether any is left. */
static bool clip(int64_t counts[WST_NR_TIERS], const int64_t start[WST_NR_TIERS])
{
	bool any = false;

	for (int tier = 0; tier < WST_NR_TIERS; tier++) {
		counts[tier] = at_least_zero(counts[tier] + start[tier]);
		any |= counts[tier] > 0;
	}
	return any;
}

/* Once all lines are in: keep what each generation did in the window, if it did anything. */
void group_clip_generations(struct group *group)
{
	static const struct generation unborn;
	size_t kept = 0;

	if (!group->gens)
		return;
	qsort(group->gens, group->nr_gens, sizeof(*group->gens), end_before_start);
	for (size_t i = 0; i < group->nr_gens; i++) {
		struct generation *gen = &group->gens[i];
		const struct generation *start = &unborn;
		bool active;

		if (!gen->state)
			continue;
		if (i + 1 < group->nr_gens && !gen[1].state && !by_identity(gen, gen + 1))
			start = gen + 1;
		active = clip(gen->evicted, start->evicted);
		active |= clip(gen->refaulted, start->refaulted);
		active |= clip(gen->protected, start->protected);
		if (active)
			group->gens[kept++] = *gen;
	}
	group->nr_gens = kept;
}
