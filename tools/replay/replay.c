// SPDX-License-Identifier: GPL-2.0-only
/* Feed the page events of a recording, or the requests of a block trace, to every cache. */
#include <string.h>

#include "replay/internal.h"
#include "replay/trace.h"
#include "util/alloc.h"
#include "util/error.h"

/* The most events of one poll that are held back. */
#define MAX_TOUCHED	(1 << 16)

/*
 * Apply @event to the page at @index in every cache, with no readahead.
 *
 * In a trace, the first use of a page is a miss. In a recording it is one only if the event
 * is an insertion. Otherwise the page was cached before the recording began, or is new
 * anon.
 */
static void play_page(struct replay *replay, const struct wst_page_event *event, u64 index)
{
	bool missed = event->kind == WST_EVENT_INSERT || !replay->recorded;
	bool mapped = event->kind == WST_EVENT_TOUCH || event->kind == WST_EVENT_PEEK;
	unsigned int lruvec;
	uint32_t id;

	trim_pagemap(replay);
	id = find_page(replay, event->object, index);
	/* A read fault on anon that was never written maps the zero page, and takes no memory. */
	if (!id && event->kind == WST_EVENT_PEEK)
		return;
	id = id ?: add_page(replay, event->object, index);
	lruvec = find_lruvec(replay, event->cgroup);
	for_each_cache(cache, replay) {
		struct slot *slot = &cache->slots[id];

		cache->now = event->time;
		note_text(slot, event->flags);
		if (!slot->list) {
			bool waits = (slot->flags & PAGE_EVICTED) &&
				     event->kind != WST_EVENT_INSERT;

			cache_fetch(cache, id, lruvec, event->flags, missed);
			cache->waits[type_of(slot)] += waits ? cache->tuning.scale : 0;
		}
		if (mapped)
			touch_mapped(cache, id, event->flags);
		else if (event->kind == WST_EVENT_READ)
			cache->policy->read(cache, id);
	}
}

static void play_pages(struct replay *replay, const struct wst_page_event *event)
{
	bool may_be_asked = replay->setup.extents && !(event->flags & WST_EVENT_ANON);

	if (event->kind == WST_EVENT_TOUCH)
		replay->polled += event->pages;
	if (event->kind == WST_EVENT_TOUCH && may_be_asked) {
		events_append(&replay->touched, event);
		return;
	}
	for_each_sampled(index, replay, event->object, event->index, folio_end(event))
		if (!may_be_asked || !play_as_requested(replay, event, index))
			play_page(replay, event, index);
}

/* Count from here on, in the caches and in the totals. */
static void start_counting(struct replay *replay)
{
	replay->uncounted.object += replay->accesses;
	replay->uncounted.index += replay->real_misses;
	replay->accesses = 0;
	replay->real_misses = 0;
	for_each_cache(cache, replay)
		cache_clear_counts(cache);
}

/* Play @event if it is about the whole recording, and return whether it was. */
static bool play_summary(struct replay *replay, const struct wst_page_event *event)
{
	switch (event->kind) {
	case WST_EVENT_TOTALS:
		replay->accesses = (event->object - replay->uncounted.object) % MAX_NUMBER;
		replay->real_misses = (event->index - replay->uncounted.index) % MAX_NUMBER;
		replay->lost = event->pages;
		return true;
	case WST_EVENT_OVERHEAD:
		for_each_cache(cache, replay)
			cache_set_overhead(cache, (double)event->index);
		return true;
	case WST_EVENT_POLLED:
		replay->polled_sum += replay->polled;
		replay->polled_squares += replay->polled * replay->polled;
		replay->polled = 0;
		if (!replay->polls++) {
			restore_start(replay, event->time);
			start_counting(replay);
		}
		return true;
	case WST_EVENT_END:
		replay->complete = true;
		return true;
	case WST_EVENT_FILE:
		describe_file(replay, event);
		return true;
	default:
		return false;
	}
}

