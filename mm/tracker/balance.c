// SPDX-License-Identifier: GPL-2.0-only
/*
 * The cost of reclaiming anon and file pages, by which the classic LRU divides its pressure
 * between the two. These are our versions of the kernel's anon_cost and file_cost.
 *
 * The two costs are halved together when their sum grows too large. They are packed in one
 * 64-bit word, so that a cmpxchg can do that. With a lock, all cgroups would contend at the
 * root.
 */
#include "compat/compat.h"
#include "tracker/tracker.h"

static struct wst_cost unpack(u64 word)
{
	return (struct wst_cost) { .of = { lower_32_bits(word), upper_32_bits(word) } };
}

static u64 pack(struct wst_cost cost)
{
	return min_t(u64, cost.of[0], U32_MAX) | min_t(u64, cost.of[1], U32_MAX) << 32;
}

/**
 * wst_track_cost() - add to the cost of reclaiming one type of page
 * @tracker: the tracker, whose kernel rules say what I/O costs and how costs decay
 * @lruvec: the lruvec of the pages; its ancestors get the cost too
 * @type: the type of the pages
 * @io: pages that reclaim wrote out, or that refaulted and were restored to the workingset
 * @rotated: pages that reclaim scanned and kept
 *
 * Context: any in which @lruvec stays valid. Takes no lock.
 */
void wst_track_cost(struct wst_tracker *tracker, struct wst_lruvec *lruvec, enum wst_type type,
		    unsigned int io, unsigned int rotated)
{
	const struct wst_kernel_rules *rules = &tracker->config.rules;
	u64 amount = (u64)io * rules->io_cost + rotated;

	for (; lruvec; lruvec = lruvec->parent) {
		s64 old = atomic64_read(&lruvec->cost), new;

		do
			new = pack(wst_cost_add(rules, unpack(old), type, amount,
						READ_ONCE(lruvec->pages)));
		while (new != old && !atomic64_try_cmpxchg(&lruvec->cost, &old, new));
	}
}
WST_EXPORT_FOR_TESTS(wst_track_cost);

struct wst_cost wst_lruvec_cost(const struct wst_lruvec *lruvec)
{
	return unpack(atomic64_read(&lruvec->cost));
}
WST_EXPORT_FOR_TESTS(wst_lruvec_cost);
