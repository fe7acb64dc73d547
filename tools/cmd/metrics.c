// SPDX-License-Identifier: GPL-2.0-only
/* wstrack metrics: Prometheus text. output/metrics.c writes it. */
#include <stdlib.h>

#include "cmd/commands.h"
#include "output/metrics.h"
#include "util/atomic_file.h"

#define DEFAULT_CGROUPS	50

static int metrics(const struct options *options)
{
	struct model model;
	const struct group *top = open_model(&model, &options->window);
	struct atomic_file output;

	write_metrics(atomic_file_open(&output, options->output), &model, top,
		      options->show.count ?: DEFAULT_CGROUPS);
	atomic_file_close(&output);
	model_free(&model);
	return EXIT_SUCCESS;
}

const struct command metrics_command = {
	.name = "metrics",
	.summary = "Prometheus text, for node_exporter's textfile collector",
	.help = "usage: wstrack metrics [CGROUP] [-o FILE.prom] [OPTION...]\n\n"
		"Prints metrics for the 50 cgroups that refault most, or --count, and the 20\n"
		"worst files. The file is replaced atomically. With --over there are only gauges.\n\n"
		"Example:\n"
		"  wstrack metrics -o /var/lib/prometheus/node-exporter/wstrack.prom\n",
	.takes = (TAKES_WINDOW & ~TAKES_JSON) | TAKES_OUTPUT | TAKES_COUNT | TAKES_IDLE |
		 TAKES_HISTORY,
	.census = CENSUS_FOR_EPISODES,
	.run = metrics,
};
