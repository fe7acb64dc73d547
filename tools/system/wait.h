/* SPDX-License-Identifier: GPL-2.0-only */
/* The clock, and waiting for a window of time to pass. */
#ifndef WST_SYSTEM_WAIT_H
#define WST_SYSTEM_WAIT_H

#include <signal.h>
#include <stddef.h>
#include <time.h>

double now(void);
double idle_seconds(void);
struct timespec timespec_of(double seconds);
void block_signals(sigset_t *blocked, sigset_t *before);
void wait_in_parts(double seconds, int parts, void (*between)(void));

static inline void wait_seconds(double seconds)
{
	wait_in_parts(seconds, 1, NULL);
}

#endif /* WST_SYSTEM_WAIT_H */
