/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Replay a recording or a block trace in a set of simulated caches, one for each limit and
 * policy, in a single pass over the file.
 *
 * setup.c makes the caches, replay.c feeds them, and accuracy.c says how far to trust the
 * result. Bad input ends the program.
 */
#ifndef WST_REPLAY_REPLAY_H
#define WST_REPLAY_REPLAY_H

#include "replay/cache.h"
#include "replay/pagemap.h"
#include "replay/pageset.h"
#include "replay/recording.h"

#define MAX_POLICIES	3
#define MAX_REPLAY_WARNINGS	4
/* Cgroups beyond this number share the lists of the last one. */
#define MAX_LRUVECS	1024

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
 * struct replay - one pass over a file, and its results
 * @setup: the recording's header; for a trace, only the page size is set
 * @recorded: the file is a recording, and not a block trace
 * @complete: the file was not cut short
 * @caches: ordered by limit and then by policy, with @as_recorded last; see replay_cache()
 * @nr_caches: the length of @caches
 * @as_recorded: a cache with the recording's own limit and policy, to check the replay against what
 *     really happened; NULL for a trace
 * @nr_policies: the number of policies that were asked for
 * @nr_limits: the number of limits that were asked for
 * @accesses: accesses to all real pages, sampled or not
 * @real_misses: the misses that the recorded workload really had
 * @lost: page events that the module could not deliver to the recording
 * @events: page events that were replayed
 * @seconds: the time that they span
 * @map: gives each page its id
 * @room: the length of each cache's array of slots
 * @long_gone: pages of which the caches need to know only that they were evicted. They are not in
 *     @map. Program text is marked.
 * @most_pages: when @map has this many entries, such pages are moved to @long_gone
 * @nr_cgroups: the cgroups that have been seen
 * @lruvec_of: for each cgroup number in the events, 1 more than its index in the caches, or 0 if it
 *     has not been seen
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
	struct pageset long_gone;
	u64 most_pages;
	unsigned int nr_cgroups;
	uint16_t lruvec_of[1 << 16];
};

struct replay *replay_file(const char *path, const struct replay_params *params);
void replay_prepare(struct replay *replay, struct stream *stream,
		    const struct replay_params *params);
void replay_run(struct replay *replay, struct stream *stream, const struct replay_params *params);
void replay_free(struct replay *replay);
size_t replay_warnings(const struct replay *replay, char *warnings[MAX_REPLAY_WARNINGS]);
char *replay_self_check(const struct replay *replay);

/* The cache for the limit and the policy with these indexes, among those that were asked for. */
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
