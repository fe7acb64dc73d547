// SPDX-License-Identifier: GPL-2.0-only
/*
 * Write a window in the Prometheus text format. The numbers of cgroups and files are
 * bounded, because each one makes new time series. Documentation/metrics.rst lists the
 * metrics.
 */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/findings.h"
#include "analysis/idle.h"
#include "analysis/ranking.h"
#include "output/exposition.h"
#include "output/metrics.h"
#include "util/alloc.h"
#include "util/text.h"

#define MAX_FILES	20

static void write_health(struct exposition *out)
{
	const struct model *model = out->model;

	write_single(out, "hooks_live", "1 unless the hooks were switched off.", !model->hooks_off);
	write_single(out, "window_seconds", "The time that the other figures cover.",
		     model->seconds);
	write_single(out, "memory_bytes", "Memory that the module holds.", (double)model->bytes);
	write_single(out, "shadows", "Evicted pages that are remembered.", (double)model->shadows);
	write_single(out, "dropped_shadows_total", "Shadows given up.", (double)model->dropped);
	write_single(out, "thinned_shadows_total", "Those of them that others stand for.",
		     (double)model->thinned);
	write_single(out, "sample", "One page in this many is followed.",
		     (double)(model->sample ?: 1));
	write_single(out, "missed_events_total", "Events missed or misplaced.",
		     (double)model->missed);
}

/* A counter leaves out what removed descendants have passed on, or it would jump when one goes. */
static double own_total(const struct model *model, const struct group *group, enum counter counter)
{
	return bytes_of(model, at_least_zero(group->own[counter] - group->inherited[counter]));
}

static void write_counts(struct exposition *out, const struct ranking *ranking)
{
	static const struct {
		const char *name, *help;
		enum counter anon, file;
	} families[] = {
		{ "evicted_bytes_total", "Evicted by reclaim.", EVICT_ANON, EVICT_FILE },
		{ "refaulted_bytes_total", "Read back after eviction.",
		  REFAULT_ANON, REFAULT_FILE },
	};
	const struct model *model = out->model;

	for (size_t f = 0; f < ARRAY_SIZE(families); f++) {
		enum counter anon = families[f].anon, file = families[f].file;
		char *name = xprintf("machine_%s", families[f].name);

		begin_family(out, name, families[f].help);
		write_sample(out, NULL, "type", "anon", bytes_of(model, model->machine[anon]));
		write_sample(out, NULL, "type", "file", bytes_of(model, model->machine[file]));
		begin_family(out, families[f].name, families[f].help);
		free(name);
		for (size_t i = 0; i < ranking->nr; i++) {
			const struct group *group = ranking->groups[i];

			write_sample(out, group, "type", "anon", own_total(model, group, anon));
			write_sample(out, group, "type", "file", own_total(model, group, file));
		}
	}
	begin_family(out, "text_refaulted_bytes_total", "Program text read back after eviction.");
	for (size_t i = 0; i < ranking->nr; i++)
		write_sample(out, ranking->groups[i], NULL, NULL,
			     own_total(model, ranking->groups[i], REFAULT_EXEC));
	begin_family(out, "fit_evicted_bytes_total", "The evictions that wstrack fit asked for.");
	for (size_t i = 0; i < ranking->nr; i++)
		write_sample(out, ranking->groups[i], NULL, NULL,
			     own_total(model, ranking->groups[i], EVICT_FIT));
	begin_family(out, "refault_bytes_per_second", "Refaults, averaged over the window.");
	for (size_t i = 0; i < ranking->nr && model->seconds > 0; i++)
		write_sample(out, ranking->groups[i], NULL, NULL,
			     bytes_of(model, refaults_of(ranking->groups[i]->own)) /
			     model->seconds);
	begin_family(out, "recent_refault_bytes_per_second", "Refaults in the last 5 to 10 seconds.");
	for (size_t i = 0; i < ranking->nr && has_activity(model); i++)
		write_sample(out, ranking->groups[i], NULL, NULL,
			     present_rate(model, ranking->groups[i]->period));
}

