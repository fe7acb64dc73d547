// SPDX-License-Identifier: GPL-2.0-only
/* The file and the replay of a test: see recorded.h. */
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "recorded.h"

int input_fd;
char input_path[32];
struct stream *input_stream;
struct recording_writer writer;
struct replay replay;

int input_setup(void **state UNUSED)
{
	input_fd = memfd_create("input", 0);
	snprintf(input_path, sizeof(input_path), "/proc/self/fd/%d", input_fd);
	return input_fd < 0;
}

static void close_input(void)
{
	if (input_stream)
		stream_close(input_stream);
	input_stream = NULL;
	replay_free(&replay);
	memset(&replay, 0, sizeof(replay));
}

int input_teardown(void **state UNUSED)
{
	close_input();
	return close(input_fd);
}

struct stream *open_input(void)
{
	close_input();
	input_stream = stream_open(input_path);
	return input_stream;
}

int emptied(void)
{
	assert_int_equal(ftruncate(input_fd, 0), 0);
	assert_int_equal(lseek(input_fd, 0, SEEK_SET), 0);
	return input_fd;
}

const struct cache *run_replay(const struct replay_params *params)
{
	replay_prepare(&replay, open_input(), params);
	replay_run(&replay, input_stream, params);
	return replay.caches;
}

/* Assert that the replay has one warning, which contains @part, or none for NULL. */
void assert_warning(const char *part)
{
	char *warnings[MAX_REPLAY_WARNINGS];

	assert_int_equal(replay_warnings(&replay, warnings), !!part);
	if (!part)
		return;
	assert_contains(warnings[0], part);
	free(warnings[0]);
}
