// SPDX-License-Identifier: GPL-2.0-only
/*
 * The causes in which there is room enough for the pages that are in use, but other cache takes it:
 * a second copy, readahead, data that is read or written once, or the cache of a neighbour.
 */
#include <math.h>
#include <stdlib.h>

#include "analysis/diagnosis.h"

/* Readahead around faults needs this many seeks, and this many pages read for each major fault. */
#define MIN_SEEKS		32
#define MIN_AMPLIFICATION	4
/* From this many, turning readahead off removes 90% of the refaults even if nothing fits. */
#define SURE_AMPLIFICATION	16

/* The file of a buffered loop device is read for each page that is read from the device. */
bool explain_double_cache(struct diagnosis *diagnosis, struct finding *finding)
{
	for_each_file(file, diagnosis->model) {
		const struct fact *loop = census_fact(diagnosis->model->census, file->backing ?: "",
						      "buffered_loop");

		if (!loop || !is_within(file->group, diagnosis->curve.limited) ||
		    file->inserted < finding->refaults / 4)
			continue;
		finding->cause = "double_cache";
		finding->culprit.cgroup = xcopy(file->group->name);
		finding->culprit.path = xcopy(file->path);
		finding->culprit.setting = xprintf("direct I/O of %s", loop->value);
		add_sentence(&finding->summary, "All that lies on %s %s cached a second time, as %s.",
			     loop->value, tense(diagnosis, "is", "was"), file->path);
		add_evidence(finding, "%s of that file was read in, because %s does not use direct I/O.",
			     pages_label(diagnosis, file->inserted).text, loop->value);
		finding->next = xprintf("Turn on direct I/O for %s, with losetup --direct-io=on.",
					loop->value);
		advise_memory(diagnosis, finding, ".");
		return true;
	}
	return false;
}

/* The pages that were read ahead, and that no reader was seen to come to. */
static double never_reached(const struct group *group)
{
	return (double)(group->costs[AHEAD] - group->costs[AHEAD_REACHED]);
}

/*
 * The pages read for each one touched, if @file is mapped and touched at random; otherwise 0.
 *
 * Each such fault makes one seek in the file, so the cgroup's major faults and the file's seeks
 * must be about equal. A reader without readahead inserts only about one page for each fault. A
 * sequential reader with large windows can make as many faults as seeks too, but it comes to what
 * was read ahead. Snapshots of an older module have no count of that.
 */
static double around_faults(const struct diagnosis *diagnosis, struct finding *finding)
{
	const struct group *group = diagnosis->group;
	const struct file *file = finding->file;
	double faults = (double)group->major_faults, seeks;

	if (!file)
		return 0;
	seeks = (double)file->seeks;
	if (group->costs[AHEAD]) {
		if (never_reached(group) < (double)file->inserted / 2)
			return 0;
		/*
		 * After many misses the kernel stops reading around, and an episode lacks the
		 * faults from then on.
		 */
		if (faults >= MIN_SEEKS)
			faults = fmax(faults, seeks);
	}
	if (seeks < MIN_SEEKS || faults < seeks / 2 || seeks < faults / 4 ||
	    (double)file->inserted / faults < MIN_AMPLIFICATION)
		return 0;
	faults = fmin(faults, 2 * seeks);
	add_evidence(finding, "%s was read in for %.0f major faults at scattered places.",
		     pages_label(diagnosis, file->inserted).text, faults);
	finding->next = xcopy("Have it call madvise(MADV_RANDOM) on the mapping, or lower read_ahead_kb of the device.");
	return (double)file->inserted / faults;
}

/* Whether all would fit if only one part in @amplification were read. */
static bool would_fit(const struct diagnosis *diagnosis, const struct finding *finding,
		      double amplification)
{
	return (diagnosis->room + finding->extra.value) / amplification <= diagnosis->room;
}

/*
 * Likewise if readers stop before they come to most of what is read ahead for them. Of a mapping we
 * cannot tell that, since the pages around a fault are used without a sign.
 */
static double after_reads(const struct diagnosis *diagnosis, struct finding *finding)
{
	const struct group *group = diagnosis->group;
	double read = (double)(group->own[REFAULT_FILE] + group->costs[FRESH]);
	double unused = never_reached(group);
	double amplification = read / fmax(read - unused, 1);

	if (amplification < 2 || group->costs[REFAULT_AHEAD] < finding->refaults / 2 ||
	    group->major_faults >= MIN_SEEKS || !would_fit(diagnosis, finding, amplification))
		return 0;
	add_evidence(finding, "Of %s that was read in, no reader came to about %s.",
		     size_label(read * (double)diagnosis->model->page_size).text,
		     size_label(unused * (double)diagnosis->model->page_size).text);
	finding->next = xcopy("Have it call posix_fadvise(POSIX_FADV_RANDOM), or lower read_ahead_kb of the device.");
	return amplification;
}

