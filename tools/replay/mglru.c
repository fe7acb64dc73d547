// SPDX-License-Identifier: GPL-2.0-only
/*
 * The kernel's multi-generational LRU, as of Linux 6.12, for a simulated cache.
 *
 * Each cgroup keeps its anon and its file pages in two to four generations:
 *
 *        min_seq                                  max_seq
 *     +-----------+-----------+-----------+-----------+
 *     |  oldest   |           |           | youngest  | <-- page faults, and pages
 *     +-----------+-----------+-----------+-----------+     whose accessed bit is set
 *        |     `-------^
 *     evicted    protected tiers
 *
 * Eviction empties the oldest generation and then advances min_seq. When too few
 * generations are left, aging moves the pages whose accessed bits are set to the youngest,
 * and advances max_seq.
 *
 * A use through a file descriptor does not move a page. It raises the page's tier, which is
 * about the logarithm of the number of uses. For each tier, the PID controller compares the
 * refaults with the pages that were evicted or protected. A tier that refaults much more
 * than tier 0 is protected: its pages move up one generation in place of being evicted. The
 * same comparison between anon and file, weighted by swappiness, picks the type to evict.
 *
 * The controller and the verdict on a refault are the functions in include/shared/ that the
 * module uses too.
 */
#include "replay/cache.h"
#include "util/util.h"

/* The youngest two generations are never evicted from. */
#define MIN_NR_GENS	2
/* One batch of eviction isolates this many real pages, and looks at no more than BATCH_LOOKS. */
#define BATCH_PAGES	64
#define BATCH_LOOKS	4096
/* A shadow lasts for REACH times as many evictions as the cache has pages, or for MIN_REACH. */
#define REACH		8
#define MIN_REACH	(1 << 20)
/* The most that refs_of() can return. */
#define MAX_REFS	4
/* The flags that together count a page's uses through file descriptors. */
#define USE_FLAGS	(PAGE_REFERENCED | PAGE_WORKINGSET | PAGE_REFS)

static unsigned int list_for(enum wst_type type, u64 seq)
{
	return type * NR_GENS + (unsigned int)(seq % NR_GENS);
}

static struct list *oldest(struct lruvec *lruvec, enum wst_type type)
{
	return &lruvec->lists[list_for(type, lruvec->min_seq[type])];
}

static u64 nr_gens(const struct lruvec *lruvec, enum wst_type type)
{
	return lruvec->max_seq - lruvec->min_seq[type] + 1;
}

/*
 * The first type that can be evicted, in the order of enum wst_type: without swap, anon is
 * skipped.
 */
static enum wst_type first_type(const struct cache *cache)
{
	return cache->tuning.swappiness ? WST_ANON : WST_FILE;
}

/* The number of uses through file descriptors after the first. */
static unsigned int refs_of(const struct slot *slot)
{
	return (slot->flags & PAGE_REFS) / PAGE_ONE_REF + !!(slot->flags & PAGE_WORKINGSET);
}

/* Count one more use through a file descriptor. The page stays in its generation. */
static void mark_accessed(struct cache *cache, uint32_t id)
{
	uint16_t *flags = &cache->slots[id].flags;

	if (!(*flags & PAGE_REFERENCED))
		*flags |= PAGE_REFERENCED;
	else if (!(*flags & PAGE_WORKINGSET))
		*flags |= PAGE_WORKINGSET;
	else if ((*flags & PAGE_REFS) != PAGE_REFS)
		*flags += PAGE_ONE_REF;
}

/*
 * A shadow is recent while the generation that its page was evicted from is still the oldest.
 * Under a stream of reads that may be for ever, so old shadows also expire, as they do by
 * the kernel's shrinker.
 */
static bool heeds(const struct cache *cache, const struct slot *slot)
{
	u64 distance = refault_distance(cache, slot);

	return slot->shadow > cache->lruvecs[slot->lruvec].oldest_since[type_of(slot)] &&
	       (distance <= MIN_REACH || distance <= REACH * cache->full_capacity);
}

/*
 * Place a page that becomes resident. A refault counts against the page's old tier only if
 * it is recent, and the page returns to the lruvec that it left.
 */
