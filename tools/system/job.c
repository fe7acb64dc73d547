// SPDX-License-Identifier: GPL-2.0-only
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

/* In the child. Returns the exit status if the command cannot be started. */
static int start(const struct job *job)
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

/* Returns the exit status as a shell would. Signals that are sent to us go on to the command. */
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
	child = pipe2(failed, O_CLOEXEC) ? -1 : fork();
	if (child < 0) {
		note("cannot start a process: %s", strerror(errno));
		*started = false;
		return 125;
	}
	if (!child) {
		before_dying = NULL;
		sigprocmask(SIG_SETMASK, job->mask ?: &before, NULL);
		status = start(job);
		_exit(write(failed[1], &byte, 1) == 1 ? status : 125);
	}
	close(failed[1]);
	*started = read(failed[0], &byte, 1) != 1;
	close(failed[0]);

	while (!waitpid(child, &status, WNOHANG)) {
		/* The terminal has sent its own to the command as well. */
		if (sigwaitinfo(&blocked, &info) > 0 && info.si_signo != SIGCHLD &&
		    info.si_code != SI_KERNEL)
			kill(child, info.si_signo);
	}
	/* A Ctrl-C that ended the command is not meant to end the report. */
	while (sigtimedwait(&blocked, NULL, &(struct timespec) {}) > 0)
		continue;
	sigprocmask(SIG_SETMASK, &before, NULL);
	return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}
