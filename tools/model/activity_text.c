// SPDX-License-Identifier: GPL-2.0-only
/*
 * The text form of activity, which snapshots and the history hold. It is a series of tables like
 * the module's views. Each has its name on the line before it, and an empty line after it. A reader
 * skips the tables and columns that it does not know.
 */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "model/activity_rows.h"
#include "util/alloc.h"
#include "util/text.h"
#include "util/text_stream.h"

const char *const loss_names[NR_LOSSES] = {
	"dropped", "missed", "hook_outages", "episodes_lost", "thinned", "parts_refused",
};

static const char *const count_names[WST_NR_FILE_COUNTS] = {
	"inserted", "evicted", "refaulted", "seeks", "guesses", "read_arounds", "written",
	"refaulted_ahead", "reread", "wait_us",
};

/* An ending that a later release has added reads as unseen. */
enum wst_ending ending_named(const char *name)
{
	enum wst_ending ending = WST_LIVE;

	while (ending < WST_ENDED_UNSEEN && strcmp(wst_ending_name(ending), name))
		ending++;
	return ending;
}

/* Returns WST_NR_LOG_KINDS for a name that is not known. */
enum wst_log_kind log_kind_named(const char *name)
{
	enum wst_log_kind kind = 0;

	while (kind < WST_NR_LOG_KINDS && strcmp(wst_log_kind_name(kind), name))
		kind++;
	return kind;
}

static int64_t count_in(struct table *table, const char *column)
{
	return at_least_zero(table_number(table, column));
}

static char *cgroup_in(struct table *table)
{
	const char *cgroup = table_text(table, "cgroup");

	if (*cgroup != '/')
		table_refuse(table, "cgroup");
	return xprintf("%s", cgroup);
}

static void read_window(struct activity *activity, struct table *table)
{
	activity->start_ms = table_number(table, "start_ms");
	activity->end_ms = table_number(table, "end_ms");
	activity->repeated_ms = at_least_zero(table_number_or_zero(table, "repeated_ms"));
	activity->loaded_ms = table_number(table, "loaded_ms");
	activity->page_size = table_number(table, "page_size");
	activity->bytes = count_in(table, "bytes");
	activity->shadows = count_in(table, "shadows");
	activity->hooks_off = table_number(table, "hooks_off");
	activity->hidden = (unsigned int)table_number_or_zero(table, "hidden");
	activity->sample = at_least_zero(table_number_or_zero(table, "sample"));
	for (int i = 0; i < NR_LOSSES; i++)
		activity->lost[i] = i < LOSS_THINNED ? count_in(table, loss_names[i]) :
				    at_least_zero(table_number_or_zero(table, loss_names[i]));
	if (activity->page_size < 1024 || activity->page_size > 1 << 20)
		table_refuse(table, "page_size");
}

static void read_stretch(struct stretch **all, size_t *nr, struct table *table)
{
	struct stretch stretch = {
		.number = table_number(table, "number"),
		.cgroup = cgroup_in(table),
		.id = table_number(table, "id"),
		.start_ms = table_number(table, "start_ms"),
		.first_ms = table_number(table, "first_ms"),
		.last_ms = table_number(table, "last_ms"),
		.end_ms = table_number(table, "end_ms"),
		.ending = ending_named(table_text(table, "state")),
		.recent = count_in(table, "recent"),
		.recent_ms = count_in(table, "recent_ms"),
	};

	if (*table_text_or(table, "holder", "-") == '/')
		stretch.holder = xcopy(table_text(table, "holder"));
	if (!tallies_parse(&stretch.tallies, table_text(table, "tallies")))
		table_refuse(table, "tallies");
	*all = xgrow(*all, *nr, sizeof(stretch));
	(*all)[(*nr)++] = stretch;
}

void read_period(struct activity *activity, struct table *table)
{
	read_stretch(&activity->periods, &activity->nr_periods, table);
}

void read_episode(struct activity *activity, struct table *table)
{
	read_stretch(&activity->episodes, &activity->nr_episodes, table);
}

struct file_counts *read_file_counts(struct activity *activity, struct table *table)
{
	struct file_counts *file;

	activity->files = xgrow(activity->files, activity->nr_files, sizeof(*file));
	file = &activity->files[activity->nr_files++];
	*file = (struct file_counts) {
		.ticket = table_number(table, "ticket"),
		.removed = table_number(table, "removed"),
		.inode = table_number(table, "inode"),
		.error = count_in(table, "error"),
		.distance = count_in(table, "distance"),
		.text = table_number(table, "text"),
	};
	/* Older snapshots and samples lack the last of these. */
	for (int i = 0; i < WST_NR_FILE_COUNTS; i++)
		file->count[i] = i < WST_FILE_WRITTEN ? count_in(table, count_names[i]) :
				 at_least_zero(table_number_or_zero(table, count_names[i]));
	return file;
}

