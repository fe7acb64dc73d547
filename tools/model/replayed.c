// SPDX-License-Identifier: GPL-2.0-only
/* Write and read the table of a window's replay, which a snapshot holds. */
#include <inttypes.h>
#include <string.h>

#include "model/replayed.h"
#include "util/alloc.h"
#include "util/table.h"
#include "util/text.h"
#include "util/text_stream.h"

/* Return the table, which the caller frees. */
char *replayed_text(const struct replayed *replayed)
{
	size_t size;
	char *text;
	FILE *to = text_stream_open(&text, &size);

	fputs("limit misses refaults waits_anon waits_file killed peak accesses sample extents per_poll cgroup failure\n",
	      to);
	fprintf(to,
		"%" PRId64 " %" PRId64 " 0 0 0 0 %" PRId64 " %" PRId64 " %" PRId64 " %" PRId64 " ",
		replayed->limit, replayed->misses, replayed->peak, replayed->accesses,
		replayed->sample, replayed->extents);
	fprintf(to, "%" PRId64 " ", replayed->per_poll);
	write_field(to, replayed->cgroup);
	fputc(' ', to);
	write_field(to, replayed->failure ?: "-");
	fputc('\n', to);
	for (size_t i = 0; i < replayed->nr_runs; i++) {
		const struct replayed_run *run = &replayed->runs[i];

		fprintf(to, "%" PRId64 " %" PRId64 " %" PRId64 " %" PRId64 " %" PRId64 " %d 0 0 0 0 0 - -\n",
			run->limit, run->misses, run->refaults, run->waits[WST_ANON],
			run->waits[WST_FILE], run->killed);
	}
	text_stream_close(to);
	return text;
}

static int64_t count_in(struct table *table, const char *column)
{
	int64_t count = table_number(table, column);

	if (count < 0)
		table_refuse(table, column);
	return count;
}

static void read_real(struct replayed *replayed, struct table *table)
{
	const char *failure = table_text(table, "failure");

	*replayed = (struct replayed) {
		.cgroup = table_text(table, "cgroup"),
		.failure = strcmp(failure, "-") ? failure : NULL,
		.limit = count_in(table, "limit"), .peak = count_in(table, "peak"),
		.accesses = count_in(table, "accesses"), .misses = count_in(table, "misses"),
		.sample = count_in(table, "sample"), .extents = count_in(table, "extents"),
		.per_poll = count_in(table, "per_poll"),
	};
}

static void read_run(struct replayed *replayed, struct table *table)
{
	struct replayed_run run = {
		.limit = count_in(table, "limit"), .misses = count_in(table, "misses"),
		.refaults = count_in(table, "refaults"), .killed = count_in(table, "killed"),
		.waits = {
			[WST_ANON] = count_in(table, "waits_anon"),
			[WST_FILE] = count_in(table, "waits_file"),
		},
	};

	if (run.limit <= (replayed->nr_runs ? replayed->runs[replayed->nr_runs - 1].limit : 0))
		table_refuse(table, "limit");
	replayed->runs = xgrow(replayed->runs, replayed->nr_runs, sizeof(run));
	replayed->runs[replayed->nr_runs++] = run;
}

/*
 * Fill @replayed from @text, which may be NULL, and which its strings then point into. If the table
 * is damaged, return false with the reason in @error. The caller frees @replayed->runs either way.
 */
bool replayed_parse(struct replayed *replayed, char *text, char *error, size_t error_size)
{
	struct table table;

	*replayed = (struct replayed) {};
	if (!text)
		return true;
	table_open(&table, text);
	if (table_next(&table))
		read_real(replayed, &table);
	while (table_next(&table))
		read_run(replayed, &table);
	if (table.error[0])
		snprintf(error, error_size, "replayed: %s", table.error);
	return !table.error[0];
}
