/* SPDX-License-Identifier: GPL-2.0-only */
/* The recent past that a live wstrack top keeps in memory, to step back through. */
#ifndef WST_OUTPUT_SCREEN_RECENT_H
#define WST_OUTPUT_SCREEN_RECENT_H

#include "output/screen_trend.h"

/* The oldest steps go once there are more than this many, or they take more memory than this. */
#define RECENT_STEPS	3600
#define RECENT_BYTES	(32 << 20)

/**
 * struct step - what happened between two readings
 * @text: all of it, as activity_text() gives it, which is the smallest form
 * @outline: only its times, points and events, which every sparkline needs
 */
struct step {
	char *text;
	struct activity outline;
};

/**
 * struct recent - the steps, numbered from 0 in the order in which they came
 * @steps: a ring, in which step N is at N % RECENT_STEPS
 * @first: the number of the oldest step that is left
 * @end: the number of the next one to come
 * @bytes: about the memory that they take
 * @last: the latest reading
 */
struct recent {
	struct step *steps;
	long first;
	long end;
	size_t bytes;
	struct activity last;
};

void recent_add(struct recent *recent, struct activity *reading);
void recent_strip(const struct recent *recent, long last, int64_t step_ms, struct strip *strip);
void recent_free(struct recent *recent);

static inline struct step *recent_step(const struct recent *recent, long number)
{
	return &recent->steps[number % RECENT_STEPS];
}

#endif /* WST_OUTPUT_SCREEN_RECENT_H */
