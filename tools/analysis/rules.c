// SPDX-License-Identifier: GPL-2.0-only
/*
 * The rules that turn a model into findings. Documentation/findings.rst gives each rule in
 * words, and Documentation/hacking.rst says how to add one.
 *
 * apply_rules() examines one cgroup, as a rule in the model of one episode. If its refaults are
 * significant, it splits them into program text, anon and file data, and calls the find_*()
 * functions, each of which makes one kind of finding.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/diagnosis.h"
#include "util/alloc.h"
#include "util/text.h"

/*
 * Any busy cgroup refaults a little. Refaults count from this many bytes in the window, and
 * from this percentage of the cgroup's evictions.
 */
#define MIN_BYTES		(4 << 20)
#define MIN_PERCENT		2
/* A readahead finding needs this many seeks, and this many pages read for each major fault. */
#define MIN_SEEKS		32
#define MIN_AMPLIFICATION	4

/**
 * struct diagnosis - what the rules know about the cgroup that they are examining
 * @model: the window
 * @group: the cgroup
 * @episode: the episode that @model is of, or NULL
 * @evictions: its own evictions, without those of the times when it was calm
 * @findings: the list that new findings are added to
 * @curve: the refault curve of the limit that evicted most of the cgroup's own pages
 * @refaults: its own refaulted pages of each type. Pages that were evicted for a cgroup that has
 *     since been removed have no distance, and are not counted.
 */
struct diagnosis {
	const struct model *model;
	const struct group *group;
	const struct stretch *episode;
	int64_t evictions;
	struct findings *findings;
	struct curve curve;
	int64_t refaults[WST_NR_TYPES];
};

static struct label pages_label(const struct diagnosis *diagnosis, int64_t pages)
{
	return size_label(bytes_of(diagnosis->model, pages));
}

/* The wording for what is going on, or for what is over. */
static const char *tense(const struct diagnosis *diagnosis, const char *present, const char *past)
{
	return diagnosis->episode && diagnosis->episode->ending != WST_LIVE ? past : present;
}

bool is_significant(const struct model *model, int64_t refaults, int64_t evictions)
{
	return refaults >= MIN_BYTES / model->page_size && refaults >= evictions / 100 * MIN_PERCENT;
}

/* Return a new, zeroed finding. The pointer is valid until another one is added. */
struct finding *append_finding(struct findings *findings)
{
	findings->all = xgrow(findings->all, findings->nr, sizeof(*findings->all));
	return &findings->all[findings->nr++];
}

/* Whether @group is known to have no limit, although one evicted its pages in the window. */
static bool is_lifted(const struct group *group)
{
	return group->parent && group->limit_file && !group->limit;
}

/*
 * Return the cgroup's file with most refaults, among program text if @text is set and among
 * other files if not, or NULL. The model's files are sorted, so the first match is the
 * worst.
 */
static const struct file *worst_file(const struct diagnosis *diagnosis, bool text)
{
	for_each_file(file, diagnosis->model)
		if (file->group == diagnosis->group && file->text == text && file->refaulted > 0)
			return file;
	return NULL;
}

/* Return a sentence on the main cause of @group's evictions. It must have at least one cause. */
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
	if (!cause->by->limit)
		return xprintf("%.0f%% of its evictions were for a limit of %s that is unknown.",
			       share, cause->by->name);
	return xprintf("%.0f%% of its evictions were for the %s limit of %s.", share,
		       size_label((double)cause->by->limit).text, cause->by->name);
}

/*
 * Append a finding of @kind that accounts for @refaults pages, with the evidence and the
 * sizing that all findings about refaults share. The caller sets its summary and its next
 * step.
 */
static struct finding *add_finding(struct diagnosis *diagnosis, const char *kind, int64_t refaults,
				   const struct file *file)
{
	const struct group *group = diagnosis->group;
	double median = histogram_median(group->refault_time);
	double rate = (double)refaults / fmax(diagnosis->model->seconds, 0.1) *
		      (double)diagnosis->model->page_size;
	struct finding *finding = append_finding(diagnosis->findings);

	*finding = (struct finding) {
		.kind = kind, .group = group, .file = file, .refaults = refaults,
		.episode = diagnosis->episode, .limit = diagnosis->curve.limited->limit,
	};
	add_evidence(finding, xprintf("%s came back after eviction in %s, which is %s a second.",
				      pages_label(diagnosis, refaults).text,
				      time_label(diagnosis->model->seconds).text,
				      size_label(rate).text));
	if (!isnan(median))
		add_evidence(finding,
			     xprintf("Half of its refaults came within %s of the eviction.",
				     time_label(median / 1000).text));
	if (group->nr_causes && group->causes[0].evicted)
		add_evidence(finding, describe_cause(group));
	if (diagnosis->curve.refaults && !is_lifted(diagnosis->curve.limited)) {
		double bytes = diagnosis->curve.limit + curve_extra(&diagnosis->curve, 0.99).high;

		finding->limited = diagnosis->curve.limited;
		finding->extra = curve_extra(&diagnosis->curve, 0.9);
		finding->advised = ceil(bytes / (1 << 20)) * (1 << 20);
	}
	return finding;
}

