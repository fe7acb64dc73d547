// SPDX-License-Identifier: GPL-2.0-only
/* The snapshot file, and the messages for snapshots that cannot be used. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "fake.h"

/* Relative to the top of the tree, where scripts/check runs the tests. */
#define REAL_SNAPSHOT	"selftests/data/findings-1.json"

static void assert_file_refused(const char *text, const char *why)
{
	struct snapshot snapshot;

	assert_contains(snapshot_parse(&snapshot, text), why);
	snapshot_free(&snapshot);
}

static void assert_model_refused(const struct snapshot *snapshot, const char *why)
{
	struct model model;

	assert_false(model_build(&model, snapshot));
	assert_contains(model.error, why);
	model_free(&model);
}

static struct snapshot *with_section(enum section section, const char *text)
{
	struct snapshot *snapshot = fake_snapshot();

	free(snapshot->end.text[section]);
	snapshot->end.text[section] = xprintf("%s", text);
	return snapshot;
}

/* All other tests rely on this. A real header may have more columns at its end. */
static void fake_views_have_the_real_columns(void **state UNUSED)
{
	const struct snapshot *fake = fake_snapshot();
	struct snapshot real;

	snapshot_load(&real, REAL_SNAPSHOT);
	for (int i = 0; i < NR_SECTIONS; i++)
		assert_memory_equal(fake->end.text[i], real.end.text[i],
				    strcspn(fake->end.text[i], "\n"));
	snapshot_free(&real);
}

static void saved_window_loads_unchanged(void **state UNUSED)
{
	struct fake_cgroup *cgroup = fake_cgroup("/a \"b\"\\\xff", .max = MB(8));
	char path[] = "/tmp/wstrack-unit-XXXXXX";
	struct snapshot loaded, *saved;

	fake_start_window();
	fake_thrash(cgroup, 100, .file = fake_file(cgroup, "/x\ny"));
	saved = fake_snapshot();
	assert_int_equal(close(mkstemp(path)), 0);
	snapshot_save(saved, path);
	snapshot_load(&loaded, path);
	unlink(path);

	for (int i = 0; i < NR_SECTIONS; i++) {
		assert_string_equal(loaded.start.text[i], saved->start.text[i]);
		assert_string_equal(loaded.end.text[i], saved->end.text[i]);
	}
	snapshot_free(&loaded);
}

static void bad_file_is_refused_with_its_cause(void **state UNUSED)
{
	assert_file_refused("", "cut short");
	assert_file_refused("{\"format\": \"wstrack-snapshot\", \"ver", "cut short");
	assert_file_refused("{\"format\": \"other\", \"version\": 1}", "not a wstrack snapshot");
	assert_file_refused("{\"format\": \"wstrack-snapshot\"}", "not a wstrack snapshot");
	assert_file_refused("{\"format\": \"wstrack-snapshot\", \"version\": 3}", "later wstrack");
	assert_file_refused("{\"format\": \"wstrack-snapshot\", \"version\": 1, \"end\": {}}",
			    "lacks a section");
	assert_file_refused("{} {}", "after its end");
	assert_file_refused("[[[[[[[[[[", "more than 8 deep");
	assert_file_refused("\xff\xfe{", "UTF-16");
}

static void damaged_json_is_refused(void **state UNUSED)
{
	static const char *const values[] = {
		"", "1 2", "1,", "-", "1e", "0x1", "tru", "[1,]", "[1}", "{1: 2}", "{\"a\" 1}",
		"[1 2]", "\"a", "\"\\q\"", "\"\\u12\"", "\"\\",
	};

	for (size_t i = 0; i < ARRAY_SIZE(values); i++) {
		char *text = xprintf("{\"format\": \"wstrack-snapshot\", \"a\": %s}", values[i]);

		assert_file_refused(text, "damaged");
		free(text);
	}
	assert_file_refused("{\"format\": \"wstrack-snapshot\", \"version\": 1.5}", "not a wstrack");
}

