/* SPDX-License-Identifier: GPL-2.0-only */
/* Get a window to report on, from this machine, the history or a snapshot file. */
#ifndef WST_HISTORY_WINDOW_H
#define WST_HISTORY_WINDOW_H

#include "history/db.h"
#include "model/capture.h"
#include "model/window.h"

/**
 * struct window_params - which window to take; a member that was not given is zero
 * @cgroup: the cgroup to report on, or NULL for the root. For a snapshot and the history it may be
 *     a name.
 * @from: a snapshot file to read in place of this machine
 * @seconds: how long to watch; 0 covers the time since the module was loaded
 * @aging_steps: passes of aging to make in the window, after the one that begins it
 * @timeline: also sample points while it passes; then @aging_steps is at most 1
 * @census: whether the last reading of this machine is to have a census
 * @db: the history file, if it is not the usual one
 * @since_ms: the start of a window of the history, in Unix time; 0 for its first sample
 * @until_ms: the end of that; 0 for its last sample
 * @may_be_gap: if the history has no sample from @since_ms to @until_ms, that is no error
 */
struct window_params {
	const char *cgroup;
	const char *from;
	double seconds;
	int aging_steps;
	bool timeline;
	enum census_need census;
	const char *db;
	int64_t since_ms;
	int64_t until_ms;
	bool may_be_gap;
};

static inline bool wants_history(const struct window_params *params)
{
	return params->db || params->since_ms || params->until_ms;
}

static inline const char *history_path(const struct window_params *params)
{
	return params->db ?: DEFAULT_DB;
}

void check_live_window(const struct window_params *params);
void take_window(const struct window_params *params, struct snapshot *snapshot);
const struct group *open_model(struct model *model, const struct window_params *params);

#endif /* WST_HISTORY_WINDOW_H */
