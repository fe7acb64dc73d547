// SPDX-License-Identifier: GPL-2.0-only
/* Notes when an lruvec refaults and when its limits change, at no cost to the per-page path. */
#include "compat/compat.h"
#include "tracker/lruvec.h"

/**
 * wst_lruvec_stamp() - update the stamps of an lruvec, at the start of a refresh
 * @lruvec: the lruvec
 * @limits: wst_limits_hash() of the limits on its path now
 *
 * The first event in each jiffy causes a refresh. So all refaults since the last refresh were in
 * the jiffy of that refresh.
 *
 * Context: any in which @lruvec stays valid. Takes no lock.
 * Return: whether the limits have changed.
 */
bool wst_lruvec_stamp(struct wst_lruvec *lruvec, unsigned long limits)
{
	struct wst_stamps *stamps = &lruvec->stamps;
	unsigned long refaulted = wst_lruvec_refaulted(lruvec);

	if (refaulted != READ_ONCE(stamps->seen)) {
		unsigned long then = READ_ONCE(lruvec->gens.synced) ?: jiffies;

		WRITE_ONCE(stamps->seen, refaulted);
		WRITE_ONCE(stamps->last_refault, then);
		if (!READ_ONCE(stamps->first_refault))
			WRITE_ONCE(stamps->first_refault, then);
	}
	if (likely(limits == READ_ONCE(stamps->limits)))
		return false;
	WRITE_ONCE(stamps->changed, jiffies);
	WRITE_ONCE(stamps->evicted, wst_lruvec_evicted(lruvec));
	WRITE_ONCE(stamps->refaulted, refaulted);
	WRITE_ONCE(stamps->limits, limits);
	return true;
}
WST_EXPORT_FOR_TESTS(wst_lruvec_stamp);
