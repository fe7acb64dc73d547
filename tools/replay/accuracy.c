// SPDX-License-Identifier: GPL-2.0-only
/* How far a finished replay can be trusted, in sentences for the output layer to print. */
#include <inttypes.h>
#include <math.h>

#include "replay/replay.h"
#include "util/alloc.h"
#include "util/text.h"

/* The results of a cache with fewer sampled pages than this are reported as rough. */
#define MIN_CAPACITY	128
#define MIN_EXTENTS	32

/* Fill @warnings with sentences, and return how many there are. The caller frees each one. */
size_t replay_warnings(const struct replay *replay, char *warnings[MAX_REPLAY_WARNINGS])
{
	u64 least = UINT64_MAX;
	size_t nr = 0;

	if (!replay->complete)
		warnings[nr++] = xprintf("The file is cut short, so this is only up to the cut.");
	if (replay->lost)
		warnings[nr++] = xprintf("%" PRIu64 " events were lost, beside %" PRIu64
					 " kept. %s", replay->lost, replay->events,
					 "Record with a larger --sample.");
	for (size_t i = 0; i < replay->nr_caches; i++)
		least = replay->caches[i].capacity < least ? replay->caches[i].capacity : least;
	if (replay->setup.shift && least < MIN_CAPACITY)
		warnings[nr++] = xprintf("The smallest cache has %" PRIu64 " sampled pages, %s %s",
					 least, "so its figures are rough.",
					 "Record with a smaller --sample.");
	if (replay->setup.shift && replay->setup.extents && least >= MIN_CAPACITY &&
	    least >> replay->setup.extent < MIN_EXTENTS)
		warnings[nr++] = xprintf("The smallest cache holds %" PRIu64 " sampled extents, %s %s",
					 least >> replay->setup.extent, "so its figures are rough.",
					 "Record with a smaller --sample.");
	if (replay->setup.shift && replay->widest_readahead * 4 > 1U << replay->setup.extent)
		warnings[nr++] = xprintf("Readahead of %s is too wide for its extents, %s",
					 size_label((double)replay->widest_readahead *
						    (double)replay->setup.page_size).text,
					 "so too little of it is replayed. Record with a larger --extent.");
	if (replay->nr_cgroups > MAX_LRUVECS)
		warnings[nr++] = xprintf("There are %u cgroups, and all from number %d on %s",
					 replay->nr_cgroups, MAX_LRUVECS, "are replayed as one.");
	return nr;
}

/*
 * Return a sentence that compares the misses of replay->as_recorded with those that really
 * happened. A trace has no such cache, so this is only for recordings. The caller frees it.
 */
char *replay_self_check(const struct replay *replay)
{
	const struct cache *check = replay->as_recorded;
	double error = (double)check->misses - (double)replay->real_misses;

	return xprintf("As recorded, under %s at %s, it replays to %" PRIu64 " misses. There were %"
		       PRIu64 ", so it is off by %+.1f%% of those and %+.3f of the accesses.",
		       check->policy->name, size_label(check->limit).text, check->misses,
		       replay->real_misses, 100 * error / fmax((double)replay->real_misses, 1),
		       error / fmax((double)replay->accesses, 1));
}
