/* SPDX-License-Identifier: GPL-2.0-only */
/* The writing side of the history: add samples, and make room for them. */
#ifndef WST_HISTORY_STORE_H
#define WST_HISTORY_STORE_H

#include "history/sample.h"

/**
 * struct store - a history file that is being written
 * @db: the file
 * @boot_id: the kernel's name for this boot
 * @host: the name of the machine
 * @kernel: the release of its kernel
 * @every_ms: the time between two readings
 * @keep_ms: how much recorded time to keep
 * @max_bytes: the size that the file may reach
 *
 * The caller sets all but @db, which is for db_open_to_write().
 */
struct store {
	struct db db;
	const char *boot_id;
	const char *host;
	const char *kernel;
	int64_t every_ms;
	int64_t keep_ms;
	int64_t max_bytes;
};

/* Those that return a pointer return NULL, or else an allocated sentence. */

/* store.c */
int64_t store_last_load(struct store *store);
char *store_append(struct store *store, const struct activity *sample);

/* tidy.c */
char *store_tidy(struct store *store, bool *more);

#endif /* WST_HISTORY_STORE_H */
