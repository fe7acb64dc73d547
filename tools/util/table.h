/* SPDX-License-Identifier: GPL-2.0-only */
/* Reads a view that has a header line. Columns go by name, so new ones do no harm. */
#ifndef WST_UTIL_TABLE_H
#define WST_UTIL_TABLE_H

#include "util/util.h"

#define TABLE_COLUMNS	32

struct table {
	char *rest;
	size_t line;
	size_t columns;
	char *names[TABLE_COLUMNS];
	char *fields[TABLE_COLUMNS];
	/* The first thing that was wrong, after which there are no more rows. */
	char error[128];
};

void table_open(struct table *table, char *text);
bool table_next(struct table *table);
const char *table_text(struct table *table, const char *column);
int64_t table_number(struct table *table, const char *column);
int64_t table_number_or_zero(struct table *table, const char *column);

#endif /* WST_UTIL_TABLE_H */
