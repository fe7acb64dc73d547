// SPDX-License-Identifier: GPL-2.0-only
/* Times as people type them. Each expected moment is given in UTC. */
#include <stdlib.h>
#include <time.h>

#include "unit.h"
#include "util/moment.h"
#include "util/text.h"

/* Rules that need no zone files. Summer time in 2026 is from 29 March to 25 October. */
#define BERLIN		"CET-1CEST,M3.5.0,M10.5.0/3"
/* Here it begins at midnight, on 6 September. */
#define SANTIAGO	"<-04>4<-03>,M9.1.6/24,M4.1.6/24"

static int64_t now_ms, since_ms, until_ms;

static int64_t utc(const char *text)
{
	struct tm parts = {};

	assert_non_null(strptime(text, "%Y-%m-%d %H:%M:%S", &parts));
	return timegm(&parts) * 1000;
}

static void set_now(const char *zone, const char *text)
{
	setenv("TZ", zone, 1);
	now_ms = utc(text);
}

static int64_t since(const char *text)
{
	parse_window(text, NULL, now_ms, &since_ms, &until_ms);
	assert_int_equal(until_ms, 0);
	return since_ms;
}

static int64_t until(const char *start, const char *text)
{
	parse_window(start, text, now_ms, &since_ms, &until_ms);
	return until_ms;
}

static void each_form_is_read(void **state UNUSED)
{
	static const char *const cases[][2] = {
		{ "now", "2026-03-01 09:00:00" }, { "10m", "2026-03-01 08:50:00" },
		{ "-10min", "2026-03-01 08:50:00" }, { "2h ago", "2026-03-01 07:00:00" },
		{ " 2 Hours Ago ", "2026-03-01 07:00:00" }, { "1h30m", "2026-03-01 07:30:00" },
		{ "1.5d", "2026-02-27 21:00:00" }, { "1w", "2026-02-22 09:00:00" },
		{ "02:45", "2026-03-01 01:45:00" }, { "2:45:10", "2026-03-01 01:45:10" },
		{ "10:00", "2026-03-01 09:00:00" }, { "10:01", "2026-02-28 09:01:00" },
		{ "02:45Z", "2026-03-01 02:45:00" }, { "23:30 -11:00", "2026-02-28 10:30:00" },
		{ "today", "2026-02-28 23:00:00" }, { "yesterday", "2026-02-27 23:00:00" },
		{ "yesterday 02:45", "2026-02-28 01:45:00" },
		{ "2026-02-03", "2026-02-02 23:00:00" },
		{ "2026-02-03T04:05", "2026-02-03 03:05:00" },
		{ "2025-07-03 04:05:06", "2025-07-03 02:05:06" },
		{ "2026-02-03T04:05:06Z", "2026-02-03 04:05:06" },
		{ "2026-02-03 04:05:06 UTC", "2026-02-03 04:05:06" },
		{ "2026-02-03T04:05:06+05:30", "2026-02-02 22:35:06" },
		{ "2026-02-03 04:05:06 -0800", "2026-02-03 12:05:06" },
		{ "20260203T040506+01", "2026-02-03 03:05:06" },
		{ "@1772323200", "2026-03-01 00:00:00" }, { "1772323200", "2026-03-01 00:00:00" },
	};

	set_now(BERLIN, "2026-03-01 09:00:00");
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		if (since(cases[i][0]) != utc(cases[i][1]))
			fail_msg("'%s' gave %s", cases[i][0], date_label(since_ms).text);
	assert_int_equal(since("2026-03-01T00:00:00.250000+00:00"), 1772323200250);
	assert_int_equal(since("@1772323200.25"), 1772323200250);
	assert_int_equal(since(date_label(now_ms).text), now_ms);
	/* 0 stands for an option that was not given. */
	assert_int_equal(since("@0"), 1);
}

static void until_follows_since(void **state UNUSED)
{
	set_now("UTC0", "2026-03-01 09:00:00");
	assert_int_equal(until("23:50", "00:10"), utc("2026-03-01 00:10:00"));
	assert_int_equal(until("yesterday 02:45", "03:00"), utc("2026-02-28 03:00:00"));
	assert_int_equal(until("08:50", "09:10"), utc("2026-03-01 09:10:00"));
	assert_int_equal(until("3d", "03:00"), utc("2026-03-01 03:00:00"));
	assert_int_equal(until(NULL, "09:10"), utc("2026-02-28 09:10:00"));
	assert_dies(until("03:00", "02:45"), "is not after");
	assert_dies(until("1h", "2h"), "is not after");
}

static void summer_time_is_followed(void **state UNUSED)
{
	set_now(BERLIN, "2026-03-29 12:00:00");
	assert_int_equal(since("today"), utc("2026-03-28 23:00:00"));
	assert_int_equal(since("yesterday 14:00"), utc("2026-03-28 13:00:00"));
	assert_int_equal(since("03:00"), utc("2026-03-29 01:00:00"));
	assert_dies(since("today 02:30"), "skips");
	set_now(BERLIN, "2026-10-25 12:00:00");
	assert_int_equal(until("02:10", "02:20"), utc("2026-10-25 01:20:00"));
	assert_int_equal(since_ms, utc("2026-10-25 00:10:00"));
	set_now(BERLIN, "2026-10-25 00:30:00");
	assert_int_equal(until(NULL, "02:20"), utc("2026-10-25 00:20:00"));
	set_now(SANTIAGO, "2026-09-06 12:00:00");
	assert_int_equal(since("today"), utc("2026-09-06 04:00:00"));
}

static void the_rest_is_refused(void **state UNUSED)
{
	static const char *const bad[] = {
		"", "10", "ago", "10x", "3M", "1e3s", "0x10s", "infs", "1.2.3h", "99999999d", "24:00",
		"02:60", "2:4", "0245", "02:45:", "02:45:10.", "02:45 CET", "02:45+1", "tomorrow",
		"yesterday noon", "2026-13-01", "2026-0301", "2026-03-01T", "2026-03-0102:45", "@",
		"@-5", "now+1h", "10m ago now",
	};

	set_now(BERLIN, "2026-03-01 09:00:00");
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		assert_dies(since(bad[i]), "is not a time such as");
	assert_dies(since("2026-02-30"), "skips");
	assert_near(parse_length("--keep", "400d"), 400 * 86400, 0);
	assert_dies(parse_length("--keep", "7"), "--keep '7' is not a length");
	assert_dies(parse_length("--keep", "0d"), "not a length");
}

int main(void)
{
	static const struct CMUnitTest tests[] = {
		cmocka_unit_test(each_form_is_read),
		cmocka_unit_test(until_follows_since),
		cmocka_unit_test(summer_time_is_followed),
		cmocka_unit_test(the_rest_is_refused),
	};

	return cmocka_run_group_tests_name("moment", tests, NULL, NULL);
}
