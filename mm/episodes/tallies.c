// SPDX-License-Identifier: GPL-2.0-only
/* Sorted lists of tallies, which grow as keys are added. shared/tally.h describes the keys. */
#include <linux/log2.h>

#include "internal.h"

#define MIN_ROOM	8U

/* Make room for @nr entries, and return whether there is. May sleep. */
bool wst_tallies_reserve(struct wst_ledger *ledger, struct wst_tallies *tallies, unsigned int nr)
{
	struct wst_tally *all;
	unsigned int room;

	if (nr <= tallies->room)
		return true;
	room = roundup_pow_of_two(max(nr, MIN_ROOM));
	all = wst_ledger_alloc(ledger, room * sizeof(*all), WST_GFP_LEDGER);
	if (!all)
		return false;
	if (tallies->nr)
		memcpy(all, tallies->all, tallies->nr * sizeof(*all));
	wst_ledger_free(ledger, tallies->all, tallies->room * sizeof(*all));
	tallies->all = all;
	tallies->room = room;
	return true;
}

void wst_tallies_free(struct wst_ledger *ledger, struct wst_tallies *tallies)
{
	wst_ledger_free(ledger, tallies->all, tallies->room * sizeof(*tallies->all));
	*tallies = (struct wst_tallies) {};
}

/* The entry for @key, which is added with the value 0 if need be. NULL if there is no room. */
static struct wst_tally *entry(struct wst_ledger *ledger, struct wst_tallies *tallies,
			       unsigned int key)
{
	unsigned int at = wst_tally_search(tallies->all, tallies->nr, key);

	if (at < tallies->nr && tallies->all[at].key == key)
		return &tallies->all[at];
	if (!wst_tallies_reserve(ledger, tallies, tallies->nr + 1))
		return NULL;
	memmove(&tallies->all[at + 1], &tallies->all[at],
		(tallies->nr++ - at) * sizeof(*tallies->all));
	tallies->all[at] = (struct wst_tally) { .key = key };
	return &tallies->all[at];
}

/* Add @value to a count, unless it is below 1. Returns false if there was no room. May sleep. */
bool wst_tallies_add(struct wst_ledger *ledger, struct wst_tallies *tallies, unsigned int key,
		     long long value)
{
	struct wst_tally *tally;

	if (value <= 0)
		return true;
	tally = entry(ledger, tallies, key);
	if (tally)
		tally->value += value;
	return tally;
}

/* Set a gauge, if there is room. May sleep. */
void wst_tallies_set(struct wst_ledger *ledger, struct wst_tallies *tallies, unsigned int key,
		     long long value)
{
	struct wst_tally *tally = entry(ledger, tallies, key);

	if (tally)
		tally->value = value;
}

/* The sum of the values whose keys are from @first to below @end. */
static u64 sum_between(const struct wst_tallies *tallies, unsigned int first, unsigned int end)
{
	unsigned int i = wst_tally_search(tallies->all, tallies->nr, first);
	u64 sum = 0;

	for (; i < tallies->nr && tallies->all[i].key < end; i++)
		sum += tallies->all[i].value;
	return sum;
}

long long wst_tallies_get(const struct wst_tallies *tallies, unsigned int key)
{
	return sum_between(tallies, key, key + 1);
}

/* The sum of all values of @kind. */
u64 wst_tallies_total(const struct wst_tallies *tallies, enum wst_tally_kind kind)
{
	return sum_between(tallies, wst_plain_key(kind), wst_plain_key(kind + 1));
}
WST_EXPORT_FOR_TESTS(wst_tallies_total);

/* The value of @kind at @depth, summed over nodes and buckets. */
u64 wst_tallies_at(const struct wst_tallies *tallies, enum wst_tally_kind kind, unsigned int depth)
{
	return sum_between(tallies, wst_tally_key(kind, depth, 0, 0),
			   wst_tally_key(kind, depth + 1, 0, 0));
}
WST_EXPORT_FOR_TESTS(wst_tallies_at);
