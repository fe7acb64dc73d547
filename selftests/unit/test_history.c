// SPDX-License-Identifier: GPL-2.0-only
/* The history, from the readings of a made-up machine to the activity of a window. */
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "history/backlog.h"
#include "history/query.h"
#include "made_up.h"
#include "model/model.h"
#include "unit.h"

#define EVERY	SECONDS(10)
/* Pages a second. */
#define RATE	1000
#define KB(n)	((n) << 10)

static struct machine machine;
static char directory[32], path[64];
/* The result of the last ask(). */
static struct model model;
static const struct activity *const found = &model.activity;
static char refusal[256];
static bool may_be_gap;

static int set_up(void **state UNUSED)
{
	snprintf(directory, sizeof(directory), "/tmp/wstrack-XXXXXX");
	snprintf(path, sizeof(path), "%s/history.db", mkdtemp(directory));
	setenv("TZ", "UTC0", 1);
	may_be_gap = false;
	machine = (struct machine) {};
	machine_load(&machine, MIDNIGHT, 5000);
	machine_set_limit(&machine, "/db", 100);
	machine_watch(&machine, path, EVERY);
	return 0;
}

static int tear_down(void **state UNUSED)
{
	machine_stop_watch(&machine);
	activity_free(&machine.known);
	model_free(&model);
	model = (struct model) {};
	unlink(path);
	unlink(strcat(path, "-journal"));
	return rmdir(directory);
}

/* Read a window whose ends are given from midnight on. Returns NULL, or else the error. */
static const char *try_to_ask(int64_t since_ms, int64_t until_ms)
{
	const struct window_params params = {
		.db = path, .since_ms = MIDNIGHT + since_ms,
		.until_ms = until_ms ? MIDNIGHT + until_ms : 0, .may_be_gap = may_be_gap,
	};
	struct snapshot snapshot;
	char *error = history_read(&snapshot, &params, machine.known.end_ms);

	if (error) {
		snprintf(refusal, sizeof(refusal), "%s", error);
		free(error);
		return refusal;
	}
	model_free(&model);
	assert_true(model_build(&model, &snapshot));
	snapshot_free(&snapshot);
	return NULL;
}

/* Return the refaults of the whole machine in the window. */
static int64_t ask(int64_t since_ms, int64_t until_ms)
{
	if (try_to_ask(since_ms, until_ms))
		fail_msg("%s", refusal);
	return refaults_of(model_group(&model, "/")->tree);
}

static void thrash_unseen(const char *cgroup, int64_t ms)
{
	machine_refault(&machine, cgroup, "/srv/data", ms * RATE / 1000, ms);
	machine_pass(&machine, ms);
}

/* Record for @ms, in which @cgroup thrashes unless it is NULL. */
static void run(const char *cgroup, int64_t ms)
{
	for (int64_t every = machine.sampler.every_ms; ms > 0; ms -= every) {
		if (cgroup)
			thrash_unseen(cgroup, every);
		else
			machine_pass(&machine, every);
		machine_record(&machine);
	}
}

static void restart_watch(int64_t every_ms)
{
	machine_stop_watch(&machine);
	machine_watch(&machine, path, every_ms);
	machine_record(&machine);
}

static int64_t sql(const char *statement)
{
	int64_t number = db_run(&machine.store.db, statement);

	assert_null(machine.store.db.error);
	return number;
}

static int64_t file_size(void)
{
	struct stat status;

	assert_int_equal(stat(path, &status), 0);
	return status.st_size;
}

static void assert_gap(size_t index, int64_t start_ms, int64_t end_ms)
{
	assert_true(index < found->nr_gaps);
	assert_int_equal(found->gaps[index].start_ms - MIDNIGHT, start_ms);
	assert_int_equal(found->gaps[index].end_ms - MIDNIGHT, end_ms);
}

