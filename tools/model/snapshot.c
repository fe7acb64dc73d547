// SPDX-License-Identifier: GPL-2.0-only
/*
 * Load and save snapshot files: JSON that holds each section of each reading as one string.
 * Documentation/commands.rst describes the format.
 */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "model/snapshot.h"
#include "util/alloc.h"
#include "util/atomic_file.h"
#include "util/error.h"
#include "util/file.h"
#include "util/json.h"
#include "util/json_reader.h"
#include "util/text.h"
#include "util/text_stream.h"

#define MAGIC		"wstrack-snapshot"
/* A file has the lowest version that can hold it, so that an older wstrack reads all it can. */
#define VERSION		1
#define HISTORY_VERSION	2
#define NOT_OURS	"is not a wstrack snapshot; make one with wstrack snapshot -o FILE"

const char *const section_names[NR_SECTIONS] = {
	"health", "lruvecs", "distance", "causes", "files", "refault_time", "lru_gen", "balance",
	"idle", "system", "cgroups", "paths",
};

/* Return the text of a system section, which the caller frees. @time is Unix time. */
char *system_section(const char *host, const char *kernel, int64_t time)
{
	size_t size;
	char *text;
	FILE *to = text_stream_open(&text, &size);

	fputs("key value\nhost ", to);
	write_field(to, host);
	fputs("\nkernel ", to);
	write_field(to, kernel);
	fprintf(to, "\ntime %lld\n", (long long)time);
	text_stream_close(to);
	return text;
}

/* Make @snapshot a window of the history, with a copy of @activity. */
void snapshot_of_activity(struct snapshot *snapshot, const struct activity *activity,
			  const char *host, const char *kernel)
{
	*snapshot = (struct snapshot) {};
	snapshot->end.text[SECTION_SYSTEM] = system_section(host, kernel, activity->end_ms / 1000);
	snapshot->end.activity = activity_text(activity);
}

/* The cgroups that the module followed at @reading. The balance view has a line for each lruvec. */
struct strings reading_cgroups(const struct reading *reading)
{
	char *text = xcopy(reading->text[SECTION_BALANCE]);
	struct strings cgroups = {};
	struct table table;

	for (table_open(&table, text); table_next(&table);)
		if (*table_text(&table, "cgroup") == '/')
			strings_add(&cgroups, xcopy(table_text(&table, "cgroup")));
	free(text);
	return cgroups;
}

void reading_copy(struct reading *to, const struct reading *from)
{
	for (int i = 0; i < NR_SECTIONS; i++)
		to->text[i] = from->text[i] ? xprintf("%s", from->text[i]) : NULL;
	to->activity = from->activity ? xprintf("%s", from->activity) : NULL;
	to->replayed = from->replayed ? xprintf("%s", from->replayed) : NULL;
}

void reading_free(struct reading *reading)
{
	free(reading->activity);
	free(reading->replayed);
	for (int i = 0; i < NR_SECTIONS; i++)
		free(reading->text[i]);
	*reading = (struct reading) {};
}

void snapshot_free(struct snapshot *snapshot)
{
	reading_free(&snapshot->start);
	reading_free(&snapshot->end);
}

/* Fill @reading from the value that comes next. Returns false if that is no object. */
static bool parse_reading(struct reading *reading, struct json_reader *reader)
{
	reading_free(reading);
	if (!read_json_object(reader))
		return false;
	for (char *key; (key = next_json_key(reader)); free(key)) {
		char **text = !strcmp(key, "activity") ? &reading->activity :
			      !strcmp(key, "replayed") ? &reading->replayed : NULL;

		for (int i = 0; i < NR_SECTIONS; i++)
			if (!strcmp(key, section_names[i]))
				text = &reading->text[i];
		if (!text) {
			skip_json_value(reader);
			continue;
		}
		free(*text);
		*text = read_json_text(reader);
	}
	/* The idle section is optional, and defaults to empty. */
	if (!reading->text[SECTION_IDLE])
		reading->text[SECTION_IDLE] = xprintf("cgroup\n");
	return true;
}

static bool is_whole(const struct reading *reading)
{
	for (int i = 0; i < NR_SECTIONS; i++)
		if (!reading->text[i])
			return false;
	return true;
}

