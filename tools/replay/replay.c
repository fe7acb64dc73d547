// SPDX-License-Identifier: GPL-2.0-only
/* Feed the page events of a recording, or the requests of a block trace, to every cache. */
#include <string.h>

#include "replay/replay.h"
#include "replay/trace.h"
#include "util/alloc.h"
#include "util/error.h"

/* No folio is larger, so this bounds the work for an event in a damaged file. */
#define MAX_PAGES	(1 << 14)

#define for_each_cache(each, replay) \
	for (struct cache *(each) = (replay)->caches; \
	     (each) < (replay)->caches + (replay)->nr_caches; (each)++)

static void forget(struct replay *replay, uint32_t id)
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
 * Move the pages that are long gone out of the map. They lose nothing that any cache would
 * look at, so no result depends on when this runs, or on which other caches there are. If it
 * frees under a quarter of the map, the map's bound is doubled, so that the work stays in
 * proportion to the pages added.
 */
static void trim_pagemap(struct replay *replay)
{
	const struct pagemap *map = &replay->map;

	for (uint32_t id = 1; id < map->top; id++) {
		const struct page *page = &map->pages[id];

		if (!page->next || page->index == HEAD_INDEX || !is_long_gone(replay, id))
			continue;
		pageset_add(&replay->long_gone, page->object, page->index,
			    replay->caches->slots[id].flags & PAGE_EXEC);
		forget(replay, id);
	}
	if (map->nr > replay->most_pages - replay->most_pages / 4)
		replay->most_pages *= 2;
}

/* Give a new page an id, and grow every cache's array of slots if the map has grown. */
static uint32_t add_page(struct replay *replay, u64 object, u64 index)
{
	uint32_t id;

	if (replay->map.nr >= replay->most_pages)
		trim_pagemap(replay);
	id = pagemap_add(&replay->map, object, index);
	if (replay->room < replay->map.room) {
		for_each_cache(cache, replay)
			cache->slots = xresize(cache->slots, replay->room, replay->map.room,
					       sizeof(*cache->slots));
		replay->room = replay->map.room;
	}
	return id;
}

/* If the page is long gone, bring it back to the map as an evicted page, and return its id. */
static uint32_t recall_page(struct replay *replay, u64 object, u64 index)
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
static unsigned int find_lruvec(struct replay *replay, uint16_t cgroup)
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
 * Apply @event to the page at @index in every cache.
 *
 * In a trace, the first use of a page is a miss. In a recording it is one only if the event
 * is an insertion. Otherwise the page was cached before the recording began, or is new
 * anon.
 */
static void play_page(struct replay *replay, const struct wst_page_event *event, u64 index)
{
	uint32_t id = pagemap_find(&replay->map, event->object, index) ?:
		      recall_page(replay, event->object, index);
	bool missed = event->kind == WST_EVENT_INSERT || !replay->recorded;
	bool mapped = event->kind == WST_EVENT_TOUCH || event->kind == WST_EVENT_PEEK;
	unsigned int lruvec;

	/* A read fault on anon that was never written maps the zero page, and takes no memory. */
	if (!id && event->kind == WST_EVENT_PEEK)
		return;
	id = id ?: add_page(replay, event->object, index);
	lruvec = find_lruvec(replay, event->cgroup);
	for_each_cache(cache, replay) {
		cache->now = event->time;
		if ((event->flags & (WST_EVENT_EXEC | WST_EVENT_ANON)) == WST_EVENT_EXEC)
			cache->slots[id].flags |= PAGE_EXEC;
		if (!cache->slots[id].list)
			cache_fetch(cache, id, lruvec, event->flags, missed);
		/* The kernel's policies ignore uses through a random or sequential mapping. */
		if (mapped && ((event->flags & WST_EVENT_IN_FAULT) || cache->policy == &lru_policy))
			cache->policy->touch(cache, id);
		else if (event->kind == WST_EVENT_READ)
			cache->policy->read(cache, id);
	}
}

