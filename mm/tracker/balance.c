// SPDX-License-Identifier: GPL-2.0-only
/*
 * The cost of reclaiming anon and file pages, by which the classic LRU divides its pressure
 * between the two. These are our versions of the kernel's anon_cost and file_cost.
 *
 * The two costs are halved together when their sum grows too large. They are packed in one
 * 64-bit word, so that a cmpxchg can do that. Events add to their CPU's batch, and only a flush
 * goes up the tree.
 */
#include "compat/compat.h"
#include "tracker/tracker.h"

/* A step adds at most this part of the lruvec's pages. The costs are halved at a quarter. */
#define STEP_SHARE	32
#define MAX_STEPS	32

static struct wst_cost unpack(u64 word)
{
	return (struct wst_cost) { .of = { lower_32_bits(word), upper_32_bits(word) } };
}

static u64 pack(struct wst_cost cost)
{
	return min_t(u64, cost.of[0], U32_MAX) | min_t(u64, cost.of[1], U32_MAX) << 32;
}

/*
 * Add the costs of @batch in steps. The kernel added them one by one, and had its chance to halve
 * after each, so a large sum must not arrive whole. Their order is lost: each step has its share of
 * either type.
 */
static struct wst_cost add_in_steps(const struct wst_kernel_rules *rules, struct wst_cost cost,
				    const struct wst_batch *batch, u64 pages)
{
	u64 left[WST_NR_TYPES] = { batch->cost[WST_ANON], batch->cost[WST_FILE] }, step;
	unsigned int steps = min3((left[WST_ANON] + left[WST_FILE]) / (pages / STEP_SHARE + 1) + 1,
				  (u64)batch->nr_costs, (u64)MAX_STEPS);
	int type;

	for (; steps; steps--) {
		for (type = 0; type < WST_NR_TYPES; type++) {
			step = left[type] / steps;
			left[type] -= step;
			if (step)
				cost = wst_cost_add(rules, cost, type, step, pages);
		}
	}
	return cost;
}

/* Move the costs of @batch to @lruvec and its ancestors. Interrupts are off. Takes no lock. */
void wst_cost_flush(struct wst_tracker *tracker, struct wst_lruvec *lruvec, struct wst_batch *batch)
{
	for (; lruvec; lruvec = lruvec->parent) {
		s64 old = atomic64_read(&lruvec->cost), new;

		do
			new = pack(add_in_steps(&tracker->config.rules, unpack(old), batch,
						READ_ONCE(lruvec->pages)));
		while (new != old && !atomic64_try_cmpxchg(&lruvec->cost, &old, new));
	}
	memset(batch->cost, 0, sizeof(batch->cost));
	batch->nr_costs = 0;
}

struct wst_cost wst_lruvec_cost(const struct wst_lruvec *lruvec)
{
	return unpack(atomic64_read(&lruvec->cost));
}
WST_EXPORT_FOR_TESTS(wst_lruvec_cost);
