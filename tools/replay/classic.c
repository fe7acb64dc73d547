// SPDX-License-Identifier: GPL-2.0-only
/* The classic LRU: two lists per type, refault distances, and a balance that follows cost. */
#include <math.h>

#include "replay/cache.h"

/**
 * struct scan - one round of reclaim
 * @priority: it takes one page in 1 << this of each list
 * @share: of that, per type
 * @deactivate: per type, whether the active list gives up pages
 * @reclaimed: real pages, in all rounds so far
 */
struct scan {
	int priority;
	double share[WST_NR_TYPES];
	bool deactivate[WST_NR_TYPES];
	u64 reclaimed;
};

static unsigned int inactive(enum wst_type type)
{
	return type == WST_ANON ? WST_INACTIVE_ANON : WST_INACTIVE_FILE;
}

static unsigned int active(enum wst_type type)
{
	return inactive(type) + 1;
}

/* Both in the cache's own pages. */
static void note_cost(struct cache *cache, enum wst_type type, u64 io, u64 rotated)
{
	const struct tuning *tuning = &cache->tuning;
	u64 pages = cache->resident[WST_ANON] + cache->resident[WST_FILE];

	if ((io || rotated) && !(tuning->without & NO_BALANCE))
		cache->cost = wst_cost_add(&replay_rules, cache->cost, type,
					   (io * replay_rules.io_cost + rotated) * tuning->scale,
					   pages * tuning->scale);
}

static void activate(struct cache *cache, uint32_t id)
{
	list_move(cache, id, active(type_of(&cache->slots[id])), false);
	cache->nonresident_age++;
}

static void add(struct cache *cache, uint32_t id, bool in_fault)
{
	struct slot *slot = &cache->slots[id];
	enum wst_type type = type_of(slot);
	unsigned int verdict = 0;

	(void)in_fault;
	if ((slot->flags & PAGE_EVICTED) && !(cache->tuning.without & NO_ACTIVATION))
		verdict = wst_classic_verdict(cache->nonresident_age - slot->shadow,
					      wst_workingset_size(cache->sizes, type, cache->tuning.swappiness),
					      slot->flags & PAGE_WORKINGSET);
	if (verdict & WST_VERDICT_RESTORE)
		note_cost(cache, type, 1, 0);
	else
		slot->flags &= ~PAGE_WORKINGSET;
	if (verdict & WST_VERDICT_ACTIVATE) {
		cache->activated[type] = true;
		activate(cache, id);
	} else {
		list_move(cache, id, inactive(type), false);
	}
}

/* The second use activates. */
static void use(struct cache *cache, uint32_t id)
{
	struct slot *slot = &cache->slots[id];

	if (!(slot->flags & PAGE_REFERENCED)) {
		slot->flags |= PAGE_REFERENCED;
	} else if (slot->list - 1U == inactive(type_of(slot))) {
		slot->flags &= ~PAGE_REFERENCED;
		activate(cache, id);
	}
}

static bool is_protected_text(const struct cache *cache, const struct slot *slot)
{
	return (slot->flags & (PAGE_YOUNG | PAGE_EXEC | PAGE_ANON)) == (PAGE_YOUNG | PAGE_EXEC) &&
	       !(cache->tuning.without & NO_EXEC);
}

static void shrink_active(struct cache *cache, struct lruvec *lruvec, enum wst_type type, u64 nr)
{
	struct list *list = &lruvec->lists[active(type)];
	u64 rotated = 0;

	for (nr = nr < list->nr ? nr : list->nr; nr; nr--) {
		uint32_t id = list->tail;
		struct slot *slot = &cache->slots[id];

		if (is_protected_text(cache, slot)) {
			activate(cache, id);
			rotated++;
		} else {
			slot->flags |= PAGE_WORKINGSET;
			list_move(cache, id, inactive(type), false);
		}
		slot->flags &= ~PAGE_YOUNG;
	}
	note_cost(cache, type, 0, rotated);
}

/* A mapped page that is found in use gets another round, and is activated the second time. */
static void shrink_inactive(struct cache *cache, struct lruvec *lruvec, struct scan *scan,
			    enum wst_type type, u64 nr)
{
	struct list *list = &lruvec->lists[inactive(type)];
	u64 evicted = 0;

	nr = nr < list->nr ? nr : list->nr;
	for (u64 left = nr; left; left--) {
		uint32_t id = list->tail;
		struct slot *slot = &cache->slots[id];

		if (!(slot->flags & PAGE_YOUNG)) {
			slot->shadow = cache->nonresident_age++;
			cache_evict(cache, id);
			evicted++;
			continue;
		}
		if ((slot->flags & PAGE_REFERENCED) || is_protected_text(cache, slot))
			activate(cache, id);
		else
			list_move(cache, id, inactive(type), false);
		slot->flags = (slot->flags & ~PAGE_YOUNG) | PAGE_REFERENCED;
	}
	note_cost(cache, type, type == WST_ANON ? evicted : 0, nr - evicted);
	scan->reclaimed += evicted * cache->tuning.scale;
}

