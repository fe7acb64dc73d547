// SPDX-License-Identifier: GPL-2.0-only
/*
 * The command line. One table holds the options of all subcommands, so that an option means
 * the same wherever it is accepted. A bad option ends the program with EXIT_USAGE.
 */
#include <getopt.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cmd/commands.h"
#include "replay/trace.h"
#include "system/cgroup.h"
#include "util/alloc.h"
#include "util/error.h"
#include "util/moment.h"
#include "util/parse.h"

/* A subcommand accepts an option if it has all the TAKES_ bits in @needs. */
static const struct {
	struct option option;
	unsigned int needs;
	const char *usage;
	const char *help;
} known[] = {
	{ { "limit", required_argument, NULL, 'L' }, TAKES_LIMIT,
	  "--limit SIZE", "the memory limit, such as 64M, 64MiB or 1.5g" },
	{ { "at", required_argument, NULL, 'A' }, TAKES_AT,
	  "--at SIZE,...", "predict for these limits" },
	{ { "budget", required_argument, NULL, 'T' }, TAKES_BUDGET,
	  "--budget SHARE", "find the least limit that costs this share of the time, such as 1%" },
	{ { "budget", required_argument, NULL, 'T' }, TAKES_FIT,
	  "--budget SHARE", "the share of its time that it may lose; by default 1%" },
	{ { "min", required_argument, NULL, 'm' }, TAKES_FIT,
	  "--min SIZE", "never take it below this" },
	{ { "max", required_argument, NULL, 'X' }, TAKES_FIT,
	  "--max SIZE", "take it down to this, whatever that costs" },
	{ { "swap-rate", required_argument, NULL, 'W' }, TAKES_FIT,
	  "--swap-rate SIZE", "swap out at most so much a second; by default 8M, and 0 for none" },
	{ { "dry-run", no_argument, NULL, 'N' }, TAKES_FIT,
	  "--dry-run", "print the decisions, and reclaim nothing" },
	{ { "recording", required_argument, NULL, 'C' }, TAKES_BUDGET | TAKES_FROM,
	  "--recording FILE", "with --from: answer from this recording of the same window" },
	{ { "policy", required_argument, NULL, 'p' }, TAKES_REPLAY,
	  "--policy NAME,...", "replay under lru, classic or mglru; by default all" },
	{ { "swappiness", required_argument, NULL, 's' }, TAKES_REPLAY,
	  "--swappiness N", "replay with swap, at this swappiness; 0 for none" },
	{ { "min-ttl", required_argument, NULL, 't' }, TAKES_REPLAY,
	  "--min-ttl MS", "say whether this min_ttl_ms would have killed a task" },
	{ { "without", required_argument, NULL, 'w' }, TAKES_REPLAY,
	  "--without PART,...", "replay classic without activation, exec or balance" },
	{ { "readahead", required_argument, NULL, 'r' }, TAKES_REPLAY,
	  "--readahead SIZE",
	  "replay with this readahead for all files, such as 512K; 0 for none" },
	{ { "format", required_argument, NULL, 'f' }, TAKES_REPLAY,
	  "--format NAME", "the file is a trace: lines, arc or oracleGeneral" },
	{ { "block-size", required_argument, NULL, 'b' }, TAKES_REPLAY,
	  "--block-size BYTES", "of the trace, if that is less than a page of 4096" },
	{ { "sample", required_argument, NULL, 'S' }, TAKES_SAMPLE,
	  "--sample N", "record one page in N, a power of two; by default it suits the limit" },
	{ { "extent", required_argument, NULL, 'x' }, TAKES_SAMPLE,
	  "--extent SIZE", "sample extents of this size, such as 1M, so as to replay readahead" },
	{ { "output", required_argument, NULL, 'o' }, TAKES_OUTPUT,
	  "-o, --output FILE", "write this file" },
	{ { "count", required_argument, NULL, 'n' }, TAKES_COUNT,
	  "-n, --count N", "show at most so many" },
	{ { "by", required_argument, NULL, 'G' }, TAKES_BY,
	  "--by WHAT", "a row for each file, which is the default, or for each dir" },
	{ { "pid", required_argument, NULL, 'P' }, TAKES_CGROUP,
	  "--pid PID", "the cgroup of this process" },
	{ { "from", required_argument, NULL, 'F' }, TAKES_FROM,
	  "--from FILE", "read a snapshot, which needs neither root nor the module" },
	{ { "replay", required_argument, NULL, 'R' }, TAKES_REPLAY | TAKES_FROM,
	  "--replay FILE", "draw the curves of a recording or trace instead" },
	{ { "over", required_argument, NULL, 'O' }, TAKES_OVER,
	  "--over TIME", "watch for this long, such as 30s or 5m" },
	{ { "since", required_argument, NULL, 'B' }, TAKES_SINCE,
	  "--since TIME", "read the history from then: 10m, 02:45, yesterday, 2026-03-01T02:45" },
	{ { "until", required_argument, NULL, 'U' }, TAKES_SINCE,
	  "--until TIME", "read the history up to then" },
	{ { "db", required_argument, NULL, 'D' }, TAKES_DB,
	  "--db FILE", "the history; by default /var/lib/wstrack/history.db" },
	{ { "every", required_argument, NULL, 'E' }, TAKES_WATCH,
	  "--every TIME", "the time between samples; by default 10s" },
	{ { "keep", required_argument, NULL, 'K' }, TAKES_WATCH,
	  "--keep TIME", "how much recorded time to keep; by default 7d" },
	{ { "max-size", required_argument, NULL, 'M' }, TAKES_WATCH,
	  "--max-size SIZE", "drop the oldest samples to stay below this; by default 1G" },
	{ { "idle", no_argument, NULL, 'I' }, TAKES_IDLE,
	  "--idle", "also find the memory that is idle for all of --over" },
	{ { "json", no_argument, NULL, 'J' }, TAKES_JSON,
	  "--json", "print JSON" },
	{ { "help", no_argument, NULL, 'h' }, 0,
	  "-h, --help", "print this help" },
};

