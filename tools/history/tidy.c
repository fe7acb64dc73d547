// SPDX-License-Identifier: GPL-2.0-only
/*
 * Keep the history small: drop the samples that are too old or do not fit, and add up the older
 * ones into fewer. Ages go by the recorded clock, so a step of the wall clock deletes nothing.
 *
 * Each transaction does a bounded part of the work. So the journal stays small, and a new sample
 * does not wait for long, even if --keep has just been cut from a year to a day.
 */
#include "history/store.h"

#define MINUTE_MS	60000LL
#define DAY_MS		(1440 * MINUTE_MS)
#define DROPS_AT_ONCE	64

/* Samples that are older than @age_ms are added up, to one for each @step_ms of the wall clock. */
static const struct level {
	int64_t age_ms;
	int64_t step_ms;
} levels[] = {
	{ DAY_MS, MINUTE_MS },
	{ 7 * DAY_MS, 10 * MINUTE_MS },
};

static int64_t file_bytes(struct db *db)
{
	return db_run(db, "PRAGMA page_count") * db_run(db, "PRAGMA page_size");
}

static int64_t used_bytes(struct db *db)
{
	return file_bytes(db) - db_run(db, "PRAGMA freelist_count") * db_run(db, "PRAGMA page_size");
}

/* Drop the oldest sample if it is due, unless it is the only one. Returns whether it was. */
static bool drop_oldest(struct store *store, int64_t newest_ms)
{
	struct db *db = &store->db;
	struct row oldest = row_after(db, 0);
	/* Leave room for the next sample. */
	int64_t room = store->max_bytes - store->max_bytes / 16;

	if (!oldest.clock_ms || oldest.clock_ms >= newest_ms ||
	    (newest_ms - oldest.clock_ms < store->keep_ms && used_bytes(db) <= room))
		return false;
	db_run(db, "DELETE FROM samples WHERE clock_ms <= ?1", oldest.clock_ms);
	db_run(db, "DELETE FROM episodes WHERE clock_ms <= ?1", oldest.clock_ms);
	db_run(db, "DELETE FROM events WHERE clock_ms <= ?1", oldest.clock_ms);
	db_run(db, "DELETE FROM loads WHERE id < ?1", row_after(db, 0).load);
	return true;
}

/* Free pages are used again. They are given back only if the file is over its limit. */
static bool shrink(struct store *store)
{
	struct db *db = &store->db;
	int64_t before = file_bytes(db);

	if (before <= store->max_bytes)
		return false;
	db_run(db, "PRAGMA incremental_vacuum(256)");
	return file_bytes(db) < before;
}

/* A reading comes a little after its time, so a sample belongs to the step that has its middle. */
static int64_t step_of(const struct row *row, const struct level *level)
{
	return (row->start_ms + row->end_ms) / 2 / level->step_ms;
}

static bool belong_together(const struct row *row, const struct row *next,
			    const struct level *level)
{
	return next->clock_ms > row->clock_ms && next->load == row->load &&
	       next->start_ms == row->end_ms && step_of(next, level) == step_of(row, level);
}

/*
 * Replace @first and those that belong with it by their sum, and return the key of the last one. A
 * damaged sample ends the sum, and is left as it is.
 */
static int64_t add_up(struct db *db, struct row first, const struct level *level)
{
	struct row last = first, next = row_after(db, first.clock_ms);
	struct activity sum, sample;

	if (!belong_together(&last, &next, level) || !sample_read(db, &last, &sum))
		return last.clock_ms;
	while (belong_together(&last, &next, level) && sample_read(db, &next, &sample)) {
		activity_add(&sum, &sample, 1);
		activity_free(&sample);
		last = next;
		next = row_after(db, last.clock_ms);
	}
	sample_trim(&sum);
	db_run(db, "DELETE FROM samples WHERE clock_ms BETWEEN ?1 AND ?2", first.clock_ms,
	       last.clock_ms);
	sample_write(db, last.clock_ms, last.load, &sum);
	activity_free(&sum);
	return last.clock_ms;
}

/* Thin out the next step of @level if all of it is old enough. Returns whether it was. */
static bool thin(struct db *db, const struct level *level, int64_t newest_ms)
{
	int64_t done_ms = db_run(db, "SELECT clock_ms FROM thinned WHERE step_ms = ?1",
				 level->step_ms);
	struct row first = row_after(db, done_ms);

	if (!first.clock_ms || newest_ms - first.clock_ms < level->age_ms + level->step_ms)
		return false;
	db_run(db, "REPLACE INTO thinned VALUES (?1, ?2)", level->step_ms,
	       add_up(db, first, level));
	return true;
}

/* Do a part of the work that is due, and set *@more if it is worth calling this again. */
char *store_tidy(struct store *store, bool *more)
{
	struct db *db = &store->db;
	int64_t newest_ms;
	char *error;
	int drops = 0;

	db_run(db, "BEGIN IMMEDIATE");
	newest_ms = newest_row(db).clock_ms;
	while (drops < DROPS_AT_ONCE && drop_oldest(store, newest_ms))
		drops++;
	*more = drops == DROPS_AT_ONCE || shrink(store);
	for (size_t i = 0; i < ARRAY_SIZE(levels) && !*more; i++)
		*more = thin(db, &levels[i], newest_ms);
	error = db_end(db);
	*more &= !error;
	return error;
}