static void add(struct cache *cache, uint32_t id, bool in_fault, const struct slot *evicted)
{
	struct lruvec *lruvec = lruvec_of(cache, id);
	struct slot *slot = &cache->slots[id];
	enum wst_type type = type_of(slot);
	unsigned int refs = refs_of(slot);
	u64 seq = lruvec->min_seq[type];
	bool recent = evicted && evicted->lruvec == slot->lruvec && type_of(evicted) == type;

	slot->flags &= ~USE_FLAGS;
	if (recent)
		lruvec->tiers[type][wst_tier(refs + 1)].oldest.refaulted += cache->tuning.scale;
	if (wst_mglru_verdict(&replay_rules, recent, refs >= MAX_REFS - 1, in_fault) &
	    WST_VERDICT_RESTORE)
		slot->flags |= PAGE_WORKINGSET | (in_fault ? 0 : PAGE_REFS);

	/*
	 * A faulted page is in use now. A file page that is only read starts old, to prove
	 * itself.
	 */
	if (in_fault)
		seq = lruvec->max_seq;
	else if (type == WST_ANON)
		seq = lruvec->max_seq - 1;
	else if (nr_gens(lruvec, type) == NR_GENS)
		seq++;
	list_move(cache, id, list_for(type, seq), false);
}

/* A recording does not have the generations, so a resident page stays where add() has put it. */
static void restore(struct cache *cache, uint32_t id, unsigned int flags UNUSED, bool evicted)
{
	enum wst_type type = type_of(&cache->slots[id]);

	if (evicted)
		list_move(cache, id, list_for(type, lruvec_of(cache, id)->min_seq[type]), true);
}

/* Move a page to generation @seq, where its count of uses starts again. */
static void move_to_gen(struct cache *cache, uint32_t id, u64 seq, bool to_tail)
{
	cache->slots[id].flags &= ~USE_FLAGS;
	list_move(cache, id, list_for(type_of(&cache->slots[id]), seq), to_tail);
}

/* Retire the oldest generation, and fold its refault rates into the moving averages. */
static void end_generation(const struct cache *cache, struct lruvec *lruvec, enum wst_type type)
{
	for (int tier = 0; tier < WST_NR_TIERS; tier++) {
		struct tier_counts *counts = &lruvec->tiers[type][tier];

		counts->average = wst_pid_step(counts->average, counts->oldest);
		counts->oldest = (struct wst_rate) {};
	}
	lruvec->min_seq[type]++;
	lruvec->oldest_since[type] = cache->nonresident_age;
}

/*
 * Advance min_seq past the generations that are empty, and return whether it moved. With
 * swap, neither type advances beyond the other.
 */
static bool end_empty_generations(const struct cache *cache, struct lruvec *lruvec)
{
	u64 seq[WST_NR_TYPES];
	bool any = false;

	for (int type = 0; type < WST_NR_TYPES; type++) {
		seq[type] = lruvec->min_seq[type];
		while (seq[type] + MIN_NR_GENS <= lruvec->max_seq &&
		       !lruvec->lists[list_for(type, seq[type])].nr)
			seq[type]++;
	}
	if (cache->tuning.swappiness) {
		seq[WST_ANON] = seq[WST_ANON] < seq[WST_FILE] ? seq[WST_ANON] : seq[WST_FILE];
		seq[WST_FILE] = seq[WST_ANON];
	}
	for (int type = first_type(cache); type < WST_NR_TYPES; type++) {
		if (seq[type] <= lruvec->min_seq[type])
			continue;
		end_generation(cache, lruvec, type);
		lruvec->min_seq[type] = seq[type];
		any = true;
	}
	return any;
}

/*
 * Stand in for the page table walk: move each page whose accessed bit is set to the
 * youngest generation. The youngest is visited first, so that no page is seen twice.
 */
static void promote_mapped(struct cache *cache, struct lruvec *lruvec, enum wst_type type)
{
	for (u64 age = 0; age < nr_gens(lruvec, type); age++) {
		uint32_t id = lruvec->lists[list_for(type, lruvec->max_seq - age)].tail, prev;

		for (; id; id = prev) {
			struct slot *slot = &cache->slots[id];

			prev = slot->prev;
			if (!(slot->flags & PAGE_YOUNG))
				continue;
			slot->flags &= ~(PAGE_YOUNG | USE_FLAGS);
			if (age)
				move_to_gen(cache, id, lruvec->max_seq, false);
		}
	}
}

/*
 * Make a new youngest generation. If a type has NR_GENS already, its oldest is first merged
 * into the next.
 */
