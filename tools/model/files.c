// SPDX-License-Identifier: GPL-2.0-only
/*
 * Build the model's files from the files view and the paths section.
 *
 * Each line of the files view is one file in one lruvec, and has a ticket that stays the
 * same for as long as the module keeps counting for it. The ticket matches a line at the
 * end of the window with its line at the start, and with its path.
 */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "model/build.h"
#include "util/alloc.h"

static int by_ticket(const void *a, const void *b)
{
	return order(((const struct file *)a)->ticket, ((const struct file *)b)->ticket);
}

static int by_inode(const struct file *a, const struct file *b)
{
	return order(a->group - b->group, 0) ?: order(a->inherited, b->inherited) ?:
	       order(a->inode, b->inode);
}

static int by_identity(const void *left, const void *right)
{
	const struct file *a = left, *b = right;

	return by_inode(a, b) ?: strcmp(a->path, b->path) ?:
	       strcmp(a->removed_cgroup ?: "", b->removed_cgroup ?: "");
}

static int by_refaults(const void *left, const void *right)
{
	const struct file *a = left, *b = right;

	return order(b->refaulted, a->refaulted) ?: order(b->reread, a->reread) ?:
	       order(b->evicted, a->evicted) ?: order(b->inserted, a->inserted) ?:
	       by_identity(a, b);
}

static void add_file(struct model *model, struct table *table)
{
	struct file *file;

	model->files = xgrow(model->files, model->nr_files, sizeof(*file));
	file = &model->files[model->nr_files++];
	*file = (struct file) {
		.ticket = table_number(table, "ticket"),
		.node = (int)table_number_or_zero(table, "node"),
		.group = model_nearest_group(model, table_text(table, "cgroup")),
		.inherited = table_number_or_zero(table, "removed"),
		.inode = table_number(table, "inode"),
		.inserted = table_number(table, "inserted"),
		.evicted = table_number(table, "evicted"),
		.refaulted = table_number(table, "refaulted"),
		.error = table_number(table, "error"),
		.distance = table_number(table, "distance"),
		.seeks = table_number(table, "seeks"),
		.partial_readaheads = table_number_or_zero(table, "guesses"),
		.read_arounds = table_number_or_zero(table, "read_arounds"),
		.written = table_number_or_zero(table, "written"),
		.refaulted_ahead = table_number_or_zero(table, "refaulted_ahead"),
		.reread = table_number_or_zero(table, "reread"),
		.wait_us = table_number_or_zero(table, "wait_us"),
		.text = table_number(table, "text"),
	};
	file->sole = !file->node && !file->error;
	file->footprint = wst_footprint(file->inserted, file->evicted, file->refaulted);
}

/* Add a file of the history or of an episode. The model has its cgroup. */
void model_add_counted_file(struct model *model, const struct file_counts *counts)
{
	bool named = strcmp(counts->backing, "-");

	model->files = xgrow(model->files, model->nr_files, sizeof(*model->files));
	model->files[model->nr_files++] = (struct file) {
		.path = named ? xprintf("%s", counts->path) : NULL,
		.backing = named ? counts->backing : NULL,
		.ticket = counts->ticket,
		.inode = counts->inode,
		.group = model_nearest_group(model, counts->cgroup),
		.inserted = counts->count[WST_FILE_INSERTED],
		.evicted = counts->count[WST_FILE_EVICTED],
		.refaulted = counts->count[WST_FILE_REFAULTED],
		.error = counts->error,
		.distance = counts->distance,
		.footprint = counts->footprint,
		.seeks = counts->count[WST_FILE_SEEKS],
		.partial_readaheads = counts->count[WST_FILE_GUESSES],
		.read_arounds = counts->count[WST_FILE_READ_AROUNDS],
		.written = counts->count[WST_FILE_WRITTEN],
		.refaulted_ahead = counts->count[WST_FILE_REFAULTED_AHEAD],
		.reread = counts->count[WST_FILE_REREAD],
		.wait_us = counts->count[WST_FILE_WAIT_US],
		.text = counts->text,
	};
}

static void name_file(struct file *file, struct table *table)
{
	free(file->path);
	file->path = xprintf("%s", table_text(table, "path"));
	file->backing = table_text(table, "backing");
	file->deleted = table_number(table, "deleted");
	if (file->inherited && *table_text(table, "removed_cgroup") == '/')
		file->removed_cgroup = table_text(table, "removed_cgroup");
}

static void subtract_start(struct file *file, struct table *table)
{
	accumulate(&file->inserted, -table_number(table, "inserted"));
	accumulate(&file->evicted, -table_number(table, "evicted"));
	accumulate(&file->refaulted, -table_number(table, "refaulted"));
	accumulate(&file->seeks, -table_number(table, "seeks"));
	accumulate(&file->partial_readaheads, -table_number_or_zero(table, "guesses"));
	accumulate(&file->read_arounds, -table_number_or_zero(table, "read_arounds"));
	accumulate(&file->written, -table_number_or_zero(table, "written"));
	accumulate(&file->refaulted_ahead, -table_number_or_zero(table, "refaulted_ahead"));
	accumulate(&file->reread, -table_number_or_zero(table, "reread"));
	accumulate(&file->wait_us, -table_number_or_zero(table, "wait_us"));
	/* The module counted for this file throughout the window, so it missed no refault. */
	file->error = 0;
}

/*
 * For each line of @section in @reading, call @change on the file with the same ticket. The
 * files must be sorted by ticket. A reading that lacks the section changes nothing.
 */
