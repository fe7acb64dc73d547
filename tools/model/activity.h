/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Activity: what happened when, and under which limits.
 *
 * The module cuts each cgroup's life into periods, one for each setting of the limits on its path.
 * A stretch of a period in which the cgroup thrashes is an episode:
 *
 *    refaults     ..#####......###########.........####..
 *    periods      |--------- 24M ---------|---- 46M -----| removed
 *    episodes      |-----|    |-----------|       |------|
 *
 * Both have a number that is never reused, and counts that only grow and never pass to a parent.
 * So the activity between two readings is their difference, and that of a longer time is the sum of
 * such differences, whatever was removed or changed meanwhile.
 *
 * Times are Unix time in milliseconds. Counts are in pages. Every string is allocated.
 */
#ifndef WST_MODEL_ACTIVITY_H
#define WST_MODEL_ACTIVITY_H

#include "model/census.h"
#include "model/containers.h"
#include "model/procs.h"
#include "model/tallies.h"
#include "util/strings.h"

/**
 * struct stretch - a period or an episode
 * @number: unique within one load of the module, and below 1 << 40
 * @cgroup: the cgroup's path
 * @id: the inode number of the cgroup's directory
 * @start_ms: when it began to count
 * @first_ms: when the cgroup began to thrash in it, even if that was before the window; or 0
 * @last_ms: when the cgroup last thrashed in it; or 0
 * @end_ms: when it ended or, if it is live, when it was read
 * @ending: how it ended
 * @recent: the refaults in the @recent_ms before @end_ms, which give the present rate
 * @recent_ms: some seconds
 * @tallies: its counts in the window, and its gauges at the end of that
 * @holder: in an episode, the cgroup that held most under the limit while it thrashed; or NULL
 * @former: in a model, the path that it had if names.c has changed @cgroup; or NULL. It is not
 *     allocated.
 * @restarted: in a model, it is the first period of a workload after a restart
 */
struct stretch {
	int64_t number;
	char *cgroup;
	int64_t id;
	int64_t start_ms;
	int64_t first_ms;
	int64_t last_ms;
	int64_t end_ms;
	enum wst_ending ending;
	int64_t recent;
	int64_t recent_ms;
	struct tallies tallies;
	char *holder;
	const char *former;
	bool restarted;
};

/**
 * struct file_counts - one line of the files view, or one file of an episode
 * @episode: the number of the episode, or 0
 * @ticket: that of the line in the files view; unique within one load, and below 1 << 40
 * @cgroup: the path of the cgroup that used the file or, if that is not known, of its heir
 * @removed: that cgroup has been removed
 * @inode: the file's inode number
 * @path: as in &struct file; "-" if it has no name
 * @backing: likewise
 * @count: the counts in the window
 * @error: as in &struct file
 * @distance: likewise
 * @footprint: likewise
 * @text: likewise
 */
struct file_counts {
	int64_t episode;
	int64_t ticket;
	char *cgroup;
	bool removed;
	int64_t inode;
	char *path;
	char *backing;
	int64_t count[WST_NR_FILE_COUNTS];
	int64_t error;
	int64_t distance;
	int64_t footprint;
	bool text;
};

/**
 * struct event - a change of a limit, or OOM kills
 * @number: grows with each event of one load, and is below 1 << 40
 * @at_ms: when the module noticed it
 * @cgroup: the cgroup's path
 * @kind: which it is
 * @before: the limit in bytes before the change, or -1 for none; 0 for OOM kills
 * @after: likewise after the change; for OOM kills, the number of processes
 * @former: as in &struct stretch
 */
struct event {
	int64_t number;
	int64_t at_ms;
	char *cgroup;
	enum wst_log_kind kind;
	int64_t before;
	int64_t after;
	const char *former;
};

/**
 * struct point - one cgroup between two readings, for a timeline
 * @cgroup: its path
 * @start_ms: the first reading
 * @end_ms: the second
 * @refaulted: its own refaults in between
 * @evicted: its own evictions in between
 * @usage: its pages at the second reading, with those of its descendants
 * @max: its memory.max then, in pages; 0 for none
 * @high: its memory.high, likewise
 */
struct point {
	char *cgroup;
	int64_t start_ms;
	int64_t end_ms;
	int64_t refaulted;
	int64_t evicted;
	int64_t usage;
	int64_t max;
	int64_t high;
};

/* A time about which nothing is known. */
struct gap {
	int64_t start_ms;
	int64_t end_ms;
};

