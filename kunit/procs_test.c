// SPDX-License-Identifier: GPL-2.0-only
/* Tests of the process stats, of invalidated pages, and of the timers of waits. */
#include "rig.h"

#define SERIAL(rig)	((rig)->child->serial)

static struct wst_proc_stats *proc_with(struct rig *rig, u64 tag, u64 memcg)
{
	struct wst_proc proc = { .tag = tag, .pid = tag, .home = 77, .comm = "job" };
	struct wst_proc_stats *stats;

	local_irq_disable();
	stats = wst_proc_stats_add(&rig->tracker.procs, &proc, memcg);
	local_irq_enable();
	return stats;
}

static long count_of(const struct wst_proc_stats *stats, enum wst_proc_count which)
{
	return atomic_long_read(&stats->count[which]);
}

static void busy_process_outlasts_a_crowd(struct kunit *test)
{
	struct rig *rig = rig_new(test, (struct wst_config) { .max_bytes = SZ_512K });
	struct wst_proc_stats *busy = proc_with(rig, 1, 5), *late;
	u64 tag, ticket = busy->ticket;

	wst_proc_count(busy, WST_PROC_REFAULTED, 10000);
	for (tag = 2; tag < 10000; tag++)
		wst_proc_count(proc_with(rig, tag, 5), WST_PROC_REFAULTED, 1);
	KUNIT_EXPECT_PTR_EQ(test, wst_proc_stats_find(&rig->tracker.procs, 1, 5), busy);
	KUNIT_EXPECT_EQ(test, busy->ticket, ticket);
	KUNIT_EXPECT_EQ(test, count_of(busy, WST_PROC_REFAULTED), 10000);
	KUNIT_EXPECT_NULL(test, wst_proc_stats_find(&rig->tracker.procs, 1, 6));

	/* A process that was replaced starts again, with an error that covers what it had. */
	KUNIT_ASSERT_NULL(test, wst_proc_stats_find(&rig->tracker.procs, 2, 5));
	late = proc_with(rig, 2, 5);
	KUNIT_EXPECT_EQ(test, count_of(late, WST_PROC_REFAULTED), 0);
	KUNIT_EXPECT_GE(test, late->error, 1);
}

static void window_tells_asked_from_ahead(struct kunit *test)
{
	struct wst_readahead window = { .next = 100, .left = 16, .asked = 3, .pid = 7 };

	KUNIT_EXPECT_EQ(test, wst_readahead_take(&window, 8, 110, 1, false), 0);
	KUNIT_EXPECT_EQ(test, wst_readahead_take(&window, 7, 99, 1, false), 0);
	KUNIT_EXPECT_EQ(test, wst_readahead_take(&window, 7, 100, 2, false), 0);
	KUNIT_EXPECT_EQ(test, wst_readahead_take(&window, 7, 102, 4, false), 3);
	/* The pages between were cached already. */
	KUNIT_EXPECT_EQ(test, wst_readahead_take(&window, 7, 115, 1, false), 1);
	KUNIT_EXPECT_EQ(test, wst_readahead_take(&window, 7, 116, 1, false), 0);
	KUNIT_EXPECT_EQ(test, wst_readahead_take(&window, 7, 110, 1, false), 0);
}

/* Insert pages as the hook does, and return how many of them count as rereads of either sort. */
static long reread(struct rig *rig, pgoff_t index, unsigned int nr)
{
	long before = rig_stat(rig->child, WST_REREAD) +
		      rig_stat(rig->child, WST_REFAULT_INVALIDATED);

	rig_insert(rig, index, nr);
	rig_reread(rig);
	return rig_stat(rig->child, WST_REREAD) + rig_stat(rig->child, WST_REFAULT_INVALIDATED) -
	       before;
}

static void reread_counts_once_and_blames_the_dropper(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	struct wst_proc_stats *dropper = proc_with(rig, 9, rig->sibling->serial), *blamed;

	wst_invalidated_add(&rig->tracker.invalidated, &rig->event.key, 60, 80, dropper->ticket);
	rig->event.key.generation++;
	KUNIT_EXPECT_EQ(test, reread(rig, 60, 80), 0);
	rig->event.key.generation--;
	KUNIT_EXPECT_EQ(test, reread(rig, 0, 64), 4);
	KUNIT_EXPECT_EQ(test, reread(rig, 0, 512), 76);
	KUNIT_EXPECT_EQ(test, reread(rig, 0, 512), 0);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_REFAULT), 0);

	blamed = wst_proc_stats_find(&rig->tracker.procs, 9, SERIAL(rig));
	KUNIT_ASSERT_NOT_NULL(test, blamed);
	KUNIT_EXPECT_EQ(test, count_of(blamed, WST_PROC_REREAD), 80);
	KUNIT_EXPECT_EQ(test, blamed->proc.home, 77);
}

