/* SPDX-License-Identifier: GPL-2.0-only */
/* Letting a window of time pass: by the clock, or while a command runs. */
#ifndef WST_WINDOW_H
#define WST_WINDOW_H

#include <signal.h>
#include <stdbool.h>

/**
 * struct job - a command to run
 * @argv: ends in NULL
 * @cgroup: where to run it, or NULL
 * @must_join: fail if it cannot be put there, rather than run it here
 * @mask: its signal mask, if not the caller's
 * @keep_stdout: send its output to stderr, since ours is for a program
 */
struct job {
	char **argv;
	const char *cgroup;
	bool must_join;
	const sigset_t *mask;
	bool keep_stdout;
};

char **split_command(int *argc, char **argv);
void block_signals(sigset_t *blocked, sigset_t *before);
void wait_seconds(double seconds);
int run_job(const struct job *job, bool *started);

#endif /* WST_WINDOW_H */
