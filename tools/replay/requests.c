// SPDX-License-Identifier: GPL-2.0-only
/*
 * Play what tasks asked of files, in a recording of extents.
 *
 * Such a recording has both the requests and what the real kernel did about them. Each cache reads
 * ahead for itself, so the insertions and uses that a recent request explains are left out. The
 * rest, such as writes, metadata and prefetches, are played as they happened.
 *
 * A fault also maps the cached pages around its own, and x86 sets their accessed bits. The next
 * poll reports those as used, though nobody asked for them. So the first poll of a page after a
 * fault near it is left out too.
 */
#include "replay/internal.h"
#include "util/alloc.h"

/* No read() is longer, so this bounds the work for an event in a damaged file. */
#define MAX_REQUEST	(1 << 20)

void describe_file(struct replay *replay, const struct wst_page_event *event)
{
	uint32_t id = pagemap_find(&replay->files, event->object, 0) ?:
		      pagemap_add(&replay->files, event->object, 0);

	if (replay->nr_facts < replay->files.room) {
		replay->facts = xresize(replay->facts, replay->nr_facts, replay->files.room,
					sizeof(*replay->facts));
		replay->nr_facts = replay->files.room;
	}
	replay->facts[id] = (struct file_facts) {
		event->index, event->pages < MAX_READAHEAD ? event->pages : MAX_READAHEAD
	};
}

/* A file that no request has named gets no readahead. */
struct file_facts facts_of(const struct replay *replay, u64 object)
{
	uint32_t id = pagemap_find(&replay->files, object, 0);

	return id ? replay->facts[id] : (struct file_facts) {};
}

/* The cache with the recorded set-up keeps the recorded readahead, since it checks the replay. */
static struct use use_in(const struct cache *cache, struct use use)
{
	struct replay *replay = use.replay;

	if (replay->readahead >= 0 && cache != replay->as_recorded)
		use.file.readahead = replay->readahead;
	if (use.file.readahead > replay->widest_readahead && !(use.flags & WST_EVENT_RANDOM))
		replay->widest_readahead = use.file.readahead;
	/* A wider window would evict itself, and be read again for each of its pages. */
	if (use.file.readahead > cache->capacity / 4)
		use.file.readahead = cache->capacity / 4;
	return use;
}

static struct use use_for(struct replay *replay, const struct wst_page_event *event,
			  struct file_facts file)
{
	for_each_cache(cache, replay)
		cache->now = event->time;
	return (struct use) {
		.replay = replay, .object = event->object, .file = file, .wanted = 1,
		.lruvec = find_lruvec(replay, event->cgroup), .flags = event->flags,
	};
}

static void go_to_page(struct use *use, u64 index)
{
	trim_pagemap(use->replay);
	use->index = index;
	use->id = get_page(use->replay, use->object, index);
}

/* A use of a marked page reads a window that begins up to one window further on. */
static void remember(const struct use *use, u64 start, u64 end)
{
	struct replay *replay = use->replay;

	replay->requests[replay->nr_requests++ % NR_REQUESTS] = (struct request) {
		use->object, start, end, use->flags & WST_EVENT_RANDOM ? 0 : 2 * use->file.readahead
	};
}

/* Whether a recent request was for the page or, if @ahead, may have read it ahead. */
static bool was_requested(const struct replay *replay, u64 object, u64 start, u64 end, bool ahead)
{
	for (u64 age = 1; age <= NR_REQUESTS && age <= replay->nr_requests; age++) {
		const struct request *request =
			&replay->requests[(replay->nr_requests - age) % NR_REQUESTS];
		u64 reach = ahead ? request->reach : 0;

		if (request->object == object && end + reach / 4 > request->start &&
		    start < request->end + reach)
			return true;
	}
	return false;
}

static bool needs_readahead(const struct cache *cache, uint32_t id)
{
	return !cache->slots[id].list || (cache->slots[id].flags & PAGE_MARKER);
}

void play_request(struct replay *replay, const struct wst_page_event *event, struct file_facts file)
{
	u64 end = event->index + (event->pages < MAX_REQUEST ? event->pages : MAX_REQUEST);
	struct use use = use_for(replay, event, file);

	remember(&use, event->index, end);
	for_each_sampled(index, replay, event->object, event->index, end) {
		go_to_page(&use, index);
		use.wanted = end - index;
		for_each_cache(cache, replay) {
			if (needs_readahead(cache, use.id)) {
				struct use own = use_in(cache, use);

				readahead_for_read(cache, &own);
			}
			if (index != event->index || !(event->flags & WST_EVENT_REFERENCED))
				cache->policy->read(cache, use.id);
		}
	}
}