static void age(struct cache *cache, struct lruvec *lruvec)
{
	for (int type = 0; type < WST_NR_TYPES; type++) {
		bool evictable = type >= (int)first_type(cache);

		if (lruvec->mapped && evictable)
			promote_mapped(cache, lruvec, type);
		if (nr_gens(lruvec, type) < NR_GENS)
			continue;
		while (evictable && oldest(lruvec, type)->nr)
			move_to_gen(cache, oldest(lruvec, type)->head, lruvec->min_seq[type] + 1,
				    true);
		end_generation(cache, lruvec, type);
	}
	lruvec->mapped = false;
	lruvec->born[++lruvec->max_seq % NR_GENS] = cache->now;
}

static void read_rates(const struct lruvec *lruvec, enum wst_type type,
		       struct wst_rate rates[WST_NR_TIERS])
{
	for (int tier = 0; tier < WST_NR_TIERS; tier++)
		rates[tier] = wst_rate_sum(lruvec->tiers[type][tier].average,
					   lruvec->tiers[type][tier].oldest);
}

/*
 * Evict one batch of @type from the oldest generation, and add the real pages evicted to
 * @reclaimed. Returns the real pages looked at, or 0 if the generation ran out before any
 * page was isolated.
 */
static u64 scan_type(struct cache *cache, struct lruvec *lruvec, enum wst_type type, u64 *reclaimed)
{
	u64 scale = cache->tuning.scale, seq = lruvec->min_seq[type], looked = 0, taken = 0;
	struct wst_rate rates[WST_NR_TIERS];
	unsigned int protected_tier;
	uint32_t id;

	if (nr_gens(lruvec, type) == MIN_NR_GENS)
		return 0;
	read_rates(lruvec, type, rates);
	protected_tier = wst_pid_tier(&replay_rules, rates);
	for (; taken < BATCH_PAGES && looked < BATCH_LOOKS && (id = oldest(lruvec, type)->tail);
	     looked += scale) {
		struct slot *slot = &cache->slots[id];
		unsigned int tier = wst_tier(refs_of(slot) + 1);

		if (tier >= protected_tier || refs_of(slot) == MAX_REFS) {
			lruvec->tiers[type][tier].oldest.total += scale;
			move_to_gen(cache, id, seq + 1, true);
			continue;
		}
		taken += scale;
		if (slot->flags & PAGE_YOUNG) {
			slot->flags &= ~PAGE_YOUNG;
			move_to_gen(cache, id, lruvec->max_seq, false);
			continue;
		}
		if (!(slot->flags & PAGE_REFERENCED))
			slot->flags &= ~USE_FLAGS;
		lruvec->tiers[type][wst_tier(refs_of(slot) + 1)].oldest.total += scale;
		cache_evict(cache, id);
		*reclaimed += scale;
	}
	return taken || looked >= BATCH_LOOKS ? looked : 0;
}

/*
 * Evict one batch of the type that the PID controller picks, or else of the other type.
 * Returns the real pages looked at, or 0 if another batch would get nowhere without aging.
 */
static u64 evict_batch(struct cache *cache, struct lruvec *lruvec, u64 *reclaimed)
{
	struct wst_rate anon[WST_NR_TIERS], file[WST_NR_TIERS];
	enum wst_type type;
	u64 looked;

	read_rates(lruvec, WST_ANON, anon);
	read_rates(lruvec, WST_FILE, file);
	type = wst_pid_type(&replay_rules, wst_type_rate(&replay_rules, anon),
			    wst_type_rate(&replay_rules, file), cache->tuning.swappiness,
			    lruvec->min_seq[WST_ANON] < lruvec->min_seq[WST_FILE]);
	looked = scan_type(cache, lruvec, type, reclaimed);
	if (!looked && cache->tuning.swappiness)
		looked = scan_type(cache, lruvec, !type, reclaimed);
	looked += end_empty_generations(cache, lruvec);
	return nr_gens(lruvec, first_type(cache)) == MIN_NR_GENS ? 0 : looked;
}

/* The real pages of evictable types in generations @first to @last. 0 to NR_GENS - 1 covers all. */
static u64 pages_in(const struct cache *cache, const struct lruvec *lruvec, u64 first, u64 last)
{
	u64 pages = 0;

	for (int type = first_type(cache); type < WST_NR_TYPES; type++)
		for (u64 seq = first; seq <= last; seq++)
			pages += lruvec->lists[list_for(type, seq)].nr;
	return pages * cache->tuning.scale;
}

