// SPDX-License-Identifier: GPL-2.0-only
/* Parse, write, add and subtract lists of tallies. */
#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "model/tallies.h"
#include "util/alloc.h"

static void append(struct tallies *tallies, unsigned int key, int64_t value)
{
	if (value <= 0)
		return;
	tallies->all = xgrow(tallies->all, tallies->nr, sizeof(*tallies->all));
	tallies->all[tallies->nr++] = (struct wst_tally) { key, value };
}

/* Step over @mark and the number after it, which must be below @bound. Returns -1 otherwise. */
static int64_t take_number(const char **at, char mark, int64_t bound)
{
	int64_t number;
	char *end;

	if (**at != mark || !isdigit((unsigned char)(*at)[1]))
		return -1;
	number = strtoll(*at + 1, &end, 10);
	*at = end;
	return number < bound ? number : -1;
}

/* Append the entries of @kind that follow its name at *@at. */
static bool parse_values(struct tallies *tallies, enum wst_tally_kind kind, const char **at)
{
	unsigned int by = wst_tally_form(kind)->by;
	int64_t depth = by & WST_BY_DEPTH ? take_number(at, '.', WST_TALLY_DEPTHS) : 0;
	int64_t node = by & WST_BY_NODE ? take_number(at, '.', WST_TALLY_NODES) : 0;
	char mark = '=';

	do {
		int64_t bucket = by & WST_BY_BUCKET ? take_number(at, mark, WST_NR_BUCKETS) : 0;
		int64_t value = take_number(at, by & WST_BY_BUCKET ? ':' : '=', MAX_NUMBER + 1);
		unsigned int key;

		if (depth < 0 || node < 0 || bucket < 0 || value < 0)
			return false;
		key = wst_tally_key(kind, depth, node, bucket);
		append(tallies, key, value);
		mark = '/';
	} while ((by & WST_BY_BUCKET) && **at == '/');
	return true;
}

static int by_key(const void *a, const void *b)
{
	return order(((const struct wst_tally *)a)->key, ((const struct wst_tally *)b)->key);
}

/* Fill the empty @tallies, and return false if @text is malformed. Free it in either case. */
bool tallies_parse(struct tallies *tallies, const char *text)
{
	bool sorted = true;

	for (const char *at = text; strcmp(text, "-"); at++) {
		size_t length = strcspn(at, ".=,");
		int kind = 0;

		while (kind < WST_NR_TALLY_KINDS &&
		       (strncmp(wst_tally_form(kind)->name, at, length) ||
			wst_tally_form(kind)->name[length]))
			kind++;
		at += kind < WST_NR_TALLY_KINDS ? length : strcspn(at, ",");
		if (!length || (kind < WST_NR_TALLY_KINDS && !parse_values(tallies, kind, &at)))
			return false;
		if (!*at)
			break;
		if (*at != ',')
			return false;
	}
	for (unsigned int i = 1; i < tallies->nr; i++)
		sorted &= tallies->all[i - 1].key < tallies->all[i].key;
	if (sorted)
		return true;
	/* Another release may have the kinds in another order. */
	qsort(tallies->all, tallies->nr, sizeof(*tallies->all), by_key);
	for (unsigned int i = 1; i < tallies->nr; i++)
		if (tallies->all[i - 1].key == tallies->all[i].key)
			return false;
	return true;
}

void tallies_write(FILE *to, const struct tallies *tallies)
{
	if (!tallies->nr)
		fputc('-', to);
	for (unsigned int i = 0; i < tallies->nr; i++) {
		unsigned int key = tallies->all[i].key;
		const struct wst_tally_form *form = wst_tally_form(wst_tally_kind(key));

		if (i && tallies->all[i - 1].key >> 8 == key >> 8) {
			fputc('/', to);
		} else {
			fprintf(to, "%s%s", i ? "," : "", form->name);
			if (form->by & WST_BY_DEPTH)
				fprintf(to, ".%u", wst_tally_depth(key));
			if (form->by & WST_BY_NODE)
				fprintf(to, ".%u", wst_tally_node(key));
			fputc('=', to);
		}
		if (form->by & WST_BY_BUCKET)
			fprintf(to, "%u:", wst_tally_bucket(key));
		fprintf(to, "%lld", tallies->all[i].value);
	}
}

