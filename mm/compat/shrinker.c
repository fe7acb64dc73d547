// SPDX-License-Identifier: GPL-2.0-only
/*
 * One way to register a NUMA-aware shrinker with private data, on every kernel release.
 *
 * Since 6.7 the kernel allocates a shrinker itself, and has a field in it for private data.
 * There, struct wst_shrinker is never defined, and a pointer to one is really a pointer to the
 * kernel's struct shrinker. Before 6.7 the caller provides the shrinker, so we allocate one with
 * our data beside it.
 *
 * Both versions leave ->seeks at 0, which tells the kernel that the objects need no I/O to
 * recreate and may be freed aggressively. Registering and unregistering may sleep.
 */
#include <linux/slab.h>

#include "compat/compat.h"

#ifdef WST_HAVE_SHRINKER_ALLOC

struct wst_shrinker *wst_shrinker_register(const char *name, wst_shrink_fn count,
					   wst_shrink_fn scan, void *data)
{
	struct shrinker *shrinker = shrinker_alloc(SHRINKER_NUMA_AWARE, "%s", name);

	if (!shrinker)
		return NULL;
	shrinker->count_objects = count;
	shrinker->scan_objects = scan;
	shrinker->seeks = 0;
	shrinker->private_data = data;
	shrinker_register(shrinker);
	return (struct wst_shrinker *)shrinker;
}

void wst_shrinker_unregister(struct wst_shrinker *shrinker)
{
	shrinker_free((struct shrinker *)shrinker);
}

void *wst_shrinker_data(struct shrinker *shrinker)
{
	return shrinker->private_data;
}

#else

struct wst_shrinker {
	struct shrinker shrinker;
	void *data;
};

struct wst_shrinker *wst_shrinker_register(const char *name, wst_shrink_fn count,
					   wst_shrink_fn scan, void *data)
{
	struct wst_shrinker *new = kzalloc(sizeof(*new), GFP_KERNEL);

	if (!new)
		return NULL;
	new->shrinker.count_objects = count;
	new->shrinker.scan_objects = scan;
	new->shrinker.flags = SHRINKER_NUMA_AWARE;
	new->data = data;
	if (!register_shrinker(&new->shrinker, "%s", name))
		return new;
	kfree(new);
	return NULL;
}

void wst_shrinker_unregister(struct wst_shrinker *shrinker)
{
	unregister_shrinker(&shrinker->shrinker);
	kfree(shrinker);
}

void *wst_shrinker_data(struct shrinker *shrinker)
{
	return container_of(shrinker, struct wst_shrinker, shrinker)->data;
}

#endif
