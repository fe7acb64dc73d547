// SPDX-License-Identifier: GPL-2.0-only
/*
 * Hooks on the page cache and on reclaim. Each turns its arguments into a plain
 * event. They all work with interrupts off, which also serves as their RCU read
 * section.
 */
#include <linux/blkdev.h>
#include <linux/fs.h>
#include <linux/pagemap.h>

#include "hooks.h"
#include "memcg.h"

static __always_inline struct wst_key file_key(const struct address_space *mapping)
{
	const struct inode *inode = mapping->host;

	return (struct wst_key) {
		.fs = (unsigned long)inode->i_sb,
		.ino = inode->i_ino,
		.owner = (unsigned long)mapping,
		.generation = inode->i_generation,
	};
}

/* Fill in all but the key, the index and the type. Returns false if it cannot be counted. */
static __always_inline bool describe(struct wst_event *event, struct folio *folio,
				     struct mem_cgroup *memcg)
{
	int nid = folio_nid(folio);
	struct lruvec *lruvec = wst_kernel_lruvec(memcg, nid);

	event->nr = folio_nr_pages(folio);
	event->mglru = wst_mglru_enabled(lruvec);
	event->seq = event->mglru ? wst_mglru_min_seq(lruvec, event->type) : 0;
	event->lruvec = wst_memcg_lruvec(memcg, nid, event->nr);
	return event->lruvec;
}

/* The folio is locked or off the LRU, so it keeps its memcg. */
static __always_inline struct mem_cgroup *memcg_of(struct folio *folio)
{
	return folio_memcg(folio) ?: wst_root_memcg;
}

/* The nearest record at or above @lruvec that belongs to @memcg or an ancestor. */
static __always_inline struct wst_lruvec *target_of(struct wst_lruvec *lruvec,
						    struct mem_cgroup *memcg)
{
	/* A parent is always older than its child. The root's record ends the walk. */
	u64 serial = memcg ? memcg->css.serial_nr : 0;

	while (lruvec->serial > serial && lruvec->parent)
		lruvec = lruvec->parent;
	return lruvec;
}

/*
 * workingset_eviction(folio, target_memcg). Interrupts are off, the folio is
 * locked and frozen, and i_lock and i_pages are held.
 */
static __always_inline void on_eviction(const struct wst_args *args)
{
	struct folio *folio = (void *)args->arg[0];
	struct wst_eviction eviction;
	struct wst_event event;
	struct inode *inode;

	if (folio_test_swapbacked(folio))
		return;
	event.type = WST_FILE;
	if (!describe(&event, folio, memcg_of(folio)))
		return;
	event.key = file_key(folio->mapping);
	event.index = folio->index;

	/* Teardown or truncation has passed our hook already, and would not see this shadow. */
	inode = folio->mapping->host;
	eviction.final = (inode->i_state & I_FREEING) ||
			 (folio_pos(folio) >= i_size_read(inode) && S_ISREG(inode->i_mode));

	eviction.target = target_of(event.lruvec, (void *)args->arg[1]);
	if (event.mglru) {
		unsigned int refs = wst_mglru_refs(folio);

		eviction.tier = wst_tier(refs + 1);
		eviction.flags = refs >= WST_MGLRU_HOT_REFS ? WST_SHADOW_WORKINGSET : 0;
	} else {
		eviction.tier = folio_test_workingset(folio);
		eviction.flags = eviction.tier ? WST_SHADOW_WORKINGSET : 0;
	}
	wst_track_eviction(&wst_live, &event, &eviction);
}

/* The tracepoint. The folio is locked and charged, and i_pages is not held. */
static void on_insertion(void *data, struct folio *folio)
{
	struct wst_refault refault;
	struct wst_event event;
	unsigned long flags;

	local_irq_save(flags);
	event.type = WST_FILE;
	if (describe(&event, folio, memcg_of(folio))) {
		event.key = file_key(folio->mapping);
		event.index = folio->index;
		wst_track_insertion(&wst_live, &event, lru_gen_in_fault(), &refault);
		if (unlikely(READ_ONCE(wst_audit_slots)))
			wst_audit_insertion(folio, &event, &refault);
	}
	local_irq_restore(flags);
}

