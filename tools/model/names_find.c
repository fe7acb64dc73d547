// SPDX-License-Identifier: GPL-2.0-only
/* Find the cgroup that a user means. The ways to match are tried in turn, the most exact first. */
#include <string.h>

#include "model/names.h"
#include "system/cgroup.h"
#include "util/error.h"
#include "util/text.h"

#define MAX_CHOICES	12
/* Fewer digits of an id could be meant as a word. */
#define MIN_ID_DIGITS	6

typedef bool match_fn(const struct identity *identity, const char *typed);

static bool is_label(const struct identity *identity, const char *typed)
{
	return identity->label && !strcmp(identity->label, typed);
}

/* docker:web is taken even while only one container is called web. */
static bool is_name(const struct identity *identity, const char *typed)
{
	const char *manager = manager_names[identity->manager];

	if (!strncmp(typed, manager, strlen(manager)) && typed[strlen(manager)] == ':')
		typed += strlen(manager) + 1;
	return (identity->name && !strcmp(identity->name, typed)) ||
	       (identity->unit && !*identity->rest && !strcmp(identity->unit, typed));
}

static bool is_id(const struct identity *identity, const char *typed)
{
	return strlen(typed) >= MIN_ID_DIGITS && !strncmp(identity->id, typed, strlen(typed));
}

/* POD/CONTAINER, POD or CONTAINER; a service without its suffix; or the start of an id. */
static bool is_short_form(const struct identity *identity, const char *typed)
{
	const char *name = identity->name;
	size_t length = strlen(typed);

	if (*identity->rest)
		return false;
	if (is_id(identity, typed))
		return true;
	if (!name)
		return false;
	if (identity->unit)
		return !strncmp(name, typed, length) && !strcmp(name + length, ".service");
	while ((name = strchr(name, '/')))
		if (!strcmp(++name, typed))
			return true;
	return false;
}

/* Podman's two cgroups count as one, and so do all the runs of a workload. */
static const struct identity *standing_for(const struct identity *identity)
{
	if (is_managed(identity))
		identity = identity->owner;
	return identity->successor ?: identity;
}

/* Put the first matches in @found, and return how many there are in all. */
static size_t find_matches(const struct names *names, const char *typed, match_fn *matches,
			   const struct identity *found[MAX_CHOICES])
{
	bool *seen = xcalloc(names->cgroups.nr, sizeof(*seen));
	size_t nr = 0;

	for (size_t i = 0; i < names->cgroups.nr; i++) {
		const struct identity *identity = standing_for(&names->all[i]);

		/* Of several with one name, the last run is meant, unless an id is given. */
		if (seen[identity - names->all] || !matches(&names->all[i], typed) ||
		    (identity->outdone && matches != is_label && !is_id(identity, typed)))
			continue;
		seen[identity - names->all] = true;
		if (nr < MAX_CHOICES)
			found[nr] = identity;
		nr++;
	}
	free(seen);
	return nr;
}

/* A path comes first, with or without its first slash. */
static size_t search(const struct names *names, const char *typed,
		     const struct identity *found[MAX_CHOICES])
{
	static match_fn *const ways[] = { is_label, is_name, is_short_form };
	char *path = cgroup_name(typed);
	size_t nr;

	found[0] = identity_of(names, latest_cgroup(names, path));
	nr = !!found[0];
	free(path);
	for (size_t i = 0; !nr && *typed != '/' && i < ARRAY_SIZE(ways); i++)
		nr = find_matches(names, typed, ways[i], found);
	return nr;
}

/* Return the path of the one cgroup that @typed stands for, or NULL if there is none or several. */
const char *names_try(const struct names *names, const char *typed)
{
	const struct identity *found[MAX_CHOICES];

	return search(names, typed, found) == 1 ? found[0]->cgroup : NULL;
}

/* Likewise, but if there are several, end the program with a list of them. */
const char *names_find(const struct names *names, const char *typed)
{
	const struct identity *found[MAX_CHOICES];
	size_t nr = search(names, typed, found);
	char list[4096] = "", more[48] = "";

	if (nr < 2)
		return nr ? found[0]->cgroup : NULL;
	for (size_t i = 0; i < nr && i < MAX_CHOICES; i++)
		snprintf(list + strlen(list), sizeof(list) - strlen(list), "%s%s", i ? ", " : "",
			 label_of(names, found[i]->cgroup));
	if (nr > MAX_CHOICES)
		snprintf(more, sizeof(more), ", and %zu more", nr - MAX_CHOICES);
	die("%s could mean %zu cgroups; name one of: %s%s", typed, nr, list, more);
}
