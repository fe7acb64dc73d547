// SPDX-License-Identifier: GPL-2.0-only
/* wstrack record: sample a cgroup's page accesses. replay/record_file.c writes the recording. */
#include "cmd/commands.h"
#include "replay/record_file.h"
#include "util/error.h"

#define DEFAULT_SECONDS	60

static int start_recording(const struct options *options)
{
	const struct record_params params = {
		.path = options->output,
		.cgroup = options->window.cgroup,
		.command = options->command,
		.seconds = options->window.seconds > 0 ? options->window.seconds : DEFAULT_SECONDS,
		.limit = options->limit,
		.sampling = { options->sample, options->extent, .starts_anew = options->command },
	};

	if (!params.path)
		die_usage("say where to write it: wstrack record -o FILE");
	if (params.limit > 0 && (params.cgroup || !params.command))
		die_usage("--limit is for a command in a fresh cgroup; give -- COMMAND and no cgroup");
	return make_recording(&params);
}

const struct command record_command = {
	.name = "record",
	.summary = "record a workload, for wstrack replay",
	.help = "usage: wstrack record -o FILE [CGROUP] [OPTION...] [-- COMMAND...]\n\n"
		"Records a sample of the page accesses of CGROUP and all below it, for 60\n"
		"seconds, or --over, or while COMMAND runs there. Without a cgroup, a command\n"
		"gets a fresh one. If FILE exists, the recording grows beside it, and replaces it\n"
		"when it is complete. If the recording fails, COMMAND runs on to its end, and the\n"
		"exit status is 125.\n\n"
		"Examples:\n"
		"  wstrack record -o web.rec /web --over 10m\n"
		"  wstrack record -o build.rec --limit 256M -- make -j4\n",
	.takes = TAKES_CGROUP | TAKES_COMMAND | TAKES_OVER | TAKES_OUTPUT | TAKES_LIMIT |
		 TAKES_SAMPLE,
	.run = start_recording,
};
