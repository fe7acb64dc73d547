// SPDX-License-Identifier: GPL-2.0-only
/* wstrack compare: our counts beside the kernel's, and why they differ. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cmd/commands.h"
#include "system/cgroup.h"
#include "system/module.h"
#include "system/window.h"
#include "util/json.h"
#include "util/table.h"
#include "util/text.h"

#define DEFAULT_SECONDS	5
#define TRIES		5

static const char *const counters[] = {
	"workingset_refault_file", "workingset_activate_file", "workingset_restore_file",
	"workingset_refault_anon", "workingset_activate_anon", "workingset_restore_anon",
};

static const struct {
	const char *key;
	const char *label;
} causes[] = {
	{ "before_load", "evicted before load" },
	{ "kernel_forgot", "the kernel forgot" },
	{ "dropped", "we dropped it" },
	{ "stale_sizes", "the kernel's stale sizes" },
};

#define NR_COUNTERS	ARRAY_SIZE(counters)
#define NR_CAUSES	ARRAY_SIZE(causes)

struct count {
	int64_t ours;
	int64_t kernel;
	int64_t cause[NR_CAUSES];
	/* How far the kernel's count may be off, as the two are not read at one instant. */
	int64_t margin;
};

struct sample {
	double time;
	int64_t missed;
	int64_t outages;
	int64_t live;
	int64_t rule_known;
	struct count count[NR_COUNTERS];
};

static const char *kernel_source(const char *cgroup)
{
	return cgroup[1] ? "memory.stat" : "/proc/vmstat";
}

static void read_kernel(const char *cgroup, int64_t values[NR_COUNTERS])
{
	const char *prefix = cgroup[1] && cgroup_is_v1() ? "total_" : "";
	char *text;

	/* Both fold in what the CPUs have not yet passed on, as the reads below may not. */
	if (cgroup[1]) {
		cgroup_flush(cgroup);
		text = cgroup_read(cgroup, "memory.stat");
	} else {
		write_file("/proc/sys/vm/stat_refresh", "1");
		text = read_file("/proc/vmstat");
	}
	if (!text)
		die("cannot read %s of %s: %s", kernel_source(cgroup), cgroup, strerror(errno));

	for (size_t i = 0; i < NR_COUNTERS; i++) {
		char *name = xprintf("%s%s", prefix, counters[i]);

		/* cgroup v1 has only the refaults. */
		if (!find_value(text, name, &values[i]))
			values[i] = -1;
		free(name);
	}
	free(text);
}

static void read_ours(int fd, const char *cgroup, struct count count[NR_COUNTERS])
{
	char *text = view_reread(fd, "compare");
	struct table table;
	bool found = false;

	for (table_open(&table, text); table_next(&table);) {
		if (strcmp(table_text(&table, "cgroup"), cgroup))
			continue;
		found = true;
		for (size_t i = 0; i < NR_COUNTERS; i++) {
			if (strcmp(table_text(&table, "counter"), counters[i]))
				continue;
			count[i].ours += table_number(&table, "ours");
			for (size_t cause = 0; cause < NR_CAUSES; cause++)
				count[i].cause[cause] += table_number(&table, causes[cause].key);
		}
	}
	if (table.error[0])
		die("cannot understand the compare view: %s", table.error);
	if (!found)
		die("the module has no record of %s; it was removed, or max_bytes is too small",
		    cgroup);
	free(text);
}

/* Ours between two of the kernel's. Of a few tries, keep the one with the least between. */
static void take_sample(int fd, const char *cgroup, struct sample *sample)
{
	int64_t least = INT64_MAX;
	char *health;

	for (int try = 0; try < TRIES && least; try++) {
		int64_t before[NR_COUNTERS], after[NR_COUNTERS], moved = 0;
		struct count count[NR_COUNTERS] = {};

		read_kernel(cgroup, before);
		read_ours(fd, cgroup, count);
		read_kernel(cgroup, after);
		for (size_t i = 0; i < NR_COUNTERS; i++) {
			count[i].margin = (after[i] - before[i] + 1) / 2;
			count[i].kernel = before[i] + count[i].margin;
			moved += count[i].margin;
		}
		if (moved < least) {
			least = moved;
			memcpy(sample->count, count, sizeof(count));
			sample->time = now();
		}
	}
	health = view_read("health");
	find_value(health, "missed", &sample->missed);
	find_value(health, "hook_outages", &sample->outages);
	find_value(health, "hooks_live", &sample->live);
	find_value(health, "rule_known", &sample->rule_known);
	free(health);
}

static void subtract(struct sample *end, const struct sample *start)
{
	end->time -= start->time;
	end->missed -= start->missed;
	end->live &= start->live && end->outages == start->outages;
	for (size_t i = 0; i < NR_COUNTERS; i++) {
		struct count *count = &end->count[i];

		count->ours -= start->count[i].ours;
		if (count->kernel >= 0)
			count->kernel -= start->count[i].kernel;
		count->margin += start->count[i].margin;
		for (size_t cause = 0; cause < NR_CAUSES; cause++)
			count->cause[cause] -= start->count[i].cause[cause];
	}
}

