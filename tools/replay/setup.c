// SPDX-License-Identifier: GPL-2.0-only
/* Set up a replay: check its parameters, read the file's header, and make the caches. */
#include <stdlib.h>
#include <string.h>

#include "replay/replay.h"
#include "replay/trace.h"
#include "util/alloc.h"
#include "util/error.h"

#define TRACE_PAGE_SIZE	4096
#define MAX_LIMITS	64
/* The map's arrays double at each power of two, so it is trimmed a few readaheads short of one. */
#define FIRST_TRIM	((1 << 20) - 1024)

/*
 * Parse @typed, a list with commas, into a mask with bit i set for names[i]. NULL gives 0.
 * Any other word is a usage error of @option.
 */
static unsigned int parse_words(const char *option, const char *typed, const char *const names[3])
{
	unsigned int chosen = 0;

	for (const char *word = typed; word;
	     word = strchr(word, ',') ? strchr(word, ',') + 1 : NULL) {
		size_t length = strcspn(word, ","), i = 0;

		while (i < 3 && (strlen(names[i]) != length || strncmp(word, names[i], length)))
			i++;
		if (i == 3)
			die_usage("%s '%s' is not a list of %s, %s and %s", option, typed, names[0],
				  names[1], names[2]);
		chosen |= 1U << i;
	}
	return chosen;
}

/* Tell a recording from a block trace, and refuse the parameters that do not apply to it. */
static void read_setup(struct replay *replay, struct stream *stream,
		       const struct replay_params *params)
{
	replay->recorded = stream_starts_with(stream, RECORDING_MAGIC);
	if (replay->recorded && (params->format || params->block_size))
		die_usage("%s is a recording, so it takes no --format or --block-size",
			  stream->name);
	if (replay->recorded) {
		recording_read_setup(stream, &replay->setup);
		if (params->has_readahead && !replay->setup.extents)
			die("%s is a sample of single pages, so it cannot replay readahead; record again, without --sample or with --extent",
			    stream->name);
		return;
	}
	if (stream->truncated && !params->format)
		die("%s ends within its header; copy it again, or record anew", stream->name);
	if (params->only_as_recorded)
		die("%s is not a wstrack recording; make one with wstrack record", stream->name);
	if (!params->format)
		die("%s is not a wstrack recording; for a block trace, give --format lines, arc or oracleGeneral",
		    stream->name);
	if (!params->nr_at)
		die_usage("a trace has no limit of its own; give sizes, as in --at 32M,64M");
	if (params->min_ttl)
		die_usage("a trace has no times, so it takes no --min-ttl");
	if (!strcmp(params->format, ORACLE_FORMAT) && (params->block_size || params->has_readahead))
		die_usage("%s has objects and no blocks, so it takes no --block-size or --readahead",
			  ORACLE_FORMAT);
	replay->setup.page_size = TRACE_PAGE_SIZE;
}

static struct cache *add_cache(struct replay *replay, const struct policy *policy,
			       const struct tuning *tuning, double limit)
{
	struct cache *cache = &replay->caches[replay->nr_caches++];

	*cache = (struct cache) { .policy = policy, .tuning = *tuning, .limit = limit };
	cache_set_overhead(cache, 0);
	return cache;
}

/*
 * Read the header of @stream and make the caches. @replay must be zeroed. replay_free() may
 * be called on it even if this function dies, which the fuzzer relies on.
 */
void replay_prepare(struct replay *replay, struct stream *stream,
		    const struct replay_params *params)
{
	static const struct policy *const policies[] = {
		&lru_policy, &classic_policy, &mglru_policy,
	};
	static const char *const policy_names[] = { "lru", "classic", "mglru" };
	static const char *const features[] = { "activation", "exec", "balance" };
	static const double factors[] = { 0.5, 1, 2, 3 };
	unsigned int chosen = parse_words("--policy", params->policy ?: "lru,classic,mglru",
					  policy_names);
	unsigned int without = parse_words("--without", params->without, features);
	const struct recording_setup *setup = &replay->setup;
	struct tuning recorded, asked;

	if (params->nr_at > MAX_LIMITS)
		die_usage("--at takes at most %d sizes", MAX_LIMITS);
	read_setup(replay, stream, params);
	replay->readahead = params->has_readahead ? (int64_t)params->readahead / setup->page_size :
			    -1;
	if (replay->readahead > MAX_READAHEAD)
		die_usage("--readahead is at most %d pages", MAX_READAHEAD);
	recorded = (struct tuning) {
		.scale = 1 << setup->shift, .page_size = setup->page_size,
		.swappiness = setup->swap ? setup->swappiness : 0,
		.global = !strcmp(setup->cgroup, "/"),
	};
	asked = recorded;
	asked.without = without;
	asked.min_ttl = params->min_ttl * 1000000;
	if (params->has_swappiness)
		asked.swappiness = params->swappiness;

	pagemap_init(&replay->map);
	pagemap_init(&replay->files);
	pageset_init(&replay->long_gone, setup->extents ? 0 : setup->shift);
	replay->most_pages = FIRST_TRIM;
	replay->nr_policies = __builtin_popcount(chosen);
	replay->nr_limits = params->only_as_recorded ? 0 : params->nr_at ?: ARRAY_SIZE(factors);
	replay->caches = xcalloc(replay->nr_limits * replay->nr_policies + 1, sizeof(struct cache));
	for (size_t i = 0; i < replay->nr_limits; i++) {
		double limit = params->at ? params->at[i] : factors[i] * (double)setup->limit;

		for (size_t policy = 0; policy < MAX_POLICIES; policy++)
			if (chosen & 1U << policy)
				add_cache(replay, policies[policy], &asked, limit);
	}
	if (replay->recorded)
		replay->as_recorded = add_cache(replay,
						setup->mglru ? &mglru_policy : &classic_policy,
						&recorded, (double)setup->limit);
	for (size_t i = 0; i < replay->nr_caches; i++)
		replay->caches[i].cold = replay->caches[i].limit <= params->cold_up_to;
}

void replay_free(struct replay *replay)
{
	for (size_t i = 0; i < replay->nr_caches; i++)
		cache_free(&replay->caches[i]);
	free(replay->caches);
	free(replay->resident.of);
	free(replay->evicted.of);
	free(replay->touched.of);
	free(replay->facts);
	pagemap_free(&replay->files);
	pagemap_free(&replay->map);
	pageset_free(&replay->long_gone);
}
