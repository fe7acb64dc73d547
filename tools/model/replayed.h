/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * What the replay of a window's recording gave at each limit. A snapshot keeps this and not the
 * recording, as a table with a row for each run. The first row is what really happened. If the
 * window could not be replayed, there is only that row, and its column "failure" says why.
 */
#ifndef WST_MODEL_REPLAYED_H
#define WST_MODEL_REPLAYED_H

#include "shared/rules.h"
#include "util/util.h"

/**
 * struct replayed_run - the workload at one limit; the counts are of pages, for the whole window
 * @limit: in bytes
 * @misses: all that were read in
 * @refaults: those of @misses that had been evicted
 * @waits: how often a task waited for a refault, by type
 * @killed: the kernel would have killed a task for want of memory
 */
struct replayed_run {
	int64_t limit;
	int64_t misses;
	int64_t refaults;
	int64_t waits[WST_NR_TYPES];
	bool killed;
};

/**
 * struct replayed - the replay of one cgroup
 * @cgroup: its path; NULL if no recording was attempted
 * @failure: why there are no runs, as the end of a sentence; else NULL
 * @limit: the limit that it ran under, or all RAM if it had none
 * @peak: the most bytes that it held under that limit
 * @accesses: its uses of pages
 * @misses: the pages that it really read in
 * @sample: one page in this many was recorded
 * @extents: how many sampled extents @peak holds
 * @per_poll: the bytes of mapped memory that were used between two polls of the accessed bits
 * @runs: by rising limit
 * @nr_runs: the length of @runs
 */
struct replayed {
	const char *cgroup;
	const char *failure;
	int64_t limit;
	int64_t peak;
	int64_t accesses;
	int64_t misses;
	int64_t sample;
	int64_t extents;
	int64_t per_poll;
	struct replayed_run *runs;
	size_t nr_runs;
};

char *replayed_text(const struct replayed *replayed);
bool replayed_parse(struct replayed *replayed, char *text, char *error, size_t error_size);

#endif /* WST_MODEL_REPLAYED_H */
