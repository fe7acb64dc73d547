// SPDX-License-Identifier: GPL-2.0-only
/*
 * Open and create the history file, lock it, and set disk space aside for it.
 *
 * The file has a rollback journal and no write-ahead log. So between two transactions it is
 * complete by itself, and a copy can be read from a directory that the reader cannot write to.
 */
#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "history/db.h"
#include "util/alloc.h"

/* "wstk" */
#define APPLICATION_ID	2004055147
#define VERSION		1
#define TEXT_OF(number)	#number
#define TEXT(number)	TEXT_OF(number)

#define READER_WAIT_MS	60000
/* New readers are held up while the writer waits for an old one, so it soon gives up for now. */
#define WRITER_WAIT_MS	500
#define FILE_RESERVE	(16 << 20)
#define JOURNAL_RESERVE	(2 << 20)

static const char *const schema[] = {
	"CREATE TABLE loads (id INTEGER PRIMARY KEY, boot_id TEXT, loaded_ms INT, host TEXT, kernel TEXT, every_ms INT)",
	"CREATE TABLE samples (clock_ms INTEGER PRIMARY KEY, load INT, end_ms INT, length_ms INT, activity BLOB)",
	"CREATE INDEX samples_by_end ON samples (end_ms, length_ms)",
	"CREATE INDEX samples_by_length ON samples (length_ms)",
	"CREATE TABLE episodes (load INT, number INT, clock_ms INT, last_ms INT, end_ms INT, state TEXT, PRIMARY KEY (load, number)) WITHOUT ROWID",
	"CREATE INDEX episodes_by_clock ON episodes (clock_ms)",
	"CREATE TABLE events (load INT, number INT, clock_ms INT, at_ms INT, before INT, after INT, cgroup TEXT, kind TEXT, PRIMARY KEY (load, number)) WITHOUT ROWID",
	"CREATE INDEX events_by_clock ON events (clock_ms)",
	"CREATE INDEX events_by_time ON events (at_ms)",
	"CREATE INDEX events_by_cgroup ON events (cgroup, kind)",
	"CREATE TABLE thinned (step_ms INTEGER PRIMARY KEY, clock_ms INT)",
};

/*
 * The writer holds this lock on the first byte, far from those that SQLite locks. Unlike a lock
 * of flock(), it can be tested for without being taken.
 */
static struct flock writer_lock(void)
{
	return (struct flock) { .l_type = F_WRLCK, .l_whence = SEEK_SET, .l_len = 1 };
}

bool db_has_writer(const struct db *db)
{
	struct flock lock = writer_lock();

	return !fcntl(db->fd, F_OFD_GETLK, &lock) && lock.l_type != F_UNLCK;
}

/* Whether the name no longer leads to the open file, as when that was deleted to free the disk. */
bool db_was_moved(const struct db *db)
{
	struct stat ours, named;

	return fstat(db->fd, &ours) || stat(db->path, &named) || ours.st_dev != named.st_dev ||
	       ours.st_ino != named.st_ino;
}

/* Look at the header before SQLite does, which might repair or convert a file that is not ours. */
static char *check_header(const struct db *db)
{
	static const char magic[] = "SQLite format 3";
	enum { VERSION_WORD = 15, ID_WORD = 17 };
	uint32_t header[25] = {};
	struct stat status;
	ssize_t got;

	if (fstat(db->fd, &status) || !S_ISREG(status.st_mode))
		return xprintf("%s is not a regular file, as a history has to be", db->path);
	got = pread(db->fd, header, sizeof(header), 0);
	if (got <= 0)
		return got ? xprintf("cannot read %s: %s", db->path, strerror(errno)) : NULL;
	if (memcmp(header, magic, sizeof(magic)) || be32toh(header[ID_WORD]) != APPLICATION_ID)
		return xprintf("%s is not a history from wstrack watch%s", db->path,
			       *(char *)header == '{' ? "; a snapshot is read with --from" : "");
	if (be32toh(header[VERSION_WORD]) > VERSION)
		return xprintf("%s was made by a later wstrack; use that one", db->path);
	return NULL;
}

/* Even a reader asks for write access. If it gets that, it can undo a write that was cut short. */
static char *connect(struct db *db, int wait_ms)
{
	static const int needless[] = {
		SQLITE_DBCONFIG_ENABLE_TRIGGER, SQLITE_DBCONFIG_ENABLE_VIEW,
		SQLITE_DBCONFIG_TRUSTED_SCHEMA,
	};
	/* SQLite gives a meaning to names such as ":memory:" and "file:x". */
	char *name = xprintf("%s%s", *db->path == '/' ? "" : "./", db->path);
	int code = sqlite3_open_v2(name, &db->sql, SQLITE_OPEN_READWRITE, NULL);

	free(name);
	if (code)
		return xprintf("cannot open %s: %s", db->path, sqlite3_errstr(code));
	/* The file may come from anyone, so it gets no way to run statements of its own. */
	for (size_t i = 0; i < ARRAY_SIZE(needless); i++)
		sqlite3_db_config(db->sql, needless[i], 0, NULL);
	sqlite3_busy_timeout(db->sql, READER_WAIT_MS);
	db_run(db, "PRAGMA cell_size_check = ON");
	db_run(db, "PRAGMA journal_mode = PERSIST");
	sqlite3_busy_timeout(db->sql, wait_ms);
	return db_end(db);
}

