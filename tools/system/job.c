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

/* Runs in the child. It returns, with the exit status, only if the command cannot be started. */
static int exec_job(const struct job *job)
{
	int error;

	if (job->cgroup) {
		char *procs = cgroup_file(job->cgroup, "cgroup.procs");

		if (!write_file(procs, "0")) {
			note("cannot move the command into %s (%s)%s", job->cgroup, strerror(errno),
			     job->must_join ? "" : ", so it runs where wstrack does");
			if (job->must_join)
				return 125;
		}
		free(procs);
	}
	if (job->stdout_to_stderr)
		dup2(STDERR_FILENO, STDOUT_FILENO);
	execvp(job->argv[0], job->argv);
	error = errno;
	note("cannot run %s: %s", job->argv[0], strerror(error));
	return error == ENOENT ? 127 : 126;
}

/*
 * Run @job to its end and return its exit status. @started tells whether the command itself
 * ran. Signals that are sent to us meanwhile are passed on to it, so that we live to
 * report.
 */
int run_job(const struct job *job, bool *started)
{
	int status = 0, failed[2];
	sigset_t blocked, before;
	siginfo_t info;
	char byte = 0;
	pid_t child;

	fflush(NULL);
	signal(SIGCHLD, SIG_DFL);
	block_signals(&blocked, &before);
	/* A successful exec closes the pipe. A child that fails writes a byte to it first. */
	child = pipe2(failed, O_CLOEXEC) ? -1 : fork();
	if (child < 0) {
		note("cannot start a process: %s", strerror(errno));
		*started = false;
		return 125;
	}
	if (!child) {
		before_dying = NULL;
		sigprocmask(SIG_SETMASK, job->mask ?: &before, NULL);
		status = exec_job(job);
		_exit(write(failed[1], &byte, 1) == 1 ? status : 125);
	}
	close(failed[1]);
	*started = read(failed[0], &byte, 1) != 1;
	close(failed[0]);

	while (!waitpid(child, &status, WNOHANG)) {
		/* A signal from the terminal (SI_KERNEL) has reached the command already. */
		if (sigwaitinfo(&blocked, &info) > 0 && info.si_signo != SIGCHLD &&
		    info.si_code != SI_KERNEL)
			kill(child, info.si_signo);
	}
	/* Discard pending signals: a Ctrl-C that ended the command must not end the report. */
	while (sigtimedwait(&blocked, NULL, &(struct timespec) {}) > 0)
		continue;
	sigprocmask(SIG_SETMASK, &before, NULL);
	return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}
