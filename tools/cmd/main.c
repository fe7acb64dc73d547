// SPDX-License-Identifier: GPL-2.0-only
/*
 * The entry point of the wstrack command: find the subcommand, parse its options and run
 * it.
 *
 * The folders of tools/ are layers. Each may include those below it, and none above:
 *
 *   cmd/       a file for each subcommand
 *   output/    text, JSON, HTML, metrics and the full screen
 *   analysis/  findings, sizing, idle memory and rankings, computed from a model
 *   replay/    recordings, and the simulated caches that they are replayed in
 *   model/     a window of the machine as plain data, and snapshots of it
 *   system/    the module's views, cgroups, mounts and child processes
 *   util/      errors, memory, files and text
 *
 * A report flows upwards: the module's views are captured as text, two such readings make a
 * snapshot, the snapshot is parsed into a model, and the model is analysed and printed.
 */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cmd/commands.h"
#include "util/error.h"

/* In the order in which --help lists them. */
static const struct command *const commands[] = {
	&why_command, &top_command, &files_command, &size_command, &idle_command, &run_command,
	&report_command, &metrics_command, &snapshot_command, &record_command, &replay_command,
	&compare_command,
};

static void list_commands(FILE *to)
{
	fputs("usage: wstrack SUBCOMMAND [OPTION...]\n\n", to);
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		fprintf(to, "  %-9s %s\n", commands[i]->name, commands[i]->summary);
	fputs("\nExamples:\n"
	      "  wstrack why                       who has thrashed since the module was loaded\n"
	      "  wstrack size /web --over 30s      how much memory would stop it\n"
	      "  wstrack run --limit 64M -- make   how a command fares under a limit\n", to);
	fputs("\nwstrack SUBCOMMAND --help gives its options and examples.\n", to);
}

static int dispatch(int argc, char **argv)
{
	static struct options options;

	if (argc < 2) {
		list_commands(stderr);
		return EXIT_USAGE;
	}
	if (!strcmp(argv[1], "--help") || !strcmp(argv[1], "-h") || !strcmp(argv[1], "help")) {
		list_commands(stdout);
		return EXIT_SUCCESS;
	}
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		if (!strcmp(argv[1], commands[i]->name)) {
			parse_options(commands[i], argc - 1, argv + 1, &options);
			return commands[i]->run(&options);
		}
	}
	die_usage("'%s' is no subcommand; see wstrack --help", argv[1]);
}

int main(int argc, char **argv)
{
	int status = dispatch(argc, argv);

	/* Printing is not checked call by call, so a full disk or a closed pipe shows here. */
	if (fflush(stdout) || ferror(stdout))
		die("cannot write the output: %s", strerror(errno));
	return status;
}
