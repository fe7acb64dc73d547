// SPDX-License-Identifier: GPL-2.0-only
/*
 * The causes in which something that reclaim cannot take fills the boundary. A holder is the cause
 * if it is large enough to explain what is missing, is a good part of the boundary, and either is
 * nothing that the workload runs on, or has just grown. Of several, the largest is.
 */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "analysis/diagnosis.h"

/* What the kernel needs for itself on even the smallest machine. */
#define KERNEL_BASE_BYTES	(32 << 20)
#define DEFAULT_CACHE_PRESSURE	100
#define DEFAULT_SCALE_FACTOR	10

/**
 * struct class - a sort of holder
 * @cause: what a finding calls it
 * @noun: how a sentence names it
 * @kinds: its holdings
 * @own: it can be a cause in the very cgroup that refaults
 * @remedy: the next step
 */
struct class {
	const char *cause;
	const char *noun;
	unsigned int kinds;
	bool own;
	const char *remedy;
};

enum {
	TMPFS, KERNEL, COMPRESSED, HUGETLB, WATERMARKS, BALLOON, LOCKED, PROTECTED, ANON, NR_CLASSES
};

static const struct class classes[NR_CLASSES] = {
	[TMPFS] = { "tmpfs", "tmpfs and shared memory", TMPFS_KINDS, true,
		    "Delete what is not needed there, or move it to a disk." },
	[KERNEL] = { "kernel_memory", "kernel memory", KERNEL_KINDS, true,
		     "Find what makes those kernel objects, and stop or restart it." },
	[COMPRESSED] = { "kernel_memory", "compressed pages", KIND(HELD_COMPRESSED), true,
			 "Make zram or zswap smaller. Under a filesystem, zram frees nothing until fstrim." },
	[HUGETLB] = { "reserved", "huge pages", KIND(HELD_HUGETLB), true,
		      "Lower vm.nr_hugepages to what is used." },
	[WATERMARKS] = { "reserved", "free memory that the kernel keeps back",
			 KIND(HELD_WATERMARKS), true, "Lower the watermarks." },
	[BALLOON] = { "reserved", "memory that the host has taken", KIND(HELD_BALLOON), true,
		      "Have the host deflate the balloon." },
	[LOCKED] = { "reserved", "locked memory", KIND(HELD_LOCKED), true, "Have it lock less." },
	[PROTECTED] = { "reserved", "protected cache", KIND(HELD_PROTECTED), false,
			"Lower the protection to what it needs, which wstrack idle can tell." },
	[ANON] = { "neighbour", "anon", ANON_KINDS, false,
		   "Stop it, make it use less, or add swap." },
};

/**
 * struct suspect - all holders of one class that may be to blame
 * @class: the class
 * @bytes: their size
 * @cgroup: the cgroup that has most of that
 * @largest: its largest holder, or NULL if only the module has seen it
 * @grown: by how much @cgroup grew before or during the episode
 */
struct suspect {
	const struct class *class;
	double bytes;
	char *cgroup;
	const struct holder *largest;
	double grown;
};

static double gauge(const struct diagnosis *diagnosis, enum wst_tally_kind kind)
{
	return (double)stretch_bytes(diagnosis->model, diagnosis->episode, kind, 0);
}

/*
 * A census that was taken after the episode still shows its holders if the cgroup that held most
 * then holds about as much in it. What the workload itself held may have gone with it.
 */
const struct census *trusted_holders(const struct diagnosis *diagnosis)
{
	const struct census *census = diagnosis->model->census;
	const struct stretch *episode = diagnosis->episode;
	double then, now;

	/* The root would get the blame for all that is hidden. */
	if (census_is_blind_to(census, own_binding_limit(diagnosis->group)->name))
		return NULL;
	if (!census || !episode || is_taken_during(census, episode))
		return census;
	if (!episode->holder)
		return NULL;
	then = gauge(diagnosis, WST_TALLY_HOLDER_ANON) + gauge(diagnosis, WST_TALLY_HOLDER_OTHER);
	now = (double)census_bytes(census, episode->holder,
				   ANY_KIND & ~(CACHE_KINDS | KIND(HELD_FREE) |
						KIND(HELD_WATERMARKS)));
	return fabs(now - then) <= then / 4 ? census : NULL;
}

static bool refaults_itself(const struct diagnosis *diagnosis, const struct holder *holder)
{
	for_each_proc(proc, &diagnosis->model->procs)
		if (proc->pid == holder->pid && !strcmp(proc->cgroup, diagnosis->group->name) &&
		    proc->count[WST_PROC_REFAULTED] >=
		    refaults_of(diagnosis->group->own) / MIN_SHARE)
			return true;
	return false;
}

