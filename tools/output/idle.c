// SPDX-License-Identifier: GPL-2.0-only
/*
 * The section of wstrack idle: resident memory by the time since its last use, the limit
 * that would hold what is in use, and the cgroups with most idle memory. analysis/idle.c
 * computes the figures.
 */
#include <math.h>
#include <stdlib.h>

#include "analysis/idle.h"
#include "analysis/ranking.h"
#include "output/idle.h"
#include "util/text.h"
#include "util/util.h"

#define BAR_WIDTH	30
/* Rows of cgroups in the text. JSON lists them all. */
#define MAX_CGROUPS	10

static void print_ages(const struct model *model, const struct idleness *sum)
{
	puts("\n  IDLE FOR     ANON     FILE     TEXT");
	for (size_t i = 0; i < sum->nr_ages; i++) {
		const struct age *age = &sum->ages[i];
		double share = age_bytes(model, age) / fmax(sum->all_used + sum->all_idle, 1);

		if (age->idle_ms > 0)
			printf("%9s+", time_label((double)age->idle_ms / 1000).text);
		else
			printf("%10s", "just used");
		for (int kind = 0; kind < NR_KINDS; kind++)
			printf(" %8s", size_label(bytes_of(model, age->pages[kind])).text);
		for (int column = 0; column < lround(BAR_WIDTH * fmin(share, 1)); column++)
			printf("%s%c", column ? "" : "  ", age->used ? '#' : '.');
		putchar('\n');
	}
}

static void print_advice(const struct model *model, const struct group *group,
			 const struct idleness *sum)
{
	char anon[80] = "";

	printf("\n%s was used in the last %s, and %s was idle.\n", size_label(sum->all_used).text,
	       time_label(model->aged_seconds).text, size_label(sum->all_idle).text);
	if (!sum->advised) {
		print_paragraph("It may need more than that, so no limit is advised.");
		return;
	}
	if (sum->passing >= 1 << 20)
		print_paragraph("Up to %s more was taken and given back meanwhile, which counts as in use.",
				size_label(sum->passing).text);
	if (sum->unswappable >= 1 << 20)
		snprintf(anon, sizeof(anon), ", and %s of idle anon that has no swap",
			 size_label(sum->unswappable).text);
	print_paragraph("%s %s would have held the pages in use%s%s.",
			group->parent ? "A limit of" : "RAM of", size_label(sum->advised).text,
			anon, group->parent ? "" : ", beside the kernel's own");
	if (group->parent && sum->advised < (double)group->usage)
		puts("Reclaim may evict pages in use a few times on its way down to that.");
}

static void put_sum(const struct model *model, const struct idleness *sum, struct json_object *json)
{
	static const char *const keys[NR_KINDS] = { "anon_bytes", "file_bytes", "text_bytes" };
	struct json_object *array, *object;

	put_real(json, "aged_seconds", model->aged_seconds);
	put_int(json, "used_bytes", whole_bytes(sum->all_used));
	put_int(json, "idle_bytes", whole_bytes(sum->all_idle));
	put_int(json, "kernel_bytes", whole_bytes(sum->kernel));
	put_int_if(json, "advised_limit_bytes", whole_bytes(sum->advised), sum->advised > 0);
	if (sum->levelling == TOO_FEW_PASSES)
		put_text(json, "levelled_off", NULL);
	else
		put_bool(json, "levelled_off", sum->levelling == LEVELLED_OFF);
	for (int kind = 0; kind < NR_KINDS; kind++) {
		object = put_object(json, kind_names[kind]);
		put_int(object, "used_bytes", whole_bytes(sum->used[kind]));
		put_int(object, "idle_bytes", whole_bytes(sum->idle[kind]));
	}
	array = put_array(json, "ages");
	for (size_t i = 0; i < sum->nr_ages; i++) {
		object = append_object(array);
		put_real(object, "idle_seconds", (double)sum->ages[i].idle_ms / 1000);
		put_bool(object, "used", sum->ages[i].used);
		for (int kind = 0; kind < NR_KINDS; kind++)
			put_int(object, keys[kind],
				whole_bytes(bytes_of(model, sum->ages[i].pages[kind])));
	}
}

/* List the cgroups by their own idle memory. The text leaves out a list of just one. */
static void show_holders(const struct model *model, const struct group *top,
			 struct json_object *json)
{
	struct json_object *array = json ? put_array(json, "cgroups") : NULL, *object;
	struct ranking ranking = rank_by_idle(model, top);

	if (!json && ranking.nr > 1)
		puts("\n    IDLE     USED  CGROUP");
	for (size_t i = 0; i < ranking.nr; i++) {
		const struct group *group = ranking.groups[i];
		double idle = bytes_of(model, group->idle), used = bytes_of(model, group->used);

		if (json) {
			object = append_object(array);
			put_cgroup(object, model, group->name);
			put_int(object, "used_bytes", whole_bytes(used));
			put_int(object, "idle_bytes", whole_bytes(idle));
		} else if (ranking.nr > 1 && i < MAX_CGROUPS) {
			print_row(xprintf("%8s %8s", size_label(idle).text, size_label(used).text),
				  xcopy(group->label), NULL);
		}
	}
	free(ranking.groups);
}

/* The caller has checked that model->aged is set. */
void show_idle(const struct model *model, const struct group *group,
	       const struct show_params *params UNUSED, struct json_object *json)
{
	struct idleness sum = idleness_of(model, group);
	struct json_object *array = json ? put_array(json, "notes") : NULL;
	char *notes[MAX_IDLE_NOTES];
	size_t nr_notes = idle_notes(model, group, notes);

	for (size_t i = 0; i < nr_notes; i++) {
		if (json)
			append_text(array, notes[i]);
		else
			print_sentence("Note: ", notes[i]);
		free(notes[i]);
	}
	if (json) {
		put_sum(model, &sum, json);
	} else {
		print_ages(model, &sum);
		print_advice(model, group, &sum);
	}
	show_holders(model, group, json);
	free(sum.ages);
}
