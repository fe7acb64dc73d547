// SPDX-License-Identifier: GPL-2.0-only
/* What all policies share, and exact LRU. */
#include <math.h>
#include <stdlib.h>

#include "replay/cache.h"
#include "util/alloc.h"

const struct wst_kernel_rules replay_rules = { .io_cost = 32, .activation = WST_ON_RECENT_REFAULT };

void cache_set_overhead(struct cache *cache, double bytes)
{
	double pages = floor((cache->limit - bytes) / (double)cache->tuning.page_size);

	cache->capacity = (u64)fmax(round(pages / (double)cache->tuning.scale), 1);
}

void cache_add_lruvec(struct cache *cache)
{
	struct lruvec *lruvec;

	cache->lruvecs = xgrow(cache->lruvecs, cache->nr_lruvecs, sizeof(*lruvec));
	lruvec = &cache->lruvecs[cache->nr_lruvecs++];
	lruvec->max_seq = NR_GENS - 1;
	lruvec->round = cache->round;
	for (int gen = 0; gen < NR_GENS; gen++)
		lruvec->born[gen] = cache->now;
}

static void make_room(struct cache *cache)
{
	u64 *resident = cache->resident, pages;

	while ((pages = resident[WST_ANON] + resident[WST_FILE]) >= cache->capacity) {
		if (resident[WST_FILE] || cache->tuning.swappiness)
			cache->policy->reclaim(cache);
		/* The replay goes on over the limit, as the recorded task did not die. */
		if (resident[WST_ANON] + resident[WST_FILE] == pages) {
			note_kill(cache);
			return;
		}
	}
}

/**
 * cache_fetch() - bring in a page that is out
 * @cache: where
 * @id: which
 * @lruvec: the number of the cgroup to charge
 * @flags: of the event
 * @missed: it has to be read, even if this cache has never evicted it
 */
void cache_fetch(struct cache *cache, uint32_t id, unsigned int lruvec, unsigned int flags,
		 bool missed)
{
	struct slot *slot = &cache->slots[id];
	u64 scale = cache->tuning.scale;

	make_room(cache);
	slot->lruvec = cache->policy == &lru_policy ? 0 : lruvec;
	slot->flags = (slot->flags & ~PAGE_ANON) | (flags & WST_EVENT_ANON ? PAGE_ANON : 0);
	if (missed || (slot->flags & PAGE_EVICTED))
		cache->misses += scale;
	if (slot->flags & PAGE_EVICTED) {
		cache->refaults[type_of(slot)] += scale;
		cache->text_refaults += slot->flags & PAGE_EXEC ? scale : 0;
	}
	cache->policy->add(cache, id, flags & WST_EVENT_IN_FAULT);
	slot->flags &= ~PAGE_EVICTED;
	cache->resident[type_of(slot)]++;
}

/* The policy has left in the slot what it wants to know at a refault. */
void cache_evict(struct cache *cache, uint32_t id)
{
	struct slot *slot = &cache->slots[id];

	list_remove(cache, id);
	slot->flags = (slot->flags & ~(PAGE_YOUNG | PAGE_REFERENCED)) | PAGE_EVICTED;
	cache->resident[type_of(slot)]--;
	if (slot->flags & PAGE_ANON)
		cache->swap_outs += cache->tuning.scale;
}

void cache_forget(struct cache *cache, uint32_t id)
{
	if (cache->slots[id].list) {
		list_remove(cache, id);
		cache->resident[type_of(&cache->slots[id])]--;
	}
	cache->slots[id] = (struct slot) {};
}

/* The kernel's policies learn of it only when they look. */
void cache_touch(struct cache *cache, uint32_t id)
{
	cache->slots[id].flags |= PAGE_YOUNG;
	lruvec_of(cache, id)->mapped = true;
}

void cache_free(struct cache *cache)
{
	free(cache->slots);
	free(cache->lruvecs);
}
