/* SPDX-License-Identifier: GPL-2.0-only */
/* Record the history until a signal ends that. */
#ifndef WST_HISTORY_WATCH_H
#define WST_HISTORY_WATCH_H

/**
 * struct watch_params - how to record; a member that was not given is zero
 * @every: the seconds between two readings
 * @keep: how many seconds of samples to keep
 * @max_bytes: the size that the file may reach
 */
struct watch_params {
	double every;
	double keep;
	double max_bytes;
};

void watch(const char *path, const struct watch_params *params);

#endif /* WST_HISTORY_WATCH_H */
