// SPDX-License-Identifier: GPL-2.0-only
/* Turn the module's health in a window into warnings, which every report shows. */
#include <inttypes.h>
#include <stdlib.h>

#include "analysis/warnings.h"
#include "model/sample.h"
#include "system/host.h"
#include "util/alloc.h"
#include "util/text.h"

static char *describe_gaps(const struct activity *activity)
{
	const struct gap *longest = activity->gaps;

	for (const struct gap *gap = longest; gap < activity->gaps + activity->nr_gaps; gap++)
		if (gap->end_ms - gap->start_ms > longest->end_ms - longest->start_ms)
			longest = gap;
	if (activity->nr_gaps == 1)
		return xprintf("Nothing was recorded from %s to %s, so that time is unknown.",
			       date_label(longest->start_ms).text,
			       date_label_after(longest->end_ms, longest->start_ms).text);
	return xprintf("Nothing was recorded in %zu gaps, so those are unknown; the longest is from %s to %s.",
		       activity->nr_gaps, date_label(longest->start_ms).text,
		       date_label_after(longest->end_ms, longest->start_ms).text);
}

static char *describe_hidden(unsigned int hidden)
{
	static const char *const lists[] = {
		"", "cgroups", "processes", "cgroups or processes", "files", "cgroups or files",
		"processes or files", "cgroups, processes or files",
	};

	return xprintf("From its container, wstrack did not see the host's %s, so names, paths and causes may be missing. To show it those, " HOW_TO_SHOW_HOST ".",
		       lists[hidden % ARRAY_SIZE(lists)]);
}

/* However many containers have no name, that is one warning. Returns NULL if there is none. */
static char *describe_unnamed(const struct containers *containers)
{
	const char *problem = NULL;
	size_t nr = 0;

	for (size_t i = 0; i < containers->nr; i++) {
		if (!containers->all[i].problem)
			continue;
		problem = containers->all[i].problem;
		nr++;
	}
	if (nr == 1)
		return xprintf("A container is shown by its cgroup's path: %s.", problem);
	return nr ? xprintf("%zu containers are shown by their cgroups' paths. For one of them, %s.",
			    nr, problem) : NULL;
}

/* A crowded module keeps no distances for a cgroup's first MiB of refaults, and that is no loss. */
static bool lacks_distances(const struct model *model)
{
	for_each_group(group, model) {
		int64_t lacking = refaults_of(group->own) - histogram_total(group->distance[WST_ANON]) -
				  histogram_total(group->distance[WST_FILE]);

		if (bytes_of(model, lacking) > 4 << 20)
			return true;
	}
	return false;
}

/*
 * Return a sentence that says how far the counts of @group are estimates, or NULL if they are
 * exact. The caller frees it.
 */
char *describe_estimate(const struct model *model, const struct group *group)
{
	int64_t refaults = refaults_of(group->tree), seen = refaults_seen(group->tree);
	char *how, *text;

	if (model->sample <= 1 && seen >= refaults)
		return NULL;
	how = model->sample > 1 ?
	      xprintf("Counts are estimates from 1 page in %" PRId64, model->sample) :
	      xcopy("Refaults are estimates, as old shadows were thinned out for lack of room");
	if (seen >= refaults)
		text = xprintf("%s.", how);
	else
		text = xprintf("%s: %" PRId64 " of %" PRId64 " refaults were seen, so their count is within about %.1f%%.",
			       how, seen, refaults,
			       100 * (double)refault_error(group->tree) / (double)refaults);
	free(how);
	return text;
}

/* Fill @warnings with sentences, and return how many there are. The caller frees each one. */
size_t model_warnings(const struct model *model, char *warnings[MAX_MODEL_WARNINGS])
{
	size_t nr = 0;
	char *unnamed;

	if (model->hooks_off)
		warnings[nr++] = xprintf("The hooks were switched off, so events were missed. %s",
					 "Check sysctl kernel.ftrace_enabled.");
	if (model->waits_untimed)
		warnings[nr++] = xprintf("Waits for pages are not timed on this kernel, %s",
					 "so the time lost is too low. dmesg says why.");
	if (model->missed > 0)
		warnings[nr++] = xprintf("%" PRId64 " events were missed or misplaced. %s",
					 model->missed, "A larger max_bytes may help.");
	if (pages_unseen(model))
		warnings[nr++] = xprintf("Shadows for %s were dropped; refaults of those are unseen.",
					 size_label(bytes_of(model, pages_unseen(model))).text);
	if (model->unrecorded > 0)
		warnings[nr++] = xprintf("%" PRId64 " cgroups have no record, and count for their parents. %s",
					 model->unrecorded, "A larger max_bytes would help.");
	if (model->activity.lost[LOSS_PARTS] > 0 && lacks_distances(model))
		warnings[nr++] = xprintf("Distances of refaults are missing, for want of room. %s",
					 "A larger max_bytes may help.");
	if (model->activity.lost[LOSS_EPISODES] > 0)
		warnings[nr++] = xprintf("Episodes may be missing or incomplete, for want of room. %s",
					 "A larger max_bytes may help.");
	if (model->activity.nr_gaps)
		warnings[nr++] = describe_gaps(&model->activity);
	if (model->activity.hidden)
		warnings[nr++] = describe_hidden(model->activity.hidden);
	/* Hidden files explain that too. */
	unnamed = model->activity.hidden & HIDDEN_FILES ? NULL :
		  describe_unnamed(&model->activity.containers);
	if (unnamed)
		warnings[nr++] = unnamed;
	return nr;
}

/* Like model_warnings(), with describe_estimate() of @group as one more. */
size_t warnings_and_estimate(const struct model *model, const struct group *group,
			     char *warnings[MAX_MODEL_WARNINGS])
{
	size_t nr = model_warnings(model, warnings);

	warnings[nr] = describe_estimate(model, group);
	return nr + !!warnings[nr];
}
