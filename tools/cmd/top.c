// SPDX-License-Identifier: GPL-2.0-only
/* wstrack top: cgroups ranked by refaults, full screen on a terminal and else as one table. */
#include <stdlib.h>
#include <unistd.h>

#include "cmd/commands.h"
#include "output/screen.h"
#include "output/top.h"

static int top(const struct options *options)
{
	bool interactive = !options->show.json && isatty(STDOUT_FILENO) && isatty(STDIN_FILENO);

	if (!interactive || !run_screen(&options->window))
		report(&options->window, &options->show, show_top);
	return EXIT_SUCCESS;
}

const struct command top_command = {
	.name = "top",
	.summary = "cgroups ranked by refaults, live",
	.help = "usage: wstrack top [CGROUP] [OPTION...]\n\n"
		"On a terminal it fills the screen, and shows the last 2 seconds or --over. The\n"
		"arrow keys pick a cgroup, Enter opens its files and distances, t shows the time\n"
		"since load, and q quits. When piped it prints one table, like the other reports.\n"
		"ANON and TEXT are shares of the refaults; OUT FOR is their median time away.\n\n"
		"Examples:\n"
		"  wstrack top\n"
		"  wstrack top --over 10s | head\n",
	.takes = TAKES_WINDOW | TAKES_COUNT,
	.run = top,
};
