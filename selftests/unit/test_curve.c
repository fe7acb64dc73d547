// SPDX-License-Identifier: GPL-2.0-only
/*
 * Sizing: the refaults that are predicted for a higher limit.
 *
 * The tests run a workload through an exact LRU, and report its evictions and refault
 * distances to the made-up machine. The prediction from those is compared with what
 * theory or a second run gives. MAX_ERROR is a little under the target for real workloads.
 */
#include <math.h>
#include <stdlib.h>

#include "analysis/curve.h"
#include "fake.h"

#define MAX_ERROR	0.035
/* The pages that a workload uses, and their size. */
#define PAGES		4096
#define ALL		((double)PAGES * PAGE)
/* Accesses before the window, to fill the cache, and within it. */
#define WARM_UP		(10 * PAGES)
#define ACCESSES	(40 * PAGES)

static struct curve curve;

static int teardown(void **state)
{
	curve_free(&curve);
	curve = (struct curve) {};
	return fake_teardown(state);
}

#define curve_test(function) cmocka_unit_test_setup_teardown(function, fake_setup, teardown)

static void build_curve(const char *name)
{
	const struct model *model = fake_model();

	curve_free(&curve);
	curve_build(&curve, model, binding_limit(model, fake_group(name)));
}

static int loop(int step)
{
	return step % PAGES;
}

static int uniform(int step UNUSED)
{
	return (int)random_below(PAGES);
}

/* Half of the accesses go to an eighth of the pages. */
static int skewed(int step UNUSED)
{
	return (int)(PAGES * pow((double)random_below(1 << 20) / (1 << 20), 3));
}

/**
 * struct workload - how run_lru() runs
 * @page: gives the page for each step
 * @nodes: the pages and the limit are split evenly over this many nodes, or over 1
 * @activations: how many come with each eviction; they change nothing but the nonresident age
 * @file: the file that the pages belong to, or NULL
 */
struct workload {
	int (*page)(int step);
	int nodes;
	int activations;
	struct fake_file *file;
};

#define run_lru(cgroup, pattern, ...) \
	run_workload(cgroup, &(struct workload) { .page = (pattern), __VA_ARGS__ })

/*
 * Run at the cgroup's limit, and return the refaults in the window. The least recently
 * used page is the one of the earliest step whose page has not been used again since.
 */
static int64_t run_workload(struct fake_cgroup *cgroup, const struct workload *work)
{
	static int page_at[WARM_UP + ACCESSES];
	struct { int last_step; bool resident; int64_t timestamp; } pages[PAGES] = {};
	int nodes = work->nodes ?: 1, resident[FAKE_NODES] = {}, oldest[FAKE_NODES] = {};
	int64_t refaults = 0;

	random_seed(1);
	for (int step = 0; step < WARM_UP + ACCESSES; step++) {
		int page = work->page(step), node = page % nodes, victim;

		if (step == WARM_UP)
			fake_start_window();
		page_at[step] = page;
		pages[page].last_step = step;
		if (pages[page].resident)
			continue;
		pages[page].resident = true;
		if (pages[page].timestamp) {
			fake_refault(cgroup, 1, .node = node, .file = work->file, .distance =
				     fake_nonresident_age(cgroup, node) - pages[page].timestamp);
			refaults += step >= WARM_UP;
		}
		if (++resident[node] <= cgroup->max / fake_machine.page_size / nodes)
			continue;
		do
			victim = page_at[oldest[node]++];
		while (victim % nodes != node || pages[victim].last_step != oldest[node] - 1);
		pages[victim].resident = false;
		resident[node]--;
		fake_evict(cgroup, 1, .node = node, .file = work->file);
		fake_activate(cgroup, node, work->activations);
		pages[victim].timestamp = fake_nonresident_age(cgroup, node);
	}
	return refaults;
}

static void assert_predicts(double limit, double truth)
{
	struct estimate ratio = curve_ratio(&curve, limit);

	assert_near(ratio.value, truth, MAX_ERROR);
	assert_between(truth, ratio.low, ratio.high);
}

