/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The memory budget, which caps what the module allocates, and pools of objects that can be
 * allocated from inside reclaim. Memory is charged to the budget before it is allocated, and
 * uncharged when it is freed. The pools go through a stock of charged bytes on each CPU, as the
 * kernel's memcgs do, so that CPUs do not contend for the total at each allocation.
 */
#ifndef WST_BUDGET_H
#define WST_BUDGET_H

#include <linux/atomic.h>
#include <linux/log2.h>
#include <linux/mempool.h>
#include <linux/percpu.h>
#include <linux/string.h>
#include <linux/workqueue.h>

/*
 * The flags for allocating in a hook, which may run inside reclaim with interrupts off. The
 * allocation must not disturb what we measure, so it does not reclaim, wake kswapd or use the
 * emergency reserves, and it is not charged to the current task's cgroup.
 */
#define WST_GFP_HOOK	(__GFP_NOMEMALLOC | __GFP_NOWARN)

/**
 * struct wst_budget - a cap on memory, and how much of it is in use
 * @max_bytes: the cap
 * @name: the name of the shrinker, and the prefix of the slab caches' names in /proc/slabinfo
 * @stock: the bytes that each CPU has charged and not used; changed with interrupts off
 * @stock_bytes: how much a CPU charges in advance. It holds at most twice that.
 * @bytes: the bytes that are charged, with those in stock
 */
struct wst_budget {
	long max_bytes;
	const char *name;
	long __percpu *stock;
	long stock_bytes;
	atomic_long_t bytes ____cacheline_aligned_in_smp;
};

/**
 * struct wst_pool - an allocator of objects of one size, which never sleeps
 * @budget: the budget that each object is charged to
 * @cache: the slab cache that objects come from
 * @reserve: objects that were allocated in advance, for when @cache can get no page without
 *	     reclaim. That is likely just when reclaim is calling our hooks.
 * @refill: the work that fills @reserve up again, from a context that may reclaim
 * @bytes: the charge for one object, which includes its share of a slab page's unused space
 */
struct wst_pool {
	struct wst_budget *budget;
	struct kmem_cache *cache;
	mempool_t reserve;
	struct work_struct refill;
	unsigned int bytes;
};

static inline long wst_budget_used(const struct wst_budget *budget)
{
	return atomic_long_read(&budget->bytes);
}

/*
 * Charge @bytes, or return false if they do not fit. This uses cmpxchg rather than adding and
 * then backing out, so that the total is never over the cap, even for a moment. It works in any
 * context.
 */
static inline bool wst_budget_charge(struct wst_budget *budget, long bytes)
{
	long used = wst_budget_used(budget);

	do {
		if (used + bytes > budget->max_bytes)
			return false;
	} while (!atomic_long_try_cmpxchg(&budget->bytes, &used, used + bytes));
	return true;
}

static inline void wst_budget_uncharge(struct wst_budget *budget, long bytes)
{
	atomic_long_sub(bytes, &budget->bytes);
}

/* The charge for a copy of @string: an upper bound on what kstrdup() allocates for it. */
static inline long wst_string_bytes(const char *string)
{
	return max_t(long, roundup_pow_of_two(strlen(string) + 1), 8);
}

int wst_budget_init(struct wst_budget *budget, const char *name, long max_bytes, long used);
void wst_budget_exit(struct wst_budget *budget);
void wst_budget_drain(struct wst_budget *budget, int cpu);
void *wst_table_alloc(struct wst_budget *budget, size_t bytes);

int wst_pool_init(struct wst_pool *pool, struct wst_budget *budget, const char *name,
		  unsigned int size, int nr_reserved);
void wst_pool_exit(struct wst_pool *pool);
void *wst_pool_alloc(struct wst_pool *pool);
void wst_pool_uncharge(struct wst_pool *pool);
void wst_pool_free(struct wst_pool *pool, void *object);

#endif /* WST_BUDGET_H */
