// SPDX-License-Identifier: GPL-2.0-only
/* wstrack top: cgroups ranked by refaults. screen.c has the full-screen form. */
#include <math.h>
#include <stdlib.h>
#include <unistd.h>

#include "output/report.h"
#include "util/text.h"

static int by_refaults(const void *left, const void *right)
{
	const struct group *a = *(const struct group **)left, *b = *(const struct group **)right;

	return order(refaults_of(b->own), refaults_of(a->own)) ?:
	       order(evictions_of(b->own), evictions_of(a->own)) ?: order(a - b, 0);
}

/* Those at or below @top that have evicted or refaulted pages of their own. Free the array. */
struct ranking rank_groups(const struct model *model, const struct group *top)
{
	struct ranking ranking = { .groups = xcalloc(model->nr_groups, sizeof(void *)) };

	for_each_group(group, model)
		if (is_within(group, top) && (refaults_of(group->own) || evictions_of(group->own)))
			ranking.groups[ranking.nr++] = group;
	qsort(ranking.groups, ranking.nr, sizeof(void *), by_refaults);
	return ranking;
}

/* With the name as it is. */
char *group_line(const struct model *model, const struct group *group)
{
	double seconds = fmax(model->seconds, 0.001), out = histogram_median(group->time_out);
	double refaults = fmax((double)refaults_of(group->own), 1);

	return xprintf("%9s %8s %4.0f%% %4.0f%% %8s %8s %8s  %s",
		       size_label(bytes_of(model, refaults_of(group->own)) / seconds).text,
		       size_label(bytes_of(model, evictions_of(group->own)) / seconds).text,
		       100 * (double)group->own[REFAULT_ANON] / refaults,
		       100 * (double)group->own[REFAULT_EXEC] / refaults,
		       isnan(out) ? "-" : time_label(out / 1000).text,
		       group->usage ? size_label((double)group->usage).text : "-",
		       group->limit ? size_label((double)group->limit).text : "-", group->name);
}

static void put_group(struct json_object *json, const struct group *group)
{
	struct json_object *causes, *cause;

	put_text(json, "cgroup", group->name);
	put_int(json, "usage_bytes", group->usage);
	put_int(json, "limit_bytes", group->limit);
	for (int i = 0; i < NR_COUNTERS; i++)
		put_int(json, counter_names[i], group->own[i]);
	put_real(json, "median_refault_ms", histogram_median(group->time_out));
	causes = put_array(json, "causes");
	for (size_t i = 0; i < group->nr_causes; i++) {
		cause = append_object(causes);
		put_text(cause, "cause", group->causes[i].kind);
		put_text(cause, "by", group->causes[i].by ? group->causes[i].by->name : NULL);
		put_int(cause, "evict", group->causes[i].evicted);
	}
}

void show_top(const struct model *model, const struct group *group, const struct options *options,
	      struct json_object *json)
{
	struct json_object *array = json ? put_array(json, "cgroups") : NULL;
	struct ranking ranking = rank_groups(model, group);

	if (!json)
		printf("\n%s\n", ranking.nr ? GROUP_HEADER : "Nothing was evicted or refaulted.");
	for (size_t i = 0; i < ranking.nr && (!options->count || (long)i < options->count); i++) {
		char *line = group_line(model, ranking.groups[i]);

		if (json)
			put_group(append_object(array), ranking.groups[i]);
		else
			print_sentence("", line);
		free(line);
	}
	free(ranking.groups);
}

static int top(const struct options *options)
{
	if (options->json || !isatty(STDOUT_FILENO) || !isatty(STDIN_FILENO) || !run_screen(options))
		return report(options, show_top);
	return EXIT_SUCCESS;
}

const struct command top_command = {
	.name = "top",
	.summary = "cgroups ranked by refaults, live",
	.help = "usage: wstrack top [CGROUP] [OPTION...]\n\n"
		"On a terminal it fills the screen, and shows the last 2 seconds or --over. The\n"
		"arrow keys pick a cgroup, Enter opens its files and distances, t shows the time\n"
		"since load, and q quits. When piped it prints one table, like the other reports.\n"
		"ANON and TEXT are shares of the refaults; OUT FOR is their median time away.\n\n"
		"Examples:\n"
		"  wstrack top\n"
		"  wstrack top --over 10s | head\n",
	.takes = TAKES_WINDOW | TAKES_COUNT,
	.run = top,
};
