// SPDX-License-Identifier: GPL-2.0-only
/* Tests of the pure functions: the shadow's format, histogram buckets, verdicts and sampling. */
#include <linux/prandom.h>

#include "rig.h"
#include "shared/events.h"

#define REFAULT		WST_VERDICT_REFAULT
#define ACTIVATE	WST_VERDICT_ACTIVATE
#define RESTORE		WST_VERDICT_RESTORE

static void fields_fill_the_word(struct kunit *test)
{
	static const u64 fields[] = {
		WST_SHADOW_LRUVEC, WST_SHADOW_DEPTH, WST_SHADOW_TIER, WST_SHADOW_WORKINGSET,
		WST_SHADOW_MGLRU, WST_SHADOW_SEQ, WST_SHADOW_UNMATCHED,
		WST_SHADOW_THINNING, WST_SHADOW_TIMESTAMP,
	};
	u64 used = 0;
	int i;

	for (i = 0; i < ARRAY_SIZE(fields); i++) {
		KUNIT_EXPECT_EQ(test, used & fields[i], 0);
		used |= fields[i];
	}
	KUNIT_EXPECT_EQ(test, used, U64_MAX);
	KUNIT_EXPECT_EQ(test, hweight64(WST_SHADOW_TIMESTAMP), WST_TIMESTAMP_BITS);
	KUNIT_EXPECT_EQ(test, FIELD_MAX(WST_SHADOW_DEPTH), WST_MAX_DEPTH);
	KUNIT_EXPECT_EQ(test, FIELD_MAX(WST_SHADOW_LRUVEC), WST_MAX_IDS - 1);
}

static void packing_keeps_each_field(struct kunit *test)
{
	struct rnd_state random;
	int round;

	prandom_seed_state(&random, 1);
	for (round = 0; round < 2000; round++) {
		struct { u64 age, seq; u16 id; u8 depth, tier, flag; } in;
		u64 tag, shadow;

		prandom_bytes_state(&random, &in, sizeof(in));
		tag = wst_shadow_gen_tag(in.id, in.flag & 2, in.seq);
		shadow = wst_shadow_pack(tag, in.depth % 16,
					 wst_shadow_use(in.tier % 4, in.flag & 1), in.age);
		KUNIT_ASSERT_EQ(test, wst_shadow_get(shadow, LRUVEC), in.id);
		KUNIT_ASSERT_EQ(test, wst_shadow_get(shadow, DEPTH), in.depth % 16);
		KUNIT_ASSERT_EQ(test, wst_shadow_get(shadow, TIER), in.tier % 4);
		KUNIT_ASSERT_EQ(test, wst_shadow_get(shadow, WORKINGSET), in.flag & 1);
		KUNIT_ASSERT_TRUE(test, wst_shadow_is_recent(shadow, tag));
		tag = wst_shadow_gen_tag(in.id, in.flag & 2, in.seq + 1 + round % 1023);
		KUNIT_ASSERT_FALSE(test, wst_shadow_is_recent(shadow, tag));
		KUNIT_ASSERT_EQ(test, wst_shadow_distance(shadow, in.age + round, 0), round);
	}
}

static void distance_crosses_a_wrap(struct kunit *test)
{
	const u64 range = BIT_ULL(WST_TIMESTAMP_BITS);
	u64 shadow = wst_shadow_pack(1, 0, 0, range - 1);

	KUNIT_EXPECT_EQ(test, wst_shadow_distance(shadow, range, 0), 1);
	KUNIT_EXPECT_EQ(test, wst_shadow_distance(shadow, 2 * range - 2, 0), range - 1);
	shadow = wst_shadow_pack(1, 0, 0, (U64_MAX - 7) >> 2);
	KUNIT_EXPECT_EQ(test, wst_shadow_distance(shadow, 40, 2), 48);
}

static void timestamp_spans_sixteen_times_memory(struct kunit *test)
{
	KUNIT_EXPECT_EQ(test, wst_timestamp_shift(1000), 0);
	KUNIT_EXPECT_EQ(test, wst_timestamp_shift(BIT(22)), 0);
	KUNIT_EXPECT_EQ(test, wst_timestamp_shift(BIT(22) + 1), 1);
	KUNIT_EXPECT_EQ(test, wst_timestamp_shift(BIT(24)), 2);
}

static void buckets_are_narrow_and_abut(struct kunit *test)
{
	unsigned int bucket;

	for (bucket = 0; bucket < WST_NR_BUCKETS; bucket++) {
		u64 low = wst_bucket_low(bucket), next = wst_bucket_low(bucket + 1);

		KUNIT_EXPECT_EQ(test, wst_bucket(low), bucket);
		KUNIT_EXPECT_EQ(test, wst_bucket(next - 1), bucket);
		KUNIT_EXPECT_LE(test, next - low, max(low / 8, 1ULL));
	}
	KUNIT_EXPECT_EQ(test, wst_bucket(U64_MAX), WST_NR_BUCKETS - 1);
}

