// SPDX-License-Identifier: GPL-2.0-only
/* Hooks on data that goes away, so that its pages can no longer refault. */
#include <linux/pagemap.h>

#include "hooks/hooks.h"
#include "tracker/forget.h"

static noinline void forget(struct address_space *mapping, pgoff_t start, pgoff_t end)
{
	struct wst_key key;

	/* Drivers keep pages in mappings of their own, which reclaim never sees. */
	if (!mapping->host)
		return;
	key = wst_file_key(mapping);
	wst_track_truncation(&wst_live, &key, start, end);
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

static noinline void tear_down(struct address_space *mapping)
{
	struct wst_key key = wst_file_key(mapping);
	struct inode *inode = mapping->host;

	/*
	 * Keep no shadows on a filesystem that is being unmounted and so has no s_root:
	 * reclaim may have made new ones since the unmount passed on_unmount().
	 */
	wst_track_teardown(&wst_live, &key,
			   inode->i_nlink && inode->i_sb->s_root && !S_ISBLK(inode->i_mode));
}

/* truncate_inode_pages_final(mapping): an inode leaves memory, deleted or not. */
static __always_inline void on_teardown(const struct wst_args *args)
{
	struct address_space *mapping = (void *)args->arg[0];
	struct wst_key key WST_UNSET;

	if (!mapping->host)
		return;
	key = wst_file_key(mapping);
	if (wst_may_have_shadows(&wst_live, &key))
		tear_down(mapping);
}

/*
 * generic_shutdown_super(sb). The device's own cache held the metadata, and
 * may hold another filesystem next.
 */
static __always_inline void on_unmount(const struct wst_args *args)
{
	struct super_block *sb = (void *)args->arg[0];

	wst_track_unmount(&wst_live, (unsigned long)sb);
	if (sb->s_bdev)
		forget(wst_bdev_mapping(sb->s_bdev), 0, ULONG_MAX);
}

/* Swap slots are freed, at most a cluster of them. */
static __always_inline void on_swap_free(const struct wst_args *args)
{
	struct wst_slots slots = wst_freed_slots(args->arg);
	pgoff_t start = slots.first, end = slots.last + 1;

	while (start < end) {
		pgoff_t stop = min(end, round_up(start + 1, WST_SWAP_PAGES));
		struct wst_key key = wst_swap_key(slots.device, start);

		wst_track_truncation(&wst_live, &key, start, stop);
		start = stop;
	}
}

WST_EXPORT_HOOK(wst_unmount_hook, generic_shutdown_super, on_unmount);
WST_EXPORT_HOOK(wst_teardown_hook, truncate_inode_pages_final, on_teardown);
WST_EXPORT_HOOK(wst_truncate_hook, truncate_inode_pages_range, on_truncate);
WST_EXPORT_HOOK(wst_invalidate_hook, invalidate_inode_pages2_range, on_invalidate);
WST_FUNCTION_HOOK(wst_swap_free_hook, WST_SWAP_FREE, on_swap_free, .needs_swap = true);
