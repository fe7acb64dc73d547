// SPDX-License-Identifier: GPL-2.0-only
/* The three replacement policies of replay, each on one cache that is driven page by page. */
#include <string.h>

#include "replay/cache.h"
#include "unit.h"

#define CAPACITY	1024
#define MAX_PAGES	65536
/* Pages from here on are used once, by scan(). */
#define FIRST_SCANNED	4096
#define TURNS		20

/* How a page is used: through a file descriptor, or through a mapping of one of three kinds. */
enum use {
	READ	= 0,
	MAPPED	= WST_EVENT_IN_FAULT,
	TEXT	= WST_EVENT_IN_FAULT | WST_EVENT_EXEC,
	ANON	= WST_EVENT_IN_FAULT | WST_EVENT_ANON,
};

static const struct policy *const policies[] = { &lru_policy, &classic_policy, &mglru_policy };
static struct cache cache;
static int next_scanned;

static int teardown(void **state UNUSED)
{
	cache_free(&cache);
	cache = (struct cache) {};
	return 0;
}

#define policy_test(function) cmocka_unit_test_teardown(function, teardown)

/* Start with an empty cache. Further arguments set fields of struct tuning. */
#define new_cache(policy, pages, ...) \
	start_cache(policy, pages, (struct tuning) { .scale = 1, .page_size = PAGE, __VA_ARGS__ })

static void start_cache(const struct policy *policy, int pages, struct tuning tuning)
{
	cache_free(&cache);
	cache = (struct cache) { .policy = policy, .tuning = tuning, .limit = pages * PAGE };
	cache.slots = xcalloc(MAX_PAGES + 1, sizeof(*cache.slots));
	cache_set_overhead(&cache, 0);
	cache_add_lruvec(&cache);
	next_scanned = FIRST_SCANNED;
}

/* Slot 0 stands for no page. */
static bool is_resident(int page)
{
	return cache.slots[page + 1].list;
}

/* Use @nr pages in order, as replay would. Returns how many of them were not resident. */
static int use(enum use how, int first, int nr)
{
	int misses = 0;

	assert_true(first + nr <= MAX_PAGES);
	for (int page = first; page < first + nr; page++) {
		if (how == TEXT)
			cache.slots[page + 1].flags |= PAGE_EXEC;
		if (!is_resident(page)) {
			cache_fetch(&cache, page + 1, 0, how, true);
			misses++;
		}
		(how == READ ? cache.policy->read : cache.policy->touch)(&cache, page + 1);
	}
	return misses;
}

static void scan(int nr)
{
	use(READ, next_scanned, nr);
	next_scanned += nr;
}

/*
 * In each turn, a hot set is used @times over and a scan then reads a cacheful of
 * new pages, which under LRU evicts the whole hot set. Returns the refaults.
 */
static u64 hot_set_beside_a_scan(enum use how, int hot, int times)
{
	for (int turn = 0; turn < TURNS; turn++) {
		for (int i = 0; i < times; i++)
			use(how, 0, hot);
		scan(CAPACITY);
	}
	return cache.refaults[WST_FILE] + cache.refaults[WST_ANON];
}

/* Low pages are far more likely than high ones. */
static int random_page(int pages)
{
	return (int)random_below(1 + random_below(pages));
}

/* The stack property: LRU hits just if fewer other pages than it holds were used in between. */
static void lru_hits_by_stack_depth(void **state UNUSED)
{
	for (int capacity = 1; capacity <= 256; capacity *= 2) {
		int stack[300], height = 0;

		random_seed(1);
		new_cache(&lru_policy, capacity);
		for (int step = 0; step < 3000; step++) {
			int page = random_page(ARRAY_SIZE(stack)), depth = 0;

			while (depth < height && stack[depth] != page)
				depth++;
			assert_int_equal(use(step % 2 ? READ : MAPPED, page, 1),
					 depth == height || depth >= capacity);
			height += depth == height;
			memmove(stack + 1, stack, depth * sizeof(*stack));
			stack[0] = page;
		}
	}
}

static void lru_always_misses_on_a_loop_one_page_too_long(void **state UNUSED)
{
	new_cache(&lru_policy, CAPACITY);
	for (int turn = 0; turn < 5; turn++)
		use(READ, 0, CAPACITY + 1);
	assert_int_equal(cache.misses, 5 * (CAPACITY + 1));
	assert_int_equal(cache.refaults[WST_FILE], 4 * (CAPACITY + 1));
}

static void what_fits_is_read_once(void **state UNUSED)
{
	for (size_t i = 0; i < ARRAY_SIZE(policies); i++) {
		new_cache(policies[i], CAPACITY);
		for (int turn = 0; turn < 5; turn++)
			use(READ, 0, CAPACITY);
		assert_int_equal(cache.misses, CAPACITY);
	}
}