/* Whether @snapshot has all that a file of @version must have. */
static bool is_complete(const struct snapshot *snapshot, int64_t version, bool has_start)
{
	if (version == HISTORY_VERSION && is_history(snapshot))
		return !has_start && snapshot->end.activity && snapshot->end.text[SECTION_SYSTEM];
	return (!has_start || is_whole(&snapshot->start)) && is_whole(&snapshot->end);
}

static bool parse_magic(struct json_reader *reader)
{
	char *text = read_json_text(reader);
	bool ours = text && !strcmp(text, MAGIC);

	free(text);
	return ours;
}

static const char *parse_top(struct snapshot *snapshot, struct json_reader *reader)
{
	bool ours = false, has_start = false;
	int64_t version = 0;

	if (!read_json_object(reader))
		return NOT_OURS;
	for (char *key; (key = next_json_key(reader)); free(key)) {
		if (!strcmp(key, "format"))
			ours = parse_magic(reader);
		else if (!strcmp(key, "version"))
			version = read_json_integer(reader);
		else if (!strcmp(key, "start"))
			has_start = parse_reading(&snapshot->start, reader);
		else if (!strcmp(key, "end"))
			parse_reading(&snapshot->end, reader);
		else
			skip_json_value(reader);
	}
	if (!ours || version < 1)
		return NOT_OURS;
	if (version > HISTORY_VERSION)
		return "was made by a later wstrack; read it with that one";
	if (!is_complete(snapshot, version, has_start))
		return "lacks a section; copy it again, or take a new one";
	return NULL;
}

/*
 * Parse the JSON in @text. Returns NULL on success, or else what is wrong, worded to follow
 * the file's name. The caller calls snapshot_free() in either case.
 */
const char *snapshot_parse(struct snapshot *snapshot, const char *text)
{
	struct json_reader reader = { .at = text };
	const char *error;

	*snapshot = (struct snapshot) {};
	if (!strncmp(text, "\xff\xfe", 2) || !strncmp(text, "\xfe\xff", 2))
		return "was saved as UTF-16; convert it with iconv -f UTF-16 -t UTF-8";
	if (!strcmp(text, "SQLite format 3"))
		return "is not a wstrack snapshot; a history is read with --db";
	/* An editor may have left a byte-order mark. */
	if (!strncmp(text, "\xef\xbb\xbf", 3))
		reader.at += 3;
	error = parse_top(snapshot, &reader);
	if (reader.error == JSON_TOO_DEEP)
		return "nests more than 8 deep, as no snapshot does";
	if (reader.error && (!*text || strstr(text, MAGIC)))
		return "is cut short or damaged; copy it again, or take a new one";
	if (reader.error)
		return NOT_OURS;
	return *reader.at ? "has something after its end; keep one snapshot to a file" : error;
}

/* Load the file @path, or standard input for "-". Any error ends the program. */
void snapshot_load(struct snapshot *snapshot, const char *path)
{
	char *text = read_file(strcmp(path, "-") ? path : "/dev/stdin");
	const char *error;

	if (!text)
		die("cannot read %s: %s", path,
		    errno == EFBIG ? "no snapshot is over 256 MiB" : strerror(errno));
	error = snapshot_parse(snapshot, text);
	if (error)
		die("%s %s", path, error);
	free(text);
}

static void put_reading(struct json_object *top, const char *key, const struct reading *reading)
{
	struct json_object *object = put_object(top, key);

	for (int i = 0; i < NR_SECTIONS; i++)
		if (reading->text[i])
			put_text(object, section_names[i], reading->text[i]);
	if (reading->activity)
		put_text(object, "activity", reading->activity);
	if (reading->replayed)
		put_text(object, "replayed", reading->replayed);
}

/* Replace the file @path atomically, or write to standard output for NULL or "-". */
void snapshot_save(const struct snapshot *snapshot, const char *path)
{
	struct json_object *top = json_object_new_object();
	struct atomic_file output;

	put_text(top, "format", MAGIC);
	put_int(top, "version", is_history(snapshot) ? HISTORY_VERSION : VERSION);
	if (snapshot->start.text[0])
		put_reading(top, "start", &snapshot->start);
	put_reading(top, "end", &snapshot->end);
	write_json(atomic_file_open(&output, path), top);
	atomic_file_close(&output);
}
