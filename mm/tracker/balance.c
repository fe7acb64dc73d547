// SPDX-License-Identifier: GPL-2.0-only
/*
 * The cost of reclaiming anon and file pages under the classic LRU.
 *
 * Both costs share a word, so that they fade together without a lock that all
 * cgroups would meet at the root.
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
 * wst_track_cost() - reclaiming a type has caused work
 * @tracker: whose rule to apply
 * @lruvec: where; the cost goes up the hierarchy from here
 * @type: which type
 * @io: pages written out, or restored by a refault
 * @rotated: pages scanned in vain
 *
 * Context: any in which @lruvec stays valid.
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
