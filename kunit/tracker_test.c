// SPDX-License-Identifier: GPL-2.0-only
/* Tests of nonresident ages, refault distances and verdicts, also while cgroups come and go. */
#include "rig.h"

static void set_active_file(struct rig *rig, struct wst_lruvec *lruvec, long pages)
{
	wst_lruvec_set_sizes(&rig->tracker.tree, lruvec,
			     (long[WST_NR_LISTS]) { [WST_ACTIVE_FILE] = pages });
}

/*
 * Evict a page and refault it at @distance. Returns the verdict, or UINT_MAX if it had no shadow.
 */
static unsigned int verdict_at(struct rig *rig, unsigned int distance)
{
	rig_evict(rig, 0, 1);
	rig_activate(rig, rig->target, distance - 1);
	return rig_insert(rig, 0, 1) ? rig->refault.verdict : UINT_MAX;
}

static void age_advances_from_the_target_up(struct kunit *test)
{
	struct rig *rig = rig_default(test);

	rig_evict(rig, 0, 4);
	rig->target = rig->parent;
	rig_evict(rig, 4, 1);
	rig_activate(rig, rig->sibling, 10);
	/* Only the first eviction has been propagated to the root, by the second rig_evict(). */
	KUNIT_EXPECT_EQ(test, wst_lruvec_total_age(rig->root), 4);
	wst_lruvec_propagate_age(rig->child);
	wst_lruvec_propagate_age(rig->sibling);
	wst_lruvec_propagate_age(rig->child);

	KUNIT_EXPECT_EQ(test, wst_lruvec_total_age(rig->child), 4);
	KUNIT_EXPECT_EQ(test, wst_lruvec_total_age(rig->sibling), 10);
	KUNIT_EXPECT_EQ(test, wst_lruvec_total_age(rig->parent), 15);
	KUNIT_EXPECT_EQ(test, wst_lruvec_total_age(rig->root), 15);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_EVICT_AT + 2), 4);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_EVICT_AT + 1), 1);
}

static void measured_on_the_target_counted_on_the_reader(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	struct wst_hist *hist;

	rig->target = rig->parent;
	rig_evict(rig, 0, 1);
	rig_activate(rig, rig->sibling, 6);
	rig_activate(rig, rig->root, 100);
	rig->lruvec = rig->sibling;
	KUNIT_ASSERT_TRUE(test, rig_insert(rig, 0, 1));

	KUNIT_EXPECT_EQ(test, rig->refault.distance, 7);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_REFAULT), 0);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->sibling, WST_REFAULT), 1);
	hist = rig->sibling->part[WST_PART_OTHER_LIMIT + WST_FILE];
	KUNIT_EXPECT_EQ(test, atomic_long_read(&hist->pages[7]), 1);
}

static void nonresident_age_wraps(struct kunit *test)
{
	static const unsigned long starts[] = { BIT(WST_TIMESTAMP_BITS) - 3, LONG_MAX - 3, -3UL };
	struct rig *rig = rig_default(test);
	int i;

	for (i = 0; i < ARRAY_SIZE(starts); i++) {
		rig->child->initial_age = starts[i];
		atomic_long_set(&rig->child->nonresident_age, starts[i]);
		atomic_long_set(&rig->child->propagated_age, starts[i]);
		verdict_at(rig, 20);
		KUNIT_EXPECT_PTR_EQ(test, rig->refault.target, rig->child);
		KUNIT_EXPECT_EQ(test, rig->refault.distance, 20);
	}
}

static void verdict_weighs_the_whole_subtree(struct kunit *test)
{
	struct rig *rig = rig_default(test);

	set_active_file(rig, rig->child, 500);
	set_active_file(rig, rig->child, 30);
	set_active_file(rig, rig->sibling, 70);
	rig->target = rig->parent;
	rig->eviction.use = wst_shadow_use(0, true);

	KUNIT_EXPECT_EQ(test, verdict_at(rig, 101), WST_VERDICT_REFAULT);
	KUNIT_EXPECT_EQ(test, wst_lruvec_total_age(rig->child), 0);
	verdict_at(rig, 100);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_WS_REFAULT), 2);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_WS_ACTIVATE), 1);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_WS_RESTORE), 1);
	KUNIT_EXPECT_EQ(test, wst_lruvec_total_age(rig->child), 1);
}

