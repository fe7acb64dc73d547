// SPDX-License-Identifier: GPL-2.0-only
/*
 * Allocators that charge their memory to the module's budget: one for the tables that are
 * allocated at load, and pools for the objects that hooks allocate inside reclaim.
 */
#include <linux/log2.h>
#include <linux/mm.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "compat/compat.h"
#include "store/budget.h"

/**
 * wst_table_alloc() - allocate a zeroed table that lasts as long as the budget
 * @budget: the budget to charge. The charge is never taken back, even on failure.
 * @bytes: the size of the table
 *
 * Context: may sleep.
 * Return: the table, which the caller frees with kvfree(), or NULL.
 */
void *wst_table_alloc(struct wst_budget *budget, size_t bytes)
{
	/* kmalloc() would round such a size up to a power of two, and vmalloc() only to pages. */
	bool paged = bytes > PAGE_SIZE && !is_power_of_2(bytes);

	if (!wst_budget_charge(budget, paged ? PAGE_ALIGN(bytes) : bytes))
		return NULL;
	return paged ? vzalloc(bytes) : kvzalloc(bytes, GFP_KERNEL);
}

static bool pool_is_short(const struct wst_pool *pool)
{
	return READ_ONCE(pool->reserve.curr_nr) < pool->reserve.min_nr;
}

static void pool_refill(struct work_struct *work)
{
	struct wst_pool *pool = container_of(work, struct wst_pool, refill);
	int tries = pool->reserve.min_nr;

	while (tries-- && pool_is_short(pool)) {
		/* The reserve is not worth an OOM kill, which __GFP_NORETRY rules out. */
		void *object = kmem_cache_alloc(pool->cache,
						GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN);

		if (!object)
			break;
		mempool_free(object, &pool->reserve);
	}
}

/**
 * wst_pool_init() - create a pool's slab cache and fill its reserve
 * @pool: the pool, zeroed
 * @budget: the budget to charge. The reserve is charged here, once and for all.
 * @name: the slab cache's name, to which the budget's name is prefixed
 * @size: the size of an object, at most a page
 * @nr_reserved: the number of objects to keep in reserve
 *
 * Context: may sleep.
 * Return: 0 or -ENOMEM. The caller calls wst_pool_exit() in either case.
 */
int wst_pool_init(struct wst_pool *pool, struct wst_budget *budget, const char *name,
		  unsigned int size, int nr_reserved)
{
	char full_name[32];

	snprintf(full_name, sizeof(full_name), "%s_%s", budget->name, name);
	pool->budget = budget;
	pool->bytes = PAGE_SIZE / (PAGE_SIZE / size);
	INIT_WORK(&pool->refill, pool_refill);

	if (!wst_budget_charge(budget, nr_reserved * (pool->bytes + sizeof(void *))))
		return -ENOMEM;
	/* The cache has no constructor, because slab would then add a word to each object. */
	pool->cache = kmem_cache_create(full_name, size, 0, WST_SLAB_APART, NULL);
	if (!pool->cache)
		return -ENOMEM;
	return mempool_init_slab_pool(&pool->reserve, nr_reserved, pool->cache);
}

/* This may sleep. It is safe after a failed wst_pool_init(), and on a zeroed pool that had none. */
void wst_pool_exit(struct wst_pool *pool)
{
	if (!pool->cache)
		return;
	cancel_work_sync(&pool->refill);
	mempool_exit(&pool->reserve);
	kmem_cache_destroy(pool->cache);
}

/**
 * wst_pool_alloc() - allocate an object without sleeping, and charge it to the budget
 * @pool: the pool to allocate from
 *
 * Context: any.
 * Return: an uninitialized object. NULL if it would exceed the cap, or if the slab allocation
 * failed and the reserve is empty.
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
	object = mempool_alloc(&pool->reserve, WST_GFP_HOOK);
	if (!object)
		wst_budget_uncharge(pool->budget, pool->bytes);
	return object;
}

void wst_pool_free(struct wst_pool *pool, void *object)
{
	wst_budget_uncharge(pool->budget, pool->bytes);
	mempool_free(object, &pool->reserve);
}
