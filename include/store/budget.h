/* SPDX-License-Identifier: GPL-2.0-only */
/* The cap on memory, and allocation that is safe inside reclaim. */
#ifndef WST_BUDGET_H
#define WST_BUDGET_H

#include <linux/atomic.h>
#include <linux/log2.h>
#include <linux/mempool.h>
#include <linux/string.h>
#include <linux/workqueue.h>

/*
 * For hooks: no reclaim, no wake-up of kswapd, no reserves and no charge to
 * the cgroup at hand.
 */
#define WST_GFP_HOOK	(__GFP_NOMEMALLOC | __GFP_NOWARN)

struct wst_budget {
	atomic_long_t bytes;
	long max_bytes;
	/* Whose it is, for /proc/slabinfo. */
	const char *name;
};

/* Objects of one size, with spares for when the page allocator has nothing. */
struct wst_pool {
	struct wst_budget *budget;
	struct kmem_cache *cache;
	mempool_t spares;
	struct work_struct refill;
	/* An object's share of its slab. */
	unsigned int bytes;
};

static inline long wst_budget_used(const struct wst_budget *budget)
{
	return atomic_long_read(&budget->bytes);
}

/* Any context. Fails rather than pass the cap, even for a moment. */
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

/* What kstrdup() takes, at most. */
static inline long wst_string_bytes(const char *string)
{
	return max_t(long, roundup_pow_of_two(strlen(string) + 1), 8);
}

void *wst_table_alloc(struct wst_budget *budget, size_t bytes);

int wst_pool_init(struct wst_pool *pool, struct wst_budget *budget, const char *name,
		  unsigned int size, int spares);
void wst_pool_exit(struct wst_pool *pool);
void *wst_pool_alloc(struct wst_pool *pool);
void wst_pool_free(struct wst_pool *pool, void *object);

#endif /* WST_BUDGET_H */
