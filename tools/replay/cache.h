/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A simulated page cache: one reclaim policy at one memory limit.
 *
 * A recording follows only one page in tuning.scale, so a cache is scaled down by the same
 * factor (as in SHARDS, Waldspurger et al., FAST 2015). The comments here call a page of
 * the simulation a "sampled page", and it stands for tuning.scale "real pages". Whatever
 * the kernel's rules count is kept in real pages, so that their thresholds apply unchanged.
 *
 * A page is known by the id that pagemap.h gives it. cache.c has what all policies share,
 * and lru.c, classic.c and mglru.c have one policy each.
 */
#ifndef WST_REPLAY_CACHE_H
#define WST_REPLAY_CACHE_H

#include "shared/events.h"
#include "shared/rules_balance.h"

/* The most generations that MGLRU keeps, as the kernel's MAX_NR_GENS. */
#define NR_GENS		4
/* The kernel's DEF_PRIORITY: the first round of reclaim scans one page in 1 << TOP_PRIORITY. */
#define TOP_PRIORITY	12
/* The real pages that a charge at the limit tries to reclaim, as the kernel's SWAP_CLUSTER_MAX. */
#define RECLAIM_PAGES	32

/* The flags of a slot. PAGE_REFERENCED and PAGE_WORKINGSET are the kernel's page flags. */
enum {
	/* The accessed bit is set in a page table that maps the page. */
	PAGE_YOUNG	= 1 << 0,
	PAGE_REFERENCED	= 1 << 1,
	PAGE_WORKINGSET	= 1 << 2,
	PAGE_EXEC	= 1 << 3,
	PAGE_ANON	= 1 << 4,
	/* The page is not resident, and its slot holds a shadow. */
	PAGE_EVICTED	= 1 << 5,
	/* MGLRU: a two-bit count of the uses through file descriptors after the second. */
	PAGE_ONE_REF	= 1 << 6,
	PAGE_REFS	= 3 << 6,
	/* A use of the page starts the next readahead, as the kernel's PG_readahead. */
	PAGE_MARKER	= 1 << 8,
	/* A page table maps the page of a file, so a use of it does not fault. */
	PAGE_MAPPED	= 1 << 9,
};

/**
 * struct slot - the state of one page in one cache
 * @prev: while it is resident, the id of its neighbour towards the head of its list, or 0
 * @next: the same towards the tail
 * @shadow: while it is evicted, the nonresident age just after its eviction, or 0 if that no longer
 *     matters
 * @lruvec: the index of the cgroup that it is charged to
 * @list: 1 more than the index of its list, or 0 if the page is not resident
 * @flags: PAGE_YOUNG and the rest
 */
struct slot {
	union {
		struct {
			uint32_t prev;
			uint32_t next;
		};
		u64 shadow;
	};
	uint16_t lruvec;
	uint8_t list;
	uint16_t flags;
};

/* A list of slots, linked by id. Reclaim takes pages from the tail. */
struct list {
	uint32_t head;
	uint32_t tail;
	u64 nr;
};

/* MGLRU: a tier's refault rate, as a moving average and in the oldest generation so far. */
struct tier_counts {
	struct wst_rate average;
	struct wst_rate oldest;
};

/**
 * struct lruvec - one cgroup in one cache
 * @lists: indexed by &enum wst_list (classic), or by type and generation (MGLRU)
 * @credit: classic: real pages that each list was due to have scanned, but which do not yet add up
 *     to a sampled page
 * @min_seq: MGLRU: the oldest generation of each type
 * @oldest_since: MGLRU: the nonresident age at which that generation became the oldest
 * @max_seq: MGLRU: the youngest generation
 * @born: MGLRU: when each generation was made, in nanoseconds
 * @tiers: MGLRU: the refault rates that the PID controller compares
 * @mapped: MGLRU: an accessed bit was set since the last aging, so a walk would find something
 * @round: MGLRU: the round of the memcg LRU in which this cgroup is next reclaimed from
 */
