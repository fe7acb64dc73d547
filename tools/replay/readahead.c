// SPDX-License-Identifier: GPL-2.0-only
/*
 * The kernel's readahead, as of Linux 6.12, for a simulated cache.
 *
 * A miss may open a window of pages, which are all read. One of them is marked, and a use of that
 * one opens the next window, which is larger, up to the file's maximum:
 *
 *       |---------M-----------|M------------------------------------------|
 *       start     `-- ahead --'
 *       `------- size --------'
 *
 * A miss by read() opens a window if it follows on from the last read, or if the pages just before
 * it are cached, as they would be after a stream. The fuller the cache, the more often that happens
 * by chance. This is why more memory can leave the pages that refault almost as many, while the
 * waits fall. A miss by a fault opens a window around its page, until too many faults have missed.
 *
 * A page that is not sampled counts as absent, and is never read.
 */
#include "replay/internal.h"
#include "util/alloc.h"

/* The windows of this many files are kept. A file that loses its own starts afresh. */
#define WINDOW_BITS	10
/* Faults stop reading around at this count of misses, and the count stops at ten times that. */
#define MANY_MISSES	100

/**
 * struct window - the last window of a file. The kernel has one for each descriptor.
 * @object: the file
 * @start: its first page
 * @size: its pages
 * @ahead: the pages from the marked one to its end
 * @misses: faults that missed, less the pages that were found cached and mapped
 * @fault: the page of the last fault
 */
struct window {
	u64 object;
	u64 start;
	u64 size;
	u64 ahead;
	unsigned int misses;
	u64 fault;
};

static struct window *window_of(struct cache *cache, u64 object)
{
	struct window *window;

	cache->windows = cache->windows ?: xcalloc(1 << WINDOW_BITS, sizeof(*window));
	window = &cache->windows[object * WST_MIX >> (64 - WINDOW_BITS)];
	if (window->object != object)
		*window = (struct window) { .object = object };
	return window;
}

static u64 least(u64 a, u64 b)
{
	return a < b ? a : b;
}

static bool is_cached(const struct cache *cache, const struct use *use, u64 index)
{
	uint32_t id = pagemap_find(&use->replay->map, use->object, index);

	return id && cache->slots[id].list;
}

/* Read the absent pages of @window. Returns whether any was a refault. */
static bool read_pages(struct cache *cache, const struct use *use, const struct window *window)
{
	u64 end = window->start + window->size, mark = end - window->ahead;
	bool refaulted = false;

	for_each_sampled(index, use->replay, use->object, window->start,
			 least(end, use->file.size)) {
		uint32_t id = get_page(use->replay, use->object, index);

		if (cache->slots[id].list)
			continue;
		refaulted |= cache->slots[id].flags & PAGE_EVICTED;
		cache_fetch(cache, id, use->lruvec, use->flags, true);
		if (index == mark)
			cache->slots[id].flags |= PAGE_MARKER;
	}
	return refaulted;
}

/* Read what the task has asked for, and no more. */
static void read_wanted(struct cache *cache, const struct use *use)
{
	read_pages(cache, use, &(struct window) {
		.start = use->index, .size = least(use->wanted, WST_FAULT_AROUND),
	});
}

static void open_window(struct cache *cache, const struct use *use, u64 start, u64 size, u64 ahead)
{
	struct window *window = window_of(cache, use->object);

	window->start = start;
	window->size = size;
	window->ahead = ahead;
	read_pages(cache, use, window);
}

/* The first window of a stream is a few times the request, rounded up to a power of two. */
static void begin_stream(struct cache *cache, const struct use *use, u64 wanted)
{
	u64 most = use->file.readahead, size = 1;

	while (size < wanted)
		size *= 2;
	size = size <= most / 32 ? 4 * size : size <= most / 4 ? 2 * size : most;
	open_window(cache, use, use->index, size, size > wanted ? size - wanted : size / 2);
}

static u64 grown(u64 size, u64 most)
{
	return size < most / 16 ? 4 * size : least(2 * size, most);
}