/*
 * No policy can foresee uniform reads of W pages, so with L cached all miss 1 - L/W of
 * the time. The kernel's policies evict up to 64 pages at once, and so hold a little less.
 */
static void no_policy_helps_uniform_reads(void **state UNUSED)
{
	for (size_t i = 0; i < ARRAY_SIZE(policies); i++) {
		int misses = 0;

		random_seed(1);
		new_cache(policies[i], CAPACITY);
		use(READ, 0, 4 * CAPACITY);
		for (int step = 0; step < 50000; step++)
			misses += use(READ, (int)random_below(4 * CAPACITY), 1);
		assert_between(misses / 50000.0, 0.75 - 0.01, 0.75 + 64.0 / (4 * CAPACITY) + 0.01);
	}
}

static void any_mix_stays_within_the_limit(void **state UNUSED)
{
	static const enum use uses[] = { READ, MAPPED, TEXT, ANON };

	for (int seed = 0; seed < 30; seed++) {
		u64 misses = 0, found[WST_NR_TYPES] = {};
		int capacity;

		random_seed(seed);
		capacity = 1 + (int)random_below(500);
		new_cache(policies[seed % 3], capacity, .swappiness = 1 + random_below(200),
			  .global = seed % 2);
		for (int step = 0; step < 5000; step++) {
			int page = random_page(2000);

			if (step % 50 == 0)
				cache_forget(&cache, random_page(2000) + 1);
			misses += use(uses[page % 4], page, 1);
			assert_true(is_resident(page));
			assert_in_range(cache.resident[WST_ANON] + cache.resident[WST_FILE], 1,
					capacity);
		}
		for (int page = 0; page < 2000; page++)
			found[uses[page % 4] == ANON ? WST_ANON : WST_FILE] += is_resident(page);
		assert_memory_equal(found, cache.resident, sizeof(found));
		assert_int_equal(cache.misses, misses);
		assert_false(cache.killed_at);
	}
}

static void without_swap_anon_stays_until_the_task_is_killed(void **state UNUSED)
{
	for (size_t i = 0; i < ARRAY_SIZE(policies); i++) {
		new_cache(policies[i], CAPACITY);
		use(ANON, 0, CAPACITY - 100);
		scan(5 * CAPACITY);
		use(ANON, 0, CAPACITY);
		assert_int_equal(cache.refaults[WST_ANON], 0);
		assert_false(cache.killed_at);

		use(ANON, CAPACITY, 1);
		assert_true(cache.killed_at);
		assert_int_equal(cache.swap_outs, 0);
	}
}

/* The mapped file fits only once the anon, which is never used again, has been swapped out. */
static void with_swap_idle_anon_makes_room(void **state UNUSED)
{
	for (size_t i = 0; i < ARRAY_SIZE(policies); i++) {
		new_cache(policies[i], CAPACITY, .swappiness = 60);
		use(ANON, 0, 600);
		for (int turn = 0; turn < TURNS; turn++)
			use(MAPPED, 1000, 700);
		assert_int_equal(use(MAPPED, 1000, 700), 0);
		assert_in_range(cache.swap_outs, 600 + 700 - CAPACITY, 600);
	}
}

/* Anon and a file are used alike, and each alone would fill the cache. */
static u64 anon_kept(unsigned int swappiness)
{
	u64 sum = 0;

	random_seed(1);
	new_cache(&classic_policy, CAPACITY, .swappiness = swappiness);
	for (int step = 0; step < 20000; step++) {
		use(ANON, (int)random_below(CAPACITY), 1);
		use(MAPPED, CAPACITY + (int)random_below(CAPACITY), 1);
		sum += cache.resident[WST_ANON];
	}
	return sum / 20000;
}

static void classic_balance_follows_swappiness(void **state UNUSED)
{
	assert_between(anon_kept(20), CAPACITY / 2, CAPACITY);
	assert_between(anon_kept(180), 0, CAPACITY / 2);
}

/* A clean file page that is read once leaves for free, while anon has to be written out. */
static void classic_charges_a_cost_for_swapping_out(void **state UNUSED)
{
	new_cache(&classic_policy, CAPACITY, .swappiness = 60);
	scan(2 * CAPACITY);
	use(ANON, 0, 2 * CAPACITY);
	assert_int_equal(cache.cost.of[WST_FILE], 0);
	assert_true(cache.cost.of[WST_ANON] > 0);
}

static void classic_without_balance_leaves_anon_alone(void **state UNUSED)
{
	new_cache(&classic_policy, CAPACITY, .swappiness = 60, .without = NO_BALANCE);
	use(ANON, 0, 600);
	for (int turn = 0; turn < TURNS; turn++)
		use(MAPPED, 1000, 700);
	assert_int_equal(cache.swap_outs, 0);
}

