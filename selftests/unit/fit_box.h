/* SPDX-License-Identifier: GPL-2.0-only */
/* A simulated cgroup, in which a recording is replayed under the control law of wstrack fit. */
#ifndef WST_FIT_BOX_H
#define WST_FIT_BOX_H

#include "analysis/fit_law.h"
#include "replay/stream.h"

#define MAX_ROUNDS	4096

/**
 * struct fit_box - the machine, and what became of the replay; all else starts zeroed
 * @params: the controller's
 * @wait: the seconds that a refault of each type takes
 * @swap: the bytes that may be in swap; NAN for no swap
 * @floor: memory.min, in bytes
 * @meddle: optional; may change each sample before the law gets it
 * @rounds: how many there were, one for each second of the simulated clock
 * @decisions: that of each round
 * @lost: the seconds that had been lost to refaults before each round
 * @summary: the law's
 */
struct fit_box {
	struct fit_params params;
	double wait[WST_NR_TYPES];
	double swap;
	double floor;
	void (*meddle)(struct fit_sample *sample);
	int rounds;
	struct fit_decision decisions[MAX_ROUNDS];
	double lost[MAX_ROUNDS];
	struct fit_summary summary;
};

void fit_box_replay(struct fit_box *box, struct stream *recording);

#endif /* WST_FIT_BOX_H */
