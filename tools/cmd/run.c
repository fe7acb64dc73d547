// SPDX-License-Identifier: GPL-2.0-only
/* wstrack run: run a command in a fresh cgroup (replay/run.c), and report on it. */
#include <errno.h>

#include "cmd/commands.h"
#include "output/overview.h"
#include "replay/run.h"
#include "util/error.h"

/* The run may be hard to repeat, so the snapshot is saved even if the report cannot be printed. */
static void write_results(const struct options *options, const struct run *run)
{
	int error;

	present(&run->model, run->group, &options->show, show_overview);
	fflush(stdout);
	error = errno;
	if (options->output)
		snapshot_save(&run->window, options->output);
	errno = error;
	finish_stdout();
}

static int run_and_report(const struct options *options)
{
	struct limits at = { options->show.at, options->show.nr_at };
	struct run run;
	int status;

	if (!options->command)
		die_usage("no command is given; try wstrack run --limit 64M -- COMMAND");
	status = measure_run(&run, options->command, options->limit, at, options->show.json);
	if (run.group)
		write_results(options, &run);
	run_finish(&run);
	return status;
}

const struct command run_command = {
	.name = "run",
	.summary = "run a command under a memory limit, and report on it",
	.help = "usage: wstrack run [--limit SIZE] [OPTION...] -- COMMAND...\n\n"
		"Runs COMMAND in a fresh cgroup, reports, removes the cgroup with whatever is\n"
		"left in it, and passes on the exit status. Pages that are cached already stay\n"
		"charged where they are. With --json, COMMAND's output goes to stderr. -o saves a\n"
		"snapshot of the run. If wstrack fails after COMMAND has started, it kills\n"
		"nothing, and exits with 125.\n\n"
		"Examples:\n"
		"  wstrack run --limit 64M -- make -j4\n"
		"  wstrack run --limit 1.5g --at 2g,3g --json -- ./load-test\n",
	.takes = TAKES_COMMAND | TAKES_LIMIT | TAKES_AT | TAKES_BUDGET | TAKES_JSON | TAKES_OUTPUT,
	.run = run_and_report,
};
