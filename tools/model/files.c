// SPDX-License-Identifier: GPL-2.0-only
/* The model's files. A ticket ties the lines about one tally together. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "model/build.h"
#include "util/alloc.h"

static int by_ticket(const void *a, const void *b)
{
	return order(((const struct file *)a)->ticket, ((const struct file *)b)->ticket);
}

static int by_identity(const void *left, const void *right)
{
	const struct file *a = left, *b = right;

	return order(a->group - b->group, 0) ?: order(a->inode, b->inode) ?:
	       strcmp(a->path, b->path);
}

static int by_refaults(const void *left, const void *right)
{
	const struct file *a = left, *b = right;

	return order(b->refaulted, a->refaulted) ?: order(b->evicted, a->evicted) ?:
	       order(b->inserted, a->inserted) ?: by_identity(a, b);
}

static void add_file(struct model *model, struct table *table)
{
	struct file *file;

	model->files = xgrow(model->files, model->nr_files, sizeof(*file));
	file = &model->files[model->nr_files++];
	*file = (struct file) {
		.ticket = table_number(table, "ticket"),
		.group = model_nearest_group(model, table_text(table, "cgroup")),
		.inode = table_number(table, "inode"),
		.inserted = table_number(table, "inserted"),
		.evicted = table_number(table, "evicted"),
		.refaulted = table_number(table, "refaulted"),
		.error = table_number(table, "error"),
		.distance = table_number(table, "distance"),
		.seeks = table_number(table, "seeks"),
		.partial_readaheads = table_number_or_zero(table, "guesses"),
		.text = table_number(table, "text"),
	};
	file->footprint = (file->inserted > file->evicted ? file->inserted : file->evicted) -
			  file->refaulted;
}

static void name_file(struct file *file, struct table *table)
{
	free(file->path);
	file->path = xprintf("%s", table_text(table, "path"));
	file->backing = table_text(table, "backing");
	file->deleted = table_number(table, "deleted");
}

static void subtract_start(struct file *file, struct table *table)
{
	accumulate(&file->inserted, -table_number(table, "inserted"));
	accumulate(&file->evicted, -table_number(table, "evicted"));
	accumulate(&file->refaulted, -table_number(table, "refaulted"));
	accumulate(&file->seeks, -table_number(table, "seeks"));
	accumulate(&file->partial_readaheads, -table_number_or_zero(table, "guesses"));
	/* It had its tally all through the window. */
	file->error = 0;
}

static bool update_files(struct model *model, char *text, enum section section,
		  void (*change)(struct file *file, struct table *table))
{
	struct table table;

	if (!text)
		return true;
	for (table_open(&table, text); table_next(&table);) {
		struct file key = { .ticket = table_number(&table, "ticket") }, *file;

		file = bsearch(&key, model->files, model->nr_files, sizeof(key), by_ticket);
		if (file)
			change(file, &table);
	}
	return model_table_ok(model, &table, section);
}

/* A file has a tally for each node, and for each removed cgroup below. */
static void merge(struct file *into, struct file *file)
{
	if (file->refaulted > into->refaulted)
		into->distance = file->distance;
	accumulate(&into->inserted, file->inserted);
	accumulate(&into->evicted, file->evicted);
	accumulate(&into->refaulted, file->refaulted);
	accumulate(&into->error, file->error);
	accumulate(&into->footprint, file->footprint);
	accumulate(&into->seeks, file->seeks);
	accumulate(&into->partial_readaheads, file->partial_readaheads);
	into->text |= file->text;
	free(file->path);
}

bool model_read_files(struct model *model)
{
	struct table table;
	size_t kept = 0;

	for (table_open(&table, model->source.end.text[SECTION_FILES]); table_next(&table);)
		add_file(model, &table);
	if (!model_table_ok(model, &table, SECTION_FILES) || !model->files)
		return !table.error[0];

	qsort(model->files, model->nr_files, sizeof(*model->files), by_ticket);
	if (!update_files(model, model->source.end.text[SECTION_PATHS], SECTION_PATHS, name_file) ||
	    !update_files(model, model->source.start.text[SECTION_FILES], SECTION_FILES, subtract_start))
		return false;
	for_each_file(file, model)
		if (!file->path)
			file->path = xprintf("[inode %" PRId64 "]", file->inode);

	qsort(model->files, model->nr_files, sizeof(*model->files), by_identity);
	for_each_file(file, model) {
		if (file->inserted <= 0 && file->evicted <= 0)
			free(file->path);
		else if (kept && !by_identity(&model->files[kept - 1], file))
			merge(&model->files[kept - 1], file);
		else
			model->files[kept++] = *file;
	}
	model->nr_files = kept;
	qsort(model->files, model->nr_files, sizeof(*model->files), by_refaults);
	return true;
}
