// SPDX-License-Identifier: GPL-2.0-only
/* The diagnosis. Documentation/findings.rst gives each rule in words. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/findings.h"
#include "analysis/idle.h"
#include "util/alloc.h"
#include "util/text.h"

/* Less than this is the background of any busy cgroup. */
#define MIN_BYTES		(4 << 20)
#define MIN_PERCENT		2
#define MIN_AMPLIFICATION	4
#define MIN_IDLE_BYTES		(16 << 20)

/* One cgroup under examination. */
struct diagnosis {
	const struct model *model;
	const struct group *group;
	struct findings *findings;
	struct curve curve;
	/* Those that have a distance: the rest were evicted for a cgroup that is gone. */
	int64_t refaults[WST_NR_TYPES];
};

static struct label pages_label(const struct diagnosis *diagnosis, int64_t pages)
{
	return size_label((double)pages * (double)diagnosis->model->page_size);
}

static bool is_significant(const struct model *model, const struct group *group, int64_t refaults)
{
	return refaults >= MIN_BYTES / model->page_size &&
	       refaults >= evictions_of(group->own) / 100 * MIN_PERCENT;
}

static void add_evidence(struct finding *finding, char *text)
{
	finding->evidence[finding->nr_evidence++] = text;
}

static const struct file *worst_file(const struct diagnosis *diagnosis, bool text)
{
	for_each_file(file, diagnosis->model)
		if (file->group == diagnosis->group && file->text == text && file->refaulted > 0)
			return file;
	return NULL;
}

static char *describe_cause(const struct group *group)
{
	const struct cause *cause = group->causes;
	double share = 100.0 * (double)cause->evicted / fmax((double)evictions_of(group->own), 1);

	share = fmin(share, 100);
	if (!cause->by)
		return xprintf("%.0f%% of its evictions were %s.", share,
			       strcmp(cause->kind, "proactive") ? "for a cgroup that is gone" :
			       "asked for, as by memory.reclaim");
	if (!cause->by->parent)
		return xprintf("%.0f%% of its evictions were for the machine's shortage.", share);
	return xprintf("%.0f%% of its evictions were for the %s limit of %s.", share,
		       size_label((double)cause->by->limit).text, cause->by->name);
}

static struct finding *add_finding(struct diagnosis *diagnosis, const char *kind, int64_t refaults,
				   const struct file *file)
{
	struct findings *findings = diagnosis->findings;
	const struct group *group = diagnosis->group;
	double median = histogram_median(group->refault_time);
	struct finding *finding;

	findings->all = xgrow(findings->all, findings->nr, sizeof(*finding));
	finding = &findings->all[findings->nr++];
	*finding = (struct finding) {
		.kind = kind, .group = group, .file = file, .refaults = refaults,
	};
	add_evidence(finding, xprintf("%s came back after eviction in %s, which is %s a second.",
				      pages_label(diagnosis, refaults).text,
				      time_label(diagnosis->model->seconds).text,
				      size_label((double)refaults / fmax(diagnosis->model->seconds, 0.1) *
						 (double)diagnosis->model->page_size).text));
	if (!isnan(median))
		add_evidence(finding, xprintf("Half of its refaults came within %s of the eviction.",
					      time_label(median / 1000).text));
	if (group->nr_causes)
		add_evidence(finding, describe_cause(group));
	if (diagnosis->curve.refaults) {
		double bytes = diagnosis->curve.limit + curve_extra(&diagnosis->curve, 0.99).high;

		finding->limited = diagnosis->curve.limited;
		finding->extra = curve_extra(&diagnosis->curve, 0.9);
		finding->advised = ceil(bytes / (1 << 20)) * (1 << 20);
	}
	return finding;
}

/* "Raise ...", and then @otherwise. */
static void advise_memory(const struct diagnosis *diagnosis, struct finding *finding,
			  const char *otherwise)
{
	const struct curve *curve = &diagnosis->curve;

	if (!finding->limited) {
		finding->next = xprintf("Give it more memory%s", otherwise);
		return;
	}
	add_evidence(finding, xprintf("%s more (%s to %s) would remove 90%% of the refaults%s.",
				      size_label(finding->extra.value).text,
				      size_label(finding->extra.low).text,
				      size_label(finding->extra.high).text,
				      curve->too_short ? ", though the window is too short to be sure" :
				      curve->out_of_reach ? " that are within our reach" : ""));
	if (curve->limited->parent)
		finding->next = xprintf("Raise %s of %s from %s to %s%s",
					curve->limited->limit_file ?: "memory.max",
					curve->limited->name, size_label(curve->limit).text,
					size_label(finding->advised).text, otherwise);
	else
		finding->next = xprintf("Free or add %s of RAM%s",
					size_label(finding->advised - curve->limit).text, otherwise);
}

static void find_swap(struct diagnosis *diagnosis)
{
	struct finding *finding = add_finding(diagnosis, "swap", diagnosis->refaults[WST_ANON], NULL);

	finding->summary = xprintf("%s swaps out memory that it is still using.",
				   diagnosis->group->name);
	advise_memory(diagnosis, finding, ", or make it use less.");
}

