// SPDX-License-Identifier: GPL-2.0-only
/* Hooks on pages that are dropped from the cache though their file stays, and on their rereads. */
#include <linux/pagemap.h>

#include "hooks/hooks.h"
#include "tracker/forget.h"

/* The most entries of a file's page cache that one hook looks at. */
#define MAX_FOLIOS	1024

/*
 * A page that was only written or read ahead is not read "again", and a careful writer drops those
 * all the time. Under either LRU, a use leaves one of these flags.
 *
 * The folio may have been freed and reused as a tail page, on which folio_flags() stops a debug
 * kernel. So the word is read directly.
 */
static bool was_used(struct folio *folio)
{
	return READ_ONCE(*(unsigned long *)&folio->flags) &
	       (BIT(PG_referenced) | BIT(PG_active) | WST_REUSE_FLAGS);
}

/* Count @nr pages that the current process drops, and return its ticket. Any context. */
static u32 count_for_dropper(unsigned long nr)
{
	struct wst_task_batch *task;
	struct wst_batch *batch;
	unsigned long flags;
	u32 ticket = 0;

	local_irq_save(flags);
	batch = wst_current_batch();
	if (batch) {
		task = wst_current_task(batch);
		task->count[WST_PROC_INVALIDATED] += nr;
		ticket = READ_ONCE(task->stats->ticket);
	}
	local_irq_restore(flags);
	return ticket;
}

/* The current process drops the folio of @nr pages at @index. */
static void drop(const struct wst_key *key, pgoff_t index, unsigned int nr)
{
	unsigned int shift = wst_live.config.sample_shift;

	nr = wst_sample_count(key->ino, index, nr, shift);
	if (nr)
		wst_invalidated_add(&wst_live.invalidated, key, index >> shift, nr,
				    count_for_dropper(nr << shift));
}

static noinline void drop_folio(struct address_space *mapping, struct folio *folio)
{
	struct wst_key key = wst_file_key(mapping);

	drop(&key, folio->index, folio_nr_pages(folio));
}

/* Reclaim invalidates too, to free an inode. And shared memory has nothing to be read from. */
static bool is_deliberate(const struct address_space *mapping)
{
	return !(current->flags & PF_MEMALLOC) && mapping->host && wst_can_refault(mapping);
}

/*
 * On remove_mapping(mapping, folio). fadvise() or drop_caches has found the folio clean and unused,
 * and is about to remove it. Process context, with the folio locked.
 */
static __always_inline void on_remove_mapping(const struct wst_args *args)
{
	struct address_space *mapping = (void *)args->arg[0];
	struct folio *folio = (void *)args->arg[1];

	if (was_used(folio) && is_deliberate(mapping))
		drop_folio(mapping, folio);
}

/*
 * The kernel is about to drop all folios of @mapping from @start up to @end, because their data has
 * changed. It does not pass remove_mapping() for that. Process context.
 *
 * The folios are neither locked nor referenced, and RCU keeps only the tree's nodes in memory. So
 * the flags of one that is being freed may be anything, and its size is taken from the tree. Of a
 * long range only the start is looked at, and stands for the rest.
 */
void wst_note_changed_range(struct address_space *mapping, pgoff_t start, pgoff_t end)
{
	unsigned long cached = READ_ONCE(mapping->nrpages), seen = 0, used = 0;
	XA_STATE(xas, &mapping->i_pages, start);
	int left = MAX_FOLIOS;
	struct folio *folio;
	struct wst_key key;

	if (!cached || !is_deliberate(mapping))
		return;
	key = wst_file_key(mapping);
	rcu_read_lock();
	xas_for_each(&xas, folio, end - 1) {
		unsigned int nr;

		if (!left--)
			break;
		if (xas_retry(&xas, folio) || xa_is_value(folio))
			continue;
		nr = BIT(xa_get_order(&mapping->i_pages, xas.xa_index));
		seen += nr;
		if (!was_used(folio))
			continue;
		used += nr;
		drop(&key, round_down(xas.xa_index, nr), nr);
	}
	rcu_read_unlock();
	if (left < 0 && used && cached > seen) {
		unsigned long rest = mult_frac(min(cached - seen, end - xas.xa_index), used, seen);

		wst_invalidated_add_bulk(&wst_live.invalidated, &key, WST_BULK_UNLISTED, rest,
					 cached, count_for_dropper(rest));
	}
}

/*
 * fadvise() or drop_caches is about to invalidate @mapping from @start up to @end. Process context.
 *
 * drop_caches is known by how it calls: for the whole file, with the filesystem's s_umount held,
 * and without asking for a count of the pages that stay, as fadvise() does.
 */
void wst_note_dropped_range(struct address_space *mapping, pgoff_t start, pgoff_t end,
			    bool counts_failures)
{
	struct wst_batch *batch = NULL;
	unsigned long flags;
	struct wst_key key;
	bool evicted;

	if (mapping_empty(mapping) || !is_deliberate(mapping))
		return;
	key = wst_file_key(mapping);
	local_irq_save(flags);
	if (!start && end == ULONG_MAX && !counts_failures &&
	    rwsem_is_locked(&mapping->host->i_sb->s_umount))
		batch = wst_current_batch();
	if (batch)
		WRITE_ONCE(wst_current_task(batch)->stats->proc.drop_caches, true);
	evicted = wst_has_shadows(&wst_live, &key);
	local_irq_restore(flags);
	if (evicted)
		wst_invalidated_add_bulk(&wst_live.invalidated, &key, WST_BULK_EVICTED, end - start,
					 DIV_ROUND_UP(i_size_read(mapping->host), PAGE_SIZE),
					 count_for_dropper(0));
}

/**
 * wst_note_reread() - count the pages of an inserted folio that somebody had invalidated
 * @folio: the folio, which is locked
 * @batch: the batch of the lruvec that it counts on
 * @stats: its file's stats there
 * @refaulted: how many of its pages refault after the kernel has freed their shadows; 0 for a folio
 *     that is no refault
 *
 * Context: interrupts off.
 * Return: whether there were any.
 */
bool wst_note_reread(struct folio *folio, struct wst_batch *batch, struct wst_file_stats *stats,
		     unsigned int refaulted)
{
	struct wst_event event = { .type = WST_FILE, .batch = batch, .stats = stats };
	unsigned int shift = wst_live.config.sample_shift;

	wst_locate(&event, folio, wst_followed_pages(folio, WST_FILE, folio_nr_pages(folio), shift),
		   shift);
	return wst_track_reread(&wst_live, &event, refaulted);
}

WST_FUNCTION_HOOK(wst_remove_mapping_hook, WST_FN_REMOVE_MAPPING, on_remove_mapping,
		  .optional = "pages that are dropped and read again will not be counted");
