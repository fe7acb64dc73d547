// SPDX-License-Identifier: GPL-2.0-only
/* wstrack idle: how much memory a cgroup could give back. analysis/idle.c works that out. */
#include <stdlib.h>

#include "cmd/commands.h"
#include "output/idle.h"
#include "system/module.h"
#include "util/error.h"

#define DEFAULT_SECONDS	60
/* Passes of aging in the window. Each one adds a row to the table of ages. */
#define STEPS		6

static int report_idle(const struct options *options)
{
	struct window_params window = options->window;
	const struct group *group;
	struct model model;

	/* If aging is on already, its ages can be reported without watching. */
	if (!window.from && window.seconds <= 0 && !module_has_ages())
		window.seconds = DEFAULT_SECONDS;
	window.aging_steps = window.seconds > 0 ? STEPS : 0;
	group = open_model(&model, &window);
	if (!model.aged && window.from)
		die("the snapshot has no ages; take one with --idle --over 60s");
	if (!model.aged)
		die("aging was turned off meanwhile; try again");
	present(&model, group, &options->show, show_idle);
	model_free(&model);
	return EXIT_SUCCESS;
}

const struct command idle_command = {
	.name = "idle",
	.summary = "how much memory is in use, and how much could be given back",
	.help = "usage: wstrack idle [CGROUP] [OPTION...]\n\n"
		"Turns aging on for 60 seconds, or --over, and shows resident memory by the time\n"
		"since it was used. If aging=1 is set already, it reports at once on the last 10\n"
		"minutes. A longer window sees rarer uses.\n\n"
		"Examples:\n"
		"  wstrack idle /web --over 5m\n"
		"  wstrack idle --json\n",
	.takes = TAKES_WINDOW,
	.run = report_idle,
};