static void window_has_its_own_counts(void **state UNUSED)
{
	run(NULL, MINUTES(1));
	run("/db", MINUTES(2));
	run(NULL, MINUTES(1));
	assert_int_equal(ask(0, 0), 120 * RATE);
	assert_int_equal(found->nr_gaps, 0);
	assert_int_equal(ask(0, MINUTES(1)), 0);
	assert_int_equal(found->nr_episodes, 0);
	assert_int_equal(ask(SECONDS(73), SECONDS(101)), 28 * RATE);
	assert_near(model.seconds, 28, 0);
	assert_string_equal(model.host, "made-up");
	assert_int_equal(found->nr_points, 4);
	assert_int_equal(found->points[0].refaulted, 7 * RATE);
	assert_int_equal(found->nr_files, 2);
	assert_int_equal(found->files[0].count[WST_FILE_REFAULTED], 28 * RATE);
	assert_int_equal(found->files[1].episode, found->episodes[0].number);
}

static void short_incident_keeps_its_place_in_a_long_sample(void **state UNUSED)
{
	restart_watch(MINUTES(10));
	machine_pass(&machine, MINUTES(2));
	thrash_unseen("/db", MINUTES(1));
	machine_pass(&machine, MINUTES(7));
	machine_record(&machine);
	assert_int_equal(ask(MINUTES(4), MINUTES(10)), 0);
	assert_int_equal(found->nr_episodes + found->nr_files, 0);
	assert_int_equal(ask(MINUTES(1), SECONDS(150)), 30 * RATE);
	assert_int_equal(found->files[0].count[WST_FILE_REFAULTED], 30 * RATE);
}

/* Each load numbers its episodes from 1, and a boot may load at the same time as the last did. */
static void loads_and_boots_stay_apart(void **state UNUSED)
{
	run("/db", MINUTES(1));
	machine_load(&machine, MIDNIGHT + MINUTES(2), 125000);
	machine_set_limit(&machine, "/web", 200);
	run("/web", MINUTES(1));
	machine.store.boot_id = "second boot";
	machine_load(&machine, MIDNIGHT + MINUTES(5), 125000);
	machine_set_limit(&machine, "/cron", 300);
	thrash_unseen("/cron", EVERY);
	restart_watch(EVERY);

	assert_int_equal(ask(0, 0), 130 * RATE);
	assert_near(model.seconds, 130, 0);
	assert_int_equal(found->nr_gaps, 2);
	assert_gap(0, MINUTES(1), MINUTES(2));
	assert_gap(1, MINUTES(3), MINUTES(5));
	assert_int_equal(found->nr_episodes, 3);
	assert_int_equal(found->nr_files, 6);
	assert_string_equal(found->episodes[1].cgroup, "/web");
	assert_int_equal(found->episodes[1].ending, WST_ENDED_UNSEEN);
	assert_int_equal(found->episodes[2].ending, WST_LIVE);
	assert_contains(try_to_ask(MINUTES(4), MINUTES(5)),
			"a gap from 2026-03-01 00:03:00 to 2026-03-01 00:05:00");
	assert_contains(try_to_ask(-HOURS(2), -HOURS(1)),
			"covers 2026-03-01 00:00:00 to 2026-03-01 00:05:10");
	may_be_gap = true;
	assert_int_equal(ask(MINUTES(4), MINUTES(5)), 0);
	assert_gap(0, MINUTES(4), MINUTES(5));

	machine_load(&machine, MIDNIGHT + MINUTES(6), 185000);
	machine.known.page_size = 65536;
	run(NULL, EVERY);
	assert_contains(try_to_ask(0, 0), "size of a page changed at 2026-03-01 00:06:00");
}

static void restart_counts_nothing_twice(void **state UNUSED)
{
	machine_set_limit(&machine, "/db", 150);
	run("/db", EVERY);
	thrash_unseen("/db", SECONDS(5));
	machine_set_limit(&machine, "/db", 200);
	restart_watch(EVERY);
	run("/db", EVERY);
	assert_int_equal(ask(0, 0), 20 * RATE);
	assert_gap(0, SECONDS(10), SECONDS(15));
	/* The module remembers the change that was made in the gap. */
	assert_int_equal(found->nr_events, 2);
	assert_int_equal(found->events[1].after, 200 * PAGE);
}

static void old_load_is_not_spread_over_its_past(void **state UNUSED)
{
	thrash_unseen("/db", HOURS(1));
	machine_record(&machine);
	run(NULL, MINUTES(1));
	assert_int_equal(ask(0, 0), 0);
	assert_gap(0, 0, HOURS(1));
}

