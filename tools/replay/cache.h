/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A scaled-down cache under one policy. Each of its pages stands for @scale real
 * ones. Whatever the kernel's rules count is kept in real pages, so that their
 * thresholds hold as they are.
 */
#ifndef WST_REPLAY_CACHE_H
#define WST_REPLAY_CACHE_H

#include "shared/events.h"
#include "shared/rules_balance.h"

#define NR_GENS		4
/* The first round of reclaim looks at one page in 1 << this. */
#define TOP_PRIORITY	12
/* What a charge at the limit reclaims. */
#define RECLAIM_PAGES	32

enum {
	/* The accessed bit of a page table. */
	PAGE_YOUNG	= 1 << 0,
	PAGE_REFERENCED	= 1 << 1,
	PAGE_WORKINGSET	= 1 << 2,
	PAGE_EXEC	= 1 << 3,
	PAGE_ANON	= 1 << 4,
	/* It is out, and has a shadow. */
	PAGE_EVICTED	= 1 << 5,
	/* MGLRU: uses through file descriptors after the second. */
	PAGE_ONE_REF	= 1 << 6,
	PAGE_REFS	= 3 << 6,
};

/* A page in one cache. @list is 0 if it is out, and else 1 more than its list's number. */
struct slot {
	uint32_t prev;
	uint32_t next;
	uint32_t shadow;
	uint16_t lruvec;
	uint8_t list;
	uint8_t flags;
};

/* Pages come in at the head and leave at the tail. */
struct list {
	uint32_t head;
	uint32_t tail;
	u64 nr;
};

struct tier_counts {
	struct wst_rate average;
	struct wst_rate oldest;
};

/**
 * struct lruvec - one cgroup in one cache
 * @lists: by &enum wst_list, or by type and generation
 * @credit: classic: real pages that each list is due to have scanned
 * @min_seq: MGLRU, as are the rest
 * @max_seq: the youngest generation
 * @born: of each, in nanoseconds
 * @tiers: for the PID controller
 * @mapped: an accessed bit was set since the last aging
 * @round: in which the memcg LRU takes it next
 */
struct lruvec {
	struct list lists[WST_NR_TYPES * NR_GENS];
	double credit[WST_NR_LISTS];
	u64 min_seq[WST_NR_TYPES];
	u64 max_seq;
	u64 born[NR_GENS];
	struct tier_counts tiers[WST_NR_TYPES][WST_NR_TIERS];
	bool mapped;
	u64 round;
};

/* What can be turned off in the classic LRU. */
enum { NO_ACTIVATION = 1 << 0, NO_EXEC = 1 << 1, NO_BALANCE = 1 << 2 };

/**
 * struct tuning - the box that a cache stands for
 * @scale: real pages for each of its own
 * @page_size: in bytes
 * @swappiness: 0 also if there is no swap
 * @without: NO_ACTIVATION and the rest
 * @min_ttl: in nanoseconds
 * @global: the limit is the machine's, so MGLRU uses its memcg LRU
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

/**
 * struct policy - how a cache chooses
 * @name: as it is typed
 * @add: put a page on a list; its flags tell whether it refaults
 * @read: a use through a file descriptor
 * @touch: a use through a page table
 * @reclaim: evict something, if anything can be
 */
struct policy {
	const char *name;
	void (*add)(struct cache *cache, uint32_t id, bool in_fault);
	void (*read)(struct cache *cache, uint32_t id);
	void (*touch)(struct cache *cache, uint32_t id);
	void (*reclaim)(struct cache *cache);
};

extern const struct policy lru_policy, classic_policy, mglru_policy;
/* The rules that are replayed are those of Linux 6.12. */
extern const struct wst_kernel_rules replay_rules;

/**
 * struct cache - one policy at one limit
 * @policy: which
 * @tuning: likewise
 * @limit: in bytes
 * @capacity: its own pages, once the kernel's memory is taken off
 * @resident: its own pages, per type
 * @slots: by a page's number
 * @lruvecs: by a cgroup's number
 * @nr_lruvecs: how many
 * @next_lruvec: where reclaim goes on
 * @now: the time of the event, in nanoseconds
 * @nonresident_age: classic: the nonresident age, in its own pages
 * @sizes: classic: its own pages on each list, in all cgroups
 * @cost: classic
 * @activated: classic: a refault of this type was, since the last reclaim
 * @round: of the memcg LRU
 * @misses: real pages that were read in
 * @refaults: those of them that had been evicted, per type
 * @text_refaults: and those that were program text
 * @swap_outs: real pages
 * @killed_at: when the kernel would first have killed a task, plus 1; or 0
 */
struct cache {
	const struct policy *policy;
	struct tuning tuning;
	double limit;
	u64 capacity;
	u64 resident[WST_NR_TYPES];
	struct slot *slots;
	struct lruvec *lruvecs;
	unsigned int nr_lruvecs;
	unsigned int next_lruvec;
	u64 now;
	uint32_t nonresident_age;
	u64 sizes[WST_NR_LISTS];
	struct wst_cost cost;
	bool activated[WST_NR_TYPES];
	u64 round;
	u64 misses;
	u64 refaults[WST_NR_TYPES];
	u64 text_refaults;
	u64 swap_outs;
	u64 killed_at;
};

/* cache.c */
void cache_set_overhead(struct cache *cache, double bytes);
void cache_add_lruvec(struct cache *cache);
void cache_fetch(struct cache *cache, uint32_t id, unsigned int lruvec, unsigned int flags,
		 bool missed);
void cache_evict(struct cache *cache, uint32_t id);
void cache_forget(struct cache *cache, uint32_t id);
void cache_touch(struct cache *cache, uint32_t id);
void cache_free(struct cache *cache);

static inline enum wst_type type_of(const struct slot *slot)
{
	return slot->flags & PAGE_ANON ? WST_ANON : WST_FILE;
}

static inline struct lruvec *lruvec_of(const struct cache *cache, uint32_t id)
{
	return &cache->lruvecs[cache->slots[id].lruvec];
}

static inline struct lruvec *next_lruvec(struct cache *cache)
{
	if (++cache->next_lruvec >= cache->nr_lruvecs)
		cache->next_lruvec = 0;
	return &cache->lruvecs[cache->next_lruvec];
}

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

/* From the list that it is on, if any, to either end of another. */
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
