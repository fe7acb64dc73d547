// SPDX-License-Identifier: GPL-2.0-only
/* The causes in which there is memory to be had, but a setting keeps reclaim away from it. */
#include <math.h>
#include <stdlib.h>

#include "analysis/diagnosis.h"

#define DEFAULT_SWAPPINESS	60
/* Up to the first, reclaim hardly looks at anon. Above the second, it takes anon before cache. */
#define LOW_SWAPPINESS		10
#define EVEN_SWAPPINESS		100
/*
 * Where the cache is known to be colder than anon, anon should bear at most a tenth of the
 * pressure. Its share is swappiness in 200, which the kernel's balancing by cost can double.
 */
#define SPARING_SWAPPINESS	10

static void blame_setting(struct finding *finding, const char *cgroup, const char *name)
{
	finding->cause = "setting";
	finding->culprit.cgroup = xcopy(cgroup);
	finding->culprit.setting = xcopy(name);
}

/* Blame a fact, which is a control file or a sysctl, and cure it by writing @value there. */
static void correct(const struct diagnosis *diagnosis, struct finding *finding,
		    const struct fact *fact, int64_t value)
{
	blame_setting(finding, fact->path ? NULL : fact->scope, fact->name);
	if (fact->path)
		add_action(finding, fact->path, value);
	else
		add_control_action(diagnosis, finding, fact->scope, fact->name, value);
}

/* The nearest cgroup from @group upwards that has the fact @name, or NULL. */
static const struct fact *fact_on_path(const struct census *census, const struct group *group,
				       const char *name)
{
	const struct fact *fact = NULL;

	for (; group && !fact; group = group->parent)
		fact = census_fact(census, group->name, name);
	return fact;
}

static void blame_cpuset(const struct diagnosis *diagnosis, struct finding *finding,
			 const struct fact *mems)
{
	const struct census *census = diagnosis->model->census;
	const struct fact *boost = census_fact(census, "/", "vm.watermark_boost_factor");
	const struct fact *all = census_fact(census, "/", "nodes");
	char *path = census_control_file(census, mems->scope, "cpuset.mems");

	blame_setting(finding, mems->scope, "cpuset.mems");
	add_sentence(&finding->summary, "Its cpuset %s it to node %s.",
		     tense(diagnosis, "keeps", "kept"), mems->value);
	finding->next = xprintf("Allow it more nodes in cpuset.mems of %s.",
				label(diagnosis, mems->scope));
	if (path && all && !strcmp(mems->name, "cpuset.mems"))
		add_text_action(finding, path, all->value);
	free(path);
	/* Its tasks still prefer their own node, and there each boost evicts to make room. */
	if (!finding->nr_actions || !boost || !boost->path || !strcmp(boost->value, "0"))
		return;
	add_sentence(&finding->next, "Set %s to 0 too, or a full node may go on evicting.",
		     boost->name);
	add_action(finding, boost->path, 0);
}

/* Reclaim ran for the machine, although that had the missing memory free all along. */
bool explain_node(struct diagnosis *diagnosis, struct finding *finding)
{
	const struct census *census = diagnosis->model->census;
	const struct fact *mode = census_fact(census, "/", "vm.zone_reclaim_mode"), *mems;
	const struct fact *all = census_fact(census, "/", "nodes");
	bool numa = all && strpbrk(all->value, ",-");
	double spare;

	if (diagnosis->curve.limited->parent || !diagnosis->episode || !census)
		return false;
	spare = (double)(stretch_bytes(diagnosis->model, diagnosis->episode, WST_TALLY_FREE, 0) -
			 census_bytes(census, "/", KIND(HELD_WATERMARKS)));
	if (spare < finding->extra.low || spare < diagnosis->curve.limit / 10)
		return false;
	add_evidence(finding, "The machine had at least %s free meanwhile, beyond its watermarks.",
		     size_label(spare).text);
	mems = fact_on_path(census, diagnosis->group, "cpuset.mems");
	if (!mems || (all && !strcmp(mems->value, all->value)))
		mems = census_fact(census, diagnosis->group->name, "allowed_nodes");
	if (numa && mems) {
		blame_cpuset(diagnosis, finding, mems);
	} else if (mode && strcmp(mode->value, "0")) {
		correct(diagnosis, finding, mode, 0);
		add_sentence(&finding->summary,
			     "With vm.zone_reclaim_mode at %s, a full node evicts, and takes no memory of another.",
			     mode->value);
		finding->next = xcopy("Set vm.zone_reclaim_mode to 0.");
	} else {
		set_text(&finding->summary, "%s %s pages that it uses, although memory %s free.",
			 diagnosis->group->label, tense(diagnosis, "loses", "lost"),
			 tense(diagnosis, "is", "was"));
		finding->next = xprintf("More RAM is unlikely to help. Look for %sfragmentation, in /proc/buddyinfo and vm.watermark_boost_factor.",
					numa ? "a memory policy that binds it to a node, in /proc/PID/numa_maps, and for " :
					"");
	}
	return true;
}

