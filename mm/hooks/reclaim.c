// SPDX-License-Identifier: GPL-2.0-only
/*
 * Hooks on what reclaim does: it evicts, activates, protects, writes out and rotates pages.
 *
 * on_eviction() runs for every evicted folio. It tries evict_fast(), and falls back to
 * evict_slow(), which works for any folio; hooks/hooks.h explains the two paths. Rare cases are
 * noinline so that they cost the fast path no registers and no stack.
 */
#include <linux/pagemap.h>

#include "hooks/hooks.h"
#include "hooks/proactive.h"

/*
 * Our lruvec for the reclaim target @memcg, which is NULL in global reclaim. The target is the
 * memcg of @lruvec or an ancestor. If it has no lruvec of ours, this gives its nearest
 * ancestor's.
 */
static __always_inline struct wst_lruvec *target_of(struct wst_lruvec *lruvec,
						    struct mem_cgroup *memcg)
{
	/* A parent is created before its children, so serial numbers fall towards the root. */
	u64 serial = (memcg ?: wst_root_memcg)->css.serial_nr;

	while (lruvec->serial > serial)
		lruvec = lruvec->parent;
	return lruvec;
}

/*
 * Whether the folio's inode is being freed, or the folio lies beyond the end of a truncated
 * file. The hooks in forget.c may have run already, so nothing would remove a new shadow.
 */
static __always_inline bool is_going_away(struct folio *folio)
{
	struct inode *inode = folio->mapping->host;

	return unlikely(wst_inode_state(inode) & I_FREEING) ||
	       (unlikely(folio_pos(folio) >= i_size_read(inode)) && S_ISREG(inode->i_mode));
}

/* The folio's tier and workingset flag. */
static __always_inline u64 read_use(const struct wst_batch *batch, struct folio *folio)
{
	if (batch->mglru)
		return wst_eviction_use(wst_mglru_tier(folio), wst_mglru_is_hot(folio));
	/*
	 * The classic LRU has no tiers. PG_workingset marks a folio that has been active, and
	 * so was used at least twice, which is tier 1.
	 */
	return folio_test_workingset(folio) ? wst_eviction_use(1, true) : 0;
}

/*
 * Return @use for the folio's struct wst_eviction. For most folios it is 0, which one test of the
 * flags shows.
 */
static __always_inline u64 use_of(const struct wst_batch *batch, struct folio *folio)
{
	return unlikely(wst_folio_flags(folio) & WST_REUSE_FLAGS) ? read_use(batch, folio) : 0;
}

/*
 * The slow path, for any folio of which a page is followed. The context is that of on_eviction().
 */
static noinline void evict_slow(struct folio *folio, struct mem_cgroup *target)
{
	enum wst_type type = folio_test_swapcache(folio) ? WST_ANON : WST_FILE;
	struct wst_eviction eviction WST_UNSET;
	struct wst_event event WST_UNSET;
	bool file = type == WST_FILE;

	if (!wst_describe(&event, folio, type,
			  wst_followed_pages(folio, type, folio_nr_pages(folio),
					     wst_live.config.sample_shift)))
		return;
	wst_batch_aim(&wst_live, event.batch, target_of(wst_event_lruvec(&event), target));
	eviction.deep = event.batch->aim.clock->lruvec->depth > WST_MAX_DEPTH;
	if (!eviction.deep)
		event.batch->aim.memcg = (unsigned long)target;
	eviction.use = use_of(event.batch, folio);
	eviction.proactive = wst_is_proactive(target);
	if (unlikely(eviction.proactive)) {
		wst_current_task(event.batch)->count[WST_PROC_RECLAIMED] += wst_event_pages(&event);
		if (wst_is_by_age())
			wst_batch_count(event.batch, type, WST_EVICT_FIT, wst_event_pages(&event));
	}
	wst_track_find_stats(&wst_live, &event, WST_TO_EVICT);
	eviction.text = file && wst_is_text(event.stats, folio);
	wst_track_open(&wst_live, &event,
		       file && is_going_away(folio) ? WST_TO_DISCARD : WST_TO_EVICT);
	wst_track_eviction(&wst_live, &event, &eviction);
}