/* Whether @holder is under the boundary, and is not what the workload itself runs on. */
static bool may_be_blamed(const struct diagnosis *diagnosis, const struct finding *finding,
			  const struct class *class, const struct holder *holder)
{
	const struct group *limited = diagnosis->curve.limited;

	if (!(KIND(holder->what) & class->kinds) || !path_below(holder->cgroup, limited->name))
		return false;
	/* What is swapped into memory is a part of the demand, and no cause of it. */
	if (class == &classes[COMPRESSED] && is_kind(finding, "swap"))
		return false;
	if (strcmp(holder->cgroup, diagnosis->group->name))
		return true;
	/* Where nobody has set a limit, one cgroup often has processes that are strangers. */
	if (class == &classes[ANON])
		return !limited->parent && holder->pid && !refaults_itself(diagnosis, holder);
	/* Shared memory that it has mapped, or that it swaps, is a part of its working set. */
	if (class == &classes[TMPFS])
		return (!holder->pid || holder->path) && !is_kind(finding, "swap");
	return class->own && !(class == &classes[LOCKED] && refaults_itself(diagnosis, holder));
}

/* The bytes that may be blamed in the cgroup @top, with its descendants if @subtree is set. */
static double blamed_in(const struct diagnosis *diagnosis, const struct finding *finding,
			const struct class *class, const char *top, bool subtree)
{
	const struct census *census = diagnosis->holders;
	double bytes = 0, at_root = 0;

	for (size_t i = 0; i < census->nr_holders; i++) {
		const struct holder *holder = &census->holders[i];

		if ((subtree ? !!path_below(holder->cgroup, top) : !strcmp(holder->cgroup, top)) &&
		    may_be_blamed(diagnosis, finding, class, holder))
			*(holder->cgroup[1] ? &bytes : &at_root) += (double)holder->bytes;
	}
	return bytes + fmax(at_root - (class == &classes[KERNEL] ? KERNEL_BASE_BYTES : 0), 0);
}

/*
 * The largest holder of the cgroup that has most of @class, of those that have the largest holders.
 */
static const struct holder *main_holder(const struct diagnosis *diagnosis,
					const struct finding *finding, const struct class *class)
{
	const struct census *census = diagnosis->holders;
	const struct holder *best = NULL;
	int tries = 2 * MIN_SHARE;
	double most = 0;

	for (size_t i = 0; census && i < census->nr_holders && tries; i++) {
		const struct holder *holder = &census->holders[i];
		double bytes;

		if (!may_be_blamed(diagnosis, finding, class, holder))
			continue;
		tries--;
		bytes = blamed_in(diagnosis, finding, class, holder->cgroup, false);
		if (bytes > most) {
			most = bytes;
			best = holder;
		}
	}
	return best;
}

/*
 * Every cgroup has anon, so only one neighbour counts, and not the sum of all. That may be a
 * subtree, such as that of a build with many jobs, as long as the cgroup that refaults is not in
 * it.
 */
static void widen(const struct diagnosis *diagnosis, const struct finding *finding,
		  struct suspect *suspect)
{
	char *name = xcopy(suspect->cgroup), *slash;

	suspect->bytes = blamed_in(diagnosis, finding, suspect->class, name, false);
	while ((slash = strrchr(name, '/')) && slash != name) {
		double bytes;

		*slash = '\0';
		if (path_below(diagnosis->group->name, name))
			break;
		bytes = blamed_in(diagnosis, finding, suspect->class, name, true);
		if (bytes > 2 * suspect->bytes) {
			suspect->bytes = bytes;
			set_text(&suspect->cgroup, "%s", name);
		}
	}
	free(name);
}

/* The module knows of a neighbour that has let go before the census, though not what it held. */
static void recall_holder(const struct diagnosis *diagnosis, struct suspect *suspect)
{
	const char *holder = diagnosis->episode ? diagnosis->episode->holder : NULL;
	double then, now;

	if (!holder || !holder[1] || !strcmp(holder, diagnosis->group->name))
		return;
	then = gauge(diagnosis, WST_TALLY_HOLDER_ANON) + gauge(diagnosis, WST_TALLY_HOLDER_OTHER);
	now = (double)census_bytes(diagnosis->holders, holder, ANY_KIND & ~CACHE_KINDS);
	if (now >= then * 3 / 4 || then <= suspect->bytes)
		return;
	set_text(&suspect->cgroup, "%s", holder);
	suspect->bytes = then;
	suspect->largest = NULL;
}

