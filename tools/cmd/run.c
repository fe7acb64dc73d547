// SPDX-License-Identifier: GPL-2.0-only
/* wstrack run: a command in a fresh cgroup, and a report on it. */
#include <signal.h>
#include <stdlib.h>

#include "output/report.h"
#include "system/cgroup.h"
#include "system/module.h"
#include "system/scratch.h"
#include "system/window.h"

static bool ran_out_of_memory(const char *cgroup)
{
	char *events = cgroup_read(cgroup, cgroup_is_v1() ? "memory.oom_control" : "memory.events");
	int64_t kills = 0;

	find_value(events, "oom_kill", &kills);
	free(events);
	return kills;
}

void show_all(const struct model *model, const struct group *group, const struct options *options,
	      struct json_object *json)
{
	struct options few = *options;

	few.count = json ? 0 : 5;
	show_findings(model, group, options, json);
	if (json || refaults_of(group->tree)) {
		show_files(model, group, &few, json);
		show_size(model, group, options, json);
	}
}

static int run_and_report(const struct options *options)
{
	struct job job = {
		.argv = options->command, .must_join = true, .keep_stdout = options->json,
	};
	struct snapshot window = {};
	const struct group *group;
	sigset_t signals, before;
	struct model model;
	bool started;
	int status;

	if (!options->command)
		die_usage("no command is given; try wstrack run --limit 64M -- COMMAND");
	module_check();
	capture(&window.start);

	/* No signal may end us while the cgroup is there. */
	block_signals(&signals, &before);
	job.cgroup = scratch_make(options->limit);
	job.mask = &before;
	status = run_job(&job, &started);
	if (!started) {
		scratch_remove();
		return status;
	}
	capture(&window.end);
	if (ran_out_of_memory(job.cgroup))
		note("the limit was too low: the kernel killed a process for want of memory");
	group = build_model(&model, &window, job.cgroup);
	scratch_remove();
	sigprocmask(SIG_SETMASK, &before, NULL);

	present(&model, group, options, show_all);
	if (options->output)
		snapshot_save(&window, options->output);
	model_free(&model);
	snapshot_free(&window);
	return status;
}

const struct command run_command = {
	.name = "run",
	.summary = "run a command under a memory limit, and report on it",
	.help = "usage: wstrack run [--limit SIZE] [OPTION...] -- COMMAND...\n\n"
		"Runs COMMAND in a fresh cgroup, reports, removes the cgroup with whatever is\n"
		"left in it, and passes on the exit status. Pages that are cached already stay\n"
		"charged where they are. With --json, COMMAND's output goes to stderr. -o saves a\n"
		"snapshot of the run.\n\n"
		"Examples:\n"
		"  wstrack run --limit 64M -- make -j4\n"
		"  wstrack run --limit 1.5g --at 2g,3g --json -- ./load-test\n",
	.takes = TAKES_COMMAND | TAKES_LIMIT | TAKES_AT | TAKES_JSON | TAKES_OUTPUT,
	.run = run_and_report,
};