static int64_t unexplained(const struct count *count)
{
	int64_t rest = count->ours - count->kernel;

	for (size_t cause = 0; cause < NR_CAUSES; cause++)
		rest -= count->cause[cause];
	return rest;
}

static void print_counts(const char *name, const struct count *count, int64_t refaults)
{
	printf("\n%s\n  %-28s %12" PRId64 "\n", name, "wstrack", count->ours);
	if (count->kernel < 0) {
		puts("  the kernel does not show it");
		return;
	}
	printf("  %-28s %12" PRId64, "kernel", count->kernel);
	if (count->margin)
		printf("  (+/- %" PRId64 ", as it moved while read)", count->margin);
	printf("\n  %-28s %12" PRId64 "\n", "difference", count->ours - count->kernel);
	for (size_t cause = 0; cause < NR_CAUSES; cause++)
		if (count->cause[cause])
			printf("    %-26s %12" PRId64 "\n", causes[cause].label,
			       count->cause[cause]);
	printf("    %-26s %12" PRId64, "unexplained", unexplained(count));
	if (refaults > 0)
		printf("  (%.2f%% of refaults)",
		       100.0 * (double)llabs(unexplained(count)) / (double)refaults);
	putchar('\n');
}

static void print_text(const char *cgroup, const struct sample *window)
{
	char *name = printable(cgroup);

	printf("%s over %.1f s, in pages, against %s\n", name, window->time,
	       kernel_source(cgroup));
	free(name);
	for (size_t i = 0; i < NR_COUNTERS; i++) {
		const struct count *refaults = &window->count[i - i % 3];

		/* Most boxes never swap. */
		if (i >= 3 && !refaults->ours && refaults->kernel <= 0)
			break;
		print_counts(counters[i], &window->count[i],
			     refaults->ours > refaults->kernel ? refaults->ours : refaults->kernel);
	}
	if (!window->rule_known)
		puts("\nWarning: this kernel's rule is not known, so the one applied is a guess.\n"
		     "Our own counts and the other reports do not depend on it.");
	if (!window->live)
		puts("\nWarning: the hooks were switched off, so events were missed.");
	if (window->missed)
		printf("\nWarning: %" PRId64 " events were missed.\n", window->missed);
}

static void print_as_json(const char *cgroup, const struct sample *window)
{
	struct json_object *top = json_object_new_object(), *all;

	put_text(top, "cgroup", cgroup);
	put_real(top, "seconds", window->time);
	put_int(top, "missed", window->missed);
	put_bool(top, "hooks_live", window->live);
	put_bool(top, "rule_known", window->rule_known);
	all = put_object(top, "counters");
	for (size_t i = 0; i < NR_COUNTERS; i++) {
		const struct count *count = &window->count[i];
		struct json_object *one = put_object(all, counters[i]);

		put_int(one, "wstrack", count->ours);
		if (count->kernel < 0)
			continue;
		put_int(one, "kernel", count->kernel);
		put_int(one, "margin", count->margin);
		for (size_t cause = 0; cause < NR_CAUSES; cause++)
			put_int(one, causes[cause].key, count->cause[cause]);
		put_int(one, "unexplained", unexplained(count));
	}
	write_json(stdout, top);
}

static int compare(const struct options *options)
{
	const char *cgroup = options->cgroup ?: "/";
	struct sample start = {}, end = {};
	bool started = true;
	int fd, status = 0;

	module_check();
	cgroup_check(cgroup);
	/* The extra hooks are on while this is open, however we come to exit. */
	fd = view_open("compare");
	take_sample(fd, cgroup, &start);
	if (options->command)
		status = run_job(&(struct job) {
			.argv = options->command,
			.cgroup = cgroup[1] ? cgroup : NULL,
			.keep_stdout = options->json,
		}, &started);
	else
		wait_seconds(options->over > 0 ? options->over : DEFAULT_SECONDS);
	if (!started)
		return status;
	take_sample(fd, cgroup, &end);
	close(fd);

	subtract(&end, &start);
	if (options->json)
		print_as_json(cgroup, &end);
	else
		print_text(cgroup, &end);
	return status;
}

const struct command compare_command = {
	.name = "compare",
	.summary = "our counts beside the kernel's, and why they differ",
	.help = "usage: wstrack compare [CGROUP] [--over TIME | -- COMMAND...]\n\n"
		"Compares our counts with /proc/vmstat, or with the memory.stat of CGROUP, and\n"
		"puts each difference down to a cause. It watches for 5 seconds, or while\n"
		"COMMAND runs in CGROUP, and passes on its exit status.\n\n"
		"Examples:\n"
		"  wstrack compare --over 1m\n"
		"  wstrack compare /build -- make -j8\n",
	.takes = TAKES_CGROUP | TAKES_COMMAND | TAKES_JSON | TAKES_OVER,
	.run = compare,
};
