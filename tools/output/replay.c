// SPDX-License-Identifier: GPL-2.0-only
/* wstrack replay: what if the limit, the LRU or the swappiness were another? */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "output/report.h"
#include "replay/replay.h"
#include "util/text.h"

static void put_run(struct json_object *json, const struct replay *replay, const struct cache *cache)
{
	put_text(json, "policy", cache->policy->name);
	put_int(json, "limit_bytes", whole_bytes(cache->limit));
	put_int(json, "accesses", (int64_t)replay->accesses);
	put_int(json, "misses", (int64_t)cache->misses);
	put_int(json, "refaults", (int64_t)cache_refaults(cache));
	put_int(json, "refaults_anon", (int64_t)cache->refaults[WST_ANON]);
	put_int(json, "refaults_text", (int64_t)cache->text_refaults);
	put_int(json, "swap_outs", (int64_t)cache->swap_outs);
	put_int(json, "swappiness", cache->tuning.swappiness);
	put_real(json, "killed_after_seconds",
		 cache->killed_at ? (double)(cache->killed_at - 1) / 1e9 : NAN);
}

void put_replay(FILE *to, const struct replay *replay)
{
	struct json_object *json = json_object_new_object(), *array, *check;
	char *warnings[MAX_WARNINGS];
	size_t nr = replay_warnings(replay, warnings);

	put_int(json, "page_size", replay->setup.page_size);
	put_int(json, "sample", 1 << replay->setup.shift);
	put_int(json, "events", (int64_t)replay->events);
	put_int(json, "lost", (int64_t)replay->lost);
	put_bool(json, "complete", replay->complete);
	array = put_array(json, "warnings");
	for (size_t i = 0; i < nr; i++) {
		append_text(array, warnings[i]);
		free(warnings[i]);
	}
	if (replay->check) {
		put_text(json, "cgroup", replay->setup.cgroup);
		put_real(json, "seconds", replay->seconds);
		check = put_object(json, "recorded");
		put_run(check, replay, replay->check);
		put_int(check, "real_misses", (int64_t)replay->real_misses);
	}
	array = put_array(json, "runs");
	for (size_t i = 0; i < replay->nr_limits * replay->nr_policies; i++)
		put_run(append_object(array), replay, &replay->caches[i]);
	write_json(to, json);
}

static void print_table(const struct replay *replay)
{
	bool killed = false;

	fputs("\n        ", stdout);
	for (size_t policy = 0; policy < replay->nr_policies; policy++)
		printf("%21s", replay_cache(replay, 0, policy)->policy->name);
	fputs("\n   LIMIT", stdout);
	for (size_t policy = 0; policy < replay->nr_policies; policy++)
		printf("%11s %9s", "MISSED", "REFAULTS");
	for (size_t limit = 0; limit < replay->nr_limits; limit++) {
		printf("\n%8s", size_label(replay_cache(replay, limit, 0)->limit).text);
		for (size_t policy = 0; policy < replay->nr_policies; policy++) {
			const struct cache *cache = replay_cache(replay, limit, policy);

			printf("%4s%6.1f%% %9" PRIu64, cache->killed_at ? "*" : "",
			       100 * miss_ratio(replay, cache), cache_refaults(cache));
			killed |= cache->killed_at;
		}
	}
	puts(killed ? "\n\n* The kernel would have killed a task, for want of swap or by --min-ttl." : "");
}

void print_replay(const struct replay *replay)
{
	char *warnings[MAX_WARNINGS], *verdict;
	size_t nr = replay_warnings(replay, warnings);

	if (replay->check) {
		write_safely(stdout, replay->setup.cgroup);
		printf(", over %s, one page in %d: ", time_label(replay->seconds).text,
		       1 << replay->setup.shift);
	}
	printf("%" PRIu64 " accesses\n", replay->accesses);
	for (size_t i = 0; i < nr; i++) {
		print_sentence("Warning: ", warnings[i]);
		free(warnings[i]);
	}
	if (replay->check) {
		verdict = replay_verdict(replay);
		puts(verdict);
		free(verdict);
	}
	print_table(replay);
}

/* Free the result with replay_free(), and then itself. */
struct replay *replay_file(const char *path, const struct options *options)
{
	struct replay *replay = xcalloc(1, sizeof(*replay));
	struct stream *stream = stream_open(path);

	replay_prepare(replay, stream, options);
	replay_run(replay, stream, options);
	stream_close(stream);
	return replay;
}

static int what_if(const struct options *options)
{
	struct replay *replay;

	if (!options->file)
		die_usage("no file is given; make one with wstrack record -o FILE");
	replay = replay_file(options->file, options);
	if (options->json)
		put_replay(stdout, replay);
	else
		print_replay(replay);
	replay_free(replay);
	free(replay);
	return EXIT_SUCCESS;
}

const struct command replay_command = {
	.name = "replay",
	.summary = "what a recording would do under another limit, LRU or swappiness",
	.help = "usage: wstrack replay FILE [OPTION...]\n\n"
		"Replays a recording under each policy at 0.5, 1, 2 and 3 times its limit, or --at.\n"
		"It first says how well the recorded set-up replays. It needs neither root nor the\n"
		"module, and also reads block traces, plain, gzip or zstd.\n\n"
		"Examples:\n"
		"  wstrack replay web.rec --policy classic,mglru --at 1g,2g --swappiness 100\n"
		"  wstrack replay OLTP.lis.zst --format arc --at 4000K,20000K\n",
	.takes = TAKES_FILE | TAKES_JSON | TAKES_AT | TAKES_REPLAY,
	.run = what_if,
};
