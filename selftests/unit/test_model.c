// SPDX-License-Identifier: GPL-2.0-only
/* From two readings of the views to the model of the window between them. */
#include <math.h>

#include "fake.h"

static const struct reclaim_target *on_node(const struct group *group, int node)
{
	for (size_t i = 0; i < group->nr_targets; i++)
		if (group->targets[i].node == node)
			return &group->targets[i];
	fail_msg("%s has nothing on node %d", group->name, node);
	return NULL;
}

static void one_reading_counts_since_load(void **state UNUSED)
{
	struct fake_cgroup *db = fake_cgroup("/db", .max = MB(32));
	const struct model *model;

	fake_evict(db, 700);
	fake_evict(db, 50, .anon = true);
	fake_refault(db, 300);
	fake_refault(db, 20, .anon = true);
	model = fake_model();

	assert_true(model->since_load);
	assert_near(model->seconds, FAKE_SECONDS, 0);
	assert_int_equal(fake_group("/db")->own[EVICT_FILE], 700);
	assert_int_equal(fake_group("/db")->own[EVICT_ANON], 50);
	assert_int_equal(fake_group("/db")->own[REFAULT_FILE], 300);
	assert_int_equal(fake_group("/db")->own[REFAULT_ANON], 20);
	assert_int_equal(histogram_total(fake_group("/db")->distance[WST_FILE]), 300);
	assert_int_equal(histogram_total(fake_group("/db")->distance[WST_ANON]), 20);
}

static void window_leaves_out_the_past(void **state UNUSED)
{
	struct fake_cgroup *db = fake_cgroup("/db", .max = MB(32), .major_faults = 90);
	const struct model *model;
	const struct group *group;

	fake_thrash(db, 5000, .distance = 3, .ms = 2);
	fake_start_window();
	fake_evict(db, 700);
	fake_refault(db, 300, .distance = 11, .ms = 9);
	db->major_faults += 7;
	model = fake_model();
	group = fake_group("/db");

	assert_false(model->since_load);
	assert_near(model->seconds, FAKE_SECONDS, 0);
	assert_int_equal(evictions_of(group->own), 700);
	assert_int_equal(refaults_of(group->own), 300);
	assert_int_equal(group->major_faults, 7);
	assert_int_equal(group->causes[0].evicted, 700);
	assert_near(histogram_median(group->distance[WST_FILE]), 11, 0);
	assert_near(histogram_median(group->refault_time), 9, 0);
	assert_int_equal(on_node(group, 0)->age_at_start, 5000);
	assert_int_equal(on_node(group, 0)->age_at_end, 5700);
	assert_int_equal(histogram_total(on_node(group, 0)->caused), 300);
}

/* "/a-b" sorts between "/a" and "/a/b", and begins as they do, but is no child of "/a". */
static void tree_counts_add_up_the_descendants(void **state UNUSED)
{
	const struct model *model;
	struct histogram distances;

	fake_thrash(fake_cgroup("/a"), 1);
	fake_thrash(fake_cgroup("/a/b"), 20, .anon = true);
	fake_thrash(fake_cgroup("/a/b/c"), 300);
	fake_thrash(fake_cgroup("/a-b"), 4000);
	model = fake_model();

	assert_int_equal(refaults_of(fake_group("/a")->own), 1);
	assert_int_equal(refaults_of(fake_group("/a")->tree), 321);
	assert_int_equal(refaults_of(fake_group("/a/b")->tree), 320);
	assert_int_equal(refaults_of(fake_group("/")->tree), 4321);
	assert_true(is_within(fake_group("/a/b/c"), fake_group("/a")));
	assert_false(is_within(fake_group("/a-b"), fake_group("/a")));
	distances = subtree_distances(model, fake_group("/a"));
	assert_int_equal(histogram_total(&distances), 321);
}

/* Each node has its own nonresident age, so distances on two nodes cannot be added. */
static void nodes_share_counts_but_not_distances(void **state UNUSED)
{
	struct fake_cgroup *db = fake_cgroup("/db", .max = MB(32));
	const struct group *group;

	fake_thrash(db, 100, .node = 0, .distance = 5);
	fake_thrash(db, 30, .node = 1, .distance = 12);
	assert_int_equal(fake_model()->nr_groups, 2);
	group = fake_group("/db");

	assert_int_equal(refaults_of(group->own), 130);
	assert_int_equal(group->nr_causes, 1);
	assert_int_equal(on_node(group, 0)->evicted, 100);
	assert_int_equal(on_node(group, 1)->evicted, 30);
	assert_near(histogram_median(on_node(group, 0)->caused), 5, 0);
	assert_near(histogram_median(on_node(group, 1)->caused), 12, 0);
}