static void play_event(struct replay *replay, const struct wst_page_event *event)
{
	/* What a poll has found has to come before the end of the poll, and of its pages. */
	if (event->kind == WST_EVENT_POLLED || event->kind == WST_EVENT_UNMAP ||
	    event->kind == WST_EVENT_REMOVE || replay->touched.nr >= MAX_TOUCHED)
		play_touched(replay);
	if (play_summary(replay, event))
		return;
	replay->events++;
	if (replay->setup.extents && !replay->polls)
		collect_start(replay, event);
	else if (event->kind == WST_EVENT_REMOVE)
		remove_range(replay, event);
	else if (event->kind == WST_EVENT_REQUEST)
		play_request(replay, event, facts_of(replay, event->object));
	else if (event->kind == WST_EVENT_FAULT)
		play_fault(replay, event);
	else if (event->kind == WST_EVENT_UNMAP)
		play_unmapping(replay, event);
	else if (event->kind != WST_EVENT_EVICTED)
		play_pages(replay, event);
}

static void play_recording(struct replay *replay, struct stream *stream,
			   const struct replay_params *params)
{
	struct wst_page_event event = {};
	double warm_up = params->warm_up;

	while (!replay->complete && recording_next(stream, &replay->setup, &event)) {
		play_event(replay, &event);
		/* The real misses are known only at the totals, so the warm-up ends at those. */
		if (warm_up > 0 && event.kind == WST_EVENT_TOTALS &&
		    (double)event.time / 1e9 >= warm_up) {
			if (params->only_warm_up)
				break;
			start_counting(replay);
			warm_up = 0;
		}
	}
	play_touched(replay);
	replay->seconds = (double)event.time / 1e9;
	/* Reading on past the last event also makes zstd verify the checksum. */
	if (replay->complete && stream_need(stream, 1))
		die("%s has something after its end; keep one recording to a file", stream->name);
}

/* Replay each request as reads of one file's pages. A trace is not sampled. */
static void play_blocks(struct replay *replay, struct stream *stream,
			const struct replay_params *params)
{
	struct trace trace = { .stream = stream, .arc = !strcmp(params->format, "arc") };
	u64 per_page = params->block_size ? replay->setup.page_size / params->block_size : 1;
	struct file_facts file = { .size = MAX_NUMBER, .readahead = replay->readahead };
	u64 start, count, last = HEAD_INDEX;

	while (trace_next(&trace, &start, &count)) {
		struct wst_page_event event = { .kind = WST_EVENT_READ, .index = start / per_page };

		if (!count)
			continue;
		event.pages = (start + count - 1) / per_page + 1 - event.index;
		replay->accesses += event.pages;
		/* The kernel does not count consecutive reads of one page as a second use. */
		if (event.index == last)
			event.flags |= WST_EVENT_REFERENCED;
		if (event.index - last <= 1)
			event.flags |= WST_EVENT_SEQUENTIAL;
		if (replay->readahead > 0 && event.index < MAX_NUMBER)
			play_request(replay, &event, file);
		else
			for (u64 i = event.index == last; i < event.pages; i++)
				play_page(replay, &event, event.index + i);
		last = event.index + event.pages - 1;
	}
}

/*
 * Replay each request as reads of all the pages that its object takes. Most objects have one, so
 * the nth pages of all are kept as one file, which takes least memory. An index has 63 bits.
 */
static void play_objects(struct replay *replay, struct stream *stream)
{
	struct trace trace = { .stream = stream };
	uint64_t id, bytes;

	while (trace_next_object(&trace, &id, &bytes)) {
		for (u64 page = 0; page * replay->setup.page_size < bytes; page++) {
			struct wst_page_event event = {
				.kind = WST_EVENT_READ, .object = 2 * page + (id >> 63),
			};

			replay->accesses++;
			play_page(replay, &event, id << 1 >> 1);
		}
	}
}

static void play_trace(struct replay *replay, struct stream *stream,
		       const struct replay_params *params)
{
	if (strcmp(params->format, ORACLE_FORMAT))
		play_blocks(replay, stream, params);
	else
		play_objects(replay, stream);
	replay->events = replay->accesses;
	replay->complete = !stream->truncated;
	if (!replay->accesses)
		die("%s has no requests", stream->name);
}

/* Replay the rest of @stream, which replay_prepare() has read the header of. */
void replay_run(struct replay *replay, struct stream *stream, const struct replay_params *params)
{
	if (replay->recorded)
		play_recording(replay, stream, params);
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
