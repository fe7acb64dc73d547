// SPDX-License-Identifier: GPL-2.0-only
/*
 * Add to a window what its samples do not hold: its events, how its episodes ended, and which
 * limits were changed after it. A report on the past needs these, or it would call an old incident
 * live, and advise a change that was made long ago.
 */
#include <stdlib.h>
#include <string.h>

#include "history/query.h"
#include "util/alloc.h"

#define SELECT_EVENTS	"SELECT load, number, at_ms, before, after, cgroup, kind FROM events "

static void settle_episode(struct query *query, struct stretch *episode)
{
	struct db *db = &query->db;
	sqlite3_stmt *select;

	select = db_prepare(db, "SELECT clock_ms, last_ms, end_ms, state FROM episodes WHERE load = ?1 AND number = ?2",
			    query->first_load + (episode->number >> NUMBER_BITS),
			    episode->number & NUMBER_MASK);
	episode->ending = WST_ENDED_UNSEEN;
	if (db_next(db, select)) {
		episode->ending = ending_named(db_text(select, 3));
		if (episode->ending == WST_LIVE &&
		    !(query->going && db_number(select, 0) == query->newest.clock_ms))
			episode->ending = WST_ENDED_UNSEEN;
		/* These are earlier only if the clock has been set back since. */
		if (db_number(select, 1) > episode->last_ms)
			episode->last_ms = db_number(select, 1);
		if (db_number(select, 2) > episode->end_ms)
			episode->end_ms = db_number(select, 2);
	}
	sqlite3_finalize(select);
}

/* Append the events that @select gives, except for those up to @after_ms. */
static void take_events(struct query *query, sqlite3_stmt *select, int64_t after_ms,
			struct event **all, size_t *nr)
{
	while (db_next(&query->db, select)) {
		enum wst_log_kind kind = log_kind_named(db_text(select, 6));

		if (kind == WST_NR_LOG_KINDS || *db_text(select, 5) != '/' ||
		    db_number(select, 2) <= after_ms)
			continue;
		*all = xgrow(*all, *nr, sizeof(**all));
		(*all)[(*nr)++] = (struct event) {
			.number = unique_number(query, db_number(select, 0), db_number(select, 1)),
			.at_ms = db_number(select, 2), .kind = kind,
			.before = db_number(select, 3), .after = db_number(select, 4),
			.cgroup = xprintf("%s", db_text(select, 5)),
		};
	}
	sqlite3_finalize(select);
}

static void add_later_change(struct query *query, const char *cgroup, enum wst_log_kind kind)
{
	struct db *db = &query->db;
	sqlite3_stmt *select;

	select = db_prepare(db, SELECT_EVENTS "WHERE cgroup = ?1 AND kind = ?2 ORDER BY load DESC, number DESC LIMIT 1");
	db_bind_text(db, select, 1, cgroup);
	db_bind_text(db, select, 2, wst_log_kind_name(kind));
	take_events(query, select, query->until_ms, &query->activity.later,
		    &query->activity.nr_later);
}

/* Append the names of the cgroup of each stretch, and of its ancestors below the root. */
static void add_lineages(char ***names, size_t *nr_names, const struct stretch *all, size_t nr)
{
	for (size_t i = 0; i < nr; i++) {
		const char *cgroup = all[i].cgroup;

		for (const char *end = cgroup; *end;) {
			end = strchrnul(end + 1, '/');
			*names = xgrow(*names, *nr_names, sizeof(**names));
			(*names)[(*nr_names)++] = xprintf("%.*s", (int)(end - cgroup), cgroup);
		}
	}
}

static int by_name(const void *a, const void *b)
{
	return strcmp(*(char *const *)a, *(char *const *)b);
}

/* Ask only about the limits that bear on the window, since any number of others may follow it. */
static void add_later_changes(struct query *query)
{
	const struct activity *activity = &query->activity;
	char **names = NULL;
	size_t nr = 0;

	add_lineages(&names, &nr, activity->periods, activity->nr_periods);
	add_lineages(&names, &nr, activity->episodes, activity->nr_episodes);
	if (nr)
		qsort(names, nr, sizeof(*names), by_name);
	for (size_t i = 0; i < nr; i++) {
		if (i + 1 == nr || strcmp(names[i], names[i + 1])) {
			add_later_change(query, names[i], WST_LOG_MAX);
			add_later_change(query, names[i], WST_LOG_HIGH);
		}
		free(names[i]);
	}
	free(names);
}

void query_add_hindsight(struct query *query)
{
	struct activity *activity = &query->activity;

	for (size_t i = 0; i < activity->nr_episodes; i++)
		if (activity->episodes[i].ending == WST_LIVE)
			settle_episode(query, &activity->episodes[i]);
	take_events(query, db_prepare(&query->db, SELECT_EVENTS "WHERE at_ms BETWEEN ?1 AND ?2",
				      query->since_ms, query->until_ms),
		    query->since_ms - 1, &activity->events, &activity->nr_events);
	add_later_changes(query);
	activity_sort(activity);
}