static void successor_is_not_blamed(struct kunit *test)
{
	struct rig *rig = rig_new(test, (struct wst_config) { .max_bytes = SZ_512K });
	struct wst_proc_table *table = &rig->tracker.procs;
	u64 tag;

	wst_invalidated_add(&rig->tracker.invalidated, &rig->event.key, 0, 8,
			    proc_with(rig, 1, SERIAL(rig))->ticket);
	for (tag = 2; wst_proc_stats_find(table, 1, SERIAL(rig)); tag++)
		wst_proc_count(proc_with(rig, tag, SERIAL(rig)), WST_PROC_INSERTED, 1);
	KUNIT_EXPECT_EQ(test, reread(rig, 0, 8), 8);
	for (tag = 0; tag < wst_proc_table_size(table); tag++)
		KUNIT_EXPECT_EQ(test, count_of(wst_proc_stats_at(table, tag), WST_PROC_REREAD), 0);
}

static void bulk_accounts_for_no_more_than_it_covered(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	struct wst_invalidated *table = &rig->tracker.invalidated;

	rig_evict(rig, 0, 64);
	wst_invalidated_add_bulk(table, &rig->event.key, WST_BULK_EVICTED, ULONG_MAX, 40, 0);
	wst_invalidated_add_bulk(table, &rig->event.key, WST_BULK_EVICTED, 10, 40, 0);
	KUNIT_EXPECT_EQ(test, reread(rig, 0, 32), 32);
	KUNIT_EXPECT_EQ(test, reread(rig, 32, 32), 8);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_REREAD), 0);

	wst_invalidated_add_bulk(table, &rig->event.key, WST_BULK_UNLISTED, 5, 40, 0);
	KUNIT_EXPECT_EQ(test, reread(rig, 100, 8), 5);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_REREAD), 5);
}

static void extents_that_find_no_room_are_counted(struct kunit *test)
{
	struct rig *rig = rig_new(test, (struct wst_config) { .max_bytes = SZ_512K });
	struct wst_invalidated *table = &rig->tracker.invalidated;
	unsigned int extent, kept = 0;
	u32 by;

	for (extent = 0; extent < 4096; extent++)
		wst_invalidated_add(table, &rig->event.key, extent * WST_EXTENT_PAGES, 1, 0);
	for (extent = 0; extent < 4096; extent++)
		kept += wst_invalidated_take(table, &rig->event.key, extent * WST_EXTENT_PAGES, 1,
					     &by);
	KUNIT_EXPECT_GT(test, kept, 1000);
	KUNIT_EXPECT_EQ(test, kept + atomic_long_read(&table->lost), 4096);
}

/* Whichever sets they hash to, the last WST_EXTENT_WAYS extents have a claim to their places. */
static void full_table_forgets_its_oldest_extents(struct kunit *test)
{
	struct rig *rig = rig_new(test, (struct wst_config) { .max_bytes = SZ_512K });
	struct wst_invalidated *table = &rig->tracker.invalidated;
	unsigned int extent, back, forgotten = 0;

	for (extent = 0; extent < 8192; extent++) {
		wst_invalidated_add(table, &rig->event.key, extent * WST_EXTENT_PAGES, 1, 0);
		for (back = 0; back < WST_EXTENT_WAYS && back <= extent; back++)
			forgotten += !wst_invalidated_has(table, &rig->event.key,
							  (extent - back) * WST_EXTENT_PAGES);
	}
	KUNIT_EXPECT_GT(test, atomic_long_read(&table->lost), 4096);
	KUNIT_EXPECT_EQ(test, forgotten, 0);
}

/* Mark @folio, at index 9, as the CPU @number does. */
static void mark(struct rig *rig, int number, const void *folio, enum wst_wait reason,
		 const void *stats)
{
	struct wst_mark *marks = per_cpu_ptr(rig->tracker.cpus, number)->batch->marks;

	wst_mark_set(&marks[wst_mark_index(&rig->tracker.waits, folio)], wst_mark_tag(folio, 9),
		     reason, 3, stats);
}