/* Uniform accesses to W pages, of which L are cached, miss 1 - L/W of the time. */
static void assert_curve_of_uniform(double all)
{
	for (int eighths = 5; eighths <= 8; eighths++)
		assert_predicts(all * eighths / 8, (1 - eighths / 8.0) / (1 - curve.limit / all));
}

static void uniform_refaults_fall_in_a_straight_line(void **state UNUSED)
{
	struct fake_cgroup *db = fake_cgroup("/db", .max = ALL / 2);

	assert_near(run_lru(db, uniform), ACCESSES / 2, ACCESSES / 100);
	build_curve("/db");
	assert_curve_of_uniform(ALL);
	assert_false(curve.too_short);

	db->mglru = true;
	build_curve("/db");
	assert_curve_of_uniform(ALL);
}

static void memory_to_add_covers_the_truth(void **state UNUSED)
{
	run_lru(fake_cgroup("/db", .max = ALL / 4), uniform);
	build_curve("/db");
	for (int percent = 10; percent <= 90; percent += 20) {
		struct estimate extra = curve_extra(&curve, percent / 100.0);
		double truth = ALL * 3 / 4 * percent / 100;

		assert_near(extra.value, truth, MAX_ERROR * ALL * 3 / 4);
		assert_between(truth, extra.low, extra.high);
	}
}

/* Under LRU a loop misses every time until all of it fits. A bucket is up to an eighth wide. */
static void loop_is_a_cliff(void **state UNUSED)
{
	double lacking = ALL / 5;

	assert_int_equal(run_lru(fake_cgroup("/db", .max = ALL - lacking), loop), ACCESSES);
	build_curve("/db");
	assert_predicts(ALL - lacking / 2, 1);
	assert_predicts(ALL + lacking / 8, 0);
	assert_near(curve_extra(&curve, 0.9).value, lacking, lacking / 8);
}

static void skewed_workload_matches_its_reruns(void **state UNUSED)
{
	double observed = (double)run_lru(fake_cgroup("/db", .max = ALL / 4), skewed);

	build_curve("/db");
	for (int eighths = 3; eighths <= 7; eighths += 2) {
		struct fake_cgroup *rerun = fake_cgroup("/rerun", .max = ALL * eighths / 8);

		assert_predicts(rerun->max, run_lru(rerun, skewed) / observed);
		fake_remove(rerun);
	}
}

/*
 * Half of the evicted pages return at a near distance, and half at a far one. The last
 * evictions have had no time to return, so fewer than half are seen at either. A far
 * page needs room for all pages up to the near distance, and for half of them beyond it.
 */
static void last_evictions_have_had_no_time_to_return(void **state UNUSED)
{
	/* Both distances lie in the middle of a bucket. */
	const int64_t evicted = 49152, near = 17408, far = 43008;
	const int64_t seen_near = (evicted - near) / 2, seen_far = (evicted - far) / 2;
	struct fake_cgroup *db = fake_cgroup("/db", .max = MB(32));
	double need = (near + (far - near) / 2) * PAGE;

	fake_evict(db, evicted);
	fake_refault(db, seen_near, .distance = near);
	fake_refault(db, seen_far, .distance = far);
	build_curve("/db");
	assert_near(curve_extra(&curve, (seen_near + seen_far / 2.0) / curve.refaults).value, need,
		    need / 16);
}

/* Activations lengthen the distances, but evict nothing. */
static void activations_need_no_memory(void **state UNUSED)
{
	run_lru(fake_cgroup("/db", .max = ALL / 2), uniform, .activations = 2);
	build_curve("/db");
	assert_curve_of_uniform(ALL);
}

/* Each node sees half of the distance, and needs its own share of the new memory. */
static void needs_of_nodes_add_up(void **state UNUSED)
{
	run_lru(fake_cgroup("/db", .max = ALL / 2), uniform, .nodes = 2);
	build_curve("/db");
	assert_curve_of_uniform(ALL);
}

