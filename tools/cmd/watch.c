// SPDX-License-Identifier: GPL-2.0-only
/* wstrack watch: record the history that --since reads. history/watch.c has the loop. */
#include <stdlib.h>

#include "cmd/commands.h"

static int record_history(const struct options *options)
{
	watch(history_path(&options->window), &options->watch);
	return EXIT_SUCCESS;
}

const struct command watch_command = {
	.name = "watch",
	.summary = "record all the time, so that reports can take --since",
	.help = "usage: wstrack watch [OPTION...]\n\n"
		"Records what happens until it is stopped, in /var/lib/wstrack/history.db or\n"
		"--db. Samples that are a day old are added up to one a minute. To run it as a\n"
		"service: systemctl enable --now wstrack-watch\n\n"
		"Examples:\n"
		"  wstrack watch --every 5s --keep 30d\n"
		"  wstrack why --since 02:45 --until 03:00\n",
	.takes = TAKES_DB | TAKES_WATCH,
	.run = record_history,
};
