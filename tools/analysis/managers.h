/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Advice in the terms of whoever manages a cgroup. A manager writes the control files from its own
 * settings, at a reload or a restart, so a direct write would not last.
 */
#ifndef WST_ANALYSIS_MANAGERS_H
#define WST_ANALYSIS_MANAGERS_H

#include "analysis/findings.h"
#include "util/text.h"

const char *setting_term(const struct identity *identity, const char *control);
struct label setting_size(const struct identity *identity, double bytes);
void add_commands(struct finding *finding);

#endif /* WST_ANALYSIS_MANAGERS_H */
