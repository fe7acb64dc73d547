// SPDX-License-Identifier: GPL-2.0-only
/* The control law of wstrack fit, against recordings that are replayed in a simulated cgroup. */
#include <math.h>

#include "fit_box.h"
#include "recorded.h"

#define DISK	0.01
#define FLASH	2e-4
#define ZRAM	1e-5

/* Pages from @first that are used at random, @rate times a second, @from one second @to another. */
struct habit {
	int first;
	int pages;
	int rate;
	int from;
	int to;
	/* Its pages are used in order, only in every @period-th second, or ever less often. */
	bool in_order;
	int period;
	bool skewed;
	bool anon;
};

static struct fit_box box;

static void write_second(const struct habit *habit, int second)
{
	if (second < habit->from || (habit->to && second >= habit->to) ||
	    (habit->period && second % habit->period))
		return;
	for (int i = 0; i < habit->rate; i++) {
		int64_t page = habit->in_order ? (second * habit->rate + i) % habit->pages :
						 random_below(habit->pages);

		for (int again = 0; habit->skewed && again < 3; again++)
			page = random_below(page + 1);
		record(WST_EVENT_READ, habit->first + page, 1, .object = 1 + habit->anon,
		       .flags = habit->anon ? WST_EVENT_ANON : 0, .time = second * 1000000000ULL);
	}
}

/* The first @held pages are resident from the start, and of the type of the first habit. */
static void write_recording(int seconds, int held, const struct habit *habits)
{
	random_seed(1);
	start_recording(.swap = 1);
	record(WST_EVENT_PRESENT, 0, held, .object = 1 + habits->anon,
	       .flags = habits->anon ? WST_EVENT_ANON : 0);
	for (int second = 1; second <= seconds; second++)
		for (const struct habit *habit = habits; habit->pages; habit++)
			write_second(habit, second);
	recording_finish(&writer);
}

#define recording_of(seconds, held, ...) \
	write_recording(seconds, held, (struct habit []) { __VA_ARGS__, {} })

static void set_up_box(double wait)
{
	box = (struct fit_box) {
		.params = { .budget = 0.01, .swap_rate = MB(8) },
		.wait = { wait, wait }, .swap = MB(1024),
	};
}

static void run_box(double wait)
{
	set_up_box(wait);
	fit_box_replay(&box, open_input());
}

static double pages_at(int round)
{
	return box.decisions[round < 0 ? box.rounds + round : round].usage / PAGE;
}

/* The share of the time that was lost from @round on. */
static double loss_from(int round)
{
	return (box.lost[box.rounds - 1] - box.lost[round]) / (box.rounds - 1 - round);
}

static int rounds_with(enum fit_reason reason)
{
	int rounds = 0;

	for (int i = 0; i < box.rounds; i++)
		rounds += box.decisions[i].reason == reason;
	return rounds;
}

static void goes_straight_to_the_hot_set(void **state UNUSED)
{
	recording_of(90, 20000, { .pages = 1000, .rate = 1000 });
	run_box(DISK);
	assert_near(pages_at(20), 20000, 0);
	assert_between(pages_at(35), 990, 1100);
	assert_between(loss_from(0), 0, 0.01);
	assert_near(box.summary.saved / PAGE, 19000, 100);
	assert_between(box.summary.limit / PAGE, 1000, 1100 + 2 * MB_PAGES(2));
}

/* A squeeze would lose all of it in each turn. Only a probe may touch it. */
static void stays_off_the_cliff_of_a_loop(void **state UNUSED)
{
	recording_of(200, 6000, { .pages = 3000, .rate = 200, .in_order = true });
	run_box(DISK);
	assert_between(pages_at(-1), 2980, 3100);
	assert_true(rounds_with(FIT_PROBE));
	assert_between(loss_from(0), 0, 0.002);
}

/* With a smooth curve, the budget is there to be used, and cheaper refaults buy more memory. */
static void spends_the_budget_and_no_more(void **state UNUSED)
{
	const double waits[] = { 10 * FLASH, FLASH, FLASH / 4 };
	double last = INFINITY;

	recording_of(400, 4000, { .pages = 4000, .rate = 500, .skewed = true });
	for (size_t i = 0; i < ARRAY_SIZE(waits); i++) {
		run_box(waits[i]);
		assert_between(loss_from(0), 0, 0.01);
		assert_between(loss_from(300), 0.002, 0.01);
		assert_true(pages_at(-1) < last);
		last = pages_at(-1);
	}
}

