// SPDX-License-Identifier: GPL-2.0-only
/*
 * The two cures that suit many causes: protection, which costs no memory, and a higher limit. Each
 * adds a sentence to the finding's next step, and the writes that carry it out to its actions.
 */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "analysis/diagnosis.h"
#include "analysis/managers.h"

void add_text_action(struct finding *finding, const char *path, const char *value)
{
	finding->actions = xgrow(finding->actions, finding->nr_actions, sizeof(*finding->actions));
	finding->actions[finding->nr_actions++] = (struct action) {
		.path = xcopy(path), .value = xcopy(value),
	};
}

/* Add the write of @value to @path. MAX_NUMBER stands for "max". */
void add_action(struct finding *finding, const char *path, int64_t value)
{
	char text[24] = "max";

	if (value < MAX_NUMBER)
		snprintf(text, sizeof(text), "%" PRId64, value);
	add_text_action(finding, path, text);
}

static bool is_v1(const struct diagnosis *diagnosis)
{
	return census_number(diagnosis->model->census, "/", "cgroup.version", 2) == 1;
}

/*
 * The swap that @cgroup may use beside a limit of @limit bytes, or MAX_NUMBER for any. If that
 * could not be seen, go by the default of Docker and Podman, which is as much as the limit.
 */
static int64_t swap_allowance(const struct diagnosis *diagnosis, const char *cgroup, int64_t limit)
{
	const struct census *census = diagnosis->model->census;
	int64_t both = census_number(census, cgroup, "memory.memsw.limit_in_bytes", -1);

	if (!census_fact(census, cgroup, "usage"))
		return limit;
	if (both >= 0)
		return at_least_zero(both -
				     census_number(census, cgroup, "memory.limit_in_bytes", 0));
	return census_number(census, cgroup, "memory.swap.max", MAX_NUMBER);
}

/*
 * Add a write to the control file @name of @cgroup, unless it is not known where that is. @name
 * must last as long as @finding.
 */
void add_control_action(const struct diagnosis *diagnosis, struct finding *finding,
			const char *cgroup, const char *name, int64_t value)
{
	char *path = census_control_file(diagnosis->model->census, cgroup, name);
	struct action *action;

	if (!path)
		return;
	add_action(finding, path, value);
	free(path);
	action = &finding->actions[finding->nr_actions - 1];
	action->identity = identity_of(&diagnosis->model->names, cgroup);
	action->control = name;
	action->bytes = value;
	action->by_id = diagnosis->whole->from_history;
	action->swap = swap_allowance(diagnosis, cgroup, value);
}

/* The control file that has the limit of @limited. */
const char *limit_name(const struct diagnosis *diagnosis, const struct group *limited)
{
	return is_v1(diagnosis) ? "memory.limit_in_bytes" : limited->limit_file ?: "memory.max";
}

static int64_t whole_mebibytes(double bytes)
{
	return whole_bytes(ceil(bytes / (1 << 20)) * (1 << 20));
}

/*
 * The cgroup whose setting raises the boundary. A pod's limit is the sum of those of its
 * containers, and binds first if there is only one, since the sandbox takes a little of it.
 */
static const struct group *setting_owner(const struct diagnosis *diagnosis)
{
	const struct group *limited = diagnosis->curve.limited;

	for (const struct group *up = diagnosis->group; up && up != limited; up = up->parent)
		if (up->parent == limited && up->max && is_managed(limited->identity) &&
		    limited->identity->manager == KUBERNETES && is_managed(up->identity))
			return up;
	return limited;
}

