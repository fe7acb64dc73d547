// SPDX-License-Identifier: GPL-2.0-only
/* The section of wstrack files --by dir: the files of each directory and cgroup, added up. */
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/ranking.h"
#include "output/directories.h"
#include "output/files.h"
#include "util/alloc.h"

#define DEFAULT_ROWS	20

/* @sum has the counts of @nr files, and the names of their directory, which are allocated. */
struct directory {
	struct file sum;
	int64_t nr;
};

/* What has no path, such as a filesystem's metadata, is a directory of its own. */
static char *directory_of(const struct file *file, const char *path)
{
	const char *slash = strrchr(path, '/');

	if (!file->backing)
		return xcopy("[files without a name]");
	if (!slash || path[strlen(path) - 1] == ']')
		return xcopy(path);
	return xprintf("%.*s", (int)(slash - path) ?: 1, path);
}

static int by_name(const void *left, const void *right)
{
	const struct directory *a = left, *b = right;

	return strcmp(a->sum.path, b->sum.path) ?: strcmp(a->sum.user, b->sum.user);
}

static int by_refaults(const void *left, const void *right)
{
	const struct file *a = &((const struct directory *)left)->sum;
	const struct file *b = &((const struct directory *)right)->sum;

	return order(b->refaulted, a->refaulted) ?: order(b->reread, a->reread) ?:
	       order(b->evicted, a->evicted) ?: by_name(left, right);
}

/* Return the directories that a report on @group lists, and their number in *@nr. */
static struct directory *add_up(const struct model *model, const struct group *group, size_t *nr)
{
	struct directory *all = xcalloc(model->nr_files, sizeof(*all));
	size_t files = 0;

	for_each_file(file, model) {
		if (!is_listed(file, group))
			continue;
		all[files] = (struct directory) { *file, 1 };
		all[files].sum.inside = file->inside ? directory_of(file, file->inside) : NULL;
		all[files++].sum.path = directory_of(file, file->path);
	}
	qsort(all, files, sizeof(*all), by_name);
	*nr = 0;
	for (size_t i = 0; i < files; i++) {
		if (!*nr || by_name(&all[*nr - 1], &all[i])) {
			all[(*nr)++] = all[i];
			continue;
		}
		file_add_counts(&all[*nr - 1].sum, &all[i].sum);
		all[*nr - 1].nr++;
		free(all[i].sum.path);
		free(all[i].sum.inside);
	}
	qsort(all, *nr, sizeof(*all), by_refaults);
	return all;
}

static void put_directory(struct json_object *json, const struct model *model,
			  const struct directory *directory)
{
	put_text(json, "path", directory->sum.path);
	put_text(json, "container_path", directory->sum.inside);
	put_cgroup(json, model, directory->sum.user);
	put_int(json, "files", directory->nr);
	put_file_counts(json, &directory->sum);
}

static void print_directory(const struct model *model, const struct directory *directory)
{
	const struct file *sum = &directory->sum;

	print_row(xprintf("%9s %8s %8s %8s %9s %6lld",
			  size_label(bytes_of(model, sum->refaulted)).text,
			  wait_label(sum->wait_us).text,
			  size_label(bytes_of(model, sum->reread)).text,
			  size_label(bytes_of(model, sum->evicted)).text,
			  size_label(bytes_of(model, sum->inserted)).text,
			  (long long)directory->nr),
		  xcopy(cgroup_label(model, sum->user)), xcopy(sum->inside ?: sum->path),
		  sum->inside ? xprintf("on the host: %s", sum->path) : NULL, NULL);
}

void show_directories(const struct model *model, const struct group *group,
		      const struct show_params *params, struct json_object *json)
{
	struct json_object *array = json ? put_array(json, "directories") : NULL;
	size_t nr, most = params->count ?: json ? LONG_MAX : DEFAULT_ROWS;
	struct directory *all = add_up(model, group, &nr);

	if (!json)
		printf("\n%s\n", nr && has_come_back(&all->sum) ?
		       "REFAULTED   WAITED   REREAD  EVICTED  INSERTED  FILES  CGROUP  DIRECTORY" :
		       "No file was refaulted or read again.");
	for (size_t i = 0; i < nr; i++) {
		if (json && i < most)
			put_directory(append_object(array), model, &all[i]);
		else if (!json && i < most && has_come_back(&all[i].sum))
			print_directory(model, &all[i]);
		else if (!json && i == most && has_come_back(&all[i].sum))
			puts("There are more; see --count.");
		free(all[i].sum.path);
		free(all[i].sum.inside);
	}
	free(all);
}
