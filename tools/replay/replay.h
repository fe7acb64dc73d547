/* SPDX-License-Identifier: GPL-2.0-only */
/* Feeds a recording or a trace to a set of caches, in one pass. */
#ifndef WST_REPLAY_REPLAY_H
#define WST_REPLAY_REPLAY_H

#include "replay/cache.h"
#include "replay/pagemap.h"
#include "replay/recording.h"

#define MAX_POLICIES	3
#define MAX_REPLAY_WARNINGS	3

/**
 * struct replay_params - what to replay under; a member that was not given is zero
 * @at: the limits in bytes, or NULL for multiples of the recorded limit
 * @nr_at: the length of @at
 * @policy: names of policies with commas between them, or NULL for all
 * @without: names of the parts of the classic LRU to turn off, with commas between them
 * @format: "lines" or "arc" for a block trace, and NULL for a recording
 * @block_size: the size of a trace's blocks in bytes, or 0 if a block is a page
 * @has_swappiness: use @swappiness in place of the recorded swappiness
 * @swappiness: from 0, which means no swap, to 200
 * @min_ttl: MGLRU's min_ttl_ms
 */
struct replay_params {
	const double *at;
	size_t nr_at;
	const char *policy;
	const char *without;
	const char *format;
	long block_size;
	bool has_swappiness;
	long swappiness;
	long min_ttl;
};

/**
 * struct replay - one pass
 * @setup: of the recording; of a trace, only the page size
 * @recorded: it is a recording
 * @complete: its end was reached
 * @caches: by limit and then policy; a recording's own set-up comes last, as @as_recorded
 * @nr_caches: how many in all
 * @as_recorded: NULL for a trace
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
	struct recording_setup setup;
	bool recorded;
	bool complete;
	struct cache *caches;
	size_t nr_caches;
	struct cache *as_recorded;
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

struct replay *replay_file(const char *path, const struct replay_params *params);
void replay_prepare(struct replay *replay, struct stream *stream,
		    const struct replay_params *params);
void replay_run(struct replay *replay, struct stream *stream, const struct replay_params *params);
void replay_free(struct replay *replay);
size_t replay_warnings(const struct replay *replay, char *warnings[MAX_REPLAY_WARNINGS]);
char *replay_self_check(const struct replay *replay);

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

#endif /* WST_REPLAY_REPLAY_H */
