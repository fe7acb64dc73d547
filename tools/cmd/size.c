// SPDX-License-Identifier: GPL-2.0-only
/* wstrack size: refaults against memory limit. analysis/curve.c predicts them. */
#include <stdlib.h>

#include "cmd/commands.h"
#include "output/size.h"

static int size(const struct options *options)
{
	report(&options->window, &options->show, show_size);
	return EXIT_SUCCESS;
}

const struct command size_command = {
	.name = "size",
	.summary = "how much more memory would stop the refaults",
	.help = "usage: wstrack size [CGROUP] [--at SIZE,...] [OPTION...]\n\n"
		"Predicts the share of refaults that would be left at higher limits. Without a\n"
		"cgroup it takes the limit that has evicted most, which may be the machine's RAM.\n\n"
		"Examples:\n"
		"  wstrack size /web --over 1m\n"
		"  wstrack size /web --at 48M,64M --json\n",
	.takes = TAKES_WINDOW | TAKES_AT | TAKES_HISTORY,
	.run = size,
};
