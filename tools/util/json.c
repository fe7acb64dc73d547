// SPDX-License-Identifier: GPL-2.0-only
/* Build and write JSON that is valid whatever the names and numbers in it are. */
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "util/alloc.h"
#include "util/json.h"
#include "util/text.h"

/* Add @value to @parent and return it. @parent is an object, or an array if @key is NULL. */
static struct json_object *put(struct json_object *parent, const char *key,
			       struct json_object *value)
{
	if (!parent || !value ||
	    (key ? json_object_object_add(parent, key, value) :
	     json_object_array_add(parent, value)))
		out_of_memory();
	return value;
}

/* json-c's null is a NULL pointer, which put() takes for a failed allocation. */
static void put_null(struct json_object *parent, const char *key)
{
	if (!parent ||
	    (key ? json_object_object_add(parent, key, NULL) : json_object_array_add(parent, NULL)))
		out_of_memory();
}

void put_int(struct json_object *object, const char *key, int64_t value)
{
	put(object, key, json_object_new_int64(value));
}

/* Add @value with six significant digits, or null if it is not finite. */
void put_real(struct json_object *object, const char *key, double value)
{
	char digits[32];

	snprintf(digits, sizeof(digits), "%.6g", value);
	if (isfinite(value))
		put(object, key, json_object_new_double_s(value, digits));
	else
		put_null(object, key);
}

void put_bool(struct json_object *object, const char *key, bool value)
{
	put(object, key, json_object_new_boolean(value));
}

/* Add @value with any bytes that are not UTF-8 escaped, or null if @value is NULL. */
void put_text(struct json_object *object, const char *key, const char *value)
{
	char *text = value ? valid_utf8(value) : NULL;

	if (text)
		put(object, key, json_object_new_string(text));
	else
		put_null(object, key);
	free(text);
}

struct json_object *put_object(struct json_object *object, const char *key)
{
	return put(object, key, json_object_new_object());
}

struct json_object *put_array(struct json_object *object, const char *key)
{
	return put(object, key, json_object_new_array());
}

struct json_object *append_object(struct json_object *array)
{
	return put_object(array, NULL);
}

void append_text(struct json_object *array, const char *value)
{
	put_text(array, NULL, value);
}

static void write_as(FILE *to, struct json_object *object, int style)
{
	const char *text;

	/* If its buffer cannot grow, json-c may leave a piece out and go on. Only errno shows it. */
	errno = 0;
	text = json_object_to_json_string_ext(object, style | JSON_C_TO_STRING_NOSLASHESCAPE);
	check_memory();
	if (!object || !text)
		out_of_memory();
	fprintf(to, "%s\n", text);
	json_object_put(object);
}

/* Add @value, or null unless it is @known. */
void put_int_if(struct json_object *object, const char *key, int64_t value, bool known)
{
	if (known)
		put_int(object, key, value);
	else
		put_null(object, key);
}

/* For a value of which 0 stands for none. */
void put_int_or_null(struct json_object *object, const char *key, int64_t value)
{
	put_int_if(object, key, value, value);
}

/* Write @object, and free it. */
void write_json(FILE *to, struct json_object *object)
{
	write_as(to, object, JSON_C_TO_STRING_PRETTY | JSON_C_TO_STRING_SPACED);
}

/* Likewise, but all on one line. */
void write_json_line(FILE *to, struct json_object *object)
{
	write_as(to, object, JSON_C_TO_STRING_PLAIN);
}