/*
 * Aging is due when only MIN_NR_GENS generations are left. With one more it is due early,
 * if the youngest has over half of the @total pages or the oldest has under a quarter.
 */
static bool wants_aging(const struct cache *cache, const struct lruvec *lruvec, u64 total)
{
	u64 gens = nr_gens(lruvec, first_type(cache)), top = lruvec->max_seq;

	if (gens != MIN_NR_GENS + 1)
		return gens == MIN_NR_GENS;
	return 2 * pages_in(cache, lruvec, top, top) > total ||
	       4 * pages_in(cache, lruvec, top - MIN_NR_GENS, top - MIN_NR_GENS) < total;
}

/*
 * Evict from one cgroup until enough is reclaimed or its share for @priority has been
 * scanned. If aging is due, age instead and return true. The first round, at TOP_PRIORITY,
 * never ages.
 */
static bool shrink_lruvec(struct cache *cache, struct lruvec *lruvec, int priority, u64 *reclaimed)
{
	for (u64 looked = 0, more = 1; more && *reclaimed < RECLAIM_PAGES; looked += more) {
		u64 total = pages_in(cache, lruvec, 0, NR_GENS - 1);
		u64 due = nr_gens(lruvec, first_type(cache)) > MIN_NR_GENS ? total >> priority : 0;

		if (looked && looked >= due)
			break;
		if (priority < TOP_PRIORITY && total && wants_aging(cache, lruvec, total)) {
			age(cache, lruvec);
			return true;
		}
		more = due ? evict_batch(cache, lruvec, reclaimed) : 0;
	}
	return false;
}

/*
 * Global reclaim: a cgroup is reclaimed from until it ages or is empty, and then waits for
 * the next round. That round begins once every cgroup is waiting.
 */
static void shrink_by_memcg_lru(struct cache *cache, int priority, u64 *reclaimed)
{
	bool any_old = false;

	for (unsigned int i = 0; i < cache->nr_lruvecs && *reclaimed < RECLAIM_PAGES; i++) {
		struct lruvec *lruvec = next_lruvec(cache);

		if (lruvec->round > cache->round)
			continue;
		if (shrink_lruvec(cache, lruvec, priority, reclaimed) ||
		    !pages_in(cache, lruvec, 0, NR_GENS - 1))
			lruvec->round = cache->round + 1;
		else
			any_old = true;
	}
	cache->round += !any_old && *reclaimed < RECLAIM_PAGES;
}

/*
 * With min_ttl_ms set, the kernel kills a task if no cgroup has an oldest generation of at
 * least that age. Note whether it would do so now.
 */
static void check_min_ttl(struct cache *cache)
{
	for (unsigned int i = 0; i < cache->nr_lruvecs; i++) {
		const struct lruvec *lruvec = &cache->lruvecs[i];
		u64 born = lruvec->born[lruvec->min_seq[WST_FILE] % NR_GENS];

		if (pages_in(cache, lruvec, 0, NR_GENS - 1) &&
		    cache->now - born >= cache->tuning.min_ttl)
			return;
	}
	note_kill(cache);
}

static void reclaim(struct cache *cache)
{
	u64 reclaimed = 0;

	if (cache->tuning.min_ttl && !cache->killed_at)
		check_min_ttl(cache);
	/*
	 * Try until a page is evicted. A try that evicts nothing still clears accessed bits and
	 * counts of uses, so a later one succeeds. The bound only guards against an endless loop.
	 */
	for (int tries = 0; !reclaimed && tries < 1 << 20; tries++) {
		for (int priority = TOP_PRIORITY; priority >= 0 && reclaimed < RECLAIM_PAGES;
		     priority--) {
			if (cache->tuning.global)
				shrink_by_memcg_lru(cache, priority, &reclaimed);
			for (unsigned int i = 0; !cache->tuning.global && i < cache->nr_lruvecs &&
			     reclaimed < RECLAIM_PAGES; i++)
				shrink_lruvec(cache, next_lruvec(cache), priority, &reclaimed);
		}
	}
}

const struct policy mglru_policy = {
	.name = "mglru",
	.add = add,
	.heeds = heeds,
	.read = mark_accessed,
	.touch = cache_touch,
	.restore = restore,
	.reclaim = reclaim,
};