static void removed_cgroup_leaves_its_parent_only_the_window(void **state UNUSED)
{
	struct fake_cgroup *job;
	const struct model *model;
	const struct group *parent;

	fake_cgroup("/batch");
	job = fake_cgroup("/batch/job", .max = MB(8));
	fake_thrash(job, 5000);
	fake_start_window();
	fake_thrash(job, 40);
	fake_remove(job);
	model = fake_model();
	parent = fake_group("/batch");

	assert_null(model_group(model, "/batch/job"));
	assert_int_equal(refaults_of(parent->own), 40);
	assert_int_equal(parent->limit, 0);
	assert_int_equal(parent->nr_causes, 1);
	assert_string_equal(parent->causes[0].kind, "removed_limit");
	assert_int_equal(parent->causes[0].evicted, 40);
}

/* A service that restarts gets a new cgroup of the old name, whose counters begin at zero. */
static void restarted_cgroup_counts_from_zero(void **state UNUSED)
{
	struct fake_cgroup *web = fake_cgroup("/web", .max = MB(8), .major_faults = 900);

	fake_thrash(web, 5000);
	fake_start_window();
	fake_thrash(web, 40);
	fake_remove(web);
	fake_thrash(fake_cgroup("/web", .max = MB(8), .major_faults = 6), 300);
	fake_model();

	assert_int_equal(refaults_of(fake_group("/web")->own), 300);
	assert_int_equal(fake_group("/web")->major_faults, 6);
	assert_int_equal(on_node(fake_group("/web"), 0)->age_at_start, 0);
	assert_int_equal(refaults_of(fake_group("/")->own), 40);
	assert_int_equal(refaults_of(fake_group("/")->tree), 340);
	/* The old cgroup's limit is not the new one's, though it has the same name. */
	assert_int_equal(on_node(fake_group("/web"), 0)->evicted, 300);
	assert_int_equal(fake_group("/")->nr_causes, 1);
	assert_string_equal(fake_group("/")->causes[0].kind, "removed_limit");
	assert_int_equal(fake_group("/")->causes[0].evicted, 40);
}

/* The views are read one after another, so a count can seem to fall while a cgroup is removed. */
static void counts_never_go_below_zero(void **state UNUSED)
{
	struct fake_cgroup *db = fake_cgroup("/db", .max = MB(32));

	fake_thrash(db, 100);
	fake_start_window();
	fake_thrash(db, -3);
	fake_thrash(fake_cgroup("/other"), 10);
	fake_model();

	assert_int_equal(refaults_of(fake_group("/db")->own), 0);
	assert_int_equal(histogram_total(fake_group("/db")->distance[WST_FILE]), 0);
	assert_int_equal(fake_group("/db")->nr_causes, 0);
	assert_int_equal(refaults_of(fake_group("/")->tree), 10);
}

/* Whichever cgroups come and go, the root's total is what happened in the window. */
static void churn_loses_no_refault(void **state UNUSED)
{
	static const char *const names[] = { "/a", "/b", "/b/c", "/b/d" };

	for (int seed = 0; seed < 50; seed++) {
		struct fake_cgroup *cgroups[ARRAY_SIZE(names)];
		int64_t expected = 0;

		fake_reset();
		random_seed(seed);
		for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
			cgroups[i] = fake_cgroup(names[i], .max = MB(8));
			fake_thrash(cgroups[i], random_below(1000));
		}
		fake_start_window();
		for (int step = 0; step < 6; step++) {
			int64_t pages = random_below(1000), first = random_below(4);
			/* "/b" can only be removed together with its two children. */
			int64_t last = first == 1 ? 3 : first;

			fake_thrash(cgroups[first], pages, .node = (int)random_below(FAKE_NODES));
			expected += pages;
			if (random_below(2))
				continue;
			for (int64_t i = last; i >= first; i--)
				fake_remove(cgroups[i]);
			for (int64_t i = first; i <= last; i++)
				cgroups[i] = fake_cgroup(names[i], .max = MB(8));
		}
		fake_model();
		assert_int_equal(refaults_of(fake_group("/")->tree), expected);
	}
}

static void limit_is_the_lower_of_max_and_high(void **state UNUSED)
{
	static const struct {
		int64_t max, high, limit;
		const char *file;
	} cases[] = {
		{ MB(8), 0, MB(8), "memory.max" },
		{ 0, MB(8), MB(8), "memory.high" },
		{ MB(8), MB(4), MB(4), "memory.high" },
		{ MB(4), MB(8), MB(4), "memory.max" },
	};
	struct fake_cgroup *db = fake_cgroup("/db", .max = MB(1));

	/* The limit at the end of the window counts. */
	fake_start_window();
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		db->max = cases[i].max;
		db->high = cases[i].high;
		fake_model();
		assert_int_equal(fake_group("/db")->limit, cases[i].limit);
		assert_string_equal(fake_group("/db")->limit_file, cases[i].file);
	}
}