static double growth_of(const struct diagnosis *diagnosis, const char *cgroup)
{
	const struct census *census = diagnosis->holders;
	const struct stretch *episode = diagnosis->episode;
	double bytes = 0;

	for (size_t i = 0; census && i < census->nr_facts; i++) {
		const struct fact *fact = &census->facts[i];

		if (!strcmp(fact->name, "grown") &&
		    (cgroup[1] ? !!path_below(fact->scope, cgroup) : !fact->scope[1]))
			bytes += (double)census_number(census, fact->scope, fact->name, 0);
	}
	if (episode && episode->holder && !strcmp(episode->holder, cgroup))
		bytes = fmax(bytes, gauge(diagnosis, WST_TALLY_HOLDER_GROWN));
	return bytes;
}

static struct suspect suspect_of(const struct diagnosis *diagnosis, const struct finding *finding,
				 const struct class *class)
{
	struct suspect suspect = { .class = class,
				   .largest = main_holder(diagnosis, finding, class) };

	if (suspect.largest) {
		suspect.cgroup = xcopy(suspect.largest->cgroup);
		suspect.bytes = blamed_in(diagnosis, finding, class, "/", true);
	}
	if (class == &classes[ANON] && suspect.largest)
		widen(diagnosis, finding, &suspect);
	if (class == &classes[ANON])
		recall_holder(diagnosis, &suspect);
	if (suspect.cgroup)
		suspect.grown = fmin(growth_of(diagnosis, suspect.cgroup), suspect.bytes);
	return suspect;
}

/*
 * How much more room would end the refaults. A stream beside the working set makes the curve ask
 * for too much, so the amount by which the working set overflows the room is a bound. That does not
 * hold if the cgroup's own files fit: then other cache pushes them out, and would also take the
 * room that a small holder gave up.
 */
static double missing_bytes(const struct diagnosis *diagnosis, const struct finding *finding)
{
	if (is_kind(finding, "swap") || diagnosis->own_working_set <= diagnosis->room)
		return finding->extra.low;
	return fmin(finding->extra.low, diagnosis->working_set - diagnosis->room);
}

static bool explains(const struct diagnosis *diagnosis, const struct finding *finding,
		     const struct suspect *suspect)
{
	double boundary = diagnosis->curve.limit;
	double missing = missing_bytes(diagnosis, finding);
	double enough = fmax(fmax(missing, MIN_BYTES), boundary / MIN_SHARE);

	if (suspect->class != &classes[ANON])
		return suspect->bytes >= enough;
	return suspect->grown >= enough || suspect->bytes >= fmax(enough, boundary / 2);
}

/* Name the file or the process of the largest holder, as far as that accounts for the suspect. */
static void name_culprit(const struct diagnosis *diagnosis, struct finding *finding,
			 const struct suspect *suspect)
{
	const struct census *census = diagnosis->holders;
	const struct holder *largest = suspect->largest;
	struct culprit *culprit = &finding->culprit;
	char *slash;
	double bytes = 0;

	if (!largest || (!largest->path && !largest->comm))
		return;
	add_evidence(finding, "The largest part is %s: %s%s%s.",
		     size_label((double)largest->bytes).text, largest->path ?: largest->comm,
		     largest->path ? "" : " in ",
		     largest->path ? "" : label(diagnosis, largest->cgroup));
	for (size_t i = 0; largest->comm && i < census->nr_holders; i++)
		if (census->holders[i].comm && !strcmp(census->holders[i].comm, largest->comm) &&
		    may_be_blamed(diagnosis, finding, suspect->class, &census->holders[i]))
			bytes += (double)census->holders[i].bytes;
	if (largest->comm && bytes >= suspect->bytes / 4) {
		culprit->pid = largest->pid;
		culprit->comm = xcopy(largest->comm);
	}
	/* One file among many stands for its directory. */
	culprit->path = xcopy(largest->path);
	slash = culprit->path ? strrchr(culprit->path, '/') : NULL;
	if (slash && slash != culprit->path && (double)largest->bytes < suspect->bytes / 2)
		slash[1] = '\0';
}

