// SPDX-License-Identifier: GPL-2.0-only
/*
 * Hooks on pages that enter memory, from a file or from swap. If such a page has a shadow, it
 * is a refault.
 *
 * on_insertion() runs for every folio that enters the page cache. It tries insert_file_fast(),
 * and falls back to insert(), which works for any folio; hooks/hooks.h explains the two paths.
 * Rare cases are noinline so that they cost the fast path no registers and no stack.
 */
#include <linux/pagemap.h>

#include "hooks/hooks.h"
#include "tracker/forget.h"

/*
 * A file of fewer pages is not worth an entry in the file stats until it is evicted, and a file
 * is not worth a name until it has refaulted or has had this many pages inserted.
 */
#define SMALL_PAGES	16

static const struct wst_kernel_rules rules = WST_KERNEL_RULES;

/* If the pages refaulted and are program text, count them as such. Interrupts are off. */
static __always_inline void note_text(const struct wst_event *event, struct folio *folio,
				      const struct wst_refault *refault)
{
	if (refault->shadow && wst_is_text(folio, event->nr)) {
		wst_count(event->lruvec, WST_FILE, WST_REFAULT_EXEC, refault->pages);
		WRITE_ONCE(event->stats->text, true);
	}
}

/*
 * Looking up a path is costly. An entry that has replaced another, and so has a floor, may soon
 * be replaced in turn. One refault is therefore not enough for it: it needs the insertions.
 */
static noinline void name_if_worth_it(struct wst_file_stats *stats, struct folio *folio,
				      bool refaulted)
{
	if ((refaulted && !READ_ONCE(stats->floor)) ||
	    atomic_long_read(&stats->inserted) >= SMALL_PAGES)
		wst_name_file(stats, folio->mapping);
}

/* Name the file if it has no name yet. The caller has turned interrupts on again. */
static __always_inline void note_name(struct wst_file_stats *stats, struct folio *folio,
				      bool refaulted)
{
	/* A plain read: wst_file_stats_set_name() looks again under the lock. */
	if (unlikely(data_race(stats->name_tries)))
		name_if_worth_it(stats, folio, refaulted);
}

/* The structures are passed by value, so that the caller can keep its own in registers. */
static noinline void audit(struct folio *folio, struct wst_event event, struct wst_refault refault)
{
	wst_audit_insertion(folio, &event, &refault);
}

static __always_inline enum wst_insert_reason insert_reason(void)
{
	return lru_gen_in_fault() ? WST_FOR_FAULT : WST_FOR_READ;
}

/* The slow path, for a locked and charged folio of either type. */
static __always_inline void insert(struct folio *folio, enum wst_type type,
				   enum wst_insert_reason reason)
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
	wst_track_insertion(&wst_live, &rules, &event, reason, &refault);
	if (type == WST_FILE)
		note_text(&event, folio, &refault);
	if (static_branch_unlikely(&wst_auditing))
		audit(folio, event, refault);
	local_irq_restore(flags);
	if (type == WST_FILE)
		note_name(event.stats, folio, refault.shadow);
}

static noinline void insert_anon(struct folio *folio, enum wst_insert_reason reason)
{
	insert(folio, WST_ANON, reason);
}

static noinline void insert_file_slow(struct folio *folio)
{
	insert(folio, WST_FILE, insert_reason());
}

/*
 * Whether the insertion of @folio can be ignored. While the audit is on none can, because the
 * kernel may have a shadow where we have none. Interrupts are off.
 */
static __always_inline bool is_small_without_shadows(struct folio *folio)
{
	struct wst_key key = wst_file_key(folio->mapping);

	return folio->index < SMALL_PAGES &&
	       i_size_read(folio->mapping->host) < SMALL_PAGES * PAGE_SIZE &&
	       !static_branch_unlikely(&wst_auditing) && !wst_has_shadows(&wst_live, &key);
}

/* The fast path has failed. This is called with interrupts off, and turns them on. */
static noinline void insert_uncached(struct folio *folio)
{
	bool skip = is_small_without_shadows(folio);

	local_irq_enable();
	if (!skip)
		insert_file_slow(folio);
}

/*
 * The fast path: the file has shadows, and its last event was in the same memcg and on the same
 * node. Called with interrupts on. Only the slow path reports an insertion to the audit.
 */
static __always_inline void insert_file_fast(struct folio *folio, unsigned int nr)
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
	/* Reclaim never evicts hugetlb folios. */
	if (!folio_test_hugetlb(folio))
		insert_file_fast(folio, folio_nr_pages(folio));
}

/*
 * On the tracepoint mm_filemap_add_to_page_cache(folio). The kernel has just put the folio in
 * the page cache, and has yet to read its data and to look at its own shadow. Process context,
 * with the folio locked and charged. i_pages has been unlocked, and interrupts are on.
 */
