// SPDX-License-Identifier: GPL-2.0-only
/*
 * The rules that turn a model into findings. Documentation/findings.rst gives each rule in
 * words, and Documentation/hacking.rst says how to add one.
 *
 * apply_rules() examines one cgroup, as a rule in the model of one episode. If its refaults are
 * significant, it splits them into program text, anon and file data. Each part gets a finding, and
 * the first of explanations[] that holds gives that its cause.
 */
#include <math.h>
#include <stdlib.h>

#include "analysis/diagnosis.h"

/*
 * Refaults count from MIN_BYTES in the window, and from this percentage of the cgroup's evictions.
 */
#define MIN_PERCENT	2

/* Waste comes before want: more memory would only hide the first ones. */
static explain_fn *const explanations[] = {
	explain_double_cache, explain_node, explain_readahead, explain_stream, explain_swappiness,
	explain_holder, explain_resting_cache, explain_competition,
};

bool is_significant(const struct model *model, int64_t refaults, int64_t evictions)
{
	return refaults >= MIN_BYTES / model->page_size && refaults >= evictions / 100 * MIN_PERCENT;
}

/* Whether @group is known to have no limit, although one evicted its pages in the window. */
static bool is_lifted(const struct group *group)
{
	return group->parent && group->limit_file && !group->limit;
}

/* Add a sentence on the main cause of @group's evictions. It must have at least one cause. */
static void describe_boundary(struct finding *finding, const struct group *group)
{
	const struct cause *cause = group->causes;
	double share = 100.0 * (double)cause->evicted / fmax((double)evictions_of(group->own), 1);

	share = fmin(share, 100);
	if (!cause->by)
		add_evidence(finding, "%.0f%% of its evictions were %s.", share,
			     strcmp(cause->kind, "proactive") ? "for a cgroup that is gone" :
			     is_fitted(group) ? "on request, most of them by wstrack fit" :
			     "asked for, as by memory.reclaim");
	else if (!cause->by->parent)
		add_evidence(finding, "%.0f%% of its evictions were for want of free memory, and not for a limit.",
			     share);
	else if (!cause->by->limit)
		add_evidence(finding, "%.0f%% of its evictions were for a limit of %s that is unknown.",
			     share, cause->by->label);
	else
		add_evidence(finding, "%.0f%% of its evictions were for the %s limit of %s.", share,
			     size_label((double)cause->by->limit).text, cause->by->label);
}

/* The share of the waits for files that was for program text, or else that of the refaults. */
static double text_share(const struct diagnosis *diagnosis)
{
	const struct group *group = diagnosis->group;
	double waits[2] = {};

	for (size_t i = 0; i < diagnosis->nr_files; i++)
		waits[diagnosis->files[i]->text] +=
			(double)at_least_zero(diagnosis->files[i]->wait_us);
	if (waits[0] + waits[1] > 0)
		return waits[1] / (waits[0] + waits[1]);
	return fmin((double)group->own[REFAULT_EXEC] / fmax((double)group->own[REFAULT_FILE], 1),
		    1);
}

static double waited_for(const struct diagnosis *diagnosis, const struct finding *finding)
{
	double anon = seconds_in(diagnosis->group->costs[WAIT_ANON_US]);
	double file = seconds_in(diagnosis->group->costs[WAIT_FILE_US]);

	if (is_kind(finding, "proactive"))
		return anon + file;
	if (is_kind(finding, "swap"))
		return anon;
	if (is_kind(finding, "executable"))
		return file * text_share(diagnosis);
	return file * (1 - text_share(diagnosis));
}

/*
 * Append a finding of @kind that accounts for @refaults pages, with the evidence and the sizing
 * that all findings about refaults share. The caller sets its summary.
 */
static struct finding *add_finding(struct diagnosis *diagnosis, const char *kind, int64_t refaults,
				   const struct file *file)
{
	const struct group *group = diagnosis->group;
	double median = histogram_median(group->refault_time);
	double rate = bytes_of(diagnosis->model, refaults) / fmax(diagnosis->model->seconds, 0.1);
	struct finding *finding = begin_finding(diagnosis, kind, refaults);

	finding->file = file;
	add_evidence(finding, "%s came back after eviction in %s, which is %s a second.",
		     pages_label(diagnosis, refaults).text,
		     time_label(diagnosis->model->seconds).text, size_label(rate).text);
	if (!is_kind(finding, "swap"))
		finding->ahead = whole_bytes((double)refaults *
					     fmin((double)group->costs[REFAULT_AHEAD] /
						  fmax((double)group->own[REFAULT_FILE], 1), 1));
	if (finding->ahead)
		add_evidence(finding, "Tasks asked for %s of that, and %s was read ahead.",
			     pages_label(diagnosis, refaults - finding->ahead).text,
			     pages_label(diagnosis, finding->ahead).text);
	describe_time(diagnosis, finding, waited_for(diagnosis, finding));
	if (!isnan(median))
		add_evidence(finding, "Half of its refaults came within %s of the eviction.",
			     time_label(median / 1000).text);
	if (group->nr_causes && group->causes[0].evicted)
		describe_boundary(finding, group);
	if (diagnosis->curve.refaults && !is_lifted(diagnosis->curve.limited)) {
		double bytes = diagnosis->curve.limit + curve_extra(&diagnosis->curve, 0.99).high;

		finding->limited = diagnosis->curve.limited;
		finding->extra = curve_extra(&diagnosis->curve, 0.9);
		finding->advised = ceil(bytes / (1 << 20)) * (1 << 20);
	}
	return finding;
}

