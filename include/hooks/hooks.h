/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The hooks that feed the tracker. A hook turns the folio, inode or lruvec that the kernel
 * passes into plain data, and hands that to the tracker. A hook that uses an lruvec has interrupts
 * off, which also serves as its RCU read section. Those in forget.c use none, and leave interrupts
 * as they are. Documentation/hacking.rst says how to add a hook.
 *
 * Two hooks run for every page: on_eviction() in reclaim.c and on_insertion() in insert.c. What
 * they share is inline in this header, so that their struct wst_event stays in registers. Each
 * has two ways to fill in and open its event:
 *
 *    fast path   wst_describe_cached(), then wst_lock_cached()
 *    slow path   wst_describe(), wst_track_find_stats(), then wst_track_open()
 *
 * The fast path is for a file that has shadows, and whose last event was in the same memcg and
 * on the same node, or for a part of swap that has shadows. It gets the file, its stats and
 * the CPU's batch from the cache of recent files, with no search and no call.
 * If any of its checks fails, the hook starts again on the slow path, which searches the hash
 * tables, refreshes the lruvec and fills that cache. Both end in wst_track_eviction() or
 * wst_track_insertion(); tracker/track.h has a map of the headers from there down.
 *
 * With sample=N, two other hooks take their place. These return at once unless the page is one to
 * follow, so that the exact hooks pay nothing for sampling, and the sampled ones next to nothing
 * for the pages that they leave out.
 */
#ifndef WST_HOOKS_H
#define WST_HOOKS_H

#include <linux/fs.h>

#include "hooks/attach.h"
#include "hooks/identity.h"
#include "hooks/procs.h"
#include "tracker/track.h"

/* insert.c */
extern struct wst_hook wst_insertion_hook, wst_add_hook, wst_swap_in_hook, wst_swap_write_hook;
extern struct wst_hook wst_sampled_insertion_hook;

/* An observer is called under RCU, before @folio is charged and added. It must not sleep. */
typedef void wst_add_observer_fn(struct folio *folio, gfp_t gfp);
void wst_observe_adds(wst_add_observer_fn *observer);

/* readahead.c */
extern struct wst_hook wst_readahead_hook;

/* waits.c */
extern struct wst_hook wst_folio_wait_hook, wst_folio_wake_hook, wst_direct_reclaim_hook;
extern struct wst_hook wst_direct_end_hook, wst_memcg_end_hook, wst_swap_read_end_hook;

void wst_begin_wait(struct folio *folio);

/* invalidate.c */
extern struct wst_hook wst_remove_mapping_hook;

void wst_note_changed_range(struct address_space *mapping, pgoff_t start, pgoff_t end);
void wst_note_dropped_range(struct address_space *mapping, pgoff_t start, pgoff_t end,
			    bool counts_failures);
bool wst_note_reread(struct folio *folio, struct wst_batch *batch, struct wst_file_stats *stats,
		     unsigned int refaulted);

/* seeks.c */
void wst_note_sampled_seek(struct wst_file_stats *stats, struct folio *folio, bool far);

/* forget.c */
extern struct wst_hook wst_truncate_hook, wst_invalidate_hook, wst_teardown_hook;
extern struct wst_hook wst_unmount_hook, wst_swap_free_hook;

/* reclaim.c */
extern struct wst_hook wst_eviction_hook, wst_activation_hook, wst_putback_hook, wst_cost_hook;
extern struct wst_hook wst_protect_hook, wst_batch_hook, wst_sampled_eviction_hook;

/* proactive.c */
extern struct wst_hook wst_memcg_reclaim_hook;

/* rmdir.c */
extern struct wst_hook wst_rmdir_hook;

/* kernel_loss.c */
extern struct wst_hook wst_delete_node_hook, wst_drop_cache_hook;
/* Shadows of swap that the kernel freed during this audit, less those put down to that so far. */
extern atomic_long_t wst_lost_swap_shadows;

void wst_kernel_loses(struct address_space *mapping, pgoff_t start, pgoff_t end);

/* hooks.c */
extern struct wst_hook *const wst_hooks[];
/* When tracking began, by ktime_get_ns(). */
extern u64 wst_load_time;

int wst_hooks_start(enum wst_backend backend);
void wst_hooks_stop(void);

/*
 * Each run of this many slots of a swap device is tracked as a file of its own. Every file has
 * a lock, so swap-outs contend for ours no more than for those of the swap cache.
 */
#define WST_SWAP_PAGES	BIT(14)
/* Stands for the superblock in the key of swap. No real one has this address. */
#define WST_SWAP_COOKIE	1

/* The owner is odd, as the address of a mapping never is. */
static __always_inline struct wst_key wst_swap_key(unsigned int device, pgoff_t offset)
{
	u64 ino = offset / WST_SWAP_PAGES * MAX_SWAPFILES + device;

	return (struct wst_key) { .fs = WST_SWAP_COOKIE, .ino = ino, .owner = 2 * ino + 1 };
}

/* The key of a locked folio that is in the page cache, or goes to or comes from swap. */
static __always_inline struct wst_key wst_folio_key(struct folio *folio, enum wst_type type)
{
	if (type == WST_FILE)
		return wst_file_key(folio->mapping);
	return wst_swap_key(swp_type(wst_folio_swap(folio)), swp_offset(wst_folio_swap(folio)));
}

/* The index of its first page in that file or swap device. */
static __always_inline pgoff_t wst_folio_index(struct folio *folio, enum wst_type type)
{
	return type == WST_FILE ? folio->index : swp_offset(wst_folio_swap(folio));
}