static void tier_is_the_order_of_uses(struct kunit *test)
{
	unsigned int uses;

	for (uses = 1; uses <= 8; uses++)
		KUNIT_EXPECT_EQ(test, wst_tier(uses), order_base_2(uses));
	KUNIT_EXPECT_EQ(test, wst_tier(1000), WST_NR_TIERS - 1);
}

static void workingset_size_depends_on_type_and_swap(struct kunit *test)
{
	static const u64 size[WST_NR_LISTS] = {
		[WST_INACTIVE_ANON] = 1, [WST_ACTIVE_ANON] = 10,
		[WST_INACTIVE_FILE] = 100, [WST_ACTIVE_FILE] = 1000,
	};

	KUNIT_EXPECT_EQ(test, wst_workingset_size(size, WST_FILE, false), 1000);
	KUNIT_EXPECT_EQ(test, wst_workingset_size(size, WST_FILE, true), 1011);
	KUNIT_EXPECT_EQ(test, wst_workingset_size(size, WST_ANON, false), 1100);
	KUNIT_EXPECT_EQ(test, wst_workingset_size(size, WST_ANON, true), 1110);
}

static void classic_verdict_at_its_boundary(struct kunit *test)
{
	KUNIT_EXPECT_EQ(test, wst_classic_verdict(50, 50, false), REFAULT | ACTIVATE);
	KUNIT_EXPECT_EQ(test, wst_classic_verdict(50, 50, true), REFAULT | ACTIVATE | RESTORE);
	KUNIT_EXPECT_EQ(test, wst_classic_verdict(51, 50, true), REFAULT);
	KUNIT_EXPECT_EQ(test, wst_classic_verdict(0, 0, false), REFAULT | ACTIVATE);
}

static void mglru_verdict_by_kernel_rules(struct kunit *test)
{
	/*
	 * Each row has the verdicts, as masks of WST_VERDICT_ bits, on five refaults: one that is
	 * not recent, and then recent ones that are plain, of a hot page, in a page fault, and of
	 * a hot page in a page fault.
	 */
	static const struct {
		struct wst_kernel_rules rules;
		unsigned int verdict[5];
	} rows[] = {
		{ { .activation = WST_ON_PROTECTION }, { 0, 1, 5, 5, 5 } },
		{ { .activation = WST_ON_RECENT_REFAULT }, { 1, 3, 7, 7, 7 } },
		{ { .activation = WST_ON_FAULT, .workingset_tier = true }, { 1, 1, 5, 3, 7 } },
		{ { .activation = WST_ON_WORKINGSET_FAULT, .workingset_tier = true },
		  { 1, 1, 5, 1, 7 } },
	};
	int row, i;

	for (row = 0; row < ARRAY_SIZE(rows); row++)
		for (i = 0; i < 5; i++)
			KUNIT_EXPECT_EQ(test, rows[row].verdict[i],
					wst_mglru_verdict(&rows[row].rules, i, !(i & 1), i > 2));
}

static void recent_generations_cross_a_wrap(struct kunit *test)
{
	u64 shadow = wst_shadow_gen_tag(7, true, 1022), tag = wst_shadow_gen_tag(7, true, 0);

	KUNIT_EXPECT_TRUE(test, wst_shadow_is_within(shadow, tag, 1025, 4));
	KUNIT_EXPECT_FALSE(test, wst_shadow_is_within(shadow, tag, 1026, 4));
	KUNIT_EXPECT_FALSE(test, wst_shadow_is_within(shadow, tag + 1, 1025, 4));
}

static void one_page_of_each_block_is_sampled(struct kunit *test)
{
	unsigned int shift, found;
	u64 index;

	for (shift = 0; shift <= 8; shift++) {
		for (found = 0, index = 0; index < 1024; index++) {
			bool sampled = wst_is_sampled(shift, index, shift, ~(U64_MAX >> shift));

			KUNIT_ASSERT_EQ(test, sampled,
					wst_next_sampled(shift, index, shift) == index);
			found += sampled;
		}
		KUNIT_EXPECT_EQ(test, found, 1024 >> shift);
	}
}

static struct kunit_case cases[] = {
	KUNIT_CASE(fields_fill_the_word),
	KUNIT_CASE(packing_keeps_each_field),
	KUNIT_CASE(distance_crosses_a_wrap),
	KUNIT_CASE(timestamp_spans_sixteen_times_memory),
	KUNIT_CASE(buckets_are_narrow_and_abut),
	KUNIT_CASE(tier_is_the_order_of_uses),
	KUNIT_CASE(workingset_size_depends_on_type_and_swap),
	KUNIT_CASE(classic_verdict_at_its_boundary),
	KUNIT_CASE(mglru_verdict_by_kernel_rules),
	KUNIT_CASE(recent_generations_cross_a_wrap),
	KUNIT_CASE(one_page_of_each_block_is_sampled),
	{}
};

static struct kunit_suite rules_suite = { .name = "wstrack_rules", .test_cases = cases };
kunit_test_suite(rules_suite);
