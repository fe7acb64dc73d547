/* SPDX-License-Identifier: GPL-2.0-only */
/* Feeds a recording or a trace to a set of caches, in one pass. */
#ifndef WST_REPLAY_H
#define WST_REPLAY_H

#include "cmd/commands.h"
#include "replay/cache.h"
#include "replay/pagemap.h"
#include "replay/recording.h"

#define MAX_POLICIES	3
#define MAX_WARNINGS	3

/**
 * struct replay - one pass
 * @setup: of the recording; of a trace, only the page size
 * @recorded: it is a recording
 * @complete: its end was reached
 * @caches: by limit and then policy; a recording's own set-up comes last, as @check
 * @nr_caches: how many in all
 * @check: NULL for a trace
 * @nr_policies: how many were asked for
 * @nr_limits: likewise
 * @accesses: real pages
 * @real_misses: what really happened
 * @lost: events that the recording lacks
 * @events: that were replayed
 * @seconds: that they span
 * @map: the pages
 * @room: slots that each cache has
 * @most_pages: beyond this, pages that no cache holds are forgotten
 * @hand: where the search for those goes on
 * @lruvec_of: 1 more than the number that each cgroup has in the caches
 */
struct replay {
	struct setup setup;
	bool recorded;
	bool complete;
	struct cache *caches;
	size_t nr_caches;
	struct cache *check;
	size_t nr_policies;
	size_t nr_limits;
	u64 accesses;
	u64 real_misses;
	u64 lost;
	u64 events;
	double seconds;
	struct pagemap map;
	uint32_t room;
	u64 most_pages;
	uint32_t hand;
	uint16_t lruvec_of[1 << 16];
};

/* replay_setup.c */
void replay_prepare(struct replay *replay, struct stream *stream, const struct options *options);
void replay_free(struct replay *replay);
size_t replay_warnings(const struct replay *replay, char *warnings[MAX_WARNINGS]);
char *replay_verdict(const struct replay *replay);

/* replay.c */
void replay_run(struct replay *replay, struct stream *stream, const struct options *options);

/* cmd_replay.c */
struct replay *replay_file(const char *path, const struct options *options);
void print_replay(const struct replay *replay);
void put_replay(FILE *to, const struct replay *replay);

/* html.c */
void write_replay_html(FILE *to, const struct replay *replay);

static inline struct cache *replay_cache(const struct replay *replay, size_t limit, size_t policy)
{
	return &replay->caches[limit * replay->nr_policies + policy];
}

static inline double miss_ratio(const struct replay *replay, const struct cache *cache)
{
	return (double)cache->misses / (double)(replay->accesses ?: 1);
}

static inline u64 cache_refaults(const struct cache *cache)
{
	return cache->refaults[WST_ANON] + cache->refaults[WST_FILE];
}

#endif /* WST_REPLAY_H */
