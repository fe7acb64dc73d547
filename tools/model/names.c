// SPDX-License-Identifier: GPL-2.0-only
/* Give each cgroup its name, fold the runs of each workload, and make the labels unique. */
#include <string.h>

#include "model/names.h"

static int by_text(const void *key, const void *member)
{
	return strcmp(key, *(char *const *)member);
}

static struct identity *find(const struct names *names, const char *cgroup)
{
	char **found = NULL;

	if (names && names->cgroups.nr && cgroup)
		found = bsearch(cgroup, names->cgroups.all, names->cgroups.nr, sizeof(*found),
				by_text);
	return found ? &names->all[found - names->cgroups.all] : NULL;
}

/* NULL if @names has no such cgroup. Either argument may be NULL, here and in the next three. */
const struct identity *identity_of(const struct names *names, const char *cgroup)
{
	return find(names, cgroup);
}

const char *label_of(const struct names *names, const char *cgroup)
{
	const struct identity *identity = find(names, cgroup);

	return identity && identity->label ? identity->label : cgroup;
}

const char *name_of(const struct names *names, const char *cgroup)
{
	const struct identity *identity = find(names, cgroup);

	return identity ? identity->name : NULL;
}

/* The path that has all the runs of the workload of which @cgroup is one. */
const char *latest_cgroup(const struct names *names, const char *cgroup)
{
	const struct identity *identity = find(names, cgroup);

	return identity && identity->successor ? identity->successor->cgroup : cgroup;
}

bool is_workload(const struct identity *identity)
{
	if (!identity || !identity->name)
		return false;
	if (identity->container)
		return identity->container->naming.name;
	return !identity->unit || strcmp(strrchr(identity->unit, '.'), ".slice");
}

/* Return what the container of @identity calls the host's @path, or NULL. The caller frees it. */
char *path_in_container(const struct identity *identity, const char *path)
{
	static const struct volumes none;
	char *inside = path_inside(identity->container ? &identity->container->volumes : &none,
				   path);

	if (inside && strcmp(inside, path))
		return inside;
	free(inside);
	return NULL;
}

static char *name_of_container(const struct naming *naming, const char *rest)
{
	if (naming->pod && naming->name)
		return xprintf("%s/%s/%s%s", naming->namespace, naming->pod, naming->name, rest);
	if (naming->pod)
		return xprintf("%s/%s%s", naming->namespace, naming->pod, rest);
	return naming->name ? xprintf("%s%s", naming->name, rest) : NULL;
}

static void identify(const struct names *names, struct identity *identity,
		     const struct containers *containers)
{
	struct container *container = container_around(containers, identity->cgroup);
	struct cgroup_role role;
	char *text;

	cgroup_role(&role, identity->cgroup);
	/* A container of which nothing is known does not take the name of its pod. */
	if (container && strlen(container->cgroup) >= role.length) {
		identity->container = container;
		role.manager = container->manager;
		role.length = strlen(container->cgroup);
	}
	identity->manager = role.manager;
	identity->user = role.user;
	identity->guaranteed = role.guaranteed;
	identity->rest = identity->cgroup + role.length;
	memcpy(identity->id, role.id, sizeof(role.id));
	memcpy(identity->pod, role.pod, sizeof(role.pod));
	text = xprintf("%.*s", (int)role.length, identity->cgroup);
	identity->owner = find(names, text) ?: identity;
	free(text);
	if (identity->container) {
		identity->name = name_of_container(&identity->container->naming,
						   is_managed(identity) ? "" : identity->rest);
	} else if (role.manager == SYSTEMD) {
		identity->unit = xcopy(role.name);
		text = unit_unescaped(role.name);
		identity->name = xprintf("%s%s", text, identity->rest);
		free(text);
	} else if (role.manager == LXC) {
		identity->name = xprintf("%s%s", role.name, identity->rest);
	}
}