/* A scan stays on the inactive list, which is the larger one, so the active list is left alone. */
static void classic_activates_on_the_second_read(void **state UNUSED)
{
	new_cache(&classic_policy, CAPACITY);
	assert_int_equal(hot_set_beside_a_scan(READ, 400, 2), 0);
	new_cache(&classic_policy, CAPACITY);
	assert_int_equal(hot_set_beside_a_scan(READ, 400, 1), 400 * (TURNS - 1));
}

/* Returns the misses in the last turn of a loop, beside 400 active pages that are not used. */
static int loop_beside_a_stale_active_list(int pages, unsigned int without)
{
	new_cache(&classic_policy, CAPACITY, .without = without);
	use(READ, 0, 400);
	use(READ, 0, 400);
	for (int turn = 0; turn < TURNS; turn++)
		use(READ, 1000, pages);
	return use(READ, 1000, pages);
}

/*
 * A loop of 800 pages overruns the inactive list by less than the active list's size,
 * so its refaults are activated and it takes over. One of 1,200 could never fit.
 */
static void classic_activates_by_refault_distance(void **state UNUSED)
{
	assert_int_equal(loop_beside_a_stale_active_list(800, 0), 0);
	assert_int_equal(loop_beside_a_stale_active_list(800, NO_ACTIVATION), 800);
	assert_int_equal(loop_beside_a_stale_active_list(1200, 0), 1200);
	assert_int_equal(use(READ, 0, 400), 0);
}

/* Returns how many of 100 mapped pages are lost to a scan after they were used once. */
static int lost_to_a_scan(enum use how, int scanned, unsigned int without)
{
	new_cache(&classic_policy, CAPACITY, .without = without);
	use(how, 0, 100);
	scan(scanned);
	return use(how, 0, 100);
}

static void classic_gives_mapped_pages_a_second_round_and_activates_text(void **state UNUSED)
{
	assert_int_equal(lost_to_a_scan(READ, CAPACITY * 3 / 2, 0), 100);
	assert_int_equal(lost_to_a_scan(MAPPED, CAPACITY * 3 / 2, 0), 0);
	assert_int_equal(lost_to_a_scan(MAPPED, CAPACITY * 3, 0), 100);
	assert_int_equal(lost_to_a_scan(TEXT, CAPACITY * 3, 0), 0);
	assert_int_equal(lost_to_a_scan(TEXT, CAPACITY * 3, NO_EXEC), 100);
}

/* Pages that are read twice stream through the active list. Returns whether page 0 stays on it. */
static bool stays_active(enum use how)
{
	new_cache(&classic_policy, CAPACITY);
	use(READ, 0, 1);
	use(READ, 0, 1);
	for (int page = 1; page < 4 * CAPACITY; page++) {
		use(how, 0, 1);
		use(READ, page, 1);
		use(READ, page, 1);
		if (cache.slots[1].list != WST_ACTIVE_FILE + 1)
			return false;
	}
	return true;
}

static void classic_never_deactivates_text_that_is_in_use(void **state UNUSED)
{
	assert_true(stays_active(TEXT));
	assert_false(stays_active(MAPPED));
}

/*
 * Pages that are read twice are in tier 1, and the scan is in tier 0. The PID controller
 * protects tier 1 only after it has seen its refaults, so the hot set is lost once at most.
 */
static void mglru_protects_a_tier_that_refaults(void **state UNUSED)
{
	new_cache(&mglru_policy, CAPACITY);
	assert_in_range(hot_set_beside_a_scan(READ, 400, 2), WST_PID_NOISE, 400);
}

/* Pages that are read once in each turn share the scan's tier, which is never protected. */
static void mglru_cannot_protect_tier_0(void **state UNUSED)
{
	new_cache(&mglru_policy, CAPACITY);
	assert_int_equal(hot_set_beside_a_scan(READ, 400, 1), 400 * (TURNS - 1));
}

static void mglru_protects_the_top_tier_without_a_refault(void **state UNUSED)
{
	new_cache(&mglru_policy, CAPACITY);
	assert_int_equal(hot_set_beside_a_scan(READ, 400, 5), 0);
}

/* Scan through a mapping while pages 0 to 99 stay in use. Returns the misses of those. */
static int mapped_scan(int nr)
{
	int misses = 0;

	for (int end = next_scanned + nr; next_scanned < end; next_scanned += 16) {
		use(MAPPED, next_scanned, 16);
		misses += use(MAPPED, 0, 100);
	}
	return misses;
}

/*
 * When reclaim first runs, every accessed bit is set and tells it nothing. So the
 * cache is turned over a few times before the pages in use are expected to stay.
 */
