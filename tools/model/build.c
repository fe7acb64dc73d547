// SPDX-License-Identifier: GPL-2.0-only
/*
 * Build a model from a snapshot, by subtracting the counts at the start of the window from
 * those at its end. files.c does the same for the files, and stretches.c builds a window of the
 * history.
 *
 * The model has the cgroups that exist at the end. When a cgroup is removed, the module
 * reparents its counts, so what it had at the start is subtracted from its nearest ancestor
 * that is left.
 *
 * A snapshot may come from a damaged file. So numbers are bounded, sums saturate, and a
 * malformed section makes model_build() fail with a message.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "model/build.h"
#include "util/alloc.h"
#include "util/parse.h"

/* The kernel's largest MAX_NUMNODES. Node numbers are masked with it, to bound a damaged one. */
#define MAX_NODES	1024
/* If aging was not run for this window in particular, a page is idle after this long. */
#define IDLE_MS		600000

/**
 * struct row - one line of a section, as the read_*() functions get it
 * @model: the model that is being built
 * @table: the section, positioned at the line
 * @group: the cgroup that the line's counts belong to
 * @exact: the line is about @group itself, and not a removed cgroup whose counts @group has taken
 *     over
 * @sign: 1 for a line from the end of the window, and -1 for one from its start
 */
struct row {
	struct model *model;
	struct table *table;
	struct group *group;
	bool exact;
	int sign;
};

static int64_t number(const struct row *row, const char *column)
{
	return table_number(row->table, column);
}

static int node_of(const struct row *row)
{
	return (int)(number(row, "node") & (MAX_NODES - 1));
}

/* Return the reclaim target of @group on the row's node, adding it if need be. */
static struct reclaim_target *target_of(struct group *group, const struct row *row)
{
	return group_target(group, node_of(row));
}

/*
 * Add the count in @column, with the row's sign, to the bucket whose lowest value is in the
 * column @low. A histogram is allocated only once it has a count, as most cgroups have
 * none.
 */
static void add_to(struct histogram **histogram, const struct row *row, const char *low,
		   const char *column)
{
	int64_t count = row->sign * number(row, column);

	if (!count)
		return;
	if (!*histogram)
		*histogram = xcalloc(1, sizeof(**histogram));
	accumulate(&(*histogram)->count[wst_bucket(number(row, low))], count);
}

static void read_timer(const struct row *row, int64_t *us)
{
	row->model->has_timers = true;
	if (row->sign > 0 && row->exact)
		accumulate(us, at_least_zero(number(row, "own") - number(row, "inherited")));
}

static void read_counter(const struct row *row)
{
	const char *name = table_text(row->table, "counter");

	if (!strcmp(name, "nonresident_age") && row->exact) {
		struct reclaim_target *target = target_of(row->group, row);

		*(row->sign > 0 ? &target->age_at_end : &target->age_at_start) = number(row, "own");
	}
	if (!strcmp(name, "wait_us"))
		read_timer(row, &row->group->wait_us);
	if (!strcmp(name, "reclaim_us"))
		read_timer(row, &row->group->reclaim_us);
	for (int i = 0; i < NR_COUNTERS; i++) {
		if (strcmp(name, counter_names[i]))
			continue;
		accumulate(&row->group->own[i], row->sign * number(row, "own"));
		if (i == REFAULT_FILE)
			group_add_file_refaults(row->group, node_of(row),
						row->sign * number(row, "own"));
		if (row->sign < 0)
			continue;
		accumulate(&row->group->inherited[i], table_number_or_zero(row->table, "inherited"));
		if (row->exact && !row->group->parent)
			accumulate(&row->model->machine[i],
				   table_number_or_zero(row->table, "hierarchical"));
	}
}

static void read_distance(const struct row *row)
{
	enum wst_type type = strcmp(table_text(row->table, "type"), "anon") ? WST_FILE : WST_ANON;

	add_to(&row->group->distance[type], row, "low", "refaults");
	if (row->exact)
		add_to(&target_of(row->group, row)->caused, row, "low", "caused");
}

