// SPDX-License-Identifier: GPL-2.0-only
/*
 * Lists of containers: adding them up, finding one, and their table in the text form of activity.
 */
#include <inttypes.h>
#include <string.h>

#include "model/containers.h"
#include "util/alloc.h"
#include "util/text.h"

/* Append a copy of @like. The result is valid until the list is changed again. */
struct container *containers_append(struct containers *containers, const struct container *like)
{
	struct container copy = *like;

	copy.cgroup = xcopy(like->cgroup);
	copy.problem = xcopy(like->problem);
	copy.volumes = (struct volumes) {};
	naming_copy(&copy.naming, &like->naming);
	volumes_add_all(&copy.volumes, &like->volumes);
	containers->all = xgrow(containers->all, containers->nr, sizeof(copy));
	containers->all[containers->nr] = copy;
	return &containers->all[containers->nr++];
}

void container_free(struct container *container)
{
	free(container->cgroup);
	free(container->problem);
	naming_free(&container->naming);
	volumes_free(&container->volumes);
}

void containers_free(struct containers *containers)
{
	for (size_t i = 0; i < containers->nr; i++)
		container_free(&containers->all[i]);
	free(containers->all);
	*containers = (struct containers) {};
}

/* The later name holds, as after a rename. But a name is never given up for the lack of one. */
static void merge(struct container *sum, const struct container *later)
{
	volumes_add_all(&sum->volumes, &later->volumes);
	if (!is_named(later) && (is_named(sum) || sum->problem))
		return;
	naming_free(&sum->naming);
	naming_copy(&sum->naming, &later->naming);
	free(sum->problem);
	sum->problem = xcopy(later->problem);
}

static int by_cgroup(const void *a, const void *b)
{
	return strcmp(((const struct container *)a)->cgroup, ((const struct container *)b)->cgroup);
}

void containers_sort(struct containers *containers)
{
	size_t kept = 0;

	sort_unless_sorted(containers->all, containers->nr, sizeof(*containers->all), by_cgroup);
	for (size_t i = 0; i < containers->nr; i++) {
		if (!kept || by_cgroup(&containers->all[kept - 1], &containers->all[i])) {
			containers->all[kept++] = containers->all[i];
			continue;
		}
		merge(&containers->all[kept - 1], &containers->all[i]);
		container_free(&containers->all[i]);
	}
	containers->nr = kept;
}

/* The container whose cgroup is the first @length bytes of @cgroup, or NULL. */
struct container *container_find(const struct containers *containers, const char *cgroup,
				 size_t length)
{
	size_t low = 0, high = containers->nr;

	while (low < high) {
		struct container *middle = &containers->all[low + (high - low) / 2];
		int sign = strncmp(middle->cgroup, cgroup, length) ?: !!middle->cgroup[length];

		if (!sign)
			return middle;
		if (sign < 0)
			low = middle - containers->all + 1;
		else
			high = middle - containers->all;
	}
	return NULL;
}

/* The innermost container or pod that @cgroup is or lies in, or NULL. */
struct container *container_around(const struct containers *containers, const char *cgroup)
{
	struct container *found = NULL;

	for (size_t length = strlen(cgroup); containers->nr && length && !found; length--)
		if (!cgroup[length] || cgroup[length] == '/')
			found = container_find(containers, cgroup, length);
	return found;
}

/* Add copies of @later to the sorted @sum. */
void containers_add(struct containers *sum, const struct containers *later)
{
	size_t nr_sorted = sum->nr;

	for (size_t i = 0; i < later->nr; i++) {
		const struct container *one = &later->all[i];
		const struct containers sorted = { sum->all, nr_sorted };
		struct container *known = container_find(&sorted, one->cgroup, strlen(one->cgroup));

		if (known)
			merge(known, one);
		else
			containers_append(sum, one);
	}
	if (sum->nr > nr_sorted)
		containers_sort(sum);
}

/* Any text is a possible name, so a field that has one starts with =. */
static char *optional_text(struct table *table, const char *column)
{
	const char *text = table_text(table, column);

	return *text == '=' && text[1] ? (char *)text + 1 : NULL;
}

/* A container has a row for each volume, or one row. A manager of a later release reads as none. */
void containers_read_row(struct containers *containers, struct table *table)
{
	const char *host = optional_text(table, "volume"), *inside = optional_text(table, "inside");
	struct container row = {
		.cgroup = (char *)table_text(table, "cgroup"), .manager = NR_MANAGERS - 1,
		.naming = { optional_text(table, "namespace"), optional_text(table, "pod"),
			    optional_text(table, "name") },
		.problem = optional_text(table, "problem"),
		.named_ms = table_number(table, "named_ms"),
	};
	struct container *added;

	while (row.manager && strcmp(manager_names[row.manager], table_text(table, "manager")))
		row.manager--;
	if (*row.cgroup != '/' || !row.cgroup[1])
		table_refuse(table, "cgroup");
	if (row.naming.pod && !row.naming.namespace)
		table_refuse(table, "namespace");
	added = containers_append(containers, &row);
	if (host && inside)
		volumes_add(&added->volumes, host, inside);
}

static void write_optional(FILE *to, const char *text)
{
	fputs(text ? " =" : " -", to);
	write_field(to, text ?: "");
}

static void write_row(FILE *to, const struct container *container, const struct volume *volume)
{
	write_field(to, container->cgroup);
	fprintf(to, " %s %" PRId64, manager_names[container->manager], container->named_ms);
	write_optional(to, container->naming.namespace);
	write_optional(to, container->naming.pod);
	write_optional(to, container->naming.name);
	write_optional(to, container->problem);
	write_optional(to, volume ? volume->host : NULL);
	write_optional(to, volume ? volume->inside : NULL);
	fputc('\n', to);
}

/* Write the table, from its header to its last row. */
void containers_write(FILE *to, const struct containers *containers)
{
	fputs("cgroup manager named_ms namespace pod name problem volume inside\n", to);
	for (size_t i = 0; i < containers->nr; i++) {
		const struct container *container = &containers->all[i];

		if (!container->volumes.nr)
			write_row(to, container, NULL);
		for (size_t n = 0; n < container->volumes.nr; n++)
			write_row(to, container, &container->volumes.all[n]);
	}
}
