// SPDX-License-Identifier: GPL-2.0-only
/*
 * Each round has the module make a pass of aging, takes a sample, asks the law, and carries out its
 * decision. All that this changes in the kernel is tied to an open file or to this thread, so it
 * ends with the program, however that ends.
 */
#include <fcntl.h>
#include <math.h>
#include <unistd.h>

#include "control/fitter.h"
#include "output/fit.h"
#include "system/cgroup.h"
#include "system/job.h"
#include "system/module.h"
#include "system/reclaim.h"
#include "system/scratch.h"
#include "system/wait.h"
#include "util/alloc.h"
#include "util/error.h"
#include "util/parse.h"

#define MIN_ROUND_SECONDS	1
/* Watching may take this share of the budget from all CPUs. */
#define WATCH_BUDGET_SHARE	0.5
/* Watching and reclaiming may each take at most this share of one CPU. */
#define MAX_CPU			0.1
/* The usage is read this often between rounds, to see short-lived processes. */
#define PEAK_SECONDS		0.05
/* Reclaim gets time to look at each page twice and to evict what it is asked for, up to a bound. */
#define SCAN_SECONDS		2e-6
#define EVICT_SECONDS		5e-5
#define MAX_RECLAIM_SECONDS	1

/**
 * struct fitter - one run
 * @cgroup: its path
 * @id: its cgroup_id()
 * @params: what the user asked for
 * @json: print JSON
 * @views: the open views; that of the ages keeps aging on
 * @usage: the open memory.current
 * @reclaim: the open memory.reclaim, or -1 in a dry run
 * @cpus: how many the machine has
 * @idle_seconds: idle_seconds() at the last round
 * @pass: the number of the last pass of aging that a sample had
 * @made_pass: we asked for that pass
 * @watch_seconds: what a pass and a sample take
 * @next_round: when the next round is due
 * @peak: the highest usage since the last round
 * @unsampled: how far the usage fell in our reclaim since the latest sample
 * @own_seconds: as in &struct fit_totals
 * @shown: the last decision that was printed
 * @ended: the cgroup has been removed
 * @failed: a round ended with an error, which has been printed
 * @sample: the latest sample
 * @state: the law's
 */
struct fitter {
	const char *cgroup;
	int64_t id;
	const struct fit_params *params;
	bool json;
	int views[NR_FIT_VIEWS];
	int usage;
	int reclaim;
	double cpus;
	double idle_seconds;
	int64_t pass;
	bool made_pass;
	double watch_seconds;
	double next_round;
	double peak;
	double unsampled;
	double own_seconds[WST_NR_TYPES];
	struct fit_decision shown;
	bool ended;
	bool failed;
	struct fit_sample sample;
	struct fit_state state;
};

static void check_module(void)
{
	module_check();
	if (access("/sys/module/wstrack/parameters/spare", F_OK))
		die("the module that is loaded is too old for fit; load the one that came with this command");
}

static int64_t last_pass(const struct fitter *fitter)
{
	char *health = view_reread(fitter->views[FIT_HEALTH], fit_view_names[FIT_HEALTH]);
	int64_t pass = 0;

	find_value(health, "aging_passes", &pass);
	free(health);
	return pass;
}

/* The locks of reclaim_open() and the views stay until the program ends. */
static struct fitter *begin(const char *cgroup, const struct fit_params *params, bool json)
{
	struct fitter *fitter = xcalloc(1, sizeof(*fitter));
	char *usage = cgroup_file(cgroup, "memory.current");

	fitter->cgroup = cgroup;
	fitter->id = cgroup_id(cgroup);
	fitter->params = params;
	fitter->json = json;
	fitter->cpus = (double)sysconf(_SC_NPROCESSORS_ONLN);
	fitter->shown.reason = NR_FIT_REASONS;
	fitter->usage = open(usage, O_RDONLY | O_CLOEXEC);
	if (fitter->usage < 0)
		die("cannot open %s: %m", usage);
	free(usage);
	for (int view = 0; view < NR_FIT_VIEWS; view++)
		fitter->views[view] = view_open(fit_view_names[view]);
	fitter->reclaim = params->dry_run ? -1 : reclaim_open(cgroup);
	/* These attach hooks, which takes long. A dry run needs them too, to count reuses right. */
	module_age();
	module_spare(0, 0, 0);
	fitter->pass = last_pass(fitter);
	return fitter;
}

/* NAN once the cgroup is gone. */
static double usage_now(const struct fitter *fitter)
{
	char text[32] = "";

	return pread(fitter->usage, text, sizeof(text) - 1, 0) > 0 ? strtod(text, NULL) : NAN;
}

/* Returns false if the cgroup is gone. A pass covers all cgroups, so another fit's will do. */
static bool take_sample(struct fitter *fitter)
{
	struct fit_sample *sample = &fitter->sample;
	int64_t pass = last_pass(fitter);

	fitter->made_pass = pass == fitter->pass;
	if (fitter->made_pass)
		module_age();
	fitter->pass = pass + fitter->made_pass;
	fit_sample_read(sample, fitter->cgroup, fitter->views);
	sample->peak = fmax(fitter->peak, sample->usage);
	for (int type = 0; type < WST_NR_TYPES; type++)
		sample->totals.own_seconds[type] = fitter->own_seconds[type];
	return cgroup_id(fitter->cgroup) == fitter->id;
}

static double cpu_seconds(void)
{
	return (double)clock() / CLOCKS_PER_SEC;
}

/*
 * What a second of our own CPU time counts against the budget. It holds others up only as far as
 * the CPUs have been busy in the @elapsed seconds, but it is never free, or nothing would bound it.
 */