static void large_folios_count_as_base_pages(struct kunit *test)
{
	struct rig *rig = rig_default(test);

	rig_evict(rig, 64, 64);
	KUNIT_EXPECT_TRUE(test, rig_insert(rig, 70, 1));
	KUNIT_EXPECT_EQ(test, rig_shadows(rig), 63);

	/*
	 * The kernel's rule counts every page of a folio as a refault, in WST_WS_REFAULT.
	 * WST_REFAULT counts only the pages that had been evicted.
	 */
	rig_evict(rig, 3, 1);
	KUNIT_EXPECT_TRUE(test, rig_insert(rig, 0, 256));
	KUNIT_EXPECT_EQ(test, rig->refault.distance, 65);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_REFAULT), 65);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_WS_REFAULT), 257);
	KUNIT_EXPECT_EQ(test, rig_shadows(rig), 0);
}

static void mglru_asks_for_lruvec_and_generation(struct kunit *test)
{
	struct rig *rig = rig_new(test, (struct wst_config) {
		.rules.activation = WST_ON_RECENT_REFAULT
	});

	rig_mglru(rig, 1023);
	rig_evict(rig, 0, 3);
	rig_insert(rig, 0, 1);
	KUNIT_EXPECT_EQ(test, rig->refault.verdict, WST_VERDICT_REFAULT | WST_VERDICT_ACTIVATE);
	KUNIT_EXPECT_EQ(test, wst_lruvec_total_age(rig->child), 3);

	rig_mglru(rig, 1024);
	rig_insert(rig, 1, 1);
	KUNIT_EXPECT_EQ(test, rig->refault.verdict, WST_VERDICT_REFAULT);

	rig->lruvec = rig->sibling;
	rig_mglru(rig, 1023);
	rig_insert(rig, 2, 1);
	KUNIT_EXPECT_EQ(test, rig->refault.verdict, 0);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->sibling, WST_REFAULT), 1);
}

static void removal_reparents_the_counts(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	unsigned int id = rig->child->id;

	set_active_file(rig, rig->child, 30);
	rig_evict(rig, 0, 2);
	rig_insert(rig, 0, 1);
	rig->target = rig->root;
	rig_evict(rig, 2, 1);
	rig_remove(rig, rig->parent);

	KUNIT_EXPECT_EQ(test, rig->tracker.tree.nr, 1);
	KUNIT_EXPECT_PTR_EQ(test, wst_lruvec_from_id(&rig->tracker.tree, id), rig->root);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->root, WST_EVICT_AT + 2), 2);
	KUNIT_EXPECT_EQ(test, wst_lruvec_workingset_size(rig->root, WST_FILE, false), 0);

	/* A refault has a distance only if its reclaim target still exists, as page 2's does. */
	rig->lruvec = rig->root;
	KUNIT_EXPECT_TRUE(test, rig_insert(rig, 1, 1));
	KUNIT_EXPECT_NULL(test, rig->refault.target);
	KUNIT_EXPECT_TRUE(test, rig_insert(rig, 2, 1));
	KUNIT_EXPECT_EQ(test, rig->refault.distance, 1);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->root, WST_REFAULT), 3);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->root, WST_NODES), 0);
}

static void reused_id_gives_no_distance(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	unsigned int id = rig->child->id;

	rig_evict(rig, 0, 1);
	rig_remove(rig, rig->child);
	rig->tracker.tree.last_id = id - 1;
	rig->lruvec = rig_lruvec(test, rig, rig->parent);
	KUNIT_ASSERT_EQ(test, rig->lruvec->id, id);
	rig_activate(rig, rig->lruvec, 1000);

	KUNIT_EXPECT_TRUE(test, rig_insert(rig, 0, 1));
	KUNIT_EXPECT_NULL(test, rig->refault.target);
}

static void too_deep_a_target_uses_an_ancestor(struct kunit *test)
{
	struct rig *rig = rig_default(test);

	while (rig->lruvec->depth < WST_MAX_DEPTH + 3)
		rig->lruvec = rig_lruvec(test, rig, rig->lruvec);
	rig->target = rig->lruvec;
	verdict_at(rig, 9);
	KUNIT_ASSERT_NOT_NULL(test, rig->refault.target);
	KUNIT_EXPECT_EQ(test, rig->refault.target->depth, WST_MAX_DEPTH);
	KUNIT_EXPECT_EQ(test, rig->refault.distance, 9);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(age_advances_from_the_target_up),
	KUNIT_CASE(measured_on_the_target_counted_on_the_reader),
	KUNIT_CASE(nonresident_age_wraps),
	KUNIT_CASE(verdict_weighs_the_whole_subtree),
	KUNIT_CASE(large_folios_count_as_base_pages),
	KUNIT_CASE(mglru_asks_for_lruvec_and_generation),
	KUNIT_CASE(removal_reparents_the_counts),
	KUNIT_CASE(reused_id_gives_no_distance),
	KUNIT_CASE(too_deep_a_target_uses_an_ancestor),
	{}
};

static struct kunit_suite tracker_suite = { .name = "wstrack_tracker", .test_cases = cases };
kunit_test_suite(tracker_suite);
