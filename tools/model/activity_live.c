// SPDX-License-Identifier: GPL-2.0-only
/*
 * Read activity from the module. This touches only debugfs and /proc, so it does not wait for a
 * disk while the machine thrashes.
 */
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "model/activity_rows.h"
#include "system/module.h"
#include "system/mounts.h"
#include "util/alloc.h"
#include "util/parse.h"

/* The state of one reading. The mounts are read when the first file needs them. */
struct reader {
	struct activity *activity;
	struct mounts *mounts;
	bool has_procs;
};

static int64_t clock_ms(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

/* Return the name of the cgroup whose directory had the inode number @id, or NULL. */
const char *cgroup_with_id(const struct activity *activity, int64_t id)
{
	for (size_t i = activity->nr_periods; i--;)
		if (activity->periods[i].id == id)
			return activity->periods[i].cgroup;
	for (size_t i = activity->nr_episodes; i--;)
		if (activity->episodes[i].id == id)
			return activity->episodes[i].cgroup;
	return NULL;
}

static struct file_counts *read_located_file(struct reader *reader, struct table *table)
{
	struct file_counts *file = read_file_counts(reader->activity, table);
	const char *path = table_text(table, "path"), *user = NULL;
	struct file_location location;

	if (file->removed)
		user = cgroup_with_id(reader->activity, table_number(table, "removed"));
	file->cgroup = xprintf("%s", user ?: table_text(table, "cgroup"));
	if (!strcmp(path, "-")) {
		file->path = xprintf("-");
		file->backing = xprintf("-");
		return file;
	}
	if (!reader->mounts)
		reader->mounts = mounts_of_host();
	location = locate_row(reader->mounts, table);
	file->path = location.path;
	file->backing = location.backing;
	return file;
}

static void read_file_row(struct reader *reader, struct table *table)
{
	struct file_counts *file = read_located_file(reader, table);

	file->footprint = at_least_zero(wst_footprint(file->count[WST_FILE_INSERTED],
						      file->count[WST_FILE_EVICTED],
						      file->count[WST_FILE_REFAULTED]));
}

static void read_episode_file_row(struct reader *reader, struct table *table)
{
	struct file_counts *file = read_located_file(reader, table);

	file->episode = table_number(table, "episode");
	file->footprint = table_number(table, "footprint");
}

static void read_period_row(struct reader *reader, struct table *table)
{
	read_period(reader->activity, table);
}

static void read_episode_row(struct reader *reader, struct table *table)
{
	read_episode(reader->activity, table);
}

static void read_event_row(struct reader *reader, struct table *table)
{
	read_event(reader->activity, table);
}

static void read_proc_row(struct reader *reader, struct table *table)
{
	procs_read_row(&reader->activity->procs, table);
}

static char *read_view(struct reader *reader, const char *name,
		       void (*read_row)(struct reader *reader, struct table *table))
{
	char *error = NULL, *text = view_try_read(name, &error);
	struct table table;

	if (!text)
		return error;
	for (table_open(&table, text); table_next(&table);)
		read_row(reader, &table);
	free(text);
	return table.error[0] ? xprintf("in the %s view, %s", name, table.error) : NULL;
}

/* Read the health view. This leaves @activity->end_ms as the time since load. */
static char *read_health(struct reader *reader)
{
	struct activity *activity = reader->activity;
	char *error = NULL, *health = view_try_read("health", &error);
	int64_t format = 0, live = 0, slots = 0;

	if (!health)
		return error;
	if (!find_value(health, "format", &format) || format > VIEW_FORMAT)
		error = xprintf(MODULE_TOO_NEW);
	else if (!find_value(health, "loaded_ms", &activity->loaded_ms))
		error = xprintf("the module is older than this command; load the one that came with it");
	find_value(health, "uptime_ms", &activity->end_ms);
	find_value(health, "page_size", &activity->page_size);
	find_value(health, "bytes", &activity->bytes);
	find_value(health, "shadows", &activity->shadows);
	find_value(health, "sample", &activity->sample);
	find_value(health, "hooks_live", &live);
	activity->hooks_off = !live;
	reader->has_procs = find_value(health, "proc_slots", &slots);
	for (int i = 0; i < NR_LOSSES; i++)
		find_value(health, loss_names[i], &activity->lost[i]);
	free(health);
	return error;
}

/* The views count from the load of the module. Go by the clock as it is set now. */
static void shift_to_unix_time(struct activity *activity)
{
	int64_t by = clock_ms(CLOCK_REALTIME) - clock_ms(CLOCK_MONOTONIC) + activity->loaded_ms;

	activity_shift(activity, by);
}

/*
 * Fill @activity with all that the module knows since it was loaded, so @activity->end_ms minus
 * @activity->start_ms is its uptime. The lines of the files view are left out unless @all_files is
 * set. Returns NULL, or else an allocated sentence, and then @activity is left empty.
 */
char *activity_read(struct activity *activity, bool all_files)
{
	struct reader reader = { .activity = activity };
	int64_t loaded_ms;
	char *error;

	*activity = (struct activity) {};
	error = read_health(&reader);
	loaded_ms = activity->loaded_ms;
	error = error ?: read_view(&reader, "periods", read_period_row);
	error = error ?: read_view(&reader, "episodes", read_episode_row);
	error = error ?: read_view(&reader, "episode_files", read_episode_file_row);
	if (all_files)
		error = error ?: read_view(&reader, "files", read_file_row);
	if (reader.has_procs) {
		error = error ?: read_view(&reader, "procs", read_proc_row);
		error = error ?: read_view(&reader, "episode_procs", read_proc_row);
	}
	error = error ?: read_view(&reader, "event_log", read_event_row);
	/* Again, so that the reading ends after all that it holds. */
	error = error ?: read_health(&reader);
	if (!error && activity->loaded_ms != loaded_ms)
		error = xprintf("the module was loaded again while it was being read");
	if (reader.mounts)
		mounts_free(reader.mounts);
	if (error) {
		activity_free(activity);
		return error;
	}
	shift_to_unix_time(activity);
	activity_sort(activity);
	return NULL;
}