static void find_executable(struct diagnosis *diagnosis, int64_t refaults)
{
	const struct file *file = worst_file(diagnosis, true);
	struct finding *finding = add_finding(diagnosis, "executable", refaults, file);
	const struct group *group = diagnosis->group;
	bool pinned = !group->swap && (double)group->anon > diagnosis->curve.limit / 2;

	finding->summary = xprintf("%s stalls on its own code: %s keeps being evicted.",
				   group->name, file ? file->path : "program text");
	if (pinned)
		add_evidence(finding, xprintf("%s of anon cannot be swapped, so only files give way.",
					      size_label((double)group->anon).text));
	advise_memory(diagnosis, finding, pinned ? ", or give it swap." : ", or make it use less.");
}

/*
 * Read-around starts at a major fault, so random faults make as many seeks. A
 * sequential reader has neither, and one that reads no more than it touches has
 * about one page for each.
 */
static bool find_readahead(struct diagnosis *diagnosis, const struct file *file)
{
	double faults = (double)diagnosis->group->major_faults, seeks = (double)file->seeks;
	double amplification = (double)file->inserted / fmax(fmin(faults, 2 * seeks), 1);
	struct finding *finding;

	if (seeks < 32 || faults < seeks / 2 || (double)file->inserted / faults < MIN_AMPLIFICATION ||
	    seeks < faults / 4)
		return false;
	finding = add_finding(diagnosis, "readahead", file->refaulted, file);
	finding->amplification = amplification;
	finding->summary = xprintf("%s reads %.0f times what it touches of %s.",
				   diagnosis->group->name, amplification, file->path);
	add_evidence(finding, xprintf("%s was read in for %.0f major faults at scattered places.",
				      pages_label(diagnosis, file->inserted).text,
				      fmin(faults, 2 * seeks)));
	finding->next = xprintf("Have it call madvise(MADV_RANDOM) on the mapping, %s",
				"or lower read_ahead_kb of the device.");
	return true;
}

/* Under one limit: files that pass through once, and others that would fit without them. */
static bool find_pollution(struct diagnosis *diagnosis, const struct file *victim)
{
	const struct group *limited = diagnosis->curve.limited;
	double passing = 0, staying = 0, room;
	const struct file *scanner = NULL;
	struct finding *finding;

	for_each_file(file, diagnosis->model) {
		if (!is_within(file->group, limited))
			continue;
		if (file == victim || file->refaulted > file->evicted / 10) {
			staying += (double)file->footprint;
			continue;
		}
		passing += (double)file->evicted;
		if (!scanner || file->evicted > scanner->evicted)
			scanner = file;
	}
	room = (diagnosis->curve.limit - (double)limited->anon) / (double)diagnosis->model->page_size;
	if (!scanner || passing < 0.25 * (double)evictions_of(limited->tree) || staying > room)
		return false;

	finding = add_finding(diagnosis, "pollution", victim->refaulted, victim);
	finding->scanner = scanner;
	finding->summary = xprintf("A one-pass scan of %s pushes %s out of memory in %s.",
				   scanner->path, victim->path, diagnosis->group->name);
	add_evidence(finding, xprintf("%s of that file was evicted in %s, and %s came back.",
				      pages_label(diagnosis, scanner->evicted).text,
				      scanner->group->name,
				      pages_label(diagnosis, scanner->refaulted).text));
	add_evidence(finding, xprintf("The files that refault take %s, and would fit in %s.",
				      pages_label(diagnosis, whole_bytes(staying)).text,
				      pages_label(diagnosis, whole_bytes(room)).text));
	finding->next = xprintf("Run the scan in a cgroup of its own with a small memory.high, %s",
				"or have it use O_DIRECT or POSIX_FADV_DONTNEED.");
	return true;
}

static void find_shortage(struct diagnosis *diagnosis, int64_t refaults, const struct file *file)
{
	struct finding *finding = add_finding(diagnosis, "shortage", refaults, file);

	finding->summary = xprintf("%s needs more memory than it gets%s%s.", diagnosis->group->name,
				   file ? ", mostly for " : "", file ? file->path : "");
	advise_memory(diagnosis, finding, ".");
}

static void find_proactive(struct diagnosis *diagnosis)
{
	int64_t refaults = diagnosis->refaults[WST_ANON] + diagnosis->refaults[WST_FILE];
	struct finding *finding = add_finding(diagnosis, "proactive", refaults,
					      worst_file(diagnosis, false));

	finding->summary = xprintf("Proactive reclaim takes pages that %s still uses.",
				   diagnosis->group->name);
	finding->next = xprintf("Make whatever writes to memory.reclaim ask for less, or less often.");
}