struct lruvec {
	struct list lists[WST_NR_TYPES * NR_GENS];
	double credit[WST_NR_LISTS];
	u64 min_seq[WST_NR_TYPES];
	u64 oldest_since[WST_NR_TYPES];
	u64 max_seq;
	u64 born[NR_GENS];
	struct tier_counts tiers[WST_NR_TYPES][WST_NR_TIERS];
	bool mapped;
	u64 round;
};

/* The parts of the classic LRU that --without turns off, in the order of features[] in setup.c. */
enum { NO_ACTIVATION = 1 << 0, NO_EXEC = 1 << 1, NO_BALANCE = 1 << 2 };

/**
 * struct tuning - the settings of the machine that a cache simulates
 * @scale: real pages for each sampled page
 * @page_size: in bytes
 * @swappiness: from 0 to 200; it is also 0 if there is no swap
 * @without: a mask of NO_ACTIVATION, NO_EXEC and NO_BALANCE
 * @min_ttl: MGLRU's min_ttl_ms in nanoseconds, or 0
 * @global: the limit is the machine's RAM, so MGLRU picks cgroups by its memcg LRU
 */
struct tuning {
	u64 scale;
	u64 page_size;
	unsigned int swappiness;
	unsigned int without;
	u64 min_ttl;
	bool global;
};

struct cache;
struct window;

/**
 * struct policy - how a cache orders its pages and chooses which to evict
 * @name: as --policy takes it
 * @add: put a page that becomes resident on a list. If it refaults and its shadow still counts,
 *     @evicted is its slot as it was, and else NULL.
 * @heeds: whether the shadow in an evicted page's slot could still change what @add does. Once
 *     this is false, it stays so.
 * @read: note a use of a resident page through a file descriptor
 * @touch: note a use of a resident page through a page table
 * @restore: move a page that was just added to where it was when the recording began. @flags are
 *     those of its WST_EVENT_PRESENT. If @evicted, it had been evicted in reality, so it is next.
 * @reclaim: evict at least one page with cache_evict(), if any can be evicted
 */
struct policy {
	const char *name;
	void (*add)(struct cache *cache, uint32_t id, bool in_fault, const struct slot *evicted);
	bool (*heeds)(const struct cache *cache, const struct slot *slot);
	void (*read)(struct cache *cache, uint32_t id);
	void (*touch)(struct cache *cache, uint32_t id);
	void (*restore)(struct cache *cache, uint32_t id, unsigned int flags, bool evicted);
	void (*reclaim)(struct cache *cache);
};

extern const struct policy lru_policy, classic_policy, mglru_policy;
/* The rules that are replayed are those of Linux 6.12. */
extern const struct wst_kernel_rules replay_rules;

/**
 * struct cache - one policy at one limit
 * @policy: the policy
 * @tuning: the settings that it runs with
 * @limit: in bytes
 * @cold: it starts with none of the pages of files that were resident
 * @capacity: the sampled pages that fit in @limit, less the cgroup's kernel memory
 * @full_capacity: the sampled pages that fit in all of @limit
 * @resident: the sampled pages that it holds, of each type
 * @slots: indexed by a page's id
 * @lruvecs: one for each cgroup, in the order in which they first appeared
 * @nr_lruvecs: the length of @lruvecs
 * @next_lruvec: the lruvec that reclaim visited last, so that the cgroups take turns
 * @now: the time of the current event, in nanoseconds
 * @nonresident_age: evictions so far, and under classic also activations, in sampled pages
 * @sizes: classic: the sampled pages on each list, summed over all cgroups
 * @cost: classic: the recent cost of reclaiming each type
 * @activated: classic: a refault of this type was activated since the last reclaim
 * @round: MGLRU: the current round of the memcg LRU
 * @windows: the state of readahead, for readahead.c; NULL until that needs it
 * @peak: the most sampled pages that it has held
 * @misses: real pages that were read in
 * @refaults: the misses of pages that this cache had evicted, for each type
 * @text_refaults: the refaults that were of program text
 * @waits: how often a task had to wait for a refault of each type. That is once for each window of
 *     readahead, at most.
 * @swap_outs: real anon pages that were evicted
 * @killed_at: 1 more than the time at which the kernel would first have killed a task, or 0
 */
