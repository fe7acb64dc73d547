// SPDX-License-Identifier: GPL-2.0-only
/* The section of wstrack holders: the census of a cgroup, by kind and then holder by holder. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/curve.h"
#include "output/holders.h"
#include "util/alloc.h"
#include "util/text.h"

/* Rows of text unless --count is given. JSON has them all, so that they add up. */
#define DEFAULT_ROWS	20
#define MAX_GROWN_ROWS	5

/* A cgroup that has grown by @bytes: in the minutes before the census, or before an episode. */
struct growth {
	const char *cgroup;
	int64_t bytes;
	const struct stretch *before;
};

static int most_first(const void *left, const void *right)
{
	const struct growth *a = left, *b = right;

	return order(b->bytes, a->bytes) ?: strcmp(a->cgroup, b->cgroup) ?:
	       order(!a->before, !b->before);
}

static struct growth *find_growth(const struct model *model, const char *top, size_t *nr)
{
	const struct activity *activity = &model->activity;
	const struct census *census = model->census;
	struct growth *all = xcalloc(census->nr_facts + activity->nr_episodes, sizeof(*all));

	*nr = 0;
	for (size_t i = 0; i < census->nr_facts; i++) {
		const struct fact *fact = &census->facts[i];

		if (!strcmp(fact->name, "grown") && path_below(fact->scope, top))
			all[(*nr)++] = (struct growth) {
				fact->scope,
				census_number(census, fact->scope, fact->name, 0),
				NULL,
			};
	}
	for (size_t i = 0; i < activity->nr_episodes; i++) {
		const struct stretch *episode = &activity->episodes[i];
		int64_t bytes = stretch_bytes(model, episode, WST_TALLY_HOLDER_GROWN, 0);

		if (episode->holder && bytes >= 1 << 20 && path_below(episode->holder, top))
			all[(*nr)++] = (struct growth) { episode->holder, bytes, episode };
	}
	qsort(all, *nr, sizeof(*all), most_first);
	return all;
}

static void show_growth(const struct model *model, const char *top, struct json_object *json)
{
	struct json_object *array = json ? put_array(json, "grown") : NULL;
	size_t nr;
	struct growth *all = find_growth(model, top, &nr);

	if (!json && nr)
		puts("\nGrowth of what is not cache:");
	for (const struct growth *one = all; json && one < all + nr; one++) {
		struct json_object *row = append_object(array);

		put_cgroup(row, model, one->cgroup);
		put_int(row, "bytes", one->bytes);
		put_text(row, "before_episode_of", one->before ? one->before->cgroup : NULL);
	}
	for (size_t i = 0; !json && i < nr && i < MAX_GROWN_ROWS; i++) {
		const struct stretch *episode = all[i].before;
		const char *cgroup = cgroup_label(model, all[i].cgroup);

		print_row(xprintf("%8s", size_label((double)all[i].bytes).text),
			  episode ? xprintf("%s, as %s began to thrash at %s", cgroup,
					    cgroup_label(model, episode->cgroup),
					    date_label(episode->first_ms).text) :
				    xprintf("%s, in the last minutes", cgroup), NULL);
	}
	free(all);
}

/* Return what the container of @holder calls its file, or NULL. The caller frees it. */
static char *inside_of(const struct model *model, const struct holder *holder)
{
	const struct identity *identity = identity_of(&model->names, holder->cgroup);

	if (!holder->path || !identity || identity->manager <= SYSTEMD)
		return NULL;
	for_each_file(file, model)
		if (!strcmp(file->path, holder->path) && !strcmp(file->user, holder->cgroup))
			return xcopy(file->inside);
	return path_in_container(identity, holder->path);
}

static void put_holder(struct json_object *json, const struct model *model,
		       const struct holder *holder)
{
	char *inside = inside_of(model, holder);

	put_text(json, "what", holding_names[holder->what]);
	put_cgroup(json, model, holder->cgroup);
	put_int(json, "bytes", holder->bytes);
	put_int_or_null(json, "pid", holder->pid);
	put_text(json, "comm", holder->comm);
	put_text(json, "path", holder->path);
	put_text(json, "container_path", inside);
	free(inside);
}

static char *share_figures(int64_t bytes, int64_t total, enum holding what, bool more)
{
	return xprintf("%8s %4.0f%%  %-*s", size_label((double)bytes).text,
		       100 * (double)bytes / (double)(total ?: 1), more ? 16 : 0,
		       holding_names[what]);
}

static void print_holder(const struct model *model, const struct holder *holder, int64_t total)
{
	char *inside = inside_of(model, holder);
	char *process = holder->comm ?
				xprintf("%s%s (pid %" PRId64 ")", holder->path ? "open in " : "",
					holder->comm, holder->pid) :
				xcopy("");

	print_row(share_figures(holder->bytes, total, holder->what, true),
		  xcopy(cgroup_label(model, holder->cgroup)), inside ?: xcopy(holder->path ?: ""),
		  process, inside ? xprintf("on the host: %s", holder->path) : NULL, NULL);
}

/* Print the kinds of which there is at least a thousandth, the largest first. */
static void print_kinds(const struct census *census, const char *top, int64_t total)
{
	int64_t bytes[NR_HOLDINGS];

	for (int what = 0; what < NR_HOLDINGS; what++)
		bytes[what] = census_bytes(census, top, KIND(what));
	puts("\n    SIZE SHARE  WHAT");
	for (;;) {
		int largest = 0;

		for (int what = 1; what < NR_HOLDINGS; what++)
			largest = bytes[what] > bytes[largest] ? what : largest;
		if (bytes[largest] <= total / 1000)
			return;
		print_row(share_figures(bytes[largest], total, largest, false), NULL);
		bytes[largest] = 0;
	}
}

static void print_totals(const struct model *model, const struct group *group, int64_t total)
{
	const struct group *binding = binding_limit(model, group);

	printf("\nAt %s it %s %s", date_label(model->census->at_ms).text,
	       group->parent ? "held" : "had", size_label((double)total).text);
	if (group->parent && group->limit)
		printf(", under a limit of %s", size_label((double)group->limit).text);
	puts(".");
	if (binding != group && is_within(group, binding))
		print_paragraph("Its pages are evicted for what fills this cgroup above it: %s",
				binding->label);
	print_kinds(model->census, group->name, total);
	puts("\n    SIZE SHARE  WHAT              CGROUP  PROCESS OR FILE");
}

/* The model has a census. */
void show_holders(const struct model *model, const struct group *group,
		  const struct show_params *params, struct json_object *json)
{
	const struct census *census = model->census;
	int64_t total = census_number(census, group->name, "usage", 0);
	long left = params->count ?: json ? (long)census->nr_holders : DEFAULT_ROWS;
	struct json_object *array = NULL;

	if (json) {
		put_int(json, "time", census->at_ms / 1000);
		put_int(json, "total_bytes", total);
		array = put_array(json, "holders");
	} else {
		print_totals(model, group, total);
	}
	for (size_t i = 0; i < census->nr_holders && left >= 0; i++) {
		if (!path_below(census->holders[i].cgroup, group->name))
			continue;
		if (left && json)
			put_holder(append_object(array), model, &census->holders[i]);
		else if (left)
			print_holder(model, &census->holders[i], total);
		else if (!json)
			puts("There are more; see --count.");
		left--;
	}
	show_growth(model, group->name, json);
}