static void stopped_record_is_a_gap_and_not_live(void **state UNUSED)
{
	run("/db", MINUTES(1));
	machine_pass(&machine, SECONDS(9));
	ask(0, HOURS(1));
	assert_int_equal(found->end_ms, MIDNIGHT + MINUTES(1));
	assert_int_equal(found->nr_gaps, 0);
	assert_int_equal(found->episodes[0].ending, WST_LIVE);

	machine_stop_watch(&machine);
	ask(0, HOURS(1));
	assert_gap(0, MINUTES(1), SECONDS(69));
	assert_int_equal(found->episodes[0].ending, WST_ENDED_UNSEEN);

	/* Nor is it live while watch waits for the module. */
	machine_watch(&machine, path, EVERY);
	machine_pass(&machine, SECONDS(51));
	ask(0, 0);
	assert_gap(0, MINUTES(1), MINUTES(2));
	assert_int_equal(found->episodes[0].ending, WST_ENDED_UNSEEN);
}

static void past_window_knows_what_came_after(void **state UNUSED)
{
	const char *cgroup = "/db/'); DROP TABLE events; --\n\xff";

	machine_set_limit(&machine, cgroup, 50);
	machine_set_limit(&machine, "/other", 50);
	run(cgroup, MINUTES(2));
	machine_set_limit(&machine, cgroup, 70);
	machine_set_limit(&machine, "/db", 300);
	machine_set_limit(&machine, "/other", 300);
	run(NULL, MINUTES(1));
	machine_set_limit(&machine, cgroup, 90);
	run(NULL, MINUTES(1));

	ask(SECONDS(30), MINUTES(1));
	assert_int_equal(found->episodes[0].ending, WST_ENDED_LIMIT);
	assert_int_equal(found->episodes[0].end_ms, MIDNIGHT + MINUTES(2));
	assert_int_equal(model_group(&model, cgroup)->limit, 50 * PAGE);
	assert_int_equal(found->nr_events, 0);
	assert_int_equal(found->nr_later, 2);
	assert_string_equal(found->later[0].cgroup, "/db");
	assert_string_equal(found->later[1].cgroup, cgroup);
	assert_int_equal(found->later[1].after, 90 * PAGE);
	ask(0, 0);
	assert_int_equal(found->nr_events, 4);
	assert_int_equal(found->nr_later, 0);
}

static void clock_steps_lose_nothing(void **state UNUSED)
{
	run("/db", MINUTES(2));
	/* Two clocks that are read in turn never quite agree. */
	activity_shift(&machine.known, 3);
	run("/db", MINUTES(1));
	assert_int_equal(ask(0, 0), 180 * RATE);
	assert_int_equal(found->nr_gaps, 0);

	activity_shift(&machine.known, -3 - MINUTES(2));
	run("/db", MINUTES(1));
	assert_int_equal(ask(MINUTES(1), MINUTES(2)), 120 * RATE);
	assert_near(model.seconds, 120, 0);

	activity_shift(&machine.known, HOURS(24 * 365));
	run("/db", MINUTES(1));
	assert_int_equal(ask(0, 0), 300 * RATE);
	assert_near(model.seconds, 300, 0);
	assert_gap(0, MINUTES(3), HOURS(24 * 365) + MINUTES(2));
	assert_int_equal(sql("SELECT count(*) FROM samples"), 30);
}

static void thinning_keeps_sums_and_gaps(void **state UNUSED)
{
	run("/db", SECONDS(80));
	thrash_unseen("/db", EVERY);
	restart_watch(EVERY);
	run("/db", MINUTES(20) - SECONDS(90));
	restart_watch(HOURS(1));
	machine.store.keep_ms = HOURS(30 * 24);

	run(NULL, HOURS(23));
	assert_int_equal(sql("SELECT count(*) FROM samples WHERE length_ms < 3600000"), 119);
	run(NULL, HOURS(2));
	assert_int_equal(sql("SELECT count(*) FROM samples WHERE length_ms < 3600000"), 21);
	assert_int_equal(ask(MINUTES(3), MINUTES(7)), 240 * RATE);
	run(NULL, HOURS(6 * 24));
	assert_int_equal(sql("SELECT count(*) FROM samples WHERE length_ms < 3600000"), 3);
	assert_int_equal(ask(0, 0), 1190 * RATE);
	assert_int_equal(found->files[0].count[WST_FILE_REFAULTED], 1190 * RATE);
	assert_int_equal(found->nr_gaps, 1);
	assert_gap(0, SECONDS(80), SECONDS(90));
}

