// SPDX-License-Identifier: GPL-2.0-only
/* Tests of what the CPUs hold back: batches, clocks and streaks. */
#include <linux/cpu.h>
#include <linux/prandom.h>

#include "rig.h"

#define PAGES	2048

static long in_histogram(struct wst_lruvec *lruvec, enum wst_part part, int bucket)
{
	struct wst_hist *hist = lruvec->part[part];

	return hist ? atomic_long_read(&hist->pages[bucket]) : 0;
}

static void drain_passes_everything_on(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	int page;

	rig->batching = true;
	rig->child->events = 1000;
	rig->root->max_lag = WST_MAX_LAG;
	rig->target = rig->root;
	migrate_disable();
	for (page = 0; page < 10; page++)
		rig_evict(rig, page, 1);
	rig_insert(rig, 0, 1);
	migrate_enable();
	/* This CPU knows its own evictions, although nothing shared has been written. */
	KUNIT_EXPECT_EQ(test, rig->refault.distance, 10);
	KUNIT_EXPECT_EQ(test, wst_lruvec_total_age(rig->root), 0);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_EVICT_AT), 0);
	KUNIT_EXPECT_EQ(test, in_histogram(rig->root, WST_PART_OTHER_READER + WST_FILE, 10), 0);

	rig_drain(rig);
	KUNIT_EXPECT_EQ(test, wst_lruvec_total_age(rig->root), 10);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_EVICT_AT), 10);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_REFAULT), 1);
	KUNIT_EXPECT_EQ(test, in_histogram(rig->root, WST_PART_OTHER_READER + WST_FILE, 10), 1);
}

/* Count an eviction on the batch of @rig->child, let @change have it, and try to renew it. */
static bool renews(struct rig *rig, void (*change)(struct wst_batch *batch))
{
	struct wst_batch *batch;
	bool renewed;

	rig_drain(rig);
	rig->child->events = 1000;
	local_irq_disable();
	batch = wst_batch_get(&rig->tracker, rig->child);
	wst_batch_count(batch, WST_FILE, WST_EVICT_AT, 1);
	/* A slow host must not make it old. */
	batch->opened += 3600 * HZ;
	if (change)
		change(batch);
	/* As if another CPU had refreshed the lruvec. */
	rig->child->gens.synced = jiffies;
	renewed = wst_batch_renew(&rig->tracker, batch, rig->child) &&
		  batch->deadline == rig->child->gens.synced + WST_REFRESH_JIFFIES;
	local_irq_enable();
	return renewed;
}

static void fill_up(struct wst_batch *batch)
{
	batch->events = -1;
}

static void grow_old(struct wst_batch *batch)
{
	batch->opened = jiffies - WST_HOLD_JIFFIES;
}

static void end_generation(struct wst_batch *batch)
{
	batch->clock.lruvec->gens.window[WST_FILE].min_seq++;
	batch->clock.lruvec->gens.window[WST_FILE].max_seq++;
}

static void batch_outlasts_the_refresh_of_another_cpu(struct kunit *test)
{
	struct rig *rig = rig_default(test);

	KUNIT_EXPECT_TRUE(test, renews(rig, NULL));
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_EVICT_AT), 0);
	KUNIT_EXPECT_FALSE(test, renews(rig, fill_up));
	KUNIT_EXPECT_FALSE(test, renews(rig, grow_old));
	KUNIT_EXPECT_FALSE(test, renews(rig, end_generation));
	rig_drain(rig);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_EVICT_AT), 4);
}

static long make_a_streak(void *data)
{
	struct rig *rig = data;
	int page;

	for (page = 0; page < 1000; page++)
		rig_evict(rig, page, 1);
	for (page = 0; page < 10; page++)
		rig_insert(rig, page, 1);
	return rig->streaked;
}

static void drain_leaves_nothing_of_an_offline_cpu(struct kunit *test)
{
	unsigned int cpu = cpumask_last(cpu_online_mask);
	struct rig *rig = rig_default(test);

	rig->batching = true;
	rig->child->events = INT_MAX;
	KUNIT_ASSERT_GT(test, work_on_cpu(cpu, make_a_streak, rig), 0);
	KUNIT_ASSERT_EQ(test, remove_cpu(cpu), 0);
	rig_drain(rig);
	KUNIT_EXPECT_EQ(test, add_cpu(cpu), 0);
	KUNIT_EXPECT_EQ(test, in_histogram(rig->child, WST_PART_OWN_LIMIT + WST_FILE,
					   wst_bucket(1000)), 10);
}