static void apply_rules(struct diagnosis *diagnosis)
{
	const struct model *model = diagnosis->model;
	const struct group *group = diagnosis->group;
	const struct file *file = worst_file(diagnosis, false);
	int64_t text = group->own[REFAULT_EXEC], data;

	if (group->nr_causes && !strcmp(group->causes[0].kind, "proactive")) {
		find_proactive(diagnosis);
		return;
	}
	if (text > diagnosis->refaults[WST_FILE])
		text = diagnosis->refaults[WST_FILE];
	data = diagnosis->refaults[WST_FILE] - text;

	if (is_significant(model, group, text))
		find_executable(diagnosis, text);
	if (is_significant(model, group, diagnosis->refaults[WST_ANON]))
		find_swap(diagnosis);
	if (!is_significant(model, group, data))
		return;
	if (!file || !(find_readahead(diagnosis, file) || find_pollution(diagnosis, file)))
		find_shortage(diagnosis, data, file);
}

/* Anywhere on the machine, since memory that one cgroup gives back can go to any other. */
static const struct group *worst_thrasher(const struct model *model)
{
	const struct group *worst = NULL;

	for_each_group(group, model)
		if (is_significant(model, group, refaults_of(group->own)) && group->nr_causes &&
		    group->causes[0].by && (!worst || refaults_of(group->own) > refaults_of(worst->own)))
			worst = group;
	return worst;
}

static void find_stale_cache(struct findings *findings, const struct model *model,
			     const struct group *group, const struct group *victim)
{
	double page = (double)model->page_size, all = (double)(group->idle + group->used) * page;
	double idle = (double)group->idle * page;
	const struct group *limited = victim->causes[0].by;
	struct finding *finding;

	if (!group->swap)
		idle -= own_bytes(model, group, KIND_ANON, false);
	/* Nor is a little worth the trouble, to a cgroup that has far more. */
	if (idle < MIN_IDLE_BYTES || idle < all / 4 || idle < (double)victim->usage / 10)
		return;
	findings->all = xgrow(findings->all, findings->nr, sizeof(*finding));
	finding = &findings->all[findings->nr++];
	*finding = (struct finding) {
		.kind = "stale_cache", .group = group, .victim = victim, .idle = idle,
		.summary = xprintf("%s holds %s that it does not use, while %s thrashes.",
				   group->name, size_label(idle).text, victim->name),
	};
	add_evidence(finding, xprintf("It used %s of its %s in the last %s.",
				      size_label((double)group->used * page).text,
				      size_label(all).text, time_label(model->aged_seconds).text));
	add_evidence(finding, xprintf("%s came back after eviction in %s.",
				      size_label((double)refaults_of(victim->own) * page).text,
				      victim->name));
	if (is_within(group, limited))
		finding->next = xprintf("Lower memory.min, memory.low or memory.high of %s, %s",
					group->name, "or write to its memory.reclaim.");
	else
		finding->next = xprintf("Lower the limit of %s by up to %s, and raise that of %s.",
					group->name, size_label(idle).text, limited->name);
}

/* A task always waits for its code and its anon pages, and seldom for all that is read ahead. */
static double severity(const struct finding *finding)
{
	bool stalls = !strcmp(finding->kind, "executable") || !strcmp(finding->kind, "swap");

	/* A cure comes after all the ills. */
	if (finding->victim)
		return -1 / finding->idle;
	return (double)finding->refaults * (stalls ? 4 : 1);
}

static int by_severity(const void *a, const void *b)
{
	return (severity(a) < severity(b)) - (severity(a) > severity(b));
}

/* For @top and all below it, most serious first. */
struct findings diagnose(const struct model *model, const struct group *top)
{
	const struct group *victim = model->aged ? worst_thrasher(model) : NULL;
	struct findings findings = {};

	for_each_group(group, model)
		if (victim && group != victim && group->parent && is_within(group, top))
			find_stale_cache(&findings, model, group, victim);
	for_each_group(group, model) {
		struct diagnosis diagnosis = { .model = model, .group = group, .findings = &findings };

		for (int type = 0; type < WST_NR_TYPES; type++)
			diagnosis.refaults[type] = histogram_total(group->distance[type]);
		if (!is_within(group, top) ||
		    !is_significant(model, group, diagnosis.refaults[WST_ANON] + diagnosis.refaults[WST_FILE]))
			continue;
		curve_build(&diagnosis.curve, model, own_binding_limit(group));
		/* Such a parent only holds the counts of cgroups that are gone. */
		if (!group->nr_causes || strcmp(group->causes[0].kind, "removed_limit"))
			apply_rules(&diagnosis);
		curve_free(&diagnosis.curve);
	}
	if (findings.all)
		qsort(findings.all, findings.nr, sizeof(*findings.all), by_severity);
	return findings;
}

void findings_free(struct findings *findings)
{
	for (size_t i = 0; i < findings->nr; i++) {
		struct finding *finding = &findings->all[i];

		while (finding->nr_evidence)
			free(finding->evidence[--finding->nr_evidence]);
		free(finding->summary);
		free(finding->next);
	}
	free(findings->all);
}
