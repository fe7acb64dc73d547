// SPDX-License-Identifier: GPL-2.0-only
/*
 * Tests of the shadow store: how it tells files apart, forgets data, keeps to its cap and
 * shrinks. The last test applies random events both to the store and to a model, which is a plain
 * array of shadows for each file, and compares the two.
 */
#include <linux/prandom.h>
#include <linux/sched.h>

#include "rig.h"

#define MODEL_FILES	4
#define MODEL_PAGES	1024
#define MODEL_EVENTS	4000

static unsigned long stat(struct rig *rig, enum wst_store_stat which)
{
	return wst_store_stat(&rig->tracker.store, which);
}

/* Evict one page in each of @nr chunks from chunk @first on, so that each needs its own node. */
static void evict_sparsely(struct rig *rig, unsigned int first, unsigned int nr)
{
	for (; nr; nr--, first++)
		rig_evict(rig, first * WST_NODE_SLOTS, 1);
}

static void keys_tell_files_apart(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	const struct wst_key key = rig->event.key;
	struct wst_key others[] = { key, key, key };
	int i;

	rig_evict(rig, 0, 1);
	rig->event.key.owner++;
	KUNIT_EXPECT_FALSE(test, rig_insert(rig, 0, 1));

	/* Once the inode has left memory, an inode of another file may get its address. */
	wst_store_release(&rig->tracker.store, &key);
	others[0].fs++;
	others[1].ino++;
	others[2].generation++;
	for (i = 0; i < ARRAY_SIZE(others); i++) {
		rig->event.key = others[i];
		KUNIT_EXPECT_FALSE(test, rig_insert(rig, 0, 1));
	}

	/* When the same file's inode is read in again at a new address, it finds the shadow. */
	rig->event.key = key;
	rig->event.key.owner++;
	KUNIT_EXPECT_TRUE(test, rig_insert(rig, 0, 1));
}

static void lookup_prefers_the_file_with_its_owner(struct kunit *test)
{
	struct rig *rig = rig_default(test);

	rig_evict(rig, 0, 2);
	rig->event.key.owner++;
	rig_evict(rig, 5, 1);
	wst_store_release(&rig->tracker.store, &rig->event.key);
	rig->event.key.owner--;
	wst_store_forget(&rig->tracker.store, &rig->event.key, 0, 1);
	KUNIT_EXPECT_FALSE(test, rig_insert(rig, 0, 1));
	KUNIT_EXPECT_FALSE(test, rig_insert(rig, 5, 1));
	KUNIT_EXPECT_TRUE(test, rig_insert(rig, 1, 1));
}

static void lone_shadows_take_about_200_bytes(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	long empty = rig_bytes(rig);
	int i;

	for (i = 0; i < 500; i++, rig->event.key.ino++, rig->event.key.owner++)
		rig_evict(rig, i, 1);
	/* A file takes two cache lines, or three if lock debugging makes its lock larger. */
	KUNIT_EXPECT_LE(test, rig_bytes(rig) - empty,
			(202 + (IS_ENABLED(CONFIG_DEBUG_SPINLOCK) ? 67 : 0)) * 500);

	/* A second shadow in the same chunk replaces the stub with a full node. */
	rig_evict(rig, 5, 1);
	rig_evict(rig, 6, 1);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_NODES), 501);
	KUNIT_EXPECT_FALSE(test, rig_insert(rig, 0, 1));
	KUNIT_EXPECT_TRUE(test, rig_insert(rig, 5, 1));
	KUNIT_EXPECT_EQ(test, rig->refault.distance, 2);
}

static void large_folio_with_one_newer_page(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	struct wst_shadow_run run;

	rig_evict(rig, 0, 2 * WST_NODE_SLOTS);
	rig_insert(rig, 0, WST_NODE_SLOTS);
	rig_insert(rig, WST_NODE_SLOTS + 3, 1);
	rig_evict(rig, WST_NODE_SLOTS + 3, 1);

	local_irq_disable();
	run = wst_store_take(&rig->tracker.store, &rig->event.key, WST_NODE_SLOTS, WST_NODE_SLOTS);
	local_irq_enable();
	KUNIT_EXPECT_EQ(test, run.taken, 3);
}

