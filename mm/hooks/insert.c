// SPDX-License-Identifier: GPL-2.0-only
/*
 * Hooks on pages that enter memory, from a file or from swap. If such a page has a shadow, it
 * is a refault.
 *
 * on_insertion() runs for every folio that enters the page cache. It tries insert_page(), and falls
 * back to insert(), which works for any folio; hooks/hooks.h explains the two paths.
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
	if (refault->shadow && wst_is_text(event->stats, folio))
		wst_batch_count(event->batch, WST_FILE, WST_REFAULT_EXEC, refault->pages);
}

/*
 * Looking up a path is costly. An entry that has replaced another, and so has a floor, may soon
 * be replaced in turn. One refault is therefore not enough for it: it needs the insertions.
 */
static noinline void name_if_worth_it(struct wst_file_stats *stats, struct folio *folio,
				      bool refaulted)
{
	if (((refaulted || atomic_long_read(&stats->reread)) && !READ_ONCE(stats->floor)) ||
	    atomic_long_read(&stats->inserted) >= SMALL_PAGES)
		wst_name_file(stats, folio->mapping);
}

static __always_inline bool needs_name(const struct wst_file_stats *stats)
{
	/* A plain read: wst_file_stats_set_name() looks again under the lock. */
	return data_race(stats->name_tries);
}

/* Name the file if it has no name yet. The caller has turned interrupts on again. */
static __always_inline void note_name(struct wst_file_stats *stats, struct folio *folio,
				      bool refaulted)
{
	if (unlikely(needs_name(stats)))
		name_if_worth_it(stats, folio, refaulted);
}

/* The structures are passed by value, so that the caller can keep its own in registers. */
static noinline void audit(struct folio *folio, struct wst_event event, struct wst_refault refault)
{
	wst_audit_insertion(folio, &event, &refault);
}

/* How many of the pages that a page cache folio stands for are read ahead by the current task. */
static __always_inline unsigned int pages_ahead(struct wst_task_batch *task, struct folio *folio,
						unsigned int pages, unsigned int shift)
{
	return wst_readahead_take(task->window, current->pid, folio->index, pages, shift) <<
	       wst_sample_folio_shift(pages, shift);
}

/* Count a seek in the stats of the file, if the insertion of @folio is one. Interrupts are off. */
static __always_inline void note_seek(const struct wst_event *event, struct folio *folio)
{
	struct wst_file_stats *stats = event->stats;
	bool far = wst_file_stats_move(stats, event->index << event->shift, wst_event_pages(event));

	if (!event->shift && unlikely(far))
		WRITE_ONCE(stats->seeks, READ_ONCE(stats->seeks) + 1);
	else if (event->shift && !event->ahead && unlikely(far || READ_ONCE(stats->seeking)))
		wst_note_sampled_seek(stats, folio, far);
}

/* Why a page cache folio is being read if it is no plain refault. This also counts a reread. */
static __always_inline enum wst_wait classify(const struct wst_event *event, struct folio *folio,
					      const struct wst_refault *refault)
{
	if (READ_ONCE(wst_live.invalidated.used) &&
	    wst_note_reread(folio, event->batch, event->stats, refault->pages))
		return WST_WAIT_REREAD;
	return refault->pages ? WST_WAIT_FILE : WST_WAIT_FIRST_READ;
}

/*
 * Count the pages for the current process, whose batch is @task, and mark the folio for whoever has
 * to wait for it. Interrupts are off.
 */
static __always_inline void note_reader(const struct wst_event *event, struct wst_task_batch *task,
					struct folio *folio, const struct wst_refault *refault)
{
	unsigned int thinning = wst_refault_thinning(refault);
	unsigned int pages = wst_event_pages(event);
	enum wst_wait reason = WST_WAIT_FILE;

	task->count[WST_PROC_INSERTED] += pages;
	task->count[WST_PROC_REFAULTED] += refault->pages;
	if (event->type == WST_ANON) {
		wst_mark_folio(event->batch, folio, WST_ANON,
			       refault->pages ? WST_WAIT_ANON : WST_WAIT_FIRST_READ, thinning, NULL);
		return;
	}
	if (event->ahead) {
		wst_batch_count(event->batch, WST_FILE, WST_AHEAD, event->ahead);
		wst_batch_count(event->batch, WST_FILE, WST_REFAULT_AHEAD, refault->ahead);
		task->count[WST_PROC_REFAULTED_AHEAD] += refault->ahead;
	}
	if (refault->pages != pages)
		wst_batch_count(event->batch, WST_FILE, WST_FRESH, pages - refault->pages);
	if (unlikely(!refault->pages || (refault->shadow & WST_SHADOW_UNMATCHED)))
		reason = classify(event, folio, refault);
	wst_mark_folio(event->batch, folio, WST_FILE, reason, thinning, event->stats);
}

