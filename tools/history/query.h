/* SPDX-License-Identifier: GPL-2.0-only */
/* The reading side of the history: add up the samples of a window. */
#ifndef WST_HISTORY_QUERY_H
#define WST_HISTORY_QUERY_H

#include "history/sample.h"
#include "history/window.h"

/**
 * struct query - one window of the history, while it is being read
 * @db: the file
 * @since_ms: the start of the window
 * @until_ms: its end
 * @newest: the sample that was recorded last
 * @going: the recording is still under way
 * @first_load: the lowest id in the loads table
 * @activity: the result
 */
struct query {
	struct db db;
	int64_t since_ms;
	int64_t until_ms;
	struct row newest;
	bool going;
	int64_t first_load;
	struct activity activity;
};

/* The numbers and tickets of one load have this many bits. The bits above tell the loads apart. */
#define NUMBER_BITS	40
#define NUMBER_MASK	((1LL << NUMBER_BITS) - 1)

static inline int64_t unique_number(const struct query *query, int64_t load, int64_t number)
{
	return ((load - query->first_load) & 0xffff) << NUMBER_BITS | (number & NUMBER_MASK);
}

/* query.c */
char *history_read(struct snapshot *snapshot, const struct window_params *params, int64_t now_ms);

/* hindsight.c */
void query_add_hindsight(struct query *query);

#endif /* WST_HISTORY_QUERY_H */