/* A tool such as jq may order the keys and escape the text in its own way, or add keys. */
static void any_spelling_of_json_loads(void **state UNUSED)
{
	static const char text[] =
		" {\"a\":[[], {\"end\": -1.5e+3}, true, false, null, \"}\"],\r\n"
		"\t\"end\": {\"novel\": {}, \"h\\u0065alth\":\n"
		"\"\\\"\\\\\\/\\b\\f\\n\\r\\t\\u00e9\\u20AC\\ud83d\\ude00\\ud83d!\"},\n"
		"\"start\": null, \"version\" : 1 , \"format\": \"wstrack-snapshot\"}\n";
	struct snapshot snapshot;

	assert_contains(snapshot_parse(&snapshot, text), "lacks a section");
	assert_string_equal(snapshot.end.text[SECTION_HEALTH],
			    "\"\\/\b\f\n\r\t\u00e9\u20ac\U0001f600\ufffd!");
	snapshot_free(&snapshot);
}

static void bad_line_is_refused_with_its_place(void **state UNUSED)
{
	static const struct {
		const char *text, *why;
	} cases[] = {
		{ "cgroup counter own\n/ evict_file 1\n/ evict_file\n",
		  "in lruvecs, line 3 has the wrong number of columns" },
		{ "cgroup counter own\n/ evict_file 12", "in lruvecs, line 2 is cut short" },
		{ "cgroup counter own\n/ evict_file 1x\n", "line 2 has a bad number for own" },
		{ "cgroup counter own\n/ evict_file 9223372036854775807\n", "bad number for own" },
		{ "cgroup counter\n/ evict_file\n", "line 2 lacks the column own" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		assert_model_refused(with_section(SECTION_LRUVECS, cases[i].text), cases[i].why);
}

/* The uptime falls if the module was loaded again, and then no difference means anything. */
static void window_across_a_reload_is_refused(void **state UNUSED)
{
	fake_start_window();
	fake_machine.uptime_ms = 5;
	assert_model_refused(fake_snapshot(), "loaded again");
}

#define TIERS(name)	" " name "_0 " name "_1 " name "_2 " name "_3"

/* The lines of aging in the same view count resident pages, and are no generations of the LRU. */
static void generations_are_read_by_tier(void **state UNUSED)
{
	static const char text[] =
		"cgroup node lru type seq state age_ms" TIERS("evicted") TIERS("refaulted")
		TIERS("protected") "\n"
		"/ 0 aging file 2 resident 5 0 0 0 0 0 0 0 0 0 0 0 0\n"
		"/ 0 mglru file 7 oldest 900 10 11 12 13 20 21 22 23 30 31 32 33\n";
	struct model model;

	assert_true(model_build(&model, with_section(SECTION_LRU_GEN, text)));
	assert_int_equal(model.groups->nr_gens, 1);
	assert_int_equal(model.groups->gens->seq, 7);
	for (int tier = 0; tier < WST_NR_TIERS; tier++) {
		assert_int_equal(model.groups->gens->evicted[tier], 10 + tier);
		assert_int_equal(model.groups->gens->refaulted[tier], 20 + tier);
		assert_int_equal(model.groups->gens->protected[tier], 30 + tier);
	}
	model_free(&model);
}

/* Later releases may add lines and columns to a view. */
static void unknown_lines_and_columns_are_ignored(void **state UNUSED)
{
	static const char text[] = "cgroup node counter own hierarchical novel\n"
				   "/ 0 novel_counter 5 5 x\n/ 0 refault_file 7 7 x\n";
	struct model model;

	assert_true(model_build(&model, with_section(SECTION_LRUVECS, text)));
	assert_int_equal(refaults_of(model.groups->own), 7);
	model_free(&model);
}

int main(void)
{
	const struct CMUnitTest snapshot[] = {
		fake_test(fake_views_have_the_real_columns),
		fake_test(saved_window_loads_unchanged),
		fake_test(bad_file_is_refused_with_its_cause),
		fake_test(damaged_json_is_refused),
		fake_test(any_spelling_of_json_loads),
		fake_test(bad_line_is_refused_with_its_place),
		fake_test(window_across_a_reload_is_refused),
		fake_test(generations_are_read_by_tier),
		fake_test(unknown_lines_and_columns_are_ignored),
	};

	return cmocka_run_group_tests(snapshot, NULL, NULL);
}
