// SPDX-License-Identifier: GPL-2.0-only
/* wstrack compare: our counts beside the kernel's. model/compare.c measures them. */
#include "cmd/commands.h"
#include "output/compare.h"

#define DEFAULT_SECONDS	5

static int compare(const struct options *options)
{
	const struct compare_params params = {
		.cgroup = options->window.cgroup ?: "/",
		.command = options->command,
		.seconds = options->window.seconds > 0 ? options->window.seconds : DEFAULT_SECONDS,
		.stdout_to_stderr = options->show.json,
	};
	char *name = live_name(params.cgroup);
	struct comparison comparison;
	int status;

	if (measure_comparison(&params, &comparison, &status)) {
		if (options->show.json)
			print_comparison_json(params.cgroup, name, &comparison);
		else
			print_comparison(params.cgroup, name, &comparison);
	}
	free(name);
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
