/* SPDX-License-Identifier: GPL-2.0-only */
/* Letting a window of time pass: by the clock, or while a command runs. */
#ifndef WST_WINDOW_H
#define WST_WINDOW_H

#include <signal.h>
#include <stdbool.h>
#include <stddef.h>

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
void wait_in_parts(double seconds, int parts, void (*between)(void));
int run_job(const struct job *job, bool *started);

static inline void wait_seconds(double seconds)
{
	wait_in_parts(seconds, 1, NULL);
}

#endif /* WST_WINDOW_H */
