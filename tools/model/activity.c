// SPDX-License-Identifier: GPL-2.0-only
/* The difference of two readings of activity, and the sum of such differences. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "model/activity.h"
#include "util/alloc.h"
#include "util/text.h"

static void free_stretches(struct stretch *all, size_t nr)
{
	for (size_t i = 0; i < nr; i++) {
		free(all[i].cgroup);
		free(all[i].tallies.all);
		free(all[i].holder);
	}
	free(all);
}

static void free_events(struct event *all, size_t nr)
{
	for (size_t i = 0; i < nr; i++)
		free(all[i].cgroup);
	free(all);
}

static void free_names(struct file_counts *file)
{
	free(file->cgroup);
	free(file->path);
	free(file->backing);
}

/* Free all that @activity holds, and leave it empty. */
void activity_free(struct activity *activity)
{
	free_stretches(activity->periods, activity->nr_periods);
	free_stretches(activity->episodes, activity->nr_episodes);
	free_events(activity->events, activity->nr_events);
	free_events(activity->later, activity->nr_later);
	for (size_t i = 0; i < activity->nr_files; i++)
		free_names(&activity->files[i]);
	free(activity->files);
	for (size_t i = 0; i < activity->nr_points; i++)
		free(activity->points[i].cgroup);
	free(activity->points);
	free(activity->gaps);
	procs_free(&activity->procs);
	for (size_t i = 0; i < activity->nr_censuses; i++)
		census_free(&activity->censuses[i]);
	free(activity->censuses);
	containers_free(&activity->containers);
	*activity = (struct activity) {};
}

/* Stretches and events both begin with their number. */
static int by_number(const void *a, const void *b)
{
	return order(*(const int64_t *)a, *(const int64_t *)b);
}

static int by_ticket(const void *left, const void *right)
{
	const struct file_counts *a = left, *b = right;

	return order(a->episode, b->episode) ?: order(a->ticket, b->ticket);
}

/* Put the arrays in the order that &struct activity promises. */
void activity_sort(struct activity *activity)
{
	sort_unless_sorted(activity->periods, activity->nr_periods, sizeof(struct stretch),
			   by_number);
	sort_unless_sorted(activity->episodes, activity->nr_episodes, sizeof(struct stretch),
			   by_number);
	sort_unless_sorted(activity->events, activity->nr_events, sizeof(struct event), by_number);
	sort_unless_sorted(activity->files, activity->nr_files, sizeof(struct file_counts),
			   by_ticket);
	procs_sort(&activity->procs);
	containers_sort(&activity->containers);
}

struct stretch *find_stretch(const struct stretch *all, size_t nr, int64_t number)
{
	return nr ? bsearch(&number, all, nr, sizeof(*all), by_number) : NULL;
}

/* Whether @cgroup or a descendant has an episode. */
bool has_episode(const struct activity *activity, const char *cgroup)
{
	for (size_t i = 0; i < activity->nr_episodes; i++)
		if (path_below(activity->episodes[i].cgroup, cgroup))
			return true;
	return false;
}

static struct file_counts *find_file(const struct file_counts *all, size_t nr,
				     const struct file_counts *like)
{
	return nr ? bsearch(like, all, nr, sizeof(*all), by_ticket) : NULL;
}

/* How many levels the cgroup with this path lies below the root. */
unsigned int cgroup_depth(const char *cgroup)
{
	unsigned int depth = 0;

	for (; *cgroup; cgroup++)
		depth += *cgroup == '/' && cgroup[1];
	return depth;
}

static void shift_stretches(struct stretch *all, size_t nr, int64_t by)
{
	for (size_t i = 0; i < nr; i++) {
		all[i].start_ms += by;
		all[i].first_ms += all[i].first_ms ? by : 0;
		all[i].last_ms += all[i].last_ms ? by : 0;
		all[i].end_ms += by;
	}
}

/* Move all times of the reading @activity by @by milliseconds. */
void activity_shift(struct activity *activity, int64_t by)
{
	activity->start_ms += by;
	activity->end_ms += by;
	shift_stretches(activity->periods, activity->nr_periods, by);
	shift_stretches(activity->episodes, activity->nr_episodes, by);
	for (size_t i = 0; i < activity->nr_events; i++)
		activity->events[i].at_ms += by;
}

/* Remove the files from the index @first to just before @end. */
void activity_remove_files(struct activity *activity, size_t first, size_t end)
{
	for (size_t i = first; i < end; i++)
		free_names(&activity->files[i]);
	memmove(&activity->files[first], &activity->files[end],
		(activity->nr_files - end) * sizeof(*activity->files));
	activity->nr_files -= end - first;
}

static void append_stretch(struct stretch **all, size_t *nr, const struct stretch *like,
			   struct tallies tallies)
{
	*all = xgrow(*all, *nr, sizeof(**all));
	(*all)[*nr] = *like;
	(*all)[*nr].cgroup = xprintf("%s", like->cgroup);
	(*all)[*nr].holder = xcopy(like->holder);
	(*all)[(*nr)++].tallies = tallies;
}