static void sizes_follow_the_page_size(void **state UNUSED)
{
	fake_machine.page_size = 16 * PAGE;
	run_lru(fake_cgroup("/db", .max = 16 * ALL / 2), uniform);
	build_curve("/db");
	assert_curve_of_uniform(16 * ALL);
}

/* Both LRUs keep much of a one-pass scan out of new memory, so it counts for less. */
static void known_scan_lowers_the_need(void **state UNUSED)
{
	struct fake_cgroup *db = fake_cgroup("/db", .max = MB(32));
	struct fake_file *scan = fake_file(db, "/backup");
	double under_lru;

	fake_thrash(db, 100000, .distance = 4096);
	fake_evict(db, 100000);
	build_curve("/db");
	under_lru = curve_extra(&curve, 0.5).value;
	assert_near(curve.scan, 0, 0);

	scan->evicted = 100000;
	build_curve("/db");
	assert_near(curve.scan, 0.5, 0.02);
	/* Of the pages in that distance, half are the workload's own, and need room in any case. */
	assert_between(curve_extra(&curve, 0.5).value, under_lru / 2, under_lru * 0.9);
}

/* At three quarters of the file, half of the waits are left, and the cache has grown by half. */
static void readahead_changes_the_pages_but_not_the_waits(void **state UNUSED)
{
	struct fake_cgroup *db = fake_cgroup("/db", .max = ALL / 2);
	struct fake_file *file = fake_file(db, "/table");
	int64_t refaults = run_lru(db, uniform, .file = file);

	fake_machine.readahead_columns = true;
	/* With no seeks it is a stream. */
	file->refaulted_ahead = refaults / 4;
	build_curve("/db");
	assert_curve_of_uniform(ALL);

	file->seeks = refaults / 2;
	file->partial_readaheads = refaults / 16;
	build_curve("/db");
	assert_predicts(ALL * 3 / 4, 0.5 * (0.75 + 0.25 * 1.5 * 1.5));
	assert_near(curve_at(&curve, ALL * 3 / 4).waits / curve_at(&curve, ALL / 2).waits, 0.5,
		    MAX_ERROR);
	/* Room for the whole file still stops nearly all refaults. */
	assert_predicts(ALL * 1.1, 0);

	file->refaulted_ahead = refaults * 31 / 32;
	file->read_arounds = refaults / 8;
	build_curve("/db");
	assert_predicts(ALL * 3 / 4, 0.5 * sqrt(0.5));
}

static void no_prediction_without_evidence(void **state UNUSED)
{
	struct fake_cgroup *db = fake_cgroup("/db", .max = MB(32));

	fake_evict(db, 50000);
	build_curve("/db");
	assert_true(isnan(curve_ratio(&curve, MB(64)).value));
	assert_near(curve_extra(&curve, 0.9).high, 0, 0);

	fake_refault(db, 5000, .distance = 100);
	build_curve("/db");
	assert_true(isnan(curve_ratio(&curve, MB(32) - PAGE).value));
	assert_near(curve_ratio(&curve, MB(32)).low, 1, 0);
}

static void any_curve_falls_and_stays_in_its_range(void **state UNUSED)
{
	for (int seed = 0; seed < 100; seed++) {
		struct fake_cgroup *db;
		double last = 1;

		fake_reset();
		random_seed(seed);
		db = fake_cgroup("/db", .max = MB(32), .mglru = seed % 2);
		fake_evict(db, random_below(100000), .file = fake_file(db, "/scan"));
		fake_activate(db, 0, random_below(100000));
		for (int64_t i = random_below(8); i >= 0; i--)
			fake_thrash(db, 1 + random_below(30000), .node = i % FAKE_NODES,
				    .distance = random_below(1 << (i + 8)));
		build_curve("/db");

		for (int64_t extra = PAGE; extra <= MB(1 << 16); extra += extra / 16) {
			struct estimate ratio = curve_ratio(&curve, MB(32) + extra);

			assert_between(ratio.value, 0, last + 1e-9);
			assert_between(ratio.low, 0, ratio.value);
			assert_between(ratio.value, ratio.low, ratio.high);
			last = ratio.value;
		}
		assert_near(last, 0, 0);
		for (int percent = 10; percent < 100; percent += 40) {
			struct estimate extra = curve_extra(&curve, percent / 100.0);

			assert_between(extra.value, extra.low, extra.high);
			assert_between(curve_ratio(&curve, MB(32) + extra.value).value, 0,
				       1 - percent / 100.0 + 1e-9);
		}
	}
}