/* Every page is used in every round, so all have the same age. */
static void takes_pages_in_use_only_if_they_are_cheap(void **state UNUSED)
{
	recording_of(150, 2000, { .pages = 2000, .rate = 2000, .in_order = true, .anon = true });
	run_box(DISK);
	assert_int_equal(rounds_with(FIT_CHEAP), 0);
	run_box(4 * ZRAM);
	assert_true(rounds_with(FIT_CHEAP) > 20);
	assert_between(loss_from(60), 0.002, 0.01);
}

static void follows_a_hot_set_that_moves(void **state UNUSED)
{
	recording_of(150, 1000, { .pages = 1000, .rate = 1000, .to = 100 },
		     { .first = 5000, .pages = 1000, .rate = 1000, .from = 100 });
	run_box(DISK);
	assert_between(pages_at(105), 1500, 2000);
	assert_between(pages_at(130), 990, 1100);
	assert_between(loss_from(0), 0, 0.01);
}

/* The new half has been evicted. It is read once, and then left alone. */
static void lets_a_hot_set_double(void **state UNUSED)
{
	recording_of(200, 4000, { .pages = 1000, .rate = 1000, .to = 100 },
		     { .pages = 2000, .rate = 1000, .from = 100 });
	run_box(DISK);
	assert_true(rounds_with(FIT_STALLED) >= 1000 * DISK);
	assert_between(box.lost[box.rounds - 1] - box.lost[99], 990 * DISK, 1050 * DISK);
	assert_between(loss_from(100 + 1000 * DISK + 15), 0, 0.01);
	assert_true(box.summary.over_budget);
	assert_near(box.summary.limit, 0, 0);
}

/* No watch is long enough for every job. One that was missed must not be missed again. */
static void learns_of_a_periodic_job(void **state UNUSED)
{
	recording_of(2000, 3000, { .pages = 200, .rate = 100 },
		     { .first = 1000, .pages = 1000, .rate = 1000, .in_order = true,
		       .period = 300 });
	run_box(DISK);
	assert_between(box.lost[400], 990 * DISK, 1300 * DISK);
	assert_between(loss_from(400), 0, 0.01);
}

static void sits_out_a_short_pause(void **state UNUSED)
{
	recording_of(150, 4000, { .pages = 500, .rate = 500, .in_order = true, .to = 100 },
		     { .pages = 500, .rate = 500, .in_order = true, .from = 115 });
	for (int faster = 1; faster <= 16; faster *= 4) {
		run_box(DISK / faster / faster);
		assert_between(pages_at(99), 490, 580);
		assert_between(box.summary.lost, 0, 0.01 * (20 + 15));
	}
}

/* Under a limit the kernel would evict the file in place of the anon, which only we call idle. */
static void the_limit_has_room_for_anon_beside_a_hot_file(void **state UNUSED)
{
	recording_of(90, 5000, { .pages = 100, .rate = 100, .in_order = true, .anon = true },
		     { .pages = 1000, .rate = 1000, .in_order = true });
	run_box(DISK);
	assert_between(pages_at(-1), 1100, 1200);
	assert_true(box.summary.limit > 6000 * PAGE);

	recording_of(90, 5000, { .pages = 1000, .rate = 1000, .in_order = true, .anon = true });
	run_box(DISK);
	assert_between(box.summary.limit, 1000 * PAGE, 2000 * PAGE);
}

/* Its peak is over before any age is trusted. */
static void the_limit_holds_an_early_peak(void **state UNUSED)
{
	recording_of(90, 1, { .pages = 200, .rate = 200, .in_order = true },
		     { .first = 1000, .pages = 8000, .rate = 8000, .in_order = true,
		       .from = 3, .to = 9 });
	run_box(DISK);
	assert_between(pages_at(-1), 200, 300);
	assert_true(box.summary.limit > 8200 * PAGE);
}

