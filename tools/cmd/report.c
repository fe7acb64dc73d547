// SPDX-License-Identifier: GPL-2.0-only
/* wstrack report: a window or a replay as one HTML page (output/html.c), or as JSON. */
#include <stdlib.h>
#include <unistd.h>

#include "cmd/commands.h"
#include "output/html.h"
#include "output/overview.h"
#include "output/replay.h"
#include "util/atomic_file.h"
#include "util/error.h"

static bool any_given(const struct replay_params *params)
{
	return params->nr_at || params->policy || params->without || params->format ||
	       params->block_size || params->has_swappiness || params->min_ttl;
}

static int write_replay_report(const struct options *options)
{
	struct replay *replay;
	struct atomic_file output;

	if (options->window.cgroup || options->window.from || options->window.seconds > 0 ||
	    wants_history(&options->window))
		die_usage("a recording has its own cgroup and window; give no other with --replay");
	replay = replay_file(options->file, &options->replay);
	atomic_file_open(&output, options->output);
	if (options->show.json)
		write_replay_json(output.stream, replay);
	else
		write_replay_html(output.stream, replay);
	atomic_file_close(&output);
	replay_free(replay);
	free(replay);
	return EXIT_SUCCESS;
}

static int write_report(const struct options *options)
{
	struct window_params window = options->window;
	const struct group *group;
	struct atomic_file output;
	struct model model;

	if (!options->output && !options->show.json && isatty(STDOUT_FILENO))
		die_usage("say where to write it: wstrack report -o FILE.html");
	if (options->file)
		return write_replay_report(options);
	if (any_given(&options->replay))
		die_usage("the options of a replay need --replay FILE");
	window.timeline = !options->show.json;
	group = open_model(&model, &window);
	atomic_file_open(&output, options->output);
	if (options->show.json)
		write_json_report(output.stream, &model, group, &options->show);
	else
		write_html(output.stream, &model, group);
	atomic_file_close(&output);
	model_free(&model);
	return EXIT_SUCCESS;
}

const struct command report_command = {
	.name = "report",
	.summary = "write one self-contained HTML page",
	.help = "usage: wstrack report [CGROUP] -o FILE.html [OPTION...]\n\n"
		"Writes the findings, timelines, curves, histograms, generations and files as one\n"
		"page that needs no network and runs no script. A timeline shows the course of\n"
		"the refaults with --over or from the history, and otherwise each episode's\n"
		"average.\n\n"
		"Examples:\n"
		"  wstrack report --over 1m -o thrash.html\n"
		"  wstrack report --from incident.json -o incident.html\n"
		"  wstrack report --replay web.rec -o what-if.html\n",
	.takes = TAKES_WINDOW | TAKES_OUTPUT | TAKES_IDLE | TAKES_AT | TAKES_REPLAY | TAKES_HISTORY,
	.census = CENSUS_FOR_EPISODES,
	.run = write_report,
};
