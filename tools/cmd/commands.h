/* SPDX-License-Identifier: GPL-2.0-only */
/* The subcommands, and the options that they share. */
#ifndef WST_CMD_COMMANDS_H
#define WST_CMD_COMMANDS_H

#include "model/window.h"
#include "output/report.h"
#include "replay/replay.h"

/* What a subcommand accepts. */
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
	TAKES_WINDOW	= TAKES_CGROUP | TAKES_JSON | TAKES_OVER | TAKES_FROM,
};

/**
 * struct options - the parsed command line; a member that was not given is zero
 * @window: CGROUP or --pid, --from, --over and --idle
 * @show: --json, --count and --at
 * @replay: --at, and the options that only a replay takes
 * @command: the words after "--", ending in NULL
 * @file: the recording or trace to replay
 * @output: -o
 * @limit: --limit, in bytes
 * @sample: --sample
 */
struct options {
	struct window_params window;
	struct show_params show;
	struct replay_params replay;
	char **command;
	const char *file;
	const char *output;
	double limit;
	long sample;
};

struct command {
	const char *name;
	const char *summary;
	const char *help;
	unsigned int takes;
	int (*run)(const struct options *options);
};

extern const struct command why_command, top_command, files_command, size_command;
extern const struct command run_command, report_command, metrics_command, snapshot_command;
extern const struct command compare_command, idle_command, record_command, replay_command;

void parse_options(const struct command *command, int argc, char **argv, struct options *options);

#endif /* WST_CMD_COMMANDS_H */
