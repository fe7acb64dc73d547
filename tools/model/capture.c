// SPDX-License-Identifier: GPL-2.0-only
/*
 * Take a reading of this machine: the module's views as they are, and three more sections
 * with what only user space knows. Those are the host, the cgroups' limits and the files'
 * full paths. The activity comes with them.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/utsname.h>
#include <time.h>
#include <unistd.h>

#include "model/capture.h"
#include "model/census_live.h"
#include "model/register.h"
#include "system/cgroup.h"
#include "system/host.h"
#include "system/module.h"
#include "system/mounts.h"
#include "util/alloc.h"
#include "util/error.h"
#include "util/file.h"
#include "util/moment.h"
#include "util/parse.h"
#include "util/table.h"
#include "util/text.h"
#include "util/text_stream.h"

/* The full screen takes a reading each second. It gets a new census only this often. */
#define CENSUS_MS	10000

/* The columns of the cgroups section. A limit of 0 is none, and one of -1 is unknown. */
struct gauges {
	int64_t max;
	int64_t high;
	int64_t usage;
	int64_t anon;
	int64_t faults;
	int64_t id;
};

/* Returns false if the cgroup is hidden, or has just been removed. */
static bool read_gauges(struct gauges *gauges, const char *cgroup)
{
	bool v1 = cgroup_is_v1();
	char *stat;

	gauges->max = cgroup_bytes(cgroup, v1 ? "memory.limit_in_bytes" : "memory.max");
	gauges->usage = cgroup_bytes(cgroup, v1 ? "memory.usage_in_bytes" : "memory.current");
	gauges->high = v1 ? 0 : cgroup_bytes(cgroup, "memory.high");
	gauges->id = cgroup_id(cgroup);
	/* This comes last, so that it vouches for the others. */
	stat = cgroup_read(cgroup, "memory.stat");
	if (!stat)
		return false;
	find_value(stat, v1 ? "total_rss" : "anon", &gauges->anon);
	find_value(stat, v1 ? "total_pgmajfault" : "pgmajfault", &gauges->faults);
	free(stat);
	return true;
}

/* The module has the same figures for each cgroup that has a period, as of its last scan. */
static struct gauges recall_gauges(const struct activity *activity, const char *cgroup)
{
	unsigned int depth = cgroup_depth(cgroup);

	for (size_t i = activity->nr_periods; i--;) {
		const struct stretch *period = &activity->periods[i];
		const struct tallies *tallies = &period->tallies;
		int64_t page = activity->page_size;

		if (period->ending == WST_LIVE && !strcmp(period->cgroup, cgroup))
			return (struct gauges) {
				.max = tally_at(tallies, WST_TALLY_MAX, depth) * page,
				.high = tally_at(tallies, WST_TALLY_HIGH, depth) * page,
				.usage = tally_at(tallies, WST_TALLY_USAGE, depth) * page,
				.anon = tally_at(tallies, WST_TALLY_ANON, depth) * page,
				.id = period->id,
			};
	}
	return (struct gauges) { .max = -1, .high = -1 };
}

static void write_cgroup(FILE *to, const struct activity *activity, const char *cgroup)
{
	struct gauges gauges = {};

	if (!read_gauges(&gauges, cgroup))
		gauges = recall_gauges(activity, cgroup);
	if (!cgroup[1])
		gauges.max = (int64_t)sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
	write_field(to, cgroup);
	fprintf(to, " %" PRId64 " %" PRId64 " %" PRId64 " %" PRId64 " %" PRId64 " %" PRId64 "\n",
		gauges.max, gauges.high, gauges.usage, gauges.anon, gauges.faults, gauges.id);
}

/* The name of the pod that @cgroup lies in, or else that of its container; or NULL. */
static const char *outer_name(const struct activity *activity, const char *cgroup)
{
	const struct container *container = container_around(&activity->containers, cgroup);

	return container ? container->naming.pod ?: container->naming.name : NULL;
}

/* The outer_name() of each episode that has one. */
static struct strings thrashed_names(const struct activity *activity)
{
	struct strings names = {};

	for (size_t i = 0; i < activity->nr_episodes; i++) {
		const char *name = outer_name(activity, activity->episodes[i].cgroup);

		if (name)
			strings_add(&names, xcopy(name));
	}
	return names;
}

/* Whether @cgroup, or an earlier run of the container that it belongs to, has had an episode. */
static bool may_have_thrashed(const struct activity *activity, const struct strings *thrashed,
			      const char *cgroup)
{
	const char *name = outer_name(activity, cgroup);

	for (size_t i = 0; name && i < thrashed->nr; i++)
		if (!strcmp(thrashed->all[i], name))
			return true;
	return has_episode(activity, cgroup);
}

/* Whether @cgroup has been removed, and the module still knows what happened in it. */
bool is_remembered(const char *cgroup)
{
	struct activity activity;
	bool found;

	if (cgroup_id(cgroup))
		return false;
	free(activity_read(&activity, false));
	found = has_episode(&activity, cgroup);
	for (size_t i = 0; i < activity.nr_periods; i++)
		found = found || path_below(activity.periods[i].cgroup, cgroup);
	activity_free(&activity);
	return found;
}

