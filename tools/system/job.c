// SPDX-License-Identifier: GPL-2.0-only
/*
 * Run the user's command. Exit statuses follow the shell and env(1): 125 if wstrack itself
 * fails, 126 if the command cannot be run, 127 if it is not found, and 128 + N for signal
 * N.
 */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "system/cgroup.h"
#include "system/job.h"
#include "system/wait.h"
#include "util/error.h"
#include "util/file.h"

#define EXIT_OUR_FAILURE	125

/* The exit status of the command, once it has ended. */
static int job_status;

static void report_status(void)
{
	note("the command itself ended with status %d", job_status);
}

/*
 * Runs in the child, and must not die, which would run the parent's clean-ups. @procs is the
 * cgroup's list of processes, or NULL. It returns, with the exit status, only if the command
 * cannot be started.
 */
static int exec_job(const struct job *job, const char *procs)
{
	int error;

	if (procs && !write_file(procs, "0")) {
		note("cannot move the command into %s (%s)%s", job->cgroup, strerror(errno),
		     job->must_join ? "" : ", so it runs where wstrack does");
		if (job->must_join)
			return EXIT_OUR_FAILURE;
	}
	if (job->stdout_to_stderr)
		dup2(STDERR_FILENO, STDOUT_FILENO);
	execvp(job->argv[0], job->argv);
	error = errno;
	note("cannot run %s: %s", job->argv[0], strerror(error));
	return error == ENOENT ? 127 : 126;
}

/* Start @job with the signal mask @mask. Returns its pid, or -1 if there is no process. */
static pid_t start_job(const struct job *job, const sigset_t *mask, bool *started)
{
	char *procs = job->cgroup ? cgroup_file(job->cgroup, "cgroup.procs") : NULL, byte = 0;
	int failed[2];
	/* A successful exec closes the pipe. A child that fails writes a byte to it first. */
	bool piped = !pipe2(failed, O_CLOEXEC);
	pid_t child = piped ? fork() : -1;

	if (!child) {
		int status;

		sigprocmask(SIG_SETMASK, mask, NULL);
		status = exec_job(job, procs);
		_exit(write(failed[1], &byte, 1) == 1 ? status : EXIT_OUR_FAILURE);
	}
	if (child < 0)
		note("cannot start a process: %s", strerror(errno));
	*started = false;
	if (piped) {
		close(failed[1]);
		*started = child > 0 && read(failed[0], &byte, 1) != 1;
		close(failed[0]);
	}
	free(procs);
	return child;
}

/* Wait for @child, and pass on to it the signals in @blocked. Returns its exit status. */
static int wait_for_job(const struct job *job, pid_t child, const sigset_t *blocked)
{
	siginfo_t info;
	int status = 0;

	while (!waitpid(child, &status, WNOHANG)) {
		struct timespec pause = timespec_of(job->tend ? job->tend(job->argument) : 0);

		/* A signal from the terminal (SI_KERNEL) has reached the command already. */
		if (sigtimedwait(blocked, &info, job->tend ? &pause : NULL) > 0 &&
		    info.si_signo != SIGCHLD && info.si_code != SI_KERNEL)
			kill(child, info.si_signo);
	}
	/* Discard pending signals: a Ctrl-C that ended the command must not end the report. */
	while (sigtimedwait(blocked, NULL, &(struct timespec) {}) > 0)
		continue;
	return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}

/*
 * Run @job to its end and return its exit status. @started tells whether the command itself
 * ran. Signals that are sent to us meanwhile are passed on to it, so that we live to
 * report. Nothing in here ends the program while the command runs.
 *
 * A later failure of ours must not pass for the command's, so it gives a status of its own.
 */
int run_job(const struct job *job, bool *started)
{
	sigset_t blocked, before;
	pid_t child;

	fflush(NULL);
	signal(SIGCHLD, SIG_DFL);
	block_signals(&blocked, &before);
	child = start_job(job, job->mask ?: &before, started);
	job_status = child < 0 ? EXIT_OUR_FAILURE : wait_for_job(job, child, &blocked);
	sigprocmask(SIG_SETMASK, &before, NULL);
	if (*started && failure_status != EXIT_OUR_FAILURE) {
		failure_status = EXIT_OUR_FAILURE;
		on_failure(report_status);
	}
	return job_status;
}