/*
 * The fast path, for a folio of which @nr pages are followed. It applies if the file is in the
 * cache of recent files and is not program text, and the eviction has the same target as the last
 * and is not proactive. Returns false if it does not apply, and the eviction has then not been
 * counted.
 */
static __always_inline bool evict_fast(struct folio *folio, struct mem_cgroup *target,
				       enum wst_type type, unsigned int nr, unsigned int shift)
{
	struct mem_cgroup *memcg = wst_folio_memcg(folio);
	struct wst_eviction eviction WST_UNSET;
	struct wst_event event WST_UNSET;

	if ((type == WST_FILE && is_going_away(folio)) ||
	    !wst_describe_cached(&event, folio, memcg, type, nr, shift) ||
	    (type == WST_FILE && unlikely(wst_may_be_text(event.stats, folio))))
		return false;
	if (unlikely(event.batch->aim.memcg != (unsigned long)target) || wst_is_proactive(target) ||
	    !wst_lock_cached(&event, folio, nr, shift))
		return false;
	eviction.use = use_of(event.batch, folio);
	eviction.deep = false;
	eviction.proactive = false;
	eviction.text = false;
	wst_track_eviction(&wst_live, &event, &eviction);
	return true;
}

static noinline void evict_anon_page(struct folio *folio, struct mem_cgroup *target)
{
	if (unlikely(!evict_fast(folio, target, WST_ANON, 1, 0)))
		evict_slow(folio, target);
}

static noinline void evict_sampled_page(struct folio *folio, struct mem_cgroup *target)
{
	if (unlikely(!evict_fast(folio, target, WST_FILE, 1, wst_live.config.sample_shift)))
		evict_slow(folio, target);
}

/* For a folio that is large or swap-backed, whether or not any of its pages is followed. */
static noinline void evict_any(struct folio *folio, struct mem_cgroup *target)
{
	enum wst_type type = folio_test_swapcache(folio) ? WST_ANON : WST_FILE;
	unsigned int shift = wst_live.config.sample_shift;
	unsigned int nr = wst_followed_pages(folio, type, folio_nr_pages(folio), shift);

	if (nr && (folio_test_swapbacked(folio) || !evict_fast(folio, target, WST_FILE, nr, shift)))
		evict_slow(folio, target);
}

#define UNCOMMON	(BIT(PG_head) | BIT(PG_swapbacked))

/*
 * On workingset_eviction(folio, target_memcg). Reclaim is about to remove the folio from the
 * page cache or the swap cache, and is making its own shadow. target_memcg is the reclaim
 * target, or NULL. The folio is locked and its reference count is frozen. Interrupts are off,
 * and i_pages is locked, as is the inode's i_lock for a file.
 */
static __always_inline void on_eviction(const struct wst_args *args)
{
	struct mem_cgroup *target = (void *)args->arg[1];
	struct folio *folio = (void *)args->arg[0];

	if (likely(!(wst_folio_flags(folio) & UNCOMMON))) {
		if (unlikely(!evict_fast(folio, target, WST_FILE, 1, 0)))
			evict_slow(folio, target);
	} else if (!folio_test_large(folio) && folio_test_swapcache(folio)) {
		evict_anon_page(folio, target);
	} else {
		evict_any(folio, target);
	}
}

/* With sampling, this takes the place of on_eviction(). */
static __always_inline void on_sampled_eviction(const struct wst_args *args)
{
	struct folio *folio = (void *)args->arg[0];

	if (unlikely(wst_folio_flags(folio) & UNCOMMON))
		evict_any(folio, (void *)args->arg[1]);
	else if (unlikely(wst_follows_page(folio, WST_FILE)))
		evict_sampled_page(folio, (void *)args->arg[1]);
}

static enum wst_type type_of(struct folio *folio)
{
	return folio_is_file_lru(folio) ? WST_FILE : WST_ANON;
}