/*
 * Set the finding's next step to "give it more memory", with an amount if the curve has
 * one. @otherwise ends that sentence, with an alternative or just a full stop.
 */
static void advise_memory(const struct diagnosis *diagnosis, struct finding *finding,
			  const char *otherwise)
{
	const struct curve *curve = &diagnosis->curve;
	const char *caveat = curve->too_short ? ", though the window is too short to be sure" :
			     curve->out_of_reach ? " that are within our reach" : "";

	finding->advises_limit = true;
	if (!finding->limited) {
		finding->next = xprintf("Give it more memory%s", otherwise);
		return;
	}
	add_evidence(finding, xprintf("%s more (%s to %s) would remove 90%% of the refaults%s.",
				      size_label(finding->extra.value).text,
				      size_label(finding->extra.low).text,
				      size_label(finding->extra.high).text, caveat));
	if (curve->limited->parent)
		finding->next = xprintf("Raise %s of %s from %s to %s%s",
					curve->limited->limit_file ?: "memory.max",
					curve->limited->name, size_label(curve->limit).text,
					size_label(finding->advised).text, otherwise);
	else
		finding->next = xprintf("Free or add %s of RAM%s",
					size_label(finding->advised - curve->limit).text,
					otherwise);
}

static void find_swap(struct diagnosis *diagnosis)
{
	int64_t refaults = diagnosis->refaults[WST_ANON];
	struct finding *finding = add_finding(diagnosis, "swap", refaults, NULL);

	finding->summary = xprintf("%s %s still using.", diagnosis->group->name,
				   tense(diagnosis, "swaps out memory that it is",
					 "swapped out memory that it was"));
	advise_memory(diagnosis, finding, ", or make it use less.");
}

/*
 * Program text refaults. A common reason is that anon fills the limit and cannot be
 * swapped, which leaves reclaim nothing to take but file pages.
 */
static void find_executable(struct diagnosis *diagnosis, int64_t refaults)
{
	const struct file *file = worst_file(diagnosis, true);
	struct finding *finding = add_finding(diagnosis, "executable", refaults, file);
	const struct group *group = diagnosis->group;
	bool pinned = !group->swap && (double)group->anon > diagnosis->curve.limit / 2;

	finding->summary = xprintf("%s %s on its own code: %s %s being evicted.", group->name,
				   tense(diagnosis, "stalls", "stalled"),
				   file ? file->path : "program text",
				   tense(diagnosis, "keeps", "kept"));
	if (pinned)
		add_evidence(finding,
			     xprintf("%s of anon cannot be swapped, so only files give way.",
				     size_label((double)group->anon).text));
	advise_memory(diagnosis, finding, pinned ? ", or give it swap." : ", or make it use less.");
}

/*
 * Add a finding, and return true, if @file is mapped and touched at random, so that each
 * major fault reads in many pages around the one that it needs.
 *
 * Each such fault makes one seek in the file, so the cgroup's major faults and the file's
 * seeks must be about equal. A sequential reader makes few of either, and a reader without
 * readahead inserts only about one page for each fault.
 */
static bool find_readahead(struct diagnosis *diagnosis, const struct file *file)
{
	double faults = (double)diagnosis->group->major_faults, seeks = (double)file->seeks;
	double amplification = (double)file->inserted / fmax(fmin(faults, 2 * seeks), 1);
	struct finding *finding;

	if (seeks < MIN_SEEKS || faults < seeks / 2 || seeks < faults / 4 ||
	    (double)file->inserted / faults < MIN_AMPLIFICATION)
		return false;
	finding = add_finding(diagnosis, "readahead", file->refaulted, file);
	finding->amplification = amplification;
	finding->summary = xprintf("%s %s %.0f times what it %s of %s.", diagnosis->group->name,
				   tense(diagnosis, "reads", "read"), amplification,
				   tense(diagnosis, "touches", "touched"), file->path);
	add_evidence(finding, xprintf("%s was read in for %.0f major faults at scattered places.",
				      pages_label(diagnosis, file->inserted).text,
				      fmin(faults, 2 * seeks)));
	finding->next = xprintf("Have it call madvise(MADV_RANDOM) on the mapping, %s",
				"or lower read_ahead_kb of the device.");
	return true;
}