/* The counters of the health view that say how far the rest can be trusted. */
enum loss {
	LOSS_DROPPED,
	LOSS_MISSED,
	LOSS_HOOK_OUTAGES,
	LOSS_EPISODES,
	/* Older files do not have the rest. */
	LOSS_THINNED,
	LOSS_PARTS,
	NR_LOSSES
};

/**
 * struct activity - a reading, which covers the time since load, or a difference or a sum
 * @start_ms: the start of the window
 * @end_ms: its end
 * @repeated_ms: how much of it was recorded a second time, because the clock was set back
 * @loaded_ms: CLOCK_MONOTONIC when the module was loaded, which tells the loads of one boot apart
 * @page_size: in bytes; 0 if this is empty
 * @bytes: the memory that the module held at the end
 * @shadows: the shadows that it held at the end
 * @hooks_off: the hooks were switched off at one of its readings
 * @sample: the module followed one page in this many, or in fewer for part of the time; may be 0
 * @hidden: what could not be seen from where it was read, as bits of enum hidden
 * @lost: what it lost in the window
 * @periods: sorted by number
 * @episodes: sorted by number
 * @files: sorted by episode and ticket, so those that belong to no episode come first
 * @events: sorted by number
 * @later: the last change of each limit between the end of the window and now, if that is known
 * @points: in no order; a cgroup that has no point for a time outside the gaps was quiet then
 * @gaps: in order of time
 * @procs: the processes, in the whole window and in each episode
 * @censuses: in order of time; a reading has at most one
 * @containers: those that its cgroups belong to; register.h says how they get there
 *
 * Each array has its length in nr_NAME, and grows by xgrow().
 */
struct activity {
	int64_t start_ms;
	int64_t end_ms;
	int64_t repeated_ms;
	int64_t loaded_ms;
	int64_t page_size;
	int64_t bytes;
	int64_t shadows;
	bool hooks_off;
	int64_t sample;
	unsigned int hidden;
	int64_t lost[NR_LOSSES];
	struct stretch *periods, *episodes;
	size_t nr_periods, nr_episodes;
	struct file_counts *files;
	size_t nr_files;
	struct event *events, *later;
	size_t nr_events, nr_later;
	struct point *points;
	size_t nr_points;
	struct gap *gaps;
	size_t nr_gaps;
	struct procs procs;
	struct census *censuses;
	size_t nr_censuses;
	struct containers containers;
};

/* activity.c */
void activity_free(struct activity *activity);
void activity_sort(struct activity *activity);
struct stretch *find_stretch(const struct stretch *all, size_t nr, int64_t number);
bool has_episode(const struct activity *activity, const char *cgroup);
unsigned int cgroup_depth(const char *cgroup);
void activity_shift(struct activity *activity, int64_t by);
void activity_remove_files(struct activity *activity, size_t first, size_t end);
struct point point_of(const struct stretch *period, int64_t start_ms, int64_t end_ms);
void activity_subtract(struct activity *change, const struct activity *end,
		       const struct activity *start);
void activity_add(struct activity *sum, const struct activity *later, double share);
void activity_add_points(struct activity *to, const struct activity *change);
void activity_move_timeline(struct activity *to, struct activity *from);

/* activity_text.c */
enum wst_ending ending_named(const char *name);
enum wst_log_kind log_kind_named(const char *name);
char *activity_parse(struct activity *activity, const char *text);
char *activity_text(const struct activity *activity);

/* activity_census.c */
void activity_add_census(struct activity *activity, const struct census *census);
void activity_thin_censuses(struct activity *activity);
bool is_taken_during(const struct census *census, const struct stretch *episode);
const struct census *census_for(const struct activity *activity, const struct stretch *episode);

/*
 * activity_cgroups.c. A visitor may replace the allocated *@cgroup. @former is the member of that
 * name, or NULL. @at_ms is a time at which the cgroup was there, or 0.
 */
typedef void cgroup_visitor(char **cgroup, const char **former, int64_t at_ms, void *data);

void activity_visit_cgroups(struct activity *activity, cgroup_visitor *visit, void *data);
struct strings activity_cgroups(struct activity *activity, const struct strings *more);

/* activity_live.c */
char *activity_read(struct activity *activity, bool all_files);
const char *cgroup_with_id(const struct activity *activity, int64_t id);

#endif /* WST_MODEL_ACTIVITY_H */
