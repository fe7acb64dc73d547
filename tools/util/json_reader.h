/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Read JSON value by value, without building a tree. json-c is not used for this, because
 * when an allocation fails its parser reports bad syntax, drops part of a string, or crashes.
 *
 * Each read_json_*() takes one value, and skips it if it is of another type. Errors are
 * sticky: a caller reads on without checking each value, and tests @error at the end.
 */
#ifndef WST_UTIL_JSON_READER_H
#define WST_UTIL_JSON_READER_H

#include "util/util.h"

/* The most objects and arrays that may be open at once, which bounds the reader's stack. */
#define MAX_JSON_DEPTH	8

enum json_error { JSON_FINE, JSON_BAD_SYNTAX, JSON_TOO_DEEP };

/**
 * struct json_reader - a text that is being read; start with only @at set
 * @at: the next byte; after a value, the first one that is not white space
 * @depth: the objects and arrays that are open
 * @first: the innermost of them has given no member yet
 * @error: the first thing that was wrong; after an error there are no more values
 */
struct json_reader {
	const char *at;
	int depth;
	bool first;
	enum json_error error;
};

bool read_json_object(struct json_reader *reader);
bool read_json_array(struct json_reader *reader);
bool has_json_element(struct json_reader *reader);
char *next_json_key(struct json_reader *reader);
char *read_json_text(struct json_reader *reader);
int64_t read_json_integer(struct json_reader *reader);
void skip_json_value(struct json_reader *reader);

#endif /* WST_UTIL_JSON_READER_H */