static void note_time(char **cgroup, const char **former UNUSED, int64_t at_ms, void *names)
{
	struct identity *identity = at_ms ? find(names, *cgroup) : NULL;

	if (identity && at_ms > identity->owner->last_ms)
		identity->owner->last_ms = at_ms;
}

static void note_periods(const struct names *names, const struct activity *activity)
{
	for (size_t i = 0; i < activity->nr_periods; i++) {
		const struct stretch *period = &activity->periods[i];
		struct identity *owner = find(names, period->cgroup)->owner;

		if (!owner->born_ms || period->start_ms < owner->born_ms)
			owner->born_ms = period->start_ms;
		if (period->ending == WST_LIVE && period->end_ms > owner->live_ms)
			owner->live_ms = period->end_ms;
	}
}

static const char *namespace_of(const struct identity *identity)
{
	return identity->container ? identity->container->naming.namespace ?: "" : "";
}

/* A manager lets only one container have a name at a time, for each user and namespace. */
static int by_workload(const struct identity *a, const struct identity *b)
{
	return strcmp(a->name, b->name) ?: order(a->manager, b->manager) ?:
	       order(a->user, b->user) ?: strcmp(namespace_of(a), namespace_of(b));
}

static int latest_first(const void *left, const void *right)
{
	const struct identity *a = *(struct identity *const *)left;
	const struct identity *b = *(struct identity *const *)right;

	return by_workload(a, b) ?: order(b->exists, a->exists) ?: order(b->last_ms, a->last_ms) ?:
	       order(a - b, 0);
}

/* The containers, pods and units that have a name, sorted by that. The caller frees the array. */
static struct identity **named_owners(const struct names *names, size_t *nr)
{
	struct identity **owners = xcalloc(names->cgroups.nr, sizeof(void *));

	*nr = 0;
	for (size_t i = 0; i < names->cgroups.nr; i++)
		if (names->all[i].name && names->all[i].owner == &names->all[i])
			owners[(*nr)++] = &names->all[i];
	qsort(owners, *nr, sizeof(void *), latest_first);
	return owners;
}

/*
 * Two that ran at once are no runs of one container: the name has passed on, as by a rename. And
 * the counts of a period go by depth, which a pod changes if it moves to or from the class
 * Guaranteed.
 */
static bool can_fold(const struct identity *earlier, const struct identity *last)
{
	return !earlier->exists && !(last->born_ms && earlier->live_ms > last->born_ms) &&
	       cgroup_depth(earlier->cgroup) == cgroup_depth(last->cgroup);
}

/* The last run stands for all, so it gets their volumes too. */
static void link_runs(struct identity **owners, size_t nr)
{
	for (size_t i = 1, last = 0; i < nr; i++) {
		struct identity *run = owners[i];

		if (by_workload(owners[last], run) || !run->container || !owners[last]->container) {
			last = i;
		} else if (can_fold(run, owners[last])) {
			run->successor = owners[last];
			volumes_add_all(&owners[last]->container->volumes,
					&run->container->volumes);
		} else {
			run->outdone = true;
		}
	}
}

/* Return NAME with its manager, as in docker:NAME, or with the user too, as in podman-1000:NAME. */
static char *qualified(const struct identity *identity)
{
	const char *manager = manager_names[identity->manager];

	if (identity->user >= 0)
		return xprintf("%s-%ld:%s", manager, identity->user, identity->name);
	if (identity->manager == CONTAINERD && *namespace_of(identity))
		return xprintf("%s-%s:%s", manager, namespace_of(identity), identity->name);
	return xprintf("%s:%s", manager, identity->name);
}

static int by_label(const void *a, const void *b)
{
	return strcmp((*(struct identity *const *)a)->label, (*(struct identity *const *)b)->label);
}