static double cpu_weight(struct fitter *fitter, double elapsed)
{
	double idle = idle_seconds(), cpus = fitter->cpus;
	double busy = 1 - (idle - fitter->idle_seconds) / (elapsed * cpus);

	fitter->idle_seconds = idle;
	return fmax(busy / cpus, fitter->params->budget / MAX_CPU);
}

static void carry_out(struct fitter *fitter, const struct fit_decision *decision, double weight)
{
	for (int type = 0; type < WST_NR_TYPES; type++) {
		double seconds = (decision->usage * SCAN_SECONDS + decision->bytes[type] *
				  EVICT_SECONDS) / fitter->sample.page_size, began = cpu_seconds();

		if (!decision->bytes[type])
			continue;
		reclaim_idle(fitter->reclaim, type, decision->idle_ms, decision->bytes[type],
			     fmin(seconds, MAX_RECLAIM_SECONDS));
		fitter->own_seconds[type] += (cpu_seconds() - began) * weight;
	}
	/* The workload may have freed memory meanwhile too. */
	fitter->unsampled = fmin(fmax(decision->usage - usage_now(fitter), 0),
				 bytes_to_evict(decision));
}

/* A decision that changes nothing is left out if it repeats the last, to within a tenth. */
static bool is_news(const struct fitter *fitter, const struct fit_decision *decision)
{
	const struct fit_decision *shown = &fitter->shown;

	if (decision->reason != shown->reason || decision->blind != shown->blind)
		return true;
	if (!fitter->params->dry_run)
		return bytes_to_evict(decision) > 0;
	return fabs(bytes_to_evict(decision) - bytes_to_evict(shown)) > bytes_to_evict(shown) / 10;
}

/* A pass takes longer the more RAM there is, so the rounds are spaced by what they cost. */
static void schedule(struct fitter *fitter, double began, double watch_seconds)
{
	double share = fmin(WATCH_BUDGET_SHARE * fitter->params->budget * fitter->cpus, MAX_CPU);
	double most = fitter->watch_seconds ? 1.25 * fitter->watch_seconds : INFINITY;

	/* A round that had to wait for a CPU says little of the cost, so a rise counts slowly. */
	if (fitter->made_pass)
		fitter->watch_seconds = fmin(watch_seconds, most);
	fitter->next_round = began + fmax(fitter->watch_seconds / share, MIN_ROUND_SECONDS);
}

static void make_round(void *argument)
{
	struct fitter *fitter = argument;
	struct fit_decision decision;
	double began = now(), weight = cpu_weight(fitter, began - fitter->state.last.time);

	fitter->ended = !take_sample(fitter);
	if (fitter->ended)
		return;
	schedule(fitter, began, now() - began);
	decision = fit_decide(&fitter->state, fitter->params, &fitter->sample);
	if (is_news(fitter, &decision)) {
		show_fit_decision(fitter->cgroup, fitter->params, &decision, fitter->json);
		fitter->shown = decision;
	}
	if (!fitter->params->dry_run)
		carry_out(fitter, &decision, weight);
	fitter->peak = 0;
}

/* Do what is due, and return the seconds until the next call. A failure ends only the fitting. */
static double tend(void *argument)
{
	struct fitter *fitter = argument;

	fitter->peak = fmax(fitter->peak, usage_now(fitter));
	if (!fitter->failed && !fitter->ended && now() >= fitter->next_round)
		fitter->failed = !survives(make_round, fitter);
	return PEAK_SECONDS;
}

/* The last sample is for the summary, and its decision is not carried out. */
static void finish(struct fitter *fitter)
{
	struct fit_summary summary;

	if (fitter->failed)
		exit_failed();
	fitter->ended = fitter->ended || !take_sample(fitter);
	if (!fitter->ended)
		fit_decide(&fitter->state, fitter->params, &fitter->sample);
	summary = fit_sum_up(&fitter->state, fitter->params);
	/* A removed cgroup's counts have gone to its parent, so no sample has the last round. */
	if (fitter->ended) {
		summary.last_usage -= fitter->unsampled;
		summary.reclaimed += fitter->unsampled;
		summary.saved += fitter->unsampled;
	}
	show_fit_summary(fitter->cgroup, fitter->params, &summary, fitter->json);
	free(fitter);
}

/* Fit @cgroup until a signal asks to stop, or it is removed. */
int fit_cgroup(const char *cgroup, const struct fit_params *params, bool json)
{
	sigset_t signals, before;
	struct fitter *fitter;

	reclaim_check(cgroup);
	check_module();
	block_signals(&signals, &before);
	sigdelset(&signals, SIGCHLD);
	fitter = begin(cgroup, params, json);
	while (!fitter->failed && !fitter->ended) {
		struct timespec pause = timespec_of(tend(fitter));

		if (sigtimedwait(&signals, NULL, &pause) > 0)
			break;
	}
	if (fitter->ended)
		note("%s has been removed", cgroup);
	finish(fitter);
	return EXIT_SUCCESS;
}

/* Run @argv in a fresh cgroup, and fit that until the command ends. */
int fit_job(char **argv, const struct fit_params *params, bool json)
{
	struct job job = {
		.argv = argv, .must_join = true, .stdout_to_stderr = json, .tend = tend,
	};
	sigset_t signals, before;
	bool started;
	int status;

	reclaim_check(NULL);
	check_module();
	/* A signal that is meant for the command must not cost us the summary. */
	block_signals(&signals, &before);
	job.mask = &before;
	job.cgroup = scratch_make(0);
	job.argument = begin(job.cgroup, params, json);
	status = run_job(&job, &started);
	if (started)
		finish(job.argument);
	else
		free(job.argument);
	finish_stdout();
	scratch_remove();
	return status;
}