static void crowd_of_lruvecs_loses_no_count(struct kunit *test)
{
	struct wst_lruvec *lruvecs[3 * WST_BATCH_WAYS];
	struct rig *rig = rig_default(test);
	int i;

	for (i = 0; i < ARRAY_SIZE(lruvecs); i++)
		lruvecs[i] = rig_lruvec(test, rig, rig->parent);
	rig->batching = true;
	rig->target = rig->parent;
	for (i = 0; i < 50 * ARRAY_SIZE(lruvecs); i++) {
		rig->lruvec = lruvecs[i % ARRAY_SIZE(lruvecs)];
		rig_evict(rig, i, 1);
		rig_insert(rig, i, 1);
	}
	/* One is removed while a batch of it is open. */
	rig_remove(rig, rig->lruvec);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->parent, WST_REFAULT), 50);
	for (i = 0; i < ARRAY_SIZE(lruvecs) - 1; i++) {
		KUNIT_EXPECT_EQ(test, rig_stat(lruvecs[i], WST_EVICT_AT + 1), 50);
		KUNIT_EXPECT_EQ(test, in_histogram(lruvecs[i], WST_PART_OTHER_LIMIT + WST_FILE, 1), 50);
	}
}

/* Take what this CPU holds back of the child's age away from it, as if another CPU had it. */
static void hide_lag(struct rig *rig)
{
	wst_batch_at(rig->tracker.cpus, rig->child->id)->clock.aged = 0;
}

static void distance_is_off_by_less_than_the_lag(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	int page;

	rig->batching = true;
	rig->child->events = INT_MAX;
	rig->child->max_lag = 64;
	migrate_disable();
	for (page = 0; page < 1000; page++)
		rig_evict(rig, page, 1);
	hide_lag(rig);
	for (page = 0; page < 1000; page += 37) {
		rig->no_streaks = true;
		rig_insert(rig, page, 1);
		/* The last ones have timestamps that lie ahead of the age. */
		KUNIT_EXPECT_PTR_EQ(test, rig->refault.target, rig->child);
		KUNIT_EXPECT_LT(test, 1000 - page - rig->refault.distance, 64);
	}
	migrate_enable();
}

static void late_counts_reach_their_generation(struct kunit *test)
{
	struct wst_gens_copy *copy = kunit_kcalloc(test, WST_NR_TYPES, sizeof(*copy), GFP_KERNEL);
	struct rig *rig = rig_default(test);

	KUNIT_ASSERT_NOT_NULL(test, copy);
	rig_mglru(rig, 5);
	rig->batching = true;
	rig->child->events = 1000;
	migrate_disable();
	rig_evict(rig, 0, 100);
	rig_insert(rig, 0, 40);
	migrate_enable();
	rig_mglru(rig, 6);
	rig_drain(rig);

	wst_gens_copy(rig->child, copy);
	KUNIT_EXPECT_EQ(test, copy[WST_FILE].oldest.count[WST_GEN_EVICTED][0], 0);
	KUNIT_EXPECT_EQ(test, copy[WST_FILE].history.gen[5].count[WST_GEN_EVICTED][0], 100);
	KUNIT_EXPECT_EQ(test, copy[WST_FILE].rate[0].refaulted, 20);
	KUNIT_EXPECT_EQ(test, copy[WST_FILE].rate[0].total, 50);
}

/* Runs of evictions and refaults, in which the target, the use and the distances keep changing. */
static struct rig *play(struct kunit *test, struct wst_config config, bool mglru, bool streaks)
{
	struct rig *rig = rig_new(test, config);
	struct rnd_state random;
	unsigned int round, page, dice;

	rig->batching = true;
	rig->no_streaks = !streaks;
	rig->child->events = INT_MAX;
	rig->parent->max_lag = 64;
	wst_lruvec_set_sizes(&rig->tracker.tree, rig->child,
			     (long[WST_NR_LISTS]) { [WST_ACTIVE_FILE] = 1500 });
	if (mglru)
		rig_mglru(rig, 1);
	prandom_seed_state(&random, 3);
	migrate_disable();
	for (round = 0; round < 200; round++) {
		page = prandom_u32_state(&random) % PAGES;
		dice = prandom_u32_state(&random);
		rig->target = dice & 1 ? rig->child : rig->parent;
		rig->eviction.use = wst_shadow_use(dice >> 1 & 1, dice & 4);
		for (dice = page + (dice >> 8) % 300; page < dice; page++) {
			rig_insert(rig, page, 1);
			if (round % 3)
				rig_evict(rig, (page + PAGES / 2) % PAGES, 1);
		}
	}
	migrate_enable();
	rig_drain(rig);
	return rig;
}

