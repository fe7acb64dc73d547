// SPDX-License-Identifier: GPL-2.0-only
/* Tests of the evidence that the store keeps for the audit: marked shadows, and noted drops. */
#include "rig.h"

/* More pages than a hook marks by itself. */
#define LARGE	65536

static bool is_marked(struct rig *rig, pgoff_t index)
{
	return rig_insert(rig, index, 1) && (rig->refault.shadow & WST_SHADOW_UNMATCHED);
}

static void only_the_range_is_marked(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	pgoff_t index;

	rig_evict(rig, 0, 64);
	wst_store_mark(&rig->tracker.store, &rig->event.key, 5, 40);
	/* A page that is evicted again has a shadow on both sides. */
	rig_insert(rig, 7, 1);
	rig_evict(rig, 7, 1);
	for (index = 0; index < 64; index++)
		KUNIT_EXPECT_EQ(test, is_marked(rig, index), index >= 5 && index < 40 && index != 7);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_REFAULT), 65);
}

static void large_range_is_marked_at_once(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	struct wst_store *store = &rig->tracker.store;
	u64 inside, outside;

	rig_evict(rig, 0, LARGE);
	local_irq_disable();
	wst_store_mark(store, &rig->event.key, 0, LARGE - 1);
	inside = wst_store_take(store, &rig->event.key, LARGE - 2, 1).shadow;
	outside = wst_store_take(store, &rig->event.key, LARGE - 1, 1).shadow;
	local_irq_enable();

	KUNIT_EXPECT_TRUE(test, inside & WST_SHADOW_UNMATCHED);
	KUNIT_EXPECT_EQ(test, outside, inside & ~WST_SHADOW_UNMATCHED);
	KUNIT_EXPECT_EQ(test, rig_shadows(rig), LARGE - 2);
	KUNIT_EXPECT_TRUE(test, is_marked(rig, LARGE - 3));
}

static void truncation_overrides_marking(struct kunit *test)
{
	struct rig *rig = rig_default(test);

	rig_evict(rig, 0, LARGE);
	local_irq_disable();
	wst_store_mark(&rig->tracker.store, &rig->event.key, 0, ULONG_MAX);
	wst_store_forget(&rig->tracker.store, &rig->event.key, LARGE / 2, ULONG_MAX);
	wst_store_mark(&rig->tracker.store, &rig->event.key, 0, ULONG_MAX);
	local_irq_enable();
	KUNIT_EXPECT_FALSE(test, rig_insert(rig, LARGE - 1, 1));
	KUNIT_EXPECT_EQ(test, rig_shadows(rig), LARGE / 2);
}

static void many_drops_do_not_explain_everything(struct kunit *test)
{
	struct rig *rig = rig_new(test, (struct wst_config) { .max_bytes = SZ_512K });
	struct wst_store *store = &rig->tracker.store;
	struct wst_key key = rig->event.key;
	unsigned int chunk, noted = 0, strangers = 0;

	for (chunk = 0; chunk < 40000; chunk++) {
		wst_store_note_drop(store, wst_key_hash(&key), chunk);
		flush_work(&store->flip);
	}
	for (chunk = 38000; chunk < 40000; chunk++) {
		key.fs = rig->event.key.fs;
		noted += wst_store_may_have_dropped(store, &key, chunk * WST_NODE_SLOTS, 1);
		key.fs += PAGE_SIZE;
		strangers += wst_store_may_have_dropped(store, &key, chunk * WST_NODE_SLOTS, 1);
	}
	/* The one drop that finds a half full is not noted. */
	KUNIT_EXPECT_GE(test, noted, 1999);
	KUNIT_EXPECT_LE(test, strangers, 2000 * 3 / 100);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(only_the_range_is_marked),
	KUNIT_CASE(large_range_is_marked_at_once),
	KUNIT_CASE(truncation_overrides_marking),
	KUNIT_CASE(many_drops_do_not_explain_everything),
	{}
};

static struct kunit_suite evidence_suite = { .name = "wstrack_evidence", .test_cases = cases };
kunit_test_suite(evidence_suite);