/* A read that follows on from no other: guess from the cached pages before it. */
static void guess_stream(struct cache *cache, const struct use *use)
{
	u64 most = use->file.readahead, cached = 0;

	while (cached < least(most, use->index) && is_cached(cache, use, use->index - cached - 1))
		cached++;
	if (cached <= use->wanted) {
		read_wanted(cache, use);
		return;
	}
	/* A file that is cached from its start is likely to be read to its end. */
	if (cached == use->index)
		cached *= 2;
	open_window(cache, use, use->index, least(cached + use->wanted, most), 1);
}

/*
 * The marked page is used, so open the next window. If the mark is not that of the last window,
 * the next begins at the first absent page. Only a stream comes to it in time to wait for it.
 */
static void follow_mark(struct cache *cache, const struct use *use, u64 wanted, bool streaming)
{
	struct window *window = window_of(cache, use->object);
	u64 most = use->file.readahead, start = window->start + window->size, size = window->size;

	cache->slots[use->id].flags &= ~PAGE_MARKER;
	if (use->index != start - window->ahead) {
		for (start = use->index + 1; is_cached(cache, use, start); start++)
			if (start - use->index >= most)
				return;
		size = start - use->index + wanted;
	}
	window->start = start;
	window->size = grown(size, most);
	window->ahead = window->size;
	if (read_pages(cache, use, window) && streaming)
		cache->waits[WST_FILE] += cache->tuning.scale;
}

/* The task waits for its page, which is absent. */
static void note_wait(struct cache *cache, const struct use *use)
{
	if (cache->slots[use->id].flags & PAGE_EVICTED)
		cache->waits[WST_FILE] += cache->tuning.scale;
}

/* A window can push out the very page that it was read for, and a file can have grown. */
static void make_sure(struct cache *cache, const struct use *use)
{
	if (!cache->slots[use->id].list)
		cache_fetch(cache, use->id, use->lruvec, use->flags, true);
}

/* A task reads a page that is absent or marked. It is resident afterwards. */
void readahead_for_read(struct cache *cache, const struct use *use)
{
	bool follows = use->flags & WST_EVENT_SEQUENTIAL;

	if (cache->slots[use->id].list) {
		follow_mark(cache, use, use->wanted, follows);
	} else {
		note_wait(cache, use);
		if (!use->file.readahead || (use->flags & WST_EVENT_RANDOM))
			read_wanted(cache, use);
		else if (!use->index || follows || use->wanted > use->file.readahead)
			begin_stream(cache, use, use->wanted);
		else
			guess_stream(cache, use);
	}
	make_sure(cache, use);
}

static void read_around(struct cache *cache, const struct use *use)
{
	struct window *window = window_of(cache, use->object);
	u64 most = use->file.readahead;

	window->misses += window->misses < 10 * MANY_MISSES;
	if (window->misses <= MANY_MISSES)
		open_window(cache, use, use->index - least(use->index, most / 2), most, most / 4);
}

/* A task faults on a page that is absent or marked. It is resident afterwards. */
void readahead_for_fault(struct cache *cache, const struct use *use)
{
	struct window *window = window_of(cache, use->object);
	bool ahead = use->file.readahead && !(use->flags & WST_EVENT_RANDOM);
	bool follows = use->index - window->fault <= use->file.readahead;

	window->fault = use->index;
	if (!cache->slots[use->id].list) {
		note_wait(cache, use);
		if (ahead && (use->flags & WST_EVENT_SEQUENTIAL))
			begin_stream(cache, use, use->file.readahead);
		else if (ahead)
			read_around(cache, use);
	} else if (ahead) {
		window->misses -= window->misses > 0;
		follow_mark(cache, use, use->file.readahead, follows);
	}
	make_sure(cache, use);
}

/* A fault has mapped the cached page @id. That speaks for reading around, unless it thrashes. */
void readahead_note_mapped(struct cache *cache, u64 object, uint32_t id)
{
	struct window *window = window_of(cache, object);

	if (window->misses && !(cache->slots[id].flags & PAGE_WORKINGSET))
		window->misses--;
}