struct cache {
	const struct policy *policy;
	struct tuning tuning;
	double limit;
	bool cold;
	u64 capacity;
	u64 full_capacity;
	u64 resident[WST_NR_TYPES];
	struct slot *slots;
	struct lruvec *lruvecs;
	unsigned int nr_lruvecs;
	unsigned int next_lruvec;
	u64 now;
	u64 nonresident_age;
	u64 sizes[WST_NR_LISTS];
	struct wst_cost cost;
	bool activated[WST_NR_TYPES];
	u64 round;
	struct window *windows;
	u64 peak;
	u64 misses;
	u64 refaults[WST_NR_TYPES];
	u64 text_refaults;
	u64 waits[WST_NR_TYPES];
	u64 swap_outs;
	u64 killed_at;
};

void cache_set_overhead(struct cache *cache, double bytes);
void cache_add_lruvec(struct cache *cache);
void cache_fetch(struct cache *cache, uint32_t id, unsigned int lruvec, unsigned int flags,
		 bool missed);
void cache_evict(struct cache *cache, uint32_t id);
void cache_forget(struct cache *cache, uint32_t id);
void cache_touch(struct cache *cache, uint32_t id);
void cache_clear_counts(struct cache *cache);
void cache_free(struct cache *cache);

static inline enum wst_type type_of(const struct slot *slot)
{
	return slot->flags & PAGE_ANON ? WST_ANON : WST_FILE;
}

static inline u64 cache_pages(const struct cache *cache)
{
	return cache->resident[WST_ANON] + cache->resident[WST_FILE];
}

static inline struct lruvec *lruvec_of(const struct cache *cache, uint32_t id)
{
	return &cache->lruvecs[cache->slots[id].lruvec];
}

/* How far the nonresident age has moved since the page's eviction began. */
static inline u64 refault_distance(const struct cache *cache, const struct slot *slot)
{
	return cache->nonresident_age - slot->shadow + 1;
}

/* Whether the page is evicted, and the policy would still place it by its shadow. */
static inline bool has_live_shadow(const struct cache *cache, const struct slot *slot)
{
	return (slot->flags & PAGE_EVICTED) && slot->shadow && cache->policy->heeds(cache, slot);
}

/* Return each lruvec in turn. */
static inline struct lruvec *next_lruvec(struct cache *cache)
{
	if (++cache->next_lruvec >= cache->nr_lruvecs)
		cache->next_lruvec = 0;
	return &cache->lruvecs[cache->next_lruvec];
}

/* Note that the kernel would have killed a task at this point. Only the first time is kept. */
static inline void note_kill(struct cache *cache)
{
	cache->killed_at = cache->killed_at ?: cache->now + 1;
}

static inline void list_remove(struct cache *cache, uint32_t id)
{
	struct slot *slot = &cache->slots[id];
	struct list *list = &lruvec_of(cache, id)->lists[slot->list - 1];

	*(slot->prev ? &cache->slots[slot->prev].next : &list->head) = slot->next;
	*(slot->next ? &cache->slots[slot->next].prev : &list->tail) = slot->prev;
	list->nr--;
	cache->sizes[(slot->list - 1) % WST_NR_LISTS]--;
	slot->list = 0;
}

/* Put a page at the head or the tail of list @number, taking it off any list that it is on. */
static inline void list_move(struct cache *cache, uint32_t id, unsigned int number, bool to_tail)
{
	struct list *list = &lruvec_of(cache, id)->lists[number];
	struct slot *slot = &cache->slots[id];

	if (slot->list)
		list_remove(cache, id);
	slot->list = number + 1;
	slot->prev = to_tail ? list->tail : 0;
	slot->next = to_tail ? 0 : list->head;
	*(slot->prev ? &cache->slots[slot->prev].next : &list->head) = id;
	*(slot->next ? &cache->slots[slot->next].prev : &list->tail) = id;
	list->nr++;
	cache->sizes[number % WST_NR_LISTS]++;
}

#endif /* WST_REPLAY_CACHE_H */
