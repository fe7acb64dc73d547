// SPDX-License-Identifier: GPL-2.0-only
/* Before any work is done, refuse output that cannot be written or would destroy an input. */
#include <string.h>
#include <unistd.h>

#include "cmd/commands.h"
#include "util/destination.h"
#include "util/error.h"

/* A terminal or a socket is often both input and output, and neither harms the other. */
static bool overwrites(const struct destination *to, const struct stat *input)
{
	return destination_is(to, input) && (S_ISREG(input->st_mode) || S_ISBLK(input->st_mode));
}

static void check_input(const struct destination *to, const char *path)
{
	bool standard = !strcmp(path, "-");
	struct stat input;

	if (!(standard ? fstat(STDIN_FILENO, &input) : stat(path, &input)) &&
	    overwrites(to, &input))
		die_usage("%s is the same file as %s, which is to be read; write to another",
			  to->name, standard ? "the standard input" : path);
}

/* What a command reads cannot be known, but it is likely to include the files that it names. */
static void check_command(const struct destination *to, char **command)
{
	struct stat input;

	check_input(to, "-");
	for (; *command; command++)
		if (!stat(*command, &input) && overwrites(to, &input))
			die_usage("%s is the same file as %s in the command; write to another",
				  to->name, *command);
}

void check_output(const struct options *options)
{
	struct destination to;

	if (!options->output && !options->window.from && !options->file &&
	    !wants_history(&options->window))
		return;
	destination_find(&to, options->output);
	if (options->window.from)
		check_input(&to, options->window.from);
	if (wants_history(&options->window))
		check_input(&to, history_path(&options->window));
	if (options->file)
		check_input(&to, options->file);
	if (options->command && !to.stream)
		check_command(&to, options->command);
	destination_free(&to);
}