static void copy_file(struct file_counts *to, const struct file_counts *from)
{
	*to = *from;
	to->cgroup = xprintf("%s", from->cgroup);
	to->path = xprintf("%s", from->path);
	to->backing = xprintf("%s", from->backing);
}

static struct file_counts *append_file(struct activity *activity)
{
	activity->files = xgrow(activity->files, activity->nr_files, sizeof(*activity->files));
	return &activity->files[activity->nr_files++];
}

static void append_event(struct activity *activity, const struct event *event)
{
	activity->events = xgrow(activity->events, activity->nr_events, sizeof(*event));
	activity->events[activity->nr_events] = *event;
	activity->events[activity->nr_events++].cgroup = xprintf("%s", event->cgroup);
}

/* Append the change from @old, which may be NULL, to @now, unless nothing happened in it. */
static void subtract_stretch(struct stretch **all, size_t *nr, const struct stretch *now,
			     const struct stretch *old)
{
	struct tallies change;

	if (old && old->ending != WST_LIVE)
		return;
	change = tallies_difference(&now->tallies, old ? &old->tallies : &(struct tallies) {});
	if (old && now->ending == WST_LIVE && !tallies_have_counts(&change))
		free(change.all);
	else
		append_stretch(all, nr, now, change);
}

static void subtract_file(struct activity *change, const struct file_counts *now,
			  const struct file_counts *old)
{
	struct file_counts file = *now;

	for (int i = 0; old && i < WST_NR_FILE_COUNTS; i++)
		file.count[i] = at_least_zero(now->count[i] - old->count[i]);
	/* The module counted for this file throughout, so it missed no refault. */
	if (old)
		file.error = 0;
	if (file.count[WST_FILE_INSERTED] || file.count[WST_FILE_EVICTED] ||
	    file.count[WST_FILE_REFAULTED] || file.count[WST_FILE_WAIT_US])
		copy_file(append_file(change), &file);
}

/*
 * Fill @change with what happened between two readings of one load. It has only the stretches that
 * began, ended or counted something, and only the files that were used. If @start is empty, the
 * window begins at load.
 */
void activity_subtract(struct activity *change, const struct activity *end,
		       const struct activity *start)
{
	int64_t last_event = start->nr_events ? start->events[start->nr_events - 1].number : -1;

	*change = (struct activity) {
		.start_ms = start->page_size ? start->end_ms : end->start_ms,
		.end_ms = end->end_ms, .loaded_ms = end->loaded_ms, .page_size = end->page_size,
		.bytes = end->bytes, .shadows = end->shadows,
		.hooks_off = end->hooks_off || start->hooks_off, .hidden = end->hidden,
		.sample = end->sample,
	};
	for (int i = 0; i < NR_LOSSES; i++)
		change->lost[i] = at_least_zero(end->lost[i] - start->lost[i]);
	for (size_t i = 0; i < end->nr_periods; i++)
		subtract_stretch(&change->periods, &change->nr_periods, &end->periods[i],
				 find_stretch(start->periods, start->nr_periods,
					      end->periods[i].number));
	for (size_t i = 0; i < end->nr_episodes; i++)
		subtract_stretch(&change->episodes, &change->nr_episodes, &end->episodes[i],
				 find_stretch(start->episodes, start->nr_episodes,
					      end->episodes[i].number));
	for (size_t i = 0; i < end->nr_files; i++)
		subtract_file(change, &end->files[i],
			      find_file(start->files, start->nr_files, &end->files[i]));
	for (size_t i = 0; i < end->nr_events; i++)
		if (end->events[i].number > last_event)
			append_event(change, &end->events[i]);
	procs_subtract(&change->procs, &end->procs, &start->procs);
	for (size_t i = 0; i < end->nr_censuses; i++)
		activity_add_census(change, &end->censuses[i]);
	containers_add(&change->containers, &start->containers);
	containers_add(&change->containers, &end->containers);
}

/* The first @nr_sorted of the *@nr stretches are searched. The others were just appended. */
static void add_stretch(struct stretch **all, size_t *nr, size_t nr_sorted,
			const struct stretch *later, double share)
{
	struct stretch *sum = find_stretch(*all, nr_sorted, later->number);

	if (!sum) {
		append_stretch(all, nr, later, (struct tallies) {});
		sum = &(*all)[*nr - 1];
	}
	/*
	 * If the clock has been set back, go by its new setting, so that the end follows the start.
	 */
	if (!sum->first_ms || (later->first_ms && later->first_ms < sum->first_ms))
		sum->first_ms = later->first_ms;
	sum->last_ms = later->last_ms;
	sum->end_ms = later->end_ms;
	sum->ending = later->ending;
	sum->recent = later->recent;
	sum->recent_ms = later->recent_ms;
	free(sum->holder);
	sum->holder = xcopy(later->holder);
	tallies_add(&sum->tallies, &later->tallies, share);
}

