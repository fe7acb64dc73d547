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

#define MAGIC		"wstrack-snapshot"
#define VERSION		1
/* A snapshot is shallow. The bound keeps the parser's stack small on any other input. */
#define MAX_DEPTH	8

const char *const section_names[NR_SECTIONS] = {
	"health", "lruvecs", "distance", "causes", "files", "refault_time", "lru_gen", "balance",
	"idle", "system", "cgroups", "paths",
};

void reading_free(struct reading *reading)
{
	for (int i = 0; i < NR_SECTIONS; i++)
		free(reading->text[i]);
	*reading = (struct reading) {};
}

void snapshot_free(struct snapshot *snapshot)
{
	reading_free(&snapshot->start);
	reading_free(&snapshot->end);
}

/* Return the value of @key in @object, or NULL if it is absent or of another type. */
static struct json_object *member(struct json_object *object, const char *key, enum json_type type)
{
	struct json_object *value = json_object_object_get(object, key);

	return json_object_is_type(value, type) ? value : NULL;
}

/* Returns false if a section is missing. The idle section is optional, and defaults to empty. */
static bool parse_reading(struct reading *reading, struct json_object *object)
{
	for (int i = 0; i < NR_SECTIONS; i++) {
		struct json_object *text = member(object, section_names[i], json_type_string);

		if (!text && i != SECTION_IDLE)
			return false;
		reading->text[i] = xprintf("%s", text ? json_object_get_string(text) : "cgroup\n");
	}
	return true;
}

static const char *parse_top(struct snapshot *snapshot, struct json_object *top)
{
	struct json_object *magic = member(top, "format", json_type_string);
	struct json_object *start = member(top, "start", json_type_object);
	int version = json_object_get_int(member(top, "version", json_type_int));

	if (!magic || strcmp(json_object_get_string(magic), MAGIC) || version < 1)
		return "is not a wstrack snapshot; make one with wstrack snapshot -o FILE";
	if (version > VERSION)
		return "was made by a later wstrack; read it with that one";
	if ((start && !parse_reading(&snapshot->start, start)) ||
	    !parse_reading(&snapshot->end, member(top, "end", json_type_object)))
		return "lacks a section; copy it again, or take a new one";
	return NULL;
}

/*
 * Parse the JSON in @text. Returns NULL on success, or else what is wrong, worded to follow
 * the file's name. The caller calls snapshot_free() in either case.
 */
const char *snapshot_parse(struct snapshot *snapshot, const char *text)
{
	struct json_tokener *tokener = json_tokener_new_ex(MAX_DEPTH);
	struct json_object *top;
	const char *error;

	*snapshot = (struct snapshot) {};
	if (!tokener)
		die("out of memory");
	/* An editor may have left a byte-order mark. */
	if (!strncmp(text, "\xef\xbb\xbf", 3))
		text += 3;
	top = json_tokener_parse_ex(tokener, text, (int)strlen(text));
	if (!strncmp(text, "\xff\xfe", 2) || !strncmp(text, "\xfe\xff", 2))
		error = "was saved as UTF-16; convert it with iconv -f UTF-16 -t UTF-8";
	else if (json_tokener_get_error(tokener) == json_tokener_error_depth)
		error = "nests more than 8 deep, as no snapshot does";
	else if (!top && (!*text || strstr(text, MAGIC)))
		error = "is cut short or damaged; copy it again, or take a new one";
	else if (top && text[json_tokener_get_parse_end(tokener)])
		error = "has something after its end; keep one snapshot to a file";
	else
		error = parse_top(snapshot, top);
	json_object_put(top);
	json_tokener_free(tokener);
	return error;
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
		put_text(object, section_names[i], reading->text[i]);
}

/* Replace the file @path atomically, or write to standard output for NULL or "-". */
void snapshot_save(const struct snapshot *snapshot, const char *path)
{
	struct json_object *top = json_object_new_object();
	struct atomic_file output;

	put_text(top, "format", MAGIC);
	put_int(top, "version", VERSION);
	if (snapshot->start.text[0])
		put_reading(top, "start", &snapshot->start);
	put_reading(top, "end", &snapshot->end);
	write_json(atomic_file_open(&output, path), top);
	atomic_file_close(&output);
}