/* The pauses are so far apart that the curve alone would have forgotten the last. */
static void pays_for_a_mistake_before_it_repeats_it(void **state UNUSED)
{
	struct habit habits[6] = {};

	for (int i = 0; i < 5; i++)
		habits[i] = (struct habit) {
			.pages = 2000, .rate = 200, .in_order = true,
			.from = 750 * i + 25 * !!i, .to = 750 * (i + 1),
		};
	write_recording(3750, 2000, habits);
	run_box(DISK);
	assert_between(box.lost[1000], 2, 2000 * DISK + 1);
	assert_between(loss_from(1000), 0, 0.01);
}

static void keeps_to_its_bounds(void **state UNUSED)
{
	recording_of(60, 8000, { .pages = 1000, .rate = 1000 });
	set_up_box(DISK);
	box.params.min = 3000 * PAGE;
	fit_box_replay(&box, open_input());
	assert_between(pages_at(-1), 3000, 3100);
	assert_int_equal(box.decisions[box.rounds - 1].reason, FIT_AT_MIN);
	assert_true(box.summary.limit >= box.params.min);

	set_up_box(DISK);
	box.floor = 5000 * PAGE;
	fit_box_replay(&box, open_input());
	assert_between(pages_at(-1), 5000, 5100);
	assert_int_equal(box.decisions[box.rounds - 1].reason, FIT_PROTECTED);

	set_up_box(FLASH);
	box.params.max = 500 * PAGE;
	fit_box_replay(&box, open_input());
	assert_true(rounds_with(FIT_OVER_MAX) > 20);
	assert_between(pages_at(-1) - bytes_to_evict(&box.decisions[box.rounds - 1]) / PAGE, 499,
		       600);
}

static void keeps_to_the_swap(void **state UNUSED)
{
	recording_of(90, 8000, { .pages = 1000, .rate = 1000, .anon = true });
	set_up_box(DISK);
	box.params.swap_rate = MB(1);
	box.swap = MB(10);
	fit_box_replay(&box, open_input());
	for (int i = 0; i + 3 < box.rounds; i++)
		assert_between(box.decisions[i].usage - box.decisions[i + 3].usage, -MB(1),
			       MB(4 + 2));
	assert_between(pages_at(-1), 8000 - MB_PAGES(10), 8000 - MB_PAGES(9));
	assert_true(rounds_with(FIT_SWAP_FULL));
	assert_true(box.summary.limit > 8000 * PAGE - MB(10));

	set_up_box(ZRAM);
	box.swap = NAN;
	fit_box_replay(&box, open_input());
	assert_near(pages_at(-1), 8000, 0);
	assert_true(rounds_with(FIT_NO_SWAP));
	assert_true(box.summary.limit > 8000 * PAGE);
}

static void hooks_go_off(struct fit_sample *sample)
{
	sample->totals.outages = sample->time > 15;
}

static void ages_are_missing(struct fit_sample *sample)
{
	sample->unaged = sample->usage;
}

static void another_reclaims(struct fit_sample *sample)
{
	sample->totals.evicted_by_others = MB_PAGES(1) * fmin(floor(sample->time / 7), 3);
}

static void another_sets_limits(struct fit_sample *sample)
{
	sample->high = MB(100) - fmin(floor(sample->time / 7), 3) * PAGE;
}

static void a_few_pages_are_paged_out(struct fit_sample *sample)
{
	sample->totals.evicted_by_others = floor(sample->time / 10);
}

static void a_limit_is_set_once(struct fit_sample *sample)
{
	sample->high = sample->time > 10 ? MB(100) : 0;
}