/*
 * Write a line for each cgroup in the lruvecs view that has a nonzero count. A machine may
 * have thousands that never reclaim, and each costs several reads. If aging is on, all are
 * written, because a quiet cgroup may hold idle memory. So is the successor of a cgroup that
 * thrashed, whose limit tells whether the advice for that has been followed.
 */
static char *cgroups_section(const struct reading *reading, const struct activity *activity)
{
	char *text = xprintf("%s", reading->text[SECTION_LRUVECS]);
	struct strings thrashed = thrashed_names(activity);
	const char *last = "", *asked = "";
	struct table table;
	int64_t aging = 0;
	char *section;
	size_t size;
	FILE *to = text_stream_open(&section, &size);

	find_value(reading->text[SECTION_HEALTH], "aging", &aging);
	fputs("cgroup max high usage anon major_faults id\n", to);
	for (table_open(&table, text); table_next(&table);) {
		const char *cgroup = table_text(&table, "cgroup");
		bool wanted = aging || table_number(&table, "hierarchical") ||
			      (strcmp(cgroup, asked) &&
			       may_have_thrashed(activity, &thrashed, cgroup));

		asked = cgroup;
		if (wanted && strcmp(cgroup, last)) {
			write_cgroup(to, activity, cgroup);
			last = cgroup;
		}
	}
	strings_free(&thrashed);
	free(text);
	text_stream_close(to);
	return section;
}

static void write_path(FILE *to, struct table *table, const struct mounts *mounts,
		       struct round *round)
{
	struct file_location file = locate_row(mounts, table);
	const char *user = NULL;

	if (table_number_or_zero(table, "removed"))
		user = cgroup_with_id(round->activity, table_number(table, "removed"));
	round_note_file(round, user ?: table_text(table, "cgroup"), file.backing,
			table_number(table, "refaulted") || table_number_or_zero(table, "reread"));
	fprintf(to, "%" PRId64 " %d ", table_number(table, "ticket"),
		is_gone(&file, table_number(table, "inode")));
	write_field(to, file.path);
	fputc(' ', to);
	write_field(to, file.backing);
	fputc(' ', to);
	write_field(to, user ?: "-");
	fputc('\n', to);
	free(file.path);
	free(file.backing);
}

/*
 * The module knows a file's path only within its filesystem. Write the path under the mount
 * point for each ticket, whether the file has been deleted, and which removed cgroup used it.
 */
static char *paths_section(const struct reading *reading, struct round *round)
{
	char *text = xprintf("%s", reading->text[SECTION_FILES]), *section;
	struct mounts *mounts = mounts_of_host();
	struct table table;
	size_t size;
	FILE *to = text_stream_open(&section, &size);

	fputs("ticket deleted path backing removed_cgroup\n", to);
	for (table_open(&table, text); table_next(&table);)
		if (strcmp(table_text(&table, "path"), "-"))
			write_path(to, &table, mounts, round);
	mounts_free(mounts);
	free(text);
	text_stream_close(to);
	return section;
}

static void add_census(struct activity *activity, const char *files_view)
{
	static struct census last;

	if (llabs(unix_ms() - last.at_ms) >= CENSUS_MS) {
		census_free(&last);
		census_take(&last, activity, files_view);
	}
	activity_add_census(activity, &last);
}

/* Fill @reading, which the caller frees with reading_free(). Any error ends the program. */
void capture(struct reading *reading, enum census_need need)
{
	char *host = host_name(), *error;
	struct activity activity = {};
	struct strings cgroups;
	struct utsname system;
	struct round round;
	int64_t loaded_ms;

	*reading = (struct reading) {};
	module_check();
	for (int i = 0; i < NR_VIEW_SECTIONS; i++)
		reading->text[i] = view_read(section_names[i]);
	/* After an upgrade, the module of the release before may still be loaded. */
	if (find_value(reading->text[SECTION_HEALTH], "loaded_ms", &loaded_ms)) {
		error = activity_read(&activity, false);
		if (error)
			die("%s", error);
		if (need == CENSUS_ALWAYS || (need == CENSUS_FOR_EPISODES && activity.nr_episodes))
			add_census(&activity, reading->text[SECTION_FILES]);
	}
	cgroups = reading_cgroups(reading);
	round_begin(&round, &activity, &cgroups);
	uname(&system);
	reading->text[SECTION_SYSTEM] = system_section(host, system.release, time(NULL));
	reading->text[SECTION_CGROUPS] = cgroups_section(reading, &activity);
	reading->text[SECTION_PATHS] = paths_section(reading, &round);
	round_end(&round);
	if (activity.page_size)
		reading->activity = activity_text(&activity);
	strings_free(&cgroups);
	activity_free(&activity);
	free(host);
}
