// SPDX-License-Identifier: GPL-2.0-only
/*
 * The entry point of the wstrack command: find the subcommand, parse its options and run
 * it.
 *
 * The folders of tools/ are layers. Each may include those below it, and none above:
 *
 *   cmd/       a file for each subcommand
 *   control/   the loop of wstrack fit, the only code that acts on a user's cgroup
 *   output/    text, JSON, HTML, metrics and the full screen
 *   analysis/  findings, sizing, idle memory and rankings, and the control law of fit
 *   replay/    recordings, and the simulated caches that they are replayed in
 *   history/   the file of samples that watch writes, and the window that a report covers
 *   model/     a window of the machine as plain data, and snapshots of it
 *   system/    the module's views, cgroups, mounts and child processes
 *   util/      errors, memory, files and text
 *
 * A report flows upwards: the module's views are captured as text, two such readings make a
 * snapshot, the snapshot is parsed into a model, and the model is analysed and printed.
 */
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cmd/commands.h"
#include "util/error.h"

/* In the order in which --help lists them. */
static const struct command *const commands[] = {
	&why_command, &top_command, &log_command, &files_command, &procs_command, &holders_command,
	&size_command, &idle_command, &fit_command, &run_command, &report_command,
	&metrics_command, &snapshot_command, &record_command, &replay_command, &compare_command,
	&watch_command,
};

static void list_commands(FILE *to)
{
	fputs("usage: wstrack SUBCOMMAND [OPTION...]\n\n", to);
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		fprintf(to, "  %-9s %s\n", commands[i]->name, commands[i]->summary);
	fputs("\nExamples:\n"
	      "  wstrack why                       who has thrashed since the module was loaded\n"
	      "  wstrack why --since 02:45         the same, from what wstrack watch recorded\n"
	      "  wstrack size /web --over 30s      how much memory would stop it\n"
	      "  wstrack run --limit 64M -- make   how a command fares under a limit\n", to);
	fputs("\nwstrack SUBCOMMAND --help gives its options and examples.\n", to);
}

/*
 * If a standard descriptor is closed, the next file to be opened takes its place, and gets
 * what is printed. So fill the place with a file that fails in the same way.
 */
static void reserve_standard_descriptors(void)
{
	for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
		if (fcntl(fd, F_GETFD) < 0)
			open("/dev/null", (fd == STDIN_FILENO ? O_WRONLY : O_RDONLY) | O_CLOEXEC);
}

static void do_nothing(int number UNUSED)
{
}

/*
 * Have a write fail with an error, where it would kill us with the signal @number. The signal
 * is caught and not ignored, because the user's command would go on ignoring it.
 */
static void fail_instead_of(int number)
{
	if (signal(number, do_nothing) == SIG_IGN)
		signal(number, SIG_IGN);
}

static int run_subcommand(const struct command *command, int argc, char **argv)
{
	static struct options options;

	parse_options(command, argc, argv, &options);
	options.window.census = command->census;
	check_output(&options);
	if (options.window.cgroup && !options.window.from && !wants_history(&options.window) &&
	    !options.file)
		options.window.cgroup = find_live_cgroup(options.window.cgroup);
	/* With no command to look after, it is right to end quietly when the reader has gone. */
	if (options.command)
		fail_instead_of(SIGPIPE);
	return command->run(&options);
}

static int dispatch(int argc, char **argv)
{
	if (argc < 2) {
		list_commands(stderr);
		return EXIT_USAGE;
	}
	if (!strcmp(argv[1], "--help") || !strcmp(argv[1], "-h") || !strcmp(argv[1], "help")) {
		list_commands(stdout);
		return EXIT_SUCCESS;
	}
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		if (!strcmp(argv[1], commands[i]->name))
			return run_subcommand(commands[i], argc - 1, argv + 1);
	die_usage("'%s' is no subcommand; see wstrack --help", argv[1]);
}

int main(int argc, char **argv)
{
	int status;

	reserve_standard_descriptors();
	fail_instead_of(SIGXFSZ);
	status = dispatch(argc, argv);
	finish_stdout();
	return status;
}
