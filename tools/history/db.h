/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The history file, which is an SQLite database. Documentation/history.rst has its schema.
 *
 * Errors are sticky. A caller runs its statements without checking each one, and then asks
 * db_end() how the transaction went. After an error, statements do nothing and give no rows.
 */
#ifndef WST_HISTORY_DB_H
#define WST_HISTORY_DB_H

#include <sqlite3.h>

#include "util/util.h"

#define DEFAULT_DB	"/var/lib/wstrack/history.db"

/**
 * struct db - an open history file
 * @path: its name, as the user gave it
 * @fd: the file, for what SQLite has no call for; or -1
 * @sql: the connection, or NULL
 * @error: an allocated sentence about the first thing that failed, or NULL
 * @damaged: that was the fault of the file's contents
 */
struct db {
	const char *path;
	int fd;
	sqlite3 *sql;
	char *error;
	bool damaged;
};

char *db_open_to_read(struct db *db, const char *path);
char *db_open_to_write(struct db *db, const char *path);
void db_close(struct db *db);
bool db_has_writer(const struct db *db);
bool db_was_moved(const struct db *db);
void db_reserve(const struct db *db, int64_t max_bytes);

/* The arguments after a statement are numbers, for its parameters ?1, ?2 and so on. */
#define DB_NUMBERS(...)	((int64_t[]) { 0, __VA_ARGS__ })
#define db_prepare(db, sql, ...) \
	db_prepare_with(db, sql, DB_NUMBERS(__VA_ARGS__), ARRAY_SIZE(DB_NUMBERS(__VA_ARGS__)))
/* Run a statement. Returns the first column of its first row, or 0 if there is none. */
#define db_run(db, sql, ...)		db_finish(db, db_prepare(db, sql, __VA_ARGS__))

sqlite3_stmt *db_prepare_with(struct db *db, const char *sql, const int64_t *numbers, size_t nr);
void db_bind_text(struct db *db, sqlite3_stmt *statement, int parameter, const char *text);
void db_bind_blob(struct db *db, sqlite3_stmt *statement, int parameter, const void *blob,
		  size_t size);
bool db_next(struct db *db, sqlite3_stmt *statement);
int64_t db_finish(struct db *db, sqlite3_stmt *statement);
int64_t db_number(sqlite3_stmt *statement, int column);
const char *db_text(sqlite3_stmt *statement, int column);
bool db_forgive_damage(struct db *db);
char *db_end(struct db *db);

#endif /* WST_HISTORY_DB_H */