static void chain_has_a_bound(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	int i;

	for (i = 0; i < 100; i++, rig->event.key.owner++)
		rig_evict(rig, 0, 1);
	KUNIT_EXPECT_EQ(test, rig_shadows(rig), 64);
	KUNIT_EXPECT_EQ(test, stat(rig, WST_REFUSED), 36);
}

static void unmount_forgets_at_once(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	long empty = rig_bytes(rig);

	evict_sparsely(rig, 0, 100);
	wst_store_forget_fs(&rig->tracker.store, rig->event.key.fs);
	KUNIT_EXPECT_FALSE(test, rig_insert(rig, 99 * WST_NODE_SLOTS, 1));
	KUNIT_EXPECT_EQ(test, rig_shadows(rig), 0);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_NODES), 0);
	KUNIT_EXPECT_LE(test, rig_bytes(rig), empty + 2 * WST_PART_BYTES);
}

static void forgotten_range_hides_shadows_before_the_sweep(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	struct wst_store *store = &rig->tracker.store;
	unsigned int inside, outside;
	bool pending;

	rig_evict(rig, 0, 4096);
	/*
	 * With interrupts off, the sweep worker cannot run on this CPU. It may start on another,
	 * but it has too many nodes to clear to reach page 4094 before we do.
	 */
	local_irq_disable();
	wst_store_forget(store, &rig->event.key, 1, 4095);
	pending = wst_file_find(store, &rig->event.key)->forget_end;
	inside = wst_store_take(store, &rig->event.key, 4094, 1).taken;
	outside = wst_store_take(store, &rig->event.key, 4095, 1).taken;
	local_irq_enable();

	KUNIT_EXPECT_TRUE(test, pending);
	KUNIT_EXPECT_EQ(test, inside, 0);
	KUNIT_EXPECT_EQ(test, outside, 1);
	KUNIT_EXPECT_EQ(test, rig_shadows(rig), 1);
}

static void cap_drops_the_oldest(struct kunit *test)
{
	/* The CPUs' batches come on top, so that they do not take the room for shadows. */
	const long cap = SZ_512K + num_possible_cpus() * sizeof(struct wst_cpu);
	struct rig *rig = rig_new(test, (struct wst_config) { .max_bytes = cap });
	const unsigned int total = 6000;
	unsigned int i;

	for (i = 0; i < total; i++) {
		evict_sparsely(rig, i, 1);
		KUNIT_ASSERT_LE(test, wst_budget_used(&rig->tracker.budget), cap);
	}
	flush_work(&rig->tracker.store.trim);
	KUNIT_EXPECT_GT(test, rig_shadows(rig), 1000);
	KUNIT_EXPECT_EQ(test, rig_shadows(rig) + stat(rig, WST_TRIMMED) + stat(rig, WST_REFUSED),
			total);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_NODERECLAIM), stat(rig, WST_TRIMMED));
	KUNIT_EXPECT_FALSE(test, rig_insert(rig, 0, 1));
	KUNIT_EXPECT_TRUE(test, wst_store_may_have_dropped(&rig->tracker.store, &rig->event.key, 0,
							   1));
	KUNIT_EXPECT_TRUE(test, rig_insert(rig, (total - 500) * WST_NODE_SLOTS, 1));
}

static unsigned long shrink(struct rig *rig, unsigned long nr)
{
	unsigned long freed = 0;
	int nid;

	for_each_online_node(nid)
		freed += wst_store_shrink(&rig->tracker.store, nid, nr);
	return freed;
}

static void shrinker_leaves_what_is_in_reach(struct kunit *test)
{
	struct rig *rig = rig_default(test);

	evict_sparsely(rig, 0, 200);
	KUNIT_EXPECT_EQ(test, shrink(rig, 128), 0);
	KUNIT_EXPECT_EQ(test, rig_shadows(rig), 200);
}

