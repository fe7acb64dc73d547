// SPDX-License-Identifier: GPL-2.0-only
/*
 * Recordings of extents: what each cache reads ahead, and what it starts with. The expected sizes
 * are those of Linux 6.12 for a readahead of 32 pages. test_record.py compares with a real kernel.
 */
#include "recorded.h"

#define FILE_PAGES	1000
#define AHEAD		32

static void start_empty(void)
{
	start_recording(.extents = 1, .extent = 8, .young_around = 1);
	record(WST_EVENT_POLLED, 0, 0);
	record(WST_EVENT_FILE, FILE_PAGES, AHEAD);
}

static u64 misses(void)
{
	recording_finish(&writer);
	return replay_at(MB(8))->misses;
}

static void read_in_order(int first, int end)
{
	for (int index = first; index < end; index++)
		record(WST_EVENT_REQUEST, index, 1,
		       .flags = index > first ? WST_EVENT_SEQUENTIAL : 0);
}

static void record_fault(int index, unsigned int flags)
{
	record(WST_EVENT_FAULT, index, index % WST_FAULT_AROUND + 1,
	       .flags = flags ?: WST_EVENT_IN_FAULT);
}

static void windows_of_a_stream_grow(void **state UNUSED)
{
	static const int read[] = { 1, 2, 4, 5, 13, 29, FILE_PAGES };
	static const int cached[] = { 4, 12, 12, 28, 60, 92, FILE_PAGES };

	for (size_t i = 0; i < ARRAY_SIZE(read); i++) {
		start_empty();
		read_in_order(0, read[i]);
		assert_int_equal(misses(), cached[i]);
	}
}

static void cached_pages_before_a_miss_look_like_a_stream(void **state UNUSED)
{
	static const int cached[] = { 1, 2, 2 + 3, 3 + 4, 4 + 5 };

	for (int before = 0; before < (int)ARRAY_SIZE(cached); before++) {
		start_empty();
		record(WST_EVENT_INSERT, 500 - before, before);
		record(WST_EVENT_REQUEST, 500, 1);
		assert_int_equal(misses(), cached[before]);
	}
	start_empty();
	record(WST_EVENT_INSERT, 490, 10);
	record(WST_EVENT_REQUEST, 500, 1, .flags = WST_EVENT_RANDOM);
	assert_int_equal(misses(), 11);
}

static void faults_read_around_until_many_have_missed(void **state UNUSED)
{
	start_empty();
	record_fault(500, 0);
	assert_int_equal(misses(), AHEAD);

	start_empty();
	record_fault(500, WST_EVENT_RANDOM);
	assert_int_equal(misses(), 1);

	/* A write maps no other page, so nothing speaks for reading around. */
	start_empty();
	record(WST_EVENT_FILE, 1 << 20, AHEAD);
	for (int i = 1; i <= 150; i++)
		record(WST_EVENT_FAULT, i * 100, 0);
	assert_int_equal(misses(), 100 * AHEAD + 50);
}

static void real_readahead_is_left_out_but_a_write_is_not(void **state UNUSED)
{
	start_empty();
	record(WST_EVENT_REQUEST, 500, 1);
	record(WST_EVENT_INSERT, 500, 8);
	record(WST_EVENT_READ, 500, 1);
	record(WST_EVENT_INSERT, 900, 5);
	assert_int_equal(misses(), 1 + 5);
}

static void page_that_was_only_mapped_around_is_no_use(void **state UNUSED)
{
	for (int polls = 1; polls <= 2; polls++) {
		start_empty();
		record(WST_EVENT_INSERT, 497, 1);
		record(WST_EVENT_INSERT, 0, 100, .object = 1);
		record_fault(500, WST_EVENT_RANDOM);
		for (int poll = 0; poll < polls; poll++) {
			record(WST_EVENT_TOUCH, 497, 1, .flags = WST_EVENT_RANDOM);
			record(WST_EVENT_POLLED, 0, 0);
		}
		recording_finish(&writer);
		assert_int_equal(cache_refaults(replay_at(50 * PAGE)), polls - 1);
	}
}

/* In the order of their addresses, they would read each page once. */
static void scattered_uses_of_a_mapping_are_no_stream(void **state UNUSED)
{
	start_empty();
	for (int index = 0; index < FILE_PAGES; index += 2)
		record(WST_EVENT_TOUCH, index, 1, .flags = WST_EVENT_IN_FAULT);
	record(WST_EVENT_POLLED, 0, 0);
	recording_finish(&writer);
	assert_true(replay_at(4 * AHEAD * PAGE)->misses > 2 * FILE_PAGES);
}

