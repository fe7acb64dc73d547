/* SPDX-License-Identifier: GPL-2.0-only */
/* Lists of tallies in the command. shared/tally.h has their keys and their text form. */
#ifndef WST_MODEL_TALLIES_H
#define WST_MODEL_TALLIES_H

#include <stdio.h>

#include "shared/tally.h"
#include "util/util.h"

/* Sorted by key, with no key twice and no value below 1. All zero is an empty list. */
struct tallies {
	struct wst_tally *all;
	unsigned int nr;
};

bool tallies_parse(struct tallies *tallies, const char *text);
void tallies_write(FILE *to, const struct tallies *tallies);
void tallies_set(struct tallies *tallies, unsigned int key, int64_t value);
int64_t tally_at(const struct tallies *tallies, enum wst_tally_kind kind, unsigned int depth);
int64_t tally_total(const struct tallies *tallies, enum wst_tally_kind kind);
bool tallies_have_counts(const struct tallies *tallies);
struct tallies tallies_difference(const struct tallies *end, const struct tallies *start);
void tallies_add(struct tallies *sum, const struct tallies *later, double share);

#endif /* WST_MODEL_TALLIES_H */
