// SPDX-License-Identifier: GPL-2.0-only
/* Hooks on what reclaim does: evict, activate, protect, write out and rotate. */
#include <linux/pagemap.h>

#include "hooks.h"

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

	return unlikely(inode->i_state & I_FREEING) ||
	       (unlikely(folio_pos(folio) >= i_size_read(inode)) && S_ISREG(inode->i_mode));
}

/* madvise() and DAMON evict without a reclaim_state. */
static __always_inline bool is_proactive(const struct wst_lruvec *lruvec, struct mem_cgroup *target)
{
	return unlikely(!current->reclaim_state) ||
	       (unlikely(READ_ONCE(lruvec->asker) == current) && target);
}

static __always_inline u64 use_of(const struct wst_lruvec *lruvec, struct folio *folio)
{
	unsigned int refs;

	/* The flag marks a page that has been active, so was used at least twice. */
	if (!data_race(lruvec->gens.mglru))
		return folio_test_workingset(folio) ? wst_shadow_use(1, true) : 0;
	refs = wst_mglru_refs(folio);
	return likely(!refs) ? 0 : wst_shadow_use(wst_tier(refs + 1), refs >= WST_MGLRU_HOT_REFS);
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
	struct wst_eviction eviction WST_UNSET;
	struct wst_event event WST_UNSET;

	if (is_going_away(folio) || !wst_recall(&event, folio, nr))
		return false;
	eviction.target = likely(target == wst_folio_memcg(folio)) ? event.lruvec :
			  target_of(event.lruvec, target);
	if (is_proactive(eviction.target, target) || !wst_reopen(&event, folio, nr))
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
static struct wst_lruvec *record_of(struct lruvec *lruvec, enum wst_type type, unsigned int nr)
{
	return wst_memcg_lruvec(lruvec_memcg(lruvec), lruvec_pgdat(lruvec)->node_id, type, nr);
}

/* workingset_activation(folio): a second access, under the classic LRU. It is not locked. */
static __always_inline void on_activation(const struct wst_args *args)
{
	struct folio *folio = (void *)args->arg[0];
	unsigned int nr = folio_nr_pages(folio);
	struct wst_lruvec *lruvec = NULL;
	struct mem_cgroup *memcg;
	unsigned long flags;

	local_irq_save(flags);
	rcu_read_lock();
	/* It may be kernel memory that is mapped to user space, such as an io_uring ring. */
	memcg = folio_memcg(folio);
	if (memcg)
		lruvec = wst_memcg_lruvec(memcg, folio_nid(folio), type_of(folio), nr);
	if (lruvec)
		wst_track_activation(lruvec, type_of(folio), nr);
	rcu_read_unlock();
	local_irq_restore(flags);
}

/*
 * move_folios_to_lru(lruvec, list), under lru_lock. The list is what reclaim
 * kept of one batch, all of one type. A hook on workingset_age_nonresident()
 * would see the same activations, but would be paid for on every eviction.
 */
static __always_inline void on_putback(const struct wst_args *args)
{
	struct lruvec *lruvec = (void *)args->arg[0];
	struct list_head *list = (void *)args->arg[1];
	enum wst_type type = WST_FILE;
	struct wst_lruvec *record;
	struct folio *folio;
	unsigned int nr = 0;

	if (wst_mglru_enabled(lruvec))
		return;
	list_for_each_entry(folio, list, lru) {
		if (folio_test_active(folio)) {
			nr += folio_nr_pages(folio);
			type = type_of(folio);
		}
	}
	record = nr ? record_of(lruvec, type, nr) : NULL;
	if (record)
		wst_track_activation(record, type, nr);
}

/*
 * lru_note_cost(lruvec, file, io, rotated). Reclaim calls it with what a batch
 * did. The kernel's refault verdicts call it too, but we have our own of those.
 */
static __always_inline void on_cost(const struct wst_args *args)
{
	unsigned int io = args->arg[2], rotated = WST_COST_OF_ROTATION ? args->arg[3] : 0;
	enum wst_type type = (u8)args->arg[1] ? WST_FILE : WST_ANON;
	struct wst_lruvec *lruvec;
	unsigned long flags;

	if ((!io && !rotated) || !(current->flags & PF_MEMALLOC))
		return;
	local_irq_save(flags);
	lruvec = record_of((void *)args->arg[0], type, 0);
	if (lruvec) {
		wst_count(lruvec, type, WST_PAGEOUT, io);
		wst_count(lruvec, type, WST_ROTATE, rotated);
		wst_track_cost(&wst_live, lruvec, type, io, rotated);
	}
	local_irq_restore(flags);
}

/*
 * folio_inc_gen(lruvec, folio, ...), under lru_lock. MGLRU is about to count
 * the folio as protected, and may clear that count before our next event.
 */
static __always_inline void on_protect(const struct wst_args *args)
{
	struct folio *folio = (void *)args->arg[1];
	unsigned int tier = wst_tier(wst_mglru_refs(folio) + 1);

	if (tier)
		wst_memcg_sync((void *)args->arg[0], type_of(folio), tier, folio_nr_pages(folio));
}

/* evict_folios(lruvec, ...). Each batch may end a generation, though it evicts nothing. */
static __always_inline void on_batch(const struct wst_args *args)
{
	struct lruvec *lruvec = (void *)args->arg[0];
	unsigned long flags;

	local_irq_save(flags);
	record_of(lruvec, WST_ANON, 0);
	record_of(lruvec, WST_FILE, 0);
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

		if (lruvec && (asked || READ_ONCE(lruvec->asker) == current))
			WRITE_ONCE(lruvec->asker, asked ? current : NULL);
	}
	local_irq_restore(flags);
}

WST_FUNCTION_HOOK(wst_memcg_reclaim_hook, "try_to_free_mem_cgroup_pages", on_memcg_reclaim);
WST_FUNCTION_HOOK(wst_eviction_hook, "workingset_eviction", on_eviction);
WST_FUNCTION_HOOK(wst_activation_hook, "workingset_activation", on_activation);
WST_FUNCTION_HOOK(wst_putback_hook, "move_folios_to_lru", on_putback);
WST_FUNCTION_HOOK(wst_cost_hook, "lru_note_cost", on_cost);
/* Its one constant argument is the last, so that clone takes the others in place. */
WST_FUNCTION_HOOK(wst_protect_hook, "folio_inc_gen", on_protect, .refines_mglru = true,
		  .alias = "folio_inc_gen.constprop.0");
WST_FUNCTION_HOOK(wst_batch_hook, "evict_folios", on_batch, .refines_mglru = true);