/* The batch for the kernel's @lruvec. Ours is refreshed if that is due. Interrupts are off. */
static struct wst_batch *batch_of(struct lruvec *lruvec, enum wst_type type)
{
	return wst_memcg_batch(lruvec_memcg(lruvec), lruvec_pgdat(lruvec)->node_id, type, 0);
}

/*
 * Likewise for @nr pages of a folio that need not be locked. NULL if the folio has no memcg, like
 * kernel memory that is mapped to user space: an io_uring ring, for example.
 */
static struct wst_batch *batch_of_folio(struct folio *folio, unsigned int nr)
{
	struct wst_batch *batch = NULL;
	struct mem_cgroup *memcg;

	rcu_read_lock();
	memcg = folio_memcg(folio);
	if (memcg)
		batch = wst_memcg_batch(memcg, folio_nid(folio), type_of(folio), nr);
	rcu_read_unlock();
	return batch;
}

/* Count pages written out and rotated. Only the classic LRU makes a reclaim cost of them. */
static void note_cost(struct wst_batch *batch, enum wst_type type, unsigned int io,
		      unsigned int rotated)
{
	if (!batch)
		return;
	wst_batch_add(batch, type, WST_PAGEOUT, io);
	wst_batch_add(batch, type, WST_ROTATE, rotated);
	if (!batch->mglru)
		wst_track_cost(&wst_live.config.rules, batch, type, io, rotated);
}

/*
 * On workingset_activation(folio). Under the classic LRU, folio_mark_accessed() has seen a
 * second access to an inactive folio, and is moving it to the active list. The caller has a
 * reference to the folio, but need not have locked it. Interrupts may be on or off.
 */
static __always_inline void on_activation(const struct wst_args *args)
{
	struct folio *folio = (void *)args->arg[0];
	unsigned int nr = folio_nr_pages(folio);
	struct wst_batch *batch;
	unsigned long flags;

	local_irq_save(flags);
	batch = batch_of_folio(folio, nr);
	if (batch)
		wst_track_activation(batch, type_of(folio), nr);
	local_irq_restore(flags);
}

/*
 * Whether the folio has the flags that shrink_active_list() leaves on one that it deactivates.
 * A batch of only deactivated folios does not count as rotation.
 */
static bool looks_deactivated(struct folio *folio)
{
	return folio_test_workingset(folio) && !folio_test_active(folio) &&
	       !folio_test_reclaim(folio);
}

/*
 * Count the active folios on @list as activations. On a kernel that has no lru_note_cost() to
 * hook, also count the whole batch as rotated, unless it was only deactivated.
 */
static noinline void put_back(struct list_head *list)
{
	struct folio *first = lru_to_folio(list), *folio;
	unsigned int active = 0, rotated = 0;
	struct wst_batch *batch;
	bool deactivated = true;
	unsigned long flags;

	list_for_each_entry(folio, list, lru) {
		if (folio_test_active(folio))
			active += folio_nr_pages(folio);
		if (!WST_REPORTS_COST) {
			rotated += folio_nr_pages(folio);
			deactivated &= looks_deactivated(folio);
		}
	}
	if (!active && deactivated)
		return;

	local_irq_save(flags);
	batch = batch_of_folio(first, active);
	if (batch && !batch->mglru) {
		wst_track_activation(batch, type_of(first), active);
		if (!deactivated)
			note_cost(batch, type_of(first), 0, rotated);
	}
	local_irq_restore(flags);
}

/*
 * On move_folios_to_lru(lruvec, list), which takes only the list since 7.1. Reclaim is putting
 * back the folios that it kept of one batch, which all have the same type and lruvec. Older
 * kernels hold lru_lock here.
 *
 * A hook on workingset_age_nonresident() would see the same activations, but that function also
 * runs for every eviction, so the hook would cost more.
 */
static __always_inline void on_putback(const struct wst_args *args)
{
	struct list_head *list = wst_used_arg(WST_FN_PUTBACK, args->arg);

	if (!list_empty(list))
		put_back(list);
}

#if WST_REPORTS_COST
static noinline void note_reported_cost(struct lruvec *lruvec, enum wst_type type, unsigned int io,
					unsigned int rotated)
{
	unsigned long flags;

	local_irq_save(flags);
	note_cost(batch_of(lruvec, type), type, io, rotated);
	local_irq_restore(flags);
}

