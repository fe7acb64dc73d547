// SPDX-License-Identifier: GPL-2.0-only
/* Used and idle memory, and the limit that is advised. Documentation/idle.rst has the rules. */
#include <math.h>
#include <stdlib.h>

#include "analysis/idle.h"
#include "fake.h"

static struct idleness sum;

static int teardown(void **state)
{
	free(sum.ages);
	sum = (struct idleness) {};
	return fake_teardown(state);
}

#define idle_test(function) cmocka_unit_test_setup_teardown(function, fake_setup, teardown)

static void add_up(const char *name)
{
	const struct model *model = fake_model();

	free(sum.ages);
	sum = idleness_of(model, fake_group(name));
}

/* Assert that a cgroup has one note, which contains @part, or none for NULL. */
static void assert_note(const char *name, const char *part)
{
	const struct model *model = fake_model();
	char *notes[MAX_IDLE_NOTES];

	assert_int_equal(idle_notes(model, fake_group(name), notes), !!part);
	if (!part)
		return;
	assert_contains(notes[0], part);
	free(notes[0]);
}

/* The first pass only clears accessed bits, so it cannot tell what is in use. */
static void ages_take_two_passes(void **state UNUSED)
{
	fake_resident(fake_cgroup("/web"), 1, .file = 100);
	fake_machine.aging_first_pass = 1;
	fake_machine.aging_passes = 1;
	assert_false(fake_model()->aged);
	assert_int_equal(fake_group("/web")->idle, 0);

	fake_machine.aging_passes = 2;
	assert_true(fake_model()->aged);
	assert_int_equal(fake_group("/web")->idle, 100);
}

static void used_means_used_within_the_window(void **state UNUSED)
{
	struct fake_cgroup *web = fake_cgroup("/web");

	fake_machine.aging_first_pass = 1;
	fake_machine.aging_passes = 5;
	fake_start_window();
	fake_machine.aging_passes = 7;
	fake_resident(web, 7, .anon = MB_PAGES(1), .text = MB_PAGES(2));
	/* The window may be longer than the ten minutes that apply without one. */
	fake_resident(web, 6, .file = MB_PAGES(4), .idle_ms = 3600000);
	fake_resident(web, 5, .file = MB_PAGES(8), .text = MB_PAGES(16), .idle_ms = 7200000);
	add_up("/web");

	assert_near(sum.used[KIND_ANON], MB(1), 0);
	assert_near(sum.used[KIND_TEXT], MB(2), 0);
	assert_near(sum.used[KIND_FILE], MB(4), 0);
	assert_near(sum.idle[KIND_FILE], MB(8), 0);
	assert_near(sum.all_used, MB(7), 0);
	assert_near(sum.all_idle, MB(24), 0);
}

/* Aging that is turned on again dates every page to its first pass, whether used or not. */
static void first_pass_after_a_restart_is_no_use(void **state UNUSED)
{
	struct fake_cgroup *web = fake_cgroup("/web");

	fake_start_aged_window();
	fake_machine.aging_first_pass = 7;
	fake_machine.aging_passes = 8;
	fake_resident(web, 8, .file = MB_PAGES(1));
	fake_resident(web, 7, .file = MB_PAGES(2));
	add_up("/web");

	assert_near(sum.all_used, MB(1), 0);
	assert_near(sum.all_idle, MB(2), 0);
}

static void without_a_window_idle_means_ten_minutes(void **state UNUSED)
{
	struct fake_cgroup *web = fake_cgroup("/web");

	fake_machine.aging_first_pass = 1;
	fake_machine.aging_passes = 30;
	fake_resident(web, 21, .file = MB_PAGES(1), .idle_ms = 599999);
	fake_resident(web, 20, .file = MB_PAGES(2), .idle_ms = 600000);
	add_up("/web");

	assert_near(sum.all_used, MB(1), 0);
	assert_near(sum.all_idle, MB(2), 0);
}