/* Put @fill shadows into each of 1.5 times as many nodes as the reach needs if they are full. */
static void overfill_reach(struct rig *rig, unsigned int fill)
{
	unsigned long i, nodes = rig->tracker.store.thinning.reach / WST_NODE_SLOTS * 3 / 2;
	unsigned int shift = rig->tracker.config.sample_shift;

	for (i = 0; i < nodes; i++)
		rig_evict(rig, i * WST_NODE_SLOTS << shift, fill << shift);
}

/* The shrinker frees a referenced node only when it comes to it again. */
static unsigned long shrink_for_a_while(struct rig *rig)
{
	unsigned long freed = 0;
	int call;

	for (call = 0; call < 8; call++)
		freed += shrink(rig, ULONG_MAX);
	return freed;
}

static void shrinker_leaves_more_nodes_if_they_are_sparse(struct kunit *test)
{
	/* Sampling makes the reach small. */
	struct rig *rig = rig_new(test, (struct wst_config) { .reach = 1, .sample_shift = 5 });

	overfill_reach(rig, WST_NODE_SLOTS / 2);
	KUNIT_EXPECT_EQ(test, shrink_for_a_while(rig), 0);
	overfill_reach(rig, WST_NODE_SLOTS);
	KUNIT_EXPECT_GT(test, shrink_for_a_while(rig), 0);
}

static void shrinker_takes_the_oldest_beyond_reach(struct kunit *test)
{
	struct rig *rig = rig_new(test, (struct wst_config) { .reach = 0 });
	unsigned long freed;

	evict_sparsely(rig, 0, 1000);
	/* A second eviction marks the oldest node as referenced, so the shrinker rotates it. */
	rig_evict(rig, 1, 1);
	freed = shrink(rig, 128);

	KUNIT_EXPECT_GE(test, freed, 127);
	KUNIT_EXPECT_EQ(test, rig_shadows(rig), 1001 - freed);
	KUNIT_EXPECT_TRUE(test, rig_insert(rig, 0, 1));
	KUNIT_EXPECT_FALSE(test, rig_insert(rig, WST_NODE_SLOTS, 1));
	KUNIT_EXPECT_TRUE(test, rig_insert(rig, 999 * WST_NODE_SLOTS, 1));
}

static void spare_nodes_are_reused_and_trimmed(struct kunit *test)
{
	struct rig *rig = rig_new(test, (struct wst_config) { .reach = 0 });
	long nodes;

	/* Nodes are allocated several at a time, but no more than an eighth too many. */
	rig_evict(rig, 0, 100 * WST_NODE_SLOTS);
	nodes = rig_stat(rig->child, WST_NODES);
	KUNIT_EXPECT_TRUE(test, nodes > 100 && nodes <= 112);
	rig_insert(rig, 96 * WST_NODE_SLOTS, 4 * WST_NODE_SLOTS);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_NODES), nodes);
	evict_sparsely(rig, 200, nodes - 96);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_NODES), nodes);
	rig_insert(rig, 200 * WST_NODE_SLOTS, 1);

	while (rig_stat(rig->child, WST_NODES))
		shrink(rig, 8);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_NODERECLAIM), nodes - 1);
	KUNIT_EXPECT_NULL(test, wst_file_find(&rig->tracker.store, &rig->event.key));
}

static void failed_load_leaves_nothing(struct kunit *test)
{
	const struct wst_config config = { .name = "wstrack_test", .max_bytes = SZ_1M };
	struct wst_tracker *tracker = kunit_kmalloc(test, sizeof(*tracker), GFP_KERNEL);
	unsigned int max_bytes, failures = 0;

	KUNIT_ASSERT_NOT_NULL(test, tracker);
	for (max_bytes = SZ_8K; max_bytes < SZ_512K; max_bytes += SZ_4K) {
		struct wst_config tight = config;

		tight.max_bytes = max_bytes;
		memset(tracker, 0, sizeof(*tracker));
		if (!wst_tracker_init(tracker, &tight)) {
			wst_tracker_exit(tracker);
			break;
		}
		failures++;
	}
	KUNIT_EXPECT_GT(test, failures, 5);
	KUNIT_EXPECT_LT(test, max_bytes, SZ_512K);
}

