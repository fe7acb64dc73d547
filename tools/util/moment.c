// SPDX-License-Identifier: GPL-2.0-only
/*
 * Parse --since, --until and --keep. Documentation/history.rst lists the forms. Text that is not
 * valid ends the program with a usage error.
 *
 * Each take_*() function steps over what it recognises at *@at, and returns whether it did.
 */
#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "util/error.h"
#include "util/moment.h"

#define DAY		86400
#define MAX_SECONDS	(36500.0 * DAY)
/* A bare number from here on is Unix time. A smaller one is more likely to lack its unit. */
#define LEAST_UNIX_TIME	1e9
#define NEVER		INT64_MIN

/**
 * struct wall_time - a date, a time of day, or both
 * @tm: the parts that were given; the others are zero
 * @ms: the fraction of the second
 * @has_date: @tm has a year, a month and a day
 * @days_back: if it has not, 1 for yesterday, 0 for today, and -1 for any day
 * @has_time: a time of day was given
 * @has_zone: @offset holds, and not the local time zone
 * @offset: seconds east of UTC
 */
struct wall_time {
	struct tm tm;
	int ms;
	bool has_date;
	int days_back;
	bool has_time;
	bool has_zone;
	int offset;
};

int64_t unix_ms(void)
{
	struct timespec time;

	clock_gettime(CLOCK_REALTIME, &time);
	return (int64_t)time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

static void skip_spaces(const char **at)
{
	*at += strspn(*at, " ");
}

static bool at_end(const char *at)
{
	return !at[strspn(at, " ")];
}

static bool take_char(const char **at, const char *any_of)
{
	if (!**at || !strchr(any_of, **at))
		return false;
	(*at)++;
	return true;
}

static bool take_word(const char **at, const char *word)
{
	size_t length = strlen(word);

	if (strncasecmp(*at, word, length) || isalpha((unsigned char)(*at)[length]))
		return false;
	*at += length;
	return true;
}

/* Take from @least to @most digits, whose value is at most @highest. */
static bool take_digits(const char **at, int least, int most, int highest, int *value)
{
	int count = 0, number = 0;

	for (; count < most && isdigit((unsigned char)(*at)[count]); count++)
		number = 10 * number + (*at)[count] - '0';
	if (count < least || number > highest)
		return false;
	*at += count;
	*value = number;
	return true;
}

/* Take a number such as 90 or 1.5, and none of the other forms that strtod() knows. */
static bool take_decimal(const char **at, double *value)
{
	size_t length = strspn(*at, "0123456789.");
	char *end;

	*value = strtod(*at, &end);
	if (!length || end != *at + length)
		return false;
	*at = end;
	return true;
}

static bool take_unit(const char **at, double *seconds)
{
	static const struct {
		const char *names[5];
		double seconds;
	} units[] = {
		{ { "s", "sec", "secs", "second", "seconds" }, 1 },
		{ { "m", "min", "mins", "minute", "minutes" }, 60 },
		{ { "h", "hr", "hrs", "hour", "hours" }, 3600 },
		{ { "d", "day", "days" }, DAY },
		{ { "w", "week", "weeks" }, 7 * DAY },
		{ { "ms" }, 0.001 },
	};

	/* Elsewhere a capital M stands for months. */
	if (**at == 'M' && !isalpha((unsigned char)(*at)[1]))
		return false;
	for (size_t i = 0; i < ARRAY_SIZE(units); i++) {
		*seconds = units[i].seconds;
		for (size_t n = 0; n < ARRAY_SIZE(units[i].names) && units[i].names[n]; n++)
			if (take_word(at, units[i].names[n]))
				return true;
	}
	return false;
}

/* Take a length such as "10m", "2 hours" or "1h30m". */
static bool take_length(const char **at, double *seconds)
{
	double number, unit;

	*seconds = 0;
	do {
		if (!take_decimal(at, &number))
			return false;
		skip_spaces(at);
		if (!take_unit(at, &unit))
			return false;
		skip_spaces(at);
		*seconds += number * unit;
	} while (isdigit((unsigned char)**at));
	return *seconds <= MAX_SECONDS;
}

/* Return the seconds in a length of time, which must have a unit. */
double parse_length(const char *option, const char *text)
{
	const char *at = text;
	double seconds;

	if (!take_length(&at, &seconds) || *at || seconds <= 0)
		die_usage("%s '%s' is not a length of time such as 12h or 7d", option, text);
	return seconds;
}

/* Returns NEVER unless @at is "now", a length of time before it, or Unix time. */
static int64_t counted_moment(const char *at, int64_t now_ms)
{
	const char *start = at;
	double seconds;
	bool marked;

	if (take_word(&at, "now"))
		return at_end(at) ? now_ms : NEVER;
	marked = take_char(&at, "@");
	if (take_decimal(&at, &seconds) && at_end(at) && seconds < 10 * MAX_SECONDS &&
	    (marked || seconds >= LEAST_UNIX_TIME))
		return llround(seconds * 1000);
	at = start;
	take_char(&at, "-");
	if (!take_length(&at, &seconds))
		return NEVER;
	take_word(&at, "ago");
	return at_end(at) ? now_ms - llround(seconds * 1000) : NEVER;
}

/* Take 2026-03-01 or 20260301. */
static bool take_date(const char **at, struct tm *tm)
{
	const char *next = *at;
	int year, month, day;
	bool dashes;

	if (!take_digits(&next, 4, 4, 9999, &year))
		return false;
	dashes = take_char(&next, "-");
	if (!take_digits(&next, 2, 2, 12, &month) || take_char(&next, "-") != dashes ||
	    !take_digits(&next, 2, 2, 31, &day))
		return false;
	*tm = (struct tm) { .tm_year = year - 1900, .tm_mon = month - 1, .tm_mday = day };
	*at = next;
	return true;
}

/* Take 2:45, 02:45:10 or 02:45:10.5. After a date the colons may be left out. */
static bool take_time(const char **at, struct wall_time *wall)
{
	bool colons;

	if (!take_digits(at, 1, 2, 23, &wall->tm.tm_hour))
		return false;
	colons = take_char(at, ":");
	if ((!colons && !wall->has_date) || !take_digits(at, 2, 2, 59, &wall->tm.tm_min))
		return false;
	if (colons ? !take_char(at, ":") : !isdigit((unsigned char)**at))
		return true;
	if (!take_digits(at, 2, 2, 59, &wall->tm.tm_sec))
		return false;
	if (!take_char(at, ".,"))
		return true;
	for (int scale = 100; isdigit((unsigned char)**at); scale /= 10)
		wall->ms += scale * (*(*at)++ - '0');
	return isdigit((unsigned char)(*at)[-1]);
}

/* Take Z, UTC, +01, +0100 or +01:00. */
static bool take_zone(const char **at, int *offset)
{
	int sign = **at == '-' ? -1 : 1, hours, minutes = 0;

	if (take_word(at, "Z") || take_word(at, "UTC") || take_word(at, "GMT"))
		return true;
	if (!take_char(at, "+-") || !take_digits(at, 2, 2, 23, &hours))
		return false;
	if ((take_char(at, ":") || !at_end(*at)) && !take_digits(at, 2, 2, 59, &minutes))
		return false;
	*offset = sign * (hours * 3600 + minutes * 60);
	return true;
}

static bool read_wall_time(const char *at, struct wall_time *wall)
{
	*wall = (struct wall_time) { .days_back = -1 };
	if (take_word(&at, "today"))
		wall->days_back = 0;
	else if (take_word(&at, "yesterday"))
		wall->days_back = 1;
	else
		wall->has_date = take_date(&at, &wall->tm);
	if ((wall->has_date || wall->days_back >= 0) && at_end(at))
		return true;
	if (wall->has_date && !take_char(&at, "Tt _"))
		return false;
	skip_spaces(&at);
	wall->has_time = take_time(&at, wall);
	skip_spaces(&at);
	wall->has_zone = !at_end(at);
	return wall->has_time && (!wall->has_zone || take_zone(&at, &wall->offset)) && at_end(at);
}

static bool same_reading(const struct tm *a, const struct tm *b)
{
	return a->tm_year == b->tm_year && a->tm_mon == b->tm_mon && a->tm_mday == b->tm_mday &&
	       a->tm_hour == b->tm_hour && a->tm_min == b->tm_min;
}

/*
 * Return when the clock read @wall, which has a date, or NEVER. When summer time ends, the clock
 * reads the same twice, and @later picks the second time.
 */
static int64_t moment_of(const struct wall_time *wall, bool later)
{
	struct tm tm = wall->tm;
	time_t as_utc = timegm(&tm);
	int64_t found = NEVER;

	if (!same_reading(&tm, &wall->tm))
		return NEVER;
	if (wall->has_zone)
		return ((int64_t)as_utc - wall->offset) * 1000 + wall->ms;
	/* Try the offsets that the local zone had a day before and a day after. */
	for (time_t near = as_utc - DAY; near <= as_utc + DAY; near += DAY) {
		time_t moment = localtime_r(&near, &tm) ? as_utc - tm.tm_gmtoff : as_utc;
		int64_t ms = (int64_t)moment * 1000 + wall->ms;

		/* Where the clock skips midnight, the day begins with the skip. */
		if (localtime_r(&moment, &tm) &&
		    (wall->has_time ? same_reading(&tm, &wall->tm) : tm.tm_mday == wall->tm.tm_mday) &&
		    (found == NEVER || (later && wall->has_time ? ms > found : ms < found)))
			found = ms;
	}
	return found;
}

/* As moment_of(), for @wall on the day that is @days after that of @base_ms. */
static int64_t moment_on(struct wall_time wall, int64_t base_ms, int days, bool later)
{
	time_t base = base_ms / 1000;
	struct tm day = {};

	base += wall.has_zone ? wall.offset : localtime_r(&base, &day) ? day.tm_gmtoff : 0;
	base += (time_t)days * DAY;
	gmtime_r(&base, &day);
	wall.tm.tm_year = day.tm_year;
	wall.tm.tm_mon = day.tm_mon;
	wall.tm.tm_mday = day.tm_mday;
	return moment_of(&wall, later);
}

/* The last time that the clock read @wall, up to @now_ms. */
static int64_t most_recent(const struct wall_time *wall, int64_t now_ms, bool later)
{
	for (int days = 0; days >= -2; days--) {
		int64_t moment = moment_on(*wall, now_ms, days, later);

		if (moment > now_ms)
			moment = moment_on(*wall, now_ms, days, false);
		if (moment != NEVER && moment <= now_ms)
			return moment;
	}
	return NEVER;
}

/* The first time that the clock reads @wall after @since_ms. */
static int64_t next_after(const struct wall_time *wall, int64_t since_ms)
{
	int64_t moment = NEVER;

	for (int days = 0; days <= 2 && moment <= since_ms; days++)
		moment = moment_on(*wall, since_ms, days, true);
	return moment;
}

/*
 * Parse one end of a window. @is_end says which. A bare time of day is the first after @after_ms
 * if that is not 0, and else the most recent.
 */
static int64_t parse_moment(const char *text, int64_t now_ms, bool is_end, int64_t after_ms)
{
	const char *option = is_end ? "--until" : "--since", *at = text + strspn(text, " ");
	int64_t moment = counted_moment(at, now_ms);
	struct wall_time wall;

	if (moment != NEVER)
		return moment > 0 ? moment : 1;
	if (!read_wall_time(at, &wall))
		die_usage("%s '%s' is not a time such as 10m, '2h ago', 02:45, yesterday or 2026-03-01T02:45",
			  option, text);
	if (wall.has_date)
		moment = moment_of(&wall, is_end);
	else if (wall.days_back >= 0)
		moment = moment_on(wall, now_ms, -wall.days_back, is_end);
	/* If that is half a day away, the two times were more likely given the wrong way round. */
	else if (after_ms && next_after(&wall, after_ms) < now_ms + DAY * 1000LL / 2)
		moment = next_after(&wall, after_ms);
	else
		moment = most_recent(&wall, now_ms, is_end);
	if (moment == NEVER)
		die_usage("%s '%s' is a time that the calendar or the local clock skips", option,
			  text);
	return moment > 0 ? moment : 1;
}

/* Parse the texts of --since and --until. One that is NULL gives 0, which no other does. */
void parse_window(const char *since, const char *until, int64_t now_ms, int64_t *since_ms,
		  int64_t *until_ms)
{
	struct wall_time wall;
	bool by_clock = since && read_wall_time(since + strspn(since, " "), &wall);

	tzset();
	*since_ms = since ? parse_moment(since, now_ms, false, 0) : 0;
	*until_ms = until ? parse_moment(until, now_ms, true, by_clock ? *since_ms : 0) : 0;
	if (since && until && *until_ms <= *since_ms)
		die_usage("--until '%s' is not after --since '%s'", until, since);
}