static bool has_refaulted(const struct diagnosis *diagnosis, int64_t pid)
{
	for_each_proc(proc, &diagnosis->model->procs)
		if (proc->pid == pid && proc->count[WST_PROC_REFAULTED])
			return true;
	return false;
}

/*
 * The largest anon under the boundary that belongs to no process which refaults, or NULL. Whether
 * it is in use we cannot tell, but reclaim would find out if it were allowed to look.
 */
static const struct holder *bystander(const struct diagnosis *diagnosis, double *bytes)
{
	const struct census *census = diagnosis->holders;
	const struct holder *largest = NULL;

	*bytes = 0;
	for (size_t i = 0; census && i < census->nr_holders; i++) {
		const struct holder *holder = &census->holders[i];

		if (holder->what != HELD_ANON ||
		    !path_below(holder->cgroup, diagnosis->curve.limited->name) ||
		    (holder->pid ? has_refaulted(diagnosis, holder->pid) :
				   !strcmp(holder->cgroup, diagnosis->group->name)))
			continue;
		largest = largest ?: holder;
		*bytes += (double)holder->bytes;
	}
	return largest;
}

static const struct fact *swappiness_of(const struct census *census, const char *cgroup)
{
	return census_fact(census, cgroup, "memory.swappiness") ?:
	       census_fact(census, "/", "vm.swappiness");
}

/* The memory.swap.max that keeps @cgroup from swapping any more, or NULL. */
static const struct fact *swap_ban(const struct census *census, const char *cgroup)
{
	char *below = xprintf("%s/", cgroup[1] ? cgroup : "");
	const struct fact *fact = census_fact_above(census, below, "memory.swap.max");

	free(below);
	if (fact && census_number(census, fact->scope, fact->name, 0) >
		    census_number(census, fact->scope, "memory.swap.current", 0) + MIN_BYTES)
		return NULL;
	return fact;
}

/*
 * Have @bytes of the cgroup's own anon swapped out at once. Within one cgroup, reclaim turns from
 * files to anon only as fast as the files refault, so the last part of a shortage would linger.
 */
static void push_anon_out(const struct diagnosis *diagnosis, struct finding *finding, double bytes)
{
	const char *name = diagnosis->group->name;

	if (census_number(diagnosis->model->census, "/", "cgroup.version", 1) != 2 || !name[1])
		return;
	/* The cache may go first, so the request has to cover that too. */
	bytes += (double)census_bytes(diagnosis->holders, name, CACHE_KINDS);
	add_sentence(&finding->next, "Then have %s of %s reclaimed once.", size_label(bytes).text,
		     diagnosis->group->label);
	add_control_action(diagnosis, finding, name, "memory.reclaim", whole_bytes(bytes));
}

