// SPDX-License-Identifier: GPL-2.0-only
/* wstrack run: a command in a fresh cgroup, and a report on it. */
#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cgroup.h"
#include "module.h"
#include "report.h"
#include "window.h"

static char *cgroup;

static bool set(const char *file, const char *value)
{
	char *path = cgroup_file(cgroup, file);
	bool done = write_file(path, value);

	free(path);
	return done;
}

/* What the command left running ends here, or the cgroup could not go. */
static void remove_cgroup(void)
{
	char *path = cgroup ? cgroup_file(cgroup, "") : NULL;
	double deadline = now() + 10;

	while (path && rmdir(path) && errno != ENOENT) {
		if (errno != EBUSY || now() > deadline) {
			note("cannot remove %s: %s", path, strerror(errno));
			break;
		}
		set("cgroup.kill", "1");
		usleep(10000);
	}
	free(path);
	free(cgroup);
	cgroup = NULL;
}

static void make_cgroup(double limit)
{
	char *name = xprintf("/wstrack-run-%d", (int)getpid()), *path = cgroup_file(name, "");
	char *bytes = xprintf("%" PRId64, whole_bytes(limit));

	if (mkdir(path, 0755))
		die("cannot make the cgroup %s: %s", path, strerror(errno));
	cgroup = name;
	before_dying = remove_cgroup;
	if (!set(cgroup_is_v1() ? "memory.limit_in_bytes" : "memory.max", limit > 0 ? bytes :
		 cgroup_is_v1() ? "-1" : "max"))
		die("cannot set the limit (%s); is +memory in the root's cgroup.subtree_control?",
		    strerror(errno));
	free(bytes);
	free(path);
}

static bool ran_out_of_memory(void)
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
	make_cgroup(options->limit);
	job.cgroup = cgroup;
	job.mask = &before;
	status = run_job(&job, &started);
	if (!started) {
		remove_cgroup();
		return status;
	}
	capture(&window.end);
	if (ran_out_of_memory())
		note("the limit was too low: the kernel killed a process for want of memory");
	group = build_model(&model, &window, cgroup);
	remove_cgroup();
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
