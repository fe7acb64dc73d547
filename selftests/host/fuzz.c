// SPDX-License-Identifier: GPL-2.0-only
/*
 * The libFuzzer target that fuzz_test.py builds. It feeds every parser in tools/ and the
 * module's reader of BTF, and runs every report on what the parsers accept.
 *
 * The first byte of the input picks the parser. Most mutations of JSON only break its
 * syntax, so a snapshot can also be given as its bare sections, each ended by a NUL.
 */
#include <setjmp.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "history/query.h"
#include "model/holdings.h"
#include "output/directories.h"
#include "output/elide.h"
#include "output/fit.h"
#include "output/holders.h"
#include "output/html.h"
#include "output/idle.h"
#include "output/log.h"
#include "output/metrics.h"
#include "output/overview.h"
#include "output/procs.h"
#include "output/replay.h"
#include "output/size.h"
#include "output/top.h"
#include "shared/btf.h"
#include "system/cgroup.h"
#include "system/mounts.h"
#include "system/processes.h"
#include "system/residency.h"
#include "util/alloc.h"
#include "util/error.h"
#include "util/moment.h"
#include "util/parse.h"
#include "util/text.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* 2026-03-01 00:00 UTC. A run must not depend on the clock. */
#define NOW_MS	1772323200000LL

static jmp_buf refused;

/* Bad input makes the parsers call die(). As before_dying, this jumps back before it can exit. */
static void go_on(void)
{
	longjmp(refused, 1);
}

static void report_on(const struct snapshot *snapshot)
{
	struct show_params params = {};
	struct model model;

	if (model_build(&model, snapshot)) {
		const struct group *last = &model.groups[model.nr_groups - 1];

		names_try(&model.names, "app");
		present(&model, last, &params, show_size);
		present(&model, model.groups, &params, show_top);
		present(&model, model.groups, &params, show_overview);
		present(&model, model.groups, &params, show_procs);
		present(&model, model.groups, &params, show_directories);
		if (model.census)
			present(&model, model.groups, &params, show_holders);
		if (model.aged)
			present(&model, model.groups, &params, show_idle);
		if (has_activity(&model))
			present(&model, model.groups, &params, show_log);
		write_metrics(stdout, &model, model.groups, 50);
		params.json = true;
		present(&model, model.groups, &params, show_overview);
		write_html(stdout, &model, model.groups);
	}
	model_free(&model);
}

static void as_json(const char *text)
{
	struct snapshot snapshot;

	if (!snapshot_parse(&snapshot, text))
		report_on(&snapshot);
	snapshot_free(&snapshot);
}

static void as_sections(char *text, const char *end)
{
	char *sections[2 * NR_SECTIONS];
	struct snapshot snapshot = {};
	int nr = 0;

	for (; text < end && nr < 2 * NR_SECTIONS; text += strlen(text) + 1)
		sections[nr++] = text;
	if (nr < NR_SECTIONS)
		return;
	memcpy(snapshot.end.text, sections, sizeof(snapshot.end.text));
	if (nr == 2 * NR_SECTIONS)
		memcpy(snapshot.start.text, sections + NR_SECTIONS, sizeof(snapshot.start.text));
	report_on(&snapshot);
}

/* The text of a sample, which is also what a snapshot of the history has. */
static void as_activity(char *text)
{
	char system[] = "key value\nhost box\nkernel 6.12\ntime 1\n";

	report_on(&(struct snapshot) { .end = { .text[SECTION_SYSTEM] = system, .activity = text } });
}

/* The text is the table of a replay, in a window that is otherwise sound. */
static void as_replayed(char *text)
{
	struct show_params params = { .budget = 0.01 };
	struct snapshot snapshot;
	struct model model;

	snapshot_load(&snapshot, getenv("WSTRACK_FUZZ_SNAPSHOT"));
	free(snapshot.end.replayed);
	snapshot.end.replayed = xcopy(text);
	if (model_build(&model, &snapshot)) {
		present(&model, model.groups, &params, show_size);
		params.json = true;
		present(&model, model.groups, &params, show_overview);
	}
	model_free(&model);
	snapshot_free(&snapshot);
}

