// SPDX-License-Identifier: GPL-2.0-only
/* wstrack replay: what a recording would do under another limit, LRU or swappiness. */
#include <stdlib.h>

#include "cmd/commands.h"
#include "output/replay.h"
#include "util/error.h"

static int replay_and_print(const struct options *options)
{
	struct replay *replay;

	if (!options->file)
		die_usage("no file is given; make one with wstrack record -o FILE");
	replay = replay_file(options->file, &options->replay);
	if (options->show.json)
		write_replay_json(stdout, replay);
	else
		print_replay(replay);
	replay_free(replay);
	free(replay);
	return EXIT_SUCCESS;
}

const struct command replay_command = {
	.name = "replay",
	.summary = "what a recording would do under another limit, LRU or readahead",
	.help = "usage: wstrack replay FILE [OPTION...]\n\n"
		"Replays a recording under each policy at 0.5, 1, 2 and 3 times its limit, or\n"
		"--at. It first says how well the recorded set-up replays. It needs neither root\n"
		"nor the module, and also reads block traces, plain, gzip or zstd.\n\n"
		"Examples:\n"
		"  wstrack replay web.rec --policy classic,mglru --at 1g,2g --swappiness 100\n"
		"  wstrack replay web.rec --readahead 0\n"
		"  wstrack replay OLTP.lis.zst --format arc --at 4000K,20000K\n",
	.takes = TAKES_FILE | TAKES_JSON | TAKES_AT | TAKES_REPLAY,
	.run = replay_and_print,
};
