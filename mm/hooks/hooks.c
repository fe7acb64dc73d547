// SPDX-License-Identifier: GPL-2.0-only
/*
 * The list of the hooks that feed the tracker from load to unload.
 *
 * "Adding a hook" in Documentation/hacking.rst says how to add one.
 *
 * Hooks that are needed only while aging, recording or comparing are in lists of their
 * own, in access/hooks.c, aging/hooks.c, recorder/hooks.c and audit.c.
 */
#include "compat/reclaim.h"
#include "hooks/hooks.h"

u64 wst_load_time;

/*
 * The eviction hook makes shadows, so it is attached after the others and detached before them:
 * every event that should remove a shadow is then being seen.
 */
static struct wst_hook *const eviction_hooks[] = {
	&wst_eviction_hook, &wst_sampled_eviction_hook, NULL
};

struct wst_hook *const wst_hooks[] = {
	&wst_eviction_hook, &wst_sampled_eviction_hook,
#if WST_SWAP_BIO_HAS_WAITER
	&wst_swap_read_end_hook,
#endif
	&wst_unmount_hook, &wst_teardown_hook, &wst_truncate_hook, &wst_invalidate_hook,
	&wst_swap_free_hook, &wst_add_hook, &wst_insertion_hook, &wst_sampled_insertion_hook,
	&wst_swap_in_hook, &wst_swap_write_hook, &wst_activation_hook, &wst_putback_hook,
	&wst_cost_hook, &wst_protect_hook, &wst_batch_hook, &wst_memcg_reclaim_hook,
	&wst_readahead_hook, &wst_delete_node_hook, &wst_drop_cache_hook, &wst_rmdir_hook,
	&wst_remove_mapping_hook, &wst_folio_wake_hook, &wst_folio_wait_hook, &wst_direct_end_hook,
	&wst_memcg_end_hook, &wst_direct_reclaim_hook, NULL
};

static struct wst_hook *const *const other_hooks = wst_hooks + ARRAY_SIZE(eviction_hooks) - 1;

/* Attach all hooks by @backend, or log why that fails and attach none. May sleep. */
int wst_hooks_start(enum wst_backend backend)
{
	int err = wst_backend_open(backend);

	if (err)
		return err;
	err = wst_attach_as_group(other_hooks);
	if (!err) {
		err = wst_attach(eviction_hooks);
		if (err)
			wst_detach(other_hooks);
	}
	if (err) {
		wst_backend_close();
		return err;
	}
	wst_load_time = ktime_get_ns();
	wst_baseline_init();
	return 0;
}

/* May sleep. No handler runs after this has returned. */
void wst_hooks_stop(void)
{
	wst_detach(eviction_hooks);
	wst_detach(other_hooks);
	wst_backend_close();
	wst_baseline_exit();
}
