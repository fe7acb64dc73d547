// SPDX-License-Identifier: GPL-2.0-only
/* Tests of periods and episodes, with made-up sightings and a made-up clock. */
#include <linux/page_counter.h>

#include "episodes/ledger.h"
#include "rig.h"

#define MIB		(SZ_1M / PAGE_SIZE)
#define QUIET_MS	30000

/* The rig's four lruvecs, by their serial numbers, and one more for tests that add cgroups. */
enum { ROOT = 1, PARENT, CHILD, SIBLING, EXTRA, NR_CGROUPS };

/* A sighting with no serial stands for a memcg that the scan does not find. */
struct books {
	struct rig *rig;
	struct wst_ledger ledger;
	struct wst_sighting memcg[NR_CGROUPS];
	u64 now_ms;
};

static void tick(struct books *books, u64 after_ms)
{
	int i;

	books->now_ms += after_ms;
	mutex_lock(&books->rig->tracker.tree.mutex);
	for (i = ROOT; i < NR_CGROUPS; i++)
		if (books->memcg[i].serial)
			wst_ledger_observe(&books->ledger, &books->memcg[i]);
	wst_ledger_tick(&books->ledger, books->now_ms);
	mutex_unlock(&books->rig->tracker.tree.mutex);
}

static struct wst_sighting sighting(u64 serial, u64 parent, const char *path, unsigned long max)
{
	return (struct wst_sighting) {
		.serial = serial, .parent = parent, .id = 100 + serial, .path = path,
		.limit = { max, PAGE_COUNTER_MAX },
	};
}

static int open_books(struct kunit *test)
{
	struct books *books = kunit_kzalloc(test, sizeof(*books), GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, books);
	books->rig = rig_default(test);
	books->now_ms = 1000;
	books->memcg[ROOT] = sighting(ROOT, 0, "/", PAGE_COUNTER_MAX);
	books->memcg[PARENT] = sighting(PARENT, ROOT, "/p", PAGE_COUNTER_MAX);
	books->memcg[CHILD] = sighting(CHILD, PARENT, "/p/child", 100);
	books->memcg[SIBLING] = sighting(SIBLING, PARENT, "/p/sibling", PAGE_COUNTER_MAX);
	books->memcg[SIBLING].oom_kills = 5;
	test->priv = books;
	KUNIT_ASSERT_EQ(test, wst_ledger_init(&books->ledger, &books->rig->tracker, 1000), 0);
	tick(books, 0);
	return 0;
}

/* Every test also shows that the ledger gives back all that it took. */
static void close_books(struct kunit *test)
{
	struct books *books = test->priv;

	if (!books)
		return;
	wst_ledger_exit(&books->ledger);
	KUNIT_EXPECT_EQ(test, atomic_long_read(&books->ledger.bytes), 0);
}

static void thrash(struct books *books, unsigned int pages)
{
	rig_evict(books->rig, 0, pages);
	rig_insert(books->rig, 0, pages);
}

/* The last stretch on @shelf that is of the cgroup @name, or NULL. *@nr gets how many there are. */
static struct wst_stretch *last_of(struct wst_shelf *shelf, const char *name, unsigned int *nr)
{
	struct wst_stretch *stretch, *last = NULL;

	*nr = 0;
	for (stretch = wst_stretch_from(shelf, 0); stretch;
	     stretch = wst_stretch_from(shelf, stretch->number + 1)) {
		if (!strcmp(stretch->account->name, name)) {
			last = stretch;
			++*nr;
		}
	}
	return last;
}

static unsigned int nr_episodes(struct books *books, const char *name)
{
	unsigned int nr;

	last_of(&books->ledger.episodes, name, &nr);
	return nr;
}

static struct wst_stretch *must_find(struct kunit *test, struct wst_shelf *shelf, const char *name)
{
	unsigned int nr;
	struct wst_stretch *stretch = last_of(shelf, name, &nr);

	KUNIT_ASSERT_NOT_NULL_MSG(test, stretch, "%s", name);
	return stretch;
}

