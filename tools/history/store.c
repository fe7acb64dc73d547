// SPDX-License-Identifier: GPL-2.0-only
/* Add a sample to the history, with its load, episodes and events, in one transaction. */
#include "history/store.h"

/* The loaded_ms of the last load of this boot that the file has samples of, or 0. */
int64_t store_last_load(struct store *store)
{
	sqlite3_stmt *select = db_prepare(&store->db,
					  "SELECT max(loaded_ms) FROM loads WHERE boot_id = ?1");

	db_bind_text(&store->db, select, 1, store->boot_id);
	return db_finish(&store->db, select);
}

/* Return the row in the loads table for the load at @loaded_ms, which is added if it is new. */
static int64_t find_load(struct store *store, int64_t loaded_ms)
{
	struct db *db = &store->db;
	sqlite3_stmt *statement;
	int64_t load;

	statement = db_prepare(db, "SELECT id FROM loads WHERE loaded_ms = ?1 AND boot_id = ?2",
			       loaded_ms);
	db_bind_text(db, statement, 2, store->boot_id);
	load = db_finish(db, statement);
	if (load) {
		db_run(db, "UPDATE loads SET every_ms = ?2 WHERE id = ?1 AND every_ms != ?2", load,
		       store->every_ms);
		return load;
	}
	statement = db_prepare(db, "INSERT INTO loads VALUES (NULL, ?3, ?1, ?4, ?5, ?2)", loaded_ms,
			       store->every_ms);
	db_bind_text(db, statement, 3, store->boot_id);
	db_bind_text(db, statement, 4, store->host);
	db_bind_text(db, statement, 5, store->kernel);
	db_finish(db, statement);
	return sqlite3_last_insert_rowid(db->sql);
}

static void write_episode(struct db *db, int64_t clock_ms, int64_t load,
			  const struct stretch *episode)
{
	sqlite3_stmt *insert = db_prepare(db, "REPLACE INTO episodes VALUES (?, ?, ?, ?, ?, ?)",
					  load, episode->number, clock_ms, episode->last_ms,
					  episode->end_ms);

	db_bind_text(db, insert, 6, wst_ending_name(episode->ending));
	db_finish(db, insert);
}

/* The first sample after a restart has all events that the module knows, and some are not new. */
static void write_event(struct db *db, int64_t clock_ms, int64_t load, const struct event *event)
{
	sqlite3_stmt *insert;

	insert = db_prepare(db, "INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
			    load, event->number, clock_ms, event->at_ms, event->before,
			    event->after);
	db_bind_text(db, insert, 7, event->cgroup);
	db_bind_text(db, insert, 8, wst_log_kind_name(event->kind));
	db_finish(db, insert);
}

/* If this fails, the file is as it was. If that has been deleted or moved, a new one is begun. */
char *store_append(struct store *store, const struct activity *sample)
{
	struct db *db = &store->db;
	int64_t clock_ms, load;
	char *error;

	if (db_was_moved(db)) {
		db_close(db);
		error = db_open_to_write(db, db->path);
		if (error) {
			db_close(db);
			return error;
		}
	}
	db_run(db, "BEGIN IMMEDIATE");
	clock_ms = newest_row(db).clock_ms + length_of(sample);
	load = find_load(store, sample->loaded_ms);
	sample_write(db, clock_ms, load, sample);
	for (size_t i = 0; i < sample->nr_episodes; i++)
		write_episode(db, clock_ms, load, &sample->episodes[i]);
	for (size_t i = 0; i < sample->nr_events; i++)
		write_event(db, clock_ms, load, &sample->events[i]);
	error = db_end(db);
	db_reserve(db, store->max_bytes);
	return error;
}