static void read_refault_time(const struct row *row)
{
	add_to(&row->group->refault_time, row, "low_ms", "samples");
}

/*
 * Count the row's evictions both for the cgroup that lost the pages and for the limit that
 * took them. The kind is worked out anew from the cgroups in the model, because a cgroup
 * that the start of the window names may be gone by its end, or replaced by another.
 */
static void read_cause(const struct row *row)
{
	int64_t evicted = row->sign * (number(row, "evict_anon") + number(row, "evict_file"));
	struct group *by = model_group(row->model, table_text(row->table, "by"));
	bool proactive = !strcmp(table_text(row->table, "cause"), "proactive");

	if (by && (by->gone || (by->recreated && row->sign < 0)))
		by = NULL;
	if (by)
		accumulate(&target_of(by, row)->evicted, evicted);
	group_add_cause(row->group, by, proactive ? "proactive" : "removed_limit", evicted);
}

static void read_generation(const struct row *row)
{
	if (row->exact)
		group_add_generation(row->group, row->table, row->sign);
}

static void read_age(const struct row *row)
{
	struct model *model = row->model;
	struct group *group = row->group;
	struct age *age;

	if (row->sign < 0 || !model->aged)
		return;
	group->ages = xgrow(group->ages, group->nr_ages, sizeof(*age));
	age = &group->ages[group->nr_ages++];
	age->node = (int)number(row, "node");
	age->pass = number(row, "pass");
	age->idle_ms = number(row, "idle_ms");
	age->used = age->pass > model->aged_since &&
		    (model->aged_in_window || age->idle_ms < IDLE_MS);
	for (int kind = 0; kind < NR_KINDS; kind++) {
		age->pages[kind] = at_least_zero(number(row, kind_names[kind]));
		accumulate(age->used ? &group->used : &group->idle, age->pages[kind]);
	}
	if (!model->aged_in_window)
		model->aged_seconds = fmax(model->aged_seconds,
					   fmin((double)age->idle_ms, IDLE_MS) / 1000);
}

static void read_balance(const struct row *row)
{
	if (row->sign < 0 || !row->exact)
		return;
	row->group->swap = number(row, "swap");
	row->group->swappiness = number(row, "swappiness");
	row->group->mglru = !strcmp(table_text(row->table, "lru"), "mglru");
}

/* A cgroup may be listed once for each node, so this assigns values and does not add them. */
static void read_cgroup(const struct row *row)
{
	struct group *group = row->group;

	if (!row->exact)
		return;
	if (row->sign < 0) {
		group->faults_at_start = number(row, "major_faults");
		return;
	}
	group->major_faults = number(row, "major_faults");
	/* For a cgroup that it could not see, an older command wrote nothing but zeros. */
	group->limit_unknown = number(row, "max") < 0 ||
			       !(number(row, "max") || number(row, "usage") || number(row, "id"));
	if (!group->limit_unknown)
		group_set_limit(group, number(row, "max"), number(row, "high"));
	group->usage = number(row, "usage");
	group->anon = number(row, "anon");
}

/* Return whether @table was read without error. If not, put the reason in model->error. */
bool model_table_ok(struct model *model, const struct table *table, enum section section)
{
	if (table->error[0])
		snprintf(model->error, sizeof(model->error), "in %s, %s", section_names[section],
			 table->error);
	return !table->error[0];
}

static char *text_of(const struct snapshot *snapshot, enum section section, bool start)
{
	return (start ? &snapshot->start : &snapshot->end)->text[section];
}

/*
 * Call @read_row for each line of @section: first those from the end of the window, and
 * then those from its start, if it has one.
 */
