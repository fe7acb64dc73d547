// SPDX-License-Identifier: GPL-2.0-only
/* The section of wstrack files: one row for each file, in the model's order of most refaults. */
#include <limits.h>
#include <stdlib.h>

#include "analysis/ranking.h"
#include "output/files.h"
#include "util/alloc.h"
#include "util/text.h"

/* Rows of text unless --count is given. JSON has no such default, and lists every file. */
#define DEFAULT_FILES	20

/* Return the figures of @file under FILE_FIGURES. The caller frees them. */
char *file_figures(const struct model *model, const struct file *file)
{
	return xprintf("%9s %6s %8s %9s %9s", size_label(bytes_of(model, file->refaulted)).text,
		       size_label(bytes_of(model, file->error)).text,
		       size_label(bytes_of(model, file->evicted)).text,
		       size_label(bytes_of(model, file->inserted)).text,
		       file->refaulted ? size_label(bytes_of(model, file->distance)).text : "-");
}

/* Return the name that the user of @file has for it, with what few files have. Free it. */
static char *file_with_remarks(const struct model *model, const struct file *file)
{
	char *reread = xprintf(" (%s reread)", size_label(bytes_of(model, file->reread)).text);
	char *waited = xprintf(" (waited %s)", wait_label(file->wait_us).text);
	char *text = xprintf("%s%s%s%s%s", file->inside ?: file->path,
			     file->text ? " (program text)" : "", file->deleted ? " (deleted)" : "",
			     file->reread > 0 ? reread : "", file->wait_us > 0 ? waited : "");

	free(reread);
	free(waited);
	return text;
}

static void print_file(const struct model *model, const struct file *file)
{
	print_row(file_figures(model, file),
		  xprintf("%s%s", cgroup_label(model, file->user),
			  file->removed_cgroup ? " (removed)" : file->inherited ? " (inherited)" : ""),
		  file_with_remarks(model, file),
		  file->inside ? xprintf("on the host: %s", file->path) : NULL, NULL);
}

void put_file_counts(struct json_object *json, const struct file *file)
{
	put_int(json, "refault", file->refaulted);
	put_int(json, "error", file->error);
	put_int(json, "evict", file->evicted);
	put_int(json, "insert", file->inserted);
	put_int(json, "write", file->written);
	put_int(json, "refault_ahead", file->refaulted_ahead);
	put_int(json, "reread", file->reread);
	put_real(json, "stall_seconds", seconds_in(file->wait_us));
}

static void put_file(struct json_object *json, const struct model *model, const struct file *file)
{
	put_text(json, "path", file->path);
	put_text(json, "container_path", file->inside);
	put_text(json, "cgroup", file->group->name);
	put_text(json, "name", name_of(&model->names, file->user));
	put_file_counts(json, file);
	put_int(json, "distance", file->distance);
	put_bool(json, "executable", file->text);
	put_bool(json, "deleted", file->deleted);
	put_text(json, "backing_path", file->backing);
	put_bool(json, "inherited", file->inherited);
	put_text(json, "removed_cgroup", file->removed_cgroup);
}

void show_files(const struct model *model, const struct group *group,
		const struct show_params *params, struct json_object *json)
{
	struct json_object *array = json ? put_array(json, "files") : NULL;
	long shown = 0, most = params->count ?: json ? LONG_MAX : DEFAULT_FILES;

	for_each_file(file, model) {
		if (!is_listed(file, group) || (!json && !has_come_back(file)))
			continue;
		if (shown++ == most) {
			if (!json)
				puts("There are more; see --count.");
			break;
		}
		if (json) {
			put_file(append_object(array), model, file);
			continue;
		}
		if (shown == 1)
			puts("\n" FILE_FIGURES "  CGROUP  FILE");
		print_file(model, file);
	}
	if (!json && !shown)
		puts("\nNo file was refaulted or read again.");
}
