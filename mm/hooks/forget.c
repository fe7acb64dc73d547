// SPDX-License-Identifier: GPL-2.0-only
/*
 * Hooks on data that goes away: truncation, invalidation, inode teardown, unmount and freed
 * swap slots. A page that is later read in at the same place holds other data and is no
 * refault, so the shadows have to be removed.
 */
#include <linux/pagemap.h>

#include "episodes/ledger.h"
#include "hooks/hooks.h"
#include "tracker/forget.h"

/* Remove the shadows of the pages of @mapping from @start up to, but not including, @end. */
static noinline void forget(struct address_space *mapping, pgoff_t start, pgoff_t end)
{
	struct wst_key key;

	/* A mapping without an inode belongs to a driver. Reclaim never evicts its pages. */
	if (!mapping->host)
		return;
	key = wst_file_key(mapping);
	wst_track_truncation(&wst_live, &key, start, end);
}

/*
 * On truncate_inode_pages_range(mapping, lstart, lend), where the range is in bytes and
 * includes lend. The kernel is truncating a file or punching a hole in it. Process context.
 *
 * A page that is only partly in the range keeps some data, and so keeps its shadow. The kernel
 * also truncates an inode that merely leaves memory; on_teardown() deals with that case.
 */
static __always_inline void on_truncate(const struct wst_args *args)
{
	struct address_space *mapping = (void *)args->arg[0];
	u64 start = args->arg[1], last = args->arg[2];

	if (!mapping_exiting(mapping))
		forget(mapping, DIV_ROUND_UP(start, PAGE_SIZE),
		       last >= LLONG_MAX ? ULONG_MAX : (last + 1) >> PAGE_SHIFT);
}

/*
 * On invalidate_inode_pages2_range(mapping, start, end), where the range is in pages and
 * includes end. The kernel is dropping cached pages because the data has changed behind the
 * cache, as by a direct write or on a file server. Process context. An end of -1 means the end
 * of the file.
 */
static __always_inline void on_invalidate(const struct wst_args *args)
{
	pgoff_t end = args->arg[2] + 1 ?: ULONG_MAX;

	forget((void *)args->arg[0], args->arg[1], end);
	wst_note_changed_range((void *)args->arg[0], args->arg[1], end);
}

static noinline void tear_down(struct address_space *mapping)
{
	struct wst_key key = wst_file_key(mapping);
	struct inode *inode = mapping->host;
	/*
	 * The shadows are kept only if the file stays on disk. A block device may hold other
	 * data when it is next opened. A filesystem without s_root is being unmounted, and
	 * reclaim may have made new shadows since on_unmount() removed the rest.
	 */
	bool survives = inode->i_nlink && inode->i_sb->s_root && !S_ISBLK(inode->i_mode);

	if (survives && !key.transient)
		wst_kernel_loses(mapping, 0, ULONG_MAX);
	wst_track_teardown(&wst_live, &key, survives);
}

/*
 * On truncate_inode_pages_final(mapping). The kernel is freeing an inode, because the file was
 * deleted or because the inode is being reclaimed. Process context, possibly inside reclaim.
 * Most inodes have no shadows and no file stats to retire, so only the tests for that are inline.
 */
static __always_inline void on_teardown(const struct wst_args *args)
{
	struct address_space *mapping = (void *)args->arg[0];
	struct wst_key key WST_UNSET;

	if (!mapping->host)
		return;
	key = wst_file_key(mapping);
	if (wst_may_have_shadows(&wst_live, &key) || (wst_can_refault(mapping) && key.transient))
		tear_down(mapping);
}

/*
 * On generic_shutdown_super(sb). The kernel is unmounting a filesystem. Process context, with
 * s_umount held. The shadows of the block device's own page cache go too: they are of this
 * filesystem's metadata, and the device may hold another filesystem next.
 */
static __always_inline void on_unmount(const struct wst_args *args)
{
	struct super_block *sb = (void *)args->arg[0];

	wst_track_unmount(&wst_live, (unsigned long)sb);
	wst_ledger_note_unmount(&wst_live_ledger, sb->s_dev);
	if (sb->s_bdev) {
		struct wst_key device = wst_file_key(wst_bdev_mapping(sb->s_bdev));

		wst_track_device_release(&wst_live, &device);
	}
}

/* The slots from @start up to @end may span two of the files that we divide swap into. */
static noinline void free_slots(unsigned int device, pgoff_t start, pgoff_t end)
{
	while (start < end) {
		pgoff_t stop = min(end, round_up(start + 1, WST_SWAP_PAGES));
		struct wst_key key = wst_swap_key(device, start);

		wst_track_truncation(&wst_live, &key, start, stop);
		start = stop;
	}
}

/*
 * On clear_shadow_from_swap_cache(type, begin, end), or whichever form WST_FN_SWAP_FREE has
 * in this kernel. The kernel is freeing swap slots, at most a cluster of them, and holds the
 * lock of the swap device or of the cluster.
 */
static __always_inline void on_swap_free(const struct wst_args *args)
{
	struct wst_swap_range slots = wst_freed_slots(args->arg);
	struct wst_key key = wst_swap_key(slots.device, slots.first);

	if (likely(slots.first == slots.last))
		wst_track_freed_slot(&wst_live, &key, slots.first);
	else
		free_slots(slots.device, slots.first, slots.last + 1);
}

WST_EXPORT_HOOK(wst_unmount_hook, WST_FN_UNMOUNT, generic_shutdown_super, on_unmount);
WST_EXPORT_HOOK(wst_teardown_hook, WST_FN_TEARDOWN, truncate_inode_pages_final, on_teardown);
WST_EXPORT_HOOK(wst_truncate_hook, WST_FN_TRUNCATE, truncate_inode_pages_range, on_truncate);
WST_EXPORT_HOOK(wst_invalidate_hook, WST_FN_INVALIDATE, invalidate_inode_pages2_range, on_invalidate);
WST_FUNCTION_HOOK(wst_swap_free_hook, WST_FN_SWAP_FREE, on_swap_free, .needs_swap = true,
		  .per_page = true);