/* Nothing else explains @finding, so the workload needs more memory. */
static void blame_limit(struct diagnosis *diagnosis, struct finding *finding)
{
	const struct group *group = diagnosis->group, *limited = diagnosis->curve.limited;
	bool pinned = !group->swap && (double)group->anon > diagnosis->curve.limit / 2;
	char *place;

	finding->cause = "limit";
	finding->culprit.cgroup = xcopy(limited->name);
	finding->culprit.setting = xcopy(limited->parent ? limit_name(diagnosis, limited) : NULL);
	if (pinned)
		add_evidence(finding, "%s of anon cannot be swapped, so only files give way.",
			     size_label((double)group->anon).text);
	if (!is_kind(finding, "shortage")) {
		advise_memory(diagnosis, finding,
			      pinned ? ", or give it swap." : ", or make it use less.");
		return;
	}
	place = show_refaulting_place(diagnosis, finding);
	set_text(&finding->summary, "%s %s%s%s.", group->label,
		 tense(diagnosis, "needs more memory than it gets",
		       "needed more memory than it got"),
		 place ? ", mostly for " : "", place ?: "");
	advise_memory(diagnosis, finding, ".");
	free(place);
}

/*
 * If the holders are hidden, and what is not cache is large enough to be the cause, that stays
 * unknown: a tmpfs, a neighbour and the workload's own anon all look the same from here.
 */
static bool explain_blindly(struct diagnosis *diagnosis, struct finding *finding)
{
	double other = diagnosis->curve.limit - diagnosis->room;

	if (!census_is_blind_to(diagnosis->model->census, diagnosis->curve.limited->name) ||
	    other < fmax(fmax(MIN_BYTES, finding->extra.low), diagnosis->curve.limit / MIN_SHARE))
		return false;
	add_evidence(finding, "%s of the %s is not cache, and what holds that is hidden from here.",
		     size_label(other).text, size_label(diagnosis->curve.limit).text);
	advise_memory(diagnosis, finding, ".");
	return true;
}

/* Give @finding its cause. Without a curve, it is not known how much is missing, or where. */
static void explain(struct diagnosis *diagnosis, struct finding *finding)
{
	describe_fill(diagnosis, finding);
	for (size_t i = 0; i < ARRAY_SIZE(explanations); i++)
		if ((finding->limited || explanations[i] == explain_readahead) &&
		    explanations[i](diagnosis, finding))
			return;
	if (!explain_blindly(diagnosis, finding))
		blame_limit(diagnosis, finding);
}

static void find_swap(struct diagnosis *diagnosis)
{
	struct finding *finding = add_finding(diagnosis, "swap", diagnosis->refaults[WST_ANON],
					      NULL);

	finding->summary = xprintf("%s %s still using.", diagnosis->group->label,
				   tense(diagnosis, "swaps out memory that it is",
					 "swapped out memory that it was"));
	explain(diagnosis, finding);
}

static void find_executable(struct diagnosis *diagnosis, int64_t refaults)
{
	struct finding *finding = add_finding(diagnosis, "executable", refaults,
					      worst_file(diagnosis, true));
	char *place = show_refaulting_place(diagnosis, finding);

	finding->summary = xprintf("%s %s on its own code: %s %s being evicted.",
				   diagnosis->group->label, tense(diagnosis, "stalls", "stalled"),
				   place ?: "program text", tense(diagnosis, "keeps", "kept"));
	explain(diagnosis, finding);
	free(place);
}

/* File data refaults. An explanation may turn the kind into readahead or pollution. */
static void find_shortage(struct diagnosis *diagnosis, int64_t refaults)
{
	struct finding *finding = add_finding(diagnosis, "shortage", refaults,
					      worst_file(diagnosis, false));
	char *place = show_refaulting_place(diagnosis, finding);

	finding->summary = xprintf("%s %s reading back %s%s.", diagnosis->group->label,
				   tense(diagnosis, "keeps", "kept"), files_in(place),
				   place ?: "its files");
	explain(diagnosis, finding);
	free(place);
}