static bool read_mark(struct rig *rig, struct wst_timer *timer, pgoff_t index)
{
	bool timed;

	timer->shift = 1;
	local_irq_disable();
	timed = wst_read_mark(&rig->tracker, timer, index);
	local_irq_enable();
	return timed;
}

static void mark_leads_to_the_file_until_another_folio_takes_it(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	struct wst_waits *waits = &rig->tracker.waits;
	struct wst_timer timer = { .folio = (void *)(5UL << WST_FOLIO_SHIFT) };
	long lost = 0;
	int cpu;

	rig_insert(rig, 0, 1);
	for_each_possible_cpu(cpu) {
		mark(rig, cpu, timer.folio, WST_WAIT_FIRST_READ, rig->event.stats);
		KUNIT_EXPECT_FALSE(test, read_mark(rig, &timer, 9));
		mark(rig, cpu, timer.folio, WST_WAIT_REREAD, rig->event.stats);
		KUNIT_EXPECT_TRUE(test, read_mark(rig, &timer, 9));
		KUNIT_EXPECT_EQ(test, timer.reason, WST_WAIT_REREAD);
		KUNIT_EXPECT_EQ(test, timer.shift, 4);
		KUNIT_EXPECT_PTR_EQ(test, timer.stats, rig->event.stats);
		KUNIT_EXPECT_EQ(test, atomic_long_read(&waits->lost), lost);

		/* A race can leave any address in a mark. */
		mark(rig, cpu, timer.folio, WST_WAIT_FILE, (void *)rig->event.stats + SZ_1G);
		KUNIT_EXPECT_TRUE(test, read_mark(rig, &timer, 9));
		KUNIT_EXPECT_NULL(test, timer.stats);

		/* The folio has another page by now. And then another folio has its mark. */
		KUNIT_EXPECT_FALSE(test, read_mark(rig, &timer, 10));
		mark(rig, cpu, timer.folio + ((waits->mark_mask + 1) << WST_FOLIO_SHIFT),
		     WST_WAIT_ANON, NULL);
		KUNIT_EXPECT_FALSE(test, read_mark(rig, &timer, 9));
		lost += 2;
		KUNIT_EXPECT_EQ(test, atomic_long_read(&waits->lost), lost);
	}
}

static void each_timer_is_counted_or_lost(struct kunit *test)
{
	struct rig *rig = rig_new(test, (struct wst_config) { .max_bytes = SZ_512K });
	struct wst_proc_stats *proc = proc_with(rig, 1, SERIAL(rig));
	struct wst_timer timer;
	long task, timed = 0;

	local_irq_disable();
	for (task = 1; task <= 1000; task++)
		wst_timer_start(&rig->tracker.waits, &(struct wst_timer) {
			.task = (void *)(task * PAGE_SIZE), .began_ns = 1000, .proc = proc,
			.lruvec = rig->child->id, .reason = WST_WAIT_FILE,
		});
	for (task = 1; task <= 2000; task++) {
		if (!wst_timer_take(&rig->tracker.waits, (void *)((task + 1) / 2 * PAGE_SIZE),
				    &timer))
			continue;
		wst_track_wait(&rig->tracker, &timer, 8000);
		timed++;
	}
	local_irq_enable();
	rig_drain(rig);
	KUNIT_EXPECT_GE(test, timed, 32);
	KUNIT_EXPECT_EQ(test, timed + atomic_long_read(&rig->tracker.waits.lost), 1000);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_WAIT_US), 7 * timed);
	KUNIT_EXPECT_EQ(test, count_of(proc, WST_PROC_WAIT_US), 7 * timed);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(busy_process_outlasts_a_crowd),
	KUNIT_CASE(window_tells_asked_from_ahead),
	KUNIT_CASE(reread_counts_once_and_blames_the_dropper),
	KUNIT_CASE(successor_is_not_blamed),
	KUNIT_CASE(bulk_accounts_for_no_more_than_it_covered),
	KUNIT_CASE(extents_that_find_no_room_are_counted),
	KUNIT_CASE(full_table_forgets_its_oldest_extents),
	KUNIT_CASE(mark_leads_to_the_file_until_another_folio_takes_it),
	KUNIT_CASE(each_timer_is_counted_or_lost),
	{}
};

static struct kunit_suite procs_suite = { .name = "wstrack_procs", .test_cases = cases };
kunit_test_suite(procs_suite);
