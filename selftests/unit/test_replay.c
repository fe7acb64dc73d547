// SPDX-License-Identifier: GPL-2.0-only
/* Block traces and recordings: how they are read, and what each page event does to a cache. */
#include <string.h>
#include <unistd.h>

#include "recorded.h"
#include "replay/trace.h"

static void write_text(const char *text)
{
	assert_int_equal(pwrite(emptied(), text, strlen(text), 0), strlen(text));
}

/* Read a whole trace, and return its requests as "start+count start+count ". */
static const char *requests(const char *text, bool arc)
{
	struct trace trace = { .arc = arc };
	static char list[256];
	uint64_t start, count;

	write_text(text);
	trace.stream = open_input();
	list[0] = '\0';
	while (trace_next(&trace, &start, &count))
		snprintf(list + strlen(list), sizeof(list) - strlen(list), "%llu+%llu ",
			 (unsigned long long)start, (unsigned long long)count);
	return list;
}

static void trace_gives_its_requests(void **state UNUSED)
{
	assert_string_equal(requests("7\n0\n18446744073709551614", false),
			    "7+1 0+1 18446744073709551614+1 ");
	assert_string_equal(requests("16 8 0 1\n3 1 0 2\n", true), "16+8 3+1 ");
	assert_string_equal(requests("\xef\xbb\xbf# 9\r\n\r\n 1\t# 9\r*\n2\r\n", false),
			    "1+1 2+1 ");
}

static void bad_trace_is_refused_with_its_line(void **state UNUSED)
{
	assert_dies(requests("1\r\n\r\n2x\r\n", false), "line 3: expected one block number");
	assert_dies(requests("1 8 0 0\n", false), "line 1: more follows");
	assert_dies(requests("1 8 0 0\n5\n", true), "line 2: expected \"start count");
	assert_dies(requests("18446744073709551616\n", false), "too large for 64 bits");
	assert_dies(requests("0 1048577 0 0\n", true), "over 1048576 blocks");
	assert_dies(requests("18446744073709551615 2 0 0\n", true), "past the last");
}

/* The file is several buffers long, so lines lie across the ends of buffers. */
static void long_trace_reads_the_same_plain_and_gzipped(void **state UNUSED)
{
	/* With "T", zlib writes the text as it is. */
	static const char *const modes[] = { "wT", "w1" };

	for (size_t i = 0; i < ARRAY_SIZE(modes); i++) {
		gzFile file = gzopen(input_path, modes[i]);
		struct trace trace = {};
		uint64_t start, count;

		random_seed(1);
		for (int line = 0; line < 30000; line++)
			gzprintf(file, "%llu\r\n", (unsigned long long)random_bits() >> line % 64);
		assert_int_equal(gzclose(file), Z_OK);

		random_seed(1);
		trace.stream = open_input();
		for (int line = 0; line < 30000; line++) {
			assert_true(trace_next(&trace, &start, &count));
			assert_int_equal(start, random_bits() >> line % 64);
		}
		assert_false(trace_next(&trace, &start, &count));
		assert_int_equal(trace.line, 30000);
	}
}

/* Level 0 stores the text as it is, before a trailer of 8 bytes. The cut leaves "12\n34". */
static void number_that_was_cut_is_not_read(void **state UNUSED)
{
	gzFile file = gzopen(input_path, "w0");

	gzputs(file, "12\n3456\n");
	assert_int_equal(gzclose(file), Z_OK);
	assert_int_equal(ftruncate(input_fd, lseek(input_fd, 0, SEEK_END) - 8 - 3), 0);
	assert_int_equal(replay_at(MB(1), .format = "lines")->misses, 1);
	assert_warning("cut short");
}

/* The classic LRU activates a page at its second use, so the active list shows such uses. */
static void reading_on_in_the_same_page_is_no_new_use(void **state UNUSED)
{
	const struct replay_params params = {
		.at = (double []) { MB(1) }, .nr_at = 1, .policy = "classic", .format = "lines",
	};

	write_text("5\n5\n6\n");
	assert_int_equal(run_replay(&params)->sizes[WST_ACTIVE_FILE], 0);
	write_text("5\n6\n5\n");
	assert_int_equal(run_replay(&params)->sizes[WST_ACTIVE_FILE], 1);
}

