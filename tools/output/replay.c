// SPDX-License-Identifier: GPL-2.0-only
/* Print a finished replay: the misses and refaults of each policy at each limit. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "output/replay.h"
#include "output/report.h"
#include "util/text.h"
#include "util/util.h"

static void put_run(struct json_object *json, const struct replay *replay,
		    const struct cache *cache)
{
	put_text(json, "policy", cache->policy->name);
	put_int(json, "limit_bytes", whole_bytes(cache->limit));
	put_int(json, "accesses", (int64_t)replay->accesses);
	put_int(json, "misses", (int64_t)cache->misses);
	put_int(json, "refaults", (int64_t)cache_refaults(cache));
	put_int(json, "refaults_anon", (int64_t)cache->refaults[WST_ANON]);
	put_int(json, "refaults_text", (int64_t)cache->text_refaults);
	put_int(json, "swap_outs", (int64_t)cache->swap_outs);
	put_int_if(json, "waits", (int64_t)(cache->waits[WST_ANON] + cache->waits[WST_FILE]),
		   replay->setup.extents || !replay->recorded);
	put_int(json, "swappiness", cache->tuning.swappiness);
	put_real(json, "killed_after_seconds",
		 cache->killed_at ? (double)(cache->killed_at - 1) / 1e9 : NAN);
}

void write_replay_json(FILE *to, const struct replay *replay)
{
	struct json_object *json = json_object_new_object(), *array, *recorded;
	char *warnings[MAX_REPLAY_WARNINGS];
	size_t nr = replay_warnings(replay, warnings);

	put_int(json, "page_size", replay->setup.page_size);
	put_int(json, "sample", 1 << replay->setup.shift);
	put_int_if(json, "extent_bytes", replay->setup.page_size << replay->setup.extent,
		   replay->setup.extents);
	put_int(json, "events", (int64_t)replay->events);
	put_int(json, "lost", (int64_t)replay->lost);
	put_bool(json, "complete", replay->complete);
	array = put_array(json, "warnings");
	for (size_t i = 0; i < nr; i++) {
		append_text(array, warnings[i]);
		free(warnings[i]);
	}
	if (replay->as_recorded) {
		put_text(json, "cgroup", replay->setup.cgroup);
		put_text(json, "name", *replay->setup.name ? replay->setup.name : NULL);
		put_real(json, "seconds", replay->seconds);
		recorded = put_object(json, "recorded");
		put_run(recorded, replay, replay->as_recorded);
		put_int(recorded, "real_misses", (int64_t)replay->real_misses);
	}
	array = put_array(json, "runs");
	for (size_t i = 0; i < replay->nr_limits * replay->nr_policies; i++)
		put_run(append_object(array), replay, &replay->caches[i]);
	write_json(to, json);
}

/* A row for each limit, and a pair of columns for each policy. */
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
	putchar('\n');
	if (killed)
		puts("\n* The kernel would have killed a task, for want of swap or by --min-ttl.");
}

void print_replay(const struct replay *replay)
{
	char *warnings[MAX_REPLAY_WARNINGS], *self_check;
	size_t nr = replay_warnings(replay, warnings);

	if (replay->as_recorded)
		print_paragraph("%s, over %s, one page in %d: %" PRIu64 " accesses",
				recorded_label(&replay->setup), time_label(replay->seconds).text,
				1 << replay->setup.shift, replay->accesses);
	else
		printf("%" PRIu64 " accesses\n", replay->accesses);
	for (size_t i = 0; i < nr; i++) {
		print_sentence("Warning: ", warnings[i]);
		free(warnings[i]);
	}
	if (replay->as_recorded) {
		self_check = replay_self_check(replay);
		print_paragraph("%s", self_check);
		free(self_check);
	}
	print_table(replay);
}
