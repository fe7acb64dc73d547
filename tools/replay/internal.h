/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * What the files that feed the caches share.
 *
 *   replay.c     reads the events, and plays those that need no readahead
 *   start.c      fills the caches with what was there when the recording began
 *   requests.c   plays the reads and faults of files
 *   readahead.c  decides, for one cache, what the kernel would read for one of those
 *   pages.c      gives each page its id
 */
#ifndef WST_REPLAY_INTERNAL_H
#define WST_REPLAY_INTERNAL_H

#include "replay/replay.h"
#include "util/alloc.h"

/* No folio is larger, so this bounds the work for an event in a damaged file. */
#define MAX_PAGES	(1 << 14)

#define for_each_cache(each, replay) \
	for (struct cache *(each) = (replay)->caches; \
	     (each) < (replay)->caches + (replay)->nr_caches; (each)++)

/* Loop over the sampled pages of @object from @start up to @end. */
#define for_each_sampled(index, replay, object, start, end) \
	for (u64 (index) = next_sampled(replay, object, start); (index) < (end); \
	     (index) = next_sampled(replay, object, (index) + 1))

/**
 * struct use - a task's use of one page of a file
 * @replay: the replay
 * @object: the file
 * @file: its size and readahead
 * @index: the page
 * @id: its id
 * @wanted: the pages that the task has asked for, from this one on
 * @lruvec: the index of the cgroup to charge
 * @flags: those of the page event
 */
struct use {
	struct replay *replay;
	u64 object;
	struct file_facts file;
	u64 index;
	uint32_t id;
	u64 wanted;
	unsigned int lruvec;
	unsigned int flags;
};

/* pages.c */
uint32_t add_page(struct replay *replay, u64 object, u64 index);
uint32_t recall_page(struct replay *replay, u64 object, u64 index);
void forget_page(struct replay *replay, uint32_t id);
void trim_pagemap(struct replay *replay);
unsigned int find_lruvec(struct replay *replay, uint16_t cgroup);
void visit_range(struct replay *replay, const struct wst_page_event *event,
		 void (*visit)(struct replay *replay, uint32_t id));
void remove_range(struct replay *replay, const struct wst_page_event *event);

/* start.c */
void collect_start(struct replay *replay, const struct wst_page_event *event);
void restore_start(struct replay *replay, u64 now);

/* requests.c */
void describe_file(struct replay *replay, const struct wst_page_event *event);
struct file_facts facts_of(const struct replay *replay, u64 object);
void play_request(struct replay *replay, const struct wst_page_event *event,
		  struct file_facts file);
void play_fault(struct replay *replay, const struct wst_page_event *event);
void play_unmapping(struct replay *replay, const struct wst_page_event *event);
void play_touched(struct replay *replay);
bool play_as_requested(struct replay *replay, const struct wst_page_event *event, u64 index);

/* readahead.c */
void readahead_for_read(struct cache *cache, const struct use *use);
void readahead_for_fault(struct cache *cache, const struct use *use);
void readahead_note_mapped(struct cache *cache, u64 object, uint32_t id);

static inline void events_append(struct events *events, const struct wst_page_event *event)
{
	events->of = xgrow(events->of, events->nr, sizeof(*event));
	events->of[events->nr++] = *event;
}

static inline u64 next_sampled(const struct replay *replay, u64 object, u64 index)
{
	return wst_next_in_extent(object, index, replay->setup.shift, replay->setup.extent);
}

/* The index after the pages of an event that is about a folio, or a run of them. */
static inline u64 folio_end(const struct wst_page_event *event)
{
	return event->index + (event->pages < MAX_PAGES ? event->pages : MAX_PAGES);
}

/* Likewise for an event that is about any range of an object. */
static inline u64 range_end(const struct wst_page_event *event)
{
	return event->pages == WST_TO_THE_END ? HEAD_INDEX : event->index + event->pages;
}

/* The id of a page that has been seen, or else 0. */
static inline uint32_t find_page(struct replay *replay, u64 object, u64 index)
{
	return pagemap_find(&replay->map, object, index) ?: recall_page(replay, object, index);
}

/* The id of any page. This may move the slots of every cache. */
static inline uint32_t get_page(struct replay *replay, u64 object, u64 index)
{
	return find_page(replay, object, index) ?: add_page(replay, object, index);
}

static inline void note_text(struct slot *slot, unsigned int flags)
{
	if ((flags & (WST_EVENT_EXEC | WST_EVENT_ANON)) == WST_EVENT_EXEC)
		slot->flags |= PAGE_EXEC;
}

/* The kernel's policies ignore uses through a random or sequential mapping. */
static inline void touch_mapped(struct cache *cache, uint32_t id, unsigned int flags)
{
	if ((flags & WST_EVENT_IN_FAULT) || cache->policy == &lru_policy)
		cache->policy->touch(cache, id);
}

#endif /* WST_REPLAY_INTERNAL_H */