/* Blocks 7 and 8 of 512 bytes lie in pages 0 and 1, and blocks 16 to 23 are page 2. */
static void small_blocks_share_pages(void **state UNUSED)
{
	write_text("7 2 0 0\n16 8 0 1\n0 1 0 2\n");
	assert_int_equal(replay_at(MB(1), .format = "arc", .block_size = 512)->misses, 3);
	assert_int_equal(replay.accesses, 4);
	assert_int_equal(replay_at(MB(1), .format = "arc")->misses, 11);
}

static void write_object(uint64_t id, uint32_t bytes, int64_t next)
{
	unsigned char record[24] = {};

	memcpy(record + 4, &id, sizeof(id));
	memcpy(record + 12, &bytes, sizeof(bytes));
	memcpy(record + 16, &next, sizeof(next));
	assert_int_equal(write(input_fd, record, sizeof(record)), sizeof(record));
}

static void object_takes_the_pages_of_its_size(void **state UNUSED)
{
	write_object(UINT64_MAX, 1, 3);
	write_object(INT64_MAX, 2 * PAGE + 1, -1);
	write_object(UINT64_MAX, 1, INT64_MAX);
	assert_int_equal(replay_at(4 * PAGE, .format = ORACLE_FORMAT)->misses, 4);
	assert_int_equal(replay.accesses, 5);
	assert_int_equal(replay_at(3 * PAGE, .format = ORACLE_FORMAT)->misses, 5);
	assert_warning(NULL);

	assert_int_equal(write(input_fd, "cut", 3), 3);
	assert_int_equal(replay_at(4 * PAGE, .format = ORACLE_FORMAT)->misses, 4);
	assert_warning("cut short");
	write_text("1000000\n2000000\n3000000\n");
	assert_dies(replay_at(PAGE, .format = ORACLE_FORMAT), "record 1: its next access");
}

/* Times are kept in whole microseconds, from the first page event on. */
static struct wst_page_event random_page_event(int number)
{
	struct wst_page_event event = { .time = number * 7000ULL };

	event.object = random_below(2) ? 1 : random_bits();
	event.index = random_below(1LL << random_below(56));
	event.pages = random_below(1LL << random_below(33));
	event.cgroup = random_below(2) ? 1 : random_below(1 << 16);
	event.kind = random_below(WST_EVENT_END);
	event.flags = random_below(256);
	return event;
}

static void recording_reads_back_unchanged(void **state UNUSED)
{
	struct wst_page_event event = {}, expected;
	struct recording_setup header;

	start_recording(.shift = 3, .mglru = 1, .swappiness = 200);
	random_seed(1);
	for (int i = 0; i < 20000; i++) {
		expected = random_page_event(i);
		expected.time += 5000000;
		recording_add(&writer, &expected);
	}
	recording_finish(&writer);

	recording_read_setup(open_input(), &header);
	assert_string_equal(header.cgroup, "/a b");
	assert_true(header.page_size == PAGE && header.limit == MB(4) && header.shift == 3);
	assert_true(header.mglru && header.swappiness == 200 && !header.swap);
	random_seed(1);
	for (int i = 0; i < 20000; i++) {
		expected = random_page_event(i);
		assert_true(recording_next(input_stream, &header, &event));
		assert_memory_equal(&event, &expected, sizeof(event));
	}
	assert_true(recording_next(input_stream, &header, &event) && event.kind == WST_EVENT_END);
	assert_false(recording_next(input_stream, &header, &event));
}

static void cut_recording_replays_all_that_was_flushed(void **state UNUSED)
{
	off_t flushed;

	start_recording();
	record(WST_EVENT_INSERT, 0, 100);
	recording_flush(&writer);
	flushed = lseek(input_fd, 0, SEEK_END);
	record(WST_EVENT_INSERT, 100, 20);
	recording_finish(&writer);
	assert_int_equal(replay_at(MB(1))->misses, 120);
	assert_warning(NULL);

	assert_int_equal(ftruncate(input_fd, flushed + 1), 0);
	assert_int_equal(replay_at(MB(1))->misses, 100);
	assert_warning("cut short");
}

