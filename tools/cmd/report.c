// SPDX-License-Identifier: GPL-2.0-only
/* wstrack report: everything on one page. html.c draws it. */
#include <stdlib.h>
#include <unistd.h>

#include "output/report.h"
#include "replay/replay.h"
#include "util/atomic_file.h"

static int write_what_if(const struct options *options)
{
	struct replay *replay;
	struct output output;

	if (options->cgroup || options->from || options->over > 0)
		die_usage("a recording has its own cgroup and window; give no other with --replay");
	replay = replay_file(options->file, options);
	(options->json ? put_replay : write_replay_html)(output_open(&output, options->output), replay);
	output_close(&output);
	replay_free(replay);
	free(replay);
	return EXIT_SUCCESS;
}

static int write_report(const struct options *options)
{
	const struct group *group;
	struct json_object *json;
	struct output output;
	struct model model;

	if (!options->output && !options->json && isatty(STDOUT_FILENO))
		die_usage("say where to write it: wstrack report -o FILE.html");
	if (options->file)
		return write_what_if(options);
	if (options->nr_at || options->policy || options->without || options->format ||
	    options->block_size || options->has_swappiness || options->min_ttl)
		die_usage("the options of a replay need --replay FILE");
	group = open_model(&model, options);
	output_open(&output, options->output);
	if (options->json) {
		json = json_heading(&model, group);
		show_all(&model, group, options, json);
		show_top(&model, group, options, json);
		if (model.aged)
			show_idle(&model, group, options, put_object(json, "idle"));
		write_json(output.stream, json);
	} else {
		write_html(output.stream, &model, group);
	}
	output_close(&output);
	model_free(&model);
	return EXIT_SUCCESS;
}

const struct command report_command = {
	.name = "report",
	.summary = "write one self-contained HTML page",
	.help = "usage: wstrack report [CGROUP] -o FILE.html [OPTION...]\n\n"
		"Writes the findings, curves, histograms, generations and files as one page that\n"
		"needs no network and runs no script.\n\n"
		"Examples:\n"
		"  wstrack report --over 1m -o thrash.html\n"
		"  wstrack report --from incident.json -o incident.html\n"
		"  wstrack report --replay web.rec -o what-if.html\n",
	.takes = TAKES_WINDOW | TAKES_OUTPUT | TAKES_IDLE | TAKES_AT | TAKES_REPLAY,
	.run = write_report,
};
