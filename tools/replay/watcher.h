/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Record a cgroup while a window passes, and replay it afterwards. If either cannot be done, the
 * result says why, and the report goes on without it.
 */
#ifndef WST_REPLAY_WATCHER_H
#define WST_REPLAY_WATCHER_H

#include "replay/sweep.h"

struct watcher;

struct watcher *watcher_begin_on(const struct model *model, const struct group *group,
				 bool starts_anew);
struct watcher *watcher_begin(const char *cgroup, bool starts_anew);
void watcher_end(struct watcher *watcher);
char *watcher_replay(struct watcher *watcher, struct limits at);
void watcher_free(struct watcher *watcher);

#endif /* WST_REPLAY_WATCHER_H */
