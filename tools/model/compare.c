// SPDX-License-Identifier: GPL-2.0-only
/*
 * Measure the module's workingset counters and the kernel's over one window, for wstrack
 * compare. The compare view gives our counts by the kernel's rules, and the known causes of
 * a difference.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "model/compare.h"
#include "system/cgroup.h"
#include "system/job.h"
#include "system/module.h"
#include "system/wait.h"
#include "util/alloc.h"
#include "util/error.h"
#include "util/file.h"
#include "util/parse.h"
#include "util/table.h"

/*
 * How many times to read both sides, in the hope that the kernel's counts hold still during one
 * try.
 */
#define TRIES	5

const char *const compared_counters[NR_COMPARED] = {
	"workingset_refault_file", "workingset_activate_file", "workingset_restore_file",
	"workingset_refault_anon", "workingset_activate_anon", "workingset_restore_anon",
};

const struct difference_cause difference_causes[NR_DIFFERENCE_CAUSES] = {
	{ "before_load", "evicted before load" },
	{ "kernel_forgot", "the kernel forgot" },
	{ "dropped", "we dropped it" },
	{ "stale_sizes", "the kernel's stale sizes" },
	{ "sampled", "ours is an estimate" },
};

/* The file that has the kernel's counts for @cgroup. */
const char *kernel_stat_file(const char *cgroup)
{
	return cgroup[1] ? "memory.stat" : "/proc/vmstat";
}

static void read_kernel(const char *cgroup, int64_t values[NR_COMPARED])
{
	const char *prefix = cgroup[1] && cgroup_is_v1() ? "total_" : "";
	char *text;

	/* Flush the kernel's per-CPU counts first, since reading the file may not. */
	if (cgroup[1]) {
		cgroup_flush(cgroup);
		text = cgroup_read(cgroup, "memory.stat");
	} else {
		write_file("/proc/sys/vm/stat_refresh", "1");
		text = read_file("/proc/vmstat");
	}
	if (!text)
		die("cannot read %s of %s: %s", kernel_stat_file(cgroup), cgroup, strerror(errno));

	for (size_t i = 0; i < NR_COMPARED; i++) {
		char *name = xprintf("%s%s", prefix, compared_counters[i]);

		/* A counter may be absent: cgroup v1 shows only the refaults. */
		if (!find_value(text, name, &values[i]))
			values[i] = -1;
		free(name);
	}
	free(text);
}

/* Add the compare view's lines for @cgroup to @count. Each counter has a line for each node. */
static void read_ours(int fd, const char *cgroup, struct compared_count count[NR_COMPARED])
{
	char *text = view_reread(fd, "compare");
	struct table table;
	bool found = false;

	for (table_open(&table, text); table_next(&table);) {
		if (strcmp(table_text(&table, "cgroup"), cgroup))
			continue;
		found = true;
		for (size_t i = 0; i < NR_COMPARED; i++) {
			if (strcmp(table_text(&table, "counter"), compared_counters[i]))
				continue;
			count[i].ours += table_number(&table, "ours");
			count[i].mirrored |= table_number_or_zero(&table, "mirrored") != 0;
			for (size_t n = 0; n < NR_DIFFERENCE_CAUSES; n++)
				count[i].cause[n] += table_number_or_zero(&table,
									  difference_causes[n].key);
		}
	}
	if (table.error[0])
		die("cannot understand the compare view: %s", table.error);
	if (!found)
		die("the module has no record of %s; it was removed, or max_bytes is too small",
		    cgroup);
	free(text);
}

/*
 * Read our counts between two readings of the kernel's, and take the kernel's count as the
 * middle of the two. Of several tries, keep the one in which the kernel's counts moved
 * least.
 */
static void read_comparison(int fd, const char *cgroup, struct comparison *reading)
{
	int64_t least = INT64_MAX;
	char *health;

	for (int try = 0; try < TRIES && least; try++) {
		int64_t before[NR_COMPARED], after[NR_COMPARED], moved = 0;
		struct compared_count count[NR_COMPARED] = {};

		read_kernel(cgroup, before);
		read_ours(fd, cgroup, count);
		read_kernel(cgroup, after);
		for (size_t i = 0; i < NR_COMPARED; i++) {
			count[i].margin = (after[i] - before[i] + 1) / 2;
			count[i].kernel = before[i] + count[i].margin;
			moved += count[i].margin;
		}
		if (moved < least) {
			least = moved;
			memcpy(reading->count, count, sizeof(count));
			reading->time = now();
		}
	}
	health = view_read("health");
	find_value(health, "missed", &reading->missed);
	find_value(health, "hook_outages", &reading->outages);
	find_value(health, "hooks_live", &reading->live);
	find_value(health, "sample", &reading->sample);
	find_value(health, "rule_known", &reading->rule_known);
	free(health);
}

/* Turn @end into the change since @start. */
static void subtract(struct comparison *end, const struct comparison *start)
{
	end->time -= start->time;
	end->missed -= start->missed;
	end->live &= start->live && end->outages == start->outages;
	for (size_t i = 0; i < NR_COMPARED; i++) {
		struct compared_count *count = &end->count[i];

		count->ours -= start->count[i].ours;
		if (count->kernel >= 0)
			count->kernel -= start->count[i].kernel;
		count->mirrored |= start->count[i].mirrored;
		count->margin += start->count[i].margin;
		for (size_t cause = 0; cause < NR_DIFFERENCE_CAUSES; cause++)
			count->cause[cause] -= start->count[i].cause[cause];
	}
}

/* Whether our counts are estimates, because the module samples or has thinned out its shadows. */
bool is_estimate(const struct comparison *comparison)
{
	for (size_t i = 0; i < NR_COMPARED; i++)
		if (comparison->count[i].cause[CAUSE_SAMPLED])
			return true;
	return comparison->sample > 1;
}

/* The part of the difference between the two sides that no known cause accounts for. */
int64_t unexplained(const struct compared_count *count)
{
	int64_t rest = count->ours - count->kernel;

	for (size_t cause = 0; cause < NR_DIFFERENCE_CAUSES; cause++)
		rest -= count->cause[cause];
	return rest;
}

/*
 * Fill @result with the counts of one window, and set @status to the command's exit status,
 * or to 0 if there is no command. Returns false, with no result, if the command could not
 * be started.
 */
bool measure_comparison(const struct compare_params *params, struct comparison *result, int *status)
{
	const char *cgroup = params->cgroup;
	struct comparison start = {};
	bool started = true;
	int fd;

	*result = (struct comparison) {};
	*status = EXIT_SUCCESS;
	module_check();
	cgroup_check(cgroup);
	/* The module keeps its extra hooks on while this view is open, so any exit removes them. */
	fd = view_open("compare");
	read_comparison(fd, cgroup, &start);
	if (params->command)
		*status = run_job(&(struct job) {
			.argv = params->command,
			.cgroup = cgroup[1] ? cgroup : NULL,
			.stdout_to_stderr = params->stdout_to_stderr,
		}, &started);
	else
		wait_seconds(params->seconds);
	if (started) {
		read_comparison(fd, cgroup, result);
		subtract(result, &start);
	}
	close(fd);
	return started;
}
