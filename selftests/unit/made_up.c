// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>

#include "made_up.h"
#include "util/alloc.h"
#include "util/error.h"

static struct stretch *live_one(struct stretch *all, size_t nr, const char *cgroup)
{
	while (nr--)
		if (all[nr].ending == WST_LIVE && !strcmp(all[nr].cgroup, cgroup))
			return &all[nr];
	return NULL;
}

static struct stretch *period_of(struct machine *machine, const char *cgroup)
{
	return live_one(machine->known.periods, machine->known.nr_periods, cgroup);
}

static struct stretch *episode_of(struct machine *machine, const char *cgroup)
{
	return live_one(machine->known.episodes, machine->known.nr_episodes, cgroup);
}

static void begin(struct machine *machine, struct stretch **all, size_t *nr, const char *cgroup,
		  int64_t limit)
{
	struct stretch stretch = {
		.number = ++machine->numbers, .cgroup = xprintf("%s", cgroup),
		.start_ms = machine->known.end_ms, .end_ms = machine->known.end_ms,
	};
	unsigned int depth = cgroup_depth(cgroup);

	for (; *cgroup; cgroup++)
		stretch.id = (31 * stretch.id + (unsigned char)*cgroup) % 1000003;
	tallies_set(&stretch.tallies, wst_tally_key(WST_TALLY_MAX, depth, 0, 0), limit);
	tallies_set(&stretch.tallies, wst_tally_key(WST_TALLY_USAGE, depth, 0, 0), limit);
	*all = xgrow(*all, *nr, sizeof(stretch));
	(*all)[(*nr)++] = stretch;
}

static int64_t limit_in(const struct stretch *period)
{
	return tally_at(&period->tallies, WST_TALLY_MAX, cgroup_depth(period->cgroup));
}

/* Load the module afresh at @now_ms on the wall clock, and @loaded_ms on the monotonic one. */
void machine_load(struct machine *machine, int64_t now_ms, int64_t loaded_ms)
{
	activity_free(&machine->known);
	machine->known = (struct activity) {
		.start_ms = now_ms, .end_ms = now_ms, .loaded_ms = loaded_ms, .page_size = 4096,
	};
	machine->numbers = 0;
}

/* This also makes the cgroup. Only the change of an earlier limit is an event. */
void machine_set_limit(struct machine *machine, const char *cgroup, int64_t pages)
{
	struct stretch *period = period_of(machine, cgroup), *episode = episode_of(machine, cgroup);
	struct activity *known = &machine->known;

	if (episode)
		episode->ending = WST_ENDED_LIMIT;
	if (period) {
		period->ending = WST_ENDED_LIMIT;
		known->events = xgrow(known->events, known->nr_events, sizeof(*known->events));
		known->events[known->nr_events++] = (struct event) {
			++machine->numbers, known->end_ms, xprintf("%s", cgroup), WST_LOG_MAX,
			limit_in(period) * 4096, pages * 4096, NULL,
		};
	}
	begin(machine, &known->periods, &known->nr_periods, cgroup, pages);
}

static void count_in(struct tallies *tallies, unsigned int key, int64_t more)
{
	unsigned int at = wst_tally_search(tallies->all, tallies->nr, key);
	bool there = at < tallies->nr && tallies->all[at].key == key;

	tallies_set(tallies, key, more + (there ? tallies->all[at].value : 0));
}

/* Add to a tally of the cgroup's period, and of its episode if it has one. */
void machine_count(struct machine *machine, const char *cgroup, unsigned int key, int64_t more)
{
	struct stretch *episode = episode_of(machine, cgroup);

	count_in(&period_of(machine, cgroup)->tallies, key, more);
	if (episode)
		count_in(&episode->tallies, key, more);
}

