// SPDX-License-Identifier: GPL-2.0-only
/* Wait for a window to pass, in such a way that Ctrl-C ends the window and not the program. */
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "system/wait.h"
#include "util/error.h"
#include "util/file.h"

/* Seconds on the monotonic clock. */
double now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

/* The time that the CPUs have been idle since boot, summed; 0 if that cannot be read. */
double idle_seconds(void)
{
	char *uptime = read_file("/proc/uptime");
	const char *idle = uptime ? strchr(uptime, ' ') : NULL;
	double seconds = idle ? strtod(idle, NULL) : 0;

	free(uptime);
	return seconds;
}

/* A negative time counts as 0. */
struct timespec timespec_of(double seconds)
{
	double whole, part = modf(fmax(seconds, 0), &whole);

	return (struct timespec) { .tv_sec = (time_t)whole, .tv_nsec = (long)(part * 1e9) };
}

/*
 * Block the signals that would end the program, and SIGCHLD, so that the caller can wait
 * for them. @blocked gets that set, and @before gets the mask to restore.
 */
void block_signals(sigset_t *blocked, sigset_t *before)
{
	sigemptyset(blocked);
	sigaddset(blocked, SIGINT);
	sigaddset(blocked, SIGTERM);
	sigaddset(blocked, SIGHUP);
	sigaddset(blocked, SIGQUIT);
	sigaddset(blocked, SIGCHLD);
	sigprocmask(SIG_BLOCK, blocked, before);
}

/*
 * Wait for @seconds, or until a signal asks to stop, with a progress line if stderr is a
 * terminal. The time is divided into @parts equal parts, and @between is called after each
 * one but the last.
 */
void wait_in_parts(double seconds, int parts, void (*between)(void))
{
	double end = now() + seconds, part = seconds / parts, left, shown = -1;
	bool terminal = isatty(STDERR_FILENO);
	sigset_t blocked, before;

	block_signals(&blocked, &before);
	if (!terminal)
		note("watching for %g s", seconds);
	while ((left = end - now()) > 0) {
		double to_next = left - (parts - 1) * part;
		struct timespec step = timespec_of(fmin(to_next, 0.5));
		int signal;

		if (to_next <= 0 && parts-- > 1)
			between();
		if (terminal && round(seconds - left) > shown) {
			shown = round(seconds - left);
			fprintf(stderr, "\rwatching: %.0f of %g s; Ctrl-C reports now\033[K", shown,
				seconds);
		}
		signal = sigtimedwait(&blocked, NULL, &step);
		if (signal > 0 && signal != SIGCHLD)
			break;
	}
	if (terminal)
		fputs("\r\033[K", stderr);
	sigprocmask(SIG_SETMASK, &before, NULL);
}