/* Set if --pid gave the cgroup. */
static bool by_pid;

static bool accepts(const struct command *command, size_t option)
{
	return (command->takes & known[option].needs) == known[option].needs;
}

static void print_option(const char *usage, const char *help)
{
	char prefix[32];

	snprintf(prefix, sizeof(prefix), "  %-19s ", usage);
	print_sentence(prefix, help);
}

static __noreturn void print_help(const struct command *command)
{
	printf("%s\nOptions:\n", command->help);
	for (size_t i = 0; i < ARRAY_SIZE(known); i++)
		if (accepts(command, i))
			print_option(known[i].usage, known[i].help);
	exit(EXIT_SUCCESS);
}

/* Parse optarg as a power of two from 1 to @most. */
static long parse_power(const char *option, long most)
{
	long number = parse_number(option, optarg, 1, most);

	if (number & (number - 1))
		die_usage("%s '%s' is not a power of two", option, optarg);
	return number;
}

/* Add the sizes of one --at to the earlier ones. Predictions and replays share the list. */
static void add_limits(struct options *options)
{
	static double *at;
	static size_t nr;

	for (char *rest = optarg, *size; (size = strsep(&rest, ","));) {
		at = xgrow(at, nr, sizeof(*at));
		at[nr++] = parse_size("--at", size);
	}
	options->show.at = at;
	options->show.nr_at = nr;
	options->replay.at = at;
	options->replay.nr_at = nr;
}

