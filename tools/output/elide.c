// SPDX-License-Identifier: GPL-2.0-only
/*
 * The names of one list tend to share long stretches, and differ at a few places anywhere in them:
 *
 *    production/checkout-7d4b9c8f6d-x2x9k/app         prod~-x2x9k/app
 *    production/checkout-7d4b9c8f6d-x2x9k/sidecar     prod~k/sidecar
 *    production/checkout-7d4b9c8f6d-m8q2w/app         prod~-m8q2w/app
 *
 * So each place where a name parts from another gets a seed, and so do its two ends. The seeds then
 * grow in turn, a character at a time, until the room is used up. The deepest is planted first,
 * since that is the one that sets the name off from the most similar one.
 */
#include <ctype.h>
#include <string.h>

#include "output/elide.h"
#include "util/text.h"

/**
 * struct shortening - one name, of which some characters are kept
 * @starts: the offset of each character, and of the end
 * @widths: the columns of each
 * @kept: whether each is
 * @nr: the number of characters
 * @used: the columns of those that are kept, and of an ELISION for each run of others
 * @room: the most that @used may be
 */
struct shortening {
	size_t *starts;
	int *widths;
	bool *kept;
	size_t nr;
	size_t used;
	size_t room;
};

/* A run of kept characters that grows. @at is the next one that it wants. */
struct seed {
	long at;
	int step;
};

static bool is_left_out(const struct shortening *name, long at)
{
	return at >= 0 && (size_t)at < name->nr && !name->kept[at];
}

/* Keep the character @at, and return true, unless there is none or it does not fit. */
static bool keep(struct shortening *name, long at)
{
	size_t used;

	if (!is_left_out(name, at))
		return at >= 0 && (size_t)at < name->nr;
	/* Its run of left-out characters becomes two, stays one, or goes. */
	used = name->used + name->widths[at] + is_left_out(name, at - 1) +
	       is_left_out(name, at + 1) - 1;
	if (used > name->room)
		return false;
	name->used = used;
	name->kept[at] = true;
	return true;
}

/* Mark each character of the name @index at which another of @names parts from it. */
static bool *find_partings(const struct shortening *name, const struct strings *names, size_t index)
{
	bool *parts = xcalloc(name->nr + 1, sizeof(*parts));
	const char *own = names->all[index];

	for (size_t i = 0; i < names->nr; i++) {
		size_t same = 0, at = 0;

		while (own[same] && own[same] == names->all[i][same])
			same++;
		while (at < name->nr && name->starts[at + 1] <= same)
			at++;
		parts[at] = true;
	}
	return parts;
}

/*
 * The start of the word that has the character @at, if that is near, so that the word can be read.
 */
static long word_start(const struct shortening *name, const char *text, long at)
{
	for (long start = at; start >= 0 && at - start <= 3; start--)
		if (!start || !isalnum((unsigned char)text[name->starts[start - 1]]))
			return start;
	return at;
}

static void grow(struct shortening *name, const struct strings *names, size_t index)
{
	bool *parts = find_partings(name, names, index), growing = true;
	struct seed *seeds = xcalloc(name->nr + 2, sizeof(*seeds));
	size_t nr = 0;

	for (long at = (long)name->nr; at--;)
		if (parts[at] && keep(name, at))
			seeds[nr++] = (struct seed) { word_start(name, names->all[index], at), 1 };
	seeds[nr++] = (struct seed) { (long)name->nr - 1, -1 };
	seeds[nr++] = (struct seed) { 0, 1 };
	while (growing) {
		growing = false;
		for (struct seed *seed = seeds; seed < seeds + nr; seed++) {
			if (!keep(name, seed->at))
				continue;
			seed->at += seed->step;
			growing = true;
		}
	}
	free(seeds);
	free(parts);
}

static char *shorten(const struct strings *names, size_t index, size_t columns)
{
	const char *text = names->all[index];
	size_t length = strlen(text);
	struct shortening name = { .used = 1, .room = columns };
	char *result = xcopy(text), *to = result;

	if (text_columns(text, length) <= columns)
		return result;
	name.starts = xcalloc(length + 1, sizeof(*name.starts));
	name.widths = xcalloc(length, sizeof(*name.widths));
	name.kept = xcalloc(length, sizeof(*name.kept));
	for (const char *at = text; *at; name.starts[++name.nr] = at - text)
		name.widths[name.nr] = take_character(&at);
	grow(&name, names, index);
	for (size_t i = 0; i < name.nr; i++) {
		if (name.kept[i])
			to = mempcpy(to, text + name.starts[i],
				     name.starts[i + 1] - name.starts[i]);
		else if (!i || name.kept[i - 1])
			*to++ = ELISION;
	}
	*to = '\0';
	free(name.starts);
	free(name.widths);
	free(name.kept);
	return result;
}

/*
 * Add the name @index of @names, which are from printable(), to @shown in at most @columns, and
 * return that text. If very many are alike, it may come out as one in @shown. Then it gets a
 * number.
 */
const char *elide(struct strings *shown, const struct strings *names, size_t index, size_t columns)
{
	char *text = shorten(names, index, columns), number[24];
	bool taken = false;

	for (size_t i = 0; strcmp(text, names->all[index]) && i < shown->nr; i++)
		taken |= !strcmp(shown->all[i], text);
	strings_add(shown, text);
	if (taken) {
		columns -= snprintf(number, sizeof(number), "#%zu", index + 1);
		free(text);
		text = shorten(names, index, columns);
		shown->all[shown->nr - 1] = xprintf("%s%s", text, number);
		free(text);
	}
	return shown->all[shown->nr - 1];
}