static __always_inline enum wst_insert_reason insert_reason(void)
{
	return lru_gen_in_fault() ? WST_FOR_FAULT : WST_FOR_READ;
}

/* The slow path, for a locked and charged folio of either type. It need have no followed page. */
static __always_inline void insert(struct folio *folio, enum wst_type type,
				   enum wst_insert_reason reason)
{
	unsigned int pages = folio_nr_pages(folio);
	unsigned int nr = wst_followed_pages(folio, type, pages, wst_live.config.sample_shift);
	struct wst_refault refault = {};
	struct wst_event event WST_UNSET;
	struct wst_task_batch *task;
	unsigned long flags;

	if (!nr && !static_branch_unlikely(&wst_auditing))
		return;
	local_irq_save(flags);
	if (!wst_describe(&event, folio, type, nr)) {
		local_irq_restore(flags);
		return;
	}
	if (nr) {
		/*
		 * The stats of a file that is leaving are not in the table, so no mark can name
		 * them.
		 */
		task = reason == WST_FOR_WRITEBACK || event.leaving ? NULL :
		       wst_current_task(event.batch);
		if (task && type == WST_FILE)
			event.ahead = pages_ahead(task, folio, pages, event.shift);
		wst_track_find_stats(&wst_live, &event, WST_TO_INSERT);
		wst_track_open(&wst_live, &event, WST_TO_INSERT);
		wst_track_insertion(&wst_live, &rules, &event, reason, &refault);
		if (type == WST_FILE) {
			note_seek(&event, folio);
			note_text(&event, folio, &refault);
		}
		if (task)
			note_reader(&event, task, folio, &refault);
		else
			wst_mark_folio(event.batch, folio, type, WST_WAIT_FIRST_READ, 0, NULL);
	}
	if (static_branch_unlikely(&wst_auditing))
		audit(folio, event, refault);
	local_irq_restore(flags);
	if (type == WST_FILE && nr)
		note_name(event.stats, folio, refault.shadow);
}

static noinline void insert_anon_slow(struct folio *folio, enum wst_insert_reason reason)
{
	insert(folio, WST_ANON, reason);
}

static noinline void insert_file_slow(struct folio *folio)
{
	insert(folio, WST_FILE, insert_reason());
}

static __always_inline bool is_small(const struct address_space *mapping, pgoff_t index)
{
	return index < SMALL_PAGES && i_size_read(mapping->host) < SMALL_PAGES * PAGE_SIZE;
}

/*
 * Whether the insertion of @folio needs no file stats. While the audit is on all do, because the
 * kernel may have a shadow where we have none. Interrupts are off.
 */
static __always_inline bool is_small_without_shadows(struct folio *folio)
{
	struct wst_key key = wst_file_key(folio->mapping);

	return is_small(folio->mapping, folio->index) && !static_branch_unlikely(&wst_auditing) &&
	       !wst_has_shadows(&wst_live, &key);
}

/*
 * Count a folio of a small file without shadows, though not for the file: a million of them push
 * out as much as one large file does. Returns false if it is a reread, which is worth file stats
 * and has to take the slow path. Interrupts are off.
 */
static bool insert_small(struct folio *folio)
{
	unsigned int shift = wst_live.config.sample_shift, pages = folio_nr_pages(folio);
	unsigned int nr = wst_followed_pages(folio, WST_FILE, pages, shift) << shift;
	struct wst_key key = wst_file_key(folio->mapping);
	struct wst_task_batch *task;
	struct wst_batch *batch;

	if (READ_ONCE(wst_live.invalidated.used) &&
	    wst_invalidated_has(&wst_live.invalidated, &key, folio->index >> shift))
		return false;
	batch = wst_current_batch();
	if (!batch)
		return true;
	wst_mark_folio(batch, folio, WST_FILE, WST_WAIT_FIRST_READ, 0, NULL);
	task = wst_current_task(batch);
	task->count[WST_PROC_INSERTED] += nr;
	wst_batch_count(batch, WST_FILE, WST_FRESH, nr);
	wst_batch_count(batch, WST_FILE, WST_AHEAD, pages_ahead(task, folio, pages, shift));
	return true;
}

/* The fast path has failed. This is called with interrupts off, and turns them on. */
static noinline void insert_uncached(struct folio *folio, enum wst_type type)
{
	bool done = type == WST_FILE && is_small_without_shadows(folio) && insert_small(folio);

	local_irq_enable();
	if (type == WST_ANON)
		insert_anon_slow(folio, insert_reason());
	else if (!done)
		insert_file_slow(folio);
}

