/* SPDX-License-Identifier: GPL-2.0-only */
/* The subcommands, and the options that they share. */
#ifndef WST_COMMANDS_H
#define WST_COMMANDS_H

#include <stdbool.h>

/* What a subcommand accepts. */
enum {
	TAKES_CGROUP	= 1 << 0,
	TAKES_COMMAND	= 1 << 1,
	TAKES_JSON	= 1 << 2,
	TAKES_OVER	= 1 << 3,
};

/* Whatever was not given is zero. */
struct options {
	char *cgroup;
	char **command;
	bool json;
	double over;
};

struct command {
	const char *name;
	const char *summary;
	const char *help;
	unsigned int takes;
	int (*run)(const struct options *options);
};

extern const struct command compare_command;

void parse_options(const struct command *command, int argc, char **argv, struct options *options);

#endif /* WST_COMMANDS_H */
