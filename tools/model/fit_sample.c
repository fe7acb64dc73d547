// SPDX-License-Identifier: GPL-2.0-only
/* Make a sample for wstrack fit from the module's views and the cgroup's control files. */
#include <math.h>
#include <string.h>

#include "model/fit_sample.h"
#include "system/cgroup.h"
#include "system/module.h"
#include "system/reclaim.h"
#include "system/wait.h"
#include "util/alloc.h"
#include "util/error.h"
#include "util/parse.h"
#include "util/table.h"
#include "util/text.h"

/* The rest of swap is left for a real shortage, in which a full swap would mean an OOM kill. */
#define SWAP_FILL	0.8

const char *const fit_view_names[NR_FIT_VIEWS] = {
	"health", "idle", "reuses", "refault_time", "costs",
};

static double number(struct table *row, const char *column)
{
	return (double)at_least_zero(table_number(row, column));
}

static unsigned int bucket_in(struct table *row, const char *column)
{
	return wst_bucket((u64)number(row, column));
}

static void read_age(struct fit_sample *sample, struct table *row)
{
	unsigned int bucket = bucket_in(row, "idle_ms");

	sample->idle[WST_ANON][bucket] += number(row, "anon") * sample->page_size;
	sample->idle[WST_FILE][bucket] += (number(row, "file") + number(row, "text")) *
					  sample->page_size;
	sample->oldest_ms = fmax(sample->oldest_ms, number(row, "idle_ms"));
}

static void read_reuse(struct fit_sample *sample, struct table *row)
{
	sample->totals.reuses[WST_ANON][bucket_in(row, "low_ms")] += number(row, "anon");
	sample->totals.reuses[WST_FILE][bucket_in(row, "low_ms")] += number(row, "file");
}

static void read_refault_time(struct fit_sample *sample, struct table *row)
{
	sample->totals.refault_times[bucket_in(row, "low_ms")] += number(row, "samples");
}

static void read_costs(struct fit_sample *sample, struct table *row)
{
	struct fit_totals *totals = &sample->totals;

	totals->refaults[WST_ANON] += number(row, "refault_anon");
	totals->refaults[WST_FILE] += number(row, "refault_file");
	totals->asked[WST_ANON] += number(row, "refault_anon");
	totals->asked[WST_FILE] += number(row, "refault_file") - number(row, "refault_ahead");
	totals->waits[WST_ANON] += number(row, "wait_anon_us") / 1e6;
	totals->waits[WST_FILE] += number(row, "wait_file_us") / 1e6;
	totals->reclaim += number(row, "reclaim_us") / 1e6;
	totals->evicted[WST_ANON] += number(row, "fit_anon");
	totals->evicted[WST_FILE] += number(row, "fit_file");
	totals->evicted_by_others += number(row, "proactive") - number(row, "fit_anon") -
				     number(row, "fit_file");
	sample->unaged += number(row, "unaged") * sample->page_size;
}

static double value_in(const char *text, const char *name)
{
	int64_t value = 0;

	find_value(text, name, &value);
	return (double)at_least_zero(value);
}

static void read_health(struct fit_sample *sample, const char *health)
{
	sample->page_size = value_in(health, "page_size");
	sample->totals.outages = value_in(health, "hook_outages");
	if (!value_in(health, "hooks_live"))
		sample->blind = HOOKS_OFF;
	else if (value_in(health, "waits_untimed"))
		sample->blind = WAITS_UNTIMED;
	else if (!value_in(health, "aging"))
		sample->blind = UNAGED;
	else if (value_in(health, "aging_secondary_mmus") && sample->guest_tables)
		sample->blind = HAS_GUEST;
}

/*
 * Add what the texts of the @views say of @cgroup to @sample. They are changed. Returns NULL, or a
 * sentence on what is wrong with them, which the caller frees.
 */
char *fit_sample_parse(struct fit_sample *sample, const char *cgroup, char *views[NR_FIT_VIEWS])
{
	static void (*const readers[NR_FIT_VIEWS])(struct fit_sample *, struct table *) = {
		[FIT_IDLE] = read_age, [FIT_REUSES] = read_reuse,
		[FIT_REFAULT_TIME] = read_refault_time, [FIT_COSTS] = read_costs,
	};
	bool recorded = false;

	read_health(sample, views[FIT_HEALTH]);
	for (int view = FIT_IDLE; view < NR_FIT_VIEWS; view++) {
		struct table table;

		table_open(&table, views[view]);
		while (table_next(&table)) {
			if (!path_below(table_text(&table, "cgroup"), cgroup))
				continue;
			readers[view](sample, &table);
			recorded |= view == FIT_COSTS;
		}
		if (*table.error)
			return xprintf("the %s view is damaged (%s)", fit_view_names[view],
				       table.error);
	}
	if (!recorded)
		sample->unaged = sample->usage;
	return NULL;
}

/* A kernel that was booted with psi=0 has none, and the module's timers have to do. */
static double pressure_seconds(const char *cgroup)
{
	char *text = cgroup_read(cgroup, "memory.pressure");
	const char *total = text ? strstr(text, "total=") : NULL;
	double seconds = total ? strtod(total + strlen("total="), NULL) / 1e6 : 0;

	free(text);
	return seconds;
}

/* Fill in @sample but for what only the caller knows: @peak, and the totals' @own_seconds. */
void fit_sample_read(struct fit_sample *sample, const char *cgroup, const int fds[NR_FIT_VIEWS])
{
	char *stat = cgroup_read(cgroup, "memory.stat"), *views[NR_FIT_VIEWS], *error;

	*sample = (struct fit_sample) {
		.time = now(),
		.usage = (double)cgroup_bytes(cgroup, "memory.current"),
		.high = (double)cgroup_bytes(cgroup, "memory.high"),
		.unprotected = unprotected_bytes(cgroup),
		.slab = value_in(stat, "slab_reclaimable"),
		.locked = value_in(stat, "unevictable"),
		.guest_tables = value_in(stat, "sec_pagetables"),
		.swap_room = swap_room(cgroup, SWAP_FILL),
		.swap_in_ram = swap_is_in_ram(),
		.totals.pressure = pressure_seconds(cgroup),
	};
	free(stat);
	for (int view = 0; view < NR_FIT_VIEWS; view++)
		views[view] = view_reread(fds[view], fit_view_names[view]);
	error = fit_sample_parse(sample, cgroup, views);
	if (error)
		die("%s", error);
	for (int view = 0; view < NR_FIT_VIEWS; view++)
		free(views[view]);
}