static void ages_of_a_subtree_merge_by_pass(void **state UNUSED)
{
	struct fake_cgroup *pod = fake_cgroup("/pod"), *app = fake_cgroup("/pod/app");

	fake_start_aged_window();
	fake_resident(pod, IDLE_PASS, .file = 1);
	fake_resident(app, USED_PASS, .file = 20);
	fake_resident(app, IDLE_PASS, .file = 300);
	fake_resident(app, IDLE_PASS, .file = 4000, .node = 1);
	fake_resident(fake_cgroup("/other"), IDLE_PASS, .file = 50000);
	add_up("/pod");

	assert_int_equal(sum.nr_ages, 2);
	assert_int_equal(sum.ages[0].pages[KIND_FILE], 20);
	assert_int_equal(sum.ages[1].pages[KIND_FILE], 4301);
	assert_near(sum.all_idle, 4301 * PAGE, 0);
}

/* 95M in use, 10% more, 2M, and 7M of kernel memory are 113.5M, which is rounded up. */
static void advised_limit_holds_what_cannot_go(void **state UNUSED)
{
	struct fake_cgroup *web = fake_cgroup("/web", .usage = MB(95 + 40 + 300 + 7), .swap = true);

	fake_start_aged_window();
	fake_resident(web, USED_PASS, .anon = MB_PAGES(45), .file = MB_PAGES(50));
	fake_resident(web, IDLE_PASS, .anon = MB_PAGES(40), .file = MB_PAGES(300));
	add_up("/web");
	assert_near(sum.kernel, MB(7), 0);
	assert_near(sum.advised, MB(114), 0);

	web->swap = false;
	add_up("/web");
	assert_near(sum.advised, MB(114 + 40), 0);

	/* The usage is read after the pass, and may have fallen since. */
	web->usage = MB(10);
	add_up("/web");
	assert_near(sum.advised, MB(107 + 40), 0);
}

/* Each sixth of the window finds @first times @ratio to the power of its age, in megabytes. */
static void use_in_sixths(double first, double ratio)
{
	struct fake_cgroup *db;

	fake_reset();
	db = fake_cgroup("/db");
	fake_start_aged_window();
	for (int age = 0; age < 6; age++)
		fake_resident(db, USED_PASS - age, .idle_ms = age * FAKE_SECONDS * 1000 / 6,
			      .file = (int64_t)(MB_PAGES(first) * pow(ratio, age)));
	fake_resident(db, IDLE_PASS, .idle_ms = FAKE_SECONDS * 1000, .file = MB_PAGES(500));
	add_up("/db");
}

/* Under uniform reads, each sixth finds the same share of the pages that are still unseen. */
static void advice_holds_all_that_uniform_reads_use(void **state UNUSED)
{
	int advised = 0;

	for (int percent = 5; percent < 100; percent += 5) {
		use_in_sixths(2 * percent, 1 - percent / 100.0);
		assert_int_equal(sum.levelling, sum.advised ? LEVELLED_OFF : STILL_GROWING);
		assert_note("/db", sum.advised ? NULL : "has not levelled off");
		assert_true(!sum.advised || sum.advised >= MB(200));
		advised += sum.advised > 0;
	}
	/* Use has levelled off if 0.3 to the power of 4 is all that the oldest third can add. */
	assert_in_range(advised, 5, 6);
}

static void no_advice_while_a_limit_evicts_what_is_used(void **state UNUSED)
{
	struct fake_cgroup *db = fake_cgroup("/db", .max = MB(64));

	fake_start_aged_window();
	fake_resident(db, USED_PASS, .file = MB_PAGES(60));
	fake_thrash(db, MB_PAGES(100), .proactive = true);
	add_up("/db");
	assert_true(sum.advised > MB(60));
	fake_thrash(db, MB_PAGES(100));
	add_up("/db");
	assert_true(sum.levelling == REFAULTING && !sum.advised);
}

static double advice_after_usage(int64_t first, int64_t second)
{
	struct swing swing = {};
	struct snapshot *snapshot = fake_snapshot();
	struct model model;

	swing_note(&swing, first);
	swing_note(&swing, second);
	swing_attach(&swing, "/make", &snapshot->end);
	assert_true(model_build(&model, snapshot));
	free(sum.ages);
	sum = idleness_of(&model, model_group(&model, "/make"));
	model_free(&model);
	return sum.advised;
}

