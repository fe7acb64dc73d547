// SPDX-License-Identifier: GPL-2.0-only
/* What all policies of a simulated cache share: the limit, and the counting of misses. */
#include <math.h>
#include <stdlib.h>

#include "replay/cache.h"
#include "util/alloc.h"

const struct wst_kernel_rules replay_rules = { .io_cost = 32, .activation = WST_ON_RECENT_REFAULT };

/* Set the capacity, given that @bytes of the limit are taken by kernel memory. */
void cache_set_overhead(struct cache *cache, double bytes)
{
	double pages = floor((cache->limit - bytes) / (double)cache->tuning.page_size);

	cache->capacity = (u64)fmax(round(pages / (double)cache->tuning.scale), 1);
	if (cache->capacity > cache->full_capacity)
		cache->full_capacity = cache->capacity;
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

/* Reclaim until one more page fits. */
static void make_room(struct cache *cache)
{
	u64 *resident = cache->resident, pages;

	while ((pages = resident[WST_ANON] + resident[WST_FILE]) >= cache->capacity) {
		if (resident[WST_FILE] || cache->tuning.swappiness)
			cache->policy->reclaim(cache);
		/*
		 * Nothing could be evicted, so the kernel would have killed a task. The
		 * recorded task did not die and its events go on, so the cache exceeds its
		 * limit.
		 */
		if (resident[WST_ANON] + resident[WST_FILE] == pages) {
			note_kill(cache);
			return;
		}
	}
}

/**
 * cache_fetch() - make a page resident, reclaiming first if the cache is full
 * @cache: the cache
 * @id: the page, which is not resident
 * @lruvec: the index of the cgroup to charge
 * @flags: the WST_EVENT_ flags of the page event
 * @missed: count a miss even if this cache has never evicted the page
 */
void cache_fetch(struct cache *cache, uint32_t id, unsigned int lruvec, unsigned int flags,
		 bool missed)
{
	struct slot *slot = &cache->slots[id], before = *slot;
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
	cache->policy->add(cache, id, flags & WST_EVENT_IN_FAULT,
			   has_live_shadow(cache, &before) ? &before : NULL);
	slot->flags &= ~PAGE_EVICTED;
	cache->resident[type_of(slot)]++;
	if (cache_pages(cache) > cache->peak)
		cache->peak = cache_pages(cache);
}

/* Evict a resident page, and leave in its slot what the policy needs to judge a refault. */
void cache_evict(struct cache *cache, uint32_t id)
{
	struct slot *slot = &cache->slots[id];

	list_remove(cache, id);
	slot->shadow = ++cache->nonresident_age;
	slot->flags = (slot->flags & ~(PAGE_YOUNG | PAGE_REFERENCED | PAGE_MARKER | PAGE_MAPPED)) |
		      PAGE_EVICTED;
	cache->resident[type_of(slot)]--;
	if (slot->flags & PAGE_ANON)
		cache->swap_outs += cache->tuning.scale;
}

/* Drop a page without leaving a shadow, as truncation does. */
void cache_forget(struct cache *cache, uint32_t id)
{
	if (cache->slots[id].list) {
		list_remove(cache, id);
		cache->resident[type_of(&cache->slots[id])]--;
	}
	cache->slots[id] = (struct slot) {};
}

/* A use through a page table only sets the accessed bit, which reclaim or aging finds later. */
void cache_touch(struct cache *cache, uint32_t id)
{
	cache->slots[id].flags |= PAGE_YOUNG;
	lruvec_of(cache, id)->mapped = true;
}

/* What has happened so far was a warm-up. A kill still counts, as the task would be dead. */
void cache_clear_counts(struct cache *cache)
{
	cache->misses = 0;
	cache->text_refaults = 0;
	cache->swap_outs = 0;
	for (int type = 0; type < WST_NR_TYPES; type++) {
		cache->refaults[type] = 0;
		cache->waits[type] = 0;
	}
}

void cache_free(struct cache *cache)
{
	free(cache->windows);
	free(cache->slots);
	free(cache->lruvecs);
}