static bool read_section(struct model *model, enum section section,
			 void (*read_row)(const struct row *row))
{
	for (int i = 0; i < 2 && text_of(&model->source, section, i); i++) {
		struct table table;
		struct row row = { .model = model, .table = &table, .sign = i ? -1 : 1 };

		for (table_open(&table, text_of(&model->source, section, i)); table_next(&table);) {
			const char *name = table_text(&table, "cgroup");

			if (!row.group || strcmp(row.group->name, name))
				row.group = model_nearest_group(model, name);
			row.exact = !strcmp(row.group->name, name) &&
				    !(row.sign < 0 && row.group->recreated);
			/*
			 * The start's line is about an earlier cgroup, whose counts went to the
			 * parent.
			 */
			while (row.sign < 0 && row.group->recreated && row.group->parent)
				row.group = row.group->parent;
			read_row(&row);
		}
		if (!model_table_ok(model, &table, section))
			return false;
	}
	return true;
}

/* Make model->groups, sorted, named and linked to their parents. */
static void list_groups(struct model *model, const struct reading *end)
{
	struct strings existing = reading_cgroups(end);

	names_build(&model->names, &model->activity, &existing);
	for (size_t i = 0; i < existing.nr; i++)
		model_add_group(model, existing.all[i]);
	strings_free(&existing);
	model_add_active_groups(model, true);
	model_link_groups(model);
}

/*
 * Mark the cgroups whose id changed during the window. A service that restarts gets a new
 * cgroup under its old name, whose counts start from zero while the parent has the old
 * ones.
 */
static void find_recreated(struct model *model, const struct snapshot *snapshot)
{
	for (int i = 0; i < 2 && text_of(snapshot, SECTION_CGROUPS, i); i++) {
		char *copy = xprintf("%s", text_of(snapshot, SECTION_CGROUPS, i));
		struct table table;

		for (table_open(&table, copy); table_next(&table);) {
			struct group *group = model_group(model, table_text(&table, "cgroup"));

			if (group && !i)
				group->id = table_number(&table, "id");
			else if (group && group->id && table_number(&table, "id"))
				group->recreated = group->id != table_number(&table, "id");
		}
		free(copy);
	}
}

/* Return the value of @key in the health view, or 0 if it is absent or out of range. */
static int64_t health(const struct reading *reading, const char *key)
{
	int64_t value = 0;

	find_value(reading->text[SECTION_HEALTH], key, &value);
	return value >= 0 && value < MAX_NUMBER ? value : 0;
}

/*
 * Decide which pass of aging separates used pages from idle ones. If aging was on
 * throughout the window and made a pass in it, that is the last pass before the window.
 * Otherwise it is the first pass since aging was turned on.
 */
static void read_aging(struct model *model)
{
	const struct reading *start = &model->source.start, *end = &model->source.end;
	int64_t first = health(end, "aging_first_pass"), before = health(start, "aging_passes");

	model->aged_in_window = health(start, "aging_first_pass") == first && before >= first &&
				health(end, "aging_passes") > before;
	model->aged_since = model->aged_in_window ? before : first;
	model->aged_seconds = model->aged_in_window ? model->seconds : 0;
	model->aged_passes = health(end, "aging_passes") - model->aged_since;
	model->aged = first && model->aged_passes > 0;
	model->aging_missed = health(end, "aging_missed") - health(start, "aging_missed");
	model->secondary_mmus = health(end, "aging_secondary_mmus");
}

static bool read_health(struct model *model)
{
	const struct reading *start = &model->source.start, *end = &model->source.end;

	model->since_load = !start->text[SECTION_HEALTH];
	model->seconds = (double)(health(end, "uptime_ms") - health(start, "uptime_ms")) / 1000;
	model->page_size = health(end, "page_size");
	model->bytes = health(end, "bytes");
	model->shadows = health(end, "shadows");
	model->dropped = health(end, "dropped") - health(start, "dropped");
	model->thinned = health(end, "thinned") - health(start, "thinned");
	model->sample = health(end, "sample");
	model->unrecorded = health(end, "unrecorded");
	model->missed = health(end, "missed") - health(start, "missed");
	model->waits_untimed = health(end, "waits_untimed");
	model->hooks_off = !health(end, "hooks_live") ||
			   (!model->since_load && !health(start, "hooks_live")) ||
			   health(end, "hook_outages") != health(start, "hook_outages");
	if (model->page_size < 1024 || model->page_size > 1 << 20 || model->seconds < 0 ||
	    (!model->since_load && health(start, "loaded_ms") != health(end, "loaded_ms"))) {
		snprintf(model->error, sizeof(model->error),
			 "health makes no sense; was the module loaded again meanwhile?");
		return false;
	}
	return true;
}