static void bad_recording_is_refused_with_its_cause(void **state UNUSED)
{
	write_text("wstrack-recording 3\n\n");
	assert_dies(replay_at(MB(1)), "later wstrack");
	write_text("wstrack-recording 1\npage_size 4096\n");
	assert_dies(replay_at(MB(1)), "ends within its header");
	start_recording(.swappiness = 201);
	recording_finish(&writer);
	assert_dies(replay_at(MB(1)), "its swappiness makes no sense");

	start_recording();
	record(WST_NR_EVENT_KINDS, 0, 1);
	recording_finish(&writer);
	assert_dies(replay_at(MB(1)), "an event makes no sense");
	assert_dies(replay_at(MB(1), .format = "arc"), "takes no --format");
}

/* A page that is used without having been read in was cached before the recording began. */
static void pages_from_before_the_recording_are_no_misses(void **state UNUSED)
{
	start_recording();
	record(WST_EVENT_READ, 0, 300, .object = 1);
	record(WST_EVENT_READ, 0, 300, .object = 1);
	/* A read of anon that was never written maps the zero page, and takes no memory. */
	record(WST_EVENT_PEEK, 0, 50, .object = 2, .flags = WST_EVENT_ANON);
	recording_finish(&writer);

	assert_int_equal(replay_at(MB(2))->misses, 0);
	assert_int_equal(replay.caches->resident[WST_ANON], 0);
	assert_int_equal(replay_at(MB(1))->misses, 300);
}

static void truncated_pages_do_not_refault(void **state UNUSED)
{
	start_recording();
	record(WST_EVENT_INSERT, 0, 1000, .object = 1);
	record(WST_EVENT_INSERT, 0, 1000, .object = 2);
	record(WST_EVENT_REMOVE, 10, 20, .object = 1);
	record(WST_EVENT_REMOVE, 700, WST_TO_THE_END, .object = 1);
	record(WST_EVENT_INSERT, 0, 1000, .object = 1);
	record(WST_EVENT_INSERT, 0, 1000, .object = 2);
	recording_finish(&writer);

	assert_int_equal(replay_at(MB(1))->misses, 4000);
	assert_int_equal(cache_refaults(replay.caches), 2000 - 20 - 300);
}

/* Bursts of every kind of event. Some objects are used so seldom that they are long gone. */
static void record_a_mixture(int shift)
{
	static const int flags[] = {
		0, WST_EVENT_IN_FAULT, WST_EVENT_IN_FAULT | WST_EVENT_EXEC,
		WST_EVENT_IN_FAULT | WST_EVENT_ANON,
	};
	static const int kinds[] = {
		WST_EVENT_READ, WST_EVENT_READ, WST_EVENT_TOUCH, WST_EVENT_PEEK, WST_EVENT_INSERT,
	};

	start_recording(.shift = shift, .swap = 1, .swappiness = 60);
	for (int i = 0; i < 1500; i++) {
		int64_t object = random_below(1 + random_below(12));
		int64_t first = random_below(400 << shift), pages = random_below(40 << shift);
		int kind = kinds[random_below(ARRAY_SIZE(kinds))];
		int how = flags[object % 4 ?: random_below(3)];

		if (!random_below(20)) {
			kind = WST_EVENT_REMOVE;
			pages = random_below(5) ? 8 * pages : WST_TO_THE_END;
		}
		record(kind, first, pages, .object = object, .flags = how,
		       .cgroup = random_below(2));
	}
	recording_finish(&writer);
}

