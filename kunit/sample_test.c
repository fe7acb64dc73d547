// SPDX-License-Identifier: GPL-2.0-only
/* Tests of the two ways in which counts become estimates: sample=N, and thinning. */
#include <linux/delay.h>
#include <linux/prandom.h>

#include "rig.h"
#include "tracker/forget.h"

static unsigned long stat(struct rig *rig, enum wst_store_stat which)
{
	return wst_store_stat(&rig->tracker.store, which);
}

static void indexes_count_the_picked_pages(struct kunit *test)
{
	unsigned int round, shift, nr, picked, i;
	struct rnd_state random;
	pgoff_t index;
	u64 ino;

	prandom_seed_state(&random, 4);
	for (round = 0; round < 1000; round++) {
		ino = prandom_u32_state(&random);
		shift = prandom_u32_state(&random) % (ilog2(WST_MAX_SAMPLE) + 1);
		nr = BIT(prandom_u32_state(&random) % 10);
		index = (pgoff_t)prandom_u32_state(&random) * nr;
		for (picked = 0, i = 0; i < nr; i++)
			picked += wst_sample_picks(ino, index + i, BIT(shift) - 1);
		KUNIT_ASSERT_EQ(test, wst_sample_count(ino, index, nr, shift), picked);
		KUNIT_ASSERT_EQ(test, wst_sample_index(ino, index + nr, shift) -
				      wst_sample_index(ino, index, shift), picked);
		if (picked)
			KUNIT_ASSERT_EQ(test, wst_sample_index(ino, index, shift), index >> shift);
	}
}

static void strides_and_small_files_get_their_share(struct kunit *test)
{
	unsigned int stride, picked, i;

	for (stride = 1; stride <= 4096; stride *= 2) {
		for (picked = 0, i = 0; i < 16000; i++)
			picked += wst_sample_picks(12, (pgoff_t)i * stride, 15);
		KUNIT_EXPECT_LE(test, abs((int)picked - 1000), 10);
	}
	for (picked = 0, i = 0; i < 16000; i++)
		picked += wst_sample_picks(i, 0, 15);
	KUNIT_EXPECT_LE(test, abs((int)picked - 1000), 10);
}

static void sample_counts_for_all(struct kunit *test)
{
	struct rig *rig = rig_new(test, (struct wst_config) { .sample_shift = 4, .reach = 2 });
	unsigned int page;

	for (page = 0; page < 1024; page++)
		rig_evict(rig, page, 1);
	KUNIT_EXPECT_EQ(test, rig_shadows(rig), 64);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_NODES), 4);
	wst_track_truncation(&rig->tracker, &rig->event.key, 512, ULONG_MAX);
	KUNIT_EXPECT_TRUE(test, rig_insert(rig, 0, 16));
	KUNIT_EXPECT_EQ(test, rig->refault.distance, 1024);
	for (page = 16; page < 1024; page += 4)
		rig_insert(rig, page, 4);

	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_EVICT_AT + 2), 1024);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_REFAULT), 512);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_WS_REFAULT), 512);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_INFERRED), 32 * 15);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_VARIANCE), 32 * 15 * 16);
	KUNIT_EXPECT_EQ(test, atomic_long_read(&rig->event.stats->inserted), 1024);
}

/* Evict @nr pages that each need a node. The worker keeps up, so that the result is repeatable. */
static void evict_sparsely(struct rig *rig, unsigned int first, unsigned int nr)
{
	for (; nr; nr--, first++) {
		rig_evict(rig, first * WST_NODE_SLOTS, 1);
		flush_work(&rig->tracker.store.trim);
	}
}

static long refault_sparsely(struct rig *rig, unsigned int first, unsigned int nr)
{
	long before = rig_stat(rig->child, WST_REFAULT);

	for (; nr; nr--, first++)
		rig_insert(rig, first * WST_NODE_SLOTS, 1);
	return rig_stat(rig->child, WST_REFAULT) - before;
}

static void thinning_keeps_every_distance_in_sight(struct kunit *test)
{
	struct rig *rig = rig_new(test, (struct wst_config) { .max_bytes = SZ_1M, .reach = 2 });
	unsigned int quarter;

	evict_sparsely(rig, 0, 16000);
	KUNIT_EXPECT_LT(test, rig_shadows(rig), 5000);
	KUNIT_EXPECT_EQ(test, stat(rig, WST_THINNED), 16000 - rig_shadows(rig));
	KUNIT_EXPECT_EQ(test, stat(rig, WST_TRIMMED), stat(rig, WST_THINNED));
	/* The youngest are exact. */
	KUNIT_EXPECT_EQ(test, refault_sparsely(rig, 15800, 200), 200);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_INFERRED), 0);
	for (quarter = 0; quarter < 4; quarter++)
		KUNIT_EXPECT_LE(test, abs(refault_sparsely(rig, quarter * 3950, 3950) - 3950), 395);
	KUNIT_EXPECT_GT(test, rig_stat(rig->child, WST_INFERRED), 10000);
}

static void beyond_reach_is_dropped_whole(struct kunit *test)
{
	struct rig *rig = rig_new(test, (struct wst_config) { .max_bytes = SZ_1M, .reach = 2 });
	struct wst_store *store = &rig->tracker.store;
	unsigned int step;

	/* The cap holds over twice as many. */
	store->thinning.reach = 1000;
	for (step = 0; step < 32; step++) {
		evict_sparsely(rig, step * 200, 200);
		msleep(20);
		wst_store_survey(store);
	}
	KUNIT_EXPECT_GT(test, stat(rig, WST_TRIMMED), 2000);
	KUNIT_EXPECT_EQ(test, stat(rig, WST_THINNED), 0);
	KUNIT_EXPECT_EQ(test, refault_sparsely(rig, 5400, 1000), 1000);
}

static void thinning_ends_once_reach_is_covered(struct kunit *test)
{
	struct rig *rig = rig_new(test, (struct wst_config) { .max_bytes = SZ_1M, .reach = 2 });
	long thinned;

	evict_sparsely(rig, 0, 8000);
	thinned = stat(rig, WST_THINNED);
	KUNIT_EXPECT_GT(test, thinned, 0);
	/*
	 * The cap holds just a little more. The thinned nodes leave too little of it for the rest.
	 */
	rig->tracker.store.thinning.reach = rig_shadows(rig) * 9 / 10;
	evict_sparsely(rig, 8000, 8000);
	KUNIT_EXPECT_EQ(test, stat(rig, WST_THINNED), thinned);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(indexes_count_the_picked_pages),
	KUNIT_CASE(strides_and_small_files_get_their_share),
	KUNIT_CASE(sample_counts_for_all),
	KUNIT_CASE(thinning_keeps_every_distance_in_sight),
	KUNIT_CASE(beyond_reach_is_dropped_whole),
	KUNIT_CASE(thinning_ends_once_reach_is_covered),
	{}
};

static struct kunit_suite sample_suite = { .name = "wstrack_sample", .test_cases = cases };
kunit_test_suite(sample_suite);