static void notrace on_insertion(void *data, struct folio *folio)
{
	if (unlikely(wst_folio_flags(folio) & BIT(PG_head)))
		insert_large(folio);
	else
		insert_file_fast(folio, 1);
}

/*
 * A folio that is added in order to be written is no refault, but on_insertion() cannot tell it
 * from one that is read. So its shadows are removed here, before that tracepoint fires.
 */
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
 * wst_observe_adds() - have a function called on entry to filemap_add_folio()
 * @observer: the function, or NULL to remove it; there can be only one
 *
 * A layer above could attach a hook of its own, but with two callbacks on one function ftrace
 * searches all of its users at every call, which costs some 2,000 instructions.
 *
 * Context: may sleep. The caller serializes calls. When a call with NULL returns, the old
 * observer is no longer running.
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

/*
 * On filemap_add_folio(mapping, folio, index, gfp). The kernel is about to charge a new folio
 * and put it in the page cache; __GFP_WRITE says that this is for a write. Process context.
 */
static __always_inline void on_add(const struct wst_args *args)
{
	gfp_t gfp = (__force gfp_t)args->arg[3];

	/* A plain read will do, since add() checks for itself what there is to do. */
	if (gfp & data_race(watched_gfp))
		add(gfp, (void *)args->arg[0], (void *)args->arg[1], args->arg[2]);
}

/* There is no folio yet, so count on the lruvec that the task's folios are likely to get. */
static noinline void count_readahead(struct address_space *mapping, bool around)
{
	struct wst_key key = wst_file_key(mapping);
	struct wst_lruvec *lruvec;
	unsigned long flags;

	local_irq_save(flags);
	rcu_read_lock();
	lruvec = wst_memcg_lruvec(mem_cgroup_from_task(current) ?: wst_root_memcg, numa_mem_id(),
				  WST_FILE, 0);
	if (lruvec) {
		struct wst_file_stats *stats = wst_file_stats_get(&wst_live.stats_table, lruvec,
								  &lruvec->last_stats[1], &key);
		unsigned long *count = around ? &stats->read_arounds : &stats->partial_readaheads;

		WRITE_ONCE(*count, READ_ONCE(*count) + 1);
	}
	rcu_read_unlock();
	local_irq_restore(flags);
}

/*
 * On page_cache_ra_order(ractl, ra, ...). The kernel has chosen the readahead window in ra, and
 * is about to read it. Process context.
 *
 * A window that is smaller than the maximum and not at the start of the file means that the
 * kernel thinks a sequential read has just begun. Scattered reads cause that again and again,
 * and so bring in pages that nobody asked for. The command's sizing allows for this by the
 * count.
 *
 * A page fault that misses the cache reads a whole window around its page, and marks the last
 * quarter for asynchronous readahead. Only faults raise mmap_miss.
 */
static __always_inline void on_readahead(const struct wst_args *args)
{
	struct readahead_control *ractl = (void *)args->arg[0];
	struct file_ra_state *ra = (void *)args->arg[1];

	if (ra->size < ra->ra_pages && ra->start)
		count_readahead(ractl->mapping, false);
	else if (ra->mmap_miss && ra->size == ra->ra_pages && ra->async_size == ra->ra_pages / 4)
		count_readahead(ractl->mapping, true);
}

/*
 * On swap_read_folio(folio, ...), which older kernels call swap_readpage(). The kernel is about
 * to read a folio from swap. Every swap-in comes here: with or without the swap cache, by a
 * fault or by readahead, from a device or from zswap. Process context, with the folio locked
 * and charged.
 */
static __always_inline void on_swap_in(const struct wst_args *args)
{
	insert_anon((void *)*wst_used_args(WST_FN_SWAP_READ, args->arg), insert_reason());
}

/*
 * On __swap_writepage(folio, ...). The kernel is about to write a folio to the swap device.
 * Process context, often in reclaim, with the folio locked.
 *
 * A folio that reclaim is swapping out has no shadow yet, so nothing is counted for it. One
 * that has a shadow was evicted into zswap, which has just brought it back to write it to the
 * device.
 */
static __always_inline void on_swap_write(const struct wst_args *args)
{
	insert_anon((void *)*wst_used_args(WST_FN_SWAP_WRITE, args->arg), WST_FOR_WRITEBACK);
}

WST_TRACEPOINT_HOOK(wst_insertion_hook, WST_FN_INSERTION, on_insertion);
WST_EXPORT_HOOK(wst_add_hook, WST_FN_ADD_FOLIO, filemap_add_folio, on_add);
WST_FUNCTION_HOOK(wst_readahead_hook, WST_FN_READAHEAD, on_readahead);
WST_FUNCTION_HOOK(wst_swap_in_hook, WST_FN_SWAP_READ, on_swap_in, .needs_swap = true);
WST_FUNCTION_HOOK(wst_swap_write_hook, WST_FN_SWAP_WRITE, on_swap_write, .needs_swap = true);