#define EPISODE(name)	must_find(test, &books->ledger.episodes, name)
#define PERIOD(name)	must_find(test, &books->ledger.periods, name)
#define EXPECT_TALLY(stretch, kind, depth, value) \
	KUNIT_EXPECT_EQ(test, wst_tallies_at(&(stretch)->tallies, WST_TALLY_##kind, depth), value)

static void burst_begins_an_episode_and_quiet_ends_it(struct kunit *test)
{
	struct books *books = test->priv;
	struct wst_stretch *episode;
	int i;

	thrash(books, MIB - 1);
	tick(books, 2000);
	KUNIT_EXPECT_EQ(test, nr_episodes(books, "/p/child"), 0);
	thrash(books, 1);
	tick(books, 2000);
	episode = EPISODE("/p/child");
	KUNIT_EXPECT_EQ(test, episode->first_ms, 3000);
	EXPECT_TALLY(episode, THRASHED, 0, MIB);
	EXPECT_TALLY(episode, CAUSED, 2, MIB);
	EXPECT_TALLY(episode, MAX, 2, 100);

	/* A trickle of refaults does not keep it alive. */
	for (i = 1; i <= QUIET_MS / 1000; i++) {
		KUNIT_EXPECT_EQ(test, episode->ending, WST_LIVE);
		thrash(books, 1);
		tick(books, 1000);
	}
	KUNIT_EXPECT_EQ(test, episode->ending, WST_ENDED_QUIET);
	KUNIT_EXPECT_EQ(test, episode->last_ms, 5000);
	KUNIT_EXPECT_EQ(test, episode->end_ms, 5000 + QUIET_MS);

	thrash(books, MIB);
	tick(books, 1000);
	KUNIT_EXPECT_EQ(test, nr_episodes(books, "/p/child"), 2);
	EXPECT_TALLY(PERIOD("/p/child"), REFAULT_FILE, 0, 2 * MIB + QUIET_MS / 1000);
}

static void slow_trickle_and_stream_are_no_episode(struct kunit *test)
{
	struct books *books = test->priv;
	int i;

	for (i = 0; i < 8; i++) {
		thrash(books, MIB / 2);
		tick(books, QUIET_MS + 1);
	}
	rig_evict(books->rig, 1000 * MIB, 60 * MIB);
	thrash(books, MIB);
	tick(books, 1000);
	KUNIT_EXPECT_EQ(test, nr_episodes(books, "/p/child"), 0);
	EXPECT_TALLY(PERIOD("/p/child"), CALM, 0, 61 * MIB);
}

static void refaults_after_a_cure_are_no_episode(struct kunit *test)
{
	struct books *books = test->priv;

	thrash(books, 2 * MIB);
	rig_evict(books->rig, 0, 2 * MIB);
	books->memcg[PARENT].limit[WST_LOG_HIGH] = 9000;
	tick(books, 1000);
	rig_insert(books->rig, 0, 2 * MIB);
	tick(books, 1000);

	KUNIT_EXPECT_EQ(test, nr_episodes(books, "/p/child"), 1);
	KUNIT_EXPECT_EQ(test, EPISODE("/p/child")->ending, WST_ENDED_LIMIT);
	EXPECT_TALLY(EPISODE("/p/child"), HIGH, 1, 0);
	EXPECT_TALLY(PERIOD("/p/child"), HIGH, 1, 9000);
	EXPECT_TALLY(PERIOD("/p/child"), REFAULT_FILE, 0, 2 * MIB);
	EXPECT_TALLY(PERIOD("/p/child"), THRASHED, 0, 0);
	KUNIT_EXPECT_EQ(test, books->ledger.nr_events, 1);
	KUNIT_EXPECT_STREQ(test, books->ledger.log[0].account->name, "/p");
}

static void trouble_after_a_change_has_the_new_limit(struct kunit *test)
{
	struct books *books = test->priv;
	unsigned long limits = wst_limits_hash(0, 50, PAGE_COUNTER_MAX);

	rig_evict(books->rig, 1000 * MIB, 8 * MIB);
	books->memcg[CHILD].limit[WST_LOG_MAX] = 50;
	limits = wst_limits_hash(limits, PAGE_COUNTER_MAX, PAGE_COUNTER_MAX);
	KUNIT_EXPECT_TRUE(test, wst_lruvec_stamp(books->rig->child, limits, 0));
	thrash(books, 2 * MIB);
	tick(books, 1000);

	KUNIT_EXPECT_EQ(test, EPISODE("/p/child")->ending, WST_LIVE);
	EXPECT_TALLY(EPISODE("/p/child"), MAX, 2, 50);
}

static void episode_outlives_its_cgroup(struct kunit *test)
{
	struct books *books = test->priv;
	struct wst_stretch *episode;

	thrash(books, 2 * MIB);
	wst_file_stats_set_name(&books->rig->tracker.stats_table, books->rig->event.stats,
				&books->rig->event.key, 1, "/data");
	books->memcg[CHILD].oom_kills = 2;
	books->memcg[CHILD].removed_ms = 1500;
	/* A scan and the hook on rmdir may both report it, even a tick apart. */
	tick(books, 1000);
	tick(books, 1000);
	rig_remove(books->rig, books->rig->child);
	tick(books, 1000);

	KUNIT_EXPECT_EQ(test, nr_episodes(books, "/p/child"), 1);
	episode = EPISODE("/p/child");
	KUNIT_EXPECT_EQ(test, episode->ending, WST_ENDED_REMOVED);
	KUNIT_EXPECT_EQ(test, episode->end_ms, 1500);
	EXPECT_TALLY(episode, OOM_KILLS, 0, 2);
	KUNIT_ASSERT_NOT_NULL(test, episode->files);
	KUNIT_EXPECT_STREQ(test, episode->files->name, "/data");
	KUNIT_EXPECT_EQ(test, episode->files->count[WST_FILE_REFAULTED], 2 * MIB);
	/* The sibling's kills were from before the load. */
	KUNIT_EXPECT_EQ(test, books->ledger.nr_events, 1);

	/* The parent has inherited the counts, but has not thrashed. */
	KUNIT_EXPECT_EQ(test, rig_stat(books->rig->parent, WST_REFAULT), 2 * MIB);
	KUNIT_EXPECT_EQ(test, nr_episodes(books, "/p"), 0);
	EXPECT_TALLY(PERIOD("/p"), REFAULT_FILE, 0, 0);
	EXPECT_TALLY(PERIOD("/p"), DISTANCE_FILE, 0, 0);
	EXPECT_TALLY(PERIOD("/p"), TREE_REFAULTED, 1, 2 * MIB);
}

static void episode_has_the_shared_limit_and_the_scan_next_door(struct kunit *test)
{
	struct books *books = test->priv;
	struct wst_episode_file *file;
	struct rig *rig = books->rig;
	unsigned long scanned = 0;

	rig->target = rig->parent;
	thrash(books, 2 * MIB);
	rig->lruvec = rig->sibling;
	rig->event.key.ino++;
	rig->event.key.owner++;
	rig_evict(rig, 0, 5 * MIB);
	tick(books, 1000);

	EXPECT_TALLY(EPISODE("/p/child"), EVICTED_FOR, 1, 2 * MIB);
	EXPECT_TALLY(EPISODE("/p/child"), LIMIT_EVICTED, 1, 7 * MIB);
	EXPECT_TALLY(EPISODE("/p/child"), CAUSED, 1, 2 * MIB);
	for (file = EPISODE("/p/child")->files; file; file = file->next)
		if (!strcmp(file->user->name, "/p/sibling"))
			scanned += file->count[WST_FILE_EVICTED];
	KUNIT_EXPECT_EQ(test, scanned, 5 * MIB);
}

static void late_heavy_file_gets_a_place(struct kunit *test)
{
	struct books *books = test->priv;
	struct wst_episode_file *file;
	unsigned int i, nr = 0;
	u64 heavy = 0;

	for (i = 0; i <= 2 * WST_EPISODE_FILES; i++) {
		books->rig->event.key.ino = 1000 + i;
		books->rig->event.key.owner = 1000 + i;
		thrash(books, i < 2 * WST_EPISODE_FILES ? MIB / 2 : MIB);
		tick(books, 100);
	}
	for (file = EPISODE("/p/child")->files; file; file = file->next, nr++)
		if (file->count[WST_FILE_REFAULTED] == MIB)
			heavy = file->ino;
	KUNIT_EXPECT_EQ(test, nr, WST_EPISODE_FILES);
	KUNIT_EXPECT_EQ(test, heavy, 1000 + 2 * WST_EPISODE_FILES);
}

static void crash_loop_is_bounded_and_pushes_out_no_other(struct kunit *test)
{
	struct books *books = test->priv;
	struct rig *rig = books->rig;
	int i;

	thrash(books, 4 * MIB);
	tick(books, 1000);
	for (i = 0; i < 300; i++) {
		rig->lruvec = rig_lruvec(test, rig, rig->parent);
		rig->target = rig->lruvec;
		books->memcg[EXTRA] = sighting(rig->serial, PARENT, "/p/loop", 10);
		thrash(books, 4 * MIB);
		tick(books, 1000);
		books->memcg[EXTRA].serial = 0;
		tick(books, 100000);
		/* Each removal waits for a grace period, so do that for many at once. */
		if (i % 100 == 99) {
			rig_remove(rig, rig->parent);
			rig->parent = wst_lruvec_add(&rig->tracker.tree, rig->root, PARENT, 0);
			KUNIT_ASSERT_NOT_NULL(test, rig->parent);
		}
	}
	KUNIT_EXPECT_EQ(test, nr_episodes(books, "/p/child"), 1);
	KUNIT_EXPECT_EQ(test, nr_episodes(books, "/p/loop"), 255);
	KUNIT_EXPECT_EQ(test, EPISODE("/p/loop")->account->last.serial, rig->serial);
	KUNIT_EXPECT_LT(test, books->ledger.periods.nr_ended, 10);
	KUNIT_EXPECT_EQ(test, atomic_long_read(&books->ledger.lost), 0);
}

static void want_of_room_is_counted_and_made_up_for(struct kunit *test)
{
	struct books *books = test->priv;

	thrash(books, 2 * MIB);
	atomic_long_add(SZ_1G, &books->ledger.bytes);
	tick(books, 1000);
	atomic_long_sub(SZ_1G, &books->ledger.bytes);
	KUNIT_EXPECT_GT(test, atomic_long_read(&books->ledger.lost), 0);
	KUNIT_EXPECT_EQ(test, nr_episodes(books, "/p/child"), 0);
	tick(books, 1000);
	EXPECT_TALLY(EPISODE("/p/child"), REFAULT_FILE, 0, 2 * MIB);
}

static void inheritance_without_room_is_no_episode(struct kunit *test)
{
	struct books *books = test->priv;
	struct wst_tree *tree = &books->rig->tracker.tree;

	thrash(books, 2 * MIB);
	tick(books, 1000);
	books->memcg[CHILD].serial = 0;
	tick(books, 1000);
	atomic_long_add(SZ_1G, &tree->part_bytes);
	rig_remove(books->rig, books->rig->child);
	atomic_long_sub(SZ_1G, &tree->part_bytes);
	tick(books, 1000);

	KUNIT_EXPECT_EQ(test, nr_episodes(books, "/p"), 0);
	KUNIT_EXPECT_EQ(test, atomic_long_read(&books->ledger.lost), 1);
}

static void idle_cgroups_make_room_before_episodes_do(struct kunit *test)
{
	struct books *books = test->priv;
	long crowd = books->rig->tracker.budget.max_bytes / 16 * 3;

	thrash(books, 4 * MIB);
	tick(books, 1000);
	tick(books, QUIET_MS);
	crowd -= atomic_long_read(&books->ledger.bytes) - 1;
	atomic_long_add(crowd, &books->ledger.bytes);
	tick(books, 1000);
	KUNIT_EXPECT_GT(test, atomic_long_read(&books->ledger.lost), 0);
	KUNIT_EXPECT_EQ(test, nr_episodes(books, "/p/child"), 1);
	EXPECT_TALLY(PERIOD("/"), TREE_REFAULTED, 0, 0);
	atomic_long_sub(crowd, &books->ledger.bytes);
}

/* Tick once while the ledger seems to hold @excess bytes more than its allowance. */
static void tick_with_excess(struct books *books, long excess)
{
	long crowd = books->rig->tracker.budget.max_bytes / 8 * 2 + excess -
		     atomic_long_read(&books->ledger.bytes);

	atomic_long_add(crowd, &books->ledger.bytes);
	tick(books, 1000);
	atomic_long_sub(crowd, &books->ledger.bytes);
}

static void overdrawn_ledger_does_not_wait_for_quiet(struct kunit *test)
{
	struct books *books = test->priv;

	thrash(books, 10);
	tick(books, 1000);
	tick_with_excess(books, 0);
	EXPECT_TALLY(PERIOD("/p/child"), REFAULT_FILE, 0, 10);
	tick_with_excess(books, 1);
	EXPECT_TALLY(PERIOD("/p/child"), REFAULT_FILE, 0, 0);
}

static void shed_cgroup_books_nothing_twice(struct kunit *test)
{
	struct books *books = test->priv;
	/* The ledger stays crowded whatever it frees, so it sheds every cgroup and episode. */
	long crowd = books->rig->tracker.budget.max_bytes / 16 * 3 + 1;

	thrash(books, 4 * MIB);
	tick(books, 1000);
	tick(books, QUIET_MS);
	atomic_long_add(crowd, &books->ledger.bytes);
	tick(books, 1000);
	atomic_long_sub(crowd, &books->ledger.bytes);
	EXPECT_TALLY(PERIOD("/p/child"), REFAULT_FILE, 0, 0);

	thrash(books, 1);
	tick(books, 1000);
	KUNIT_EXPECT_EQ(test, nr_episodes(books, "/p/child"), 0);
	thrash(books, 2 * MIB);
	tick(books, 1000);
	EXPECT_TALLY(EPISODE("/p/child"), REFAULT_FILE, 0, 2 * MIB);
}

static void events_that_nobody_could_read_are_counted(struct kunit *test)
{
	struct books *books = test->priv;
	int i;

	for (i = 0; i < WST_LOG_EVENTS + 3; i++) {
		books->memcg[SIBLING].oom_kills++;
		tick(books, i == WST_LOG_EVENTS + 2 ? 60000 : 1);
	}
	KUNIT_EXPECT_EQ(test, atomic_long_read(&books->ledger.lost), 2);
}

static void unmount_reaches_a_file_that_lost_its_stats(struct kunit *test)
{
	struct books *books = test->priv;
	struct wst_file_stats *stats;

	thrash(books, 2 * MIB);
	stats = books->rig->event.stats;
	wst_file_stats_set_name(&books->rig->tracker.stats_table, stats, &books->rig->event.key, 7,
				"/data");
	tick(books, 1000);
	stats->ticket += 1000;
	wst_ledger_note_unmount(&books->ledger, 8);
	tick(books, 1);
	KUNIT_EXPECT_FALSE(test, EPISODE("/p/child")->files->unmounted);
	wst_ledger_note_unmount(&books->ledger, 9);
	wst_ledger_note_unmount(&books->ledger, 7);
	tick(books, 1);
	KUNIT_EXPECT_TRUE(test, EPISODE("/p/child")->files->unmounted);
}

static void stall_is_the_pressure_that_the_timers_leave_over(struct kunit *test)
{
	struct books *books = test->priv;
	struct wst_sighting *child = &books->memcg[CHILD];

	child->has_psi = true;
	books->memcg[PARENT].has_psi = true;
	/* The kernel reports the time in reclaim only a tick later. */
	wst_count(books->rig->child, WST_FILE, WST_RECLAIM_US, 1500000);
	tick(books, 2000);
	child->pressure_us += 1600000;
	tick(books, 2000);
	EXPECT_TALLY(PERIOD("/p/child"), STALLED_US, 0, 0);

	child->pressure_us += 1800000;
	books->memcg[PARENT].pressure_us = child->pressure_us;
	child->high_events = 3;
	tick(books, 2000);
	EXPECT_TALLY(EPISODE("/p/child"), STALLED_US, 0, 1800000);
	EXPECT_TALLY(EPISODE("/p/child"), HIGH_EVENTS, 2, 3);
	KUNIT_EXPECT_EQ(test, EPISODE("/p/child")->first_ms, books->now_ms - 1800);
	KUNIT_EXPECT_EQ(test, nr_episodes(books, "/p"), 0);
}

static void pressure_of_a_removed_child_is_no_stall_of_its_parent(struct kunit *test)
{
	struct books *books = test->priv;
	struct wst_sighting *parent = &books->memcg[PARENT];
	int i;

	parent->has_psi = true;
	tick(books, 2000);
	books->memcg[CHILD].serial = 0;
	books->memcg[SIBLING].serial = 0;
	for (i = 0; i < 2; i++) {
		parent->pressure_us += 1800000;
		tick(books, 2000);
	}
	KUNIT_EXPECT_EQ(test, nr_episodes(books, "/p"), 0);
}

static void switching_psi_off_and_on_is_no_stall(struct kunit *test)
{
	struct books *books = test->priv;
	struct wst_sighting *child = &books->memcg[CHILD];
	int i;

	for (i = 0; i < 15; i++) {
		child->has_psi = i != 13;
		child->pressure_us = child->has_psi ? 150000 * min(i, 12) : 0;
		tick(books, 2000);
	}
	EXPECT_TALLY(PERIOD("/p/child"), STALLED_US, 0, 0);
}

static void without_psi_a_stall_is_time_far_over_high(struct kunit *test)
{
	struct books *books = test->priv;
	int i;

	books->memcg[CHILD].limit[WST_LOG_HIGH] = 64 * MIB;
	for (i = 0; i < 4; i++) {
		books->memcg[CHILD].usage = i < 3 ? 68 * MIB : 68 * MIB + 1;
		wst_count(books->rig->child, WST_FILE, WST_RECLAIM_US, 10);
		tick(books, 2000);
		KUNIT_EXPECT_EQ(test, nr_episodes(books, "/p/child"), i == 3);
	}
	EXPECT_TALLY(EPISODE("/p/child"), STALLED_US, 0, 2000000);
}

static void episode_keeps_the_holder_that_has_gone(struct kunit *test)
{
	struct books *books = test->priv;
	struct wst_stretch *episode;

	books->memcg[SIBLING].usage = 30 * MIB;
	books->memcg[PARENT].usage = 31 * MIB;
	books->rig->target = books->rig->parent;
	thrash(books, MIB);
	tick(books, 2000);
	books->memcg[SIBLING].serial = 0;
	books->memcg[PARENT].usage = MIB;
	thrash(books, MIB);
	tick(books, 2000);

	episode = EPISODE("/p/child");
	KUNIT_ASSERT_NOT_NULL(test, episode->holder);
	KUNIT_EXPECT_STREQ(test, episode->holder->name, "/p/sibling");
	EXPECT_TALLY(episode, HOLDER_OTHER, 0, 30 * MIB);
	EXPECT_TALLY(episode, HOLDER_GROWN, 0, 30 * MIB);
}

static void count_for_process(struct books *books, u64 tag, u64 memcg, const char *comm, long pages)
{
	struct wst_proc proc = { .tag = tag, .pid = tag, .home = memcg };

	strscpy(proc.comm, comm, sizeof(proc.comm));
	local_irq_disable();
	wst_proc_count(wst_proc_stats_add(&books->rig->tracker.procs, &proc, memcg),
		       WST_PROC_INSERTED, pages);
	local_irq_enable();
}

static void many_short_processes_add_up_under_their_name(struct kunit *test)
{
	struct books *books = test->priv;
	unsigned long compiled = 0, copied = 0, lines = 0;
	struct wst_episode_proc *proc;
	u64 tag;

	books->rig->target = books->rig->parent;
	for (tag = 2; tag < 52; tag++) {
		count_for_process(books, tag, CHILD, "cc1", 10);
		count_for_process(books, 1, SIBLING, "tar", 100);
		thrash(books, MIB);
		tick(books, 100);
	}
	for (proc = EPISODE("/p/child")->procs; proc; proc = proc->next, lines++)
		*(proc->line.proc.pid == 1 ? &copied : &compiled) +=
			proc->line.count[WST_PROC_INSERTED];
	KUNIT_EXPECT_EQ(test, compiled, 500);
	KUNIT_EXPECT_EQ(test, copied, 5000);
	KUNIT_EXPECT_LE(test, lines, WST_EPISODE_PROCS);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(burst_begins_an_episode_and_quiet_ends_it),
	KUNIT_CASE(slow_trickle_and_stream_are_no_episode),
	KUNIT_CASE(refaults_after_a_cure_are_no_episode),
	KUNIT_CASE(trouble_after_a_change_has_the_new_limit),
	KUNIT_CASE(episode_outlives_its_cgroup),
	KUNIT_CASE(episode_has_the_shared_limit_and_the_scan_next_door),
	KUNIT_CASE(late_heavy_file_gets_a_place),
	KUNIT_CASE(crash_loop_is_bounded_and_pushes_out_no_other),
	KUNIT_CASE(want_of_room_is_counted_and_made_up_for),
	KUNIT_CASE(inheritance_without_room_is_no_episode),
	KUNIT_CASE(idle_cgroups_make_room_before_episodes_do),
	KUNIT_CASE(overdrawn_ledger_does_not_wait_for_quiet),
	KUNIT_CASE(shed_cgroup_books_nothing_twice),
	KUNIT_CASE(events_that_nobody_could_read_are_counted),
	KUNIT_CASE(unmount_reaches_a_file_that_lost_its_stats),
	KUNIT_CASE(stall_is_the_pressure_that_the_timers_leave_over),
	KUNIT_CASE(pressure_of_a_removed_child_is_no_stall_of_its_parent),
	KUNIT_CASE(switching_psi_off_and_on_is_no_stall),
	KUNIT_CASE(without_psi_a_stall_is_time_far_over_high),
	KUNIT_CASE(episode_keeps_the_holder_that_has_gone),
	KUNIT_CASE(many_short_processes_add_up_under_their_name),
	{}
};

static struct kunit_suite ledger_suite = {
	.name = "wstrack_ledger", .init = open_books, .exit = close_books, .test_cases = cases,
};

kunit_test_suite(ledger_suite);
