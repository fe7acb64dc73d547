/* SPDX-License-Identifier: GPL-2.0-only */
/* The module's workingset counters beside the kernel's own, over one window. */
#ifndef WST_MODEL_COMPARE_H
#define WST_MODEL_COMPARE_H

#include <stdbool.h>
#include <stdint.h>

/* Refaults, activations and restores, first of file pages and then of anon pages. */
#define COMPARED_PER_TYPE	3
#define NR_COMPARED		6
#define NR_DIFFERENCE_CAUSES	5

/* The last cause is that our count is an estimate. */
#define CAUSE_SAMPLED		(NR_DIFFERENCE_CAUSES - 1)

/* A known reason for the counts to differ. @key is its column in the view, and its JSON key. */
struct difference_cause {
	const char *key;
	const char *label;
};

extern const char *const compared_counters[NR_COMPARED];
extern const struct difference_cause difference_causes[NR_DIFFERENCE_CAUSES];

/**
 * struct compared_count - one counter on both sides, in pages
 * @ours: the module's count
 * @kernel: the kernel's count, or a negative number if the kernel does not show it
 * @cause: the part of the difference that the module puts down to each of difference_causes[]
 * @margin: how far @kernel may be off, because the two sides are not read at one instant
 * @mirrored: @ours is a copy of a count of the kernel's, so their agreement shows nothing
 */
struct compared_count {
	int64_t ours;
	int64_t kernel;
	int64_t cause[NR_DIFFERENCE_CAUSES];
	int64_t margin;
	bool mirrored;
};

/**
 * struct comparison - all compared counters at one moment, or their change over a window
 * @time: the moment, or the length of the window, in seconds
 * @missed: events that the module missed
 * @outages: how often the hooks have been switched off since load
 * @live: nonzero if the hooks were on throughout
 * @rule_known: nonzero if the module knows how this kernel release counts refaults
 * @sample: the module follows one page in this many; 0 if it is too old to say
 * @count: in the order of compared_counters[]
 */
struct comparison {
	double time;
	int64_t missed;
	int64_t outages;
	int64_t live;
	int64_t rule_known;
	int64_t sample;
	struct compared_count count[NR_COMPARED];
};

/**
 * struct compare_params - what to compare, and for how long
 * @cgroup: its name, which is "/" for the whole machine
 * @command: if not NULL, the window lasts while this command runs in @cgroup
 * @seconds: the length of the window if there is no command
 * @stdout_to_stderr: send the command's output to stderr
 */
struct compare_params {
	const char *cgroup;
	char **command;
	double seconds;
	bool stdout_to_stderr;
};

bool measure_comparison(const struct compare_params *params, struct comparison *result,
			int *status);
const char *kernel_stat_file(const char *cgroup);
bool is_estimate(const struct comparison *comparison);
int64_t unexplained(const struct compared_count *count);

#endif /* WST_MODEL_COMPARE_H */