static void stands_down_and_comes_back(void **state UNUSED)
{
	static const struct {
		void (*meddle)(struct fit_sample *sample);
		enum fit_reason reason;
		int until;
	} cases[] = {
		{ hooks_go_off, FIT_BLIND, 35 },
		{ ages_are_missing, FIT_BLIND, 195 },
		{ another_reclaims, FIT_OTHER_RECLAIMER, 140 },
		{ another_sets_limits, FIT_OTHER_LIMITER, 140 },
		{ a_few_pages_are_paged_out, FIT_WATCHING, 20 },
		{ a_limit_is_set_once, FIT_WATCHING, 20 },
	};

	recording_of(200, 4000, { .pages = 200, .rate = 200 });
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		set_up_box(DISK);
		box.meddle = cases[i].meddle;
		fit_box_replay(&box, open_input());
		assert_true(rounds_with(cases[i].reason));
		assert_near(pages_at(cases[i].until), 4000, 0);
		if (cases[i].until + 20 < box.rounds)
			assert_between(pages_at(cases[i].until + 20), 190, 270);
	}
}

static void nothing_can_be_evicted(struct fit_sample *sample)
{
	sample->totals.evicted[WST_FILE] = 0;
	sample->idle[WST_FILE][WST_NR_BUCKETS - 1] = MB(100);
	sample->usage += MB(100);
}

/* Each attempt goes through all of the cgroup's pages. */
static void tries_ever_less_often_in_vain(void **state UNUSED)
{
	recording_of(400, 200, { .pages = 200, .rate = 200 });
	set_up_box(DISK);
	box.meddle = nothing_can_be_evicted;
	fit_box_replay(&box, open_input());
	assert_between(rounds_with(FIT_FOUND_IDLE), 5, 15);
	assert_true(rounds_with(FIT_STUCK) > 300);
}

/* Any steady workload stays within the budget, and loses what it never uses. */
static void any_steady_workload_is_safe(void **state UNUSED)
{
	for (int seed = 1; seed <= 12; seed++) {
		struct habit habits[3] = {};
		double wait;

		random_seed(seed);
		wait = ZRAM * pow(10, (double)random_below(4));
		for (int i = 0; i < 2; i++)
			habits[i] = (struct habit) {
				.first = 1000 * i, .pages = 100 + (int)random_below(900),
				.rate = 100 + (int)random_below(300), .in_order = random_below(2),
				.skewed = random_below(2), .anon = seed % 2,
			};
		write_recording(300, 10000, habits);
		run_box(wait);
		assert_between(loss_from(0), 0, 0.01);
		assert_between(pages_at(-1), 0, habits[0].pages + habits[1].pages + 100);
	}
}

/*
 * Two minutes of two workloads of make bench-fit, by wstrack record --sample 32. The compile runs
 * in bursts five seconds apart, and its anon comes and goes.
 */
static void real_programs_stay_within_the_budget(void **state UNUSED)
{
	static const char *const paths[] = {
		"selftests/data/fit-postgres.rec", "selftests/data/fit-compile.rec",
	};
	/* On a disk, four refaults of sampled pages would already stand for the whole budget. */
	const double waits[] = { FLASH, ZRAM };

	for (size_t i = 0; i < ARRAY_SIZE(paths); i++) {
		for (size_t j = 0; j < ARRAY_SIZE(waits); j++) {
			struct stream *recording = stream_open(paths[i]);

			set_up_box(waits[j]);
			fit_box_replay(&box, recording);
			stream_close(recording);
			assert_between(loss_from(0), 0, 0.01);
			assert_true(box.summary.limit >= box.decisions[box.rounds - 1].usage);
		}
		assert_true(box.summary.reclaimed > 0);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		replay_test(goes_straight_to_the_hot_set),
		replay_test(stays_off_the_cliff_of_a_loop),
		replay_test(spends_the_budget_and_no_more),
		replay_test(takes_pages_in_use_only_if_they_are_cheap),
		replay_test(follows_a_hot_set_that_moves),
		replay_test(lets_a_hot_set_double),
		replay_test(learns_of_a_periodic_job),
		replay_test(sits_out_a_short_pause),
		replay_test(the_limit_has_room_for_anon_beside_a_hot_file),
		replay_test(the_limit_holds_an_early_peak),
		replay_test(pays_for_a_mistake_before_it_repeats_it),
		replay_test(keeps_to_its_bounds),
		replay_test(keeps_to_the_swap),
		replay_test(stands_down_and_comes_back),
		replay_test(tries_ever_less_often_in_vain),
		replay_test(any_steady_workload_is_safe),
		cmocka_unit_test(real_programs_stay_within_the_budget),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