static void readahead_can_be_replaced(void **state UNUSED)
{
	start_empty();
	record_fault(500, 0);
	recording_finish(&writer);
	assert_int_equal(replay_at(MB(8), .has_readahead = true)->misses, 1);
	assert_int_equal(replay_at(MB(8), .has_readahead = true, .readahead = 100 * PAGE)->misses,
			 100);
	assert_int_equal(replay.as_recorded->misses, AHEAD);

	start_recording(.shift = 2);
	recording_finish(&writer);
	assert_dies(replay_at(MB(8), .has_readahead = true), "a sample of single pages");
}

/* The second time round, each window is a refault, and one wait. */
static void stream_waits_once_in_each_window(void **state UNUSED)
{
	const struct cache *cache;

	start_empty();
	read_in_order(0, FILE_PAGES);
	read_in_order(0, FILE_PAGES);
	recording_finish(&writer);
	cache = replay_at(MB(1));
	assert_int_equal(cache_refaults(cache), FILE_PAGES);
	assert_int_equal(cache->waits[WST_FILE], 3 + (FILE_PAGES - 28 + AHEAD - 1) / AHEAD);
}

/* The limit of 4M is full. Of 3M that is out, the pages from 2000 on went last. */
static void larger_cache_starts_with_the_last_pages_evicted(void **state UNUSED)
{
	const int far = 5000, near = 2000, quarter = MB_PAGES(1);

	start_recording(.extents = 1, .extent = 8);
	record(WST_EVENT_EVICTED, far, 2 * quarter, .cgroup = wst_pack_distance(900));
	record(WST_EVENT_PRESENT, 0, 4 * quarter);
	record(WST_EVENT_EVICTED, near, quarter, .cgroup = wst_pack_distance(300));
	record(WST_EVENT_POLLED, 0, 0);
	record(WST_EVENT_REQUEST, near, quarter);
	record(WST_EVENT_REQUEST, far, 10);
	record(WST_EVENT_REQUEST, 9000, 7);
	recording_finish(&writer);

	assert_int_equal(cache_refaults(replay_at(MB(4))), quarter + 10);
	assert_int_equal(cache_refaults(replay_at(MB(5))), 10);
	assert_int_equal(cache_refaults(replay_at(MB(7))), 0);
	assert_int_equal(replay.caches->misses, 7);
}

static void packed_distances_keep_their_order(void **state UNUSED)
{
	random_seed(1);
	for (int i = 0; i < 10000; i++) {
		u64 distance = random_bits() >> random_below(64), less = distance >> 1;
		u64 back = wst_unpack_distance(wst_pack_distance(distance));

		assert_true(wst_pack_distance(less) <= wst_pack_distance(distance));
		assert_true(wst_pack_distance(distance) < UINT16_MAX);
		assert_true(back <= distance && distance - back <= distance / 64);
	}
}

/* One extent of 256 pages in each four is sampled, and stands for all four. */
static void sample_has_whole_extents(void **state UNUSED)
{
	start_recording(.extents = 1, .extent = 8, .shift = 2);
	record(WST_EVENT_POLLED, 0, 0);
	record(WST_EVENT_REQUEST, 0, 1024, .object = 7, .flags = WST_EVENT_RANDOM);
	recording_finish(&writer);
	assert_int_equal(replay_at(MB(256))->misses, 1024);
	for (u64 index = 1; index < 256; index++)
		assert_true(pagemap_find(&replay.map, 7, wst_next_in_extent(7, 0, 2, 8) + index));
}

static void window_cannot_evict_itself(void **state UNUSED)
{
	start_empty();
	record(WST_EVENT_FILE, 1 << 20, MAX_READAHEAD);
	record(WST_EVENT_REQUEST, 0, 2000);
	recording_finish(&writer);
	assert_in_range(replay_at(64 * PAGE)->misses, 2000, 2100);
}

int main(void)
{
	const struct CMUnitTest readahead[] = {
		replay_test(windows_of_a_stream_grow),
		replay_test(cached_pages_before_a_miss_look_like_a_stream),
		replay_test(faults_read_around_until_many_have_missed),
		replay_test(real_readahead_is_left_out_but_a_write_is_not),
		replay_test(page_that_was_only_mapped_around_is_no_use),
		replay_test(scattered_uses_of_a_mapping_are_no_stream),
		replay_test(readahead_can_be_replaced),
		replay_test(stream_waits_once_in_each_window),
		replay_test(larger_cache_starts_with_the_last_pages_evicted),
		replay_test(window_cannot_evict_itself),
		replay_test(packed_distances_keep_their_order),
		replay_test(sample_has_whole_extents),
	};

	return cmocka_run_group_tests(readahead, NULL, NULL);
}