static void describe(const struct diagnosis *diagnosis, struct finding *finding,
		     const struct suspect *suspect)
{
	const struct group *limited = diagnosis->curve.limited;
	const struct culprit *culprit = &finding->culprit;
	char *who = xcopy(suspect->cgroup[1] ? label(diagnosis, suspect->cgroup) :
					       "the root cgroup");

	if (culprit->comm)
		set_text(&who, "%s (pid %" PRId64 ") in %s", culprit->comm, culprit->pid, who);
	else if (culprit->path)
		set_text(&who, "%s in %s", culprit->path, who);
	else if (!suspect->cgroup[1] && suspect->class != &classes[ANON])
		set_text(&who, "%s", "");
	add_sentence(&finding->summary, "Of the %s%s, %s %s %s%s%s%s.",
		     limited->parent ? "" : "machine's ", size_label(diagnosis->curve.limit).text,
		     size_label(suspect->bytes).text, tense(diagnosis, "is", "was"),
		     suspect->largest ? suspect->class->noun : "memory other than cache",
		     suspect->class->own ? "" : " of others", *who ? ", most of it held by " : "", who);
	if (suspect->grown >= suspect->bytes / 4)
		add_evidence(finding, "What %s holds besides cache had grown by %s within minutes.",
			     label(diagnosis, suspect->cgroup), size_label(suspect->grown).text);
	free(who);
}

static void release_huge_pages(const struct census *census, struct finding *finding, double need)
{
	const struct fact *knob = census_fact(census, "/", "vm.nr_hugepages");
	int64_t pages = census_number(census, "/", "vm.nr_hugepages", 0);
	int64_t unused = census_number(census, "/", "hugetlb.unused_pages", 0);
	double bytes = (double)unused * (double)census_number(census, "/", "hugetlb.page", 0);

	finding->culprit.setting = xcopy("vm.nr_hugepages");
	add_evidence(finding, "%s of the huge pages are neither used nor promised.",
		     size_label(bytes).text);
	if (knob && knob->path && bytes >= need && unused <= pages)
		add_action(finding, knob->path, pages - unused);
}

/* The kernel's own choice of min_free_kbytes is four times the root of the memory in KiB. */
static void lower_watermarks(const struct census *census, struct finding *finding, double ram)
{
	const struct fact *min = census_fact(census, "/", "vm.min_free_kbytes");
	const struct fact *scale = census_fact(census, "/", "vm.watermark_scale_factor");
	double usual = 4 * sqrt(ram / 1024);
	double by_min = ((double)census_number(census, "/", "vm.min_free_kbytes", 0) - usual) *
			1024;
	double by_scale = (double)(census_number(census, "/", "vm.watermark_scale_factor", 0) -
				   DEFAULT_SCALE_FACTOR) * 2 * ram / 10000;
	const struct fact *knob = by_min >= by_scale ? min : scale;

	if (!knob || !knob->path || fmax(by_min, by_scale) < MIN_BYTES) {
		finding->culprit.setting = xcopy("vm.watermark_boost_factor");
		set_text(&finding->next, "Lower vm.watermark_boost_factor.");
		return;
	}
	finding->culprit.setting = xcopy(knob->name);
	set_text(&finding->next, "Lower %s from %s.", knob->name, knob->value);
	add_action(finding, knob->path, knob == min ? whole_bytes(usual) : DEFAULT_SCALE_FACTOR);
}

/* Lower the protection that covers the suspect by @need, at each level that has some. */
static void lower_protection(const struct diagnosis *diagnosis, struct finding *finding,
			     const struct suspect *suspect, double need)
{
	static const char *const names[] = { "memory.min", "memory.low" };
	const struct census *census = diagnosis->holders;
	char *cgroup = xcopy(suspect->cgroup), *slash;

	while (!path_below(diagnosis->curve.limited->name, cgroup) &&
	       (slash = strrchr(cgroup, '/'))) {
		double keep = fmax((double)census_number(census, cgroup, "usage", 0) - need, 0);

		for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
			if ((double)census_number(census, cgroup, names[i], 0) <= keep)
				continue;
			finding->culprit.setting = finding->culprit.setting ?: xcopy(names[i]);
			add_control_action(diagnosis, finding, cgroup, names[i],
					   whole_bytes(keep) >> 20 << 20);
		}
		*slash = '\0';
	}
	free(cgroup);
}