bool explain_readahead(struct diagnosis *diagnosis, struct finding *finding)
{
	const struct fact *knob = NULL;
	double amplification;
	char *place;

	if (!is_kind(finding, "shortage"))
		return false;
	amplification = around_faults(diagnosis, finding) ?: after_reads(diagnosis, finding);
	if (!amplification)
		return false;
	place = show_refaulting_place(diagnosis, finding);
	finding->kind = "readahead";
	finding->cause = "readahead";
	finding->amplification = amplification;
	finding->culprit = (struct culprit) {
		.cgroup = xcopy(diagnosis->group->name),
		.path = refaulting_place(diagnosis, finding),
		.setting = xcopy("read_ahead_kb"),
	};
	set_text(&finding->summary, "%s %s %.*f times what it %s of %s.", diagnosis->group->label,
		 tense(diagnosis, "reads", "read"), amplification < MIN_AMPLIFICATION,
		 amplification, tense(diagnosis, "touches", "touched"), place ?: "its files");
	free(place);
	if (finding->file)
		knob = census_fact_above(diagnosis->model->census, finding->file->backing ?: "",
					 "read_ahead_kb");
	if (knob && knob->path && strcmp(knob->value, "0") &&
	    (amplification >= SURE_AMPLIFICATION || would_fit(diagnosis, finding, amplification))) {
		add_sentence(&finding->next,
			     "That is %s now. A change holds for files opened after it, and slows sequential reads.",
			     knob->value);
		add_action(finding, knob->path, 0);
	}
	return true;
}

/* The pages of a file that came in, went out and stayed out. One at rest only goes out. */
static int64_t passed(const struct file *file)
{
	if (file->refaulted > file->evicted / 10 || file->inserted < file->evicted / 2)
		return 0;
	return at_least_zero(file->evicted < file->inserted ? file->evicted : file->inserted);
}

static int64_t written_by(const struct proc *proc)
{
	return proc->count[WST_PROC_WRITTEN];
}

static int64_t first_read_by(const struct proc *proc)
{
	return proc->count[WST_PROC_INSERTED] - proc->count[WST_PROC_REFAULTED] - written_by(proc);
}

/*
 * What passes through the boundary once. @file is the one of which most did, and @place its main.
 */
struct stream {
	int64_t pages;
	bool written;
	const struct file *file;
	char *place;
	const struct proc *proc;
};

/* Files tell of a few large streams, and processes of those that are spread over many files. */
static struct stream find_stream(const struct diagnosis *diagnosis, const struct file *victim)
{
	const struct group *limited = diagnosis->curve.limited;
	const struct file **files = xcalloc(diagnosis->model->nr_files, sizeof(void *));
	int64_t gone = evictions_of(limited->tree) - refaults_of(limited->tree);
	int64_t written, read, fresh;
	const struct proc *writer = main_process(diagnosis, limited->name, true, written_by,
						 &written);
	const struct proc *reader = main_process(diagnosis, limited->name, true, first_read_by,
						 &read);
	struct stream stream = {};
	size_t nr = 0;

	for_each_file(file, diagnosis->model) {
		if (file == victim || !is_within(file->group, limited) || !passed(file))
			continue;
		files[nr++] = file;
		accumulate(&stream.pages, passed(file));
		if (!stream.file || passed(file) > passed(stream.file))
			stream.file = file;
	}
	/* The working set was read for the first time once, too. */
	read = at_least_zero(read -
			     whole_bytes(diagnosis->working_set) / diagnosis->model->page_size);
	fresh = written + read < gone ? written + read : gone;
	if (fresh > stream.pages)
		stream.pages = fresh;
	stream.written = written > read;
	stream.proc = stream.written ? writer : reader;
	stream.place = main_place(files, nr, passed, stream.pages);
	free(files);
	return stream;
}