static void as_history(const char *data, size_t size)
{
	char path[] = "/tmp/wstrack-fuzz-XXXXXX", *error, *journal;
	struct window_params params = { .db = path };
	struct snapshot snapshot;
	int fd = mkstemp(path);

	if (fd < 0 || write(fd, data, size) != (ssize_t)size || close(fd))
		abort();
	error = history_read(&snapshot, &params, NOW_MS);
	journal = xprintf("%s-journal", path);
	unlink(journal);
	unlink(path);
	if (!error)
		report_on(&snapshot);
	snapshot_free(&snapshot);
	free(journal);
	free(error);
}

/* The values of --since and --until, with a NUL between them. */
static void as_times(const char *since, const char *end)
{
	const char *until = since + strlen(since) + 1;
	int64_t since_ms, until_ms;

	before_dying = go_on;
	if (!setjmp(refused))
		parse_window(since, until < end ? until : NULL, NOW_MS, &since_ms, &until_ms);
	if (!setjmp(refused))
		parse_length("time", since);
	before_dying = NULL;
}

static void as_mounts(const char *text)
{
	struct mounts *mounts = mounts_parse(xprintf("%s", text));
	struct file_location file = locate_file(mounts, "8:1", "/upper/file");
	struct volumes volumes = {};

	volumes_from_mounts(&volumes, mounts, mounts);
	free(path_inside(&volumes, file.backing));
	volumes_free(&volumes);
	free(file.path);
	free(file.backing);
	mounts_free(mounts);
}

/* The text stands for each of the kernel's files of statistics at once. */
static void as_statistics(char *text)
{
	struct statistics own =
		statistics_of_machine(&(struct machine_files) { text, text, text, text }, 4096);
	int64_t held[NR_HOLDINGS];
	struct process process;

	for (int v1 = 0; v1 < 2; v1++) {
		struct statistics child = statistics_of_cgroup(text, 1 << 30, v1, v1);

		partition(held, &child);
		statistics_subtract(&own, &child);
	}
	partition(held, &own);
	if (process_parse(&process, text))
		process_free(&process);
	free(leases_parse(text).inodes);
}

/* The text stands for each file of a runtime, for the name of each, and for a cgroup's path. */
static void as_runtime(char *text)
{
	struct directory_of_names directory = {};
	struct naming naming = {};
	struct cgroup_role role;

	parse_oci_config(&naming, text);
	parse_docker_config(&naming, text);
	parse_podman_list(&directory, text);
	parse_container_log(&directory, text);
	parse_pod_logs(&directory, text);
	directory_sort(&directory);
	directory_find(&directory, text);
	free(parse_docker_root(text));
	free(parse_podman_root(text));
	cgroup_role(&role, text);
	free(unit_unescaped(text));
	free(cgroup_from_namespace("/a/b", text));
	free(path_inside(&(struct volumes) {}, text));
	naming_free(&naming);
	directory_free(&directory);
}

/* Each line is a name in a list. */
static void as_list(char *text)
{
	struct strings names = {}, shown = {};

	for (char *line; names.nr < 20 && (line = strsep(&text, "\n"));)
		strings_add(&names, printable(line));
	for (size_t i = 0; i < names.nr; i++)
		elide(&shown, &names, i, MIN_NAME_COLUMNS + i / 4);
	strings_free(&shown);
	strings_free(&names);
}

static void as_words(char *text)
{
	before_dying = go_on;
	free(printable(text));
	free(valid_utf8(text));
	free(shell_word(text));
	if (!setjmp(refused))
		parse_size("size", text);
	if (!setjmp(refused))
		parse_seconds("time", text);
	if (!setjmp(refused))
		parse_share("share", text);
	if (!setjmp(refused))
		parse_number("count", text, 1, 1000);
	before_dying = NULL;
	if (*text && !strstr(text, ".."))
		free(cgroup_name(text));
	unescape(text);
}

