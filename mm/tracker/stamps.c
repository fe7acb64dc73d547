// SPDX-License-Identifier: GPL-2.0-only
/* Notes when an lruvec refaults and when its limits change, at no cost to the per-page path. */
#include <linux/mm.h>

#include "compat/compat.h"
#include "tracker/lruvec.h"

/* A batch that was opened at the jiffies @when is flushing refaults or rereads. Takes no lock. */
void wst_lruvec_note_refaults(struct wst_lruvec *lruvec, unsigned long when)
{
	unsigned long flushed = READ_ONCE(lruvec->stamps.flushed);

	if (!flushed || time_after(when, flushed))
		WRITE_ONCE(lruvec->stamps.flushed, when);
}

/**
 * wst_lruvec_stamp() - update the stamps of an lruvec, at the start of a refresh
 * @lruvec: the lruvec
 * @limits: wst_limits_hash() of the limits on its path now
 * @usage: the pages that are charged to its memcg now
 *
 * Refaults are dated to when their batch opened, which can be about WST_HOLD_JIFFIES too early.
 *
 * Context: any in which @lruvec stays valid. Takes no lock.
 * Return: whether the limits have changed.
 */
bool wst_lruvec_stamp(struct wst_lruvec *lruvec, unsigned long limits, unsigned long usage)
{
	struct wst_stamps *stamps = &lruvec->stamps;
	unsigned long refaulted = wst_lruvec_refaulted(lruvec);
	unsigned long seen = refaulted + wst_lruvec_stat(lruvec, WST_FILE, WST_REREAD);

	if (seen != READ_ONCE(stamps->seen)) {
		unsigned long then = READ_ONCE(stamps->flushed) ?: jiffies;
		unsigned long free = global_zone_page_state(NR_FREE_PAGES);

		if (!READ_ONCE(stamps->first_refault) || free < READ_ONCE(stamps->least_free))
			WRITE_ONCE(stamps->least_free, free);
		if (!READ_ONCE(stamps->first_refault) || usage > READ_ONCE(stamps->peak))
			WRITE_ONCE(stamps->peak, usage);
		WRITE_ONCE(stamps->seen, seen);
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