static void read_named_file(struct activity *activity, struct table *table)
{
	struct file_counts *file = read_file_counts(activity, table);

	file->episode = table_number(table, "episode");
	file->cgroup = cgroup_in(table);
	file->path = xprintf("%s", table_text(table, "path"));
	/* The two names mostly agree, and then the second is left out. */
	file->backing = xprintf("%s", strcmp(table_text(table, "backing"), "=") ?
				table_text(table, "backing") : file->path);
	file->footprint = count_in(table, "footprint");
}

static void read_event_into(struct event **all, size_t *nr, struct table *table)
{
	enum wst_log_kind kind = log_kind_named(table_text(table, "kind"));

	if (kind == WST_NR_LOG_KINDS)
		return;
	*all = xgrow(*all, *nr, sizeof(**all));
	(*all)[(*nr)++] = (struct event) {
		.number = table_number(table, "number"),
		.at_ms = table_number(table, "at_ms"),
		.cgroup = cgroup_in(table),
		.kind = kind,
		.before = table_number(table, "before"),
		.after = table_number(table, "after"),
	};
}

void read_event(struct activity *activity, struct table *table)
{
	read_event_into(&activity->events, &activity->nr_events, table);
}

static void read_later(struct activity *activity, struct table *table)
{
	read_event_into(&activity->later, &activity->nr_later, table);
}

static void read_point(struct activity *activity, struct table *table)
{
	activity->points = xgrow(activity->points, activity->nr_points, sizeof(struct point));
	activity->points[activity->nr_points++] = (struct point) {
		.cgroup = cgroup_in(table),
		.start_ms = table_number(table, "start_ms"),
		.end_ms = table_number(table, "end_ms"),
		.refaulted = count_in(table, "refaulted"),
		.evicted = count_in(table, "evicted"),
		.usage = count_in(table, "usage"),
		.max = count_in(table, "max"),
		.high = count_in(table, "high"),
	};
}

static void read_gap(struct activity *activity, struct table *table)
{
	activity->gaps = xgrow(activity->gaps, activity->nr_gaps, sizeof(struct gap));
	activity->gaps[activity->nr_gaps++] = (struct gap) {
		table_number(table, "start_ms"), table_number(table, "end_ms"),
	};
}

static void read_proc(struct activity *activity, struct table *table)
{
	procs_read_row(&activity->procs, table);
}

static void read_container(struct activity *activity, struct table *table)
{
	containers_read_row(&activity->containers, table);
}

/* Read the table @name. Returns NULL, or what is wrong with it. */
static char *parse_table(struct activity *activity, const char *name, char *text)
{
	static const struct {
		const char *name;
		void (*read_row)(struct activity *activity, struct table *table);
	} known[] = {
		{ "window", read_window }, { "periods", read_period }, { "episodes", read_episode },
		{ "files", read_named_file }, { "events", read_event }, { "later", read_later },
		{ "points", read_point }, { "gaps", read_gap }, { "procs", read_proc },
		{ "holders", read_holder }, { "facts", read_fact },
		{ "containers", read_container },
	};
	struct table table;

	for (size_t i = 0; i < ARRAY_SIZE(known); i++) {
		if (strcmp(name, known[i].name))
			continue;
		for (table_open(&table, text); table_next(&table);)
			known[i].read_row(activity, &table);
		if (table.error[0])
			return xprintf("in %s, %s", name, table.error);
	}
	return NULL;
}

/*
 * Fill @activity from @text. Returns NULL, or else an allocated phrase that says what is wrong, and
 * then @activity is left empty.
 */
char *activity_parse(struct activity *activity, const char *text)
{
	char *copy = xprintf("%s", text), *rest = copy, *error = NULL;

	*activity = (struct activity) {};
	while (*rest && !error) {
		char *name = strsep(&rest, "\n"), *end = rest ? strchr(rest, '\n') : NULL;

		while (end && end[1] != '\n')
			end = strchr(end + 1, '\n');
		if (!end) {
			error = xprintf("the activity is cut short");
			break;
		}
		end[1] = '\0';
		error = parse_table(activity, name, rest);
		rest = end + 2;
	}
	if (!error && !activity->page_size)
		error = xprintf("the activity has no window");
	if (error)
		activity_free(activity);
	activity_sort(activity);
	for (size_t i = 0; i < activity->nr_censuses; i++)
		census_sort(&activity->censuses[i]);
	free(copy);
	return error;
}

static void write_numbers(FILE *to, const int64_t *numbers, size_t nr)
{
	for (size_t i = 0; i < nr; i++)
		fprintf(to, " %" PRId64, numbers[i]);
}

/* Add a column to the current line for each argument. */
#define WRITE_NUMBERS(to, ...) \
	write_numbers(to, (int64_t[]) { __VA_ARGS__ }, ARRAY_SIZE(((int64_t[]) { __VA_ARGS__ })))

