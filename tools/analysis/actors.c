// SPDX-License-Identifier: GPL-2.0-only
/*
 * The files, directories and processes that a finding names. One is named only if it accounts for
 * at least half of what is said of it.
 */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "analysis/diagnosis.h"

static bool is_own(const struct diagnosis *diagnosis, const struct file *file)
{
	return !strcmp(file->user, diagnosis->group->name) &&
	       (file->removed_cgroup || !file->inherited);
}

/* Set the files of @diagnosis to the cgroup's in @model, and return the pages that came back. */
static int64_t take_files(struct diagnosis *diagnosis, const struct model *model)
{
	int64_t pages = 0;

	diagnosis->nr_files = 0;
	for_each_file(file, model) {
		if (!is_own(diagnosis, file))
			continue;
		diagnosis->files = xgrow(diagnosis->files, diagnosis->nr_files, sizeof(void *));
		diagnosis->files[diagnosis->nr_files++] = file;
		accumulate(&pages, file->refaulted > file->reread ? file->refaulted : file->reread);
	}
	return pages;
}

/*
 * The distinct bytes of @file that are in use. Of one that was cached at load, we saw only a part.
 */
static double size_in_use(const struct diagnosis *diagnosis, const struct file *file)
{
	const struct census *census = diagnosis->holders;
	double bytes = bytes_of(diagnosis->model, at_least_zero(file->evicted - file->refaulted));
	bool measured = false;

	for (size_t i = 0; census && i < census->nr_holders; i++) {
		if (!census->holders[i].path || strcmp(census->holders[i].path, file->path))
			continue;
		bytes += (double)census->holders[i].bytes;
		measured = true;
	}
	return fmax(measured ? bytes : 0, bytes_of(diagnosis->model, file->footprint));
}

static void measure_working_sets(struct diagnosis *diagnosis)
{
	const struct group *limited = diagnosis->curve.limited;
	int64_t own = diagnosis->group->own[REFAULT_FILE];
	int64_t others = limited->tree[REFAULT_FILE] - own;

	for (size_t i = 0; i < diagnosis->nr_files; i++) {
		const struct file *file = diagnosis->files[i];

		accumulate(&own, -file->refaulted);
		if (file->refaulted > file->evicted / 10 || (!i && file->refaulted > 0))
			diagnosis->own_working_set += size_in_use(diagnosis, file);
	}
	for_each_file(file, diagnosis->model) {
		if (is_own(diagnosis, file) || !is_within(file->group, limited))
			continue;
		accumulate(&others, -file->refaulted);
		if (file->refaulted > file->evicted / 10)
			diagnosis->working_set += size_in_use(diagnosis, file);
	}
	/* An episode lists only a few files. Each refault of the others may be of another page. */
	if (diagnosis->episode) {
		diagnosis->own_working_set += bytes_of(diagnosis->model, at_least_zero(own));
		diagnosis->working_set += bytes_of(diagnosis->model, at_least_zero(others));
	}
	diagnosis->working_set += diagnosis->own_working_set;
}

/*
 * Set the files and the working sets of @diagnosis. If the refaults are spread over more files than
 * an episode lists, take those of the whole window, as long as the episode is most of that.
 */
void gather_files(struct diagnosis *diagnosis)
{
	const struct group *group = diagnosis->group;
	int64_t all = group->own[REFAULT_FILE] + group->costs[REREAD];
	int64_t listed = take_files(diagnosis, diagnosis->model);

	if (listed < all - all / 4) {
		int64_t in_window = take_files(diagnosis, diagnosis->whole);

		if (in_window <= listed || in_window > all + all / 2)
			take_files(diagnosis, diagnosis->model);
	}
	measure_working_sets(diagnosis);
}

/* The cgroup's file with most refaults, among program text or among the others; or NULL. */
const struct file *worst_file(const struct diagnosis *diagnosis, bool text)
{
	for (size_t i = 0; i < diagnosis->nr_files; i++)
		if (diagnosis->files[i]->text == text && diagnosis->files[i]->refaulted > 0)
			return diagnosis->files[i];
	return NULL;
}

static int by_path(const void *a, const void *b)
{
	return strcmp((*(const struct file *const *)a)->path,
		      (*(const struct file *const *)b)->path);
}

/*
 * Return the file, or else the deepest directory with a slash at its end, that has at least half of
 * @total; or NULL. The caller frees it. @weigh gives the part that each of the @nr @files has.
 */
char *main_place(const struct file *const *files, size_t nr,
		 int64_t (*weigh)(const struct file *file), int64_t total)
{
	const struct file **sorted = xcalloc(nr, sizeof(void *));
	int64_t all = 0, before = 0;
	char *place = NULL, *slash;

	for (size_t i = 0; i < nr; i++) {
		sorted[i] = files[i];
		accumulate(&all, weigh(files[i]));
	}
	qsort(sorted, nr, sizeof(void *), by_path);
	total = all > total ? all : total;
	/*
	 * In this order a directory's files lie together, so one that has half covers the middle.
	 */
	for (size_t i = 0; i < nr && !place; i++) {
		accumulate(&before, weigh(sorted[i]));
		if (before && before >= all - before)
			place = xcopy(sorted[i]->path);
	}
	free(sorted);
	while (place) {
		size_t length = strlen(place);
		int64_t sum = 0;

		for (size_t i = 0; i < nr; i++)
			if (!strncmp(files[i]->path, place,
				     length + (length && place[length - 1] != '/')))
				accumulate(&sum, weigh(files[i]));
		if (sum >= total - sum)
			return place;
		slash = length > 1 ? memrchr(place, '/', length - 1) : NULL;
		if (!slash || slash == place)
			break;
		slash[1] = '\0';
	}
	free(place);
	return NULL;
}