static bool update_files(struct model *model, struct reading *reading, enum section section,
			 void (*change)(struct file *file, struct table *table))
{
	char *text = reading->text[section];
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

void file_add_counts(struct file *into, const struct file *file)
{
	accumulate(&into->inserted, file->inserted);
	accumulate(&into->evicted, file->evicted);
	accumulate(&into->refaulted, file->refaulted);
	accumulate(&into->error, file->error);
	accumulate(&into->footprint, file->footprint);
	accumulate(&into->seeks, file->seeks);
	accumulate(&into->partial_readaheads, file->partial_readaheads);
	accumulate(&into->read_arounds, file->read_arounds);
	accumulate(&into->written, file->written);
	accumulate(&into->refaulted_ahead, file->refaulted_ahead);
	accumulate(&into->reread, file->reread);
	accumulate(&into->wait_us, file->wait_us);
}

/*
 * Add @file to @into, and free its path. One file of one cgroup can have several lines: one
 * for each node, and one for each removed descendant whose name is forgotten.
 */
static void merge(struct file *into, struct file *file)
{
	if (file->refaulted > into->refaulted)
		into->distance = file->distance;
	accumulate(&into->ticket, file->ticket);
	file_add_counts(into, file);
	into->sole = false;
	into->text |= file->text;
	free(file->path);
}

static bool is_active(const struct file *file)
{
	return file->inserted > 0 || file->evicted > 0 || file->refaulted > 0;
}

/* Bring the lines of each file together. */
static void sort_lines(struct model *model)
{
	for_each_file(file, model)
		if (!file->path)
			file->path = xprintf("[inode %" PRId64 "]", file->inode);
	qsort(model->files, model->nr_files, sizeof(*model->files), by_identity);
}

/*
 * The most refaults that the file with the lines from @first to @end can have had on the nodes that
 * those do not cover, if it had at most @most on each.
 */
static int64_t error_elsewhere(const struct file *first, const struct file *end, int64_t most)
{
	const struct group *group = first->group;
	int64_t error = 0;

	for (size_t i = 0; i < group->nr_file_refaults; i++) {
		int64_t pages = at_least_zero(group->file_refaults[i].pages);
		const struct file *line = first;

		while (line != end && line->node != group->file_refaults[i].node)
			line++;
		if (line == end)
			accumulate(&error, pages < most ? pages : most);
	}
	return error;
}

/* Raise @most to cover each line without a name that has the cgroup and inode number of @first. */
static int64_t cover_unnamed(const struct file *first, const struct file *last, int64_t most)
{
	for (const struct file *line = first; line != last && !by_inode(first, line); line++)
		if (!line->backing && line->refaulted + line->error > most)
			most = line->refaulted + line->error;
	return most;
}

/*
 * A line's error covers only its own node. On another node, the file may have had a line that was
 * replaced, with at most @most_lost refaults. Or it may have one that is too light to have a name,
 * and an inode number alone does not prove that it is the same file. Add the larger of the two to
 * the error of a line that will be kept. The lines must be sorted.
 */
static void allow_for_other_nodes(struct model *model, int64_t most_lost)
{
	struct file *last = model->files + model->nr_files, *end;
	int64_t most = 0;

	for (struct file *first = model->files; first != last; first = end) {
		struct file *kept = first;

		if (first == model->files || by_inode(first - 1, first))
			most = cover_unnamed(first, last, most_lost);
		for (end = first; end != last && !by_identity(first, end); end++)
			if (is_active(end))
				kept = end;
		accumulate(&kept->error, error_elsewhere(first, end, most));
	}
}

/* Set who uses @file, and under which name. */
static void set_user(const struct model *model, struct file *file)
{
	const struct identity *identity;

	file->user = latest_cgroup(&model->names, file->removed_cgroup) ?: file->group->name;
	identity = identity_of(&model->names, file->user);
	if (file->backing && identity && identity->manager > SYSTEMD)
		file->inside = path_in_container(identity, file->backing);
}

static void merge_sorted_lines(struct model *model)
{
	size_t kept = 0;

	for_each_file(file, model) {
		if (!is_active(file))
			free(file->path);
		else if (kept && !by_identity(&model->files[kept - 1], file))
			merge(&model->files[kept - 1], file);
		else
			model->files[kept++] = *file;
	}
	model->nr_files = kept;
	for_each_file(file, model)
		set_user(model, file);
	qsort(model->files, model->nr_files, sizeof(*model->files), by_refaults);
}

/*
 * Once all lines are in: drop the files that saw no activity in the window, merge the lines of each
 * other one, and sort them.
 */
void model_merge_files(struct model *model)
{
	if (!model->files)
		return;
	sort_lines(model);
	merge_sorted_lines(model);
}

/* Fill model->files. Returns false, with model->error set, if a section is damaged. */
bool model_read_files(struct model *model)
{
	int64_t most_lost = 0;
	struct table table;

	for (table_open(&table, model->source.end.text[SECTION_FILES]); table_next(&table);)
		add_file(model, &table);
	if (!model_table_ok(model, &table, SECTION_FILES) || !model->files)
		return !table.error[0];

	/* A line that takes a slot starts with an error that covers the lines replaced before it. */
	for_each_file(file, model)
		if (file->error > most_lost)
			most_lost = file->error;
	qsort(model->files, model->nr_files, sizeof(*model->files), by_ticket);
	if (!update_files(model, &model->source.end, SECTION_PATHS, name_file) ||
	    !update_files(model, &model->source.start, SECTION_FILES, subtract_start))
		return false;
	sort_lines(model);
	allow_for_other_nodes(model, most_lost);
	merge_sorted_lines(model);
	return true;
}