static void accessed_bits_keep_mapped_pages_in(void **state UNUSED)
{
	for (size_t i = 0; i < ARRAY_SIZE(policies); i++) {
		new_cache(policies[i], CAPACITY);
		mapped_scan(4 * CAPACITY);
		use(MAPPED, 100, 100);
		assert_int_equal(mapped_scan(10 * CAPACITY), 0);
		assert_int_equal(use(MAPPED, 100, 100), 100);
	}
}

/* Half of the cache is anon and half is file, in one generation. Returns the first type to go. */
static enum wst_type first_evicted(unsigned int swappiness)
{
	new_cache(&mglru_policy, CAPACITY, .swappiness = swappiness);
	use(ANON, 0, CAPACITY / 2);
	use(MAPPED, CAPACITY / 2, CAPACITY / 2);
	scan(1);
	return cache.swap_outs ? WST_ANON : WST_FILE;
}

static void mglru_follows_swappiness_within_a_generation(void **state UNUSED)
{
	assert_int_equal(first_evicted(1), WST_FILE);
	assert_int_equal(first_evicted(WST_MAX_SWAPPINESS), WST_ANON);
}

/* A scan by read() sets off no aging, so only eviction itself can find the accessed bits. */
static void mglru_checks_the_accessed_bit_at_eviction(void **state UNUSED)
{
	new_cache(&mglru_policy, CAPACITY);
	use(READ, 0, 200);
	use(MAPPED, 0, 100);
	scan(CAPACITY);
	assert_int_equal(use(MAPPED, 0, 100), 0);
	assert_int_equal(use(READ, 100, 100), 100);
}

static void mglru_halves_its_refault_counts_with_each_generation(void **state UNUSED)
{
	const struct tier_counts *tier;
	u64 refaulted, seq;

	new_cache(&mglru_policy, CAPACITY);
	hot_set_beside_a_scan(READ, 400, 2);
	tier = &cache.lruvecs->tiers[WST_FILE][1];
	refaulted = tier->average.refaulted + tier->oldest.refaulted;
	assert_true(refaulted >= WST_PID_NOISE);

	seq = cache.lruvecs->min_seq[WST_FILE];
	while (cache.lruvecs->min_seq[WST_FILE] == seq)
		use(MAPPED, next_scanned++, 1);
	/* One call of reclaim may end several generations. */
	assert_in_range(tier->average.refaulted,
			refaulted >> (cache.lruvecs->min_seq[WST_FILE] - seq), refaulted / 2);
	assert_int_equal(tier->oldest.refaulted, 0);
}

/* A scan of a page each millisecond turns the cache over in about a second. */
static bool scan_is_killed(u64 min_ttl_ms)
{
	new_cache(&mglru_policy, CAPACITY, .min_ttl = min_ttl_ms * 1000000);
	for (int ms = 0; ms < 10 * CAPACITY; ms++) {
		cache.now = ms * 1000000ULL;
		scan(1);
	}
	return cache.killed_at;
}

static void mglru_kills_if_generations_are_younger_than_min_ttl(void **state UNUSED)
{
	assert_true(scan_is_killed(2000));
	assert_false(scan_is_killed(200));
}

int main(void)
{
	const struct CMUnitTest policy[] = {
		policy_test(lru_hits_by_stack_depth),
		policy_test(lru_always_misses_on_a_loop_one_page_too_long),
		policy_test(what_fits_is_read_once),
		policy_test(no_policy_helps_uniform_reads),
		policy_test(any_mix_stays_within_the_limit),
		policy_test(without_swap_anon_stays_until_the_task_is_killed),
		policy_test(with_swap_idle_anon_makes_room),
		policy_test(classic_balance_follows_swappiness),
		policy_test(classic_charges_a_cost_for_swapping_out),
		policy_test(classic_without_balance_leaves_anon_alone),
		policy_test(classic_activates_on_the_second_read),
		policy_test(classic_activates_by_refault_distance),
		policy_test(classic_gives_mapped_pages_a_second_round_and_activates_text),
		policy_test(classic_never_deactivates_text_that_is_in_use),
		policy_test(mglru_protects_a_tier_that_refaults),
		policy_test(mglru_cannot_protect_tier_0),
		policy_test(mglru_protects_the_top_tier_without_a_refault),
		policy_test(accessed_bits_keep_mapped_pages_in),
		policy_test(mglru_follows_swappiness_within_a_generation),
		policy_test(mglru_checks_the_accessed_bit_at_eviction),
		policy_test(mglru_halves_its_refault_counts_with_each_generation),
		policy_test(mglru_kills_if_generations_are_younger_than_min_ttl),
	};

	return cmocka_run_group_tests(policy, NULL, NULL);
}