static char *cannot_open(const char *path)
{
	return xprintf("cannot open %s: %s%s", path, strerror(errno),
		       errno == EACCES ? "; use sudo" : "");
}

/*
 * Open @path, and begin a transaction. Returns NULL, or else an allocated sentence. The caller
 * calls db_close() in either case.
 */
char *db_open_to_read(struct db *db, const char *path)
{
	char *error;

	*db = (struct db) { .path = path, .fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC) };
	if (db->fd < 0 && errno == ENOENT)
		return xprintf("there is no history at %s; start one with %s", path,
			       strcmp(path, DEFAULT_DB) ? "wstrack watch --db FILE" :
			       "systemctl enable --now wstrack-watch, or with wstrack watch");
	if (db->fd < 0)
		return cannot_open(path);
	error = check_header(db) ?: connect(db, READER_WAIT_MS);
	if (error)
		return error;
	db_run(db, "PRAGMA query_only = ON");
	db_run(db, "BEGIN");
	if (!db_run(db, "PRAGMA user_version") && !db->error)
		return xprintf("%s has no samples yet", path);
	return db->error ? db_end(db) : NULL;
}

static int create(const char *path)
{
	if (!strcmp(path, DEFAULT_DB)) {
		char *directory = xprintf("%.*s", (int)(strrchr(path, '/') - path), path);
		bool there = !mkdir(directory, 0700) || errno == EEXIST;

		free(directory);
		if (!there)
			return -1;
	}
	return open(path, O_RDWR | O_CREAT | O_NONBLOCK | O_NOCTTY | O_CLOEXEC, 0600);
}

/* Open or create @path as its only writer. Returns as db_open_to_read() does. */
char *db_open_to_write(struct db *db, const char *path)
{
	struct flock lock = writer_lock();
	char *error;

	*db = (struct db) { .path = path, .fd = create(path) };
	if (db->fd < 0)
		return cannot_open(path);
	error = check_header(db);
	if (error)
		return error;
	if (fcntl(db->fd, F_OFD_SETLK, &lock))
		return errno == EAGAIN ? xprintf("another wstrack watch writes to %s", path) :
		       xprintf("cannot lock %s: %s", path, strerror(errno));
	error = connect(db, WRITER_WAIT_MS);
	if (error)
		return error;
	db_run(db, "PRAGMA cache_size = -1024");
	/* Zeroing freed pages would double the writes, and take room in the journal. */
	db_run(db, "PRAGMA secure_delete = OFF");
	db_run(db, "PRAGMA journal_size_limit = 8388608");
	if (!db_run(db, "PRAGMA user_version")) {
		db_run(db, "PRAGMA auto_vacuum = INCREMENTAL");
		db_run(db, "BEGIN IMMEDIATE");
		db_run(db, "PRAGMA application_id = " TEXT(APPLICATION_ID));
		db_run(db, "PRAGMA user_version = " TEXT(VERSION));
		for (size_t i = 0; i < ARRAY_SIZE(schema); i++)
			db_run(db, schema[i]);
	}
	return db_end(db);
}

/* Closing any descriptor of a file drops the locks that SQLite has on it, so ours goes last. */
void db_close(struct db *db)
{
	sqlite3_close(db->sql);
	if (db->fd >= 0)
		close(db->fd);
	free(db->error);
	*db = (struct db) { .path = db->path, .fd = -1 };
}

/*
 * Allocate blocks beyond the ends of the file and of its journal, so that samples can still be
 * written when the disk is full. The sizes stay as they are, so a copy is no larger for it. If
 * this fails, there is only less in reserve.
 */
void db_reserve(const struct db *db, int64_t max_bytes)
{
	int journal = open(sqlite3_filename_journal(sqlite3_db_filename(db->sql, "main")),
			   O_WRONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
	struct stat status;

	if (journal >= 0) {
		fallocate(journal, FALLOC_FL_KEEP_SIZE, 0, JOURNAL_RESERVE);
		close(journal);
	}
	if (!fstat(db->fd, &status) && status.st_size < max_bytes) {
		int64_t room = max_bytes - status.st_size;

		fallocate(db->fd, FALLOC_FL_KEEP_SIZE, status.st_size,
			  room < FILE_RESERVE ? room : FILE_RESERVE);
	}
}
