// SPDX-License-Identifier: GPL-2.0-only
/* The pure parts of aging: frame state, generations, the Bloom filter and blocks of PTEs. */
#include <kunit/test.h>
#include <linux/prandom.h>
#include <linux/vmalloc.h>

#include "access/young.h"
#include "aging/rules.h"
#include "store/filter.h"

#define AGE(state) FIELD_GET(WST_FRAME_AGE, state)

static void references_saturate(struct kunit *test)
{
	u16 state = WST_FRAME_KNOWN | WST_FRAME_YOUNG_TAKEN | 5;
	int uses;

	for (uses = 1; uses < 20; uses++) {
		state = wst_frame_referenced(state);
		KUNIT_EXPECT_EQ(test, wst_tier(FIELD_GET(WST_FRAME_REFS, state)), wst_tier(uses));
		KUNIT_EXPECT_EQ(test, state & ~WST_FRAME_REFS,
				WST_FRAME_KNOWN | WST_FRAME_YOUNG_TAKEN | WST_FRAME_USED | 5);
	}
}

static void use_waits_for_a_new_generation(struct kunit *test)
{
	struct wst_timeline line = {};
	u16 state;

	wst_timeline_advance(&line, 1, 0);
	wst_timeline_advance(&line, 2, 10);
	line.shifted = 0;
	KUNIT_EXPECT_EQ(test, AGE(wst_frame_aged(WST_FRAME_KNOWN | 1, &line)), 1);
	KUNIT_EXPECT_EQ(test, AGE(wst_frame_aged(WST_FRAME_KNOWN | 9, &line)), 1);
	KUNIT_EXPECT_EQ(test, AGE(wst_frame_aged(WST_FRAME_UNUSED, &line)), 1);
	state = wst_frame_aged(WST_FRAME_KNOWN | WST_FRAME_USED | 1, &line);
	wst_timeline_advance(&line, 4, 30);
	state = wst_frame_aged(state, &line);
	KUNIT_EXPECT_EQ(test, state, WST_FRAME_KNOWN);
}

static void a_page_read_ahead_is_not_idle_at_once(struct kunit *test)
{
	struct wst_timeline line = {};
	u16 state = WST_FRAME_UNUSED;

	KUNIT_EXPECT_EQ(test, wst_frame_idle_ms(WST_FRAME_KNOWN | 1, &line), 0);
	wst_timeline_advance(&line, 1, 1000);
	wst_timeline_advance(&line, 2, 5000);
	KUNIT_EXPECT_EQ(test, wst_frame_idle_ms(WST_FRAME_KNOWN | 1, &line), 4000);
	KUNIT_EXPECT_EQ(test, wst_frame_idle_ms(1, &line), 0);
	state = wst_frame_aged(state, &line);
	KUNIT_EXPECT_EQ(test, wst_frame_idle_ms(state, &line), 0);
	wst_timeline_advance(&line, 3, 6000);
	state = wst_frame_aged(state, &line);
	KUNIT_EXPECT_EQ(test, wst_frame_idle_ms(state, &line), 5000);
	KUNIT_EXPECT_TRUE(test, wst_frame_aged(state, &line) & WST_FRAME_UNASKED);
	KUNIT_EXPECT_EQ(test, wst_frame_aged(state | WST_FRAME_USED, &line), WST_FRAME_KNOWN);
}

/* However generations are merged, a page is never older than it is shown, nor far younger. */
static void ages_follow_the_last_use(struct kunit *test)
{
	struct wst_timeline line = {};
	struct rnd_state random;
	u16 state[16] = {};
	u32 last[16], pass;
	int i;

	prandom_seed_state(&random, 1);
	for (pass = 1; pass < 3000; pass++) {
		wst_timeline_advance(&line, pass, pass * 1000ULL);
		for (i = 0; i < ARRAY_SIZE(state); i++) {
			u32 shown;

			if (pass == 1 || (i && !(prandom_u32_state(&random) % BIT(i)))) {
				state[i] |= WST_FRAME_USED;
				last[i] = pass;
			}
			state[i] = wst_frame_aged(state[i], &line);
			shown = line.pass[AGE(state[i])];
			KUNIT_ASSERT_GE(test, shown, last[i]);
			KUNIT_ASSERT_GE(test, pass - shown + 1, (pass - last[i]) / 4);
		}
		KUNIT_ASSERT_EQ(test, line.pass[AGE(state[0])], 1);
	}
}

