// SPDX-License-Identifier: GPL-2.0-only
/* Sizing from a replay: the limits that are swept, when the replay is believed, and the budget. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/curve.h"
#include "fake.h"
#include "recorded.h"
#include "replay/sweep.h"

static struct curve curve;
static char *table;

static int setup(void **state)
{
	return input_setup(state) ?: fake_setup(state);
}

static int teardown(void **state)
{
	curve_free(&curve);
	curve = (struct curve) {};
	free(table);
	table = NULL;
	return input_teardown(state) ?: fake_teardown(state);
}

#define sizing_test(function) cmocka_unit_test_setup_teardown(function, setup, teardown)

static void build_curve(void)
{
	const struct model *model;

	fake_machine.replayed = table;
	model = fake_model();
	curve_free(&curve);
	curve_build(&curve, model, limit_to_size(model, fake_group("/a b")));
}

/* Record uniform reads of @bytes under a limit of 4M, and report the misses of that as real. */
static int64_t sweep_uniform(int64_t bytes, unsigned int flags)
{
	const int reads = 20000, pages = (int)(bytes / PAGE);
	int64_t refaults = (int64_t)(reads * fmax(1 - (double)MB(4) / (double)bytes, 0));

	start_recording(.extents = 1, .extent = 8);
	record(WST_EVENT_PRESENT, 0, bytes < MB(4) ? pages : MB_PAGES(4), .flags = flags);
	if (bytes > MB(4))
		record(WST_EVENT_EVICTED, MB_PAGES(4), pages - MB_PAGES(4));
	record(WST_EVENT_POLLED, 0, 0);
	random_seed(1);
	for (int i = 0; i < reads; i++)
		record(flags ? WST_EVENT_TOUCH : WST_EVENT_REQUEST, random_below(pages), 1,
		       .flags = flags | WST_EVENT_RANDOM);
	record(WST_EVENT_TOTALS, refaults, 0, .object = reads);
	recording_finish(&writer);
	table = sweep_recording(input_path, NULL, (struct limits) {});
	return refaults;
}

static void curve_lies_on_both_sides_of_the_limit(void **state UNUSED)
{
	fake_thrash(fake_cgroup("/a b", .max = MB(4)), sweep_uniform(MB(12), 0), .distance = 1);
	build_curve();
	assert_non_null(curve.replayed);
	for (int megabytes = 1; megabytes <= 14; megabytes++) {
		struct estimate ratio = curve_ratio(&curve, MB(megabytes));
		double truth = fmax(12 - megabytes, 0) / 8;

		assert_near(ratio.value, truth, 0.025);
		assert_between(truth, ratio.low, ratio.high);
	}
	assert_near(curve_extra(&curve, 0.5).value, MB(4), MB(1) / 4);
	assert_true(isnan(curve_ratio(&curve, MB(1) / 2).value));
}

static void cgroup_without_refaults_has_a_miss_ratio(void **state UNUSED)
{
	fake_cgroup("/a b", .max = MB(4));
	sweep_uniform(MB(2), 0);
	build_curve();
	/* Reclaim frees a batch at a time, so on average half a batch of the limit is empty. */
	assert_near(curve_at(&curve, MB(1)).miss_ratio, (256 + RECLAIM_PAGES / 2) / 512.0, 0.01);
	assert_near(curve_at(&curve, MB(1)).waits, 20000 * curve_at(&curve, MB(1)).miss_ratio, 1);
	assert_true(isnan(curve_at(&curve, MB(1)).ratio.value));
	assert_near(curve_at(&curve, MB(3)).refaults, 0, 0);
}

static void anon_without_swap_is_killed_below_its_size(void **state UNUSED)
{
	fake_cgroup("/a b", .max = MB(4));
	sweep_uniform(MB(2), WST_EVENT_ANON);
	build_curve();
	assert_true(curve_at(&curve, MB(2) - PAGE).killed);
	assert_true(isnan(curve_at(&curve, MB(2) - PAGE).refaults));
	assert_false(curve_at(&curve, MB(2)).killed);
}

static void assert_shadows_answer(const char *why)
{
	char *sentence;

	build_curve();
	sentence = curve_method(&curve);
	assert_null(curve.replayed);
	assert_contains(sentence, why);
	free(sentence);
}

static void replay_that_disagrees_is_not_used(void **state UNUSED)
{
	struct fake_cgroup *db = fake_cgroup("/a b", .max = MB(4));
	int64_t refaults = sweep_uniform(MB(12), 0);

	fake_thrash(db, refaults / 2);
	assert_shadows_answer("of refaults where the limit caused");
	fake_thrash(db, refaults / 2);
	db->max = MB(5);
	assert_shadows_answer("the limit is not the one");
	db->max = MB(4);
	fake_thrash(db, 2 * refaults, .by = fake_root);
	assert_shadows_answer("another limit has evicted");
	free(table);
	table = sweep_failure("/a b", "it is busy");
	assert_shadows_answer("from the shadows, since it is busy.");
}

/* Of 60 s, 13,333 waits of 3 ms take 40. With 20 s of work, a tenth is 740 waits, at 11.56M. */
static void budget_is_a_share_of_the_time_at_that_limit(void **state UNUSED)
{
	fake_thrash(fake_cgroup("/a b", .max = MB(4)), sweep_uniform(MB(12), 0), .distance = 1);
	build_curve();
	assert_true(isnan(curve_budget(&curve, 0.1).value));

	curve.costs =
		(struct refault_costs) { .per_wait = { NAN, 0.003 }, .stall = 40, .busy = 20 };
	assert_near(curve_at(&curve, MB(8)).stall.value, 20, 1);
	assert_near(curve_at(&curve, MB(8)).lost, 0.5, 0.02);
	assert_near(curve_budget(&curve, 0.1).value, MB(12) - MB(8) * 740.0 / 13333, MB(1) / 8);
	assert_near(curve_budget(&curve, 0.7).value, MB(12) - MB(8) * 15555.0 / 13333, MB(1) / 4);
}

static void damaged_table_is_refused(void **state UNUSED)
{
	struct replayed replayed;
	char error[192];

	sweep_uniform(MB(2), 0);
	/* Give the last run a lower limit than the one before. */
	((char *)memrchr(table, '\n', strlen(table) - 1))[1] = '0';
	assert_false(replayed_parse(&replayed, table, error, sizeof(error)));
	assert_contains(error, "limit");
	free(replayed.runs);
}

int main(void)
{
	const struct CMUnitTest sizing[] = {
		sizing_test(curve_lies_on_both_sides_of_the_limit),
		sizing_test(cgroup_without_refaults_has_a_miss_ratio),
		sizing_test(anon_without_swap_is_killed_below_its_size),
		sizing_test(replay_that_disagrees_is_not_used),
		sizing_test(budget_is_a_share_of_the_time_at_that_limit),
		sizing_test(damaged_table_is_refused),
	};

	return cmocka_run_group_tests(sizing, NULL, NULL);
}