static void keep_drops_all_that_is_older(void **state UNUSED)
{
	machine_set_limit(&machine, "/db", 200);
	run("/db", MINUTES(20));
	machine_load(&machine, MIDNIGHT + MINUTES(20), 999999);
	run(NULL, MINUTES(1));
	machine.store.keep_ms = MINUTES(2);
	run(NULL, EVERY);
	assert_int_equal(ask(0, 0), 50 * RATE);
	run(NULL, MINUTES(1));
	assert_int_equal(sql("SELECT count(*) FROM samples"), 12);
	assert_int_equal(sql("SELECT count(*) FROM loads"), 1);
	assert_int_equal(sql("SELECT (SELECT count(*) FROM events) + count(*) FROM episodes"), 0);
}

/* Have @nr files refault, the last one most, with names that do not compress. */
static void use_files(int nr)
{
	random_seed(1);
	for (int i = 1; i <= nr; i++) {
		char name[64];

		snprintf(name, sizeof(name), "/%lx%lx/%d", random_bits(), random_bits(), i);
		machine_refault(&machine, "/db", name, i, EVERY);
	}
}

static void file_stays_below_its_size(void **state UNUSED)
{
	for (int i = 0; i < 200; i++) {
		if (i == 100) {
			assert_true(file_size() > KB(300));
			machine.store.max_bytes = KB(256);
		}
		use_files(60);
		run(NULL, EVERY);
		assert_true(file_size() <= machine.store.max_bytes);
	}
	assert_true(file_size() > KB(200));
	assert_int_equal(ask(200 * EVERY - MINUTES(1), 0), 6 * 60 * 61 / 2);
	assert_contains(try_to_ask(0, MINUTES(1)), "nothing was recorded");
}

static void sample_keeps_the_heaviest_files(void **state UNUSED)
{
	use_files(SAMPLE_FILES + 50);
	run(NULL, EVERY);
	ask(0, 0);
	assert_int_equal(found->nr_files, 2 * SAMPLE_FILES + 50);
	assert_int_equal(found->files[0].count[WST_FILE_REFAULTED], 51);
}

static void quiet_cgroup_is_listed_now_and_then(void **state UNUSED)
{
	run(NULL, MINUTES(15));
	machine_count(&machine, "/db", wst_tally_key(WST_TALLY_USAGE, 1, 0, 0), 50);
	run(NULL, MINUTES(1));
	ask(0, 0);
	assert_int_equal(found->nr_points, 3);
	assert_int_equal(found->points[1].start_ms, MIDNIGHT + MINUTES(10));
	assert_int_equal(found->points[2].usage, 150);
}

static void long_window_has_few_points(void **state UNUSED)
{
	int64_t refaulted = 0;

	run("/db", 1200 * EVERY);
	ask(0, 0);
	assert_int_equal(found->nr_points, 600);
	for (size_t i = 0; i < found->nr_points; i++)
		refaulted += found->points[i].refaulted;
	assert_int_equal(refaulted, 12000 * RATE);
}

static void backlog_adds_up_before_it_drops(void **state UNUSED)
{
	static struct backlog backlog;
	struct activity sample;

	for (int i = 0; i < 2 * BACKLOG_SAMPLES; i++) {
		thrash_unseen("/db", EVERY);
		assert_true(machine_read(&machine, &sample));
		backlog_push(&backlog, &sample);
	}
	assert_int_equal(backlog.nr, BACKLOG_SAMPLES);
	while (backlog.nr) {
		sample = backlog_pop(&backlog);
		assert_true(length_of(&sample) <= 4 * EVERY);
		assert_null(store_append(&machine.store, &sample));
		activity_free(&sample);
	}
	assert_int_equal(ask(0, 0), 20 * BACKLOG_SAMPLES * RATE);

	/* Samples of different loads cannot be added up. */
	for (int i = 1; i <= BACKLOG_SAMPLES + 3; i++)
		backlog_push(&backlog, &(struct activity) { .loaded_ms = i });
	assert_int_equal(backlog.dropped, 3);
	assert_int_equal(backlog.samples[0].loaded_ms, 4);
}