/* Before row @row of a table: write its name and header if that is the first. */
static void begin_row(FILE *to, size_t row, const char *name, const char *header)
{
	if (!row)
		fprintf(to, "%s\n%s\n", name, header);
}

static void end_row(FILE *to, size_t row, size_t nr)
{
	fputs(row + 1 < nr ? "\n" : "\n\n", to);
}

static void write_stretches(FILE *to, const char *name, const struct stretch *all, size_t nr)
{
	for (size_t i = 0; i < nr; i++) {
		const struct stretch *one = &all[i];

		begin_row(to, i, name,
			  "cgroup number id start_ms first_ms last_ms end_ms recent recent_ms state tallies holder");
		write_field(to, one->cgroup);
		WRITE_NUMBERS(to, one->number, one->id, one->start_ms, one->first_ms, one->last_ms,
			      one->end_ms, one->recent, one->recent_ms);
		fprintf(to, " %s ", wst_ending_name(one->ending));
		tallies_write(to, &one->tallies);
		fputc(' ', to);
		write_field(to, one->holder ?: "-");
		end_row(to, i, nr);
	}
}

static void write_files(FILE *to, const struct file_counts *all, size_t nr)
{
	for (size_t i = 0; i < nr; i++) {
		const struct file_counts *file = &all[i];

		begin_row(to, i, "files",
			  "cgroup episode ticket removed inode error distance footprint text inserted evicted refaulted seeks guesses read_arounds written refaulted_ahead reread wait_us path backing");
		write_field(to, file->cgroup);
		WRITE_NUMBERS(to, file->episode, file->ticket, file->removed, file->inode,
			      file->error, file->distance, file->footprint, file->text);
		write_numbers(to, file->count, WST_NR_FILE_COUNTS);
		fputc(' ', to);
		write_field(to, file->path);
		fputc(' ', to);
		write_field(to, strcmp(file->backing, file->path) ? file->backing : "=");
		end_row(to, i, nr);
	}
}

static void write_events(FILE *to, const char *name, const struct event *all, size_t nr)
{
	for (size_t i = 0; i < nr; i++) {
		begin_row(to, i, name, "cgroup number at_ms before after kind");
		write_field(to, all[i].cgroup);
		WRITE_NUMBERS(to, all[i].number, all[i].at_ms, all[i].before, all[i].after);
		fprintf(to, " %s", wst_log_kind_name(all[i].kind));
		end_row(to, i, nr);
	}
}

static void write_timeline(FILE *to, const struct activity *activity)
{
	for (size_t i = 0; i < activity->nr_points; i++) {
		const struct point *point = &activity->points[i];

		begin_row(to, i, "points",
			  "cgroup start_ms end_ms refaulted evicted usage max high");
		write_field(to, point->cgroup);
		WRITE_NUMBERS(to, point->start_ms, point->end_ms, point->refaulted, point->evicted,
			      point->usage, point->max, point->high);
		end_row(to, i, activity->nr_points);
	}
	for (size_t i = 0; i < activity->nr_gaps; i++) {
		begin_row(to, i, "gaps", "start_ms end_ms");
		fprintf(to, "%" PRId64 " %" PRId64, activity->gaps[i].start_ms,
			activity->gaps[i].end_ms);
		end_row(to, i, activity->nr_gaps);
	}
}

/* Return @activity as text, which the caller frees. */
char *activity_text(const struct activity *activity)
{
	size_t size;
	char *text;
	FILE *to = text_stream_open(&text, &size);

	begin_row(to, 0, "window",
		  "start_ms end_ms repeated_ms loaded_ms page_size bytes shadows hooks_off dropped missed hook_outages episodes_lost thinned parts_refused hidden sample");
	fprintf(to, "%" PRId64, activity->start_ms);
	WRITE_NUMBERS(to, activity->end_ms, activity->repeated_ms, activity->loaded_ms,
		      activity->page_size, activity->bytes, activity->shadows, activity->hooks_off);
	write_numbers(to, activity->lost, NR_LOSSES);
	WRITE_NUMBERS(to, activity->hidden, activity->sample);
	end_row(to, 0, 1);
	write_stretches(to, "periods", activity->periods, activity->nr_periods);
	write_stretches(to, "episodes", activity->episodes, activity->nr_episodes);
	write_files(to, activity->files, activity->nr_files);
	write_events(to, "events", activity->events, activity->nr_events);
	write_events(to, "later", activity->later, activity->nr_later);
	write_timeline(to, activity);
	procs_write(to, &activity->procs);
	write_censuses(to, activity);
	if (activity->containers.nr) {
		fputs("containers\n", to);
		containers_write(to, &activity->containers);
		fputc('\n', to);
	}
	text_stream_close(to);
	return text;
}