/*
 * The end of the fast path for a folio of @pages that is no part of a streak. Its file is locked.
 * This is called with interrupts off, and turns them on.
 */
static __always_inline void insert_cached(struct wst_event *event, struct folio *folio,
					  unsigned int pages)
{
	struct wst_task_batch *task = wst_current_task(event->batch);
	enum wst_insert_reason reason = insert_reason();
	struct wst_refault refault WST_UNSET;

	if (event->type == WST_FILE)
		event->ahead = pages_ahead(task, folio, pages, event->shift);
	wst_track_insertion(&wst_live, &rules, event, reason, &refault);
	if (event->type == WST_FILE) {
		note_seek(event, folio);
		note_text(event, folio, &refault);
	}
	note_reader(event, task, folio, &refault);
	if (pages == 1)
		wst_track_new_streak(&wst_live, event, reason, refault);
	local_irq_enable();
	if (event->type == WST_FILE)
		note_name(event->stats, folio, refault.shadow);
}

/* Define a copy of insert_cached() for one page, which takes all that it needs in registers. */
#define DEFINE_INSERT_PAGE(name, page_type, sample_shift)					\
static noinline void name(struct folio *folio, struct wst_batch *batch, struct wst_file *file,	\
			  struct wst_file_stats *stats)						\
{												\
	struct wst_event event WST_UNSET;							\
												\
	event.type = page_type;									\
	event.batch = batch;									\
	event.file = file;									\
	event.stats = stats;									\
	wst_locate(&event, folio, 1, sample_shift);						\
	insert_cached(&event, folio, 1);							\
}

DEFINE_INSERT_PAGE(insert_file_page, WST_FILE, 0)
DEFINE_INSERT_PAGE(insert_sampled_page, WST_FILE, wst_live.config.sample_shift)
DEFINE_INSERT_PAGE(insert_anon_page, WST_ANON, 0)

/*
 * Open the event for a folio of which @nr pages are followed, by the fast path: the file has
 * shadows, and its last event was in the same memcg and on the same node. This turns interrupts
 * off. If it returns false, the slow path has taken the folio, and they are on again. Only the slow
 * path reports an insertion to the audit.
 */
static __always_inline bool open_fast(struct wst_event *event, struct folio *folio,
				      enum wst_type type, unsigned int nr, unsigned int shift)
{
	local_irq_disable();
	if (!static_branch_unlikely(&wst_auditing) &&
	    wst_describe_cached(event, folio, wst_folio_memcg(folio), type, nr, shift) &&
	    wst_lock_cached(event, folio, nr, shift))
		return true;
	insert_uncached(folio, type);
	return false;
}

/* The fast path for one followed page. Unless it is part of a streak, @otherwise finishes it. */
static __always_inline void insert_page(struct folio *folio, enum wst_type type, unsigned int shift,
					typeof(insert_file_page) *otherwise)
{
	struct wst_event event WST_UNSET;
	struct wst_node *node;

	if (!open_fast(&event, folio, type, 1, shift))
		return;
	node = wst_streak_match(&wst_live, &event, insert_reason());
	if (unlikely(!node) || !wst_is_current_task(event.batch) ||
	    (type == WST_FILE &&
	     unlikely(wst_may_be_text(event.stats, folio) || needs_name(event.stats)))) {
		otherwise(folio, event.batch, event.file, event.stats);
		return;
	}
	if (type == WST_FILE) {
		event.ahead = pages_ahead(&event.batch->task, folio, 1, shift);
		note_seek(&event, folio);
	}
	wst_mark_folio(event.batch, folio, type, type == WST_FILE ? WST_WAIT_FILE : WST_WAIT_ANON, 0,
		       event.stats);
	wst_streak_add(&wst_live, &event, node);
	local_irq_enable();
}

static noinline void insert_followed_page(struct folio *folio)
{
	insert_page(folio, WST_FILE, wst_live.config.sample_shift, insert_sampled_page);
}

static noinline void insert_swapped_page(struct folio *folio)
{
	insert_page(folio, WST_ANON, 0, insert_anon_page);
}

static noinline void insert_large(struct folio *folio)
{
	unsigned int shift = wst_live.config.sample_shift, pages = folio_nr_pages(folio), nr;
	struct wst_event event WST_UNSET;

	/* Reclaim never evicts hugetlb folios. */
	if (folio_test_hugetlb(folio))
		return;
	nr = wst_followed_pages(folio, WST_FILE, pages, shift);
	if (!nr)
		insert_file_slow(folio);
	else if (open_fast(&event, folio, WST_FILE, nr, shift))
		insert_cached(&event, folio, pages);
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
		insert_page(folio, WST_FILE, 0, insert_file_page);
}

