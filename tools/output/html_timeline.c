// SPDX-License-Identifier: GPL-2.0-only
/*
 * The timeline section of the HTML page: choose the cgroups that matter, and give each a plot and
 * its log. html_plot.c draws the plot.
 */
#include <stdlib.h>

#include "output/html_axis.h"
#include "output/html_text.h"
#include "output/html_timeline.h"
#include "util/alloc.h"

#define MAX_TIMELINES	8
#define MAX_LOG_LINES	10
/* With no episode or OOM kill, a cgroup matters if it has 1/100 of the worst one's refaults. */
#define MINOR_SHARE	100

/**
 * struct candidate - what one cgroup did in the window, even if it has been removed
 * @group: the cgroup
 * @refaults: its own refaults
 * @in_episodes: the part of them in episodes
 * @trouble: it had an episode or an OOM kill
 * @live: it has an episode that is live
 */
struct candidate {
	const struct group *group;
	int64_t refaults;
	int64_t in_episodes;
	bool trouble;
	bool live;
};

static int by_weight(const void *left, const void *right)
{
	const struct candidate *a = left, *b = right;

	return order(b->live, a->live) ?: order(b->trouble, a->trouble) ?:
	       order(b->refaults, a->refaults) ?: order(a->group - b->group, 0);
}

/* Add @stretch to the candidate for its cgroup. @all is in the order of the model's groups. */
static void count_stretch(struct candidate *all, const struct model *model,
			  const struct stretch *stretch, bool is_episode)
{
	struct candidate *one = &all[model_group(model, stretch->cgroup) - model->groups];
	int64_t *sum = is_episode ? &one->in_episodes : &one->refaults;

	accumulate(sum, tally_total(&stretch->tallies, WST_TALLY_REFAULT_ANON));
	accumulate(sum, tally_total(&stretch->tallies, WST_TALLY_REFAULT_FILE));
	one->trouble |= is_episode || tally_total(&stretch->tallies, WST_TALLY_OOM_KILLS);
	one->live |= is_episode && stretch->ending == WST_LIVE;
}

/* Return the *@nr cgroups within @top that refaulted or were in trouble, the worst first. */
static struct candidate *find_candidates(const struct model *model, const struct group *top,
					 size_t *nr)
{
	struct candidate *all = xcalloc(model->nr_groups, sizeof(*all));
	const struct activity *activity = &model->activity;

	for (size_t i = 0; i < activity->nr_periods; i++)
		count_stretch(all, model, &activity->periods[i], false);
	for (size_t i = 0; i < activity->nr_episodes; i++)
		count_stretch(all, model, &activity->episodes[i], true);
	*nr = 0;
	for (size_t i = 0; i < model->nr_groups; i++) {
		struct candidate one = all[i];

		one.group = &model->groups[i];
		/* The module may remember an episode for longer than its period. */
		if (one.in_episodes > one.refaults)
			one.refaults = one.in_episodes;
		if ((one.refaults || one.trouble) && is_within(one.group, top))
			all[(*nr)++] = one;
	}
	qsort(all, *nr, sizeof(*all), by_weight);
	return all;
}

/* Say in words what the plot marks. The gaps are the same for every cgroup, and are left out. */
static void write_log(FILE *to, const struct model *model, const char *cgroup,
		      const struct log *log)
{
	size_t nr = log->nr - model->activity.nr_gaps, seen = 0;
	size_t earlier = nr > MAX_LOG_LINES ? nr - MAX_LOG_LINES : 0;

	fputs("<ul class='log'>", to);
	if (earlier)
		fprintf(to, "<li class='soft'>wstrack log has %zu more before these.</li>", earlier);
	for (size_t i = 0; i < log->nr; i++) {
		const struct log_entry *entry = &log->all[i];
		char *sentence;

		if (entry->gap || seen++ < earlier)
			continue;
		sentence = log_sentence(model, entry);
		fprintf(to, "<li><time>%s</time> <span>", date_label(entry->at_ms).text);
		if (!path_below(entry->cgroup, cgroup))
			tag(to, "", cgroup_label(model, entry->cgroup), ": ");
		tag(to, "", sentence, "</span></li>\n");
		free(sentence);
	}
	fputs("</ul>\n", to);
}

static void write_timeline(FILE *to, const struct model *model, const struct group *group)
{
	struct log log = log_of(&model->activity, group->name, false);

	tag(to, "<h3>", group->label, group->gone ? " <i>(removed)</i></h3>\n" : "</h3>\n");
	draw_timeline(to, model, group->name, &log);
	write_log(to, model, group->name, &log);
	free(log.all);
}

static void write_key(FILE *to, const struct activity *activity)
{
	tag(to, "<p class='soft'>Times are in ", zone_label(activity->end_ms).text, ". ");
	if (activity->nr_points)
		fputs("Where several samples share a column, it shows the highest. Usage is blank where a quiet cgroup was not sampled.",
		      to);
	else
		fputs("This window has no samples, so the plots show averages. For the course of the rate, use --over or --since.",
		      to);
	fputs("</p>\n<p class='legend'><span><b class='is-rate'></b>refaults</span>", to);
	fputs("<span><b class='is-episode'></b>episode</span>", to);
	fputs("<span><b class='is-usage'></b>usage</span>", to);
	fputs("<span><b class='is-max'></b>memory.max</span>", to);
	fputs("<span><b class='is-high'></b>memory.high</span>", to);
	fputs("<span><b class='is-above'></b>an ancestor's limit</span>", to);
	fputs("<span>&#9660; limit changed</span>", to);
	fputs("<span><span class='is-kill'>&#10005;</span> OOM kill</span>", to);
	fputs("<span><b class='is-gap'></b>no record</span></p>\n", to);
	/* The hatching of the gaps in all plots. */
	fputs("<svg class='unseen'><pattern id='gap' width='6' height='6' ", to);
	fputs("patternUnits='userSpaceOnUse' patternTransform='rotate(45)'>", to);
	fputs("<path d='M0 0h6v6H0z'/><path class='change' d='M1 0v6'/></pattern></svg>\n", to);
}

void write_timelines(FILE *to, const struct model *model, const struct group *top)
{
	struct candidate *all;
	size_t nr, shown = 0;
	int64_t most = 0;

	fputs("<h2>Timeline</h2>\n", to);
	if (!has_activity(model)) {
		fputs("<p>The module was of an older release, which kept no times.</p>\n", to);
		return;
	}
	all = find_candidates(model, top, &nr);
	for (size_t i = 0; i < nr; i++)
		if (all[i].refaults > most)
			most = all[i].refaults;
	if (nr || model->activity.nr_gaps)
		write_key(to, &model->activity);
	for (; shown < nr && shown < MAX_TIMELINES; shown++) {
		if (!all[shown].trouble && all[shown].refaults < most / MINOR_SHARE)
			break;
		write_timeline(to, model, all[shown].group);
	}
	if (shown < nr)
		fprintf(to, "<p class='soft'>%zu more cgroup%s left out; name one to see it.</p>\n",
			nr - shown, nr - shown > 1 ? "s are" : " is");
	/* An empty plot still shows which part of the window the calm is known for. */
	if (!nr && model->activity.nr_gaps)
		write_timeline(to, model, top);
	else if (!nr)
		fputs("<p>Nothing refaulted in this window.</p>\n", to);
	free(all);
}
