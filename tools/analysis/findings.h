/* SPDX-License-Identifier: GPL-2.0-only */
/* Who thrashes and why. The texts hold names as they are, to be escaped on output. */
#ifndef WST_ANALYSIS_FINDINGS_H
#define WST_ANALYSIS_FINDINGS_H

#include "analysis/curve.h"

#define MAX_EVIDENCE	8

/**
 * struct finding - one thing that is wrong with one cgroup
 * @kind: executable, swap, readahead, pollution, proactive, shortage or stale_cache
 * @group: whose refaults they are, or whose idle memory
 * @victim: for stale_cache, the cgroup that thrashes most
 * @idle: and the bytes that @group could give back
 * @file: the one that suffers most, if any
 * @scanner: for pollution, the file that is read once
 * @limited: whose limit binds, if any does
 * @refaults: the pages that it accounts for
 * @extra: the bytes more that would remove 90% of the limit's refaults
 * @advised: the limit that should remove nearly all
 * @amplification: for readahead, pages read per major fault
 * @summary: one sentence
 * @evidence: more of them
 * @nr_evidence: how many
 * @next: what to try
 */
struct finding {
	const char *kind;
	const struct group *group;
	const struct group *victim;
	double idle;
	const struct file *file;
	const struct file *scanner;
	const struct group *limited;
	int64_t refaults;
	struct estimate extra;
	double advised;
	double amplification;
	char *summary;
	char *evidence[MAX_EVIDENCE];
	size_t nr_evidence;
	char *next;
};

struct findings {
	struct finding *all;
	size_t nr;
};

struct findings diagnose(const struct model *model, const struct group *top);
void findings_free(struct findings *findings);

#endif /* WST_ANALYSIS_FINDINGS_H */