/* Give @key the positive @value, whether or not it has one. */
void tallies_set(struct tallies *tallies, unsigned int key, int64_t value)
{
	unsigned int at = wst_tally_search(tallies->all, tallies->nr, key);

	if (value <= 0)
		return;
	if (at == tallies->nr || tallies->all[at].key != key) {
		append(tallies, key, value);
		memmove(&tallies->all[at + 1], &tallies->all[at],
			(tallies->nr - 1 - at) * sizeof(*tallies->all));
	}
	tallies->all[at] = (struct wst_tally) { key, value };
}

static int64_t sum_between(const struct tallies *tallies, unsigned int first, unsigned int end)
{
	int64_t sum = 0;

	for (unsigned int i = wst_tally_search(tallies->all, tallies->nr, first);
	     i < tallies->nr && tallies->all[i].key < end; i++)
		accumulate(&sum, tallies->all[i].value);
	return sum;
}

/* The value of @kind at @depth, summed over nodes and buckets. */
int64_t tally_at(const struct tallies *tallies, enum wst_tally_kind kind, unsigned int depth)
{
	if (depth >= WST_TALLY_DEPTHS)
		return 0;
	return sum_between(tallies, wst_tally_key(kind, depth, 0, 0),
			   wst_tally_key(kind, depth + 1, 0, 0));
}

/* The sum of all values of @kind. */
int64_t tally_total(const struct tallies *tallies, enum wst_tally_kind kind)
{
	return sum_between(tallies, wst_tally_key(kind, 0, 0, 0), wst_tally_key(kind + 1, 0, 0, 0));
}

static bool is_gauge(const struct wst_tally *tally)
{
	return wst_tally_kind(tally->key) >= WST_FIRST_GAUGE;
}

/* Whether there is anything but gauges, which come last. */
bool tallies_have_counts(const struct tallies *tallies)
{
	return tallies->nr && !is_gauge(tallies->all);
}

/* Return a new list with the counts that @end has more than @start, and the gauges of @end. */
struct tallies tallies_difference(const struct tallies *end, const struct tallies *start)
{
	struct tallies change = {};
	unsigned int old = 0;

	for (unsigned int i = 0; i < end->nr; i++) {
		const struct wst_tally *tally = &end->all[i];
		bool had;

		while (old < start->nr && start->all[old].key < tally->key)
			old++;
		had = old < start->nr && start->all[old].key == tally->key && !is_gauge(tally);
		append(&change, tally->key, tally->value - (had ? start->all[old].value : 0));
	}
	return change;
}

/* Add @share, from 0 to 1, of the counts of @later to @sum, and take over its gauges. */
void tallies_add(struct tallies *sum, const struct tallies *later, double share)
{
	struct tallies merged = {};
	unsigned int old = 0;

	for (unsigned int i = 0; i <= later->nr; i++) {
		unsigned int key = i < later->nr ? later->all[i].key : ~0U;
		int64_t value;

		for (; old < sum->nr && sum->all[old].key < key && !is_gauge(&sum->all[old]); old++)
			append(&merged, sum->all[old].key, sum->all[old].value);
		if (i == later->nr)
			break;
		value = later->all[i].value;
		if (!is_gauge(&later->all[i])) {
			value = share < 1 ? llround((double)value * share) : value;
			if (old < sum->nr && sum->all[old].key == key)
				accumulate(&value, sum->all[old++].value);
		}
		append(&merged, key, value);
	}
	free(sum->all);
	*sum = merged;
}
