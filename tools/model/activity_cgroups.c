// SPDX-License-Identifier: GPL-2.0-only
/* Go through every place in which an activity has the path of a cgroup. */
#include <string.h>

#include "model/activity.h"

static void visit_stretches(struct stretch *all, size_t nr, cgroup_visitor *visit, void *data)
{
	for (size_t i = 0; i < nr; i++) {
		visit(&all[i].cgroup, &all[i].former, all[i].end_ms, data);
		if (all[i].holder)
			visit(&all[i].holder, NULL, 0, data);
	}
}

static void visit_events(struct event *all, size_t nr, cgroup_visitor *visit, void *data)
{
	for (size_t i = 0; i < nr; i++)
		visit(&all[i].cgroup, &all[i].former, all[i].at_ms, data);
}

/* The scope of a fact is a mount point or a file if it is about one of those. */
static bool is_about_cgroup(const struct fact *fact)
{
	return strcmp(fact->name, "read_ahead_kb") && strcmp(fact->name, "served_as") &&
	       strcmp(fact->name, "buffered_loop");
}

static void visit_census(struct census *census, cgroup_visitor *visit, void *data)
{
	for (size_t i = 0; i < census->nr_holders; i++)
		visit(&census->holders[i].cgroup, NULL, 0, data);
	for (size_t i = 0; i < census->nr_facts; i++)
		if (*census->facts[i].scope == '/' && is_about_cgroup(&census->facts[i]))
			visit(&census->facts[i].scope, NULL, 0, data);
}

void activity_visit_cgroups(struct activity *activity, cgroup_visitor *visit, void *data)
{
	visit_stretches(activity->periods, activity->nr_periods, visit, data);
	visit_stretches(activity->episodes, activity->nr_episodes, visit, data);
	visit_events(activity->events, activity->nr_events, visit, data);
	visit_events(activity->later, activity->nr_later, visit, data);
	for (size_t i = 0; i < activity->nr_files; i++)
		visit(&activity->files[i].cgroup, NULL, 0, data);
	for (size_t i = 0; i < activity->nr_points; i++)
		visit(&activity->points[i].cgroup, NULL, activity->points[i].end_ms, data);
	for_each_proc(proc, &activity->procs) {
		visit(&proc->cgroup, NULL, 0, data);
		if (*proc->home == '/')
			visit(&proc->home, NULL, 0, data);
	}
	for (size_t i = 0; i < activity->nr_censuses; i++)
		visit_census(&activity->censuses[i], visit, data);
}

static void collect(char **cgroup, const char **former UNUSED, int64_t at_ms UNUSED, void *data)
{
	struct strings *list = data;

	if (**cgroup == '/' && (!list->nr || strcmp(list->all[list->nr - 1], *cgroup)))
		strings_add(list, xcopy(*cgroup));
}

static int by_text(const void *a, const void *b)
{
	return strcmp(*(char *const *)a, *(char *const *)b);
}

static void sort_and_thin(struct strings *list)
{
	size_t kept = 0;

	sort_unless_sorted(list->all, list->nr, sizeof(*list->all), by_text);
	for (size_t i = 0; i < list->nr; i++) {
		if (kept && !strcmp(list->all[kept - 1], list->all[i]))
			free(list->all[i]);
		else
			list->all[kept++] = list->all[i];
	}
	list->nr = kept;
}

/*
 * Return the cgroups of @activity and of @more, which may be NULL, and their ancestors but for the
 * root. The list is sorted, and has none twice.
 */
struct strings activity_cgroups(struct activity *activity, const struct strings *more)
{
	struct strings list = {};

	activity_visit_cgroups(activity, collect, &list);
	for (size_t i = 0; more && i < more->nr; i++)
		collect(&more->all[i], NULL, 0, &list);
	sort_and_thin(&list);
	for (size_t i = 0, nr = list.nr; i < nr; i++) {
		const char *path = list.all[i], *before = i ? list.all[i - 1] : "", *slash = path;

		/* What the path has in common with the one before it has been added with that. */
		for (int depth = 1; depth < WST_TALLY_DEPTHS && (slash = strchr(slash + 1, '/'));
		     depth++) {
			size_t length = slash - path;

			if (strncmp(before, path, length) ||
			    (before[length] && before[length] != '/'))
				strings_add(&list, xprintf("%.*s", (int)length, path));
		}
	}
	sort_and_thin(&list);
	return list;
}