/* What @group, which is on the path of the cgroup that refaults, will use with @extra more. */
static int64_t need_of(const struct diagnosis *diagnosis, const struct group *group, double extra)
{
	const struct group *limited = diagnosis->curve.limited;
	int64_t counted = census_number(diagnosis->model->census, group->name, "usage", 0);
	double usage = fmax((double)group->usage, (double)counted);

	if (group == limited)
		usage = diagnosis->curve.limit;
	else if (group == setting_owner(diagnosis))
		usage = (double)group->max;
	else if (is_within(limited, group))
		usage = fmax(usage, diagnosis->curve.limit);
	else
		usage = fmin(fmax(usage, (double)diagnosis->group->usage), diagnosis->curve.limit);
	return whole_mebibytes(usage + extra);
}

/* Raise the limits that would bind, from the top down to @group, so that none binds meanwhile. */
static void raise_path(const struct diagnosis *diagnosis, struct finding *finding,
		       const struct group *group, double extra)
{
	static const char memsw[] = "memory.memsw.limit_in_bytes";
	int64_t need, both;

	if (!group->parent)
		return;
	raise_path(diagnosis, finding, group->parent, extra);
	need = need_of(diagnosis, group, extra);
	/* Under cgroup v1, this limit on memory and swap may never be below the one on memory. */
	both = census_number(diagnosis->model->census, group->name, memsw, 0);
	if (group->max && group->max < need && both)
		add_control_action(diagnosis, finding, group->name, memsw,
				   both + need - group->max);
	if (group->max && group->max < need)
		add_control_action(diagnosis, finding, group->name,
				   is_v1(diagnosis) ? "memory.limit_in_bytes" : "memory.max", need);
	if (group->high && group->high < need)
		add_control_action(diagnosis, finding, group->name, "memory.high", need);
}

/* What the machine can give the boundary: free memory, and the cache of others. */
static double spare_bytes(const struct diagnosis *diagnosis)
{
	const struct census *census = diagnosis->model->census;
	const struct group *limited = diagnosis->curve.limited;
	unsigned int takeable = KIND(HELD_FREE) | (CACHE_KINDS & ~KIND(HELD_PROTECTED));
	int64_t ram = diagnosis->model->groups->limit, others;
	double unused;

	if (!census || census_is_blind_to(census, limited->name))
		return ram ? (double)ram - diagnosis->curve.limit : INFINITY;
	others = census_bytes(census, "/", takeable) -
		 census_bytes(census, limited->name, CACHE_KINDS);
	/* If the job has ended since, what it used is free now, and will be needed again. */
	unused = diagnosis->curve.limit - (double)census_bytes(census, limited->name, ANY_KIND);
	return fmax((double)others - fmax(unused, 0), 0);
}

/* Whether the actions from @first on are all for the cgroups of one container and its pod. */
static bool is_one_setting(const struct finding *finding, size_t first)
{
	for (size_t i = first; i < finding->nr_actions; i++)
		if (!is_managed(finding->actions[i].identity) ||
		    finding->actions[i].identity->manager < DOCKER)
			return false;
	return true;
}

static void raise_limit(const struct diagnosis *diagnosis, struct finding *finding,
			const char *verb, const char *otherwise)
{
	const struct curve *curve = &diagnosis->curve;
	const struct group *owner = setting_owner(diagnosis);
	double now = owner == curve->limited ? curve->limit : (double)owner->max;
	double spare = spare_bytes(diagnosis), extra;
	double most = floor((curve->limit + spare) / (1 << 20)) * (1 << 20);
	/* The advice aims at 99% of the refaults. If only 90% are within reach, that still cures. */
	bool capped = finding->advised > most && curve->limit + finding->extra.high <= most;
	size_t before = finding->nr_actions;

	if (capped)
		finding->advised = most;
	extra = finding->advised - curve->limit;
	add_sentence(&finding->next, "%s %s of %s from %s to %s%s", verb,
		     setting_term(owner->identity, limit_name(diagnosis, owner)), owner->label,
		     setting_size(owner->identity, now).text,
		     setting_size(owner->identity, (double)whole_mebibytes(now + extra)).text,
		     otherwise);
	if (extra > spare) {
		add_sentence(&finding->next, "The machine has only %s to spare, so first free or add RAM.",
			     size_label(spare).text);
		return;
	}
	if (capped)
		add_sentence(&finding->next, "That is all that the machine has to spare.");
	raise_path(diagnosis, finding, diagnosis->group, extra);
	/* Those that belong to a container or a pod move by themselves. */
	if (finding->nr_actions > before + 1 && !is_one_setting(finding, before))
		add_sentence(&finding->next, "Other limits on its path have to rise with it.");
}

