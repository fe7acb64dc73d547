// SPDX-License-Identifier: GPL-2.0-only
/* Hooks on what reclaim does: evict, activate, protect, write out and rotate. */
#include <linux/pagemap.h>

#include "hooks/hooks.h"

/* The nearest record at or above @lruvec that belongs to @memcg or an ancestor. */
static __always_inline struct wst_lruvec *target_of(struct wst_lruvec *lruvec,
						    struct mem_cgroup *memcg)
{
	/* A parent is always older than its child, and the root is the oldest. */
	u64 serial = (memcg ?: wst_root_memcg)->css.serial_nr;

	while (lruvec->serial > serial)
		lruvec = lruvec->parent;
	return lruvec;
}

/* Teardown or truncation has passed our hook already, and would not see a new shadow. */
static __always_inline bool is_going_away(struct folio *folio)
{
	struct inode *inode = folio->mapping->host;

	return unlikely(wst_inode_state(inode) & I_FREEING) ||
	       (unlikely(folio_pos(folio) >= i_size_read(inode)) && S_ISREG(inode->i_mode));
}

/* madvise() and DAMON evict without a reclaim_state. */
static __always_inline bool is_proactive(const struct wst_lruvec *lruvec, struct mem_cgroup *target)
{
	if (unlikely(!current->reclaim_state))
		return true;
	/* Only this task can make it equal or unequal, so a plain read will do. */
	if (likely(data_race(lruvec->proactive_reclaimer) != current))
		return false;
	barrier();
	return target;
}

/* Apart, as it would make every eviction spill a register. */
static noinline u64 reuse_of(const struct wst_lruvec *lruvec, struct folio *folio)
{
	if (READ_ONCE(lruvec->gens.mglru))
		return wst_eviction_use(wst_mglru_tier(folio), wst_mglru_is_hot(folio));
	/* The flag marks a page that has been active, so was used at least twice. */
	return folio_test_workingset(folio) ? wst_eviction_use(1, true) : 0;
}

static __always_inline u64 use_of(const struct wst_lruvec *lruvec, struct folio *folio)
{
	return unlikely(wst_folio_flags(folio) & WST_REUSE_FLAGS) ? reuse_of(lruvec, folio) : 0;
}

static noinline void evict_any(struct folio *folio, struct mem_cgroup *target)
{
	bool file = !folio_test_swapcache(folio);
	struct wst_eviction eviction WST_UNSET;
	struct wst_event event WST_UNSET;

	if (!wst_describe(&event, folio, file ? WST_FILE : WST_ANON, folio_nr_pages(folio)))
		return;
	eviction.target = target_of(event.lruvec, target);
	eviction.use = use_of(event.lruvec, folio);
	eviction.proactive = is_proactive(eviction.target, target);
	eviction.text = file && wst_is_text(folio, event.nr);
	wst_track_open(&wst_live, &event,
		       file && is_going_away(folio) ? WST_TO_DISCARD : WST_TO_EVICT);
	wst_track_eviction(&wst_live, &event, &eviction);
}

/* The common case: plain data goes for want of memory, and not the first of its file. */
static __always_inline bool evict_data(struct folio *folio, struct mem_cgroup *target,
				       unsigned int nr)
{
	struct mem_cgroup *memcg = wst_folio_memcg(folio);
	struct wst_eviction eviction WST_UNSET;
	struct wst_event event WST_UNSET;

	if (is_going_away(folio) || !wst_describe_cached(&event, folio, memcg, nr))
		return false;
	eviction.target = likely(target == memcg) ? event.lruvec : target_of(event.lruvec, target);
	if (is_proactive(eviction.target, target) || !wst_lock_cached(&event, folio, nr))
		return false;
	eviction.use = use_of(event.lruvec, folio);
	eviction.proactive = false;
	eviction.text = false;
	wst_track_eviction(&wst_live, &event, &eviction);
	return true;
}

static noinline void evict_unusual(struct folio *folio, struct mem_cgroup *target)
{
	unsigned int nr = folio_nr_pages(folio);

	if (folio_test_swapbacked(folio) || wst_is_text(folio, nr) ||
	    !evict_data(folio, target, nr))
		evict_any(folio, target);
}

