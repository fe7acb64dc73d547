// SPDX-License-Identifier: GPL-2.0-only
/*
 * Parse numbers, sizes and times. If the text is not valid, each parse_*() function ends
 * the program with a usage error that names @option.
 */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "util/error.h"
#include "util/parse.h"

#define MAX_SECONDS	(30 * 86400)

/*
 * Find the line "@name VALUE" in @text, and store the number. Returns false, and leaves
 * @value as it is, if there is no such line or @text is NULL.
 */
bool find_value(const char *text, const char *name, int64_t *value)
{
	size_t length = strlen(name);

	while (text) {
		if (!strncmp(text, name, length) && text[length] == ' ') {
			*value = strtoll(text + length, NULL, 10);
			return true;
		}
		text = strchr(text, '\n');
		if (text)
			text++;
	}
	return false;
}

double parse_seconds(const char *option, const char *text)
{
	static const struct {
		const char *name;
		double seconds;
	} units[] = {
		{ "", 1 }, { "ms", 0.001 }, { "s", 1 }, { "m", 60 }, { "min", 60 }, { "h", 3600 },
		{ "d", 86400 },
	};
	char *unit;
	double number = strtod(text, &unit);

	for (size_t i = 0; i < ARRAY_SIZE(units); i++)
		if (!strcmp(unit, units[i].name) && number > 0 &&
		    number * units[i].seconds <= MAX_SECONDS)
			return number * units[i].seconds;
	die_usage("%s '%s' is not a time such as 500ms, 30s or 5m", option, text);
}

/* Return the bytes in a size such as 64M. Every unit is a power of 1024, as for the kernel. */
double parse_size(const char *option, const char *text)
{
	static const char units[] = "kmgt";
	char *rest;
	double bytes = strtod(text, &rest);
	const char *unit;

	rest += strspn(rest, " ");
	unit = *rest ? strchr(units, tolower((unsigned char)*rest)) : NULL;
	if (unit) {
		bytes *= (double)(1LL << 10 * (unit - units + 1));
		rest += 1 + (tolower((unsigned char)rest[1]) == 'i');
	}
	rest += tolower((unsigned char)*rest) == 'b';
	/* strtod() takes hexadecimal too, which nobody means here. */
	if (*rest || strpbrk(text, "xX") || !(bytes >= 1 && bytes < MAX_NUMBER))
		die_usage("%s '%s' is not a size such as 64M, 64MiB or 1.5g", option, text);
	if (bytes < 4096)
		die_usage("%s '%s' is less than a page; give a unit, as in 64M", option, text);
	return (double)(int64_t)bytes;
}

/*
 * Parse a percentage, and return it as a share. A bare number could mean either, so it is refused.
 */
double parse_share(const char *option, const char *text)
{
	char *rest;
	double percent = strtod(text, &rest);

	if (strcmp(rest + strspn(rest, " "), "%") || strpbrk(text, "xX") ||
	    !(percent > 0 && percent < 100))
		die_usage("%s '%s' is not a share above 0%% and below 100%%, such as 1%%", option,
			  text);
	return percent / 100;
}

long parse_number(const char *option, const char *text, long least, long most)
{
	char *rest;
	long number = strtol(text, &rest, 10);

	if (*rest || rest == text || number < least || number > most)
		die_usage("%s '%s' is not a number from %ld to %ld", option, text, least, most);
	return number;
}
