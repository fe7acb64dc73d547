/* SPDX-License-Identifier: GPL-2.0-only */
/* Run the user's command as a child process, and wait for it. */
#ifndef WST_SYSTEM_JOB_H
#define WST_SYSTEM_JOB_H

#include <signal.h>
#include <stdbool.h>

/**
 * struct job - a command to run
 * @argv: its words, ending in NULL
 * @cgroup: the cgroup to run it in, or NULL for our own
 * @must_join: if it cannot be moved to @cgroup, fail and do not run it in our own
 * @mask: the signal mask to give it, or NULL for the caller's
 * @stdout_to_stderr: send its output to stderr, because a program is reading our stdout
 * @tend: optional; is called again and again while the command runs, and must not end the program.
 *     It returns the seconds until its next call.
 * @argument: for @tend
 */
struct job {
	char **argv;
	const char *cgroup;
	bool must_join;
	const sigset_t *mask;
	bool stdout_to_stderr;
	double (*tend)(void *argument);
	void *argument;
};

int run_job(const struct job *job, bool *started);

#endif /* WST_SYSTEM_JOB_H */