/*
 * Add a finding, and return true, if a one-pass scan pushes @victim out. That is so if,
 * under the same limit, a quarter of the evictions are of files that hardly refault, and
 * the files that do refault would fit beside the anon memory without them.
 */
static bool find_pollution(struct diagnosis *diagnosis, const struct file *victim)
{
	const struct group *limited = diagnosis->curve.limited;
	double passing = 0, staying = 0, room;
	int64_t unlisted = limited->tree[REFAULT_FILE];
	const struct file *scanner = NULL;
	struct finding *finding;

	for_each_file(file, diagnosis->model) {
		if (!is_within(file->group, limited))
			continue;
		accumulate(&unlisted, -file->refaulted);
		if (file == victim || file->refaulted > file->evicted / 10) {
			staying += (double)file->footprint;
			continue;
		}
		passing += (double)file->evicted;
		if (!scanner || file->evicted > scanner->evicted)
			scanner = file;
	}
	/* An episode lists only a few files. Each refault of the others may be of another page. */
	if (diagnosis->episode)
		staying += (double)at_least_zero(unlisted);
	room = (diagnosis->curve.limit - (double)limited->anon) /
	       (double)diagnosis->model->page_size;
	if (!scanner || passing < 0.25 * (double)evictions_of(limited->tree) || staying > room)
		return false;

	finding = add_finding(diagnosis, "pollution", victim->refaulted, victim);
	finding->scanner = scanner;
	finding->summary = xprintf("A one-pass scan of %s %s %s out of memory in %s.",
				   scanner->path, tense(diagnosis, "pushes", "pushed"),
				   victim->path, diagnosis->group->name);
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

/* File data refaults, and no other rule explains why: the cgroup needs more memory. */
static void find_shortage(struct diagnosis *diagnosis, int64_t refaults, const struct file *file)
{
	struct finding *finding = add_finding(diagnosis, "shortage", refaults, file);

	finding->summary = xprintf("%s %s%s%s.", diagnosis->group->name,
				   tense(diagnosis, "needs more memory than it gets",
					 "needed more memory than it got"),
				   file ? ", mostly for " : "", file ? file->path : "");
	advise_memory(diagnosis, finding, ".");
}

static void find_proactive(struct diagnosis *diagnosis)
{
	int64_t refaults = diagnosis->refaults[WST_ANON] + diagnosis->refaults[WST_FILE];
	struct finding *finding = add_finding(diagnosis, "proactive", refaults,
					      worst_file(diagnosis, false));

	finding->summary = xprintf("Proactive reclaim %s pages that %s still %s.",
				   tense(diagnosis, "takes", "took"), diagnosis->group->name,
				   tense(diagnosis, "uses", "used"));
	finding->next = xprintf("Make whatever writes to memory.reclaim ask for less, or less often.");
}

/*
 * Make the findings for one cgroup. If most of its evictions were proactive, that is the
 * only finding, since a higher limit would not help. Otherwise program text, anon and file
 * data each get at most one, and for file data the first rule that matches wins.
 */
static void find_all(struct diagnosis *diagnosis)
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

	if (is_significant(model, text, diagnosis->evictions))
		find_executable(diagnosis, text);
	if (is_significant(model, diagnosis->refaults[WST_ANON], diagnosis->evictions))
		find_swap(diagnosis);
	if (!is_significant(model, data, diagnosis->evictions))
		return;
	if (!file || !(find_readahead(diagnosis, file) || find_pollution(diagnosis, file)))
		find_shortage(diagnosis, data, file);
}

/* Add the findings for @group. @episode is the one that @model is of, or NULL. */
void apply_rules(struct findings *findings, const struct model *model, const struct group *group,
		 const struct stretch *episode)
{
	struct diagnosis diagnosis = {
		.model = model, .group = group, .episode = episode, .findings = findings,
		.evictions = evictions_of(group->own) -
			     (episode ? tally_total(&episode->tallies, WST_TALLY_CALM) : 0),
	};
	int64_t *refaults = diagnosis.refaults;

	for (int type = 0; type < WST_NR_TYPES; type++)
		refaults[type] = histogram_total(group->distance[type]);
	if (!is_significant(model, refaults[WST_ANON] + refaults[WST_FILE], diagnosis.evictions))
		return;
	/* There is nothing to advise if the limit that evicted most has been removed. */
	if (group->nr_causes && !strcmp(group->causes[0].kind, "removed_limit"))
		return;
	curve_build(&diagnosis.curve, model, own_binding_limit(group));
	find_all(&diagnosis);
	curve_free(&diagnosis.curve);
}
