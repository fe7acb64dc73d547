/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * What the files that make findings share. Nothing outside analysis/ includes this.
 *
 * A diagnosis asks four questions, and each narrows the next:
 *
 *    Who waits, and for what?            rules.c, stalls.c and rereads.c give the kind of finding
 *    Which boundary took the pages?      curve.c gives that, and how much was missing
 *    What kept the room from them?       streams.c, settings.c and suspects.c give the cause
 *    What is the cheapest way out?       cures.c gives the actions, and managers.c their commands
 */
#ifndef WST_ANALYSIS_DIAGNOSIS_H
#define WST_ANALYSIS_DIAGNOSIS_H

#include <string.h>

#include "analysis/findings.h"
#include "util/alloc.h"
#include "util/text.h"

/* Less than this is normal in any busy cgroup, as refaults and as something that holds memory. */
#define MIN_BYTES		(4 << 20)
/* Likewise for time that is lost. */
#define MIN_STALL_SECONDS	1
/* A suspect must hold one part in this many of the boundary, and a steady neighbour half of it. */
#define MIN_SHARE		8

/**
 * struct diagnosis - what the rules know about the cgroup that they are examining
 * @model: the episode, or the whole window if the module kept no episodes
 * @whole: the whole window
 * @group: the cgroup
 * @episode: the episode that @model is of, or NULL
 * @findings: the list that new findings are added to
 * @evictions: its own evictions, without those of the times when it was calm
 * @refaults: its own refaulted pages of each type. Pages that were evicted for a cgroup that has
 *     since been removed have no distance, and are not counted. Nor are those that were
 *     invalidated.
 * @curve: the refault curve of the boundary: the limit that evicted most of the cgroup's own pages,
 *     or the machine
 * @files: the cgroup's files, with the most refaults first
 * @nr_files: the length of @files
 * @holders: the census of @model if its holders are those of the episode's time, or else NULL
 * @own_working_set: the bytes of the cgroup's files that refault
 * @working_set: likewise for all cgroups under the boundary
 * @room: the bytes under the boundary that cache can have
 */
struct diagnosis {
	const struct model *model;
	const struct model *whole;
	const struct group *group;
	const struct stretch *episode;
	struct findings *findings;
	int64_t evictions;
	int64_t refaults[WST_NR_TYPES];
	struct curve curve;
	const struct file **files;
	size_t nr_files;
	const struct census *holders;
	double own_working_set;
	double working_set;
	double room;
};

/*
 * Each of these returns false if its cause does not explain @finding. If it does, it sets the
 * cause, the culprit, the next step and the actions, and adds to the summary and the evidence.
 */
typedef bool explain_fn(struct diagnosis *diagnosis, struct finding *finding);

/* streams.c */
explain_fn explain_double_cache, explain_readahead, explain_stream, explain_competition;
/* settings.c */
explain_fn explain_node, explain_swappiness;
/* suspects.c */
explain_fn explain_holder;
/* stale_cache.c */
explain_fn explain_resting_cache;

void advise_on_damon(const struct diagnosis *diagnosis, struct finding *finding);
void describe_fill(const struct diagnosis *diagnosis, struct finding *finding);
const struct census *trusted_holders(const struct diagnosis *diagnosis);

static inline struct label pages_label(const struct diagnosis *diagnosis, int64_t pages)
{
	return size_label(bytes_of(diagnosis->model, pages));
}

/* What a sentence calls the cgroup with this path. */
static inline const char *label(const struct diagnosis *diagnosis, const char *cgroup)
{
	return cgroup_label(diagnosis->model, cgroup);
}

/* The wording for what is going on, or for what is over. */
static inline const char *tense(const struct diagnosis *diagnosis, const char *present,
				const char *past)
{
	return diagnosis->episode && diagnosis->episode->ending != WST_LIVE ? past : present;
}

/* What goes before @place, which may be NULL, where a sentence needs files and not a directory. */
static inline const char *files_in(const char *place)
{
	return place && *place && place[strlen(place) - 1] == '/' ? "files in " : "";
}

static inline bool is_kind(const struct finding *finding, const char *kind)
{
	return !strcmp(finding->kind, kind);
}

/* finding.c */
struct finding *append_finding(struct findings *findings);
struct finding *begin_finding(struct diagnosis *diagnosis, const char *kind, int64_t refaults);
__printf(2, 3) void add_evidence(struct finding *finding, const char *format, ...);
void drop_repeated_evidence(struct finding *finding);
__printf(2, 3) void set_text(char **text, const char *format, ...);
__printf(2, 3) void add_sentence(char **text, const char *format, ...);
void blame_process(struct finding *finding, const struct proc *proc);
void drop_actions(struct finding *finding);
void finding_free(struct finding *finding);

/* actors.c */
void gather_files(struct diagnosis *diagnosis);
const struct file *worst_file(const struct diagnosis *diagnosis, bool text);
char *main_place(const struct file *const *files, size_t nr,
		 int64_t (*weigh)(const struct file *file), int64_t total);
char *refaulting_place(const struct diagnosis *diagnosis, const struct finding *finding);
char *show_place(const struct diagnosis *diagnosis, struct finding *finding, const char *cgroup,
		 const char *place);
char *show_refaulting_place(const struct diagnosis *diagnosis, struct finding *finding);
char *name_process(const struct diagnosis *diagnosis, const struct proc *proc);
char *describe_process(const struct diagnosis *diagnosis, const struct proc *proc);
const struct proc *main_process(const struct diagnosis *diagnosis, const char *top, bool subtree,
				int64_t (*weigh)(const struct proc *proc), int64_t *sum);

/* cures.c */
void add_text_action(struct finding *finding, const char *path, const char *value);
void add_action(struct finding *finding, const char *path, int64_t value);
void add_control_action(const struct diagnosis *diagnosis, struct finding *finding,
			const char *cgroup, const char *name, int64_t value);
const char *limit_name(const struct diagnosis *diagnosis, const struct group *limited);
void advise_memory(const struct diagnosis *diagnosis, struct finding *finding,
		   const char *otherwise);
bool advise_protection(const struct diagnosis *diagnosis, struct finding *finding);

/* rules.c */
bool is_significant(const struct model *model, int64_t refaults, int64_t evictions);
void apply_rules(struct diagnosis *diagnosis);

/* stalls.c */
void describe_time(const struct diagnosis *diagnosis, struct finding *finding, double waited);
bool find_throttle(struct diagnosis *diagnosis);
void find_unexplained(struct diagnosis *diagnosis);

/* rereads.c */
void find_rereads(struct diagnosis *diagnosis);

/* episodes.c */
void diagnose_episode(struct findings *findings, const struct model *model,
		      const struct stretch *episode);

/* stale_cache.c */
void find_stale_caches(struct findings *findings, const struct model *model,
		       const struct group *top);

#endif /* WST_ANALYSIS_DIAGNOSIS_H */
