// SPDX-License-Identifier: GPL-2.0-only
/* A model's generations have the counts of the window, and not those of their whole lives. */
#include <stdlib.h>

#include "fake.h"

#define HEADER "cgroup node lru type seq state age_ms evicted_0 evicted_1 evicted_2 evicted_3 " \
	"refaulted_0 refaulted_1 refaulted_2 refaulted_3 " \
	"protected_0 protected_1 protected_2 protected_3\n"
/* A line for /db. Its counts are in tier 1. */
#define LINE(which, evicted, refaulted) \
	"/db " which " 1000 0 " #evicted " 0 0 0 " #refaulted " 0 0 0 0 0 0\n"

static struct model model;

/* Return /db in a model that has these lines in the lru_gen view. @start may be NULL. */
static const struct group *build(const char *start, const char *end)
{
	struct snapshot snapshot;

	fake_cgroup("/db");
	if (start)
		fake_start_window();
	snapshot = *fake_snapshot();
	snapshot.start.text[SECTION_LRU_GEN] = (char *)start;
	snapshot.end.text[SECTION_LRU_GEN] = (char *)end;
	assert_true(model_build(&model, &snapshot));
	return model_group(&model, "/db");
}

static void assert_generation(const struct generation *gen, int seq, int evicted, int refaulted)
{
	assert_int_equal(gen->seq, seq);
	assert_int_equal(gen->evicted[1], evicted);
	assert_int_equal(gen->refaulted[1], refaulted);
}

static void only_the_window_counts(void **state UNUSED)
{
	const struct group *db = build(HEADER
		LINE("0 mglru file 3 ended", 500, 50)
		LINE("0 mglru file 4 ended", 700, 70)
		LINE("0 mglru file 5 oldest", 200000, 900)
		LINE("0 mglru file 6 younger", 0, 0), HEADER
		LINE("0 mglru file 4 ended", 700, 70)
		LINE("0 mglru file 5 ended", 200030, 903)
		LINE("0 mglru file 6 ended", 40, 4)
		LINE("0 mglru file 7 oldest", 10, 0)
		LINE("0 mglru file 8 younger", 0, 0));

	assert_int_equal(db->nr_gens, 3);
	assert_generation(&db->gens[0], 5, 30, 3);
	assert_generation(&db->gens[1], 6, 40, 4);
	assert_generation(&db->gens[2], 7, 10, 0);
	model_free(&model);
}

static void a_number_alone_is_not_the_same_generation(void **state UNUSED)
{
	const struct group *db = build(HEADER
		LINE("0 classic file 5 oldest", 10, 1)
		LINE("0 mglru anon 5 oldest", 20, 2)
		LINE("1 mglru file 5 oldest", 30, 3), HEADER
		LINE("0 mglru file 5 oldest", 100, 9));

	assert_int_equal(db->nr_gens, 1);
	assert_generation(db->gens, 5, 100, 9);
	model_free(&model);
}

static void since_load_all_of_it_counts(void **state UNUSED)
{
	const struct group *db = build(NULL, HEADER LINE("0 mglru file 5 oldest", 100, 9));

	assert_int_equal(db->nr_gens, 1);
	assert_generation(db->gens, 5, 100, 9);
	model_free(&model);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		fake_test(only_the_window_counts),
		fake_test(a_number_alone_is_not_the_same_generation),
		fake_test(since_load_all_of_it_counts),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
