/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Findings: which cgroups thrash, why, and what to try. They are computed from the model
 * alone, so they are the same for a live machine and for a snapshot. Their texts hold names
 * of files and cgroups unescaped; the output layer escapes them.
 *
 * "Adding a finding" in Documentation/hacking.rst says how to add one.
 */
#ifndef WST_ANALYSIS_FINDINGS_H
#define WST_ANALYSIS_FINDINGS_H

#include "analysis/curve.h"

#define MAX_EVIDENCE	8

/**
 * struct finding - one thing that is or was wrong with one cgroup
 * @kind: executable, swap, readahead, pollution, proactive, shortage or stale_cache
 * @group: the cgroup that refaults; for stale_cache, the one that holds idle memory
 * @episode: when it was; for stale_cache, that of @victim. NULL if the model has no activity.
 * @rate: the present rate of @refaults in bytes a second, or 0 if it has ended
 * @limit: in bytes, the limit of that time which evicted most, or else @group's own; 0 for none
 * @victim: for stale_cache, the cgroup that thrashes most; otherwise NULL
 * @idle: for stale_cache, the bytes that @group could give back
 * @file: the file that refaults most, or NULL
 * @scanner: for pollution, the file that is read once; otherwise NULL
 * @limited: the cgroup whose limit caused the refaults, or NULL if no limit did
 * @refaults: the refaulted pages that this finding accounts for
 * @extra: if @limited is set, the extra bytes that would remove 90% of that limit's refaults
 * @advised: if @limited is set, a limit in bytes that should remove 99% of them
 * @advises_limit: @next is to give it more memory
 * @superseded: the limit of @limited has been changed since, so @advised is no advice any more
 * @amplification: for readahead, the pages read for each major fault; otherwise 0
 * @summary: one sentence that says what is wrong
 * @evidence: sentences that give the figures behind it
 * @nr_evidence: the number of sentences in @evidence
 * @next: one sentence that says what to try
 *
 * findings_free() frees the sentences. The cgroups and files belong to the model of the episode,
 * so they are not those of the whole window, and can be compared with them only by name.
 */
struct finding {
	const char *kind;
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
	struct estimate extra;
	double advised;
	bool advises_limit;
	bool superseded;
	double amplification;
	char *summary;
	char *evidence[MAX_EVIDENCE];
	size_t nr_evidence;
	char *next;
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