/* Map the cached pages in the group from @first on, as the kernel does around a read fault. */
static void map_around(struct cache *cache, const struct use *use, u64 first)
{
	for (u64 index = first; index != first + WST_FAULT_AROUND; index++) {
		uint32_t id = index == HEAD_INDEX ? 0 :
			      pagemap_find(&use->replay->map, use->object, index);

		if (!id || needs_readahead(cache, id) || (cache->slots[id].flags & PAGE_MAPPED))
			continue;
		cache->slots[id].flags |= PAGE_MAPPED;
		note_text(&cache->slots[id], use->flags);
		readahead_note_mapped(cache, use->object, id);
		if (use->replay->setup.young_around && cache->policy != &lru_policy)
			touch_mapped(cache, id, use->flags);
	}
}

/* A use through a mapping, which faults in each cache that has not mapped the page. */
static void use_mapped(const struct use *use, bool around, u64 first)
{
	for_each_cache(cache, use->replay) {
		if (!(cache->slots[use->id].flags & PAGE_MAPPED)) {
			struct use own = use_in(cache, *use);

			note_text(&cache->slots[use->id], use->flags);
			if (needs_readahead(cache, use->id))
				readahead_for_fault(cache, &own);
			if (around)
				map_around(cache, use, first);
			cache->slots[use->id].flags |= PAGE_MAPPED;
		}
		touch_mapped(cache, use->id, use->flags);
	}
}

void play_fault(struct replay *replay, const struct wst_page_event *event)
{
	struct use use = use_for(replay, event, facts_of(replay, event->object));
	u64 first = event->index - (event->pages - 1) % WST_FAULT_AROUND;

	remember(&use, event->index, event->index + 1);
	go_to_page(&use, event->index);
	use_mapped(&use, event->pages, first);
	replay->map.pages[use.id].faulted = replay->polls + 2;
	for (u64 i = 0; event->pages && replay->setup.young_around && i < WST_FAULT_AROUND; i++) {
		uint32_t id = first + i == HEAD_INDEX ? 0 :
			      pagemap_find(&replay->map, event->object, first + i);

		if (id)
			replay->map.pages[id].faulted = replay->polls + 2;
	}
}

/* A poll has found the accessed bit of the page at @index set. */
static void play_polled(struct replay *replay, const struct wst_page_event *event, u64 index)
{
	struct use use = use_for(replay, event, facts_of(replay, event->object));
	uint32_t faulted;

	go_to_page(&use, index);
	faulted = replay->map.pages[use.id].faulted;
	replay->map.pages[use.id].faulted = 1;
	/* A fault during a poll may come too late for that one, and show in the next. */
	if (faulted > 1 && (uint32_t)(replay->polls + 2 - faulted) <= 1)
		return;
	use_mapped(&use, true, index - index % WST_FAULT_AROUND);
}

/*
 * Play the uses of mapped files that have been held back. A poll finds them in the order of their
 * addresses, in which reading around would serve them all. So the runs of neighbours are shuffled,
 * which leaves a stream a stream.
 */
void play_touched(struct replay *replay)
{
	struct events *touched = &replay->touched;

	while (touched->nr) {
		size_t pick = wst_block_hash(replay->events, touched->nr) % touched->nr;
		struct wst_page_event event = touched->of[pick];

		touched->of[pick] = touched->of[--touched->nr];
		event.time = replay->caches->now > event.time ? replay->caches->now : event.time;
		for_each_sampled(index, replay, event.object, event.index, folio_end(&event))
			play_polled(replay, &event, index);
	}
}

/* The accessed bit of a page that is unmapped counts as a use through a descriptor. */
static void unmap_page(struct replay *replay, uint32_t id)
{
	for_each_cache(cache, replay) {
		struct slot *slot = &cache->slots[id];

		if (slot->list && (slot->flags & PAGE_YOUNG))
			cache->policy->read(cache, id);
		slot->flags &= ~(PAGE_MAPPED | PAGE_YOUNG);
	}
}

void play_unmapping(struct replay *replay, const struct wst_page_event *event)
{
	visit_range(replay, event, unmap_page);
}

/*
 * Deal with what the real kernel did to the page of a file at @index, if that follows from a
 * request or a mapping. Returns false if @event is to be played as it happened.
 */
bool play_as_requested(struct replay *replay, const struct wst_page_event *event, u64 index)
{
	uint32_t id;

	switch (event->kind) {
	case WST_EVENT_INSERT:
		return was_requested(replay, event->object, event->index, folio_end(event), true);
	case WST_EVENT_READ:
		/* The kernel marks a page as it unmaps it, which play_unmapping() stands for. */
		id = pagemap_find(&replay->map, event->object, index);
		return (id && replay->map.pages[id].faulted) ||
		       was_requested(replay, event->object, event->index, folio_end(event), false);
	default:
		return false;
	}
}