/*
 * On lru_note_cost(lruvec, file, nr_io, nr_rotated), which later kernels call
 * lru_note_cost_unlock_irq() and enter with lru_lock held. Under the classic LRU, reclaim reports
 * how many pages of a batch it wrote out and rotated. Process context.
 *
 * The kernel also reports a cost when it restores a refaulted folio. The tracker adds that cost
 * from its own verdicts, so calls from outside reclaim, without PF_MEMALLOC, are ignored.
 */
static __always_inline void on_cost(const struct wst_args *args)
{
	unsigned int io = args->arg[2], rotated = WST_COST_OF_ROTATION ? args->arg[3] : 0;

	if ((io || rotated) && current->flags & PF_MEMALLOC)
		note_reported_cost((void *)args->arg[0], (u8)args->arg[1] ? WST_FILE : WST_ANON, io,
				   rotated);
}

WST_FUNCTION_HOOK(wst_cost_hook, WST_FN_COST, on_cost);
#else
/*
 * On the tracepoint mm_vmscan_write_folio(folio), in a kernel that has no lru_note_cost().
 * Reclaim has isolated the folio and has started to write it out. Process context.
 */
static void notrace on_pageout(void *data, struct folio *folio)
{
	unsigned long flags;

	local_irq_save(flags);
	note_cost(batch_of_folio(folio, 0), type_of(folio), folio_nr_pages(folio), 0);
	local_irq_restore(flags);
}

WST_TRACEPOINT_HOOK(wst_cost_hook, WST_FN_COST, on_pageout);
#endif

/*
 * On folio_inc_gen(lruvec, folio, ...). MGLRU is moving a folio out of the oldest generation
 * without evicting it, and holds lru_lock. If it does so for the folio's tier, it counts the
 * folio as protected. It may clear that count before our next event, so we note it here.
 * The hook cannot see the reason for the move, and takes the folio's tier to be the
 * reason.
 */
static __always_inline void on_protect(const struct wst_args *args)
{
	struct folio *folio = (void *)args->arg[1];

	if (wst_mglru_counts_protection(folio))
		wst_memcg_note_protection((void *)args->arg[0], type_of(folio),
					  wst_mglru_tier(folio), folio_nr_pages(folio));
}

/*
 * On evict_folios(..., lruvec, ...). MGLRU is about to isolate and evict a batch of folios.
 * Process context, in reclaim, before lru_lock is taken.
 *
 * A batch can end a generation without evicting anything, and so without an event. The PID
 * controller's averages decay each time, so we must not miss one. Getting the batch syncs our
 * lruvec if the generations of the given type have moved.
 */
static __always_inline void on_batch(const struct wst_args *args)
{
	struct lruvec *lruvec = wst_used_arg(WST_FN_BATCH, args->arg);
	struct wst_batch *batch;
	unsigned long flags;

	local_irq_save(flags);
	batch = batch_of(lruvec, WST_FILE);
	if (batch && wst_batch_is_behind(batch, lruvec, WST_ANON))
		batch_of(lruvec, WST_ANON);
	local_irq_restore(flags);
}

WST_FUNCTION_HOOK(wst_eviction_hook, WST_FN_EVICTION, on_eviction, .mode = WST_IF_EXACT);
WST_FUNCTION_HOOK(wst_sampled_eviction_hook, WST_FN_EVICTION, on_sampled_eviction,
		  .mode = WST_IF_SAMPLING);
WST_FUNCTION_HOOK(wst_activation_hook, WST_FN_ACTIVATION, on_activation);
WST_FUNCTION_HOOK(wst_putback_hook, WST_FN_PUTBACK, on_putback);
WST_FUNCTION_HOOK(wst_protect_hook, WST_FN_PROTECT, on_protect, WST_REFINES_MGLRU);
WST_FUNCTION_HOOK(wst_batch_hook, WST_FN_BATCH, on_batch, WST_REFINES_MGLRU);
