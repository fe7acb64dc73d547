// SPDX-License-Identifier: GPL-2.0-only
/*
 * Record into a file, for a time or while a command runs. If the recording fails, the command runs
 * on to its end, and only then does the program exit.
 */
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "history/window.h"
#include "replay/record_file.h"
#include "system/cgroup.h"
#include "system/job.h"
#include "system/module.h"
#include "system/scratch.h"
#include "system/wait.h"
#include "util/error.h"
#include "util/growing_file.h"

/* The recording file, and whether it has anything that is worth keeping. */
static struct growing_file output;
static bool worth_keeping;

static void let_command_run_on(void)
{
	note("the recording has stopped; the command runs on to its end");
}

/* With no command there is nothing to wait for, and a signal ends the window early. */
static void end_window(void)
{
	kill(getpid(), SIGTERM);
}

static void open_recorder(struct recorder *recorder, const char *cgroup,
			  const struct sampling *sampling)
{
	const struct group *group;
	struct model model;
	char *error;

	group = open_model(&model, &(struct window_params) { .cgroup = cgroup });
	error = recorder_open(recorder, &model, group, sampling);
	if (error)
		die("%s", error);
	model_free(&model);
}

/* After a failure, say where the recording so far is, or remove it if it has nothing yet. */
static void leave_partial(void)
{
	if (!worth_keeping)
		growing_file_discard(&output);
	else if (output.partial && !access(output.partial, F_OK))
		note("what was recorded is in %s, and can be replayed", output.partial);
}

static void open_output(const char *path)
{
	on_failure(leave_partial);
	growing_file_open(&output, path);
	/* There is no saying this later, if we are killed. */
	if (output.beside)
		note("recording into %s, which replaces %s when it is complete", output.partial,
		     path);
}

/* Whether the command's output would get into the recording. /dev/null does not count. */
static bool output_is_stdout(void)
{
	struct stat status;

	return output.to.stream && !S_ISCHR(output.to.status.st_mode) &&
	       !fstat(STDOUT_FILENO, &status) && destination_is(&output.to, &status);
}

/*
 * Run the command with the signal mask @mask, or else wait. Returns false if the command could
 * not be started. @status gets the exit status in either case.
 */
static bool wait_for_workload(const struct record_params *params, const char *cgroup,
			      const sigset_t *mask, int *status)
{
	struct job job = {
		.argv = params->command, .cgroup = cgroup, .must_join = true, .mask = mask,
		.stdout_to_stderr = output_is_stdout(),
	};
	bool started = true;

	*status = EXIT_SUCCESS;
	if (params->command)
		*status = run_job(&job, &started);
	else
		wait_seconds(params->seconds);
	return started;
}

/* Record as @params asks. Returns the command's exit status, or 0 if there is no command. */
int make_recording(const struct record_params *params)
{
	static struct recorder recorder;
	sigset_t signals, before;
	const char *cgroup;
	int status;

	module_check();
	if (params->cgroup)
		cgroup_check(params->cgroup);
	/*
	 * Block before the thread starts, so that a signal ends the wait and kills neither
	 * thread.
	 */
	block_signals(&signals, &before);
	cgroup = params->cgroup ?: params->command ? scratch_make(params->limit) : "/";
	recorder.on_failure = params->command ? let_command_run_on : end_window;
	open_recorder(&recorder, cgroup, &params->sampling);
	open_output(params->path);
	recorder_start(&recorder, output.fd, output.to.name);

	worth_keeping = wait_for_workload(params, cgroup, &before, &status);
	recorder_stop(&recorder);
	if (!worth_keeping) {
		growing_file_discard(&output);
		scratch_remove();
		return status;
	}
	if (recorder.failed)
		exit_failed();
	recording_finish(&recorder.writer);
	growing_file_close(&output);
	scratch_remove();
	note("recorded %" PRIu64 " events of one page in %d, and lost %u", recorder.kept,
	     1 << recorder.setup.shift, recorder.totals.pages);
	return status;
}
