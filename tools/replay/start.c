// SPDX-License-Identifier: GPL-2.0-only
/*
 * Fill the caches with what was there when a recording of extents began.
 *
 *       resident                      evicted, the latest first
 *    |----------------------------|------------------------------------>
 *    |-- a smaller cache --|
 *    |------- a larger cache ----------------|
 *
 * Every cache gets the resident pages, and a smaller one reclaims from them by its policy. A larger
 * one also gets as many of the evicted pages as it has extra room for, since it would not have had
 * to evict those yet. The other evicted pages refault when they are used.
 */
#include <stdlib.h>

#include "replay/internal.h"
#include "util/util.h"

/* The nonresident age at the start, which leaves room for shadows from before it. */
#define FIRST_AGE	(1ULL << 40)

/* Keep an event from before the end of the first poll, if it changes what is resident. */
void collect_start(struct replay *replay, const struct wst_page_event *event)
{
	if (event->kind == WST_EVENT_EVICTED)
		events_append(&replay->evicted, event);
	else if (event->kind == WST_EVENT_PRESENT || event->kind == WST_EVENT_INSERT ||
		 event->kind == WST_EVENT_TOUCH || event->kind == WST_EVENT_REMOVE)
		events_append(&replay->resident, event);
}

static bool starts_without(const struct cache *cache, const struct wst_page_event *event)
{
	return cache->cold && !(event->flags & WST_EVENT_ANON);
}

static void restore_resident(struct replay *replay, const struct wst_page_event *event, u64 index)
{
	unsigned int lruvec = find_lruvec(replay, event->cgroup);
	bool mapped = event->flags & WST_EVENT_IN_FAULT;
	uint32_t id;

	trim_pagemap(replay);
	id = get_page(replay, event->object, index);
	for_each_cache(cache, replay) {
		struct slot *slot = &cache->slots[id];

		note_text(slot, event->flags);
		if (starts_without(cache, event) && !slot->list)
			slot->flags |= PAGE_EVICTED;
		/* The first poll reports a mapped page of a file for the second time. */
		if (!slot->list && !(slot->flags & PAGE_EVICTED)) {
			cache_fetch(cache, id, lruvec, event->flags, false);
			cache->policy->restore(cache, id, event->flags, false);
			slot->flags |= (event->flags & WST_EVENT_REFERENCED ? PAGE_REFERENCED : 0) |
				       (event->flags & WST_EVENT_WORKINGSET ? PAGE_WORKINGSET : 0);
		}
		if (slot->list && mapped && event->kind == WST_EVENT_PRESENT)
			slot->flags |= PAGE_MAPPED;
	}
}

/* The sampled pages that @cache can hold beyond those of the recorded limit. */
static u64 extra_room(const struct replay *replay, const struct cache *cache)
{
	u64 recorded = replay->as_recorded->capacity;

	return cache->capacity > recorded ? cache->capacity - recorded : 0;
}

/* @rank pages were evicted after this one. The event does not say which cgroup it was in. */
static void restore_evicted(struct replay *replay, const struct wst_page_event *event, u64 index,
			    u64 rank)
{
	uint32_t id = add_page(replay, event->object, index);
	u64 distance = wst_unpack_distance(event->cgroup) >> replay->setup.shift;

	for_each_cache(cache, replay) {
		struct slot *slot = &cache->slots[id];
		u64 extra = extra_room(replay, cache);

		if (rank < extra && cache_pages(cache) < cache->capacity &&
		    !starts_without(cache, event)) {
			cache_fetch(cache, id, 0, event->flags, false);
			cache->policy->restore(cache, id, 0, true);
			continue;
		}
		slot->flags = PAGE_EVICTED | (event->flags & WST_EVENT_ANON ? PAGE_ANON : 0);
		if (distance < FIRST_AGE && !starts_without(cache, event))
			slot->shadow = FIRST_AGE - (distance > extra ? distance - extra : 0);
	}
}

static int latest_first(const void *left, const void *right)
{
	const struct wst_page_event *a = left, *b = right;

	return order(a->cgroup, b->cgroup) ?: order((int64_t)a->index, (int64_t)b->index) ?:
	       order((int64_t)a->object, (int64_t)b->object);
}

static void restore_all_evicted(struct replay *replay)
{
	const struct events *events = &replay->evicted;
	u64 rank = 0, reach = 0;

	/* Pages further out than this are in no cache, and too far out for any to favour them. */
	for_each_cache(cache, replay)
		if (2 * cache->capacity > reach)
			reach = 2 * cache->capacity;
	if (!replay->nr_cgroups)
		find_lruvec(replay, 0);
	qsort(events->of, events->nr, sizeof(*events->of), latest_first);
	for (const struct wst_page_event *event = events->of; event < events->of + events->nr;
	     event++) {
		for_each_sampled(index, replay, event->object, event->index, folio_end(event)) {
			if (find_page(replay, event->object, index))
				continue;
			if (rank++ < reach)
				restore_evicted(replay, event, index, rank - 1);
			else
				pageset_add(&replay->long_gone, event->object, index, false);
		}
	}
}

/* Apply what collect_start() has kept. This counts misses, which the caller clears. */
void restore_start(struct replay *replay, u64 now)
{
	for_each_cache(cache, replay) {
		cache->now = now;
		cache->nonresident_age = FIRST_AGE;
	}
	for (size_t i = 0; i < replay->resident.nr; i++) {
		const struct wst_page_event *event = &replay->resident.of[i];

		if (event->kind == WST_EVENT_REMOVE)
			remove_range(replay, event);
		else
			for_each_sampled(index, replay, event->object, event->index,
					 folio_end(event))
				restore_resident(replay, event, index);
	}
	if (replay->evicted.nr)
		restore_all_evicted(replay);
	replay->warm = replay->map.nr;
	free(replay->resident.of);
	free(replay->evicted.of);
	replay->resident = (struct events) {};
	replay->evicted = (struct events) {};
}