static void count_for_file(struct machine *machine, int64_t episode, const char *cgroup,
			   const char *path, int64_t pages)
{
	struct activity *known = &machine->known;
	struct file_counts *file = known->files;
	size_t i = 0;

	while (i < known->nr_files && (file[i].episode != episode || strcmp(file[i].path, path)))
		i++;
	if (i == known->nr_files) {
		known->files = xgrow(known->files, known->nr_files++, sizeof(*file));
		known->files[i] = (struct file_counts) {
			.episode = episode, .ticket = ++machine->numbers,
			.cgroup = xprintf("%s", cgroup), .path = xprintf("%s", path),
			.backing = xprintf("%s", path),
		};
		for (; *path; path++)
			known->files[i].inode = (31 * known->files[i].inode + *path) % 10000019;
	}
	known->files[i].count[WST_FILE_INSERTED] += pages;
	known->files[i].count[WST_FILE_EVICTED] += pages;
	known->files[i].count[WST_FILE_REFAULTED] += pages;
}

/* Have @cgroup thrash on a file for the next @ms. The caller then lets at least that time pass. */
void machine_refault(struct machine *machine, const char *cgroup, const char *path, int64_t pages,
		     int64_t ms)
{
	struct activity *known = &machine->known;
	struct stretch *episode;

	if (!episode_of(machine, cgroup))
		begin(machine, &known->episodes, &known->nr_episodes, cgroup,
		      limit_in(period_of(machine, cgroup)));
	episode = episode_of(machine, cgroup);
	episode->first_ms = episode->first_ms ?: known->end_ms;
	episode->last_ms = known->end_ms + ms;
	machine_count(machine, cgroup, wst_tally_key(WST_TALLY_EVICT_FILE, 0, 0, 0), pages);
	machine_count(machine, cgroup, wst_tally_key(WST_TALLY_REFAULT_FILE, 0, 0, 0), pages);
	machine_count(machine, cgroup,
		      wst_tally_key(WST_TALLY_EVICTED_FOR, cgroup_depth(cgroup), 0, 0), pages);
	count_for_file(machine, 0, cgroup, path, pages);
	count_for_file(machine, episode->number, cgroup, path, pages);
}

void machine_end_episode(struct machine *machine, const char *cgroup)
{
	episode_of(machine, cgroup)->ending = WST_ENDED_QUIET;
}

static void extend(struct stretch *all, size_t nr, int64_t end_ms)
{
	for (size_t i = 0; i < nr; i++)
		if (all[i].ending == WST_LIVE)
			all[i].end_ms = end_ms;
}

void machine_pass(struct machine *machine, int64_t ms)
{
	struct activity *known = &machine->known;

	known->end_ms += ms;
	extend(known->periods, known->nr_periods, known->end_ms);
	extend(known->episodes, known->nr_episodes, known->end_ms);
}

static void or_die(char *error)
{
	if (error)
		die("%s", error);
}

/* Start to record. The caller may set the store's boot, and may then change its limits. */
void machine_watch(struct machine *machine, const char *path, int64_t every_ms)
{
	machine->store = (struct store) {
		.boot_id = machine->store.boot_id ?: "first boot", .host = "made-up", .kernel = "6.12",
		.every_ms = every_ms, .keep_ms = HOURS(7 * 24), .max_bytes = 1 << 30,
	};
	or_die(db_open_to_write(&machine->store.db, path));
	/* No test cuts the power, and waiting for the disk would be most of their time. */
	db_run(&machine->store.db, "PRAGMA synchronous = OFF");
	machine->sampler = (struct sampler) {
		.every_ms = every_ms, .recorded_load = store_last_load(&machine->store),
	};
}

/* Take a reading, and return whether it has filled @sample. */
bool machine_read(struct machine *machine, struct activity *sample)
{
	struct activity reading = {};

	activity_add(&reading, &machine->known, 1);
	return sampler_feed(&machine->sampler, &reading, sample);
}

/* Do what watch does at each tick. */
void machine_record(struct machine *machine)
{
	struct activity sample;

	if (!machine_read(machine, &sample))
		return;
	or_die(store_append(&machine->store, &sample));
	activity_free(&sample);
	for (bool more = true; more;)
		or_die(store_tidy(&machine->store, &more));
}

void machine_stop_watch(struct machine *machine)
{
	if (machine->store.db.path)
		db_close(&machine->store.db);
	activity_free(&machine->sampler.last);
}
