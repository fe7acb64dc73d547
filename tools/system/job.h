/* SPDX-License-Identifier: GPL-2.0-only */
/* Letting a window of time pass: by the clock, or while a command runs. */
#ifndef WST_SYSTEM_JOB_H
#define WST_SYSTEM_JOB_H

#include <signal.h>
#include <stdbool.h>

/**
 * struct job - a command to run
 * @argv: ends in NULL
 * @cgroup: where to run it, or NULL
 * @must_join: fail if it cannot be put there, rather than run it here
 * @mask: its signal mask, if not the caller's
 * @stdout_to_stderr: send its output to stderr, since ours is for a program
 */
struct job {
	char **argv;
	const char *cgroup;
	bool must_join;
	const sigset_t *mask;
	bool stdout_to_stderr;
};

int run_job(const struct job *job, bool *started);

#endif /* WST_SYSTEM_JOB_H */
