// SPDX-License-Identifier: GPL-2.0-only
/* The options of all subcommands, so that each means the same everywhere. */
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

#include "cgroup.h"
#include "commands.h"
#include "util.h"
#include "window.h"

static const struct {
	struct option option;
	unsigned int needs;
	const char *usage;
	const char *help;
} known[] = {
	{ { "over", required_argument, NULL, 'O' }, TAKES_OVER,
	  "--over TIME", "watch for this long, such as 30s or 5m" },
	{ { "json", no_argument, NULL, 'J' }, TAKES_JSON,
	  "--json", "print JSON" },
	{ { "help", no_argument, NULL, 'h' }, 0,
	  "-h, --help", "print this help" },
};

static bool accepts(const struct command *command, size_t option)
{
	return (command->takes & known[option].needs) == known[option].needs;
}

static __noreturn void print_help(const struct command *command)
{
	printf("%s\nOptions:\n", command->help);
	for (size_t i = 0; i < ARRAY_SIZE(known); i++)
		if (accepts(command, i))
			printf("  %-19s %s\n", known[i].usage, known[i].help);
	exit(EXIT_SUCCESS);
}

static void set_option(const struct command *command, int letter, const char *typed,
		       struct options *options)
{
	switch (letter) {
	case 'O':
		options->over = parse_seconds("--over", optarg);
		break;
	case 'J':
		options->json = true;
		break;
	case 'h':
		print_help(command);
	case ':':
		die_usage("%s needs a value; see wstrack %s --help", typed, command->name);
	default:
		die_usage("%s has no option %s; see wstrack %s --help", command->name, typed,
			  command->name);
	}
}

/* @argv starts at the subcommand's name. */
void parse_options(const struct command *command, int argc, char **argv, struct options *options)
{
	struct option accepted[ARRAY_SIZE(known) + 1] = {}, *next = accepted;
	int letter;

	for (size_t i = 0; i < ARRAY_SIZE(known); i++)
		if (accepts(command, i))
			*next++ = known[i].option;
	if (command->takes & TAKES_COMMAND)
		options->command = split_command(&argc, argv);

	while ((letter = getopt_long(argc, argv, ":h", accepted, NULL)) != -1) {
		char unknown[] = { '-', (char)optopt, '\0' };
		bool long_form = argv[optind - 1][0] == '-' && argv[optind - 1][1] == '-';

		set_option(command, letter, long_form ? argv[optind - 1] : unknown, options);
	}
	if (optind < argc && (command->takes & TAKES_CGROUP))
		options->cgroup = cgroup_name(argv[optind++]);
	if (optind < argc)
		die_usage("unexpected argument '%s'%s", argv[optind],
			  command->takes & TAKES_COMMAND ? "; a command goes after --" : "");
	if (options->command && options->over > 0)
		die_usage("give either --over or a command, not both");
}