/*
 * workingset_eviction(folio, target_memcg). Interrupts are off, the folio is
 * locked and frozen, and i_pages is held; for a file, i_lock too.
 */
static __always_inline void on_eviction(const struct wst_args *args)
{
	struct mem_cgroup *target = (void *)args->arg[1];
	struct folio *folio = (void *)args->arg[0];

	if (unlikely(wst_folio_flags(folio) & (BIT(PG_head) | BIT(PG_swapbacked))) ||
	    unlikely(mapping_mapped(folio->mapping)))
		evict_unusual(folio, target);
	else if (unlikely(!evict_data(folio, target, 1)))
		evict_any(folio, target);
}

static enum wst_type type_of(struct folio *folio)
{
	return folio_is_file_lru(folio) ? WST_FILE : WST_ANON;
}

/* Interrupts are off. */
static struct wst_lruvec *our_lruvec(struct lruvec *lruvec, enum wst_type type, unsigned int nr)
{
	return wst_memcg_lruvec(lruvec_memcg(lruvec), lruvec_pgdat(lruvec)->node_id, type, nr);
}

/* Likewise. NULL for kernel memory that is mapped to user space, such as an io_uring ring. */
static struct wst_lruvec *lruvec_of_folio(struct folio *folio, unsigned int nr)
{
	struct wst_lruvec *lruvec = NULL;
	struct mem_cgroup *memcg;

	rcu_read_lock();
	memcg = folio_memcg(folio);
	if (memcg)
		lruvec = wst_memcg_lruvec(memcg, folio_nid(folio), type_of(folio), nr);
	rcu_read_unlock();
	return lruvec;
}

static void note_cost(struct wst_lruvec *lruvec, enum wst_type type, unsigned int io,
		      unsigned int rotated)
{
	if (!lruvec)
		return;
	wst_count(lruvec, type, WST_PAGEOUT, io);
	wst_count(lruvec, type, WST_ROTATE, rotated);
	if (!READ_ONCE(lruvec->gens.mglru))
		wst_track_cost(&wst_live, lruvec, type, io, rotated);
}

/* workingset_activation(folio): a second access, under the classic LRU. It is not locked. */
static __always_inline void on_activation(const struct wst_args *args)
{
	struct folio *folio = (void *)args->arg[0];
	unsigned int nr = folio_nr_pages(folio);
	struct wst_lruvec *lruvec;
	unsigned long flags;

	local_irq_save(flags);
	lruvec = lruvec_of_folio(folio, nr);
	if (lruvec)
		wst_track_activation(lruvec, type_of(folio), nr);
	local_irq_restore(flags);
}

/* How the active list hands a folio down. A batch of nothing else was not scanned in vain. */
static bool looks_deactivated(struct folio *folio)
{
	return folio_test_workingset(folio) && !folio_test_active(folio) &&
	       !folio_test_reclaim(folio);
}

static noinline void put_back(struct list_head *list)
{
	struct folio *first = lru_to_folio(list), *folio;
	unsigned int active = 0, rotated = 0;
	struct wst_lruvec *lruvec;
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
	lruvec = lruvec_of_folio(first, active);
	if (lruvec && !READ_ONCE(lruvec->gens.mglru)) {
		wst_track_activation(lruvec, type_of(first), active);
		if (!deactivated)
			note_cost(lruvec, type_of(first), 0, rotated);
	}
	local_irq_restore(flags);
}

/*
 * move_folios_to_lru(), under lru_lock on older kernels. Its list is what reclaim
 * kept of one batch, all of one type and lruvec. A hook on workingset_age_nonresident()
 * would see the same activations, but would be paid for on every eviction.
 */
static __always_inline void on_putback(const struct wst_args *args)
{
	struct list_head *list = (void *)args->arg[WST_PUTBACK_LIST_ARG];

	if (!list_empty(list))
		put_back(list);
}

#if WST_REPORTS_COST
/*
 * lru_note_cost(lruvec, file, io, rotated). Reclaim calls it with what a batch
 * did. The kernel's refault verdicts call it too, but we have our own of those.
 */
