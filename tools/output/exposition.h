/* SPDX-License-Identifier: GPL-2.0-only */
/* The Prometheus text format. metrics.c chooses what is written in it. */
#ifndef WST_OUTPUT_EXPOSITION_H
#define WST_OUTPUT_EXPOSITION_H

#include "model/model.h"
#include "util/json.h"

/**
 * struct exposition - the text that is being written
 * @to: where it goes
 * @model: the window that it describes
 * @name: the name of the current metric family, without "wstrack_"
 * @help: the HELP text of that family
 * @seen: the label sets written for that family, as keys. Two names can be the same once they are
 *     escaped, and Prometheus refuses a repeated series.
 * @cgroups: the value of the label "cgroup" in each sample so far
 */
struct exposition {
	FILE *to;
	const struct model *model;
	const char *name;
	const char *help;
	struct json_object *seen;
	struct strings cgroups;
};

void begin_family(struct exposition *out, const char *name, const char *help);
void write_labelled(struct exposition *out, const char *const *pairs, double value);
void write_sample(struct exposition *out, const struct group *group, const char *label,
		  const char *text, double value);
void write_single(struct exposition *out, const char *name, const char *help, double value);
void exposition_free(struct exposition *out);

#endif /* WST_OUTPUT_EXPOSITION_H */