/* Store the option @letter if it is one for recording or replaying, and return whether it was. */
static bool set_replay_option(int letter, struct options *options)
{
	switch (letter) {
	case 'p':
		options->replay.policy = optarg;
		return true;
	case 's':
		options->replay.swappiness = parse_number("--swappiness", optarg, 0,
							  WST_MAX_SWAPPINESS);
		options->replay.has_swappiness = true;
		return true;
	case 't':
		options->replay.min_ttl = parse_number("--min-ttl", optarg, 0, 86400000);
		return true;
	case 'w':
		options->replay.without = optarg;
		return true;
	case 'f':
		if (strcmp(optarg, "lines") && strcmp(optarg, "arc") &&
		    strcmp(optarg, ORACLE_FORMAT))
			die_usage("--format '%s' is neither lines nor arc nor %s", optarg,
				  ORACLE_FORMAT);
		options->replay.format = optarg;
		return true;
	case 'r':
		options->replay.readahead = strcmp(optarg, "0") ?
					    parse_size("--readahead", optarg) : 0;
		options->replay.has_readahead = true;
		return true;
	case 'x':
		options->extent = parse_size("--extent", optarg);
		if (options->extent != exp2(logb(options->extent)) ||
		    options->extent > 4096 << WST_MAX_EXTENT_SHIFT)
			die_usage("--extent '%s' is not a power of two up to 256M", optarg);
		return true;
	case 'C':
		options->recording = optarg;
		return true;
	case 'b':
		options->replay.block_size = parse_power("--block-size", 4096);
		return true;
	case 'S':
		options->sample = parse_power("--sample", 1 << WST_MAX_SAMPLE_SHIFT);
		return true;
	default:
		return false;
	}
}

/* Likewise for an option that is about the history. */
static bool set_history_option(int letter, struct options *options)
{
	switch (letter) {
	case 'B':
		options->since = optarg;
		return true;
	case 'U':
		options->until = optarg;
		return true;
	case 'D':
		/* Or watch would take the next option for a file to create. */
		if (!*optarg || *optarg == '-')
			die_usage("--db needs the name of a file, not '%s'", optarg);
		options->window.db = optarg;
		return true;
	case 'E':
		options->watch.every = parse_seconds("--every", optarg);
		if (options->watch.every < 0.1 || options->watch.every > 3600)
			die_usage("--every '%s' is not from 100ms to 1h", optarg);
		return true;
	case 'K':
		options->watch.keep = parse_length("--keep", optarg);
		return true;
	case 'M':
		options->watch.max_bytes = parse_size("--max-size", optarg);
		if (options->watch.max_bytes < 1 << 20)
			die_usage("--max-size '%s' is less than 1M", optarg);
		return true;
	default:
		return false;
	}
}

/* Likewise for an option of wstrack fit. */
static bool set_fit_option(int letter, struct fit_params *fit)
{
	switch (letter) {
	case 'm':
		fit->min = parse_size("--min", optarg);
		return true;
	case 'X':
		fit->max = parse_size("--max", optarg);
		return true;
	case 'W':
		fit->no_swap = !strcmp(optarg, "0");
		fit->swap_rate = fit->no_swap ? 0 : parse_size("--swap-rate", optarg);
		return true;
	case 'N':
		fit->dry_run = true;
		return true;
	default:
		return false;
	}
}

/* Whether @typed is an option that reads the history, with or without its value. */
static bool asks_for_history(const char *typed)
{
	for (size_t i = 0; i < ARRAY_SIZE(known); i++)
		if ((known[i].needs & TAKES_HISTORY) &&
		    !strncmp(typed, known[i].usage, strcspn(known[i].usage, " ")))
			return true;
	return false;
}

static void settle_history(struct options *options)
{
	struct window_params *window = &options->window;

	parse_window(options->since, options->until, unix_ms(), &window->since_ms,
		     &window->until_ms);
	if (!wants_history(window))
		return;
	if (window->from)
		die_usage("a snapshot has its own window; give no --since, --until or --db with --from");
	if (window->aging_steps)
		die_usage("the history has no idle ages; give --idle with --over, on a live machine");
	if (window->seconds > 0)
		die_usage("--over watches from now on; for the history, give --since and --until");
}

