// SPDX-License-Identifier: GPL-2.0-only
/*
 * Write a window in the Prometheus text format. The numbers of cgroups and files are
 * bounded, because each one makes new time series. Documentation/metrics.rst lists the
 * metrics.
 */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/findings.h"
#include "analysis/idle.h"
#include "analysis/ranking.h"
#include "output/metrics.h"
#include "util/alloc.h"
#include "util/json.h"
#include "util/text.h"
#include "util/text_stream.h"

#define MAX_FILES	20

/**
 * struct exposition - the text that is being written
 * @to: where it goes
 * @model: the window that it describes
 * @name: the name of the current metric family, without "wstrack_"
 * @help: the HELP text of that family
 * @seen: the label sets written for that family, as keys. Two names can be the same once they are
 *     escaped, and Prometheus refuses a repeated series.
 */
struct exposition {
	FILE *to;
	const struct model *model;
	const char *name;
	const char *help;
	struct json_object *seen;
};

/* The HELP and TYPE lines wait for the first sample, so that an empty family writes nothing. */
static void begin_family(struct exposition *out, const char *name, const char *help)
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
static void write_labelled(struct exposition *out, const char *const *pairs, double value)
{
	bool counter = strstr(out->name, "_total");
	FILE *stream;
	char *labels;
	size_t size;

	if (isnan(value) || (counter && !out->model->since_load))
		return;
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
static void write_sample(struct exposition *out, const struct group *group, const char *label,
			 const char *text, double value)
{
	const char *const pairs[] = { "cgroup", group ? group->name : NULL, label, text, NULL };

	write_labelled(out, group ? pairs : pairs + 2, value);
}

/* Write a family that has one sample, without labels. */
static void write_single(struct exposition *out, const char *name, const char *help, double value)
{
	begin_family(out, name, help);
	write_sample(out, NULL, NULL, NULL, value);
}

static void write_health(struct exposition *out)
{
	const struct model *model = out->model;

	write_single(out, "hooks_live", "1 unless the hooks were switched off.", !model->hooks_off);
	write_single(out, "window_seconds", "The time that the other figures cover.",
		     model->seconds);
	write_single(out, "memory_bytes", "Memory that the module holds.", (double)model->bytes);
	write_single(out, "shadows", "Evicted pages that are remembered.", (double)model->shadows);
	write_single(out, "dropped_shadows_total", "Shadows given up.", (double)model->dropped);
	write_single(out, "missed_events_total", "Events missed or misplaced.",
		     (double)model->missed);
}

/* A counter leaves out what removed descendants have passed on, or it would jump when one goes. */
static double own_total(const struct model *model, const struct group *group, enum counter counter)
{
	return bytes_of(model, at_least_zero(group->own[counter] - group->inherited[counter]));
}

static void write_counts(struct exposition *out, const struct ranking *ranking)
{
	static const struct {
		const char *name, *help;
		enum counter anon, file;
	} families[] = {
		{ "evicted_bytes_total", "Evicted by reclaim.", EVICT_ANON, EVICT_FILE },
		{ "refaulted_bytes_total", "Read back after eviction.",
		  REFAULT_ANON, REFAULT_FILE },
	};
	const struct model *model = out->model;

	for (size_t f = 0; f < ARRAY_SIZE(families); f++) {
		enum counter anon = families[f].anon, file = families[f].file;
		char *name = xprintf("machine_%s", families[f].name);

		begin_family(out, name, families[f].help);
		write_sample(out, NULL, "type", "anon", bytes_of(model, model->machine[anon]));
		write_sample(out, NULL, "type", "file", bytes_of(model, model->machine[file]));
		begin_family(out, families[f].name, families[f].help);
		free(name);
		for (size_t i = 0; i < ranking->nr; i++) {
			const struct group *group = ranking->groups[i];

			write_sample(out, group, "type", "anon", own_total(model, group, anon));
			write_sample(out, group, "type", "file", own_total(model, group, file));
		}
	}
	begin_family(out, "text_refaulted_bytes_total", "Program text read back after eviction.");
	for (size_t i = 0; i < ranking->nr; i++)
		write_sample(out, ranking->groups[i], NULL, NULL,
			     own_total(model, ranking->groups[i], REFAULT_EXEC));
	begin_family(out, "refault_bytes_per_second", "Refaults, averaged over the window.");
	for (size_t i = 0; i < ranking->nr && model->seconds > 0; i++)
		write_sample(out, ranking->groups[i], NULL, NULL,
			     bytes_of(model, refaults_of(ranking->groups[i]->own)) /
			     model->seconds);
	begin_family(out, "recent_refault_bytes_per_second", "Refaults in the last 5 to 10 seconds.");
	for (size_t i = 0; i < ranking->nr && has_activity(model); i++)
		write_sample(out, ranking->groups[i], NULL, NULL,
			     present_rate(model, ranking->groups[i]->period));
}

/* Write the first @nr of @live. */
static void write_findings(struct exposition *out, const struct finding *live, size_t nr)
{
	begin_family(out, "finding", "1 for each finding of wstrack why that has not ended.");
	for (size_t i = 0; i < nr; i++)
		write_sample(out, live[i].group, "kind", live[i].kind, 1);
	begin_family(out, "needed_bytes",
		     "More memory that would remove 90% of the limit's refaults.");
	for (size_t i = 0; i < nr; i++)
		if (live[i].limited)
			write_sample(out, live[i].group, NULL, NULL, live[i].extra.value);
}

static bool is_blamed(const struct file *file, const struct finding *live, size_t nr)
{
	for (size_t i = 0; i < nr; i++)
		if (live[i].file && live[i].file->inode == file->inode &&
		    !strcmp(live[i].file->group->name, file->group->name))
			return true;
	return false;
}

/* Whether another file of the same cgroup has refaulted under the path of @one. */
static bool has_namesake(const struct model *model, const struct file *one)
{
	for_each_file(file, model)
		if (file != one && file->group == one->group && file->refaulted > 0 &&
		    !file->inherited && !strcmp(file->path, one->path))
			return true;
	return false;
}

/*
 * The module counts from zero again for a file that lost its line and got another. So a count that
 * may not be the first under its name gets the label "tally", which begins a new series.
 */
static void write_file_sample(struct exposition *out, const struct file *file)
{
	bool is_first = file->sole && !has_namesake(out->model, file);
	char *tally = xprintf("%" PRId64, file->ticket);
	const char *const pairs[] = {
		"cgroup", file->group->name, "path", file->path, is_first ? NULL : "tally", tally, NULL
	};

	write_labelled(out, pairs, bytes_of(out->model, file->refaulted));
	free(tally);
}

/* Write the files that the @nr findings in @live name, and then the worst others. */
static void write_files(struct exposition *out, const struct group *top, const struct finding *live,
			size_t nr)
{
	int left = MAX_FILES;

	begin_family(out, "file_refaulted_bytes_total",
		     "Read back after eviction, for the worst files.");
	for (int pass = 0; pass < 2; pass++) {
		for_each_file(file, out->model) {
			if (!left || file->refaulted <= 0 || file->inherited ||
			    !is_within(file->group, top) || is_blamed(file, live, nr) == pass)
				continue;
			left--;
			write_file_sample(out, file);
		}
	}
}

static void write_ages(struct exposition *out, const struct group *top, size_t most)
{
	struct ranking ranking = rank_by_idle(out->model, top);

	write_single(out, "idle_after_seconds",
		     "How long unused a page has to be, to count as idle.",
		     out->model->aged_seconds);
	for (int used = 0; used < 2; used++) {
		begin_family(out, used ? "used_bytes" : "idle_bytes",
			     used ? "Resident, and in use." : "Resident, but not in use.");
		for (size_t i = 0; i < ranking.nr && i < most; i++)
			for (int kind = 0; kind < NR_KINDS; kind++)
				write_sample(out, ranking.groups[i], "type", kind_names[kind],
					     own_bytes(out->model, ranking.groups[i], kind, used));
	}
	free(ranking.groups);
}

/* Write all metrics for @top and its descendants. Each list has at most @most cgroups. */
void write_metrics(FILE *to, const struct model *model, const struct group *top, size_t most)
{
	struct ranking ranking = rank_by_present_rate(model, top);
	struct exposition out = { .to = to, .model = model };
	struct findings findings = diagnose(model, top);
	size_t live = 0;

	/* Those that have ended come last. */
	while (live < findings.nr && live < most && !has_ended(&findings.all[live]))
		live++;
	write_health(&out);
	write_single(&out, "omitted_cgroups", "Cgroups with evictions that are left out.",
		     ranking.nr > most ? (double)(ranking.nr - most) : 0);
	if (ranking.nr > most)
		ranking.nr = most;
	write_counts(&out, &ranking);
	write_findings(&out, findings.all, live);
	write_files(&out, top, findings.all, live);
	if (model->aged)
		write_ages(&out, top, most);

	json_object_put(out.seen);
	findings_free(&findings);
	free(ranking.groups);
}
