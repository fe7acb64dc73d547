// SPDX-License-Identifier: GPL-2.0-only
/* Write families of samples, with their labels escaped and no series twice. */
#include <math.h>

#include "output/exposition.h"
#include "util/text.h"
#include "util/text_stream.h"

/* The HELP and TYPE lines wait for the first sample, so that an empty family writes nothing. */
void begin_family(struct exposition *out, const char *name, const char *help)
{
	out->name = name;
	out->help = help;
	json_object_put(out->seen);
	out->seen = json_object_new_object();
	if (!out->seen)
		out_of_memory();
}

static void write_label(FILE *to, const char *name, const char *value)
{
	char *text = printable(value);

	fprintf(to, "%s=\"", name);
	for (const char *at = text; *at; at++) {
		if (*at == '"' || *at == '\\')
			fputc('\\', to);
		fputc(*at, to);
	}
	fputc('"', to);
	free(text);
}

/*
 * Write one sample of the current family. @pairs has the name and the value of each label, and ends
 * with NULL.
 *
 * A family whose name has "_total" is a counter. Counters are written only for the time
 * since load, because the counts of a shorter window can fall from one run to the next.
 */
void write_labelled(struct exposition *out, const char *const *pairs, double value)
{
	bool counter = strstr(out->name, "_total");
	FILE *stream;
	char *labels;
	size_t size;

	if (isnan(value) || (counter && !out->model->since_load))
		return;
	if (*pairs && !strcmp(pairs[0], "cgroup"))
		strings_add(&out->cgroups, xcopy(pairs[1]));
	stream = text_stream_open(&labels, &size);
	for (; *pairs; pairs += 2) {
		write_label(stream, pairs[0], pairs[1]);
		if (pairs[2])
			fputc(',', stream);
	}
	text_stream_close(stream);

	if (!json_object_object_length(out->seen))
		fprintf(out->to, "# HELP wstrack_%s %s\n# TYPE wstrack_%s %s\n",
			out->name, out->help, out->name, counter ? "counter" : "gauge");
	if (!json_object_object_get(out->seen, labels))
		fprintf(out->to, size ? "wstrack_%s{%s} %.15g\n" : "wstrack_%s%s %.15g\n",
			out->name, labels, value);
	put_bool(out->seen, labels, true);
	free(labels);
}

/* Label a sample with the cgroup if @group is given, and with @label="@text" if @label is. */
void write_sample(struct exposition *out, const struct group *group, const char *label,
		  const char *text, double value)
{
	const char *const pairs[] = { "cgroup", group ? group->name : NULL, label, text, NULL };

	write_labelled(out, group ? pairs : pairs + 2, value);
}

/* Write a family that has one sample, without labels. */
void write_single(struct exposition *out, const char *name, const char *help, double value)
{
	begin_family(out, name, help);
	write_sample(out, NULL, NULL, NULL, value);
}

void exposition_free(struct exposition *out)
{
	json_object_put(out->seen);
	strings_free(&out->cgroups);
}
