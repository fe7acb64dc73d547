// SPDX-License-Identifier: GPL-2.0-only
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "util/table.h"
#include "util/text.h"

static void fail(struct table *table, const char *what, const char *column)
{
	if (!table->error[0])
		snprintf(table->error, sizeof(table->error), "line %zu %s%s", table->line, what,
			 column);
}

static size_t split_line(struct table *table, char *fields[TABLE_COLUMNS])
{
	char *line = strsep(&table->rest, "\n");
	size_t count = 0;

	table->line++;
	if (!table->rest)
		fail(table, "is cut short", "");
	while (line && count < TABLE_COLUMNS) {
		fields[count] = strsep(&line, " ");
		unescape(fields[count++]);
	}
	return count;
}

/* @text is cut up in place, and must last as long as its fields are in use. */
void table_open(struct table *table, char *text)
{
	*table = (struct table) { .rest = text };
	table->columns = split_line(table, table->names);
}

bool table_next(struct table *table)
{
	if (table->error[0] || !*table->rest)
		return false;
	if (split_line(table, table->fields) != table->columns)
		fail(table, "has the wrong number of columns", "");
	return !table->error[0];
}

static const char *find_field(const struct table *table, const char *column)
{
	for (size_t i = 0; i < table->columns; i++)
		if (!strcmp(table->names[i], column))
			return table->fields[i];
	return NULL;
}

const char *table_text(struct table *table, const char *column)
{
	const char *text = find_field(table, column);

	if (!text)
		fail(table, "lacks the column ", column);
	return text ?: "";
}

int64_t table_number(struct table *table, const char *column)
{
	const char *text = table_text(table, column);
	char *end;
	int64_t number = strtoll(text, &end, 10);

	if (end != text && !*end && number < MAX_NUMBER && number > -MAX_NUMBER)
		return number;
	fail(table, "has a bad number for ", column);
	return 0;
}

/* For a column that older snapshots lack. */
int64_t table_number_or_zero(struct table *table, const char *column)
{
	return find_field(table, column) ? table_number(table, column) : 0;
}
