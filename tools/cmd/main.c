// SPDX-License-Identifier: GPL-2.0-only
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cmd/commands.h"
#include "util/error.h"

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

	if (fflush(stdout) || ferror(stdout))
		die("cannot write the output: %s", strerror(errno));
	return status;
}