static void add_file(struct activity *activity, size_t nr_sorted, const struct file_counts *later,
		     double share)
{
	struct file_counts *sum = find_file(activity->files, nr_sorted, later);
	struct file_counts file = *later;

	for (int i = 0; i < WST_NR_FILE_COUNTS; i++) {
		if (share < 1)
			file.count[i] = llround((double)file.count[i] * share);
		accumulate(&file.count[i], sum ? sum->count[i] : 0);
	}
	if (sum) {
		accumulate(&file.error, sum->error);
		free_names(sum);
	}
	copy_file(sum ?: append_file(activity), &file);
}

/*
 * Add @share, from 0 to 1, of the difference @later to @sum, which may be empty. All of its events
 * are added. Points, gaps and later changes are left alone. To add up several loads, the caller
 * first makes their numbers and tickets differ.
 */
void activity_add(struct activity *sum, const struct activity *later, double share)
{
	size_t periods = sum->nr_periods, episodes = sum->nr_episodes, files = sum->nr_files;

	if (!sum->page_size)
		sum->start_ms = later->start_ms;
	sum->end_ms = later->end_ms;
	sum->loaded_ms = later->loaded_ms;
	sum->page_size = later->page_size;
	sum->bytes = later->bytes;
	sum->shadows = later->shadows;
	sum->hooks_off |= later->hooks_off;
	sum->hidden |= later->hidden;
	if (later->sample > sum->sample)
		sum->sample = later->sample;
	for (int i = 0; i < NR_LOSSES; i++)
		accumulate(&sum->lost[i], later->lost[i]);
	for (size_t i = 0; i < later->nr_periods; i++)
		add_stretch(&sum->periods, &sum->nr_periods, periods, &later->periods[i], share);
	for (size_t i = 0; i < later->nr_episodes; i++)
		add_stretch(&sum->episodes, &sum->nr_episodes, episodes, &later->episodes[i],
			    share);
	for (size_t i = 0; i < later->nr_files; i++)
		add_file(sum, files, &later->files[i], share);
	for (size_t i = 0; i < later->nr_events; i++)
		append_event(sum, &later->events[i]);
	procs_add(&sum->procs, &later->procs, share);
	for (size_t i = 0; i < later->nr_censuses; i++)
		activity_add_census(sum, &later->censuses[i]);
	containers_add(&sum->containers, &later->containers);
	if (later->nr_censuses)
		activity_thin_censuses(sum);
	activity_sort(sum);
}

/* Return the counts and gauges of @period as a point for the given time. Free its name. */
struct point point_of(const struct stretch *period, int64_t start_ms, int64_t end_ms)
{
	const struct tallies *tallies = &period->tallies;
	unsigned int depth = cgroup_depth(period->cgroup);

	return (struct point) {
		.cgroup = xprintf("%s", period->cgroup), .start_ms = start_ms, .end_ms = end_ms,
		.refaulted = tally_total(tallies, WST_TALLY_REFAULT_ANON) +
			     tally_total(tallies, WST_TALLY_REFAULT_FILE),
		.evicted = tally_total(tallies, WST_TALLY_EVICT_ANON) +
			   tally_total(tallies, WST_TALLY_EVICT_FILE),
		.usage = tally_at(tallies, WST_TALLY_USAGE, depth),
		.max = tally_at(tallies, WST_TALLY_MAX, depth),
		.high = tally_at(tallies, WST_TALLY_HIGH, depth),
	};
}

/* Add a point to @to for each period of @change, over the part of the window that it covers. */
void activity_add_points(struct activity *to, const struct activity *change)
{
	for (size_t i = 0; i < change->nr_periods; i++) {
		const struct stretch *period = &change->periods[i];
		int64_t start = change->start_ms, end = change->end_ms;

		if (period->start_ms > start && period->start_ms < end)
			start = period->start_ms;
		if (period->ending != WST_LIVE && period->end_ms > start && period->end_ms < end)
			end = period->end_ms;
		to->points = xgrow(to->points, to->nr_points, sizeof(*to->points));
		to->points[to->nr_points++] = point_of(period, start, end);
	}
}

/* Hand the points, gaps and later changes of @from to @to, which has none. */
void activity_move_timeline(struct activity *to, struct activity *from)
{
	to->points = from->points;
	to->nr_points = from->nr_points;
	to->gaps = from->gaps;
	to->nr_gaps = from->nr_gaps;
	to->later = from->later;
	to->nr_later = from->nr_later;
	from->points = NULL;
	from->gaps = NULL;
	from->later = NULL;
	from->nr_points = 0;
	from->nr_gaps = 0;
	from->nr_later = 0;
}