#ifdef CONFIG_FAILSLAB
static void reserve_covers_a_failed_allocation(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	unsigned int nth, failed = 0;

	/*
	 * Each round has to allocate a filesystem, a file and a node, and makes its nth
	 * allocation fail. The pools' reserves must make up for it.
	 */
	for (nth = 1; nth <= 8; nth++) {
		rig->event.key.fs++;
		rig->event.key.owner++;
		current->fail_nth = nth;
		rig_evict(rig, 0, 1);
		failed += !current->fail_nth;
		current->fail_nth = 0;
		KUNIT_EXPECT_TRUE(test, rig_insert(rig, 0, 1));
	}
	KUNIT_EXPECT_GE(test, failed, 3);
}
#endif

static void no_memory_is_counted(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	struct wst_budget *budget = &rig->tracker.budget;
	long rest;

	/* The worker would make room, at a time that the test does not know. */
	wst_trim_stop(&rig->tracker.store);
	evict_sparsely(rig, 0, 2);
	rest = budget->max_bytes - rig_bytes(rig);
	KUNIT_ASSERT_TRUE(test, wst_budget_charge(budget, rest));

	KUNIT_EXPECT_NULL(test, wst_lruvec_add(&rig->tracker.tree, rig->root, 99, 0));
	KUNIT_EXPECT_TRUE(test, rig_insert(rig, 0, 1));
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_REFAULT), 1);
	KUNIT_EXPECT_GE(test, atomic_long_read(&rig->tracker.tree.parts_refused), 1);

	/* With the cap reached and no old nodes to trim either, new shadows are refused. */
	wst_store_forget(&rig->tracker.store, &rig->event.key, 0, ULONG_MAX);
	KUNIT_ASSERT_TRUE(test, wst_budget_charge(budget,
						  budget->max_bytes - rig_bytes(rig)));
	rig_evict(rig, 0, 8);
	KUNIT_EXPECT_EQ(test, stat(rig, WST_REFUSED), 8);
	KUNIT_EXPECT_FALSE(test, rig_insert(rig, 0, 8));
}

/* Take all shadows in a range out of the store and out of @model, and check that they agree. */
static void check_take(struct kunit *test, struct rig *rig, u64 *model, pgoff_t index,
		       unsigned int nr)
{
	while (nr) {
		struct wst_shadow_run run = { .done = nr };
		unsigned int expected = 0, i;
		struct wst_file *file;

		local_irq_disable();
		file = wst_file_lock(&rig->tracker.store, &rig->event.key);
		if (file) {
			run = wst_file_take(&rig->tracker.store, file, index, nr);
			wst_file_unlock(&rig->tracker.store, file);
		}
		local_irq_enable();
		KUNIT_ASSERT_TRUE(test, run.done >= 1 && run.done <= nr);
		for (i = 0; i < run.done; i++, index++, nr--) {
			if (model[index])
				KUNIT_ASSERT_EQ(test, run.shadow, model[index]);
			expected += !!model[index];
			model[index] = 0;
		}
		KUNIT_ASSERT_EQ(test, run.taken, expected);
	}
}

