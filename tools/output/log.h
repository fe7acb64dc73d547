/* SPDX-License-Identifier: GPL-2.0-only */
/* The log of a window, for wstrack log, the timelines of the HTML page and the full screen. */
#ifndef WST_OUTPUT_LOG_H
#define WST_OUTPUT_LOG_H

#include "output/report.h"

/**
 * struct log_entry - an episode, an event, a gap or a restart; exactly one of those is set
 * @at_ms: when it happened or began, in Unix time
 * @cgroup: its cgroup; NULL for a gap
 * @episode: points into the model's activity
 * @event: likewise
 * @gap: likewise
 * @restart: likewise; the first period of the new run
 */
struct log_entry {
	int64_t at_ms;
	const char *cgroup;
	const struct stretch *episode;
	const struct event *event;
	const struct gap *gap;
	const struct stretch *restart;
};

/* Entries in order of time. The caller frees @all. */
struct log {
	struct log_entry *all;
	size_t nr;
};

struct log log_of(const struct activity *activity, const char *cgroup, bool descendants);
const char *log_kind(const struct log_entry *entry);
char *log_sentence(const struct model *model, const struct log_entry *entry);
show_fn show_log;

#endif /* WST_OUTPUT_LOG_H */
