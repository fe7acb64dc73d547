// SPDX-License-Identifier: GPL-2.0-only
/* wstrack log: what happened when. output/log.c puts it in order. */
#include <stdlib.h>

#include "cmd/commands.h"
#include "output/log.h"
#include "util/error.h"

static int list_log(const struct options *options)
{
	struct model model;
	const struct group *group = open_model(&model, &options->window);

	if (!has_activity(&model))
		die("%s of an older release, which kept no log; wstrack why has the totals",
		    options->window.from ? "the snapshot is from a module" : "the module is");
	present(&model, group, &options->show, show_log);
	model_free(&model);
	return EXIT_SUCCESS;
}

const struct command log_command = {
	.name = "log",
	.summary = "episodes of thrashing, limit changes and OOM kills, in order",
	.help = "usage: wstrack log [CGROUP] [OPTION...]\n\n"
		"Lists what happened to CGROUP and all below it, oldest first and in local time:\n"
		"each episode of thrashing with the limit of that time and its worst file, each\n"
		"change of memory.max or memory.high, OOM kills, and gaps in the history.\n\n"
		"Examples:\n"
		"  wstrack log\n"
		"  wstrack log /db --since yesterday --json\n",
	.takes = TAKES_WINDOW | TAKES_HISTORY,
	.run = list_log,
};
