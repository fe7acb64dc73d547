// SPDX-License-Identifier: GPL-2.0-only
#include "replay/cache.h"
#include "util/util.h"

/* One list for all cgroups and types. Anon that cannot be swapped waits on another. */
static void lru_use(struct cache *cache, uint32_t id)
{
	list_move(cache, id, (cache->slots[id].flags & PAGE_ANON) && !cache->tuning.swappiness, false);
}

static void lru_add(struct cache *cache, uint32_t id, bool in_fault UNUSED)
{
	lru_use(cache, id);
}

static void lru_reclaim(struct cache *cache)
{
	cache_evict(cache, cache->lruvecs->lists->tail);
}

const struct policy lru_policy = {
	.name = "lru", .add = lru_add, .read = lru_use, .touch = lru_use, .reclaim = lru_reclaim,
};
