// SPDX-License-Identifier: GPL-2.0-only
/* Tests of generations, of MGLRU's PID controller and of the classic LRU's costs. */
#include "rig.h"

/* The rules of the oldest and of the newest kernels, as far as these tests depend on them. */
static const struct wst_kernel_rules old;
static const struct wst_kernel_rules new = { .workingset_tier = true, .cost_fades_fully = true };

static struct wst_gens_copy *file_gens(struct kunit *test, struct rig *rig)
{
	struct wst_gens_copy *copy = kunit_kcalloc(test, WST_NR_TYPES, sizeof(*copy), GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, copy);
	wst_gens_copy(rig->child, copy);
	return &copy[WST_FILE];
}

static void generation_ends_into_the_history(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	struct wst_gens_copy *copy;

	rig_mglru(rig, 5);
	rig->eviction.use = wst_shadow_use(2, false);
	rig_evict(rig, 0, 100);
	rig_insert(rig, 0, 40);
	rig->state.protected[WST_FILE][2] = 20;
	rig_mglru(rig, 5);
	rig->state.protected[WST_FILE][2] = 0;
	rig_mglru(rig, 7);
	/* These pages left generation 5, which has ended, so they do not count as its refaults. */
	rig_insert(rig, 40, 10);

	copy = file_gens(test, rig);
	KUNIT_EXPECT_EQ(test, copy->history.nr, 2);
	KUNIT_EXPECT_EQ(test, copy->history.gen[5].count[WST_GEN_EVICTED][2], 100);
	KUNIT_EXPECT_EQ(test, copy->history.gen[5].count[WST_GEN_REFAULTED][2], 40);
	KUNIT_EXPECT_EQ(test, copy->history.gen[5].count[WST_GEN_PROTECTED][2], 20);
	KUNIT_EXPECT_EQ(test, copy->history.gen[6].count[WST_GEN_EVICTED][2], 0);
	KUNIT_EXPECT_EQ(test, copy->rate[2].refaulted, 20);
	KUNIT_EXPECT_EQ(test, copy->rate[2].total, 60);
	/* The rig's default kernel rules count each protected page as an activation. */
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_WS_ACTIVATE), 20);
}

static void history_slides(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	struct wst_gens_copy *copy;
	unsigned long seq;

	for (seq = 1; seq <= 40; seq++) {
		rig_mglru(rig, seq);
		rig_evict(rig, 0, seq);
	}
	/* A stale reading of the kernel's state changes nothing. */
	rig_mglru(rig, 39);
	copy = file_gens(test, rig);
	KUNIT_EXPECT_EQ(test, copy->min_seq, 40);
	KUNIT_EXPECT_EQ(test, copy->history.nr, WST_HISTORY);
	for (seq = 40 - WST_HISTORY; seq < 40; seq++)
		KUNIT_EXPECT_EQ(test, copy->history.gen[seq % WST_HISTORY].count[0][0], seq);

	rig_mglru(rig, 1000000);
	KUNIT_EXPECT_EQ(test, file_gens(test, rig)->history.gen[3].count[WST_GEN_EVICTED][0], 0);
}

static void classic_generation_is_half_the_inactive_list(struct kunit *test)
{
	struct rig *rig = rig_default(test);

	wst_lruvec_set_sizes(&rig->tracker.tree, rig->child,
			     (long[WST_NR_LISTS]) { [WST_INACTIVE_FILE] = 1000 });
	rig_sync(rig);
	rig_evict(rig, 0, 499);
	rig_sync(rig);
	KUNIT_EXPECT_EQ(test, file_gens(test, rig)->min_seq, 0);
	rig_evict(rig, 499, 1);
	rig_sync(rig);
	KUNIT_EXPECT_EQ(test, file_gens(test, rig)->min_seq, 1);

	/* A page that left our classic generation 1 is not recent in MGLRU's generation 1. */
	rig_evict(rig, 500, 1);
	rig_mglru(rig, 1);
	rig_insert(rig, 500, 1);
	KUNIT_EXPECT_EQ(test, rig->refault.verdict, 0);
	KUNIT_EXPECT_EQ(test, file_gens(test, rig)->history.nr, 0);
}

static void evictions_are_dated_by_their_own_jiffy(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	struct wst_hist *hist;

	rig->state.now = 2 * HZ;
	rig_mglru(rig, 0);
	rig_evict(rig, 0, 7);
	rig->state.now = 100 * HZ;
	rig_mglru(rig, 1);
	hist = rig->child->part[WST_PART_OLDEST_AGE];
	KUNIT_ASSERT_NOT_NULL(test, hist);
	KUNIT_EXPECT_EQ(test, atomic_long_read(&hist->pages[wst_bucket(2000)]), 7);
}

