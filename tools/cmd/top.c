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
		"On a terminal it fills the screen, and shows the last 2 seconds or --over, with\n"
		"a sparkline of each cgroup's refaults; ? in that is a gap. When piped it prints\n"
		"one table, like the other reports. ANON and TEXT are shares of the refaults; OUT\n"
		"FOR is their median time away.\n\n"
		"Keys:\n"
		"  Up, Down  choose a cgroup; Enter opens its details, and Esc closes them\n"
		"  , .       a step back or forwards in time; < and > take ten\n"
		"  + -       in the history, shorter or longer steps\n"
		"  n         back to now, or to the whole window of the history\n"
		"  t         the totals since the module was loaded\n"
		"  q         quit\n\n"
		"Examples:\n"
		"  wstrack top\n"
		"  wstrack top --over 10s | head\n",
	.takes = TAKES_WINDOW | TAKES_COUNT | TAKES_HISTORY,
	.run = top,
};
