// SPDX-License-Identifier: GPL-2.0-only
/* Hooks on pages that enter memory, from a file or from swap. */
#include <linux/pagemap.h>

#include "hooks/hooks.h"
#include "tracker/forget.h"

/* A tally and a name cost more than a smaller file is worth, until it is evicted. */
#define SMALL_PAGES	16

static const struct wst_kernel_rules rules = WST_KERNEL_RULES;

/* Interrupts are off. */
static __always_inline void note_text(const struct wst_event *event, struct folio *folio,
				      const struct wst_refault *refault)
{
	if (refault->shadow && wst_is_text(folio, event->nr)) {
		wst_count(event->lruvec, WST_FILE, WST_REFAULT_EXEC, refault->pages);
		WRITE_ONCE(event->stats->text, true);
	}
}

/* A tally that displaced another may soon go the same way, so it has to earn its name. */
static noinline void name_if_worth_it(struct wst_file_stats *stats, struct folio *folio, bool refault)
{
	if ((refault && !READ_ONCE(stats->floor)) ||
	    atomic_long_read(&stats->inserted) >= SMALL_PAGES)
		wst_name_file(stats, folio->mapping->host);
}

/* Interrupts are on again. */
static __always_inline void note_name(struct wst_file_stats *stats, struct folio *folio, bool refault)
{
	/* A plain read: wst_file_stats_set_name() looks again under the lock. */
	if (unlikely(data_race(stats->name_tries)))
		name_if_worth_it(stats, folio, refault);
}

/* By value, so that the caller's need not live in memory. */
static noinline void audit(struct folio *folio, struct wst_event event, struct wst_refault refault)
{
	wst_audit_insertion(folio, &event, &refault);
}

static __always_inline enum wst_insert_reason insert_reason(void)
{
	return lru_gen_in_fault() ? WST_FOR_FAULT : WST_FOR_READ;
}

static __always_inline void insert(struct folio *folio, enum wst_type type, enum wst_insert_reason need)
{
	struct wst_refault refault WST_UNSET;
	struct wst_event event WST_UNSET;
	unsigned long flags;

	local_irq_save(flags);
	if (!wst_describe(&event, folio, type, folio_nr_pages(folio))) {
		local_irq_restore(flags);
		return;
	}
	wst_track_open(&wst_live, &event, WST_TO_INSERT);
	wst_track_insertion(&wst_live, &rules, &event, need, &refault);
	if (type == WST_FILE)
		note_text(&event, folio, &refault);
	if (static_branch_unlikely(&wst_auditing))
		audit(folio, event, refault);
	local_irq_restore(flags);
	if (type == WST_FILE)
		note_name(event.stats, folio, refault.shadow);
}

static noinline void insert_anon(struct folio *folio, enum wst_insert_reason need)
{
	insert(folio, WST_ANON, need);
}

static noinline void insert_any_file(struct folio *folio)
{
	insert(folio, WST_FILE, insert_reason());
}

/* A page of a small file without shadows. Interrupts are off. */
static __always_inline bool is_of_no_note(struct folio *folio)
{
	struct wst_key key = wst_file_key(folio->mapping);

	return folio->index < SMALL_PAGES &&
	       i_size_read(folio->mapping->host) < SMALL_PAGES * PAGE_SIZE &&
	       !static_branch_unlikely(&wst_auditing) && !wst_has_shadows(&wst_live, &key);
}

/* Entered with interrupts off. */
static noinline void insert_uncached(struct folio *folio)
{
	bool skip = is_of_no_note(folio);

	local_irq_enable();
	if (!skip)
		insert_any_file(folio);
}

/* The common case: the file has shadows, and is used where it was last. */
static __always_inline void insert_file(struct folio *folio, unsigned int nr)
{
	struct wst_refault refault WST_UNSET;
	struct wst_event event WST_UNSET;

	local_irq_disable();
	if (static_branch_unlikely(&wst_auditing) ||
	    !wst_describe_cached(&event, folio, wst_folio_memcg(folio), nr) ||
	    !wst_lock_cached(&event, folio, nr)) {
		insert_uncached(folio);
		return;
	}
	wst_track_insertion(&wst_live, &rules, &event, insert_reason(), &refault);
	note_text(&event, folio, &refault);
	local_irq_enable();
	note_name(event.stats, folio, refault.shadow);
}

static noinline void insert_large(struct folio *folio)
{
	/* Reclaim never sees those. */
	if (!folio_test_hugetlb(folio))
		insert_file(folio, folio_nr_pages(folio));
}