static void describe_kernel_memory(const struct census *census, struct finding *finding,
				   const struct suspect *suspect)
{
	const struct fact *slab = census_fact(census, "/", "slab.largest");
	const struct fact *knob = census_fact(census, "/", "vm.vfs_cache_pressure");
	int64_t reclaimable = census_bytes(census, suspect->cgroup, KIND(HELD_SLAB_RECLAIMABLE));
	int64_t slab_bytes = census_number(census, "/", "slab.largest_bytes", 0);
	enum holding what = suspect->largest->what;

	add_evidence(finding, "Its largest kind is %s, with %s.", holding_names[what],
		     size_label((double)suspect->largest->bytes).text);
	if (slab && (what == HELD_SLAB || what == HELD_SLAB_RECLAIMABLE))
		add_evidence(finding, "The machine's largest slab cache is %s, with %s.",
			     slab->value,
			     size_label((double)slab_bytes).text);
	if (what == HELD_PAGE_TABLES)
		set_text(&finding->next, "Run fewer processes on the same memory, or map it with huge pages.");
	if (what == HELD_SOCKETS)
		set_text(&finding->next, "Find the sockets that are not being read, with ss -m.");
	if (!knob || !knob->path || (double)reclaimable < suspect->bytes / 2 ||
	    census_number(census, "/", knob->name, 0) > DEFAULT_CACHE_PRESSURE / 10)
		return;
	finding->culprit.setting = xcopy(knob->name);
	set_text(&finding->next, "Set %s to %d. At %s, reclaim leaves dentries and inodes alone.",
		 knob->name, DEFAULT_CACHE_PRESSURE, knob->value);
	add_action(finding, knob->path, DEFAULT_CACHE_PRESSURE);
}

static void advise(const struct diagnosis *diagnosis, struct finding *finding,
		   const struct suspect *suspect)
{
	const struct class *class = suspect->class;
	double need = finding->advised - diagnosis->curve.limit;

	finding->next = xcopy(class->remedy);
	if (class == &classes[HUGETLB])
		release_huge_pages(diagnosis->holders, finding, finding->extra.value);
	else if (class == &classes[WATERMARKS])
		lower_watermarks(diagnosis->holders, finding, diagnosis->curve.limit);
	else if (class == &classes[PROTECTED])
		lower_protection(diagnosis, finding, suspect, need);
	else if (class == &classes[KERNEL])
		describe_kernel_memory(diagnosis->holders, finding, suspect);
	else if (class == &classes[TMPFS] && finding->culprit.comm)
		set_text(&finding->next, "Have %s let go of it, or restart it.",
			 finding->culprit.comm);
	if (finding->nr_actions)
		return;
	if (diagnosis->own_working_set > diagnosis->room / 2 ||
	    !advise_protection(diagnosis, finding))
		advise_memory(diagnosis, finding,
			      suspect->grown >= suspect->bytes / 4 ?
			      ", which helps only if the growth stops." : ".");
}

bool explain_holder(struct diagnosis *diagnosis, struct finding *finding)
{
	struct suspect best = {};

	for (const struct class *class = classes; class < classes + NR_CLASSES; class++) {
		struct suspect suspect = suspect_of(diagnosis, finding, class);

		if (!suspect.cgroup || !explains(diagnosis, finding, &suspect) ||
		    suspect.bytes <= best.bytes) {
			free(suspect.cgroup);
			continue;
		}
		free(best.cgroup);
		best = suspect;
	}
	if (!best.class)
		return false;
	finding->cause = best.class->cause;
	finding->culprit.cgroup = best.cgroup;
	name_culprit(diagnosis, finding, &best);
	describe(diagnosis, finding, &best);
	advise(diagnosis, finding, &best);
	return true;
}

/* Add what the boundary is filled with to the evidence, if that is known. */
void describe_fill(const struct diagnosis *diagnosis, struct finding *finding)
{
	const char *top = diagnosis->curve.limited->name;
	const struct census *census = diagnosis->holders;
	const struct stretch *episode = diagnosis->episode;
	int64_t cache;
	char *parts;

	if (!census || !census_fact(census, top, "usage"))
		return;
	/* What fills a new limit says nothing about the old one. */
	if (episode && episode->ending == WST_ENDED_LIMIT && !is_taken_during(census, episode))
		return;
	cache = census_bytes(census, top, CACHE_KINDS & ~KIND(HELD_PROTECTED));
	parts = xprintf("%s of cache", size_label((double)cache).text);
	for (const struct class *class = classes; class < classes + NR_CLASSES; class++) {
		double bytes = (double)census_bytes(census, top, class->kinds);

		if (bytes >= diagnosis->curve.limit / 20)
			set_text(&parts, "%s, %s of %s", parts, size_label(bytes).text,
				 class->noun);
	}
	add_evidence(finding, "At %s, %s held %s; see wstrack holders.",
		     date_label(census->at_ms).text, top[1] ? label(diagnosis, top) : "the machine",
		     parts);
	free(parts);
}
