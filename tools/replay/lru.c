// SPDX-License-Identifier: GPL-2.0-only
/*
 * Exact LRU, the baseline that the kernel's policies are compared with.
 *
 * Every use moves a page to the head of one list, and reclaim evicts the tail. So a use
 * hits if and only if fewer distinct pages than the capacity were used since the page's
 * last use. The evictable pages of all cgroups and both types share list 0 of lruvec 0.
 */
#include "replay/cache.h"
#include "util/util.h"

/* Anon pages that cannot be swapped go on list 1, which reclaim never looks at. */
static void lru_use(struct cache *cache, uint32_t id)
{
	bool unevictable = (cache->slots[id].flags & PAGE_ANON) && !cache->tuning.swappiness;

	list_move(cache, id, unevictable ? 1 : 0, false);
}

static void lru_add(struct cache *cache, uint32_t id, bool in_fault UNUSED,
		    const struct slot *evicted UNUSED)
{
	lru_use(cache, id);
}

static bool lru_heeds(const struct cache *cache UNUSED, const struct slot *slot UNUSED)
{
	return false;
}

static void lru_restore(struct cache *cache, uint32_t id, unsigned int flags UNUSED, bool evicted)
{
	list_move(cache, id, cache->slots[id].list - 1, evicted);
}

static void lru_reclaim(struct cache *cache)
{
	cache_evict(cache, cache->lruvecs->lists->tail);
}

const struct policy lru_policy = {
	.name = "lru",
	.add = lru_add,
	.heeds = lru_heeds,
	.read = lru_use,
	.touch = lru_use,
	.restore = lru_restore,
	.reclaim = lru_reclaim,
};
