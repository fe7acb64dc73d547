// SPDX-License-Identifier: GPL-2.0-only
/* The pages that a replay knows: their ids, which all caches share, and when it lets go of them. */
#include "replay/internal.h"
#include "util/alloc.h"

void forget_page(struct replay *replay, uint32_t id)
{
	for_each_cache(cache, replay)
		cache_forget(cache, id);
	pagemap_remove(&replay->map, id);
}

static bool is_long_gone(const struct replay *replay, uint32_t id)
{
	for_each_cache(cache, replay)
		if (cache->slots[id].list || has_live_shadow(cache, &cache->slots[id]))
			return false;
	return true;
}

/*
 * If the map is full, move the pages that are long gone out of it, which frees their ids. They lose
 * nothing that any cache would look at, so no result depends on when this runs, or on which other
 * caches there are. If it frees under a quarter of the map, the map's bound is doubled, so that the
 * work stays in proportion to the pages added.
 */
void trim_pagemap(struct replay *replay)
{
	const struct pagemap *map = &replay->map;

	if (map->nr < replay->most_pages)
		return;
	for (uint32_t id = 1; id < map->top; id++) {
		const struct page *page = &map->pages[id];

		if (!page->next || page->index == HEAD_INDEX || !is_long_gone(replay, id))
			continue;
		pageset_add(&replay->long_gone, page->object, page->index,
			    replay->caches->slots[id].flags & PAGE_EXEC);
		forget_page(replay, id);
	}
	if (map->nr > replay->most_pages - replay->most_pages / 4)
		replay->most_pages *= 2;
}

/* Give a new page an id, and grow every cache's array of slots if the map has grown. */
uint32_t add_page(struct replay *replay, u64 object, u64 index)
{
	uint32_t id = pagemap_add(&replay->map, object, index);

	if (replay->room < replay->map.room) {
		for_each_cache(cache, replay)
			cache->slots = xresize(cache->slots, replay->room, replay->map.room,
					       sizeof(*cache->slots));
		replay->room = replay->map.room;
	}
	return id;
}

/* If the page is long gone, bring it back to the map as an evicted page, and return its id. */
uint32_t recall_page(struct replay *replay, u64 object, u64 index)
{
	uint32_t id;
	bool text;

	if (!pageset_take(&replay->long_gone, object, index, &text))
		return 0;
	id = add_page(replay, object, index);
	for_each_cache(cache, replay)
		cache->slots[id].flags = PAGE_EVICTED | (text ? PAGE_EXEC : 0);
	return id;
}

/* Return the caches' index for an event's @cgroup, adding an lruvec when it is first seen. */
unsigned int find_lruvec(struct replay *replay, uint16_t cgroup)
{
	if (!replay->lruvec_of[cgroup]) {
		replay->nr_cgroups++;
		for_each_cache(cache, replay)
			if (cache->nr_lruvecs < MAX_LRUVECS)
				cache_add_lruvec(cache);
		replay->lruvec_of[cgroup] = replay->caches->nr_lruvecs;
	}
	return replay->lruvec_of[cgroup] - 1;
}

/*
 * Call @visit for each page of the map in the range of @event. It may forget that page. Either look
 * up each sampled index in the range, or walk the object's ring of pages, whichever is less work.
 */
void visit_range(struct replay *replay, const struct wst_page_event *event,
		 void (*visit)(struct replay *replay, uint32_t id))
{
	struct pagemap *map = &replay->map;
	uint32_t head = pagemap_find(map, event->object, HEAD_INDEX), id, next;
	u64 end = range_end(event);

	if (!head)
		return;
	if ((end - event->index) >> replay->setup.shift < map->pages[head].count) {
		for_each_sampled(index, replay, event->object, event->index, end) {
			id = pagemap_find(map, event->object, index);
			if (id)
				visit(replay, id);
		}
		return;
	}
	for (id = map->pages[head].next; id != head; id = next) {
		next = map->pages[id].next;
		if (map->pages[id].index >= event->index && map->pages[id].index < end)
			visit(replay, id);
	}
}

/* Forget the pages that a truncation or an unmapping removed. */
void remove_range(struct replay *replay, const struct wst_page_event *event)
{
	pageset_remove_range(&replay->long_gone, event->object, event->index, range_end(event));
	visit_range(replay, event, forget_page);
}
