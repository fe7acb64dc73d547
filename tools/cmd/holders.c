// SPDX-License-Identifier: GPL-2.0-only
/* wstrack holders: what fills a cgroup or the machine. model/census_live.c finds that out. */
#include <stdlib.h>

#include "cmd/commands.h"
#include "output/holders.h"
#include "system/host.h"
#include "util/error.h"

static int run_holders(const struct options *options)
{
	struct model model;
	const struct group *group = open_model(&model, &options->window);

	if (!model.census && model.from_history)
		die("the history has no holders for that time; it has them only while something thrashes");
	if (!model.census)
		die("%s of an older release, which did not look for holders",
		    options->window.from ? "the snapshot is from a wstrack" : "the module is");
	if (!census_fact(model.census, group->name, "usage"))
		die("the holders of %s are not known: it %s", group->label,
		    census_is_blind_to(model.census, group->name) ?
		    "cannot be seen from that container; " HOW_TO_SHOW_HOST :
		    "did not exist at that time");
	present(&model, group, &options->show, show_holders);
	model_free(&model);
	return EXIT_SUCCESS;
}

const struct command holders_command = {
	.name = "holders",
	.summary = "what fills a cgroup or the machine",
	.help = "usage: wstrack holders [CGROUP] [OPTION...]\n\n"
		"Lists what the memory of CGROUP and all below it is held as, and by which\n"
		"cgroup, process or file. The rows add up to its memory.current, or to the\n"
		"machine's RAM.\n\n"
		"Examples:\n"
		"  wstrack holders\n"
		"  wstrack holders /system.slice/postgresql.service --json\n"
		"  wstrack holders --since 02:45 --until 03:00\n",
	.takes = TAKES_WINDOW | TAKES_COUNT | TAKES_HISTORY,
	.census = CENSUS_ALWAYS,
	.run = run_holders,
};
