// SPDX-License-Identifier: GPL-2.0-only
/* Place times on the axis of a timeline, and label it at round moments of local time. */
#include <math.h>
#include <time.h>

#include "output/html_axis.h"

#define MOST_TICKS	9
#define MINUTE		60L
#define HOUR		(60 * MINUTE)
#define DAY		(24 * HOUR)

static int column_at(const struct activity *window, int64_t ms)
{
	double length = fmax((double)(window->end_ms - window->start_ms), 1);

	return (int)lround(AXIS_COLUMNS * fmin(fmax((double)(ms - window->start_ms) / length, 0), 1));
}

/* The columns that show a stretch of time: at least one, unless it lies outside the window. */
struct columns columns_of(const struct activity *window, int64_t start_ms, int64_t end_ms)
{
	int first = column_at(window, start_ms), end = column_at(window, end_ms);

	if (end_ms < window->start_ms || start_ms > window->end_ms)
		return (struct columns) {};
	if (first == AXIS_COLUMNS)
		first--;
	return (struct columns) { first, end > first ? end : first + 1 };
}

/* A time that is too far off for a date gives all zero. */
static struct tm local_time(int64_t unix_seconds)
{
	time_t time = unix_seconds;
	struct tm parts;

	tzset();
	return localtime_r(&time, &parts) ? parts : (struct tm) { .tm_zone = "" };
}

/* The name of the local time zone at a moment, such as CET. */
struct label zone_label(int64_t unix_ms)
{
	struct label label;

	snprintf(label.text, sizeof(label.text), "%s", local_time(unix_ms / 1000).tm_zone);
	return label;
}

/* The seconds from one tick to the next, on an axis that is @seconds long. */
static int64_t tick_step(int64_t seconds)
{
	static const int64_t round[] = {
		1, 2, 5, 10, 15, 30, MINUTE, 2 * MINUTE, 5 * MINUTE, 10 * MINUTE, 15 * MINUTE,
		30 * MINUTE, HOUR, 2 * HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR,
	};

	for (size_t i = 0; i < ARRAY_SIZE(round); i++)
		if (seconds / round[i] < MOST_TICKS)
			return round[i];
	return (seconds / DAY / MOST_TICKS + 1) * DAY;
}

static struct label tick_label(int64_t unix_seconds, int64_t step)
{
	struct tm parts = local_time(unix_seconds);
	struct label label = {};

	if (step < MINUTE)
		strftime(label.text, sizeof(label.text), "%H:%M:%S", &parts);
	else if (step < DAY && (parts.tm_hour || parts.tm_min))
		strftime(label.text, sizeof(label.text), "%H:%M", &parts);
	else
		strftime(label.text, sizeof(label.text), "%b %d", &parts);
	return label;
}

/* Draw a line from the height @top to @bottom for each tick, with its label below that. */
void draw_time_axis(FILE *to, const struct activity *window, int top, int bottom)
{
	int64_t first = (window->start_ms + 999) / 1000, last = window->end_ms / 1000;
	int64_t step = tick_step(last - first), offset = local_time(first).tm_gmtoff;

	for (int64_t next = (first + offset + step - 1) / step * step - offset; next <= last;
	     next += step) {
		/* Where daylight saving time begins or ends, keep long steps on the same hours. */
		int64_t at = next + (step > HOUR ? offset - local_time(next).tm_gmtoff : 0);
		int x;

		if (at > last)
			break;
		x = AXIS_LEFT + column_at(window, at * 1000);
		fprintf(to, "<path class='grid' d='M%d %dV%d'/><text class='tick' x='%d' y='%d'>%s</text>",
			x, top, bottom + 4, x, bottom + 18, tick_label(at, step).text);
	}
}