static void filter_keeps_a_key_through_one_flip(struct kunit *test)
{
	struct wst_filter filter = { .order = 15 };
	unsigned long key, strangers = 0;

	filter.bits = kunit_kzalloc(test, wst_filter_bytes(filter.order), GFP_KERNEL);
	KUNIT_ASSERT_NOT_NULL(test, filter.bits);
	for (key = 0; key < 1000; key++)
		wst_filter_add(&filter, key);
	wst_filter_flip(&filter);
	for (key = 0; key < 1000; key++) {
		KUNIT_ASSERT_TRUE(test, wst_filter_has(&filter, key));
		strangers += wst_filter_has(&filter, key + 5000);
	}
	KUNIT_EXPECT_LT(test, strangers, 20);
	wst_filter_flip(&filter);
	for (key = 0; key < 1000; key++)
		KUNIT_ASSERT_FALSE(test, wst_filter_has(&filter, key));
}

static void block_ages_as_one(struct kunit *test)
{
	const unsigned long young = WST_BLOCK_FLAGS | BIT(WST_ACCESSED_BIT);
	unsigned long *table = kunit_kzalloc(test, PAGE_SIZE, GFP_KERNEL), *block;
	int i;

	KUNIT_ASSERT_NOT_NULL(test, table);
	for (i = 0; i < 3 * WST_BLOCK_ENTRIES; i++)
		table[i] = young;
	block = table + WST_BLOCK_ENTRIES;
	wst_block_clear_young(block + WST_BLOCK_ENTRIES / 2);
	for (i = 0; i < 3 * WST_BLOCK_ENTRIES; i++)
		KUNIT_EXPECT_EQ(test, table[i],
				i / WST_BLOCK_ENTRIES == 1 ? WST_BLOCK_FLAGS : young);
	KUNIT_EXPECT_FALSE(test, wst_block_is_young(block));
	block[WST_BLOCK_ENTRIES - 1] = young;
	KUNIT_EXPECT_TRUE(test, wst_block_is_young(block));

	/* An entry that is not valid is a block by itself, whatever its other bits. */
	block[0] = young & ~BIT(0);
	wst_block_clear_young(block);
	KUNIT_EXPECT_EQ(test, table[2 * WST_BLOCK_ENTRIES - 1],
			WST_BLOCK_ENTRIES > 1 ? young : 0);
}

/* Like hugetlb_free_vmemmap=on, map a tail page that has references read-only. A write oopses. */
static void tail_page_is_not_written(struct kunit *test)
{
	struct page *frame = alloc_page(GFP_KERNEL | __GFP_ZERO), *tail;

	KUNIT_ASSERT_NOT_NULL(test, frame);
	tail = page_address(frame);
	set_compound_head(tail, frame);
	set_page_count(tail, 1);
	tail = vmap(&frame, 1, VM_MAP, PAGE_KERNEL_RO);
	KUNIT_ASSERT_NOT_NULL(test, tail);
	KUNIT_EXPECT_FALSE(test, wst_try_get_head(tail));
	vunmap(tail);
	KUNIT_ASSERT_TRUE(test, wst_try_get_head(frame));
	put_page(frame);
	__free_page(frame);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(references_saturate),
	KUNIT_CASE(use_waits_for_a_new_generation),
	KUNIT_CASE(a_page_read_ahead_is_not_idle_at_once),
	KUNIT_CASE(ages_follow_the_last_use),
	KUNIT_CASE(filter_keeps_a_key_through_one_flip),
	KUNIT_CASE(block_ages_as_one),
	KUNIT_CASE(tail_page_is_not_written),
	{}
};

static struct kunit_suite aging_suite = { .name = "wstrack_aging", .test_cases = cases };
kunit_test_suite(aging_suite);
