/* SPDX-License-Identifier: GPL-2.0-only */
/* For tests of replay. Each has one file in memory, which it writes and then replays. */
#ifndef WST_RECORDED_H
#define WST_RECORDED_H

#include "replay/replay.h"
#include "unit.h"

extern int input_fd;
extern char input_path[32];
extern struct stream *input_stream;
extern struct recording_writer writer;
extern struct replay replay;

#define replay_test(function) cmocka_unit_test_setup_teardown(function, input_setup, input_teardown)

/* Arguments set fields of struct recording_setup. */
#define start_recording(...) \
	recording_create(&writer, emptied(), input_path, &(struct recording_setup) { \
		.cgroup = "/a b", .page_size = PAGE, .limit = MB(4), __VA_ARGS__ })

/* Further arguments set fields of struct wst_page_event. */
#define record(what, first, nr, ...) \
	recording_add(&writer, &(struct wst_page_event) { \
		.kind = (what), .index = (first), .pages = (nr), __VA_ARGS__ })

/* Replay the file under plain LRU. Further arguments set fields of struct replay_params. */
#define replay_at(bytes, ...) \
	run_replay(&(struct replay_params) { \
		.at = (double []) { bytes }, .nr_at = 1, .policy = "lru", __VA_ARGS__ })

int input_setup(void **state);
int input_teardown(void **state);
struct stream *open_input(void);
int emptied(void);
const struct cache *run_replay(const struct replay_params *params);
void assert_warning(const char *part);

#endif /* WST_RECORDED_H */
