/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The subcommands, and the options that they share. This is the top layer of the command.
 *
 * Each subcommand has a file in cmd/ that checks its options, calls down into output/,
 * replay/ or model/, and returns the exit status. That file exports only its struct
 * command.
 *
 * To add a subcommand:
 *
 * 1. Write cmd/NAME.c with a struct command; cmd/why.c is the shortest example.
 * 2. Declare the struct below, and list it in commands[] in cmd/main.c.
 * 3. For a new option, add a row to known[] in cmd/options.c and a member to struct
 *    options.
 * 4. Describe it in wstrack.8 and Documentation/commands.rst, and add its names to
 *    selftests/data/interface.txt.
 */
#ifndef WST_CMD_COMMANDS_H
#define WST_CMD_COMMANDS_H

#include "analysis/fit_law.h"
#include "history/watch.h"
#include "history/window.h"
#include "output/report.h"
#include "replay/replay.h"

/*
 * The options and arguments that a subcommand accepts. known[] in options.c gives the bits
 * that each option needs. TAKES_CGROUP and TAKES_FILE allow a positional argument, and
 * TAKES_COMMAND allows "-- COMMAND".
 */
enum {
	TAKES_CGROUP	= 1 << 0,
	TAKES_COMMAND	= 1 << 1,
	TAKES_JSON	= 1 << 2,
	TAKES_OVER	= 1 << 3,
	TAKES_FROM	= 1 << 4,
	TAKES_OUTPUT	= 1 << 5,
	TAKES_AT	= 1 << 6,
	TAKES_LIMIT	= 1 << 7,
	TAKES_COUNT	= 1 << 8,
	TAKES_IDLE	= 1 << 9,
	TAKES_FILE	= 1 << 10,
	TAKES_REPLAY	= 1 << 11,
	TAKES_SAMPLE	= 1 << 12,
	TAKES_SINCE	= 1 << 13,
	TAKES_DB	= 1 << 14,
	TAKES_WATCH	= 1 << 15,
	TAKES_BY	= 1 << 16,
	TAKES_BUDGET	= 1 << 17,
	TAKES_FIT	= 1 << 18,
	TAKES_HISTORY	= TAKES_SINCE | TAKES_DB,
	TAKES_WINDOW	= TAKES_CGROUP | TAKES_JSON | TAKES_OVER | TAKES_FROM,
};

/**
 * struct options - the parsed command line; a member that was not given is zero
 * @window: CGROUP or --pid, --from, --over, --idle, --db, --since and --until
 * @show: --json, --count, --by, --at and --budget
 * @replay: --at, and the options that only a replay takes
 * @watch: --every, --keep and --max-size
 * @fit: --min, --max, --swap-rate and --dry-run
 * @since: --since as it was typed
 * @until: --until likewise
 * @command: the words after "--", ending in NULL
 * @file: the recording or trace to replay
 * @output: -o
 * @limit: --limit, in bytes
 * @sample: --sample
 * @extent: --extent, in bytes
 * @recording: --recording
 */
struct options {
	struct window_params window;
	struct show_params show;
	struct replay_params replay;
	struct watch_params watch;
	struct fit_params fit;
	const char *since;
	const char *until;
	char **command;
	const char *file;
	const char *output;
	double limit;
	long sample;
	double extent;
	const char *recording;
};

/**
 * struct command - one subcommand
 * @name: the word that selects it
 * @summary: its line in wstrack --help
 * @help: the text of its own --help, to which the list of options is appended
 * @takes: a mask of TAKES_ bits
 * @census: whether its report needs a census
 * @run: does the work, and returns the exit status
 */
struct command {
	const char *name;
	const char *summary;
	const char *help;
	unsigned int takes;
	enum census_need census;
	int (*run)(const struct options *options);
};

extern const struct command why_command, top_command, files_command, size_command;
extern const struct command run_command, report_command, metrics_command, snapshot_command;
extern const struct command compare_command, idle_command, record_command, replay_command;
extern const struct command log_command, watch_command, holders_command, procs_command;
extern const struct command fit_command;

void parse_options(const struct command *command, int argc, char **argv, struct options *options);
void check_output(const struct options *options);

#endif /* WST_CMD_COMMANDS_H */
