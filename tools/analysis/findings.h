/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Findings: which cgroups thrash, why, and what to try. They are computed from the model
 * alone, so they are the same for a live machine and for a snapshot. Their texts hold names
 * of files and cgroups unescaped; the output layer escapes them.
 *
 * "Adding a cause or a finding" in Documentation/hacking.rst has the steps.
 */
#ifndef WST_ANALYSIS_FINDINGS_H
#define WST_ANALYSIS_FINDINGS_H

#include "analysis/curve.h"

/**
 * struct culprit - who or what is behind a finding; a member that does not apply is NULL or 0
 * @cgroup: a cgroup's path
 * @pid: a process
 * @comm: its name
 * @path: a file, or with a slash at its end a directory
 * @setting: the name of a control file or a sysctl
 */
struct culprit {
	char *cgroup;
	int64_t pid;
	char *comm;
	char *path;
	char *setting;
};

/**
 * struct action - a write to a control file, sysctl or file in sysfs
 * @path: the file, as the host has it
 * @value: what to write
 * @control: the name of the file if it is a cgroup's and takes a size, and otherwise NULL
 * @identity: then that cgroup, or NULL
 * @bytes: then @value as a number; MAX_NUMBER for no limit
 * @swap: then the swap that the cgroup may use beside its limit, likewise
 * @by_id: the window is in the past, so another container may have that name by now
 */
struct action {
	char *path;
	char *value;
	const char *control;
	const struct identity *identity;
	int64_t bytes;
	int64_t swap;
	bool by_id;
};

/**
 * struct finding - one thing that is or was wrong with one cgroup
 * @kind: what it suffers from: executable, swap, readahead, pollution, proactive, shortage,
 *     invalidated, throttled, stall or stale_cache
 * @cause: why; Documentation/findings.rst lists the causes
 * @culprit: who is behind that
 * @stall_seconds: the time that its tasks lost to it, added up over the tasks
 * @pressure_seconds: the cgroup's memory pressure in the episode, by the kernel
 * @high_events: how often a cgroup on its path was found over memory.high in that time
 * @loss: the seconds that it loses each second now, or 0 if it has ended
 * @group: the cgroup that refaults; for stale_cache, the one that holds idle memory
 * @episode: when it was; for stale_cache, that of @victim. NULL if the model has no activity.
 * @rate: the present rate of @refaults in bytes a second, or 0 if it has ended
 * @limit: in bytes, the limit of that time which evicted most, or else @group's own; 0 for none
 * @victim: for stale_cache, the cgroup that thrashes most; otherwise NULL
 * @idle: for stale_cache, the bytes that @group could give back
 * @file: the file that refaults most, or NULL
 * @scanner: for a scan or a writer, the file of which most passes through; otherwise NULL
 * @limited: the cgroup whose limit caused the refaults, or NULL if no limit did
 * @refaults: the refaulted pages that this finding accounts for; for invalidated, the rereads
 * @ahead: the part of @refaults that was read ahead
 * @extra: if @limited is set, the extra bytes that would remove 90% of that limit's refaults
 * @advised: if @limited is set, a limit in bytes that should remove 99% of them
 * @advises_limit: @next is to give it more memory
 * @superseded: the limit of @limited has been changed since, so @advised is no advice any more
 * @amplification: for readahead, the pages read for each one that is used; otherwise 0
 * @summary: a sentence that says what is wrong, and often one that says why
 * @evidence: sentences that give the figures behind it
 * @nr_evidence: the number of sentences in @evidence
 * @next: what to try, the cheapest first
 * @actions: the writes that cure it, in order
 * @nr_actions: the length of @actions
 * @commands: the same as lines for a shell on the host, by way of the cgroups' managers
 *
 * findings_free() frees the texts. The cgroups and files belong to the model of the episode,
 * so they are not those of the whole window, and can be compared with them only by name.
 */
struct finding {
	const char *kind;
	const char *cause;
	struct culprit culprit;
	double stall_seconds;
	double pressure_seconds;
	int64_t high_events;
	double loss;
	const struct group *group;
	const struct stretch *episode;
	double rate;
	int64_t limit;
	const struct group *victim;
	double idle;
	const struct file *file;
	const struct file *scanner;
	const struct group *limited;
	int64_t refaults;
	int64_t ahead;
	struct estimate extra;
	double advised;
	bool advises_limit;
	bool superseded;
	double amplification;
	char *summary;
	char **evidence;
	size_t nr_evidence;
	char *next;
	struct action *actions;
	size_t nr_actions;
	struct strings commands;
};

/* @parts are the models of the episodes that the findings are about. */
struct findings {
	struct finding *all;
	size_t nr;
	struct model **parts;
	size_t nr_parts;
};

static inline bool has_ended(const struct finding *finding)
{
	return finding->episode && finding->episode->ending != WST_LIVE;
}

struct findings diagnose(const struct model *model, const struct group *top);
void findings_free(struct findings *findings);

#endif /* WST_ANALYSIS_FINDINGS_H */