static void failed_write_can_be_repeated(void **state UNUSED)
{
	struct rlimit before, full;
	struct activity sample;
	char *error;

	run("/db", EVERY);
	use_files(SAMPLE_FILES);
	machine_pass(&machine, EVERY);
	machine_read(&machine, &sample);
	getrlimit(RLIMIT_FSIZE, &before);
	full = (struct rlimit) { file_size(), before.rlim_max };
	signal(SIGXFSZ, SIG_IGN);
	setrlimit(RLIMIT_FSIZE, &full);
	error = store_append(&machine.store, &sample);
	setrlimit(RLIMIT_FSIZE, &before);
	assert_contains(error, path);
	free(error);
	assert_int_equal(ask(0, 0), 10 * RATE);
	assert_null(store_append(&machine.store, &sample));
	assert_int_equal(ask(0, 0), 10 * RATE + SAMPLE_FILES * (SAMPLE_FILES + 1) / 2);
	activity_free(&sample);
}

/* Die when a part of a transaction has reached the file. */
static void write_that_was_cut_short_is_undone(void **state UNUSED)
{
	int64_t size;
	int status;

	run("/db", MINUTES(1));
	machine_stop_watch(&machine);
	size = file_size();
	if (!fork()) {
		machine_watch(&machine, path, EVERY);
		sql("PRAGMA synchronous = FULL");
		sql("BEGIN");
		sql("UPDATE samples SET activity = zeroblob(1000000)");
		raise(SIGKILL);
	}
	wait(&status);
	assert_true(WIFSIGNALED(status) && file_size() > size);
	assert_int_equal(ask(0, 0), 60 * RATE);
}

static void deleted_file_is_begun_again(void **state UNUSED)
{
	run("/db", MINUTES(1));
	unlink(path);
	assert_contains(try_to_ask(0, 0), "there is no history");
	run("/db", EVERY);
	assert_int_equal(ask(0, 0), 10 * RATE);
}

static void damaged_sample_is_a_gap(void **state UNUSED)
{
	run("/db", MINUTES(1));
	sql("UPDATE samples SET activity = substr(activity, 1, 99) WHERE clock_ms = 30000");
	restart_watch(HOURS(1));
	run(NULL, HOURS(25));
	assert_int_equal(sql("SELECT count(*) FROM samples WHERE clock_ms <= 60000"), 3);
	assert_int_equal(ask(0, 0), 50 * RATE);
	assert_gap(0, SECONDS(20), SECONDS(30));
	assert_contains(try_to_ask(SECONDS(21), SECONDS(29)), "are damaged");
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
	static const struct CMUnitTest tests[] = {
		TEST(window_has_its_own_counts),
		TEST(short_incident_keeps_its_place_in_a_long_sample),
		TEST(loads_and_boots_stay_apart),
		TEST(restart_counts_nothing_twice),
		TEST(old_load_is_not_spread_over_its_past),
		TEST(stopped_record_is_a_gap_and_not_live),
		TEST(past_window_knows_what_came_after),
		TEST(clock_steps_lose_nothing),
		TEST(thinning_keeps_sums_and_gaps),
		TEST(keep_drops_all_that_is_older),
		TEST(file_stays_below_its_size),
		TEST(sample_keeps_the_heaviest_files),
		TEST(quiet_cgroup_is_listed_now_and_then),
		TEST(long_window_has_few_points),
		TEST(backlog_adds_up_before_it_drops),
		TEST(failed_write_can_be_repeated),
		TEST(write_that_was_cut_short_is_undone),
		TEST(deleted_file_is_begun_again),
		TEST(damaged_sample_is_a_gap),
	};

	return cmocka_run_group_tests_name("history", tests, NULL, NULL);
}
