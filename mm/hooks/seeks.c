// SPDX-License-Identifier: GPL-2.0-only
/* Estimates the seeks in a file when only one page in N is followed. */
#include <linux/pagemap.h>

#include "hooks/hooks.h"

/* Whether the page before @folio is being read too. A folio is locked until its data is there. */
static bool continues_a_read(struct folio *folio)
{
	struct folio *before;
	bool locked;

	/* Without a reference, the flags may be those of its next use. That costs one count. */
	rcu_read_lock();
	before = folio->index ? xa_load(&folio->mapping->i_pages, folio->index - 1) : NULL;
	locked = before && !xa_is_value(before) && wst_folio_flags(before) & BIT(PG_locked);
	rcu_read_unlock();
	return locked;
}

/**
 * wst_note_sampled_seek() - count the seeks that a followed folio stands for
 * @stats: the stats of its file
 * @folio: a folio that a task has asked for, and that is being inserted
 * @far: it is far from the last followed folio
 *
 * A followed folio may be anywhere in its read. Only the first of a read counts, and stands for the
 * reads whose first folio is not followed. But if the one before was not far, the reader makes long
 * runs, and we see each of its seeks.
 *
 * Context: interrupts off.
 */
void wst_note_sampled_seek(struct wst_file_stats *stats, struct folio *folio, bool far)
{
	unsigned int shift = wst_sample_folio_shift(folio_nr_pages(folio),
						    wst_live.config.sample_shift);

	if (continues_a_read(folio))
		return;
	if (far)
		WRITE_ONCE(stats->seeks,
			   READ_ONCE(stats->seeks) + (READ_ONCE(stats->seeking) ? BIT(shift) : 1));
	WRITE_ONCE(stats->seeking, far);
}