/*
 * Advise more memory, with an amount if the curve has one. If the next step has a better remedy
 * already, this is the one to fall back on. @otherwise ends the sentence, with an alternative or
 * just a full stop.
 */
void advise_memory(const struct diagnosis *diagnosis, struct finding *finding,
		   const char *otherwise)
{
	const struct curve *curve = &diagnosis->curve;
	const char *caveat = curve->too_short ? ", though the window is too short to be sure" :
			     curve->out_of_reach ? " that are within our reach" : "";
	bool fallback = finding->next;

	finding->advises_limit = true;
	if (!finding->limited) {
		add_sentence(&finding->next, "%s it more memory%s",
			     fallback ? "Failing that, give" : "Give", otherwise);
		return;
	}
	add_evidence(finding, "%s more (%s to %s) would remove 90%% of the refaults%s.",
		     size_label(finding->extra.value).text, size_label(finding->extra.low).text,
		     size_label(finding->extra.high).text, caveat);
	if (curve->limited->parent)
		raise_limit(diagnosis, finding, fallback ? "Failing that, raise" : "Raise",
			    otherwise);
	else
		add_sentence(&finding->next, "%s or add %s of RAM%s",
			     fallback ? "Failing that, free" : "Free",
			     size_label(finding->advised - curve->limit).text, otherwise);
}

/* Protection holds only as far as each ancestor below the boundary has it too. */
static void protect_path(const struct diagnosis *diagnosis, struct finding *finding,
			 const struct group *group, int64_t need)
{
	int64_t low = census_number(diagnosis->model->census, group->name, "memory.low", 0);

	if (group == diagnosis->curve.limited)
		return;
	protect_path(diagnosis, finding, group->parent, need);
	if (group != diagnosis->group)
		accumulate(&need, low);
	if (need > low)
		add_control_action(diagnosis, finding, group->name, "memory.low", need);
}

/*
 * Advise memory.low, and return true, if the cgroup shares the boundary with others that have
 * enough cache to give way.
 */
bool advise_protection(const struct diagnosis *diagnosis, struct finding *finding)
{
	const struct group *group = diagnosis->group;
	double cache = fmax(diagnosis->own_working_set, (double)group->cache);
	double swapped = is_kind(finding, "swap") ? finding->extra.high : 0;
	double kernel = (double)census_bytes(diagnosis->holders, group->name, KERNEL_KINDS);
	double peak = 0;
	int64_t need;

	if (group == diagnosis->curve.limited || is_v1(diagnosis) ||
	    cache + swapped > diagnosis->room ||
	    census_is_blind_to(diagnosis->model->census, diagnosis->curve.limited->name))
		return false;
	/* The episode has the anon only as of a tick, which a short job does not live to see. */
	if (diagnosis->episode && is_kind(finding, "swap"))
		peak = (double)stretch_bytes(diagnosis->model, diagnosis->episode,
					     WST_TALLY_PEAK, 0);
	/* The sizes are estimates, and what is protected and not used costs nothing. */
	need = whole_mebibytes((fmax(cache + (double)group->anon + kernel, peak) + swapped) * 1.25);
	/* Docker and Podman refuse more than the limit, which it could not use anyway. */
	need = lower_limit(need, group->max);
	add_sentence(&finding->next, "Set %s of %s to %s, which takes no more memory.",
		     setting_term(group->identity, "memory.low"), group->label,
		     size_label((double)need).text);
	protect_path(diagnosis, finding, group, need);
	return true;
}