static void write_losses(struct exposition *out, const struct ranking *ranking)
{
	if (!out->model->has_timers)
		return;
	begin_family(out, "stall_seconds_total", "Waits for refaults and rereads, over all tasks.");
	for (size_t i = 0; i < ranking->nr; i++)
		write_sample(out, ranking->groups[i], NULL, NULL,
			     seconds_in(ranking->groups[i]->wait_us));
	begin_family(out, "reclaim_seconds_total", "Time that tasks spent in reclaim.");
	for (size_t i = 0; i < ranking->nr; i++)
		write_sample(out, ranking->groups[i], NULL, NULL,
			     seconds_in(ranking->groups[i]->reclaim_us));
}

/* Write the first @nr of @live. */
static void write_findings(struct exposition *out, const struct finding *live, size_t nr)
{
	begin_family(out, "finding", "1 for each finding of wstrack why that has not ended.");
	for (size_t i = 0; i < nr; i++)
		write_sample(out, live[i].group, "kind", live[i].kind, 1);
	begin_family(out, "needed_bytes",
		     "More memory that would remove 90% of the limit's refaults.");
	for (size_t i = 0; i < nr; i++)
		if (live[i].limited)
			write_sample(out, live[i].group, NULL, NULL, live[i].extra.value);
	begin_family(out, "cause", "1 for the cause of each such finding.");
	for (size_t i = 0; i < nr; i++) {
		const char *const pairs[] = {
			"cgroup", live[i].group->name, "kind", live[i].kind, "cause", live[i].cause,
			"culprit", cgroup_label(out->model, live[i].culprit.cgroup) ?: "", NULL
		};

		write_labelled(out, pairs, 1);
	}
	begin_family(out, "finding_stall_ratio", "Seconds that each such finding costs a second.");
	for (size_t i = 0; i < nr; i++)
		if (!live[i].victim)
			write_sample(out, live[i].group, "kind", live[i].kind, live[i].loss);
}

static bool is_blamed(const struct file *file, const struct finding *live, size_t nr)
{
	for (size_t i = 0; i < nr; i++)
		if (live[i].file && live[i].file->inode == file->inode &&
		    !strcmp(live[i].file->group->name, file->group->name))
			return true;
	return false;
}

/* Whether another file of the same cgroup has refaulted under the path of @one. */
static bool has_namesake(const struct model *model, const struct file *one)
{
	for_each_file(file, model)
		if (file != one && file->group == one->group && file->refaulted > 0 &&
		    !file->inherited && !strcmp(file->path, one->path))
			return true;
	return false;
}

/*
 * The module counts from zero again for a file that lost its line and got another. So a count that
 * may not be the first under its name gets the label "tally", which begins a new series.
 */
static void write_file_sample(struct exposition *out, const struct file *file)
{
	bool is_first = file->sole && !has_namesake(out->model, file);
	char *tally = xprintf("%" PRId64, file->ticket);
	const char *const pairs[] = {
		"cgroup", file->group->name, "path", file->path, is_first ? NULL : "tally", tally, NULL
	};

	write_labelled(out, pairs, bytes_of(out->model, file->refaulted));
	free(tally);
}

/* Write the files that the @nr findings in @live name, and then the worst others. */
static void write_files(struct exposition *out, const struct group *top, const struct finding *live,
			size_t nr)
{
	int left = MAX_FILES;

	begin_family(out, "file_refaulted_bytes_total",
		     "Read back after eviction, for the worst files.");
	for (int pass = 0; pass < 2; pass++) {
		for_each_file(file, out->model) {
			if (!left || file->refaulted <= 0 || file->inherited ||
			    !is_within(file->group, top) || is_blamed(file, live, nr) == pass)
				continue;
			left--;
			write_file_sample(out, file);
		}
	}
}