/* Files refault while there is swap to spare, and much anon that reclaim is told to leave alone. */
static bool explain_unswapped(struct diagnosis *diagnosis, struct finding *finding)
{
	const struct census *census = diagnosis->model->census;
	double bytes, need = finding->advised - diagnosis->curve.limit;
	const struct holder *holder = bystander(diagnosis, &bytes);
	const struct fact *knob, *ban;

	if (!holder || bytes < finding->extra.low || bytes < diagnosis->curve.limit / 4 ||
	    (double)census_number(census, "/", "swap.free", 0) < need)
		return false;
	knob = swappiness_of(census, holder->cgroup);
	ban = swap_ban(census, holder->cgroup);
	if (ban) {
		correct(diagnosis, finding, ban, MAX_NUMBER);
		finding->next = xprintf("Let %s swap, by raising its memory.swap.max.",
					label(diagnosis, ban->scope));
	} else if (knob &&
		   census_number(census, knob->scope, knob->name, MAX_NUMBER) <= LOW_SWAPPINESS) {
		correct(diagnosis, finding, knob, DEFAULT_SWAPPINESS);
		finding->next = xprintf("Set %s to %d.", knob->name, DEFAULT_SWAPPINESS);
	} else {
		return false;
	}
	if (!strcmp(holder->cgroup, diagnosis->group->name))
		push_anon_out(diagnosis, finding, fmin(need, bytes));
	if (!finding->culprit.cgroup)
		finding->culprit.cgroup = xcopy(holder->cgroup);
	add_sentence(&finding->summary, "With %s at %s, %s of anon that does not refault %s in memory, most of it in %s.",
		     (ban ?: knob)->name, (ban ?: knob)->value, size_label(bytes).text,
		     tense(diagnosis, "stays", "stayed"), label(diagnosis, holder->cgroup));
	add_evidence(finding, "%s of swap is free.",
		     size_label((double)census_number(census, "/", "swap.free", 0)).text);
	add_sentence(&finding->next, "That helps as far as the anon is idle, which wstrack idle can tell.");
	return true;
}

/*
 * The cache under the boundary that is not in use. A file counts whole for the working set even if
 * only a part of it refaults, so also take the evicted pages as a sample of the cache.
 */
static double cold_cache(const struct diagnosis *diagnosis)
{
	const int64_t *all = diagnosis->curve.limited->tree, *own = diagnosis->group->own;
	double evicted = (double)(evictions_of(all) - own[EVICT_ANON]);
	double back = (double)(refaults_of(all) - own[REFAULT_ANON]);

	return fmax(diagnosis->room - diagnosis->working_set,
		    evicted > back ? diagnosis->room * (1 - back / evicted) : 0);
}

bool explain_swappiness(struct diagnosis *diagnosis, struct finding *finding)
{
	const struct census *census = diagnosis->model->census;
	const struct fact *knob = swappiness_of(census, diagnosis->curve.limited->name);

	if (!is_kind(finding, "swap"))
		return explain_unswapped(diagnosis, finding);
	if (!knob || census_number(census, knob->scope, knob->name, 0) <= EVEN_SWAPPINESS ||
	    cold_cache(diagnosis) < finding->extra.high)
		return false;
	correct(diagnosis, finding, knob, SPARING_SWAPPINESS);
	add_sentence(&finding->summary, "With %s at %s, anon goes before %s of cache that does not refault.",
		     knob->name, knob->value, size_label(cold_cache(diagnosis)).text);
	finding->next = xprintf("Set %s to %d.", knob->name, SPARING_SWAPPINESS);
	/* At any swappiness, some anon goes while the cache is still on the active list. */
	advise_protection(diagnosis, finding);
	return true;
}

/* Of all who reclaim on request, only the kernel's own DAMON_RECLAIM can be stopped by a write. */
void advise_on_damon(const struct diagnosis *diagnosis, struct finding *finding)
{
	const struct fact *knob = census_fact(diagnosis->model->census, "/",
					      "damon_reclaim.enabled");

	if (!knob || !knob->path || strcmp(knob->value, "Y") ||
	    strncmp(finding->culprit.comm ?: "", "kdamond", strlen("kdamond")))
		return;
	finding->culprit.setting = xcopy("damon_reclaim.min_age");
	set_text(&finding->next, "Turn DAMON_RECLAIM off, or raise its min_age, which is %s.",
		 time_label(seconds_in(census_number(diagnosis->model->census, "/",
						     "damon_reclaim.min_age", 0))).text);
	add_text_action(finding, knob->path, "N");
}