/* With sampling, this takes the place of on_insertion(). The audit has to see every folio. */
static void notrace on_sampled_insertion(void *data, struct folio *folio)
{
	if (unlikely(wst_folio_flags(folio) & BIT(PG_head)))
		insert_large(folio);
	else if (unlikely(wst_follows_page(folio, WST_FILE)))
		insert_followed_page(folio);
	else if (static_branch_unlikely(&wst_auditing))
		insert_file_slow(folio);
}

/*
 * A folio that is added in order to be written is no refault and no reread, but on_insertion()
 * cannot tell it from one that is read. So it is counted here, before that tracepoint fires, and
 * what we remember of its pages is removed.
 */
static void note_write(struct address_space *mapping, struct folio *folio, pgoff_t index)
{
	struct wst_key key = wst_file_key(mapping);
	unsigned int shift = wst_live.config.sample_shift;
	unsigned int nr = wst_sample_count(key.ino, index, folio_nr_pages(folio), shift);
	struct wst_batch *batch;
	unsigned long flags;
	u32 by;

	if (!nr)
		return;
	local_irq_save(flags);
	if (wst_may_have_shadows(&wst_live, &key))
		wst_track_overwrite(&wst_live, &key, index >> shift, nr);
	if (READ_ONCE(wst_live.invalidated.used))
		wst_invalidated_take(&wst_live.invalidated, &key, index >> shift, nr, &by);
	batch = wst_current_batch();
	if (batch)
		wst_current_task(batch)->count[WST_PROC_WRITTEN] += nr << shift;
	if (batch && !is_small(mapping, index)) {
		struct wst_file_stats *stats = wst_current_file_stats(batch, mapping);

		WRITE_ONCE(stats->written, READ_ONCE(stats->written) + (nr << shift));
	}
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
 * A layer above could share the function with a hook of its own, but then every insertion would
 * pay for the test whether it does.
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
		note_write(mapping, folio, index);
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

/*
 * On swap_read_folio(folio, ...), which older kernels call swap_readpage(). The kernel is about
 * to read a folio from swap. Every swap-in comes here: with or without the swap cache, by a
 * fault or by readahead, from a device or from zswap. Process context, with the folio locked
 * and charged.
 */
static __always_inline void on_swap_in(const struct wst_args *args)
{
	struct folio *folio = wst_used_arg(WST_FN_SWAP_READ, args->arg);

	/*
	 * The fast path turns interrupts on. A kprobe that is a breakpoint needs them to stay off.
	 */
	if (likely(!folio_test_large(folio) && !wst_live.config.sample_shift && !irqs_disabled()))
		insert_swapped_page(folio);
	else
		insert_anon_slow(folio, insert_reason());
	/*
	 * If its second argument is true, swap_readpage() itself sleeps until the bio completes,
	 * and on_swap_read_end() stops the timer. A folio outside the swap cache comes from a
	 * device such as zram, which needs no bio, so nothing would stop it.
	 */
	if (WST_SWAP_BIO_HAS_WAITER && (u8)args->arg[1] && folio_test_swapcache(folio))
		wst_begin_wait(folio);
}

/*
 * On __swap_writepage(folio, ...). The kernel is about to write a folio to the swap device.
 * Process context, often in reclaim, with the folio locked.
 *
 * A folio that reclaim is swapping out has no shadow yet, so nothing is counted for it. One
 * that has a shadow was evicted into zswap, which has just brought it back to write it to the
 * device. Nothing has mapped that one, which rules out most others without a search.
 */
static __always_inline void on_swap_write(const struct wst_args *args)
{
	struct folio *folio = wst_used_arg(WST_FN_SWAP_WRITE, args->arg);

	if (!folio_test_anon(folio))
		insert_anon_slow(folio, WST_FOR_WRITEBACK);
}

WST_TRACEPOINT_HOOK(wst_insertion_hook, WST_FN_INSERTION, on_insertion, .mode = WST_IF_EXACT);
WST_TRACEPOINT_HOOK(wst_sampled_insertion_hook, WST_FN_INSERTION, on_sampled_insertion,
		    .mode = WST_IF_SAMPLING);
WST_EXPORT_HOOK(wst_add_hook, WST_FN_ADD_FOLIO, filemap_add_folio, on_add, .per_page = true);
WST_FUNCTION_HOOK(wst_swap_in_hook, WST_FN_SWAP_READ, on_swap_in, .needs_swap = true,
		  .per_page = true);
WST_FUNCTION_HOOK(wst_swap_write_hook, WST_FN_SWAP_WRITE, on_swap_write, .needs_swap = true,
		  .per_page = true);
