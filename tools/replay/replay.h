/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Replay a recording or a block trace in a set of simulated caches, one for each limit and
 * policy, in a single pass over the file.
 *
 * setup.c makes the caches, replay.c feeds them, and accuracy.c says how far to trust the
 * result. internal.h lists the files that replay.c calls. Bad input ends the program.
 */
#ifndef WST_REPLAY_REPLAY_H
#define WST_REPLAY_REPLAY_H

#include "replay/cache.h"
#include "replay/pagemap.h"
#include "replay/pageset.h"
#include "replay/recording.h"

#define MAX_POLICIES	3
#define MAX_REPLAY_WARNINGS	6
/* The largest readahead that is replayed, in pages. */
#define MAX_READAHEAD	(1 << 14)
/* The last so many requests are remembered, to tell which insertions and uses they explain. */
#define NR_REQUESTS	64
/* Cgroups beyond this number share the lists of the last one. */
#define MAX_LRUVECS	1024

/**
 * struct replay_params - what to replay under; a member that was not given is zero
 * @at: the limits in bytes, or NULL for multiples of the recorded limit
 * @nr_at: the length of @at
 * @policy: names of policies with commas between them, or NULL for all
 * @without: names of the parts of the classic LRU to turn off, with commas between them
 * @format: "lines", "arc" or "oracleGeneral" for a block trace, and NULL for a recording
 * @block_size: the size of a trace's blocks in bytes, or 0 if a block is a page
 * @has_swappiness: use @swappiness in place of the recorded swappiness
 * @swappiness: from 0, which means no swap, to 200
 * @min_ttl: MGLRU's min_ttl_ms
 * @has_readahead: use @readahead in place of each file's own. A trace has none without this.
 * @readahead: in bytes
 * @warm_up: count nothing of the first so many seconds
 * @cold_up_to: caches of up to so many bytes start with none of the pages of files
 * @only_warm_up: stop at the end of the warm-up
 * @only_as_recorded: make no cache but that with the recorded set-up; a trace is refused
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
	bool has_readahead;
	double readahead;
	double warm_up;
	double cold_up_to;
	bool only_warm_up;
	bool only_as_recorded;
};

/* A file, as its last WST_EVENT_FILE has described it. Both sizes are in pages. */
struct file_facts {
	u64 size;
	uint32_t readahead;
};

/*
 * A read or a fault of the pages from @start up to @end, whose readahead may reach @reach further.
 */
struct request {
	u64 object;
	u64 start;
	u64 end;
	u64 reach;
};

/* A growing array of page events. */
struct events {
	struct wst_page_event *of;
	size_t nr;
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
 * @uncounted: the WST_EVENT_TOTALS from before the start or the end of the warm-up, which
 *     @accesses and @real_misses leave out
 * @polls: the WST_EVENT_POLLED so far
 * @polled: the sampled pages that the present poll has found used
 * @polled_sum: the same for all polls so far
 * @polled_squares: the sum of the squares of each poll's
 * @warm: something was resident or evicted at the start
 * @resident: before the first poll has ended, the events that say what is resident
 * @evicted: likewise those that say what is evicted
 * @touched: the uses of mapped files that the present poll has found, and that are yet to be played
 * @readahead: the pages that replace each file's own readahead, or -1
 * @widest_readahead: the most pages that any file was replayed with
 * @files: gives each file an id, for @facts
 * @facts: indexed by that id
 * @nr_facts: the length of @facts
 * @requests: the latest ones, in a ring
 * @nr_requests: all that there have been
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
	struct wst_page_event uncounted;
	u64 polls;
	double polled;
	double polled_sum;
	double polled_squares;
	bool warm;
	struct events resident;
	struct events evicted;
	struct events touched;
	int64_t readahead;
	uint32_t widest_readahead;
	struct pagemap files;
	struct file_facts *facts;
	uint32_t nr_facts;
	struct request requests[NR_REQUESTS];
	u64 nr_requests;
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

/*
 * The bytes that a poll finds used, on average over those uses. A poll shows each page once and in
 * no order, so a cache that is not far larger than this misses more than a replay can tell.
 */
static inline double bytes_per_poll(const struct replay *replay)
{
	return replay->polled_squares / (replay->polled_sum ?: 1) *
	       (double)(replay->setup.page_size << replay->setup.shift);
}

static inline u64 cache_refaults(const struct cache *cache)
{
	return cache->refaults[WST_ANON] + cache->refaults[WST_FILE];
}

#endif /* WST_REPLAY_REPLAY_H */
