// SPDX-License-Identifier: GPL-2.0-only
/* From a name to a cgroup of this machine and back, for a subcommand that has no model yet. */
#include "model/names.h"
#include "model/register.h"
#include "system/cgroup.h"

/* Fill @names for @cgroups and for the cgroups of @activity, which may be empty. */
static void read_names(struct names *names, struct activity *activity,
		       const struct strings *cgroups)
{
	struct round round;

	round_begin(&round, activity, cgroups);
	round_end(&round);
	names_build(names, activity, cgroups);
}

/*
 * Return the path of the cgroup that a user means by @typed, which the caller frees. If that is no
 * name, it is taken for a path. If it is the name of several, the program ends.
 */
char *find_live_cgroup(const char *typed)
{
	char *path = cgroup_name(typed);
	struct activity activity;
	struct strings cgroups;
	struct names names;
	const char *found;

	if (*typed == '/' || cgroup_id(path))
		return path;
	/* The module knows those that have been removed. */
	free(activity_read(&activity, false));
	cgroups = cgroup_list();
	read_names(&names, &activity, &cgroups);
	found = names_find(&names, typed);
	if (found) {
		free(path);
		path = xcopy(found);
	}
	names_free(&names);
	strings_free(&cgroups);
	activity_free(&activity);
	return path;
}

/* Return the name of @cgroup, which the caller frees, or NULL. */
char *live_name(const char *cgroup)
{
	struct activity activity = {};
	struct strings cgroups = {};
	struct names names;
	char *name;

	strings_add(&cgroups, xcopy(cgroup));
	read_names(&names, &activity, &cgroups);
	name = xcopy(name_of(&names, cgroup));
	names_free(&names);
	strings_free(&cgroups);
	activity_free(&activity);
	return name;
}