/* Give each of @owners that shares its label with another the label that @relabel returns. */
static void tell_apart(struct identity **owners, size_t nr,
		       char *(*relabel)(const struct identity *identity))
{
	qsort(owners, nr, sizeof(void *), by_label);
	for (size_t first = 0, end; first < nr; first = end) {
		for (end = first + 1; end < nr && !by_label(&owners[first], &owners[end]); end++)
			;
		for (size_t i = first; i < end && end - first > 1; i++) {
			free(owners[i]->label);
			owners[i]->label = relabel(owners[i]);
		}
	}
}

static char *plain_path(const struct identity *identity)
{
	return xcopy(identity->cgroup);
}

static char *first_label(const struct identity *identity)
{
	if (!identity->outdone)
		return xcopy(identity->name);
	return xprintf("%s@%.*s", identity->name, SHORT_ID_LENGTH,
		       *identity->id ? identity->id : identity->pod);
}

/* An earlier run has the label of the last one. @owners is used up. */
static void make_labels(struct names *names, struct identity **owners, size_t nr)
{
	size_t kept = 0;

	for (size_t i = 0; i < nr; i++) {
		if (owners[i]->successor)
			continue;
		owners[i]->label = first_label(owners[i]);
		owners[kept++] = owners[i];
	}
	tell_apart(owners, kept, qualified);
	tell_apart(owners, kept, plain_path);
	for (size_t i = 0; i < names->cgroups.nr; i++) {
		struct identity *identity = &names->all[i];
		const char *label = (identity->owner->successor ?: identity->owner)->label;

		if (identity->name && !identity->label && label)
			identity->label = xprintf("%s%s", label,
						  is_managed(identity) ? "" : identity->rest);
	}
}

static void fold(char **cgroup, const char **former, int64_t at_ms UNUSED, void *names)
{
	const struct identity *identity = find(names, *cgroup);

	if (!identity || !identity->successor)
		return;
	if (former)
		*former = identity->cgroup;
	free(*cgroup);
	*cgroup = xcopy(identity->successor->cgroup);
}

/* A cgroup within an earlier run follows it, if the last run has one of the same name. */
static void link_descendants(struct names *names)
{
	for (size_t i = 0; i < names->cgroups.nr; i++) {
		struct identity *identity = &names->all[i];
		char *path;

		if (identity->owner == identity || !identity->owner->successor)
			continue;
		path = xprintf("%s%s", identity->owner->successor->cgroup, identity->rest);
		identity->successor = find(names, path);
		free(path);
	}
}

/*
 * Name the cgroups of @activity and those in @existing, which may be NULL, and fold the runs of
 * each workload in @activity. @existing has the cgroups that are known to be there at its end. Free
 * @names before @activity.
 */
void names_build(struct names *names, struct activity *activity, const struct strings *existing)
{
	struct identity **owners;
	size_t nr;

	names->cgroups = activity_cgroups(activity, existing);
	names->all = xcalloc(names->cgroups.nr, sizeof(*names->all));
	for (size_t i = 0; i < names->cgroups.nr; i++) {
		names->all[i].cgroup = names->cgroups.all[i];
		identify(names, &names->all[i], &activity->containers);
	}
	for (size_t i = 0; existing && i < existing->nr; i++)
		if (find(names, existing->all[i]))
			find(names, existing->all[i])->exists = true;
	note_periods(names, activity);
	if (activity->containers.nr)
		activity_visit_cgroups(activity, note_time, names);
	owners = named_owners(names, &nr);
	link_runs(owners, nr);
	link_descendants(names);
	make_labels(names, owners, nr);
	free(owners);
	if (!activity->containers.nr)
		return;
	activity_visit_cgroups(activity, fold, names);
	for (size_t i = 0; i < activity->nr_censuses; i++)
		census_sort(&activity->censuses[i]);
}

void names_free(struct names *names)
{
	for (size_t i = 0; i < names->cgroups.nr; i++) {
		free(names->all[i].name);
		free(names->all[i].label);
		free(names->all[i].unit);
	}
	free(names->all);
	names->all = NULL;
	strings_free(&names->cgroups);
}
