// SPDX-License-Identifier: GPL-2.0-only
/* Hooks on pages that enter memory, from a file or from swap. */
#include <linux/pagemap.h>

#include "hooks.h"
#include "track.h"

/* A name costs more than a small file is worth, unless it refaults. */
#define PAGES_TO_NAME	16

/* By value, so that the caller's need not live in memory. */
static noinline void audit(struct folio *folio, struct wst_event event, struct wst_refault refault)
{
	wst_audit_insertion(folio, &event, &refault);
}

static __always_inline void insert(struct folio *folio, enum wst_type type, unsigned int nr,
				   enum wst_need need)
{
	struct wst_refault refault = {};
	struct wst_event event;
	unsigned long flags;

	local_irq_save(flags);
	if (wst_describe(&event, folio, type, nr)) {
		wst_track_insertion(&wst_live, &event, need, &refault);
		if (type == WST_FILE && refault.shadow && wst_is_text(folio, nr)) {
			wst_count(event.lruvec, type, WST_REFAULT_EXEC, refault.pages);
			WRITE_ONCE(refault.tally->text, true);
		}
		if (unlikely(READ_ONCE(wst_audit_slots)))
			audit(folio, event, refault);
	}
	local_irq_restore(flags);

	if (refault.tally && unlikely(READ_ONCE(refault.tally->name_tries)) &&
	    (refault.shadow || atomic_long_read(&refault.tally->inserted) >= PAGES_TO_NAME))
		wst_name_file(refault.tally, folio->mapping->host);
}

static __always_inline enum wst_need current_need(void)
{
	return lru_gen_in_fault() ? WST_FOR_FAULT : WST_FOR_READ;
}

static noinline void insert_any(struct folio *folio, enum wst_type type, enum wst_need need)
{
	insert(folio, type, folio_nr_pages(folio), need);
}

/* The tracepoint. The folio is locked and charged, and i_pages is not held. */
static void on_insertion(void *data, struct folio *folio)
{
	if (unlikely(folio_test_large(folio)))
		insert_any(folio, WST_FILE, current_need());
	else
		insert(folio, WST_FILE, 1, current_need());
}

static noinline void overwrite(struct address_space *mapping, struct folio *folio, pgoff_t index)
{
	struct wst_key key = wst_file_key(mapping);
	unsigned long flags;

	local_irq_save(flags);
	wst_track_overwrite(&wst_live, &key, index, folio_nr_pages(folio));
	local_irq_restore(flags);
}

/*
 * filemap_add_folio(mapping, folio, index, gfp). The tracepoint cannot tell a
 * write from a read, so a write's shadows are taken away before it fires.
 */
static __always_inline void on_add(const struct wst_args *args)
{
	if ((__force gfp_t)args->arg[3] & __GFP_WRITE)
		overwrite((void *)args->arg[0], (void *)args->arg[1], args->arg[2]);
}

static noinline void count_guess(struct address_space *mapping)
{
	struct wst_key key = wst_file_key(mapping);
	struct wst_lruvec *lruvec;
	unsigned long flags;

	local_irq_save(flags);
	rcu_read_lock();
	lruvec = wst_memcg_lruvec(mem_cgroup_from_task(current) ?: wst_root_memcg, numa_mem_id(),
				  WST_FILE, 0);
	if (lruvec) {
		struct wst_tally *tally = wst_tally_of(&wst_live.tallies, lruvec, &lruvec->tally[1],
						       &key);

		WRITE_ONCE(tally->guesses, READ_ONCE(tally->guesses) + 1);
	}
	rcu_read_unlock();
	local_irq_restore(flags);
}

/*
 * page_cache_ra_order(ractl, ra, ...). A short window in the middle of a file is
 * a guess that a stream has begun, which scattered reads keep setting off.
 */
static __always_inline void on_readahead(const struct wst_args *args)
{
	struct readahead_control *ractl = (void *)args->arg[0];
	struct file_ra_state *ra = (void *)args->arg[1];

	if (ra->size < ra->ra_pages && ra->start)
		count_guess(ractl->mapping);
}

/*
 * The read of a locked and charged folio from swap: with the swap cache or
 * without, ahead or on demand, from a device or from zswap.
 */
static __always_inline void on_swap_in(const struct wst_args *args)
{
	insert_any((void *)args->arg[0], WST_ANON, current_need());
}

/*
 * __swap_writepage(folio, ...). A page on its way out has no shadow yet, unless
 * zswap has just brought it back to write it to the device.
 */
static __always_inline void on_swap_write(const struct wst_args *args)
{
	insert_any((void *)args->arg[0], WST_ANON, WST_FOR_WRITEBACK);
}

WST_TRACEPOINT_HOOK(wst_insertion_hook, "mm_filemap_add_to_page_cache", on_insertion);
WST_EXPORT_HOOK(wst_add_hook, filemap_add_folio, on_add);
WST_FUNCTION_HOOK(wst_readahead_hook, "page_cache_ra_order", on_readahead);
WST_FUNCTION_HOOK(wst_swap_in_hook, WST_SWAP_READ, on_swap_in, .needs_swap = true);
WST_FUNCTION_HOOK(wst_swap_write_hook, "__swap_writepage", on_swap_write, .needs_swap = true);
