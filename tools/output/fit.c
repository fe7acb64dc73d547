// SPDX-License-Identifier: GPL-2.0-only
/* Print the decisions of wstrack fit as they are made, as text or as one line of JSON each. */
#include <math.h>

#include "output/fit.h"
#include "util/alloc.h"
#include "util/json.h"
#include "util/moment.h"
#include "util/text.h"

/* A reason with no sentence here has one with figures: see explain(). */
static const struct {
	const char *action, *name, *sentence;
} reasons[NR_FIT_REASONS] = {
	[FIT_FOUND_IDLE] = { "reclaim", "idle", NULL },
	[FIT_PROBE] = { "reclaim", "probe", NULL },
	[FIT_CHEAP] = { "reclaim", "cheap", NULL },
	[FIT_OVER_MAX] = { "reclaim", "over_max", NULL },
	[FIT_WATCHING] = { "hold", "watching",
			   "no age is known yet at which pages would not be missed" },
	[FIT_FITS] = { "hold", "fits", NULL },
	[FIT_AT_MIN] = { "hold", "at_min", "it is down to --min" },
	[FIT_PROTECTED] = { "hold", "protected",
			    "its memory.min or memory.low, or an ancestor's, protects the rest" },
	[FIT_NO_SWAP] = { "hold", "no_swap", "what is idle is anon, and it may not swap" },
	[FIT_SWAP_FULL] = { "hold", "swap_full", "what is idle is anon, and swap is nearly full" },
	[FIT_STUCK] = { "hold", "stuck",
			"reclaim cannot take the rest, which may be locked, dirty or protected" },
	[FIT_STALLED] = { "back_off", "stalled", NULL },
	[FIT_BLIND] = { "stand_down", "blind", NULL },
	[FIT_OTHER_RECLAIMER] = { "stand_down", "other_reclaimer",
				  "something else has its pages reclaimed; wstrack procs shows what" },
	[FIT_OTHER_LIMITER] = { "stand_down", "other_limiter",
				"something else keeps changing its memory.high" },
};

static const char *const blindnesses[NR_BLINDNESSES] = {
	[HOOKS_OFF] = "its hooks were switched off; see dmesg",
	[WAITS_UNTIMED] = "it cannot time waits on this kernel; see dmesg",
	[UNAGED] = "it has no ages for most of this memory; a larger max_bytes may help",
	[HAS_GUEST] = "it cannot see which pages a KVM guest uses",
};

static char *explain(const struct fit_params *params, const struct fit_decision *decision)
{
	struct label age = time_label((double)decision->idle_ms / 1000);
	struct label anon = size_label(decision->bytes[WST_ANON]);
	struct label file = size_label(decision->bytes[WST_FILE]);

	switch (decision->reason) {
	case FIT_FOUND_IDLE:
		return xprintf("%s of file and %s of anon, idle for %s; that should cost %.2f%%",
			       file.text, anon.text, age.text, 100 * decision->predicted);
	case FIT_PROBE:
		return xprintf("%s of file and %s of anon, idle for %s, to time their refaults",
			       file.text, anon.text, age.text);
	case FIT_CHEAP:
		return xprintf("%s of file and %s of anon that may be in use, but refault cheaply",
			       file.text, anon.text);
	case FIT_OVER_MAX:
		return xprintf("%s of file and %s of anon, as it is above --max", file.text,
			       anon.text);
	case FIT_FITS:
		return xprintf("it has used nearly all of that in the last %s", age.text);
	case FIT_STALLED:
		return xprintf("it is losing %.2f%% of its time, and the budget is %g%%",
			       100 * decision->measured, 100 * params->budget);
	case FIT_BLIND:
		return xprintf("the module is blind: %s", blindnesses[decision->blind]);
	default:
		return xcopy(reasons[decision->reason].sentence);
	}
}

static struct json_object *begin_line(const char *type, const char *cgroup,
				      const struct fit_params *params)
{
	struct json_object *line = json_object_new_object();

	if (!line)
		out_of_memory();
	put_text(line, "type", type);
	put_int(line, "time_ms", unix_ms());
	put_text(line, "cgroup", cgroup);
	put_bool(line, "dry_run", params->dry_run);
	return line;
}

static void put_decision(const char *cgroup, const struct fit_params *params,
			 const struct fit_decision *decision, const char *sentence)
{
	struct json_object *line = begin_line("decision", cgroup, params);

	put_text(line, "action", reasons[decision->reason].action);
	put_text(line, "reason", reasons[decision->reason].name);
	put_text(line, "message", sentence);
	put_int(line, "usage_bytes", whole_bytes(decision->usage));
	put_int(line, "anon_bytes", whole_bytes(decision->bytes[WST_ANON]));
	put_int(line, "file_bytes", whole_bytes(decision->bytes[WST_FILE]));
	put_int_if(line, "idle_ms", decision->idle_ms, decision->idle_ms >= 0);
	put_real(line, "predicted_loss", decision->predicted);
	put_real(line, "measured_loss", decision->measured);
	write_json_line(stdout, line);
}

void show_fit_decision(const char *cgroup, const struct fit_params *params,
		       const struct fit_decision *decision, bool json)
{
	const char *action = reasons[decision->reason].action;
	char *sentence = explain(params, decision);

	if (params->dry_run && bytes_to_evict(decision))
		action = "would take";
	if (json)
		put_decision(cgroup, params, decision, sentence);
	else
		printf("%s %6s  %-10s  %s\n", date_label_after(unix_ms(), unix_ms()).text,
		       size_label(decision->usage).text, action, sentence);
	free(sentence);
	fflush(stdout);
}

static void put_summary(const char *cgroup, const struct fit_params *params,
			const struct fit_summary *summary)
{
	struct json_object *line = begin_line("summary", cgroup, params);

	put_real(line, "seconds", summary->seconds);
	put_int(line, "first_usage_bytes", whole_bytes(summary->first_usage));
	put_int(line, "last_usage_bytes", whole_bytes(summary->last_usage));
	put_int(line, "reclaimed_bytes", whole_bytes(summary->reclaimed));
	put_int(line, "saved_bytes", whole_bytes(summary->saved));
	put_real(line, "lost_seconds", summary->lost);
	put_real(line, "budget", params->budget);
	put_bool(line, "over_budget", summary->over_budget);
	put_int_if(line, "advised_limit_bytes", whole_bytes(summary->limit), summary->limit > 0);
	write_json_line(stdout, line);
}

void show_fit_summary(const char *cgroup, const struct fit_params *params,
		      const struct fit_summary *summary, bool json)
{
	char *name;

	if (json) {
		put_summary(cgroup, params, summary);
		return;
	}
	name = printable(cgroup);
	printf("\n%s went from %s to %s in %s.\n", name, size_label(summary->first_usage).text,
	       size_label(summary->last_usage).text, time_label(summary->seconds).text);
	free(name);
	if (params->dry_run)
		printf("Memory saved: none, as this was a dry run.\n");
	else
		printf("Memory saved: %s, of %s that was reclaimed.\n",
		       size_label(summary->saved).text, size_label(summary->reclaimed).text);
	printf("Time lost:    %.2f s, or %.2f%%, of a budget of %g%%.\n", summary->lost,
	       100 * summary->lost / fmax(summary->seconds, 1e-3), 100 * params->budget);
	if (summary->limit)
		printf("Limit:        memory.high of %s would have held what it needed in this time.\n",
		       size_label(summary->limit).text);
	else if (summary->over_budget)
		printf("Limit:        unknown, as it lost more than the budget; see wstrack size.\n");
	else
		printf("Limit:        unknown, as it was not watched for long enough.\n");
}
