// SPDX-License-Identifier: GPL-2.0-only
/* Escape and unescape names, and format sizes and times for people. */
#include <locale.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <wchar.h>

#include "util/alloc.h"
#include "util/text.h"

static bool is_octal(char c)
{
	return c >= '0' && c <= '7';
}

/* Undo the \ooo escapes of the views and of /proc/self/mountinfo, in place. */
void unescape(char *field)
{
	char *to = field;

	while (*field) {
		if (field[0] == '\\' && field[1] >= '0' && field[1] <= '3' && is_octal(field[2]) &&
		    is_octal(field[3])) {
			*to++ = (char)((field[1] & 3) << 6 | (field[2] & 7) << 3 | (field[3] & 7));
			field += 4;
		} else {
			*to++ = *field++;
		}
	}
	*to = '\0';
}

/* Store the UTF-8 character at @s in @code, and return its length, or 0 if it is malformed. */
static int decode(const unsigned char *s, uint32_t *code)
{
	static const uint32_t least[] = { 0, 0, 0x80, 0x800, 0x10000 };
	int length = s[0] < 0x80 ? 1 : s[0] < 0xc0 ? 0 : s[0] < 0xe0 ? 2 : s[0] < 0xf0 ? 3 : 4;

	*code = length == 1 ? s[0] : s[0] & (0xffU >> length);
	for (int i = 1; i < length; i++) {
		if ((s[i] & 0xc0) != 0x80)
			return 0;
		*code = *code << 6 | (s[i] & 0x3f);
	}
	if (*code < least[length] || *code > 0x10ffff || (*code >= 0xd800 && *code < 0xe000))
		return 0;
	return length;
}

