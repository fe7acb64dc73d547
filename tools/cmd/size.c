// SPDX-License-Identifier: GPL-2.0-only
/* wstrack size: refaults against memory limit. analysis/curve.c predicts them. */
#include <stdlib.h>
#include <sys/stat.h>

#include "analysis/curve.h"
#include "cmd/commands.h"
#include "output/size.h"
#include "replay/watcher.h"
#include "util/error.h"

/* Which limit binds is known only afterwards, so record under the one that has so far. */
static struct watcher *begin_watching(const struct window_params *window)
{
	struct watcher *watcher;
	const struct group *group;
	struct model model;

	check_live_window(window);
	group = open_model(&model, &(struct window_params) { .cgroup = window->cgroup });
	watcher = watcher_begin_on(&model, likely_limit(&model, group), false);
	model_free(&model);
	return watcher;
}

static char *replay_saved(const char *path, struct limits at)
{
	struct stat status;

	if (!stat(path, &status) && !S_ISREG(status.st_mode))
		die("%s is no regular file, and --recording has to be read several times", path);
	return sweep_recording(*path == '-' && !path[1] ? "./-" : path, NULL, at);
}

static int size(const struct options *options)
{
	struct limits at = { options->show.at, options->show.nr_at };
	struct watcher *watcher = options->window.seconds > 0 ? begin_watching(&options->window) :
				  NULL;
	const struct group *group;
	struct snapshot snapshot;
	struct model model;

	take_window(&options->window, &snapshot);
	if (watcher) {
		watcher_end(watcher);
		snapshot.end.replayed = watcher_replay(watcher, at);
		watcher_free(watcher);
	} else if (options->recording) {
		free(snapshot.end.replayed);
		snapshot.end.replayed = replay_saved(options->recording, at);
	}
	group = build_model(&model, &snapshot, options->window.cgroup);
	snapshot_free(&snapshot);
	present(&model, group, &options->show, show_size);
	model_free(&model);
	return EXIT_SUCCESS;
}

const struct command size_command = {
	.name = "size",
	.summary = "what more or less memory would do to the refaults",
	.help = "usage: wstrack size [CGROUP] [--at SIZE,...] [OPTION...]\n\n"
		"Predicts the refaults, and the time lost to them, at other limits. With --over\n"
		"it records and replays the workload, which is closer and also covers lower\n"
		"limits. Without a cgroup it takes the limit that has evicted most, which may be\n"
		"the machine's RAM.\n\n"
		"Examples:\n"
		"  wstrack size /web --over 1m --budget 1%\n"
		"  wstrack size /web --at 48M,64M --json\n",
	.takes = TAKES_WINDOW | TAKES_AT | TAKES_BUDGET | TAKES_HISTORY,
	.run = size,
};