static void causes_come_largest_first(void **state UNUSED)
{
	struct fake_cgroup *pod = fake_cgroup("/pod", .max = MB(64));
	struct fake_cgroup *app = fake_cgroup("/pod/app", .max = MB(32));
	const struct cause *causes;

	fake_evict(app, 100, .by = fake_root);
	fake_evict(app, 250, .by = pod);
	fake_evict(app, 150, .by = pod, .anon = true);
	fake_evict(app, 200);
	fake_evict(app, 300, .proactive = true);
	fake_model();
	causes = fake_group("/pod/app")->causes;

	assert_int_equal(fake_group("/pod/app")->nr_causes, 4);
	assert_string_equal(causes[0].kind, "ancestor_limit");
	assert_ptr_equal(causes[0].by, fake_group("/pod"));
	assert_string_equal(causes[1].kind, "proactive");
	assert_null(causes[1].by);
	assert_string_equal(causes[2].kind, "own_limit");
	assert_string_equal(causes[3].kind, "global");
	assert_int_equal(on_node(fake_group("/pod"), 0)->evicted, 400);
}

static void files_of_the_window_come_worst_first(void **state UNUSED)
{
	struct fake_cgroup *db = fake_cgroup("/db", .max = MB(32));
	struct fake_file *old = fake_file(db, "/old", .error = 9, .seeks = 50);
	const struct model *model;

	fake_thrash(db, 9000, .file = old);
	fake_thrash(db, 8000, .file = fake_file(db, "/quiet"));
	fake_start_window();
	fake_thrash(db, 10, .file = old);
	old->seeks += 4;
	fake_thrash(db, 200, .file = fake_file(db, "/new", .error = 5, .deleted = true));
	fake_evict(db, 7000, .file = fake_file(db, NULL, .inode = 77));
	model = fake_model();

	assert_int_equal(model->nr_files, 3);
	assert_string_equal(model->files[0].path, "/new");
	assert_true(model->files[0].deleted);
	assert_string_equal(model->files[1].path, "/old");
	assert_int_equal(model->files[1].refaulted, 10);
	assert_int_equal(model->files[1].evicted, 10);
	assert_int_equal(model->files[1].seeks, 4);
	assert_string_equal(model->files[2].path, "[inode 77]");
	/* A file that had its line before the window has missed no refault in the window. */
	assert_int_equal(model->files[0].error, 5);
	assert_int_equal(model->files[1].error, 0);
}

static void file_is_one_across_nodes_but_not_across_cgroups(void **state UNUSED)
{
	struct fake_cgroup *a = fake_cgroup("/a"), *b = fake_cgroup("/b");
	const struct model *model;

	fake_thrash(a, 100, .file = fake_file(a, "/lib", .inode = 5));
	fake_thrash(b, 50, .file = fake_file(b, "/lib", .inode = 5));
	fake_thrash(a, 30, .node = 1, .file = fake_file(a, "/lib", .inode = 5, .node = 1));
	model = fake_model();

	assert_int_equal(model->nr_files, 2);
	assert_ptr_equal(model->files[0].group, fake_group("/a"));
	assert_int_equal(model->files[0].refaulted, 130);
	/* Every page was read in twice, and counts once. */
	assert_int_equal(model->files[0].footprint, 130);
	assert_int_equal(model->files[1].refaulted, 50);
}

static void error_allows_for_nodes_where_a_file_has_no_line(void **state UNUSED)
{
	struct fake_cgroup *db = fake_cgroup("/db"), *web = fake_cgroup("/web");
	const struct model *model;

	fake_thrash(web, 1000, .node = 1, .file = fake_file(web, "/old", .node = 1, .error = 20));
	fake_start_window();
	fake_thrash(db, 500, .file = fake_file(db, "/one"));
	fake_thrash(db, 300, .file = fake_file(db, "/both", .inode = 600));
	fake_thrash(db, 100, .node = 1, .file = fake_file(db, "/both", .inode = 600, .node = 1));
	fake_thrash(web, 50, .file = fake_file(web, "/page", .error = 5));
	fake_thrash(web, 3, .node = 1);
	model = fake_model();

	/* No line that was replaced had more than the largest error. */
	assert_string_equal(model->files[0].path, "/one");
	assert_int_equal(model->files[0].error, 20);
	assert_int_equal(model->files[1].error, 0);
	/* Nor can it have had more than its cgroup had on that node in the window. */
	assert_int_equal(model->files[2].error, 5 + 3);
}