static void expect_same(struct kunit *test, struct wst_lruvec *a, struct wst_lruvec *b)
{
	int i, bucket;

	KUNIT_EXPECT_EQ(test, wst_lruvec_total_age(a), wst_lruvec_total_age(b));
	KUNIT_EXPECT_EQ(test, memcmp(a->counts[WST_FILE], b->counts[WST_FILE],
				     sizeof(struct wst_counts)), 0);
	for (i = WST_PART_OWN_LIMIT; i < WST_PART_HISTORY; i++)
		for (bucket = 0; bucket < WST_NR_BUCKETS; bucket++)
			KUNIT_EXPECT_EQ(test, in_histogram(a, i, bucket), in_histogram(b, i, bucket));
}

static void streaks_change_no_count(struct kunit *test)
{
	struct rig *with, *without;
	int variant;

	for (variant = 0; variant < 4; variant++) {
		struct wst_config config = {
			.name = "wstrack_with", .rules.activation = WST_ON_RECENT_REFAULT,
			.timestamp_shift = variant == 2 ? 3 : 0, .sample_shift = variant == 3,
		};

		with = play(test, config, variant == 1, true);
		config.name = "wstrack_without";
		without = play(test, config, variant == 1, false);
		KUNIT_EXPECT_GT(test, with->streaked, 1000);
		KUNIT_EXPECT_GT(test, rig_stat(with->child, WST_WS_RESTORE), 100);
		expect_same(test, with->child, without->child);
		expect_same(test, with->parent, without->parent);
		KUNIT_EXPECT_EQ(test, wst_file_stats_distance(with->event.stats),
				wst_file_stats_distance(without->event.stats));
		rig_end_early(test, with);
		rig_end_early(test, without);
	}
}

static void crowd_leaves_histograms_for_the_busy(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	unsigned int i;

	/* As many as there are to a cap of 20 MiB in 5,000. */
	for (i = 0; i < 1000; i++) {
		rig->lruvec = rig_lruvec(test, rig, rig->parent);
		rig->target = rig->lruvec;
		rig_evict(rig, 0, 1);
		rig_insert(rig, 0, 1);
		KUNIT_ASSERT_EQ(test, rig_stat(rig->lruvec, WST_REFAULT), 1);
	}
	KUNIT_EXPECT_NULL(test, rig->lruvec->part[WST_PART_OWN_LIMIT + WST_FILE]);
	KUNIT_EXPECT_GT(test, atomic_long_read(&rig->tracker.tree.parts_refused), 0);
	for (i = 0; i < 3; i++) {
		rig_evict(rig, 0, 256);
		rig_insert(rig, 0, 256);
	}
	KUNIT_EXPECT_GE(test, in_histogram(rig->lruvec, WST_PART_OWN_LIMIT + WST_FILE,
					   wst_bucket(256)), 512);
	KUNIT_EXPECT_EQ(test, atomic_long_read(&rig->tracker.missed), 0);
}

static void counts_without_room_go_to_an_ancestor(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	atomic_long_t *used = &rig->tracker.tree.record_bytes;
	long filler = rig->tracker.budget.max_bytes / 8;

	/* With so many records a new one has no counters yet, and with more it gets none. */
	atomic_long_add(filler, used);
	rig->lruvec = rig_lruvec(test, rig, rig->child);
	rig->target = rig->lruvec;
	atomic_long_add(3 * filler, used);
	rig_evict(rig, 0, 100);
	rig_insert(rig, 0, 40);

	KUNIT_EXPECT_EQ(test, rig_stat(rig->lruvec, WST_REFAULT), 0);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_REFAULT), 40);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_EVICT_AT + rig->lruvec->depth), 100);
	KUNIT_EXPECT_GE(test, atomic_long_read(&rig->tracker.missed), 140);
	atomic_long_sub(4 * filler, used);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(drain_passes_everything_on),
	KUNIT_CASE(batch_outlasts_the_refresh_of_another_cpu),
	KUNIT_CASE(drain_leaves_nothing_of_an_offline_cpu),
	KUNIT_CASE(crowd_of_lruvecs_loses_no_count),
	KUNIT_CASE(distance_is_off_by_less_than_the_lag),
	KUNIT_CASE(late_counts_reach_their_generation),
	KUNIT_CASE(streaks_change_no_count),
	KUNIT_CASE(crowd_leaves_histograms_for_the_busy),
	KUNIT_CASE(counts_without_room_go_to_an_ancestor),
	{}
};

static struct kunit_suite batch_suite = { .name = "wstrack_batch", .test_cases = cases };
kunit_test_suite(batch_suite);
