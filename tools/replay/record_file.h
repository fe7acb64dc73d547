/* SPDX-License-Identifier: GPL-2.0-only */
/* Make a recording file of a running workload, for wstrack record. */
#ifndef WST_REPLAY_RECORD_FILE_H
#define WST_REPLAY_RECORD_FILE_H

#include "replay/recorder.h"

/**
 * struct record_params - what to record
 * @path: the file to write, or "-" for standard output
 * @cgroup: the cgroup to record; NULL means a fresh one for @command, or else the root
 * @command: if not NULL, the recording lasts while this command runs
 * @seconds: how long to record if there is no command
 * @limit: the fresh cgroup's limit in bytes, or 0 for none
 * @sampling: which pages to record
 */
struct record_params {
	const char *path;
	const char *cgroup;
	char **command;
	double seconds;
	double limit;
	struct sampling sampling;
};

int make_recording(const struct record_params *params);

#endif /* WST_REPLAY_RECORD_FILE_H */
