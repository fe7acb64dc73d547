// SPDX-License-Identifier: GPL-2.0-only
/* The time that a finding has cost, and the findings for time that is lost without refaults. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "analysis/diagnosis.h"
#include "analysis/managers.h"

/* A throttle is the finding if it takes this share of an episode. */
#define THROTTLE_SHARE		0.1
/*
 * A cgroup whose reclaim keeps up is over memory.high by less, and the kernel does not punish that.
 */
#define OVERSHOOT_BYTES		(512 << 10)
#define OVERSHOOT_RATIO		1.01
/* Outside an episode, lost time needs an explanation from this share of the window. */
#define UNEXPLAINED_SHARE	0.01

static int64_t wait_of(const struct proc *proc)
{
	return proc->count[WST_PROC_WAIT_US];
}

/* What the kernel says about the same time. */
static void add_kernel_view(const struct diagnosis *diagnosis, struct finding *finding)
{
	const struct group *group = diagnosis->group;
	const struct fact *io = NULL;

	finding->pressure_seconds = seconds_in(group->costs[PRESSURE_US]);
	for (const struct group *up = group; up; up = up->parent) {
		accumulate(&finding->high_events, up->high_events);
		io = io ?: census_fact(diagnosis->model->census, up->name, "io.max");
	}
	if (finding->high_events)
		add_evidence(finding,
			     "The kernel counts %s of memory pressure, and found it over memory.high %" PRId64 " times.",
			     time_label(finding->pressure_seconds).text, finding->high_events);
	else if (group->costs[PRESSURE_US])
		add_evidence(finding, "The kernel counts %s of memory pressure.",
			     time_label(finding->pressure_seconds).text);
	if (io && waited_seconds(group) >= MIN_STALL_SECONDS)
		add_evidence(finding, "Its I/O is limited by io.max of %s: %s.",
			     label(diagnosis, io->scope), io->value);
}

/*
 * Set the time that @finding has cost: the seconds for which tasks @waited for its pages, and the
 * share of their time in reclaim that went to making room for those.
 */
void describe_time(const struct diagnosis *diagnosis, struct finding *finding, double waited)
{
	const struct group *group = diagnosis->group;
	double all = (double)(refaults_of(group->own) + group->costs[FRESH]);
	double reclaim = seconds_in(group->costs[RECLAIM_US]) *
			 fmin((double)finding->refaults / fmax(all, 1), 1);
	int64_t sum;
	const struct proc *proc = main_process(diagnosis, group->name, false, wait_of, &sum);
	char *who = proc ? name_process(diagnosis, proc) : NULL;

	finding->stall_seconds = waited + reclaim;
	if (waited > 0)
		add_evidence(finding, "Its tasks waited %s for those pages%s%s.",
			     time_label(waited).text, who ? ", most of all " : "", who ?: "");
	free(who);
	if (reclaim > 0)
		add_evidence(finding, "Making room for them took its tasks %s in reclaim.",
			     time_label(reclaim).text);
	add_kernel_view(diagnosis, finding);
}

/* The cgroup on the path that is furthest over its memory.high, or NULL. */
static const struct group *throttler(const struct group *group)
{
	const struct group *worst = NULL;
	double most = OVERSHOOT_RATIO;

	for (; group; group = group->parent) {
		double over = (double)(group->usage - OVERSHOOT_BYTES) / (double)(group->high ?: 1);

		if (!group->high || !group->high_events || over <= most)
			continue;
		most = over;
		worst = group;
	}
	return worst;
}

/*
 * Lift each memory.high from the top down to @group to the hard limit above it, and return that
 * limit or 0. A throttled workload never shows how much it needs, so any lower figure would be a
 * guess.
 */
static int64_t lift_throttles(const struct diagnosis *diagnosis, struct finding *finding,
			      const struct group *group)
{
	int64_t hard;

	if (!group->parent)
		return 0;
	hard = lower_limit(lift_throttles(diagnosis, finding, group->parent), group->max);
	if (group->high && (!hard || group->high < hard))
		add_control_action(diagnosis, finding, group->name, "memory.high",
				   hard && hard < diagnosis->model->groups->limit ? hard :
										    MAX_NUMBER);
	return hard;
}

static struct finding *add_stall(struct diagnosis *diagnosis, const char *kind, double seconds)
{
	const struct group *group = diagnosis->group;
	struct finding *finding = begin_finding(diagnosis, kind, refaults_of(group->own));