static void write_ages(struct exposition *out, const struct group *top, size_t most)
{
	struct ranking ranking = rank_by_idle(out->model, top);

	write_single(out, "idle_after_seconds",
		     "How long unused a page has to be, to count as idle.",
		     out->model->aged_seconds);
	for (int used = 0; used < 2; used++) {
		begin_family(out, used ? "used_bytes" : "idle_bytes",
			     used ? "Resident, and in use." : "Resident, but not in use.");
		for (size_t i = 0; i < ranking.nr && i < most; i++)
			for (int kind = 0; kind < NR_KINDS; kind++)
				write_sample(out, ranking.groups[i], "type", kind_names[kind],
					     own_bytes(out->model, ranking.groups[i], kind, used));
	}
	begin_family(out, "spare_bytes", "Idle memory that reclaim could take.");
	for (size_t i = 0; i < ranking.nr && i < most; i++) {
		const struct group *group = ranking.groups[i];

		write_sample(out, group, NULL, NULL, bytes_of(out->model, group->idle) -
			     (group->swap ? 0 : own_bytes(out->model, group, KIND_ANON, false)));
	}
	free(ranking.groups);
}

static const char *container_label(const struct identity *identity)
{
	if (identity->container)
		return identity->container->naming.name;
	return identity->manager == LXC ? identity->owner->name : NULL;
}

static void write_info(struct exposition *out, const struct group *group)
{
	static const struct identity nameless;
	const struct identity *identity = group->identity ?: &nameless;
	const struct naming *pod = identity->container && identity->container->naming.pod ?
				   &identity->container->naming : &(struct naming) { "", "", "" };
	const char *const pairs[] = {
		"cgroup", group->name, "name", group->label,
		"manager", manager_names[identity->manager], "namespace", pod->namespace,
		"pod", pod->pod, "container", container_label(identity) ?: "",
		"unit", identity->unit ?: "", NULL
	};

	write_labelled(out, pairs, 1);
}

/* Say what each cgroup is that has come up so far, and what it has. */
static void write_cgroups(struct exposition *out)
{
	const struct model *model = out->model;
	bool *listed = xcalloc(model->nr_groups, sizeof(*listed));

	for (size_t i = 0; i < out->cgroups.nr; i++)
		if (model_group(model, out->cgroups.all[i]))
			listed[model_group(model, out->cgroups.all[i]) - model->groups] = true;
	begin_family(out, "cgroup_info", "1, with the names of each cgroup in the other series.");
	for_each_group(group, model)
		if (listed[group - model->groups])
			write_info(out, group);
	begin_family(out, "limit_bytes", "The lower of memory.max and memory.high.");
	for_each_group(group, model)
		if (listed[group - model->groups] && group->limit)
			write_sample(out, group, NULL, NULL, (double)group->limit);
	free(listed);
}

/* The series of a cgroup end when it is removed. */
static void leave_out_removed(struct ranking *ranking)
{
	size_t kept = 0;

	for (size_t i = 0; i < ranking->nr; i++)
		if (!ranking->groups[i]->gone || !is_workload(ranking->groups[i]->identity))
			ranking->groups[kept++] = ranking->groups[i];
	ranking->nr = kept;
}

/* Write all metrics for @top and its descendants. Each list has at most @most cgroups. */
void write_metrics(FILE *to, const struct model *model, const struct group *top, size_t most)
{
	struct ranking ranking = rank_by_present_rate(model, top);
	struct exposition out = { .to = to, .model = model };
	struct findings findings = diagnose(model, top);
	size_t live = 0;

	/* Those that have ended come last. */
	while (live < findings.nr && live < most && !has_ended(&findings.all[live]))
		live++;
	leave_out_removed(&ranking);
	write_health(&out);
	write_single(&out, "omitted_cgroups", "Cgroups with evictions that are left out.",
		     ranking.nr > most ? (double)(ranking.nr - most) : 0);
	if (ranking.nr > most)
		ranking.nr = most;
	write_counts(&out, &ranking);
	write_losses(&out, &ranking);
	write_findings(&out, findings.all, live);
	write_files(&out, top, findings.all, live);
	if (model->aged)
		write_ages(&out, top, most);
	write_cgroups(&out);

	exposition_free(&out);
	findings_free(&findings);
	free(ranking.groups);
}