static void pid_protects_from_twice_the_rate(struct kunit *test)
{
	struct wst_rate tiers[WST_NR_TIERS] = { { 99, 936 }, { 200, 1000 }, { 63, 63 } };

	KUNIT_EXPECT_EQ(test, wst_pid_tier(&old, tiers), WST_NR_TIERS);
	tiers[2].refaulted = 64;
	KUNIT_EXPECT_EQ(test, wst_pid_tier(&old, tiers), 2);
	tiers[1].refaulted = 201;
	KUNIT_EXPECT_EQ(test, wst_pid_tier(&old, tiers), 1);
}

static void pid_picks_the_type_by_swappiness(struct kunit *test)
{
	const struct wst_rate anon = { 99, 936 }, file = { 200, 1000 };

	KUNIT_EXPECT_EQ(test, wst_pid_type(&old, anon, file, 100, false), WST_ANON);
	KUNIT_EXPECT_EQ(test, wst_pid_type(&old, anon, file, 67, false), WST_ANON);
	KUNIT_EXPECT_EQ(test, wst_pid_type(&old, anon, file, 66, false), WST_FILE);
	KUNIT_EXPECT_EQ(test, wst_pid_type(&old, anon, file, 1, true), WST_ANON);
	KUNIT_EXPECT_EQ(test, wst_pid_type(&old, anon, file, 0, true), WST_FILE);
	KUNIT_EXPECT_EQ(test, wst_pid_type(&old, file, (struct wst_rate) {}, 200, false),
			WST_ANON);
}

static void newer_rules_change_gains_and_fading(struct kunit *test)
{
	struct wst_rate tiers[WST_NR_TIERS] = { { 99, 936 }, { 150, 1000 }, { 151, 1000 } };
	const struct wst_cost none = {};

	KUNIT_EXPECT_EQ(test, wst_pid_tier(&new, tiers), 2);
	KUNIT_EXPECT_EQ(test, wst_type_rate(&old, tiers).refaulted, 99);
	KUNIT_EXPECT_EQ(test, wst_type_rate(&new, tiers).refaulted, 400);
	KUNIT_EXPECT_EQ(test, wst_pid_type(&new, tiers[0], tiers[1], 1, true), WST_FILE);
	KUNIT_EXPECT_EQ(test, wst_cost_add(&old, none, WST_ANON, 800, 400).of[WST_ANON], 400);
	KUNIT_EXPECT_EQ(test, wst_cost_add(&new, none, WST_ANON, 800, 400).of[WST_ANON], 100);
}

static void cost_fades_by_each_level_s_size(struct kunit *test)
{
	struct rig *rig = rig_new(test, (struct wst_config) { .rules.io_cost = 32 });
	struct wst_tree *tree = &rig->tracker.tree;

	wst_lruvec_set_sizes(tree, rig->child, (long[WST_NR_LISTS]) { 400 });
	wst_lruvec_set_sizes(tree, rig->sibling, (long[WST_NR_LISTS]) { 4000 });
	rig_cost(rig, WST_ANON, 2, 0);
	rig_cost(rig, WST_FILE, 1, 4);
	KUNIT_EXPECT_EQ(test, wst_lruvec_cost(rig->child).of[WST_FILE], 36);
	rig_cost(rig, WST_FILE, 0, 1);

	KUNIT_EXPECT_EQ(test, wst_lruvec_cost(rig->child).of[WST_ANON], 32);
	KUNIT_EXPECT_EQ(test, wst_lruvec_cost(rig->child).of[WST_FILE], 18);
	KUNIT_EXPECT_EQ(test, wst_lruvec_cost(rig->root).of[WST_ANON], 64);
	KUNIT_EXPECT_EQ(test, wst_lruvec_cost(rig->root).of[WST_FILE], 37);
}

static void pressure_is_at_most_two_to_one(struct kunit *test)
{
	const struct wst_cost none = {}, all_file = { .of[WST_FILE] = 1000000 };

	KUNIT_EXPECT_EQ(test, wst_pressure(none, WST_ANON, 60), 60);
	KUNIT_EXPECT_EQ(test, wst_pressure(none, WST_FILE, 60), 140);
	KUNIT_EXPECT_EQ(test, wst_pressure(all_file, WST_ANON, 100), 299);
	KUNIT_EXPECT_EQ(test, wst_pressure(all_file, WST_FILE, 100), 149);
	KUNIT_EXPECT_EQ(test, wst_pressure(all_file, WST_ANON, 0), 0);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(generation_ends_into_the_history),
	KUNIT_CASE(history_slides),
	KUNIT_CASE(classic_generation_is_half_the_inactive_list),
	KUNIT_CASE(evictions_are_dated_by_their_own_jiffy),
	KUNIT_CASE(pid_protects_from_twice_the_rate),
	KUNIT_CASE(pid_picks_the_type_by_swappiness),
	KUNIT_CASE(newer_rules_change_gains_and_fading),
	KUNIT_CASE(cost_fades_by_each_level_s_size),
	KUNIT_CASE(pressure_is_at_most_two_to_one),
	{}
};

static struct kunit_suite gens_suite = { .name = "wstrack_gens", .test_cases = cases };
kunit_test_suite(gens_suite);
