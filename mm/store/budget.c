// SPDX-License-Identifier: GPL-2.0-only
/* Memory that is charged to the cap. */
#include <linux/log2.h>
#include <linux/mm.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "compat/compat.h"
#include "store/budget.h"

/**
 * wst_table_alloc() - zeroed memory that lasts until unload
 * @budget: stays charged for good
 * @bytes: the size
 *
 * Context: may sleep. The caller frees with kvfree().
 */
void *wst_table_alloc(struct wst_budget *budget, size_t bytes)
{
	/* kmalloc() would round up to a power of two. */
	bool paged = bytes > PAGE_SIZE && !is_power_of_2(bytes);

	if (!wst_budget_charge(budget, paged ? PAGE_ALIGN(bytes) : bytes))
		return NULL;
	return paged ? vzalloc(bytes) : kvzalloc(bytes, GFP_KERNEL);
}

static bool pool_is_short(const struct wst_pool *pool)
{
	return READ_ONCE(pool->spares.curr_nr) < pool->spares.min_nr;
}

static void pool_refill(struct work_struct *work)
{
	struct wst_pool *pool = container_of(work, struct wst_pool, refill);
	int tries = pool->spares.min_nr;

	while (tries-- && pool_is_short(pool)) {
		/* Our spares are not worth an OOM kill. */
		void *object = kmem_cache_alloc(pool->cache,
						GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN);

		if (!object)
			break;
		mempool_free(object, &pool->spares);
	}
}

int wst_pool_init(struct wst_pool *pool, struct wst_budget *budget, const char *name,
		  unsigned int size, int spares)
{
	char full_name[32];

	snprintf(full_name, sizeof(full_name), "%s_%s", budget->name, name);
	pool->budget = budget;
	pool->bytes = PAGE_SIZE / (PAGE_SIZE / size);
	INIT_WORK(&pool->refill, pool_refill);

	if (!wst_budget_charge(budget, spares * (pool->bytes + sizeof(void *))))
		return -ENOMEM;
	/* No constructor: slab would then add a word to each object. */
	pool->cache = kmem_cache_create(full_name, size, 0, WST_SLAB_APART, NULL);
	if (!pool->cache)
		return -ENOMEM;
	return mempool_init_slab_pool(&pool->spares, spares, pool->cache);
}

/* Also after a failed wst_pool_init(), or none, on a zeroed pool. */
void wst_pool_exit(struct wst_pool *pool)
{
	if (!pool->cache)
		return;
	cancel_work_sync(&pool->refill);
	mempool_exit(&pool->spares);
	kmem_cache_destroy(pool->cache);
}

/**
 * wst_pool_alloc() - get an object without sleeping
 * @pool: where from
 *
 * Context: any.
 * Return: NULL at the cap, or if both slab and the spares are empty.
 */
void *wst_pool_alloc(struct wst_pool *pool)
{
	void *object;

	if (!wst_budget_charge(pool->budget, pool->bytes))
		return NULL;
	object = kmem_cache_alloc(pool->cache, WST_GFP_HOOK);
	if (likely(object))
		return object;

	queue_work(wst_workqueue, &pool->refill);
	object = mempool_alloc(&pool->spares, WST_GFP_HOOK);
	if (!object)
		wst_budget_uncharge(pool->budget, pool->bytes);
	return object;
}

void wst_pool_free(struct wst_pool *pool, void *object)
{
	wst_budget_uncharge(pool->budget, pool->bytes);
	mempool_free(object, &pool->spares);
}