static __always_inline void on_cost(const struct wst_args *args)
{
	unsigned int io = args->arg[2], rotated = WST_COST_OF_ROTATION ? args->arg[3] : 0;
	enum wst_type type = (u8)args->arg[1] ? WST_FILE : WST_ANON;
	unsigned long flags;

	if ((!io && !rotated) || !(current->flags & PF_MEMALLOC))
		return;
	local_irq_save(flags);
	note_cost(our_lruvec((void *)args->arg[0], type, 0), type, io, rotated);
	local_irq_restore(flags);
}

WST_FUNCTION_HOOK(wst_cost_hook, WST_NOTE_COST, on_cost);
#else
/* The tracepoint. Reclaim holds the folio, and has started to write it out. */
static void notrace on_pageout(void *data, struct folio *folio)
{
	unsigned long flags;

	local_irq_save(flags);
	note_cost(lruvec_of_folio(folio, 0), type_of(folio), folio_nr_pages(folio), 0);
	local_irq_restore(flags);
}

WST_TRACEPOINT_HOOK(wst_cost_hook, "mm_vmscan_write_folio", on_pageout);
#endif

/*
 * folio_inc_gen(lruvec, folio, ...), under lru_lock. MGLRU is about to count
 * the folio as protected, and may clear that count before our next event.
 */
static __always_inline void on_protect(const struct wst_args *args)
{
	struct folio *folio = (void *)args->arg[1];

	if (wst_mglru_counts_protection(folio))
		wst_memcg_sync((void *)args->arg[0], type_of(folio), wst_mglru_tier(folio),
			       folio_nr_pages(folio));
}

/* evict_folios(). Each batch may end a generation, though it evicts nothing. */
static __always_inline void on_batch(const struct wst_args *args)
{
	struct lruvec *lruvec = wst_batch_lruvec(args->arg);
	struct wst_lruvec *record;
	unsigned long flags;

	local_irq_save(flags);
	record = our_lruvec(lruvec, WST_FILE, 0);
	if (record && wst_gens_have_moved(&record->gens, lruvec, WST_ANON))
		our_lruvec(lruvec, WST_ANON, 0);
	local_irq_restore(flags);
}

/* try_to_free_mem_cgroup_pages(memcg, pages, gfp, options): for a limit, or on request. */
static __always_inline void on_memcg_reclaim(const struct wst_args *args)
{
	bool asked = args->arg[3] & MEMCG_RECLAIM_PROACTIVE;
	struct mem_cgroup *memcg = (void *)args->arg[0];
	static bool ever_asked;
	unsigned long flags;
	int nid;

	if (!asked && !READ_ONCE(ever_asked))
		return;
	if (asked)
		WRITE_ONCE(ever_asked, true);

	local_irq_save(flags);
	for_each_node_state(nid, N_MEMORY) {
		struct wst_lruvec *lruvec = asked ? wst_memcg_lruvec(memcg, nid, WST_FILE, 0) :
			wst_lruvec_find(&wst_live.tree, memcg->css.serial_nr, nid);

		if (lruvec && (asked || READ_ONCE(lruvec->proactive_reclaimer) == current))
			WRITE_ONCE(lruvec->proactive_reclaimer, asked ? current : NULL);
	}
	local_irq_restore(flags);
}

WST_FUNCTION_HOOK(wst_memcg_reclaim_hook, "try_to_free_mem_cgroup_pages", on_memcg_reclaim);
WST_FUNCTION_HOOK(wst_eviction_hook, "workingset_eviction", on_eviction);
WST_FUNCTION_HOOK(wst_activation_hook, "workingset_activation", on_activation);
WST_FUNCTION_HOOK(wst_putback_hook, "move_folios_to_lru", on_putback);
/* Its one constant argument is the last, so that clone takes the others in place. */
WST_FUNCTION_HOOK(wst_protect_hook, "folio_inc_gen", on_protect, .refines_mglru = true,
		  .alias = "folio_inc_gen.constprop.0");
WST_FUNCTION_HOOK(wst_batch_hook, "evict_folios", on_batch, .refines_mglru = true);