static noinline void overwrite(struct address_space *mapping, struct folio *folio, pgoff_t index)
{
	struct wst_key key = file_key(mapping);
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

static void activate(struct mem_cgroup *memcg, int nid, unsigned int nr)
{
	struct wst_lruvec *lruvec;
	unsigned long flags;

	local_irq_save(flags);
	lruvec = wst_memcg_lruvec(memcg, nid, nr);
	if (lruvec)
		wst_track_activation(lruvec, nr);
	local_irq_restore(flags);
}

/* workingset_activation(folio): a second access, under the classic LRU. The folio is not locked. */
static __always_inline void on_activation(const struct wst_args *args)
{
	struct folio *folio = (void *)args->arg[0];
	struct mem_cgroup *memcg;

	rcu_read_lock();
	memcg = folio_memcg(folio);
	if (memcg)
		activate(memcg, folio_nid(folio), folio_nr_pages(folio));
	rcu_read_unlock();
}

/*
 * move_folios_to_lru(lruvec, list), under lru_lock. The list is what reclaim
 * kept of one batch. A hook on workingset_age_nonresident() would see the same
 * activations, but would also be paid for on every eviction.
 */
static __always_inline void on_putback(const struct wst_args *args)
{
	struct lruvec *lruvec = (void *)args->arg[0];
	struct list_head *list = (void *)args->arg[1];
	struct folio *folio;
	unsigned int nr = 0;

	if (wst_mglru_enabled(lruvec))
		return;
	list_for_each_entry(folio, list, lru)
		if (folio_test_active(folio))
			nr += folio_nr_pages(folio);
	if (nr)
		activate(lruvec_memcg(lruvec), lruvec_pgdat(lruvec)->node_id, nr);
}

static void forget(struct address_space *mapping, pgoff_t start, pgoff_t end)
{
	struct wst_key key;

	/* Drivers keep pages in mappings of their own, which reclaim never sees. */
	if (!mapping->host)
		return;
	key = file_key(mapping);
	wst_store_forget(&wst_live.store, &key, start, end);
}

/* truncate_inode_pages_range(mapping, first byte, last byte). Partial pages keep their data. */
static __always_inline void on_truncate(const struct wst_args *args)
{
	struct address_space *mapping = (void *)args->arg[0];
	u64 start = args->arg[1], last = args->arg[2];

	if (!mapping_exiting(mapping))
		forget(mapping, DIV_ROUND_UP(start, PAGE_SIZE),
		       last >= LLONG_MAX ? ULONG_MAX : (last + 1) >> PAGE_SHIFT);
}

/* invalidate_inode_pages2_range(mapping, first page, last page): changed behind the cache. */
static __always_inline void on_invalidate(const struct wst_args *args)
{
	forget((void *)args->arg[0], args->arg[1], args->arg[2] + 1 ?: ULONG_MAX);
}

/* truncate_inode_pages_final(mapping): an inode leaves memory, deleted or not. */
static __always_inline void on_teardown(const struct wst_args *args)
{
	struct address_space *mapping = (void *)args->arg[0];
	struct inode *inode = mapping->host;
	struct wst_key key;

	if (!inode)
		return;
	key = file_key(mapping);
	if (inode->i_nlink && !S_ISBLK(inode->i_mode))
		wst_store_release(&wst_live.store, &key);
	else
		wst_store_forget(&wst_live.store, &key, 0, ULONG_MAX);
}

/*
 * generic_shutdown_super(sb). The device's own cache held the metadata, and
 * may hold another filesystem next.
 */
static __always_inline void on_unmount(const struct wst_args *args)
{
	struct super_block *sb = (void *)args->arg[0];

	wst_store_forget_fs(&wst_live.store, (unsigned long)sb);
	if (sb->s_bdev)
		forget(wst_bdev_mapping(sb->s_bdev), 0, ULONG_MAX);
}

WST_EXPORT_HOOK(unmount_hook, generic_shutdown_super, on_unmount);
WST_EXPORT_HOOK(teardown_hook, truncate_inode_pages_final, on_teardown);
WST_EXPORT_HOOK(truncate_hook, truncate_inode_pages_range, on_truncate);
WST_EXPORT_HOOK(invalidate_hook, invalidate_inode_pages2_range, on_invalidate);
WST_EXPORT_HOOK(add_hook, filemap_add_folio, on_add);
WST_TRACEPOINT_HOOK(insertion_hook, "mm_filemap_add_to_page_cache", on_insertion);
WST_FUNCTION_HOOK(activation_hook, "workingset_activation", on_activation);
WST_FUNCTION_HOOK(putback_hook, "move_folios_to_lru", on_putback);
WST_FUNCTION_HOOK(eviction_hook, "workingset_eviction", on_eviction);

/* Eviction comes last, so that no shadow is made before all that removes it is seen. */
struct wst_hook *const wst_hooks[] = {
	&unmount_hook, &teardown_hook, &truncate_hook, &invalidate_hook, &add_hook,
	&insertion_hook, &activation_hook, &putback_hook, &eviction_hook, NULL
};
