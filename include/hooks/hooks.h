/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The hook layer, which alone sees folios and inodes. Each hook turns its
 * arguments into a plain event. They work with interrupts off, which also
 * serves as their RCU read section.
 */
#ifndef WST_HOOKS_H
#define WST_HOOKS_H

#include <linux/fs.h>

#include "hooks/attach.h"
#include "tracker/memcg.h"
#include "tracker/track.h"

/* insert.c */
extern struct wst_hook wst_insertion_hook, wst_add_hook, wst_swap_in_hook, wst_swap_write_hook;
extern struct wst_hook wst_readahead_hook;

/* Is called under RCU, before @folio is charged and enters the page cache. It may not sleep. */
typedef void wst_add_observer_fn(struct folio *folio, gfp_t gfp);
void wst_observe_adds(wst_add_observer_fn *observer);

/* forget.c */
extern struct wst_hook wst_truncate_hook, wst_invalidate_hook, wst_teardown_hook;
extern struct wst_hook wst_unmount_hook, wst_swap_free_hook;

/* reclaim.c */
extern struct wst_hook wst_eviction_hook, wst_activation_hook, wst_putback_hook, wst_cost_hook;
extern struct wst_hook wst_protect_hook, wst_batch_hook, wst_memcg_reclaim_hook;

/* hooks.c */
extern struct wst_hook *const wst_hooks[];
/* When tracking began, by ktime_get_ns(). */
extern u64 wst_load_time;

int wst_hooks_start(enum wst_backend backend);
void wst_hooks_stop(void);

static __always_inline struct wst_key wst_file_key(const struct address_space *mapping)
{
	const struct inode *inode = mapping->host;

	return (struct wst_key) {
		.fs = (unsigned long)inode->i_sb,
		.ino = inode->i_ino,
		.owner = (unsigned long)mapping,
		.generation = inode->i_generation,
	};
}

/* A swap device is stored as many files, so that it has as many locks as the swap cache. */
#define WST_SWAP_PAGES	BIT(14)
/* No superblock or mapping is at this address. */
#define WST_SWAP_COOKIE	1

static __always_inline struct wst_key wst_swap_key(unsigned int device, pgoff_t offset)
{
	return (struct wst_key) {
		.fs = WST_SWAP_COOKIE,
		.ino = offset / WST_SWAP_PAGES * MAX_SWAPFILES + device,
		.owner = WST_SWAP_COOKIE,
	};
}

/**
 * wst_describe() - make the event for a folio
 * @event: returns it
 * @folio: locked, so that it keeps its memcg and its place
 * @type: anon if it is in swap, else file
 * @nr: its pages
 *
 * Return: false if there is no lruvec to count it on.
 */
static __always_inline bool wst_describe(struct wst_event *event, struct folio *folio,
					 enum wst_type type, unsigned int nr)
{
	event->type = type;
	event->nr = nr;
	event->lruvec = wst_memcg_lruvec(wst_folio_memcg(folio) ?: wst_root_memcg,
					 folio_nid(folio), type, nr);
	if (type == WST_FILE) {
		event->key = wst_file_key(folio->mapping);
		event->index = folio->index;
	} else {
		swp_entry_t entry = wst_folio_swap(folio);

		event->key = wst_swap_key(swp_type(entry), swp_offset(entry));
		event->index = swp_offset(entry);
	}
	return likely(event->lruvec);
}

/*
 * The same for a folio of a file, if it is like that file's last event. This
 * takes no call, so a hook's common case needs next to no stack.
 */
static __always_inline bool wst_describe_cached(struct wst_event *event, struct folio *folio,
				       struct mem_cgroup *memcg, unsigned int nr)
{
	int nid = folio_nid(folio);

	return wst_track_lookup_cached(&wst_live, event, (unsigned long)folio->mapping,
				wst_memcg_cookie(memcg, nid)) &&
	       !wst_memcg_is_stale(event->lruvec, memcg, nid, WST_FILE, nr);
}

/* Open a recalled event. The rest is read last, so that it takes no registers until then. */
static __always_inline bool wst_lock_cached(struct wst_event *event, struct folio *folio,
				       unsigned int nr)
{
	wst_track_lock(event);
	event->key = wst_file_key(folio->mapping);
	event->index = folio->index;
	event->type = WST_FILE;
	event->nr = nr;
	return wst_track_confirm(event);
}

/* file_names.c */
void wst_name_file(struct wst_file_stats *stats, struct inode *inode);

/* text.c */
bool wst_vmas_execute(struct address_space *mapping, pgoff_t index, unsigned int nr);

/* Whether pages of a file lie in an executable mapping. Any context but an interrupt. */
static __always_inline bool wst_is_text(struct folio *folio, unsigned int nr)
{
	return unlikely(mapping_mapped(folio->mapping)) &&
	       wst_vmas_execute(folio->mapping, folio->index, nr);
}

/* audit.c: while it is on, each difference from the kernel's counts is given a cause. */
extern struct wst_hook wst_refault_hook, wst_count_hook;
DECLARE_STATIC_KEY_FALSE(wst_auditing);

void wst_audit_init(void);
int wst_audit_get(void);
void wst_audit_put(void);
void wst_audit_insertion(const struct folio *folio, const struct wst_event *event,
			 const struct wst_refault *refault);

#endif /* WST_HOOKS_H */