/* The limits are small, so that even a short input makes reclaim run. */
static void as_replay(char *data, size_t size, const char *format)
{
	static struct replay replay;
	struct stream *stream = stream_from(fmemopen(data, size, "r"), "input");
	struct replay_params params = {
		.format = format, .at = (double []) { 4096, 1 << 18 }, .nr_at = 2,
		.has_swappiness = size % 2, .swappiness = (long)(size % 201),
		.has_readahead = size % 3 == 1 && (!format || *format != 'o'), .readahead = 1 << 16,
	};

	memset(&replay, 0, sizeof(replay));
	before_dying = go_on;
	if (!setjmp(refused)) {
		replay_prepare(&replay, stream, &params);
		replay_run(&replay, stream, &params);
		print_replay(&replay);
		write_replay_json(stdout, &replay);
		write_replay_html(stdout, &replay);
	}
	before_dying = NULL;
	replay_free(&replay);
	stream_close(stream);
}

/* An object is replayed page by page, so sizes are kept below 64K, or each run would take long. */
static void as_objects(char *data, size_t size)
{
	for (size_t at = 14; at + 2 <= size; at += 24)
		memset(data + at, 0, 2);
	as_replay(data, size, "oracleGeneral");
}

/* The texts of the views of wstrack fit, each ended by a NUL. The law gets them as they grow. */
static void as_fit_views(char *text, const char *end)
{
	struct fit_params params = { .budget = 0.01, .max = 1 << 20, .swap_rate = 1 << 20 };
	struct fit_sample sample = { .usage = 1e9, .unprotected = 1e9, .swap_room = 1e9 };
	struct fit_state state = {};
	struct fit_summary summary;

	while (text < end && state.samples < 8) {
		struct fit_decision decision;
		char *views[NR_FIT_VIEWS], *error;

		for (int i = 0; i < NR_FIT_VIEWS; i++) {
			views[i] = text;
			text += text < end ? strlen(text) + 1 : 0;
		}
		error = fit_sample_parse(&sample, "/a", views);
		free(error);
		if (error)
			return;
		sample.time += 30;
		decision = fit_decide(&state, &params, &sample);
		show_fit_decision("/a", &params, &decision, state.samples % 2);
	}
	summary = fit_sum_up(&state, &params);
	show_fit_summary("/a", &params, &summary, state.samples % 2);
}

/* The copy is aligned, and has no byte to spare, so that ASan sees any read beyond it. */
static void as_btf(const char *data, size_t size)
{
	char *copy = memcpy(xcalloc(size, 1), data, size), text[WST_BTF_TEXT];
	__u32 *offsets = NULL;
	struct wst_btf btf;

	if (wst_btf_open(&btf, copy, size))
		offsets = xcalloc(wst_btf_index_size(&btf), sizeof(*offsets));
	if (offsets && wst_btf_index(&btf, offsets)) {
		for (__u32 id = 0; id <= btf.nr; id++) {
			if (!wst_btf_function(&btf, id))
				continue;
			wst_btf_arguments(&btf, id, text);
			wst_btf_begins_with(text, "folio *, u64 index");
			wst_btf_begins_with(text, wst_btf_function(&btf, id));
		}
	}
	free(offsets);
	free(copy);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	char *text = memcpy(xcalloc(size + 2, 1), data, size);

	if (*text == 'j')
		as_json(text + 1);
	else if (*text == 's')
		as_sections(text + 1, text + size);
	else if (size > 1 && strchr("rla", *text ?: '?'))
		as_replay(text + 1, size - 1, *text == 'r' ? NULL : *text == 'l' ? "lines" : "arc");
	else if (size > 1 && *text == 'o')
		as_objects(text + 1, size - 1);
	else if (*text == 'p')
		as_replayed(text + 1);
	else if (*text == 'f')
		as_fit_views(text + 1, text + size);
	else if (*text == 'b')
		as_btf(text + 1, size - 1);
	else if (*text == 'c')
		as_activity(text + 1);
	else if (*text == 'h')
		as_history(text + 1, size - 1);
	else if (*text == 't')
		as_times(text + 1, text + size);
	else if (*text == 'k')
		as_statistics(text + 1);
	else if (*text == 'n')
		as_runtime(text + 1);
	else if (*text == 'e')
		as_list(text + 1);
	else if (*text == 'm')
		as_mounts(text + 1);
	else
		as_words(text + 1);
	free(text);
	return 0;
}