static void describe_stream(struct diagnosis *diagnosis, struct finding *finding,
			    const struct stream *stream)
{
	char *victim = is_kind(finding, "shortage") ? show_refaulting_place(diagnosis, finding) :
						      NULL;
	char *place = show_place(diagnosis, finding, stream->file ? stream->file->user : "",
				 stream->place);
	char *who = stream->proc ? describe_process(diagnosis, stream->proc) : NULL;
	char *what = xprintf("%s%s%s%s%s",
			     stream->written ? "The writing of " : "A one-pass scan of ",
			     files_in(place), place ?: "many files",
			     who ? " by " : "", who ?: "");

	if (is_kind(finding, "shortage")) {
		finding->kind = "pollution";
		set_text(&finding->summary, "%s %s %s%s out of memory in %s.", what,
			 tense(diagnosis, "pushes", "pushed"), files_in(victim),
			 victim ?: "the files that are in use", diagnosis->group->label);
	} else {
		add_sentence(&finding->summary, "%s %s it out.", what,
			     tense(diagnosis, "pushes", "pushed"));
	}
	add_evidence(finding, "%s was %s once, evicted, and not needed again.",
		     pages_label(diagnosis, stream->pages).text,
		     stream->written ? "written" : "read");
	add_evidence(finding, "The files that refault take %s, and would fit in %s.",
		     size_label(diagnosis->working_set).text, size_label(diagnosis->room).text);
	free(victim);
	free(place);
	free(what);
	free(who);
}

/*
 * Data that is read or written once pushes the working set out. That is so if it makes up a quarter
 * of the evictions under the boundary, and what refaults would fit without it.
 */
bool explain_stream(struct diagnosis *diagnosis, struct finding *finding)
{
	double swapped = is_kind(finding, "swap") ? finding->extra.low : 0;
	struct stream stream;

	if (diagnosis->working_set + swapped > diagnosis->room)
		return false;
	stream = find_stream(diagnosis, finding->file);
	if (stream.pages < 1 || stream.pages < evictions_of(diagnosis->curve.limited->tree) / 4) {
		free(stream.place);
		return false;
	}
	finding->cause = stream.written ? "writer" : "scan";
	finding->scanner = stream.file;
	finding->culprit.path = stream.place;
	finding->culprit.cgroup = xcopy(stream.file ? stream.file->group->name : NULL);
	blame_process(finding, stream.proc);
	describe_stream(diagnosis, finding, &stream);
	if (finding->culprit.cgroup && strcmp(finding->culprit.cgroup, diagnosis->group->name) &&
	    advise_protection(diagnosis, finding))
		return true;
	finding->next = xprintf("Run the %s in a cgroup of its own with a small memory.high, or have it use O_DIRECT or POSIX_FADV_DONTNEED.",
				finding->cause);
	return true;
}

static int64_t inserted_by(const struct proc *proc)
{
	return proc->count[WST_PROC_INSERTED];
}

/* The other cgroup under the boundary that has most cache, by the census; or NULL. */
static const char *largest_cache(const struct diagnosis *diagnosis)
{
	const struct census *census = diagnosis->holders;

	for (size_t i = 0; census && i < census->nr_holders; i++) {
		const struct holder *holder = &census->holders[i];

		if ((KIND(holder->what) & CACHE_KINDS) &&
		    strcmp(holder->cgroup, diagnosis->group->name) &&
		    path_below(holder->cgroup, diagnosis->curve.limited->name))
			return holder->cgroup;
	}
	return NULL;
}

/* A small working set loses to the far larger cache of others, with whom it shares the boundary. */
bool explain_competition(struct diagnosis *diagnosis, struct finding *finding)
{
	const struct group *group = diagnosis->group, *limited = diagnosis->curve.limited;
	const struct proc *proc;
	int64_t inserted;

	if (group == limited || !group->cache || is_kind(finding, "swap") ||
	    fmax(diagnosis->own_working_set, (double)group->cache) > diagnosis->room / 2 ||
	    !advise_protection(diagnosis, finding))
		return false;
	finding->cause = "neighbour";
	proc = main_process(diagnosis, limited->name, true, inserted_by, &inserted);
	if (proc && strcmp(proc->cgroup, group->name))
		blame_process(finding, proc);
	else
		finding->culprit.cgroup = xcopy(largest_cache(diagnosis));
	add_sentence(&finding->summary, "The cache of %s %s its place.",
		     label(diagnosis, finding->culprit.cgroup) ?: "other cgroups",
		     tense(diagnosis, "takes", "took"));
	add_evidence(finding, "Its files that refault take %s, of %s of cache in all.",
		     size_label(diagnosis->own_working_set).text, size_label(diagnosis->room).text);
	return true;
}