/* The tracepoint. The folio is locked and charged, and interrupts are on. */
static void notrace on_insertion(void *data, struct folio *folio)
{
	if (unlikely(wst_folio_flags(folio) & BIT(PG_head)))
		insert_large(folio);
	else
		insert_file(folio, 1);
}

/* The tracepoint cannot tell a write from a read, so a write's shadows go before it fires. */
static void overwrite(struct address_space *mapping, struct folio *folio, pgoff_t index)
{
	struct wst_key key = wst_file_key(mapping);
	unsigned long flags;

	if (!wst_may_have_shadows(&wst_live, &key))
		return;
	local_irq_save(flags);
	wst_track_overwrite(&wst_live, &key, index, folio_nr_pages(folio));
	local_irq_restore(flags);
}

/*
 * on_add() ignores a call that has none of these gfp flags. It has to test for
 * __GFP_WRITE anyway, so widening this mask is cheaper than a static key would be.
 */
static gfp_t watched_gfp __read_mostly = __GFP_WRITE;
static wst_add_observer_fn __rcu *add_observer;

/**
 * wst_observe_adds() - have a function called whenever filemap_add_folio() is
 * @observer: the function, or NULL to remove it; there is room for one
 *
 * A layer above could attach a hook of its own, but with two callbacks on one function
 * ftrace searches all of its users at every call, which costs some 2,000 instructions.
 *
 * Context: may sleep. Callers take turns. A removed observer has returned when this does.
 */
void wst_observe_adds(wst_add_observer_fn *observer)
{
	rcu_assign_pointer(add_observer, observer);
	WRITE_ONCE(watched_gfp, observer ? (__force gfp_t)~0U : __GFP_WRITE);
	if (!observer)
		synchronize_rcu();
}

static noinline void add(gfp_t gfp, struct address_space *mapping, struct folio *folio,
			 pgoff_t index)
{
	wst_add_observer_fn *observer;

	rcu_read_lock();
	observer = rcu_dereference(add_observer);
	if (observer)
		observer(folio, gfp);
	rcu_read_unlock();
	if (gfp & __GFP_WRITE)
		overwrite(mapping, folio, index);
}

/* filemap_add_folio(mapping, folio, index, gfp) */
static __always_inline void on_add(const struct wst_args *args)
{
	gfp_t gfp = (__force gfp_t)args->arg[3];

	/* A plain read will do, since add() checks for itself what there is to do. */
	if (gfp & data_race(watched_gfp))
		add(gfp, (void *)args->arg[0], (void *)args->arg[1], args->arg[2]);
}

static noinline void count_partial_readahead(struct address_space *mapping)
{
	struct wst_key key = wst_file_key(mapping);
	struct wst_lruvec *lruvec;
	unsigned long flags;

	local_irq_save(flags);
	rcu_read_lock();
	lruvec = wst_memcg_lruvec(mem_cgroup_from_task(current) ?: wst_root_memcg, numa_mem_id(),
				  WST_FILE, 0);
	if (lruvec) {
		struct wst_file_stats *stats = wst_file_stats_get(&wst_live.stats_table, lruvec, &lruvec->last_stats[1],
						       &key);

		WRITE_ONCE(stats->partial_readaheads, READ_ONCE(stats->partial_readaheads) + 1);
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
		count_partial_readahead(ractl->mapping);
}

/*
 * The read of a locked and charged folio from swap: with the swap cache or
 * without, ahead or on demand, from a device or from zswap.
 */
static __always_inline void on_swap_in(const struct wst_args *args)
{
	insert_anon((void *)args->arg[WST_SWAP_FOLIO_ARG], insert_reason());
}

/*
 * __swap_writepage(). A page on its way out has no shadow yet, unless
 * zswap has just brought it back to write it to the device.
 */
static __always_inline void on_swap_write(const struct wst_args *args)
{
	insert_anon((void *)args->arg[WST_SWAP_FOLIO_ARG], WST_FOR_WRITEBACK);
}

WST_TRACEPOINT_HOOK(wst_insertion_hook, "mm_filemap_add_to_page_cache", on_insertion);
WST_EXPORT_HOOK(wst_add_hook, filemap_add_folio, on_add);
WST_FUNCTION_HOOK(wst_readahead_hook, "page_cache_ra_order", on_readahead);
WST_FUNCTION_HOOK(wst_swap_in_hook, WST_SWAP_READ, on_swap_in, .needs_swap = true);
WST_FUNCTION_HOOK(wst_swap_write_hook, "__swap_writepage", on_swap_write, .needs_swap = true);
