/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Shorthand for building JSON with json-c. put_*() adds a key to an object, and append_*()
 * adds an element to an array. Running out of memory ends the program.
 */
#ifndef WST_UTIL_JSON_H
#define WST_UTIL_JSON_H

#include <json-c/json.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

void put_int(struct json_object *object, const char *key, int64_t value);
void put_int_if(struct json_object *object, const char *key, int64_t value, bool known);
void put_int_or_null(struct json_object *object, const char *key, int64_t value);
void put_real(struct json_object *object, const char *key, double value);
void put_bool(struct json_object *object, const char *key, bool value);
void put_text(struct json_object *object, const char *key, const char *value);
struct json_object *put_object(struct json_object *object, const char *key);
struct json_object *put_array(struct json_object *object, const char *key);
struct json_object *append_object(struct json_object *array);
void append_text(struct json_object *array, const char *value);
void write_json(FILE *to, struct json_object *object);
void write_json_line(FILE *to, struct json_object *object);

#endif /* WST_UTIL_JSON_H */
