// SPDX-License-Identifier: GPL-2.0-only
/* Run statements on the history file, and turn what goes wrong into a sentence. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "history/db.h"
#include "util/alloc.h"

/* No time or count in a sound file is this large, and sums of a few such cannot overflow. */
#define MAX_STORED	(1LL << 50)

/* Keep the first error. Returns whether @code is none. */
static bool check(struct db *db, int code)
{
	int cause = sqlite3_system_errno(db->sql);

	if (code == SQLITE_OK || code == SQLITE_ROW || code == SQLITE_DONE)
		return true;
	if (db->error)
		return false;
	/* Our statements are fixed, so a plain error means that the schema is not ours. */
	db->damaged = code == SQLITE_CORRUPT || code == SQLITE_NOTADB || code == SQLITE_ERROR;
	if (db->damaged)
		db->error = xprintf("%s is damaged (%s); copy it again, or move it away", db->path,
				    sqlite3_errmsg(db->sql));
	else if (code == SQLITE_BUSY)
		db->error = xprintf("another program keeps %s locked", db->path);
	else if (code == SQLITE_FULL || (code == SQLITE_IOERR && cause == ENOSPC))
		db->error = xprintf("the disk of %s is full", db->path);
	else if (sqlite3_extended_errcode(db->sql) == SQLITE_READONLY_ROLLBACK)
		db->error = xprintf("a write to %s was cut short; read it once as its owner, which undoes that",
				    db->path);
	else
		db->error = xprintf("cannot use %s: %s", db->path, code == SQLITE_IOERR && cause ?
				    strerror(cause) : sqlite3_errstr(code));
	return false;
}

/* Use db_prepare(). The caller ends the statement, which may be NULL, with sqlite3_finalize(). */
sqlite3_stmt *db_prepare_with(struct db *db, const char *sql, const int64_t *numbers, size_t nr)
{
	sqlite3_stmt *statement = NULL;

	if (db->error || !check(db, sqlite3_prepare_v2(db->sql, sql, -1, &statement, NULL)))
		return NULL;
	for (size_t i = 1; i < nr; i++)
		check(db, sqlite3_bind_int64(statement, (int)i, numbers[i]));
	return statement;
}

/* @text is not copied, so it must last as long as @statement. */
void db_bind_text(struct db *db, sqlite3_stmt *statement, int parameter, const char *text)
{
	if (statement)
		check(db, sqlite3_bind_text(statement, parameter, text, -1, NULL));
}

/* Nor is @blob copied. */
void db_bind_blob(struct db *db, sqlite3_stmt *statement, int parameter, const void *blob,
		  size_t size)
{
	if (statement)
		check(db, sqlite3_bind_blob64(statement, parameter, blob, size, NULL));
}

/* Move to the next row. Returns false at the end, or after an error. */
bool db_next(struct db *db, sqlite3_stmt *statement)
{
	int code = db->error || !statement ? SQLITE_DONE : sqlite3_step(statement);

	return check(db, code) && code == SQLITE_ROW;
}

/* Run @statement to its end, and free it. Returns the first column of its first row, or 0. */
int64_t db_finish(struct db *db, sqlite3_stmt *statement)
{
	bool more = db_next(db, statement);
	int64_t first = more ? db_number(statement, 0) : 0;

	while (more)
		more = db_next(db, statement);
	sqlite3_finalize(statement);
	return first;
}

int64_t db_number(sqlite3_stmt *statement, int column)
{
	int64_t number = sqlite3_column_int64(statement, column);

	return number > MAX_STORED ? MAX_STORED : number < -MAX_STORED ? -MAX_STORED : number;
}

/* The text lasts until the next row. NULL in the file gives "". */
const char *db_text(sqlite3_stmt *statement, int column)
{
	return (const char *)sqlite3_column_text(statement, column) ?: "";
}

/* If the error is that a part of the file is damaged, forget it, and return true. */
bool db_forgive_damage(struct db *db)
{
	if (!db->error || !db->damaged)
		return false;
	free(db->error);
	db->error = NULL;
	return true;
}

/*
 * Commit the transaction if there is one, or undo it after an error. Returns NULL, or else the
 * error, which the caller frees. In both cases @db is ready for the next transaction.
 */
char *db_end(struct db *db)
{
	char *error;

	if (db->sql && !sqlite3_get_autocommit(db->sql)) {
		db_run(db, "COMMIT");
		if (db->error)
			sqlite3_exec(db->sql, "ROLLBACK", NULL, NULL, NULL);
	}
	error = db->error;
	db->error = NULL;
	return error;
}