static void trimming_the_map_changes_no_result(void **state UNUSED)
{
	for (int shift = 0; shift <= 3; shift += 3) {
		const struct replay_params params = {
			.at = (double []) { 100 * PAGE << shift, 200 * PAGE << shift }, .nr_at = 2,
		};
		struct cache whole[2 * MAX_POLICIES];

		random_seed(shift);
		record_a_mixture(shift);
		memcpy(whole, run_replay(&params), sizeof(whole));
		assert_int_equal(replay.long_gone.map.nr, 0);

		replay_prepare(&replay, open_input(), &params);
		/* The cache of the recorded set-up is so large that it would keep most pages. */
		replay.nr_caches--;
		replay.most_pages = 16;
		replay_run(&replay, input_stream, &params);
		assert_true(replay.long_gone.map.nr);
		for (size_t i = 0; i < ARRAY_SIZE(whole); i++) {
			const struct cache *cache = &replay.caches[i];

			assert_int_equal(cache->misses, whole[i].misses);
			assert_memory_equal(cache->refaults, whole[i].refaults,
					    sizeof(cache->refaults));
			assert_int_equal(cache->text_refaults, whole[i].text_refaults);
			assert_int_equal(cache->swap_outs, whole[i].swap_outs);
		}
	}
}

static void too_many_cgroups_are_owned_up_to(void **state UNUSED)
{
	for (int cgroups = MAX_LRUVECS; cgroups <= MAX_LRUVECS + 1; cgroups++) {
		start_recording();
		for (int i = 0; i < cgroups; i++)
			record(WST_EVENT_INSERT, 0, 1, .cgroup = i);
		recording_finish(&writer);
		replay_at(MB(1));
		assert_warning(cgroups > MAX_LRUVECS ? "1025 cgroups" : NULL);
	}
}

/* The loop takes 4M, and the cgroup's kernel memory takes 1M of its limit. */
static void sample_stands_for_all_pages(void **state UNUSED)
{
	start_recording(.shift = 2);
	record(WST_EVENT_OVERHEAD, MB(1), 0);
	for (int turn = 0; turn < 3; turn++)
		record(WST_EVENT_INSERT, 0, MB_PAGES(4));
	recording_finish(&writer);

	assert_int_equal(replay_at(MB(5))->misses, MB_PAGES(4));
	assert_int_equal(replay_at(MB(5) - 4 * PAGE)->misses, 3 * MB_PAGES(4));
	assert_warning(NULL);
	replay_at(MB(2));
	assert_warning("has 64 sampled pages");
}

static void recorded_setup_is_replayed_beside_the_one_asked_for(void **state UNUSED)
{
	start_recording(.mglru = 1, .swappiness = 60, .swap = 0);
	record(WST_EVENT_TOUCH, 0, MB_PAGES(5), .flags = WST_EVENT_ANON | WST_EVENT_IN_FAULT);
	record(WST_EVENT_TOTALS, 17, 3, .object = 900);
	recording_finish(&writer);

	assert_int_equal(replay_at(MB(2), .has_swappiness = true, .swappiness = 10)->swap_outs,
			 MB_PAGES(3));
	assert_ptr_equal(replay.as_recorded->policy, &mglru_policy);
	assert_int_equal(replay.as_recorded->capacity, MB_PAGES(4));
	assert_true(replay.as_recorded->killed_at);
	assert_int_equal(replay.accesses, 900);
	assert_int_equal(replay.real_misses, 17);
	assert_warning("3 events were lost");
}

int main(void)
{
	const struct CMUnitTest input[] = {
		replay_test(trace_gives_its_requests),
		replay_test(bad_trace_is_refused_with_its_line),
		replay_test(long_trace_reads_the_same_plain_and_gzipped),
		replay_test(number_that_was_cut_is_not_read),
		replay_test(reading_on_in_the_same_page_is_no_new_use),
		replay_test(small_blocks_share_pages),
		replay_test(object_takes_the_pages_of_its_size),
		replay_test(recording_reads_back_unchanged),
		replay_test(cut_recording_replays_all_that_was_flushed),
		replay_test(bad_recording_is_refused_with_its_cause),
		replay_test(pages_from_before_the_recording_are_no_misses),
		replay_test(truncated_pages_do_not_refault),
		replay_test(trimming_the_map_changes_no_result),
		replay_test(too_many_cgroups_are_owned_up_to),
		replay_test(sample_stands_for_all_pages),
		replay_test(recorded_setup_is_replayed_beside_the_one_asked_for),
	};

	return cmocka_run_group_tests(input, NULL, NULL);
}
