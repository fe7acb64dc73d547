// SPDX-License-Identifier: GPL-2.0-only
/*
 * Allocators that charge their memory to the module's budget: one for the tables that are
 * allocated at load, and pools for the objects that hooks allocate inside reclaim.
 */
#include <linux/log2.h>
#include <linux/mm.h>
#include <linux/sizes.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "compat/compat.h"
#include "store/budget.h"

/* All stocks together hold at most twice this part of the cap. */
#define STOCK_SHARE	256
#define MAX_STOCK	SZ_64K

/*
 * Set up a budget of which @used bytes are taken. The caller calls wst_budget_exit() in any case.
 */
int wst_budget_init(struct wst_budget *budget, const char *name, long max_bytes, long used)
{
	budget->name = name;
	budget->max_bytes = max_bytes;
	budget->stock_bytes = min_t(long, max_bytes / STOCK_SHARE / num_possible_cpus(), MAX_STOCK);
	budget->stock = alloc_percpu(long);
	atomic_long_set(&budget->bytes, used + num_possible_cpus() * sizeof(long));
	return budget->stock ? 0 : -ENOMEM;
}

void wst_budget_exit(struct wst_budget *budget)
{
	free_percpu(budget->stock);
}

/* Give back the stock of @cpu, which is this one or is offline. Interrupts are off. */
void wst_budget_drain(struct wst_budget *budget, int cpu)
{
	long *stock = per_cpu_ptr(budget->stock, cpu);

	wst_budget_uncharge(budget, *stock);
	WRITE_ONCE(*stock, 0);
}

static bool charge_stock(struct wst_budget *budget, long bytes)
{
	unsigned long flags;
	bool charged = true;
	long *stock;

	local_irq_save(flags);
	stock = this_cpu_ptr(budget->stock);
	if (likely(*stock >= bytes))
		WRITE_ONCE(*stock, *stock - bytes);
	else if (wst_budget_charge(budget, bytes + budget->stock_bytes))
		WRITE_ONCE(*stock, *stock + budget->stock_bytes);
	else
		charged = wst_budget_charge(budget, bytes);
	local_irq_restore(flags);
	return charged;
}

static void uncharge_stock(struct wst_budget *budget, long bytes)
{
	unsigned long flags;
	long *stock;

	local_irq_save(flags);
	stock = this_cpu_ptr(budget->stock);
	bytes += *stock;
	if (unlikely(bytes > 2 * budget->stock_bytes)) {
		wst_budget_uncharge(budget, bytes - budget->stock_bytes);
		bytes = budget->stock_bytes;
	}
	WRITE_ONCE(*stock, bytes);
	local_irq_restore(flags);
}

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

	if (!charge_stock(pool->budget, pool->bytes))
		return NULL;
	object = kmem_cache_alloc(pool->cache, WST_GFP_HOOK);
	if (likely(object))
		return object;

	queue_work(wst_workqueue, &pool->refill);
	object = mempool_alloc(&pool->reserve, WST_GFP_HOOK);
	if (!object)
		uncharge_stock(pool->budget, pool->bytes);
	return object;
}

/* Uncharge an object that is going to be freed by kfree(), after a grace period. Any context. */
void wst_pool_uncharge(struct wst_pool *pool)
{
	uncharge_stock(pool->budget, pool->bytes);
}

void wst_pool_free(struct wst_pool *pool, void *object)
{
	wst_pool_uncharge(pool);
	mempool_free(object, &pool->reserve);
}
