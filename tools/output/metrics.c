// SPDX-License-Identifier: GPL-2.0-only
/* wstrack metrics: Prometheus text, for a bounded number of cgroups and files. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/findings.h"
#include "analysis/idle.h"
#include "analysis/ranking.h"
#include "output/metrics.h"
#include "util/alloc.h"
#include "util/atomic_file.h"
#include "util/json.h"
#include "util/text.h"

#define MAX_FILES	20

struct exposition {
	FILE *to;
	const struct model *model;
	const char *name;
	const char *help;
	/* The series of this family so far, lest two names that escape alike repeat one. */
	struct json_object *seen;
};

static void family(struct exposition *out, const char *name, const char *help)
{
	out->name = name;
	out->help = help;
	json_object_put(out->seen);
	out->seen = json_object_new_object();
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

/* With a cgroup and one more label, each if it is given. Counts of a window are no counters. */
static void sample(struct exposition *out, const struct group *group, const char *label,
		   const char *text, double value)
{
	bool counter = strstr(out->name, "_total");
	struct atomic_file labels;

	if (isnan(value) || (counter && !out->model->since_load))
		return;
	atomic_file_open(&labels, NULL);
	if (group)
		write_label(labels.stream, "cgroup", group->name);
	if (group && label)
		fputc(',', labels.stream);
	if (label)
		write_label(labels.stream, label, text);
	fclose(labels.stream);

	if (!json_object_object_length(out->seen))
		fprintf(out->to, "# HELP wstrack_%s %s\n# TYPE wstrack_%s %s\n", out->name, out->help,
			out->name, counter ? "counter" : "gauge");
	if (!json_object_object_get(out->seen, labels.text))
		fprintf(out->to, labels.size ? "wstrack_%s{%s} %.15g\n" : "wstrack_%s%s %.15g\n",
			out->name, labels.text, value);
	put_bool(out->seen, labels.text, true);
	free(labels.text);
}

static void single(struct exposition *out, const char *name, const char *help, double value)
{
	family(out, name, help);
	sample(out, NULL, NULL, NULL, value);
}

static void write_health(struct exposition *out)
{
	const struct model *model = out->model;

	single(out, "hooks_live", "1 unless the hooks were switched off.", !model->hooks_off);
	single(out, "window_seconds", "The time that the other figures cover.", model->seconds);
	single(out, "memory_bytes", "Memory that the module holds.", (double)model->bytes);
	single(out, "shadows", "Evicted pages that are remembered.", (double)model->shadows);
	single(out, "dropped_shadows_total", "Shadows given up.", (double)model->dropped);
	single(out, "missed_events_total", "Events missed or misplaced.", (double)model->missed);
}

static void write_counts(struct exposition *out, const struct ranking *ranking)
{
	static const struct {
		const char *name, *help;
		enum counter anon, file;
	} families[] = {
		{ "evicted_bytes_total", "Evicted by reclaim.", EVICT_ANON, EVICT_FILE },
		{ "refaulted_bytes_total", "Read back after eviction.", REFAULT_ANON, REFAULT_FILE },
	};
	const struct model *model = out->model;

	for (size_t f = 0; f < ARRAY_SIZE(families); f++) {
		char *name = xprintf("machine_%s", families[f].name);

		family(out, name, families[f].help);
		sample(out, NULL, "type", "anon", bytes_of(model, model->groups->tree[families[f].anon]));
		sample(out, NULL, "type", "file", bytes_of(model, model->groups->tree[families[f].file]));
		family(out, families[f].name, families[f].help);
		free(name);
		for (size_t i = 0; i < ranking->nr; i++) {
			const struct group *group = ranking->groups[i];

			sample(out, group, "type", "anon", bytes_of(model, group->own[families[f].anon]));
			sample(out, group, "type", "file", bytes_of(model, group->own[families[f].file]));
		}
	}
	family(out, "text_refaulted_bytes_total", "Program text read back after eviction.");
	for (size_t i = 0; i < ranking->nr; i++)
		sample(out, ranking->groups[i], NULL, NULL,
		       bytes_of(model, ranking->groups[i]->own[REFAULT_EXEC]));
	family(out, "refault_bytes_per_second", "Refaults, averaged over the window.");
	for (size_t i = 0; i < ranking->nr && model->seconds > 0; i++)
		sample(out, ranking->groups[i], NULL, NULL,
		       bytes_of(model, refaults_of(ranking->groups[i]->own)) / model->seconds);
}

static void write_findings(struct exposition *out, const struct group *top, size_t most)
{
	struct findings findings = diagnose(out->model, top);
	size_t nr = findings.nr < most ? findings.nr : most;

	family(out, "finding", "1 for each finding of wstrack why.");
	for (size_t i = 0; i < nr; i++)
		sample(out, findings.all[i].group, "kind", findings.all[i].kind, 1);
	family(out, "needed_bytes", "More memory that would remove 90% of the limit's refaults.");
	for (size_t i = 0; i < nr; i++)
		if (findings.all[i].limited)
			sample(out, findings.all[i].group, NULL, NULL, findings.all[i].extra.value);
	findings_free(&findings);
}

static void write_files(struct exposition *out, const struct group *top)
{
	int left = MAX_FILES;

	family(out, "file_refaulted_bytes_total", "Read back after eviction, for the worst files.");
	for_each_file(file, out->model)
		if (file->refaulted > 0 && is_within(file->group, top) && left-- > 0)
			sample(out, file->group, "path", file->path,
			       bytes_of(out->model, file->refaulted));
}

static void write_ages(struct exposition *out, const struct group *top, size_t most)
{
	struct ranking ranking = rank_by_idle(out->model, top);

	single(out, "idle_after_seconds", "How long unused a page has to be, to count as idle.",
	       out->model->aged_seconds);
	for (int used = 0; used < 2; used++) {
		family(out, used ? "used_bytes" : "idle_bytes",
		       used ? "Resident, and in use." : "Resident, but not in use.");
		for (size_t i = 0; i < ranking.nr && i < most; i++)
			for (int kind = 0; kind < NR_KINDS; kind++)
				sample(out, ranking.groups[i], "type", kind_names[kind],
				       own_bytes(out->model, ranking.groups[i], kind, used));
	}
	free(ranking.groups);
}

void write_metrics(FILE *to, const struct model *model, const struct group *top, size_t most)
{
	struct ranking ranking = rank_by_refaults(model, top);
	struct exposition out = { .to = to, .model = model };

	write_health(&out);
	single(&out, "omitted_cgroups", "Cgroups with evictions that are left out.",
	       ranking.nr > most ? (double)(ranking.nr - most) : 0);
	if (ranking.nr > most)
		ranking.nr = most;
	write_counts(&out, &ranking);
	write_findings(&out, top, most);
	write_files(&out, top);
	if (model->aged)
		write_ages(&out, top, most);

	json_object_put(out.seen);
	free(ranking.groups);
}
