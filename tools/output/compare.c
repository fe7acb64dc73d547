// SPDX-License-Identifier: GPL-2.0-only
/* Print a comparison of our counts with the kernel's, which model/compare.c has measured. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "output/compare.h"
#include "output/lines.h"
#include "util/json.h"
#include "util/text.h"

/* @refaults, of the same page type, is the whole that the unexplained rest is a share of. */
static void print_counter(const char *name, const struct compared_count *count, int64_t refaults)
{
	printf("\n%s\n  %-28s %12" PRId64 "\n", name, "wstrack", count->ours);
	if (count->kernel < 0) {
		puts("  the kernel does not show it");
		return;
	}
	printf("  %-28s %12" PRId64, "kernel", count->kernel);
	if (count->margin)
		printf("  (+/- %" PRId64 ", as it moved while read)", count->margin);
	if (count->mirrored) {
		puts("\n  mirrored: under MGLRU, wstrack copies this count, so it is no check");
		return;
	}
	printf("\n  %-28s %12" PRId64 "\n", "difference", count->ours - count->kernel);
	for (size_t cause = 0; cause < NR_DIFFERENCE_CAUSES; cause++)
		if (count->cause[cause])
			printf("    %-26s %12" PRId64 "\n", difference_causes[cause].label,
			       count->cause[cause]);
	printf("    %-26s %12" PRId64, "unexplained", unexplained(count));
	if (refaults > 0)
		printf("  (%.2f%% of refaults)",
		       100.0 * (double)llabs(unexplained(count)) / (double)refaults);
	putchar('\n');
}

void print_comparison(const char *cgroup, const char *name, const struct comparison *comparison)
{
	print_paragraph("%s over %.1f s, in pages, against %s", name ?: cgroup, comparison->time,
			kernel_stat_file(cgroup));
	for (size_t i = 0; i < NR_COMPARED; i++) {
		size_t first_of_type = i - i % COMPARED_PER_TYPE;
		const struct compared_count *refaults = &comparison->count[first_of_type];
		int64_t most = refaults->ours > refaults->kernel ? refaults->ours :
			       refaults->kernel;

		/*
		 * Most machines never swap, so leave out the anon counters unless anon
		 * refaulted.
		 */
		if (i >= COMPARED_PER_TYPE && !refaults->ours && refaults->kernel <= 0)
			break;
		print_counter(compared_counters[i], &comparison->count[i], most);
	}
	if (comparison->sample > 1)
		printf("\nNote: our counts are estimates from 1 page in %" PRId64 ".\n",
		       comparison->sample);
	else if (is_estimate(comparison))
		puts("\nNote: our counts are estimates, as old shadows were thinned out.");
	if (!comparison->rule_known)
		puts("\nWarning: this kernel's rule is not known, so the one applied is a guess.\n"
		     "Our own counts and the other reports do not depend on it.");
	if (!comparison->live)
		puts("\nWarning: the hooks were switched off, so events were missed.");
	if (comparison->missed)
		printf("\nWarning: %" PRId64 " events were missed.\n", comparison->missed);
}

void print_comparison_json(const char *cgroup, const char *name,
			   const struct comparison *comparison)
{
	struct json_object *top = json_object_new_object(), *all;

	put_text(top, "cgroup", cgroup);
	put_text(top, "name", name);
	put_real(top, "seconds", comparison->time);
	put_int(top, "missed", comparison->missed);
	put_bool(top, "hooks_live", comparison->live);
	put_bool(top, "rule_known", comparison->rule_known);
	put_int(top, "sample", comparison->sample ?: 1);
	put_bool(top, "estimated", is_estimate(comparison));
	all = put_object(top, "counters");
	for (size_t i = 0; i < NR_COMPARED; i++) {
		const struct compared_count *count = &comparison->count[i];
		struct json_object *one = put_object(all, compared_counters[i]);

		put_int(one, "wstrack", count->ours);
		put_bool(one, "mirrored", count->mirrored);
		if (count->kernel < 0)
			continue;
		put_int(one, "kernel", count->kernel);
		put_int(one, "margin", count->margin);
		for (size_t cause = 0; cause < NR_DIFFERENCE_CAUSES; cause++)
			put_int(one, difference_causes[cause].key, count->cause[cause]);
		put_int(one, "unexplained", unexplained(count));
	}
	write_json(stdout, top);
}