/* The more gibibytes there are, the smaller a share the inactive list needs. */
static bool inactive_is_low(const struct cache *cache, enum wst_type type)
{
	u64 low = cache->sizes[inactive(type)], high = cache->sizes[active(type)];
	u64 gibibytes = (low + high) * cache->tuning.scale * cache->tuning.page_size >> 30;

	return low * (gibibytes ? (u64)sqrt(10 * (double)gibibytes) : 1) < high;
}

static void plan_scan(const struct cache *cache, struct scan *scan, bool force_deactivate)
{
	const struct tuning *tuning = &cache->tuning;
	bool cache_trim_mode;

	for (int type = 0; type < WST_NR_TYPES; type++)
		scan->deactivate[type] = force_deactivate || cache->activated[type] ||
					 inactive_is_low(cache, type);
	cache_trim_mode = cache->sizes[WST_INACTIVE_FILE] * tuning->scale >> scan->priority &&
		     !scan->deactivate[WST_FILE];
	/* Without balancing, anon is left alone for as long as there are files. */
	if (tuning->without & NO_BALANCE)
		cache_trim_mode = cache->resident[WST_FILE];

	scan->share[WST_FILE] = 1;
	scan->share[WST_ANON] = tuning->swappiness && !scan->priority;
	if (tuning->swappiness && scan->priority && !cache_trim_mode) {
		double anon = (double)wst_pressure(cache->cost, WST_ANON, tuning->swappiness);
		double file = (double)wst_pressure(cache->cost, WST_FILE, tuning->swappiness);

		scan->share[WST_ANON] = anon / (anon + file);
		scan->share[WST_FILE] = 1 - scan->share[WST_ANON];
	}
}

/* Turn real pages that are due into whole pages of the cache, and keep the change. */
static u64 whole_pages_due(const struct cache *cache, double *credit, double pages)
{
	double scale = (double)cache->tuning.scale;
	u64 nr = (u64)((*credit += pages) / scale);

	*credit -= (double)nr * scale;
	return nr;
}

static void shrink_lruvec(struct cache *cache, struct lruvec *lruvec, struct scan *scan)
{
	double pages[WST_NR_LISTS], part, most = fmax(RECLAIM_PAGES, (double)cache->tuning.scale);

	for (int list = 0; list < WST_NR_LISTS; list++)
		pages[list] = floor((double)(lruvec->lists[list].nr * cache->tuning.scale >>
					     scan->priority) * scan->share[list / 2]);
	/* The kernel stops once it has enough, but keeps the lists in proportion. */
	part = pages[WST_INACTIVE_ANON] + pages[WST_INACTIVE_FILE];
	part = part > most ? most / part : 1;
	for (int type = 0; type < WST_NR_TYPES; type++) {
		unsigned int low = inactive(type), high = active(type);

		if (pages[low] > 0)
			shrink_inactive(cache, lruvec, scan, type,
					whole_pages_due(cache, &lruvec->credit[low], pages[low] * part));
		if (pages[high] > 0 && scan->deactivate[type])
			shrink_active(cache, lruvec, type,
				      whole_pages_due(cache, &lruvec->credit[high], pages[high] * part));
	}
	if (cache->tuning.swappiness && inactive_is_low(cache, WST_ANON))
		shrink_active(cache, lruvec, WST_ANON,
			      whole_pages_due(cache, &lruvec->credit[WST_ACTIVE_ANON], RECLAIM_PAGES));
}

static void reclaim(struct cache *cache)
{
	struct scan scan = {};

	/* Each failure has cleared accessed bits, so one of these gets through. */
	for (int tries = 0; !scan.reclaimed && tries < 1 << 20; tries++) {
		for (scan.priority = TOP_PRIORITY; scan.priority >= 0; scan.priority--) {
			plan_scan(cache, &scan, tries);
			for (unsigned int i = 0; i < cache->nr_lruvecs &&
			     scan.reclaimed < RECLAIM_PAGES; i++)
				shrink_lruvec(cache, next_lruvec(cache), &scan);
			if (scan.reclaimed >= RECLAIM_PAGES)
				break;
		}
	}
	cache->activated[WST_ANON] = false;
	cache->activated[WST_FILE] = false;
}

const struct policy classic_policy = {
	.name = "classic", .add = add, .read = use, .touch = cache_touch, .reclaim = reclaim,
};
