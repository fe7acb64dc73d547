// SPDX-License-Identifier: GPL-2.0-only
/*
 * The kernel's classic LRU, as of Linux 6.12, for a simulated cache.
 *
 * Each cgroup has two lists for each of anon and file:
 *
 *                 second use, or a refault that is close enough
 *                +--------------------------------------------+
 *                |                                            v
 *     miss --> inactive list --> evicted                 active list
 *                ^                                            |
 *                +--------------------------------------------+
 *                 deactivation, while the inactive list is low
 *
 * The nonresident age counts evictions and activations, each of which moves the inactive
 * list along by one page. A page's refault distance, the growth of that age while it was
 * out, is therefore how much longer the inactive list would have had to be to keep it. If
 * the other lists hold at least that many pages, the page could have stayed at their
 * expense, and it is activated at once to compete with them.
 *
 * Reclaim runs in rounds of falling priority, each of which scans twice as much as the
 * last. It divides the scan between anon and file by swappiness and by what each type has
 * cost of late, in I/O and in pages that were scanned but kept.
 *
 * The verdict on a refault and the balance are the functions in include/shared/ that the
 * module uses too. Functions named like the kernel's stand for those.
 */
#include <math.h>

#include "replay/cache.h"
#include "util/util.h"

/**
 * struct scan - the plan for one round of reclaim, like the kernel's struct scan_control
 * @priority: the round scans one page in 1 << @priority of each list
 * @share: the part of that amount which each type gets, from 0 to 1
 * @deactivate: for each type, whether its active list gives up pages
 * @reclaimed: real pages evicted, in all rounds so far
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

/* Charge @type for @io pages read or written, and @rotated pages scanned but kept (all sampled). */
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

/* The working set is never larger than the cache, so a longer distance earns nothing. */
static bool heeds(const struct cache *cache, const struct slot *slot)
{
	return refault_distance(cache, slot) <= cache->full_capacity;
}

/* A new page starts on the inactive list, unless its refault distance earns it activation. */
static void add(struct cache *cache, uint32_t id, bool in_fault UNUSED, const struct slot *evicted)
{
	struct slot *slot = &cache->slots[id];
	enum wst_type type = type_of(slot);
	unsigned int verdict = 0;

	if (evicted && !(cache->tuning.without & NO_ACTIVATION)) {
		u64 size = wst_workingset_size(cache->sizes, type, cache->tuning.swappiness);

		verdict = wst_classic_verdict(refault_distance(cache, evicted), size,
					      slot->flags & PAGE_WORKINGSET);
	}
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

static void restore(struct cache *cache, uint32_t id, unsigned int flags, bool evicted)
{
	enum wst_type type = type_of(&cache->slots[id]);

	list_move(cache, id, flags & WST_EVENT_ACTIVE ? active(type) : inactive(type), evicted);
}

/* The first use through a file descriptor marks a page, and the second activates it. */
static void mark_accessed(struct cache *cache, uint32_t id)
{
	struct slot *slot = &cache->slots[id];

	if (!(slot->flags & PAGE_REFERENCED)) {
		slot->flags |= PAGE_REFERENCED;
	} else if (slot->list - 1U == inactive(type_of(slot))) {
		slot->flags &= ~PAGE_REFERENCED;
		activate(cache, id);
	}
}

/* Program text whose accessed bit is set goes to the active list, or stays on it. */
static bool is_protected_text(const struct cache *cache, const struct slot *slot)
{
	return (slot->flags & (PAGE_YOUNG | PAGE_EXEC | PAGE_ANON)) == (PAGE_YOUNG | PAGE_EXEC) &&
	       !(cache->tuning.without & NO_EXEC);
}

/* Deactivate up to @nr sampled pages. An accessed bit saves only program text. */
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

/*
 * Scan up to @nr sampled pages, and evict those whose accessed bit is clear. A page whose
 * bit is set goes round the list again, and is activated if the bit is found set a second
 * time.
 */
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

/*
 * Whether the inactive list is too small beside the active one. The two should be equal
 * below 1 GiB. Above that, the active list may be sqrt(10 * GiB) times as large.
 */
static bool inactive_is_low(const struct cache *cache, enum wst_type type)
{
	u64 nr_inactive = cache->sizes[inactive(type)], nr_active = cache->sizes[active(type)];
	u64 pages = (nr_inactive + nr_active) * cache->tuning.scale;
	u64 gibibytes = pages * cache->tuning.page_size >> 30;

	return nr_inactive * (gibibytes ? (u64)sqrt(10 * (double)gibibytes) : 1) < nr_active;
}

/*
 * Decide which active lists to shrink in this round, and how to divide the scan between the
 * types. Only files are scanned if there is no swap, or if there are enough inactive file
 * pages and no sign that files thrash (the kernel's cache_trim_mode). At priority 0 both
 * types are scanned in full.
 */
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

/*
 * Turn @pages, the real pages that @list is due to have scanned, into whole sampled pages.
 * The remainder is kept for the next call, or a small scan would always round down to
 * nothing.
 */
static u64 nr_to_scan(const struct cache *cache, struct lruvec *lruvec, unsigned int list,
		      double pages)
{
	double scale = (double)cache->tuning.scale, *credit = &lruvec->credit[list];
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
	/* The kernel stops once it has enough, but scans the lists in proportion, so scale all. */
	part = pages[WST_INACTIVE_ANON] + pages[WST_INACTIVE_FILE];
	part = part > most ? most / part : 1;
	for (int type = 0; type < WST_NR_TYPES; type++) {
		unsigned int cold = inactive(type), hot = active(type);

		if (pages[cold] > 0)
			shrink_inactive(cache, lruvec, scan, type,
					nr_to_scan(cache, lruvec, cold, pages[cold] * part));
		if (pages[hot] > 0 && scan->deactivate[type])
			shrink_active(cache, lruvec, type,
				      nr_to_scan(cache, lruvec, hot, pages[hot] * part));
	}
	/* As in the kernel, keep the anon lists in balance even if anon was not scanned. */
	if (cache->tuning.swappiness && inactive_is_low(cache, WST_ANON))
		shrink_active(cache, lruvec, WST_ANON,
			      nr_to_scan(cache, lruvec, WST_ACTIVE_ANON, RECLAIM_PAGES));
}

static void reclaim(struct cache *cache)
{
	struct scan scan = {};

	/*
	 * Try until a page is evicted. A try that evicts nothing still clears accessed bits, and
	 * later tries force deactivation, so a later one succeeds. The bound only guards against an
	 * endless loop.
	 */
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
	.name = "classic",
	.add = add,
	.heeds = heeds,
	.read = mark_accessed,
	.touch = cache_touch,
	.restore = restore,
	.reclaim = reclaim,
};