	finding->stall_seconds = seconds;
	add_evidence(finding, "It lost %s in %s, while %s came back after eviction.",
		     time_label(seconds).text, time_label(diagnosis->model->seconds).text,
		     pages_label(diagnosis, finding->refaults).text);
	add_kernel_view(diagnosis, finding);
	return finding;
}

static double lost_seconds(const struct group *group)
{
	return seconds_in(group->costs[STALLED_US] + group->costs[RECLAIM_US]) +
	       waited_seconds(group);
}

static void blame_high(struct diagnosis *diagnosis, struct finding *finding,
		       const struct group *over)
{
	int64_t hard = lift_throttles(diagnosis, finding, diagnosis->group);
	const char *term = setting_term(over->identity, "memory.high");

	finding->limit = over->high;
	add_evidence(finding, "%s used %s, of which %s was anon%s.", over->label,
		     size_label((double)over->usage).text, size_label((double)over->anon).text,
		     diagnosis->group->swap ? "" : " that could not be swapped");
	if (hard)
		finding->next = xprintf("Raise %s of %s from %s to the hard limit of %s.", term,
					over->label, size_label((double)over->high).text,
					size_label((double)hard).text);
	else
		finding->next = xprintf("Lift %s of %s, which is %s; no hard limit lies above it.",
					term, over->label, size_label((double)over->high).text);
	add_sentence(&finding->next, "What it needs is unknown while it is throttled, so ask again then.");
}

/* The cgroup on the path that has more in swap than its memory.swap.high, or NULL. */
static const struct group *swap_throttler(const struct census *census, const struct group *group)
{
	while (group && census_number(census, group->name, "memory.swap.current", 0) <=
			census_number(census, group->name, "memory.swap.high", MAX_NUMBER))
		group = group->parent;
	return group;
}

/* Add a finding, and return true, if the kernel puts the cgroup's tasks to sleep as a penalty. */
bool find_throttle(struct diagnosis *diagnosis)
{
	const struct group *group = diagnosis->group, *high = throttler(group);
	const struct group *over = high ?: swap_throttler(diagnosis->holders, group);
	const char *setting = high ? "memory.high" : "memory.swap.high";
	struct finding *finding;

	if (!over || seconds_in(group->costs[STALLED_US]) <
		     fmax(MIN_STALL_SECONDS, THROTTLE_SHARE * diagnosis->model->seconds))
		return false;
	finding = add_stall(diagnosis, "throttled", lost_seconds(group));
	finding->cause = "throttled";
	finding->culprit = (struct culprit) { .cgroup = xcopy(over->name),
					     .setting = xcopy(setting) };
	finding->summary = xprintf("%s %s still, because %s of %s %s it.", group->label,
				   tense(diagnosis, "stands", "stood"), setting, over->label,
				   tense(diagnosis, "throttles", "throttled"));
	if (high) {
		blame_high(diagnosis, finding, over);
		return true;
	}
	finding->next = xprintf("Lift memory.swap.high of %s.", over->label);
	add_control_action(diagnosis, finding, over->name, setting, MAX_NUMBER);
	return true;
}

/*
 * The cgroup has no other finding. Add one if it has lost time all the same. Waits for pages that
 * it had not lost itself are no riddle, and neither is reclaim that makes room for new pages.
 */
void find_unexplained(struct diagnosis *diagnosis)
{
	const struct group *group = diagnosis->group;
	int64_t moved = evictions_of(group->own) + group->costs[FRESH];
	double seconds = seconds_in(group->costs[STALLED_US]);
	struct finding *finding;

	if (group->thrashed > refaults_of(group->own) / 2)
		seconds += waited_seconds(group);
	if (bytes_of(diagnosis->model, moved) < MIN_BYTES && group->limit)
		seconds += seconds_in(group->costs[RECLAIM_US]);
	if (seconds < fmax(MIN_STALL_SECONDS, UNEXPLAINED_SHARE * diagnosis->model->seconds))
		return;
	finding = add_stall(diagnosis, "stall", seconds);
	finding->summary = xprintf("%s %s time for want of memory, and the cause is unknown.",
				   group->label, tense(diagnosis, "loses", "lost"));
	add_evidence(finding, "Its tasks waited %s for pages that came back, and spent %s in reclaim.",
		     time_label(waited_seconds(group)).text,
		     time_label(seconds_in(group->costs[RECLAIM_US])).text);
	finding->next = xcopy("Look at wstrack procs and wstrack holders, and at compact_stall in /proc/vmstat.");
}