/* Assert that the curve for a cgroup has one note, which contains @part, or none for NULL. */
static void assert_note(const char *name, const char *part)
{
	char *notes[MAX_CURVE_NOTES];

	build_curve(name);
	assert_int_equal(curve_notes(&curve, fake_group(name), notes), !!part);
	if (!part)
		return;
	assert_contains(notes[0], part);
	free(notes[0]);
}

static void limit_that_evicts_most_is_sized(void **state UNUSED)
{
	struct fake_cgroup *pod = fake_cgroup("/pod", .max = MB(64));
	struct fake_cgroup *app = fake_cgroup("/pod/app", .max = MB(32));

	fake_thrash(fake_cgroup("/other", .max = MB(8)), 900000);
	fake_thrash(app, 10000);
	assert_note("/pod/app", NULL);
	assert_note("/pod", "descendant /pod/app");
	assert_near(curve.limit, MB(32), 0);

	fake_thrash(app, 20000, .by = pod);
	assert_note("/pod/app", "ancestor /pod");
	assert_near(curve.limit, MB(64), 0);
	assert_int_equal(curve.refaults, 20000);

	fake_thrash(app, 30000, .by = fake_root);
	assert_note("/pod/app", "The machine is short");
	assert_near(curve.limit, FAKE_RAM, 0);
}

static void short_window_is_admitted(void **state UNUSED)
{
	struct fake_cgroup *db = fake_cgroup("/db", .max = MB(32));

	fake_evict(db, 9000);
	fake_thrash(db, 999, .distance = 100);
	assert_note("/db", "too short");
	fake_thrash(db, 1, .distance = 100);
	assert_note("/db", NULL);

	/* More than 5% may not come from further back than half of the 10,000 evictions. */
	fake_refault(db, 50, .distance = 6000);
	assert_note("/db", NULL);
	fake_refault(db, 5, .distance = 6000);
	assert_note("/db", "too short");
}

static void dropped_shadows_are_admitted(void **state UNUSED)
{
	struct fake_cgroup *db = fake_cgroup("/db", .max = MB(32));

	fake_evict(db, 100000);
	fake_refault(db, 50000, .distance = 100);
	assert_note("/db", NULL);
	fake_machine.dropped = 40000;
	assert_note("/db", "beyond our reach");

	/* If all evicted pages were seen to return, the dropped shadows were another cgroup's. */
	fake_refault(db, 50000, .distance = 100);
	assert_note("/db", NULL);
}

int main(void)
{
	const struct CMUnitTest sizing[] = {
		curve_test(uniform_refaults_fall_in_a_straight_line),
		curve_test(memory_to_add_covers_the_truth),
		curve_test(loop_is_a_cliff),
		curve_test(skewed_workload_matches_its_reruns),
		curve_test(last_evictions_have_had_no_time_to_return),
		curve_test(activations_need_no_memory),
		curve_test(needs_of_nodes_add_up),
		curve_test(sizes_follow_the_page_size),
		curve_test(known_scan_lowers_the_need),
		curve_test(readahead_changes_the_pages_but_not_the_waits),
		curve_test(no_prediction_without_evidence),
		curve_test(any_curve_falls_and_stays_in_its_range),
		curve_test(limit_that_evicts_most_is_sized),
		curve_test(short_window_is_admitted),
		curve_test(dropped_shadows_are_admitted),
	};

	return cmocka_run_group_tests(sizing, NULL, NULL);
}
