/* SPDX-License-Identifier: GPL-2.0-only */
/* What the files that make findings share. Nothing outside analysis/ includes this. */
#ifndef WST_ANALYSIS_DIAGNOSIS_H
#define WST_ANALYSIS_DIAGNOSIS_H

#include "analysis/findings.h"

/*
 * Add the allocated sentence @text to @finding, which takes it over. Nothing checks that there is
 * room: a finding holds MAX_EVIDENCE sentences, of which a rule may add two of its own.
 */
static inline void add_evidence(struct finding *finding, char *text)
{
	finding->evidence[finding->nr_evidence++] = text;
}

/* rules.c */
struct finding *append_finding(struct findings *findings);
bool is_significant(const struct model *model, int64_t refaults, int64_t evictions);
void apply_rules(struct findings *findings, const struct model *model, const struct group *group,
		 const struct stretch *episode);

/* episodes.c */
void diagnose_episode(struct findings *findings, const struct model *model,
		      const struct stretch *episode);

/* stale_cache.c */
void find_stale_caches(struct findings *findings, const struct model *model,
		       const struct group *top);

#endif /* WST_ANALYSIS_DIAGNOSIS_H */