/*
 * Forget the pages that a truncation or an unmapping removed. Either look up each sampled
 * index in the range, or walk the object's ring of pages, whichever is less work.
 */
static void remove_range(struct replay *replay, const struct wst_page_event *event)
{
	u64 end = event->pages == WST_TO_THE_END ? HEAD_INDEX : event->index + event->pages;
	struct pagemap *map = &replay->map;
	uint32_t head = pagemap_find(map, event->object, HEAD_INDEX), id, next;
	unsigned int shift = replay->setup.shift;

	pageset_remove_range(&replay->long_gone, event->object, event->index, end);
	if (!head)
		return;
	if ((end - event->index) >> shift < map->pages[head].count) {
		for (u64 index = event->index;
		     (index = wst_next_sampled(event->object, index, shift)) < end; index++) {
			id = pagemap_find(map, event->object, index);
			if (id)
				forget(replay, id);
		}
		return;
	}
	for (id = map->pages[head].next; id != head; id = next) {
		next = map->pages[id].next;
		if (map->pages[id].index >= event->index && map->pages[id].index < end)
			forget(replay, id);
	}
}

static void play_event(struct replay *replay, const struct wst_page_event *event)
{
	u64 end = event->index + (event->pages < MAX_PAGES ? event->pages : MAX_PAGES);

	switch (event->kind) {
	case WST_EVENT_TOTALS:
		replay->accesses = event->object % MAX_NUMBER;
		replay->real_misses = event->index;
		replay->lost = event->pages;
		return;
	case WST_EVENT_OVERHEAD:
		for_each_cache(cache, replay)
			cache_set_overhead(cache, (double)event->index);
		return;
	case WST_EVENT_END:
		replay->complete = true;
		return;
	case WST_EVENT_REMOVE:
		remove_range(replay, event);
		break;
	default:
		for (u64 index = event->index;
		     (index = wst_next_sampled(event->object, index, replay->setup.shift)) < end;
		     index++)
			play_page(replay, event, index);
	}
	replay->events++;
}

static void play_recording(struct replay *replay, struct stream *stream)
{
	struct wst_page_event event = {};

	while (!replay->complete && recording_next(stream, &event))
		play_event(replay, &event);
	replay->seconds = (double)event.time / 1e9;
	/* Reading on past the last event also makes zstd verify the checksum. */
	if (replay->complete && stream_need(stream, 1))
		die("%s has something after its end; keep one recording to a file", stream->name);
}

/* Replay each request as reads of one file's pages. A trace is not sampled. */
static void play_trace(struct replay *replay, struct stream *stream,
		       const struct replay_params *params)
{
	struct trace trace = { .stream = stream, .arc = !strcmp(params->format, "arc") };
	u64 per_page = params->block_size ? replay->setup.page_size / params->block_size : 1;
	struct wst_page_event event = { .kind = WST_EVENT_READ };
	u64 start, count, last = 0;

	while (trace_next(&trace, &start, &count)) {
		for (u64 page = start / per_page; count && page <= (start + count - 1) / per_page;
		     page++) {
			/*
			 * The kernel does not count consecutive reads of one page as a second use.
			 */
			if (!replay->accesses++ || page != last)
				play_page(replay, &event, page);
			last = page;
		}
	}
	replay->events = replay->accesses;
	replay->complete = !stream->truncated;
	if (!replay->accesses)
		die("%s has no requests", stream->name);
}

/* Replay the rest of @stream, which replay_prepare() has read the header of. */
void replay_run(struct replay *replay, struct stream *stream, const struct replay_params *params)
{
	if (replay->recorded)
		play_recording(replay, stream);
	else
		play_trace(replay, stream, params);
}

/* Replay the file @path. The caller passes the result to replay_free(), and then to free(). */
struct replay *replay_file(const char *path, const struct replay_params *params)
{
	struct replay *replay = xcalloc(1, sizeof(*replay));
	struct stream *stream = stream_open(path);

	replay_prepare(replay, stream, params);
	replay_run(replay, stream, params);
	stream_close(stream);
	return replay;
}
