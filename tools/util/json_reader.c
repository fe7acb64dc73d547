// SPDX-License-Identifier: GPL-2.0-only
/* The syntax of JSON. json_reader.h says how to use it. */
#include <stdlib.h>
#include <string.h>

#include "util/alloc.h"
#include "util/json_reader.h"

#define DIGITS		"0123456789"
#define BLANKS		" \t\r\n"

static bool fail(struct json_reader *reader, enum json_error error)
{
	reader->error = reader->error ?: error;
	reader->at = "";
	return false;
}

static void advance(struct json_reader *reader, size_t bytes)
{
	reader->at += bytes;
	if ((unsigned char)*reader->at <= ' ')
		reader->at += strspn(reader->at, BLANKS);
}

/* Step over @word if it comes next, and return whether it did. */
static bool take(struct json_reader *reader, const char *word)
{
	advance(reader, 0);
	if (*reader->at != *word || strncmp(reader->at, word, strlen(word)))
		return false;
	advance(reader, strlen(word));
	return true;
}

static bool enter(struct json_reader *reader, const char *bracket)
{
	if (!take(reader, bracket))
		return false;
	reader->first = true;
	return ++reader->depth <= MAX_JSON_DEPTH || fail(reader, JSON_TOO_DEEP);
}

/* Move to the next member of an object or array. At the closing @bracket, leave it instead. */
static bool has_more(struct json_reader *reader, const char *bracket)
{
	bool first = reader->first;

	reader->first = false;
	if (take(reader, bracket)) {
		reader->depth--;
		return false;
	}
	return first || take(reader, ",") || fail(reader, JSON_BAD_SYNTAX);
}

/* Return the number in the escape \uXXXX at @at, or -1 if something else is there. */
static long code_unit(const char *at)
{
	char digits[5] = {};

	if (strncmp(at, "\\u", 2))
		return -1;
	memcpy(digits, at + 2, strnlen(at + 2, 4));
	return strspn(digits, DIGITS "abcdefABCDEF") == 4 ? strtol(digits, NULL, 16) : -1;
}

/* Write @code as UTF-8, and return the address after it. */
static char *put_character(char *to, long code)
{
	static const unsigned char marks[] = { 0, 0xc0, 0xe0, 0xf0 };
	int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);

	*to++ = (char)(marks[more] | code >> 6 * more);
	while (more--)
		*to++ = (char)(0x80 | (code >> 6 * more & 0x3f));
	return to;
}

/* Step over the escape at *@at, and return its character. At a bad one, stay and return -1. */
static long take_escape(const char **at)
{
	static const char letters[] = "\"\\/bfnrt", meanings[] = "\"\\/\b\f\n\r\t";
	const char *letter = memchr(letters, (*at)[1], sizeof(letters) - 1);
	long code = code_unit(*at), low;

	if (code < 0) {
		*at += letter ? 2 : 0;
		return letter ? meanings[letter - letters] : -1;
	}
	*at += 6;
	if (code < 0xd800 || code >= 0xe000)
		return code;
	/* A character beyond U+FFFF is a pair of surrogates. Half a pair becomes U+FFFD. */
	low = code_unit(*at);
	if (code >= 0xdc00 || low < 0xdc00 || low >= 0xe000)
		return 0xfffd;
	*at += 6;
	return 0x10000 + ((code - 0xd800) << 10) + (low - 0xdc00);
}

/* Return the closing quote of the string that comes next, or NULL after an error. */
static const char *string_end(struct json_reader *reader)
{
	const char *at = reader->at;

	if (*at++ == '"') {
		do
			at += strcspn(at, "\"\\");
		while (*at == '\\' && take_escape(&at) >= 0);
		if (*at == '"')
			return at;
	}
	fail(reader, JSON_BAD_SYNTAX);
	return NULL;
}

static void skip_string(struct json_reader *reader)
{
	const char *end = string_end(reader);

	if (end)
		advance(reader, end + 1 - reader->at);
}

/* Take the string that comes next, and return a copy without escapes, or NULL after an error. */
static char *take_string(struct json_reader *reader)
{
	const char *end = string_end(reader), *at = reader->at;
	char *text, *to;

	if (!end)
		return NULL;
	/* No escape is shorter than what it stands for. */
	text = xcalloc(end - at++, 1);
	for (to = text; at < end;) {
		if (*at == '\\')
			to = put_character(to, take_escape(&at));
		else
			*to++ = *at++;
	}
	advance(reader, end + 1 - reader->at);
	return text;
}

static void skip_number(struct json_reader *reader)
{
	size_t length = strspn(reader->at, DIGITS "+-.eE");
	char *end;

	strtod(reader->at, &end);
	if (length && end == reader->at + length)
		advance(reader, length);
	else
		fail(reader, JSON_BAD_SYNTAX);
}

static void take_colon(struct json_reader *reader)
{
	if (!take(reader, ":"))
		fail(reader, JSON_BAD_SYNTAX);
}

/* This allocates nothing, since most of a container's configuration is skipped. */
void skip_json_value(struct json_reader *reader)
{
	advance(reader, 0);
	if (*reader->at == '"') {
		skip_string(reader);
	} else if (enter(reader, "{")) {
		while (has_more(reader, "}")) {
			skip_string(reader);
			take_colon(reader);
			skip_json_value(reader);
		}
	} else if (enter(reader, "[")) {
		while (has_more(reader, "]"))
			skip_json_value(reader);
	} else if (!take(reader, "true") && !take(reader, "false") && !take(reader, "null")) {
		skip_number(reader);
	}
}

/* Return whether an array comes next. If so, take a value while has_json_element() says so. */
bool read_json_array(struct json_reader *reader)
{
	if (enter(reader, "["))
		return true;
	skip_json_value(reader);
	return false;
}

bool has_json_element(struct json_reader *reader)
{
	return has_more(reader, "]");
}

/* Return whether an object comes next. If so, call next_json_key() until it returns NULL. */
bool read_json_object(struct json_reader *reader)
{
	if (enter(reader, "{"))
		return true;
	skip_json_value(reader);
	return false;
}

/* Return the object's next key, or NULL at its end. The caller frees it, and takes its value. */
char *next_json_key(struct json_reader *reader)
{
	char *key = has_more(reader, "}") ? take_string(reader) : NULL;

	if (key)
		take_colon(reader);
	return key;
}

/* Return the string that comes next, which the caller frees, or NULL for any other value. */
char *read_json_text(struct json_reader *reader)
{
	advance(reader, 0);
	if (*reader->at == '"')
		return take_string(reader);
	skip_json_value(reader);
	return NULL;
}

/* Return the whole number that comes next, or 0 for any other value. */
int64_t read_json_integer(struct json_reader *reader)
{
	char *end;
	int64_t number = strtoll(reader->at, &end, 10);

	skip_json_value(reader);
	return reader->at == end + strspn(end, BLANKS) ? number : 0;
}