/* Whether @code is a control character, or a mark that breaks a line or changes its direction. */
static bool moves_cursor(uint32_t code)
{
	return code < 0x20 || (code >= 0x7f && code < 0xa0) || code == 0x200e || code == 0x200f ||
	       (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
}

static char *escape(char *text, const char *name, bool controls)
{
	const unsigned char *from = (const unsigned char *)name;
	char *to = text;

	while (*from) {
		uint32_t code;
		int length = decode(from, &code);

		if (!length || (controls && moves_cursor(code))) {
			to += snprintf(to, 5, "\\x%02x", *from++);
		} else {
			to = mempcpy(to, from, length);
			from += length;
		}
	}
	*to = '\0';
	return text;
}

/* As printable(), but into @text, which has ESCAPED_BYTES for each byte of @name and its NUL. */
char *printable_into(char *text, const char *name)
{
	return escape(text, name, true);
}

/*
 * Return a copy for people to read, with \xNN for each byte that is not UTF-8 or that a
 * terminal might act on. The caller frees it.
 */
char *printable(const char *name)
{
	return escape(xcalloc(strlen(name) + 1, ESCAPED_BYTES), name, true);
}

/*
 * Return a copy with \xNN for each byte that is not UTF-8, for a format such as JSON that
 * escapes control characters itself. The caller frees it.
 */
char *valid_utf8(const char *name)
{
	return escape(xcalloc(strlen(name) + 1, ESCAPED_BYTES), name, false);
}

/* The columns that the terminal gives to @code, whatever our locale is. */
static int columns_of(uint32_t code)
{
	static locale_t utf8;
	locale_t before;
	int columns;

	if (code < 0x80)
		return 1;
	utf8 = utf8 ?: newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
	before = uselocale(utf8);
	columns = wcwidth((wchar_t)code);
	uselocale(before);
	return columns < 0 ? 1 : columns;
}

/* Step *@at over one character of a text from printable(), and return its columns. */
int take_character(const char **at)
{
	uint32_t code;

	*at += decode((const unsigned char *)*at, &code) ?: 1;
	return columns_of(code);
}

/* The columns that the first @length bytes of a text from printable() take. */
size_t text_columns(const char *text, size_t length)
{
	size_t columns = 0;

	for (const char *end = text + length; text < end;)
		columns += take_character(&text);
	return columns;
}

/* Write @name as printable() escapes it. */
void write_safely(FILE *to, const char *name)
{
	char *text = printable(name);

	fputs(text, to);
	free(text);
}

/* Write @name as one field of a table, with the \ooo escapes that unescape() undoes. */
void write_field(FILE *to, const char *name)
{
	for (const unsigned char *at = (const unsigned char *)name; *at; at++) {
		if (*at > ' ' && *at < 0x7f && *at != '\\')
			fputc(*at, to);
		else
			fprintf(to, "\\%03o", *at);
	}
}

/*
 * Return the part of @path after @directory, which is empty or starts with a slash, or NULL
 * if @path is not in @directory.
 */
const char *path_below(const char *path, const char *directory)
{
	size_t length = strlen(directory);

	while (length && directory[length - 1] == '/')
		length--;
	if (strncmp(path, directory, length) || (path[length] && path[length] != '/'))
		return NULL;
	return path + length;
}

/* Append @rest, which is empty or starts with a slash, to @directory without doubling the slash. */
char *path_join(const char *directory, const char *rest)
{
	return xprintf("%s%s", directory[1] || !*rest ? directory : "", rest);
}

/* Format a size such as 512K, 1.5G or 96M. If the number is whole, memory.max accepts it. */
struct label size_label(double bytes)
{
	const char *unit = "BKMGTP";
	struct label label;

	for (; bytes >= 1024 && unit[1]; unit++)
		bytes /= 1024;
	/* Below 10G, use M unless the size is a multiple of 0.5G: 1100M is more exact than 1.1G. */
	if (*unit == 'G' && bytes < 10 && fmod(bytes * 2, 1) != 0) {
		bytes *= 1024;
		unit--;
	}
	snprintf(label.text, sizeof(label.text), "%.*f%.*s",
		 bytes < 10 && fabs(bytes - round(bytes)) >= 0.05, bytes, bytes > 0, unit);
	return label;
}

struct label time_label(double seconds)
{
	struct label label;

	if (seconds < 1)
		snprintf(label.text, sizeof(label.text), "%.0f ms", fmax(seconds * 1000, 1));
	else if (seconds < 120)
		snprintf(label.text, sizeof(label.text), "%.*f s", seconds < 10, seconds);
	else if (seconds < 7200)
		snprintf(label.text, sizeof(label.text), "%.0f min", seconds / 60);
	else
		snprintf(label.text, sizeof(label.text), "%.1f h", seconds / 3600);
	return label;
}

/* A moment in the local time zone, such as 2026-03-01 02:45:10, which --since takes as it is. */
struct label date_label(int64_t unix_ms)
{
	time_t seconds = unix_ms / 1000;
	struct label label = { "?" };
	struct tm parts;

	tzset();
	if (localtime_r(&seconds, &parts))
		strftime(label.text, sizeof(label.text), "%Y-%m-%d %H:%M:%S", &parts);
	return label;
}

/* Like date_label(), but without the date if that is the same as at @earlier_ms. */
struct label date_label_after(int64_t unix_ms, int64_t earlier_ms)
{
	struct label label = date_label(unix_ms);
	const char *time_of_day = strchr(label.text, ' ');

	if (time_of_day && !strncmp(label.text, date_label(earlier_ms).text,
				    time_of_day + 1 - label.text))
		memmove(label.text, time_of_day + 1, strlen(time_of_day));
	return label;
}

/* A time for a column of a table. */
struct label wait_label(int64_t microseconds)
{
	return microseconds > 0 ? time_label((double)microseconds / 1e6) : (struct label) { "-" };
}

/*
 * Return @text as one word for a shell, which the caller frees. It is printable ASCII, and expands
 * to nothing but @text.
 */
char *shell_word(const char *text)
{
	static const char plain[] =
		"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/._-:,@+";
	char *word = xcalloc(strlen(text) + 1, ESCAPED_BYTES), *end = word;
	bool octal = false;

	if (*text && !text[strspn(text, plain)])
		return memcpy(word, text, strlen(text) + 1);
	for (const unsigned char *at = (const unsigned char *)text; *at; at++)
		octal |= *at < ' ' || *at > '~' || *at == '\'';
	end = stpcpy(end, octal ? "$'" : "'");
	for (const unsigned char *at = (const unsigned char *)text; *at; at++)
		end += sprintf(end, octal && !strchr(plain, *at) ? "\\%03o" : "%c", *at);
	*end = '\'';
	return word;
}
