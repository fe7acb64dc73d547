// SPDX-License-Identifier: GPL-2.0-only
/* wstrack fit: hold a cgroup at the memory that it needs. control/fitter.c has the loop. */
#include "cmd/commands.h"
#include "control/fitter.h"
#include "system/cgroup.h"
#include "util/error.h"

#define DEFAULT_BUDGET		0.01
#define DEFAULT_SWAP_RATE	(8 << 20)
/* Less than a few pages a round would never be swapped out. */
#define MIN_SWAP_RATE		(256 << 10)

static int check_and_fit(const struct options *options)
{
	struct fit_params params = options->fit;
	const char *cgroup = options->window.cgroup;

	params.budget = options->show.budget ?: DEFAULT_BUDGET;
	params.swap_rate = params.swap_rate ?: DEFAULT_SWAP_RATE;
	if (params.swap_rate < MIN_SWAP_RATE)
		die_usage("--swap-rate is less than 256K; give 0 to swap nothing");
	if (params.max && params.min > params.max)
		die_usage("--min is above --max");
	if (!cgroup == !options->command)
		die_usage("give either a cgroup or -- COMMAND; see wstrack fit --help");
	if (options->command)
		return fit_job(options->command, &params, options->show.json);
	cgroup_check(cgroup);
	return fit_cgroup(cgroup, &params, options->show.json);
}

const struct command fit_command = {
	.name = "fit",
	.summary = "hold a cgroup at the memory that it needs, by reclaiming the rest",
	.help = "usage: wstrack fit CGROUP [OPTION...]\n"
		"       wstrack fit [OPTION...] -- COMMAND...\n\n"
		"Reclaims the memory that the workload can do without, for as long as it runs,\n"
		"and prints each decision. It sets no limit, so the workload can always grow.\n"
		"Ctrl-C ends it with a summary and a limit to configure. A COMMAND runs in a\n"
		"fresh cgroup, as with wstrack run. --json prints one object on each line.\n\n"
		"Examples:\n"
		"  wstrack fit /web --dry-run\n"
		"  wstrack fit postgresql.service --budget 0.5% --min 2G\n"
		"  wstrack fit -- make -j8\n",
	.takes = TAKES_CGROUP | TAKES_COMMAND | TAKES_FIT | TAKES_JSON,
	.run = check_and_fit,
};
