// SPDX-License-Identifier: GPL-2.0-only
/* Names that are shortened for a list must fit, and must still differ. */
#include <string.h>

#include "output/elide.h"
#include "util/text.h"
#include "unit.h"

#define ROWS	40

static bool is_listed(const struct strings *list, const char *text)
{
	for (size_t i = 0; i < list->nr; i++)
		if (!strcmp(list->all[i], text))
			return true;
	return false;
}

static struct strings elide_all(const struct strings *names, size_t columns)
{
	struct strings shown = {};

	for (size_t i = 0; i < names->nr; i++)
		elide(&shown, names, i, columns);
	return shown;
}

/* Each name is an earlier one with one character changed, or cut short, or made longer. */
static struct strings similar_names(const char *letters)
{
	struct strings names = {};
	char *first = xcalloc(200, 1);

	for (int64_t i = 0, length = 30 + random_below(160); i < length; i++)
		first[i] = letters[random_below((int64_t)strlen(letters))];
	strings_add(&names, first);
	while (names.nr < ROWS) {
		char *name = xprintf("%s%s", names.all[random_below((int64_t)names.nr)],
				     random_below(8) ? "" : "/more");
		int64_t at = random_below((int64_t)strlen(name));

		name[at] = (char)(random_below(16) || !at ? letters[random_below(2)] : 0);
		if (is_listed(&names, name))
			free(name);
		else
			strings_add(&names, name);
	}
	return names;
}

/* What is kept must be in the name, and in its order. */
static void assert_made_of(const char *shown, const char *name)
{
	for (; *shown; shown++) {
		if (*shown == ELISION)
			continue;
		name = strchr(name, *shown);
		assert_non_null(name);
		name++;
	}
}

static void short_names_fit_and_differ(void **state UNUSED)
{
	random_seed(1);
	for (int round = 0; round < 100; round++) {
		struct strings names = similar_names(round % 2 ? "ab" : "abcdef0123456789/-");
		size_t columns = MIN_NAME_COLUMNS + random_below(30);
		struct strings shown = elide_all(&names, columns);

		for (size_t i = 0; i < names.nr; i++) {
			char *mark = strchr(shown.all[i], '#');

			assert_in_range(strlen(shown.all[i]), 1, columns);
			assert_false(is_listed(&(struct strings) { shown.all, i }, shown.all[i]));
			assert_true(strlen(names.all[i]) > columns ||
				    !strcmp(shown.all[i], names.all[i]));
			if (mark)
				*mark = '\0';
			assert_made_of(shown.all[i], names.all[i]);
			if (mark)
				*mark = '#';
		}
		strings_free(&shown);
		strings_free(&names);
	}
}

static void replicas_and_containers_can_be_read(void **state UNUSED)
{
	static const char *const all[] = {
		"production/checkout-7d4b9c8f6d-x2x9k/app", "production/checkout-7d4b9c8f6d-x2x9k/sidecar",
		"production/checkout-7d4b9c8f6d-m8q2w/app", "staging/checkout-5f6c7d8b9c-abcde/app",
	};
	struct strings shown = elide_all(&(struct strings) { (char **)all, ARRAY_SIZE(all) }, 30);

	assert_contains(shown.all[0], "x2x9k/app");
	assert_contains(shown.all[1], "/sidecar");
	assert_contains(shown.all[2], "m8q2w/app");
	assert_contains(shown.all[2], "production");
	assert_contains(shown.all[3], "staging");
	strings_free(&shown);
}

static void wide_characters_take_two_columns(void **state UNUSED)
{
	static const char *const all[] = {
		"\u6f22\u5b57\u6f22\u5b57\u6f22\u5b57\u6f22\u5b57\u6f22\u5b57"
	};
	struct strings shown = elide_all(&(struct strings) { (char **)all, 1 }, 13);

	assert_string_equal(shown.all[0], "\u6f22\u5b57\u6f22~\u5b57\u6f22\u5b57");
	strings_free(&shown);
}

int main(void)
{
	const struct CMUnitTest elision[] = {
		cmocka_unit_test(short_names_fit_and_differ),
		cmocka_unit_test(replicas_and_containers_can_be_read),
		cmocka_unit_test(wide_characters_take_two_columns),
	};

	return cmocka_run_group_tests(elision, NULL, NULL);
}
