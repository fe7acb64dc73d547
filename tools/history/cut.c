// SPDX-License-Identifier: GPL-2.0-only
/*
 * Estimate how much of a sample lies within a window that begins or ends in it.
 *
 * A sample does not say when its counts were made, but its episodes say when they began and ended.
 * So the counts of an episode are spread over its own time, and those of a period or a file follow
 * the cgroup's episodes as far as their refaults go. That keeps a short incident in its place, even
 * in a sample of ten minutes:
 *
 *    sample     |--------------------------------|
 *    episode         |######|
 *    window                      |--------------------------|    has none of its refaults
 */
#include <math.h>
#include <string.h>

#include "history/cut.h"

/* The sample, and the part of its time that is kept. */
struct cut {
	const struct activity *sample;
	double start;
	double end;
};

/* The share that is kept of what was spread evenly from @start_ms to @end_ms. */
static double share_of_time(const struct cut *cut, int64_t start_ms, int64_t end_ms)
{
	double first = (double)cut->sample->start_ms, last = (double)cut->sample->end_ms;
	double start = fmin(fmax((double)start_ms, first), last - 1);
	double end = fmax(fmin((double)end_ms, last), start + 1);

	return fmax(fmin(end, cut->end) - fmax(start, cut->start), 0) / fmax(end - start, 1);
}

static double share_of_life(const struct cut *cut, const struct stretch *stretch)
{
	return share_of_time(cut, stretch->start_ms,
			     stretch->ending == WST_LIVE ? cut->sample->end_ms : stretch->end_ms);
}

static double share_of_episode(const struct cut *cut, const struct stretch *episode)
{
	if (episode->last_ms <= cut->sample->start_ms)
		return share_of_life(cut, episode);
	return share_of_time(cut, episode->first_ms, episode->last_ms);
}

static double refaults_in(const struct stretch *stretch)
{
	return (double)tally_total(&stretch->tallies, WST_TALLY_REFAULT_ANON) +
	       (double)tally_total(&stretch->tallies, WST_TALLY_REFAULT_FILE);
}

static bool is_within(const struct stretch *episode, const struct stretch *period)
{
	return episode->id == period->id && episode->last_ms > period->start_ms &&
	       (period->ending == WST_LIVE || episode->first_ms < period->end_ms);
}

static double share_of_period(const struct cut *cut, const struct stretch *period)
{
	double in_episodes = 0, kept = 0, others;

	for (size_t i = 0; i < cut->sample->nr_episodes; i++) {
		const struct stretch *episode = &cut->sample->episodes[i];

		if (!is_within(episode, period))
			continue;
		in_episodes += refaults_in(episode);
		kept += refaults_in(episode) * share_of_episode(cut, episode);
	}
	if (!in_episodes)
		return share_of_life(cut, period);
	others = fmax(refaults_in(period) - in_episodes, 0);
	return (kept + others * share_of_life(cut, period)) / (in_episodes + others);
}

/* The share of a file or a process, which is listed for the episode @number or else for @cgroup. */
static double share_of_line(const struct cut *cut, int64_t number, const char *cgroup)
{
	const struct activity *sample = cut->sample;
	const struct stretch *episode;
	double all = 0, kept = 0;

	episode = find_stretch(sample->episodes, sample->nr_episodes, number);
	if (episode)
		return share_of_episode(cut, episode);
	for (size_t i = 0; i < sample->nr_periods; i++) {
		const struct stretch *period = &sample->periods[i];

		if (strcmp(period->cgroup, cgroup))
			continue;
		all += refaults_in(period);
		kept += refaults_in(period) * share_of_period(cut, period);
	}
	return all ? kept / all : share_of_time(cut, sample->start_ms, sample->end_ms);
}

/* Replace @sample by its part from @since_ms to @until_ms. It must have such a part. */
void sample_cut(struct activity *sample, int64_t since_ms, int64_t until_ms)
{
	struct activity kept = {}, empty = {
		.start_ms = since_ms > sample->start_ms ? since_ms : sample->start_ms,
		.end_ms = until_ms < sample->end_ms ? until_ms : sample->end_ms,
		.loaded_ms = sample->loaded_ms, .page_size = sample->page_size,
		.bytes = sample->bytes, .shadows = sample->shadows, .hooks_off = sample->hooks_off,
	};
	const struct cut cut = { sample, (double)empty.start_ms, (double)empty.end_ms };

	if (empty.start_ms == sample->start_ms && empty.end_ms == sample->end_ms)
		return;
	activity_add(&kept, &empty, 1);
	/* Nobody knows when these were lost, so any part of the sample may lack them. */
	memcpy(kept.lost, sample->lost, sizeof(kept.lost));
	for (size_t i = 0; i < sample->nr_periods; i++) {
		struct activity one = empty;

		one.periods = &sample->periods[i];
		one.nr_periods = share_of_life(&cut, one.periods) > 0;
		activity_add(&kept, &one, share_of_period(&cut, one.periods));
	}
	for (size_t i = 0; i < sample->nr_episodes; i++) {
		double share = share_of_episode(&cut, &sample->episodes[i]);
		struct activity one = empty;

		one.episodes = &sample->episodes[i];
		one.nr_episodes = share > 0;
		activity_add(&kept, &one, share);
	}
	for (size_t i = 0; i < sample->nr_files; i++) {
		double share = share_of_line(&cut, sample->files[i].episode,
					     sample->files[i].cgroup);
		struct activity one = empty;

		one.files = &sample->files[i];
		one.nr_files = share > 0;
		activity_add(&kept, &one, share);
	}
	for_each_proc(proc, &sample->procs) {
		double share = share_of_line(&cut, proc->episode, proc->cgroup);

		procs_add(&kept.procs, &(struct procs) { proc, share > 0 }, share);
	}
	/* A sample's census is taken just after it, and is the nearest that any part of it has. */
	for (size_t i = 0; i < sample->nr_censuses; i++)
		activity_add_census(&kept, &sample->censuses[i]);
	containers_add(&kept.containers, &sample->containers);
	kept.hidden = sample->hidden;
	activity_free(sample);
	*sample = kept;
}