static int64_t text_refaults(const struct file *file)
{
	return file->text ? at_least_zero(file->refaulted) : 0;
}

static int64_t data_refaults(const struct file *file)
{
	return file->text ? 0 : at_least_zero(file->refaulted);
}

/* main_place() for the refaults of @finding. */
char *refaulting_place(const struct diagnosis *diagnosis, const struct finding *finding)
{
	return main_place(diagnosis->files, diagnosis->nr_files,
			  is_kind(finding, "executable") ? text_refaults : data_refaults,
			  finding->refaults);
}

/* What the container of @file calls @place, which is that file or a directory above it; or NULL. */
static char *place_inside(const struct file *file, const char *place)
{
	size_t length = strlen(place), below, inside;

	if (!file->inside || strncmp(file->path, place, length) ||
	    (file->path[length] && !*files_in(place)))
		return NULL;
	below = strlen(file->path) - length;
	inside = strlen(file->inside);
	if (inside <= below || strcmp(file->inside + inside - below, file->path + length))
		return NULL;
	return xprintf("%.*s", (int)(inside - below), file->inside);
}

/*
 * Return what a sentence calls the host's @place, which @cgroup uses, or NULL if @place is. The
 * caller frees it. If a container has another name for it, that is it, and @finding gets the
 * host's.
 */
char *show_place(const struct diagnosis *diagnosis, struct finding *finding, const char *cgroup,
		 const char *place)
{
	const struct model *models[] = { diagnosis->model, diagnosis->whole };
	char *inside = NULL;

	for (size_t i = 0; place && i < ARRAY_SIZE(models); i++)
		for_each_file(file, models[i])
			if (!inside && !strcmp(file->user, cgroup))
				inside = place_inside(file, place);
	if (!inside)
		return xcopy(place);
	add_evidence(finding, "On the host, %s is %s.", inside, place);
	drop_repeated_evidence(finding);
	return inside;
}

/* show_place() for the refaults of @finding. */
char *show_refaulting_place(const struct diagnosis *diagnosis, struct finding *finding)
{
	char *place = refaulting_place(diagnosis, finding);
	char *shown = show_place(diagnosis, finding, diagnosis->group->name, place);

	free(place);
	return shown;
}

static bool are_namesakes(const struct proc *a, const struct proc *b)
{
	return !strcmp(a->comm, b->comm) && !strcmp(a->home, b->home);
}

/* Return "dd (pid 7)", which the caller frees. If one process stands for several, it says so. */
char *name_process(const struct diagnosis *diagnosis, const struct proc *proc)
{
	const char *remark = proc->exited ? ", exited" : "";

	for_each_proc(other, &diagnosis->model->procs)
		if (are_namesakes(proc, other) && (other->crowd || other->pid != proc->pid) &&
		    proc_weight(other) >= proc_weight(proc) / 4)
			remark = " and others";
	return xprintf("%s (pid %" PRId64 "%s)", proc->comm, proc->pid, remark);
}

/* Likewise "dd (pid 7) in /backup", if the process's own cgroup is known. */
char *describe_process(const struct diagnosis *diagnosis, const struct proc *proc)
{
	char *who = name_process(diagnosis, proc);

	if (*proc->home == '/')
		set_text(&who, "%s in %s", who, label(diagnosis, proc->home));
	return who;
}

static int64_t weight_in(const struct proc *proc, const char *top, bool subtree,
			 int64_t (*weigh)(const struct proc *proc))
{
	if (subtree ? !path_below(proc->cgroup, top) : strcmp(proc->cgroup, top))
		return 0;
	return at_least_zero(weigh(proc));
}

/*
 * Of the processes that acted on the pages of the cgroup @top, or of its @subtree, return the one
 * that @weigh gives most for. Processes of one name and cgroup count together, as a job that starts
 * many does, and the heaviest stands for them. *@sum is set to the weight of all. Returns NULL if
 * no name has half of that, or if the module kept no episodes.
 */
const struct proc *main_process(const struct diagnosis *diagnosis, const char *top, bool subtree,
				int64_t (*weigh)(const struct proc *proc), int64_t *sum)
{
	const struct procs *procs = &diagnosis->model->procs;
	const struct proc *leader = NULL, *heaviest = NULL;
	int64_t lead = 0, together = 0;

	/* Weights of different names cancel out, so a name that has the majority is left over. */
	*sum = 0;
	for_each_proc(proc, procs) {
		int64_t weight = weight_in(proc, top, subtree, weigh);

		accumulate(sum, weight);
		accumulate(&lead, leader && are_namesakes(proc, leader) ? weight : -weight);
		if (lead < 0) {
			lead = -lead;
			leader = proc;
		}
	}
	for_each_proc(proc, procs) {
		if (!leader || !are_namesakes(proc, leader) ||
		    !weight_in(proc, top, subtree, weigh))
			continue;
		accumulate(&together, weigh(proc));
		if (!heaviest || weigh(proc) > weigh(heaviest))
			heaviest = proc;
	}
	return together >= *sum - together ? heaviest : NULL;
}