/* Store any other option. @typed is the option as the user wrote it, for error messages. */
static void set_option(const struct command *command, int letter, const char *typed,
		       struct options *options)
{
	switch (letter) {
	case 'O':
		options->window.seconds = parse_seconds("--over", optarg);
		break;
	case 'L':
		options->limit = parse_size("--limit", optarg);
		break;
	case 'A':
		add_limits(options);
		break;
	case 'T':
		options->show.budget = parse_share("--budget", optarg);
		break;
	case 'o':
		options->output = optarg;
		break;
	case 'n':
		options->show.count = parse_number("--count", optarg, 1, 1000000);
		break;
	case 'G':
		if (strcmp(optarg, "file") && strcmp(optarg, "dir"))
			die_usage("--by '%s' is neither file nor dir", optarg);
		options->show.by_directory = !strcmp(optarg, "dir");
		break;
	case 'P':
		options->window.cgroup = cgroup_of_pid(optarg);
		by_pid = true;
		break;
	case 'F':
		options->window.from = optarg;
		break;
	case 'R':
		options->file = optarg;
		break;
	case 'I':
		options->window.aging_steps = 1;
		break;
	case 'J':
		options->show.json = true;
		break;
	case 'h':
		print_help(command);
	case ':':
		die_usage("%s needs a value; see wstrack %s --help", typed, command->name);
	default:
		if ((command->takes & TAKES_OVER) && asks_for_history(typed))
			die_usage("the history does not hold what %s needs; give --over in place of %s",
				  command->name, typed);
		die_usage("%s has no option %s; see wstrack %s --help", command->name, typed,
			  command->name);
	}
}

/* Without a slash at its start it may be a name, which only the window can tell. */
static const char *parse_cgroup(const char *typed)
{
	char *path = cgroup_name(typed);

	if (*typed == '/')
		return path;
	free(path);
	return typed;
}

/*
 * Remove "-- COMMAND..." from the arguments, so that getopt_long() does not take the
 * command's options for ours. Returns the command, or NULL if there is none.
 */
static char **split_command(int *argc, char **argv)
{
	for (int i = 1; i < *argc; i++) {
		if (strcmp(argv[i], "--"))
			continue;
		if (i + 1 == *argc)
			die_usage("no command follows --");
		argv[i] = NULL;
		*argc = i;
		return argv + i + 1;
	}
	return NULL;
}

/* Fill in @options, which the caller has zeroed. @argv starts at the subcommand's name. */
void parse_options(const struct command *command, int argc, char **argv, struct options *options)
{
	struct option accepted[ARRAY_SIZE(known) + 1] = {}, *next = accepted;
	char *letters = xprintf(":h%s%s", command->takes & TAKES_OUTPUT ? "o:" : "",
				command->takes & TAKES_COUNT ? "n:" : "");
	int letter;

	for (size_t i = 0; i < ARRAY_SIZE(known); i++)
		if (accepts(command, i))
			*next++ = known[i].option;
	if (command->takes & TAKES_COMMAND)
		options->command = split_command(&argc, argv);

	while ((letter = getopt_long(argc, argv, letters, accepted, NULL)) != -1) {
		char unknown[] = { '-', (char)optopt, '\0' };
		bool long_form = argv[optind - 1][0] == '-' && argv[optind - 1][1] == '-';

		if (!set_replay_option(letter, options) && !set_history_option(letter, options) &&
		    !set_fit_option(letter, &options->fit))
			set_option(command, letter, long_form ? argv[optind - 1] : unknown,
				   options);
	}
	free(letters);
	if (by_pid && (optind < argc || options->window.from))
		die_usage("--pid names a cgroup of this box now; give no other, and no --from");
	if (optind < argc && (command->takes & TAKES_CGROUP))
		options->window.cgroup = parse_cgroup(argv[optind++]);
	if (optind < argc && (command->takes & TAKES_FILE))
		options->file = argv[optind++];
	if (optind < argc)
		die_usage("unexpected argument '%s'%s", argv[optind],
			  command->takes & TAKES_COMMAND ? "; a command goes after --" : "");
	settle_history(options);
	if (options->window.from && options->window.seconds > 0)
		die_usage("a snapshot has its own window; give --over when you take it");
	if (options->recording && !options->window.from)
		die_usage("--recording goes with a snapshot of the same window; give that with --from");
	if (options->window.aging_steps && options->window.seconds <= 0)
		die_usage("--idle needs a window to watch; add --over 60s");
	if (options->command && options->window.seconds > 0)
		die_usage("give either --over or a command, not both");
}
