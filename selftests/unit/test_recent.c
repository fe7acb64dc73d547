// SPDX-License-Identifier: GPL-2.0-only
/* The past that a live wstrack top keeps: its bounds, its sparklines, and stepping through it. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "output/screen_time.h"
#include "unit.h"

#define STEP_MS	2000

static struct view view;
static int64_t load_ms, now_ms, refaults;
static const char *cgroup;

/* After @ms, in which the cgroup refaulted @pages, take a reading. */
static void pass(int64_t ms, int64_t pages, bool hooks_off)
{
	struct activity reading;
	char *text;

	now_ms += ms;
	refaults += pages;
	text = xprintf("window\nstart_ms end_ms loaded_ms page_size bytes shadows hooks_off dropped missed hook_outages episodes_lost\n"
		       "%" PRId64 " %" PRId64 " 1 4096 0 0 %d 0 0 0 0\n\n"
		       "periods\ncgroup number id start_ms first_ms last_ms end_ms recent recent_ms state tallies\n"
		       "%s 1 7 0 0 0 %" PRId64 " 0 0 live refault_file=%" PRId64 "\n\n",
		       load_ms, now_ms, hooks_off, cgroup, now_ms, refaults);
	assert_null(activity_parse(&reading, text));
	recent_add(&view.recent, &reading);
	free(text);
}

/* The first reading has a long past, which is in no step. */
static int begin(void **state UNUSED)
{
	static const struct window_params params;

	view = (struct view) { .params = &params, .step_ms = STEP_MS };
	cgroup = "/db";
	pass(1000000, 1000000, false);
	return 0;
}

static int end(void **state UNUSED)
{
	view_end(&view);
	return 0;
}

/* The tests run in the C locale, so this is in ASCII. */
static struct sparkline latest(int cells)
{
	struct sparkline line;
	struct strip strip;

	recent_strip(&view.recent, view.recent.end - 1, STEP_MS, &strip);
	strip_sort(&strip);
	line = sparkline_of(&strip, "/db", cells);
	strip_free(&strip);
	return line;
}

static int64_t refaults_shown(void)
{
	struct model model;
	struct strip strip;
	int64_t pages;

	view_build(&view, &model, &strip);
	pages = refaults_of(model.groups->tree);
	model_free(&model);
	strip_free(&strip);
	return pages;
}

static void each_step_is_one_cell_at_its_rate(void **state UNUSED)
{
	assert_string_equal(latest(3).text, "   ");
	pass(2100, 840, false);
	pass(1900, 0, false);
	pass(8000, 1600, false);
	pass(2000, 1, false);
	assert_string_equal(latest(6).text, "  #_=.");
	assert_near(latest(6).peak, 400 * PAGE, 2000);
}

static void setting_the_clock_changes_no_rate(void **state UNUSED)
{
	pass(STEP_MS, 800, false);
	load_ms += 3600000;
	now_ms += 3600000;
	pass(STEP_MS, 800, false);
	assert_string_equal(latest(2).text, "##");
}

static void time_without_hooks_is_a_gap(void **state UNUSED)
{
	pass(STEP_MS, 0, false);
	pass(STEP_MS, 0, true);
	pass(STEP_MS, 0, false);
	pass(STEP_MS, 0, false);
	assert_string_equal(latest(4).text, "_??_");
}

static void steps_go_back_and_forth(void **state UNUSED)
{
	view_move(&view, -1);
	assert_false(view.stepping);
	for (int i = 1; i <= 5; i++)
		pass(STEP_MS, i, false);
	view_move(&view, -1);
	assert_int_equal(refaults_shown(), 4);
	pass(STEP_MS, 6, false);
	assert_int_equal(refaults_shown(), 4);
	view_move(&view, -10);
	assert_int_equal(refaults_shown(), 1);
	view_move(&view, 5);
	assert_int_equal(refaults_shown(), 6);
	view_move(&view, 1);
	assert_false(view.stepping);
}

static void the_oldest_steps_go(void **state UNUSED)
{
	for (int i = 1; i <= RECENT_STEPS + 10; i++)
		pass(STEP_MS, i, false);
	view_move(&view, -2 * RECENT_STEPS);
	assert_int_equal(refaults_shown(), 11);
}

static void large_steps_go_sooner(void **state UNUSED)
{
	char *name = xprintf("/%0*d", 1 << 19, 0);

	cgroup = name;
	for (int i = 0; i < 40; i++)
		pass(STEP_MS, 1, false);
	/* A step holds the name twice, so it takes 1M. */
	assert_between(view.recent.end - view.recent.first, 30, 33);
	free(name);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup_teardown(each_step_is_one_cell_at_its_rate, begin, end),
		cmocka_unit_test_setup_teardown(setting_the_clock_changes_no_rate, begin, end),
		cmocka_unit_test_setup_teardown(time_without_hooks_is_a_gap, begin, end),
		cmocka_unit_test_setup_teardown(steps_go_back_and_forth, begin, end),
		cmocka_unit_test_setup_teardown(the_oldest_steps_go, begin, end),
		cmocka_unit_test_setup_teardown(large_steps_go_sooner, begin, end),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