static void memory_that_came_and_went_is_in_use(void **state UNUSED)
{
	struct fake_cgroup *make = fake_cgroup("/make", .usage = MB(15));

	fake_start_aged_window();
	fake_resident(make, USED_PASS, .file = MB_PAGES(15));
	assert_near(advice_after_usage(MB(15), MB(55)), MB(63), 0);
	/* What is still there has its age, and what only went was not taken in the window. */
	assert_near(advice_after_usage(MB(5), MB(15)), MB(19), 0);
	assert_near(advice_after_usage(MB(90), MB(55)), MB(19), 0);
	fake_evict(make, MB_PAGES(40), .proactive = true);
	assert_near(advice_after_usage(MB(15), MB(55)), MB(19), 0);
}

static void two_passes_cannot_show_levelling_off(void **state UNUSED)
{
	fake_start_aged_window();
	fake_machine.aging_passes = IDLE_PASS + 2;
	fake_resident(fake_cgroup("/db"), IDLE_PASS + 2, .file = MB_PAGES(60),
		      .idle_ms = FAKE_SECONDS * 1000);
	assert_note("/db", "too few passes");
}

static void notes_say_when_the_advice_may_be_low(void **state UNUSED)
{
	struct fake_cgroup *web = fake_cgroup("/web", .max = MB(64));

	fake_start_aged_window();
	fake_thrash(web, MB_PAGES(3));
	assert_note("/web", NULL);
	fake_thrash(web, MB_PAGES(1));
	assert_note("/web", "It refaulted");

	fake_cgroup("/quiet");
	fake_machine.aging_secondary_mmus = 3;
	assert_note("/quiet", "3 processes share memory with a KVM guest");
	fake_machine.aging_secondary_mmus = 0;
	fake_machine.aging_missed = 1;
	assert_note("/quiet", "Aging missed");
}

static void note_warns_of_mglru_on_several_nodes(void **state UNUSED)
{
	struct fake_cgroup *web = fake_cgroup("/web", .mglru = true);

	fake_start_aged_window();
	fake_resident(web, USED_PASS, .file = MB_PAGES(50), .node = 0);
	fake_resident(web, IDLE_PASS, .file = MB_PAGES(50), .node = 0);
	fake_resident(web, USED_PASS, .file = 3, .node = 1);
	assert_note("/web", NULL);

	fake_resident(web, IDLE_PASS, .file = MB_PAGES(50), .node = 1);
	assert_note("/web", "another NUMA node");
	web->mglru = false;
	assert_note("/web", NULL);
}

static void note_warns_of_a_limit_that_needs_swapping(void **state UNUSED)
{
	struct fake_cgroup *web = fake_cgroup("/web", .swap = true);

	fake_start_aged_window();
	fake_resident(web, USED_PASS, .anon = MB_PAGES(50));
	fake_resident(web, IDLE_PASS, .anon = MB_PAGES(5), .file = MB_PAGES(300));
	assert_note("/web", NULL);

	fake_resident(web, IDLE_PASS, .anon = MB_PAGES(5));
	assert_note("/web", "lower memory.high first");
	web->swap = false;
	assert_note("/web", NULL);
}

int main(void)
{
	const struct CMUnitTest idle[] = {
		idle_test(ages_take_two_passes),
		idle_test(used_means_used_within_the_window),
		idle_test(first_pass_after_a_restart_is_no_use),
		idle_test(without_a_window_idle_means_ten_minutes),
		idle_test(ages_of_a_subtree_merge_by_pass),
		idle_test(advised_limit_holds_what_cannot_go),
		idle_test(advice_holds_all_that_uniform_reads_use),
		idle_test(no_advice_while_a_limit_evicts_what_is_used),
		idle_test(memory_that_came_and_went_is_in_use),
		idle_test(two_passes_cannot_show_levelling_off),
		idle_test(notes_say_when_the_advice_may_be_low),
		idle_test(note_warns_of_mglru_on_several_nodes),
		idle_test(note_warns_of_a_limit_that_needs_swapping),
	};

	return cmocka_run_group_tests(idle, NULL, NULL);
}