/* Apply one random put, take, truncation or inode teardown to both the store and @model. */
static void random_event(struct kunit *test, struct rig *rig, u64 *model, struct rnd_state *random)
{
	struct wst_store *store = &rig->tracker.store;
	unsigned int dice = prandom_u32_state(random) % 100;
	unsigned int nr = 1 << prandom_u32_state(random) % (dice % 3 ? 3 : 10);
	pgoff_t index = prandom_u32_state(random) % (MODEL_PAGES - nr + 1);
	u64 shadow = (u64)prandom_u32_state(random) << 32 | rig->child->id;

	/*
	 * Often use the page after the last one, so that the inline paths and cursors are tested.
	 */
	if (nr == 1 && dice & 1)
		index = (rig->event.index + 1) % MODEL_PAGES;
	rig->event.index = index;

	if (dice < 50) {
		/* Wait for the sweep worker, because shadows in a forgotten range are refused. */
		wst_store_settle(store);
		local_irq_disable();
		wst_file_put(store, wst_file_lock(store, &rig->event.key) ?:
			     wst_file_create(store, &rig->event.key), WST_FILE, index, nr, shadow);
		local_irq_enable();
		memset64(model + index, shadow, nr);
	} else if (dice < 90) {
		check_take(test, rig, model, index, nr);
	} else if (dice < 97) {
		/* Wait for the sweep worker, or two ranges could merge and lose shadows between. */
		wst_store_settle(store);
		wst_store_forget(store, &rig->event.key, index, index + nr);
		memset64(model + index, 0, nr);
	} else if (dice < 98) {
		wst_store_forget(store, &rig->event.key, 0, ULONG_MAX);
		memset64(model, 0, MODEL_PAGES);
	} else {
		wst_store_release(store, &rig->event.key);
	}
}

static void agrees_with_a_model(struct kunit *test)
{
	u64 (*model)[MODEL_PAGES] = kunit_kcalloc(test, MODEL_FILES, sizeof(*model), GFP_KERNEL);
	struct rig *rig = rig_default(test);
	long empty = rig_bytes(rig);
	struct rnd_state random;
	unsigned int i, held = 0;

	KUNIT_ASSERT_NOT_NULL(test, model);
	prandom_seed_state(&random, 2);
	for (i = 0; i < MODEL_EVENTS; i++) {
		rig->event.key.ino = prandom_u32_state(&random) % MODEL_FILES;
		random_event(test, rig, model[rig->event.key.ino], &random);
	}
	for (i = 0; i < MODEL_FILES * MODEL_PAGES; i++)
		held += !!model[i / MODEL_PAGES][i % MODEL_PAGES];
	KUNIT_EXPECT_GT(test, held, 0);
	KUNIT_EXPECT_EQ(test, rig_shadows(rig), held);

	for (i = 0; i < MODEL_FILES; i++) {
		rig->event.key.ino = i;
		check_take(test, rig, model[i], 0, MODEL_PAGES);
	}
	KUNIT_EXPECT_EQ(test, rig_bytes(rig), empty);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->child, WST_NODES), 0);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(keys_tell_files_apart),
	KUNIT_CASE(lookup_prefers_the_file_with_its_owner),
	KUNIT_CASE(lone_shadows_take_about_200_bytes),
	KUNIT_CASE(large_folio_with_one_newer_page),
	KUNIT_CASE(chain_has_a_bound),
	KUNIT_CASE(unmount_forgets_at_once),
	KUNIT_CASE(forgotten_range_hides_shadows_before_the_sweep),
	KUNIT_CASE(cap_drops_the_oldest),
	KUNIT_CASE(shrinker_leaves_what_is_in_reach),
	KUNIT_CASE(shrinker_leaves_more_nodes_if_they_are_sparse),
	KUNIT_CASE(shrinker_takes_the_oldest_beyond_reach),
	KUNIT_CASE(spare_nodes_are_reused_and_trimmed),
	KUNIT_CASE(failed_load_leaves_nothing),
#ifdef CONFIG_FAILSLAB
	KUNIT_CASE(reserve_covers_a_failed_allocation),
#endif
	KUNIT_CASE(no_memory_is_counted),
	KUNIT_CASE(agrees_with_a_model),
	{}
};

static struct kunit_suite store_suite = { .name = "wstrack_store", .test_cases = cases };
kunit_test_suite(store_suite);