static void unnamed_line_adds_to_the_error_but_not_the_count(void **state UNUSED)
{
	struct fake_cgroup *db = fake_cgroup("/db");
	const struct model *model;

	fake_thrash(db, 500, .file = fake_file(db, "/table", .inode = 600));
	fake_thrash(db, 300, .file = fake_file(db, "/index", .inode = 700));
	fake_thrash(db, 15, .node = 1, .file = fake_file(db, NULL, .inode = 600, .node = 1));
	model = fake_model();

	assert_int_equal(model->files[0].refaulted, 500);
	assert_int_equal(model->files[0].error, 15);
	assert_int_equal(model->files[1].error, 0);
}

static void names_may_hold_any_byte(void **state UNUSED)
{
	static const char name[] = "/a b\t\"\\040\n\x1b[2J\xff";
	struct fake_cgroup *cgroup = fake_cgroup(name, .max = MB(8));

	fake_thrash(cgroup, 10, .file = fake_file(cgroup, name));
	assert_string_equal(fake_model()->files[0].path, name);
	assert_ptr_equal(fake_group(name)->causes[0].by, fake_group(name));
}

static void only_losses_in_the_window_count(void **state UNUSED)
{
	const struct model *model;

	fake_machine.dropped = 100;
	fake_machine.missed = 20;
	fake_machine.hook_outages = 1;
	fake_start_window();
	fake_machine.dropped += 7;
	fake_machine.missed += 2;
	model = fake_model();

	assert_int_equal(model->dropped, 7);
	assert_int_equal(model->missed, 2);
	assert_false(model->hooks_off);
}

static void hooks_that_were_off_at_any_time_show(void **state UNUSED)
{
	fake_start_window();
	fake_machine.hooks_live = 0;
	assert_true(fake_model()->hooks_off);

	fake_start_window();
	fake_machine.hooks_live = 1;
	assert_true(fake_model()->hooks_off);

	fake_start_window();
	assert_false(fake_model()->hooks_off);
	fake_machine.hook_outages++;
	assert_true(fake_model()->hooks_off);
}

/* A bucket is at most an eighth of its values wide, so its middle is off by a sixteenth at most. */
static void median_is_within_half_a_bucket(void **state UNUSED)
{
	assert_true(isnan(histogram_median(NULL)));
	random_seed(1);
	for (int round = 0; round < 1000; round++) {
		int64_t median = random_below(1LL << random_below(30)), side = random_below(100);
		struct histogram histogram = {};

		histogram.count[wst_bucket(median)]++;
		histogram.count[wst_bucket(median / 3)] += side;
		histogram.count[wst_bucket(median * 3)] += side;
		assert_near(histogram_median(&histogram), median, median / 16.0);
	}
}

static void octaves_split_at_powers_of_two(void **state UNUSED)
{
	struct histogram histogram = {};
	struct octaves octaves;

	histogram.count[wst_bucket(512)] = 1;
	histogram.count[wst_bucket(1023)] = 20;
	histogram.count[wst_bucket(1024)] = 3;
	octaves = histogram_octaves(&histogram);

	assert_int_equal(octaves.first, 10);
	assert_int_equal(octaves.last, 11);
	assert_int_equal(octaves.count[10], 21);
	assert_int_equal(octaves.count[11], 3);
	assert_int_equal(octaves.most, 21);
}

int main(void)
{
	const struct CMUnitTest model[] = {
		fake_test(one_reading_counts_since_load),
		fake_test(window_leaves_out_the_past),
		fake_test(tree_counts_add_up_the_descendants),
		fake_test(nodes_share_counts_but_not_distances),
		fake_test(removed_cgroup_leaves_its_parent_only_the_window),
		fake_test(restarted_cgroup_counts_from_zero),
		fake_test(counts_never_go_below_zero),
		fake_test(churn_loses_no_refault),
		fake_test(limit_is_the_lower_of_max_and_high),
		fake_test(causes_come_largest_first),
		fake_test(files_of_the_window_come_worst_first),
		fake_test(file_is_one_across_nodes_but_not_across_cgroups),
		fake_test(error_allows_for_nodes_where_a_file_has_no_line),
		fake_test(unnamed_line_adds_to_the_error_but_not_the_count),
		fake_test(names_may_hold_any_byte),
		fake_test(only_losses_in_the_window_count),
		fake_test(hooks_that_were_off_at_any_time_show),
		fake_test(median_is_within_half_a_bucket),
		fake_test(octaves_split_at_powers_of_two),
	};

	return cmocka_run_group_tests(model, NULL, NULL);
}
