// SPDX-License-Identifier: GPL-2.0-only
/* The module's reader of BTF, on BTF that is written out here word by word. */
#include <stdlib.h>

#include "shared/btf.h"
#include "unit.h"

/* A type is three words: its name, this, and its size or the id of the type that it refers to. */
#define KIND(kind, items)	(BTF_KIND_##kind << 24 | (items))

/* The offsets of the names. */
enum { FOLIO = 1, INDEX = 7, FUNCTION = 13 };

struct blob {
	struct btf_header header;
	__u32 types[31];
	char names[16];
};

/* void fn(const struct folio *folio, long index, struct folio **), with a typedef for the long. */
static const struct blob sample = {
	.header = {
		.magic = BTF_MAGIC, .version = BTF_VERSION, .hdr_len = sizeof(sample.header),
		.type_len = sizeof(sample.types), .str_off = sizeof(sample.types),
		.str_len = sizeof(sample.names),
	},
	.types = {
		FOLIO, KIND(STRUCT, 0), 64,
		0, KIND(CONST, 0), 1,
		0, KIND(PTR, 0), 2,
		0, KIND(INT, 0), 8, 64,
		INDEX, KIND(TYPEDEF, 0), 4,
		0, KIND(PTR, 0), 3,
		0, KIND(FUNC_PROTO, 3), 0, FOLIO, 3, INDEX, 5, 0, 6,
		FUNCTION, KIND(FUNC, 0), 7,
	},
	.names = "\0folio\0index\0fn",
};

/* Describe the arguments of the sample's function, or return NULL if @blob is refused. */
static const char *describe(const struct blob *blob, size_t size)
{
	static char text[WST_BTF_TEXT];
	__u32 offsets[ARRAY_SIZE(blob->types)];
	struct wst_btf btf;

	if (!wst_btf_open(&btf, blob, size) || !wst_btf_index(&btf, offsets))
		return NULL;
	assert_null(wst_btf_function(&btf, 7));
	assert_string_equal(wst_btf_function(&btf, 8), "fn");
	wst_btf_arguments(&btf, 8, text);
	return text;
}

static void arguments_are_described(void **state UNUSED)
{
	struct blob large_result = sample;

	assert_string_equal(describe(&sample, sizeof(sample)), "folio *folio, u64 index, folio **");
	large_result.types[21] = 1;
	assert_contains(describe(&large_result, sizeof(sample)), "result *, folio *folio");
}

static void unreadable_btf_is_refused(void **state UNUSED)
{
	struct blob blob = sample;

	for (size_t size = 0; size < sizeof(sample); size++)
		assert_null(describe(&sample, size));
	blob.types[1] = 31 << 24;
	assert_null(describe(&blob, sizeof(blob)));
	blob = sample;
	blob.header.type_len -= 4;
	assert_null(describe(&blob, sizeof(blob)));
}

static void only_the_same_beginning_matches(void **state UNUSED)
{
	static const char text[] = "folio *folio, u64 index, folio **found, u8 file";
	static const char *const same[] = {
		text, "folio *", "folio *, u64", "folio *folio, u64 index, folio **",
	};
	static const char *const other[] = {
		"page *", "folio *new", "folio *fol", "folio **", "u64 index", "folio *, u32 index",
		"folio *, u6", "folio *, u64 ind", "folio *, u64 start", "folio *, u64, folio *",
		"folio *, u64, folio **, u8, u8",
	};

	for (size_t i = 0; i < ARRAY_SIZE(same); i++)
		assert_true(wst_btf_begins_with(text, same[i]));
	for (size_t i = 0; i < ARRAY_SIZE(other); i++)
		assert_false(wst_btf_begins_with(text, other[i]));
}

int main(void)
{
	const struct CMUnitTest btf[] = {
		cmocka_unit_test(arguments_are_described),
		cmocka_unit_test(unreadable_btf_is_refused),
		cmocka_unit_test(only_the_same_beginning_matches),
	};

	return cmocka_run_group_tests(btf, NULL, NULL);
}