static int64_t reclaimed_by(const struct proc *proc)
{
	return proc->count[WST_PROC_RECLAIMED];
}

static void find_proactive(struct diagnosis *diagnosis)
{
	int64_t refaults = diagnosis->refaults[WST_ANON] + diagnosis->refaults[WST_FILE], sum;
	const struct proc *proc = main_process(diagnosis, diagnosis->group->name, false,
					       reclaimed_by, &sum);
	struct finding *finding = add_finding(diagnosis, "proactive", refaults,
					      worst_file(diagnosis, false));
	char *who = proc ? describe_process(diagnosis, proc) : NULL;

	finding->cause = "proactive";
	blame_process(finding, proc);
	finding->summary = xprintf("Proactive reclaim%s%s %s pages that %s still %s.",
				   who ? " by " : "", who ?: "", tense(diagnosis, "takes", "took"),
				   diagnosis->group->label, tense(diagnosis, "uses", "used"));
	finding->next = xprintf("Make %s ask for less, or less often.",
				proc ? proc->comm : "whatever writes to memory.reclaim");
	advise_on_damon(diagnosis, finding);
	if (is_fitted(diagnosis->group)) {
		set_text(&finding->summary, "wstrack fit %s pages that %s %s again, to save memory.",
			 tense(diagnosis, "takes", "took"), diagnosis->group->label,
			 tense(diagnosis, "uses", "used"));
		set_text(&finding->next, "If that costs too much, give wstrack fit a lower --budget or a higher --min, and no --max.");
	}
	free(who);
}

/*
 * Make the findings for a cgroup's refaults. If most of its evictions were proactive, that is the
 * only one, since a higher limit would not help. Otherwise program text, anon and file data each
 * get at most one.
 */
static void find_refaults(struct diagnosis *diagnosis)
{
	const struct model *model = diagnosis->model;
	const struct group *group = diagnosis->group;
	const char *boundary = group->nr_causes ? group->causes[0].kind : "";
	int64_t text = group->own[REFAULT_EXEC], *refaults = diagnosis->refaults;

	/* There is nothing to advise if the limit that evicted most has been removed. */
	if (!is_significant(model, refaults[WST_ANON] + refaults[WST_FILE], diagnosis->evictions) ||
	    !strcmp(boundary, "removed_limit") ||
	    (diagnosis->episode && !is_significant(model, group->thrashed, 0)))
		return;
	if (!strcmp(boundary, "proactive")) {
		find_proactive(diagnosis);
		return;
	}
	if (text > refaults[WST_FILE])
		text = refaults[WST_FILE];
	if (is_significant(model, text, diagnosis->evictions))
		find_executable(diagnosis, text);
	if (is_significant(model, refaults[WST_ANON], diagnosis->evictions))
		find_swap(diagnosis);
	if (is_significant(model, refaults[WST_FILE] - text, diagnosis->evictions))
		find_shortage(diagnosis, refaults[WST_FILE] - text);
}

/* The cache that the boundary had, less what the protection of others keeps from this cgroup. */
static double room_of(const struct diagnosis *diagnosis)
{
	const struct group *limited = diagnosis->curve.limited;
	double room = limited->cache ? (double)limited->cache :
				       diagnosis->curve.limit - (double)limited->anon;

	return room -
	       (double)(census_bytes(diagnosis->holders, limited->name, KIND(HELD_PROTECTED)) -
			census_bytes(diagnosis->holders, diagnosis->group->name,
				     KIND(HELD_PROTECTED)));
}

/* Add the findings for one cgroup. The caller has set the members up to @diagnosis->findings. */
void apply_rules(struct diagnosis *diagnosis)
{
	const struct group *group = diagnosis->group;
	size_t before = diagnosis->findings->nr;

	diagnosis->evictions = evictions_of(group->own);
	if (diagnosis->episode)
		diagnosis->evictions -= tally_total(&diagnosis->episode->tallies, WST_TALLY_CALM);
	else if (!refaults_of(group->own))
		return;
	diagnosis->refaults[WST_ANON] = histogram_total(group->distance[WST_ANON]);
	diagnosis->refaults[WST_FILE] = at_least_zero(histogram_total(group->distance[WST_FILE]) -
						      group->costs[REFAULT_INVALIDATED]);
	diagnosis->holders = trusted_holders(diagnosis);
	if (find_throttle(diagnosis))
		return;
	curve_build(&diagnosis->curve, diagnosis->model, own_binding_limit(group));
	diagnosis->room = room_of(diagnosis);
	gather_files(diagnosis);
	find_rereads(diagnosis);
	find_refaults(diagnosis);
	if (diagnosis->findings->nr == before)
		find_unexplained(diagnosis);
	curve_free(&diagnosis->curve);
	free(diagnosis->files);
}