static bool read_system(struct model *model)
{
	struct table table;

	model->host = "";
	model->kernel = "";
	for (table_open(&table, model->source.end.text[SECTION_SYSTEM]); table_next(&table);) {
		const char *key = table_text(&table, "key");

		if (!strcmp(key, "host"))
			model->host = table_text(&table, "value");
		else if (!strcmp(key, "kernel"))
			model->kernel = table_text(&table, "value");
		else if (!strcmp(key, "time"))
			model->time = table_number(&table, "value");
		else if (!strcmp(key, "swing_rise"))
			model->swing.rise = table_number(&table, "value");
		else if (!strcmp(key, "swing_top"))
			model->swing.top = table_number(&table, "value");
		else if (!strcmp(key, "swing_cgroup"))
			model->swing_cgroup = table_text(&table, "value");
	}
	return model_table_ok(model, &table, SECTION_SYSTEM);
}

/*
 * Set the model's activity to that at the end less that at the start, or to that at the end if
 * there is no start. Only the end has points, gaps and later changes.
 */
static bool read_activity(struct model *model, const struct snapshot *snapshot)
{
	struct activity *window = &model->activity, start = {}, end = {};
	char *error = snapshot->end.activity ? activity_parse(&end, snapshot->end.activity) : NULL;

	if (!error && snapshot->end.activity && snapshot->start.activity) {
		error = activity_parse(&start, snapshot->start.activity);
		activity_subtract(window, &end, &start);
		activity_move_timeline(window, &end);
		activity_free(&start);
		activity_free(&end);
	} else {
		*window = end;
	}
	if (error)
		snprintf(model->error, sizeof(model->error), "%s", error);
	free(error);
	return !model->error[0];
}

/*
 * Build @model from a copy of @snapshot. If the snapshot is damaged, return false with the
 * reason in model->error. The caller calls model_free() in either case.
 */
bool model_build(struct model *model, const struct snapshot *snapshot)
{
	*model = (struct model) { .from_history = is_history(snapshot) };
	reading_copy(&model->source.start, &snapshot->start);
	reading_copy(&model->source.end, &snapshot->end);
	if (!read_system(model) || !read_activity(model, snapshot))
		return false;
	model->procs = procs_of(&model->activity.procs, 0);
	if (model->activity.nr_censuses)
		model->census = &model->activity.censuses[model->activity.nr_censuses - 1];
	if (model->from_history) {
		model_of_periods(model);
		return true;
	}
	if (!read_health(model) ||
	    !replayed_parse(&model->replayed, model->source.end.replayed, model->error,
			    sizeof(model->error)))
		return false;
	list_groups(model, &snapshot->end);
	find_recreated(model, snapshot);
	read_aging(model);
	if (!read_section(model, SECTION_LRUVECS, read_counter) ||
	    !read_section(model, SECTION_DISTANCE, read_distance) ||
	    !read_section(model, SECTION_CAUSES, read_cause) ||
	    !read_section(model, SECTION_REFAULT_TIME, read_refault_time) ||
	    !read_section(model, SECTION_LRU_GEN, read_generation) ||
	    !read_section(model, SECTION_IDLE, read_age) ||
	    !read_section(model, SECTION_BALANCE, read_balance) ||
	    !read_section(model, SECTION_CGROUPS, read_cgroup) || !model_read_files(model))
		return false;
	model_count_restarts(model);
	model_take_back_runs(model);
	for_each_group(group, model)
		group_finish(group);
	model_apply_periods(model);
	return true;
}
