// SPDX-License-Identifier: GPL-2.0-only
/* The finding for cache that is dropped, not reclaimed, and then read again. */
#include <stdlib.h>

#include "analysis/diagnosis.h"

static int64_t reread_of(const struct file *file)
{
	return at_least_zero(file->reread);
}

static int64_t blame_of(const struct proc *proc)
{
	return proc->count[WST_PROC_REREAD];
}

/*
 * On such a filesystem, the process that drops the cache may have done no more than open the file.
 */
static void describe_server(const struct diagnosis *diagnosis, struct finding *finding)
{
	const char *path = finding->file ? finding->file->backing : NULL;
	const struct fact *type = census_fact_above(diagnosis->model->census, path ?: "",
						    "served_as");

	if (!type)
		return;
	add_evidence(finding, "%s is a %s mount, which drops a file's cache when it may have changed, often at each open.",
		     type->scope, type->value);
	add_sentence(&finding->next, "If it only opens the file, look at the options of %s, such as kernel_cache.",
		     type->scope);
}

static void describe_dropper(const struct diagnosis *diagnosis, struct finding *finding,
			     const struct proc *proc, const char *place)
{
	char *who = proc ? describe_process(diagnosis, proc) : xcopy("something");
	char *shown = show_place(diagnosis, finding, diagnosis->group->name, place);
	bool all = proc && proc->drop_caches;

	blame_process(finding, proc);
	finding->summary = xprintf("%s %s %s%s again, because %s %s.", diagnosis->group->label,
				   tense(diagnosis, "reads", "read"), files_in(shown),
				   shown ?: "data", who,
				   all ? tense(diagnosis, "writes to vm.drop_caches",
					       "wrote to vm.drop_caches") :
					 tense(diagnosis, "drops the cache", "dropped the cache"));
	free(shown);
	free(who);
	if (all) {
		finding->culprit.setting = xcopy("vm.drop_caches");
		finding->next = xprintf("Stop the job in which %s writes to vm.drop_caches. No limit would help.",
					proc->comm);
		return;
	}
	finding->culprit.path = xcopy(place);
	finding->next = xprintf("Have %s leave that data in the cache; look for POSIX_FADV_DONTNEED or O_DIRECT. No limit would help.",
				proc ? proc->comm : "whatever drops it");
	describe_server(diagnosis, finding);
}

void find_rereads(struct diagnosis *diagnosis)
{
	const struct group *group = diagnosis->group;
	int64_t pages = group->costs[REREAD] + group->costs[REFAULT_INVALIDATED], blamed;
	const struct proc *proc = main_process(diagnosis, group->name, false, blame_of, &blamed);
	struct finding *finding;
	char *place;

	if (!is_significant(diagnosis->model, pages, diagnosis->evictions))
		return;
	finding = begin_finding(diagnosis, "invalidated", pages);
	finding->cause = "invalidated";
	for (size_t i = 0; i < diagnosis->nr_files; i++)
		if (diagnosis->files[i]->reread > (finding->file ? finding->file->reread : 0))
			finding->file = diagnosis->files[i];
	add_evidence(finding, "%s was read again in %s, after it had been dropped from the cache.",
		     pages_label(diagnosis, pages).text,
		     time_label(diagnosis->model->seconds).text);
	if (group->costs[REFAULT_INVALIDATED])
		add_evidence(finding, "%s of that had been evicted first, and would have been dropped too.",
			     pages_label(diagnosis, group->costs[REFAULT_INVALIDATED]).text);
	describe_time(diagnosis, finding, seconds_in(group->costs[WAIT_REREAD_US]));
	place = main_place(diagnosis->files, diagnosis->nr_files, reread_of, pages);
	describe_dropper(diagnosis, finding, blamed >= pages / 2 ? proc : NULL, place);
	free(place);
}