/* With sampling: whether the tracker follows a locked folio of one page. */
static __always_inline bool wst_follows_page(struct folio *folio, enum wst_type type)
{
	unsigned long hash = wst_sample_hash(wst_folio_key(folio, type).ino,
					     wst_folio_index(folio, type), wst_live.config.sample_mask);

	/* Operands from memory take fewer instructions here than copies in registers do. */
	barrier();
	return wst_hash_picks(hash, wst_folio_index(folio, type), wst_live.config.sample_mask);
}

/* How many pages the tracker follows of a locked folio that has @pages. @shift is its own. */
static __always_inline unsigned int wst_followed_pages(struct folio *folio, enum wst_type type,
						       unsigned int pages, unsigned int shift)
{
	return shift ? wst_sample_count(wst_folio_key(folio, type).ino,
					wst_folio_index(folio, type), pages, shift) : pages;
}

/* Set the key of @event, and which of its file's pages it is about. */
static __always_inline void wst_locate(struct wst_event *event, struct folio *folio, unsigned int nr,
				       unsigned int shift)
{
	event->key = wst_folio_key(folio, event->type);
	event->index = wst_folio_index(folio, event->type) >> shift;
	event->nr = nr;
	event->shift = shift;
	event->ahead = 0;
}

/**
 * wst_describe() - fill in the event for a folio, by the slow path
 * @event: gets all but its file and its stats
 * @folio: the folio, which is locked so that its memcg and its mapping or swap entry cannot
 *     change
 * @type: WST_ANON if the folio goes to or comes from swap, else WST_FILE
 * @nr: the number of its pages that are followed
 *
 * Context: interrupts off.
 * Return: false if there is no lruvec to count the event on.
 */
static __always_inline bool wst_describe(struct wst_event *event, struct folio *folio,
					 enum wst_type type, unsigned int nr)
{
	unsigned int shift = wst_live.config.sample_shift;

	event->type = type;
	event->batch = wst_memcg_batch(wst_folio_memcg(folio) ?: wst_root_memcg, folio_nid(folio),
				       type, nr << shift);
	if (unlikely(!event->batch))
		return false;
	event->leaving = false;
	wst_locate(event, folio, nr, shift);
	if (type == WST_FILE) {
		struct inode *inode = folio->mapping->host;

		/* Reclaim goes on after the hooks on unmount and teardown have run. */
		event->leaving = !atomic_read(&inode->i_sb->s_active) ||
				 (event->key.transient && (wst_inode_state(inode) & I_FREEING));
	}
	return true;
}

/*
 * The first step of the fast path, for a locked folio that is charged to @memcg, and of which @nr
 * pages are followed: set the event's batch, file and stats. Returns false if a cache misses
 * or the lruvec is due for a refresh. This calls no function, so the hook needs almost no stack.
 * Interrupts are off.
 */
static __always_inline bool wst_describe_cached(struct wst_event *event, struct folio *folio,
						struct mem_cgroup *memcg, enum wst_type type,
						unsigned int nr, unsigned int shift)
{
	int nid = folio_nid(folio);

	event->type = type;
	return wst_track_lookup_cached(&wst_live, event, wst_folio_key(folio, type).owner,
				       wst_memcg_cookie(memcg, nid)) &&
	       !wst_batch_is_due(event->batch, memcg, nid, type, wst_events_in(nr << shift));
}

/*
 * The second step of the fast path: lock the file, and fill in the rest of the event. Those
 * members are read this late so that they take up no registers earlier. Returns true if the
 * event is open, and false, with nothing locked, if the cache had given another file.
 */
static __always_inline bool wst_lock_cached(struct wst_event *event, struct folio *folio,
					    unsigned int nr, unsigned int shift)
{
	wst_track_lock(event);
	wst_locate(event, folio, nr, shift);
	return wst_track_confirm(event);
}

/* Note why a locked folio is about to be read. @stats may be NULL. Interrupts are off. */
static __always_inline void wst_mark_folio(struct wst_batch *batch, struct folio *folio,
					   enum wst_type type, enum wst_wait reason,
					   unsigned int thinning, const struct wst_file_stats *stats)
{
	wst_mark_set(&batch->marks[wst_mark_index(&wst_live.waits, folio)],
		     wst_mark_tag(folio, wst_folio_index(folio, type)), reason, thinning, stats);
}

/* file_names.c */
void wst_name_file(struct wst_file_stats *stats, struct address_space *mapping);

/* text.c */
bool __wst_is_text(struct wst_file_stats *stats, struct folio *folio);

/* Returns false if no page of a page cache folio can be program text. @stats are its file's. */
static __always_inline bool wst_may_be_text(const struct wst_file_stats *stats, struct folio *folio)
{
	/* A plain read folds into the comparison. A stale value only leads to a search. */
	return mapping_mapped(folio->mapping) && wst_jiffies_reached(data_race(stats->plain_until));
}

/*
 * Whether any page of a page cache folio lies in an executable mapping. This never sleeps, but it
 * tries a semaphore, so it must not be called from an interrupt handler.
 */
static __always_inline bool wst_is_text(struct wst_file_stats *stats, struct folio *folio)
{
	return unlikely(wst_may_be_text(stats, folio)) && __wst_is_text(stats, folio);
}

/* baseline.c */
void wst_baseline_init(void);
void wst_baseline_exit(void);
bool wst_predates_load(void *shadow, enum wst_type type, bool mglru, unsigned int nr);

/* audit.c: while it is on, differences from the kernel's counts are traced to their causes. */
extern struct wst_hook wst_refault_hook, wst_count_hook;
DECLARE_STATIC_KEY_FALSE(wst_auditing);

int wst_audit_get(void);
void wst_audit_put(void);
void wst_audit_insertion(struct folio *folio, const struct wst_event *event,
			 const struct wst_refault *refault);

#endif /* WST_HOOKS_H */
