/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The model: what happened on a machine in one window of time, as plain data.
 *
 * model_build() makes it from a snapshot, and everything in analysis/ and most of output/
 * reads nothing else. Counts are in pages and cover the window, unless a comment says
 * otherwise.
 */
#ifndef WST_MODEL_MODEL_H
#define WST_MODEL_MODEL_H

#include <stddef.h>

#include "model/histogram.h"
#include "model/names.h"
#include "model/replayed.h"
#include "model/snapshot.h"
#include "model/swing.h"

/*
 * The counters of the lruvecs view that the model keeps. EXEC, for program text, is part of
 * FILE. The last three are about both types: see model/sample.h. EVICT_FIT is the evictions that
 * wstrack fit asked for.
 */
enum counter {
	EVICT_ANON,
	EVICT_FILE,
	REFAULT_ANON,
	REFAULT_FILE,
	EVICT_EXEC,
	REFAULT_EXEC,
	ACTIVATE_ANON,
	ACTIVATE_FILE,
	RESTORE_ANON,
	RESTORE_FILE,
	REFAULT_INFERRED,
	REFAULT_VARIANCE,
	EVICT_FIT,
	NR_COUNTERS
};

extern const char *const counter_names[NR_COUNTERS];

/* What only periods and episodes have. shared/tally.h explains the tally of each name. */
enum cost {
	FRESH,
	AHEAD,
	REFAULT_AHEAD,
	AHEAD_REACHED,
	REREAD,
	REFAULT_INVALIDATED,
	WAIT_ANON_US,
	WAIT_FILE_US,
	WAIT_REREAD_US,
	RECLAIM_US,
	PRESSURE_US,
	STALLED_US,
	NR_COSTS
};

/**
 * struct reclaim_target - the reclaim that one cgroup's limit caused on one NUMA node
 * @node: the node's number
 * @age_at_start: the nonresident age of that lruvec at the start of the window
 * @age_at_end: its nonresident age at the end of the window
 * @evicted: pages evicted for this limit, from the cgroup or any descendant
 * @caused: the refault distances of pages that this limit evicted; NULL if there were none
 * @left_out: refaults that were taken off @caused, as an earlier limit probably caused them
 */
struct reclaim_target {
	int node;
	int64_t age_at_start;
	int64_t age_at_end;
	int64_t evicted;
	struct histogram *caused;
	int64_t left_out;
};

/**
 * struct node_refaults - the refaults of a cgroup's own file pages on one NUMA node
 * @node: the node's number
 * @pages: how many refaulted
 */
struct node_refaults {
	int node;
	int64_t pages;
};

/**
 * struct cause - the evictions of a cgroup's own pages for one reason
 * @kind: own_limit, ancestor_limit, global, proactive or removed_limit
 * @by: the cgroup whose limit it was; the root for global, and NULL for the last two kinds
 * @evicted: pages
 */
struct cause {
	const char *kind;
	struct group *by;
	int64_t evicted;
};

/**
 * struct generation - one line of the lru_gen view, with what it counted in the window
 * @type: "anon" or "file"
 * @state: "ended" or "oldest", at the end of the window
 * @mglru: it is one of MGLRU's, and not one that the module made for the classic LRU
 * @node: the NUMA node
 * @seq: the generation's sequence number
 * @age_ms: the time since its birth
 * @evicted: pages evicted from it, for each tier
 * @refaulted: those that came back while the generation still counted as recent
 * @protected: pages that reclaim moved to a younger generation in place of evicting them
 */
struct generation {
	const char *type;
	const char *state;
	bool mglru;
	int node;
	int64_t seq;
	int64_t age_ms;
	int64_t evicted[WST_NR_TIERS];
	int64_t refaulted[WST_NR_TIERS];
	int64_t protected[WST_NR_TIERS];
};

/* The kinds of resident page that aging tells apart. Here FILE does not include TEXT. */
enum kind { KIND_ANON, KIND_FILE, KIND_TEXT, NR_KINDS };

extern const char *const kind_names[NR_KINDS];

/**
 * struct age - the resident pages that aging last saw used in one pass
 * @node: the NUMA node
 * @pass: the number of the pass
 * @idle_ms: the pages have not been used for at least this long
 * @pages: how many there are of each kind
 * @used: the pass is recent enough for the pages to count as in use
 */
struct age {
	int node;
	int64_t pass;
	int64_t idle_ms;
	int64_t pages[NR_KINDS];
	bool used;
};

/**
 * struct group - a memory cgroup
 * @name: its path in the hierarchy, such as /a/b
 * @label: what text calls it
 * @identity: the container or unit that it is, if any; may be NULL
 * @restarts: how often that was started anew in the window
 * @parent: NULL for the root
 * @id: the inode number of its directory, which tells it from an earlier cgroup of the same name
 * @recreated: at the start of the window, a different cgroup had this name
 * @gone: it has been removed, and is listed only so that people can ask about it. Unless it is a
 *     workload, its heir has its counts, so @own is zero and @tree is not part of its parent's.
 * @period: its last period in the window, or NULL
 * @own: the counts of its own pages, and of those of removed descendants and earlier runs
 * @inherited: the part of @own since load that came from those
 * @tree: @own, plus that of all its descendants
 * @costs: those of its own pages and tasks, without removed descendants'
 * @wait_us: the waits of this very cgroup since load, whatever the window. Unlike those in @costs,
 *     they do not fall when the module gives up an old period.
 * @reclaim_us: likewise its time in reclaim
 * @thrashed: its refaults of pages that it had lost under the same limits
 * @oom_kills: its processes that the OOM killer killed
 * @high_events: how often it was found over its memory.high
 * @max: its memory.max in bytes; 0 for none
 * @high: likewise its memory.high
 * @limit: in bytes, the lower of memory.max and memory.high; 0 for none, and all RAM for the root
 * @limit_file: the name of the control file that @limit is from, or NULL if none was read
 * @limit_unknown: there was an attempt to read it, and that failed
 * @usage: bytes charged to it and its descendants at the end of the window
 * @anon: the bytes of @usage that are anon
 * @cache: the bytes of @usage that are cache which reclaim can take; 0 if that is not known
 * @major_faults: in the window, with those of its descendants
 * @faults_at_start: the count of major faults at the start, which model_build() subtracts
 * @swap: it could swap at the end of the window
 * @swappiness: its swappiness at the end of the window
 * @mglru: it is under MGLRU, and not the classic LRU
 * @distance: the distances of its own refaults, for each type; NULL if there were none
 * @refault_time: milliseconds from eviction to refault, for a sample of its own refaults; NULL if
 *     there were none
 * @targets: the reclaim that its limit caused, with one entry for each node. If it has a @period,
 *     this covers only that, so it is about the last limit.
 * @nr_targets: the length of @targets
 * @file_refaults: @own[REFAULT_FILE] by node; the history and episodes do not have it
 * @nr_file_refaults: the length of @file_refaults
 * @causes: why its own pages were evicted, with the most evictions first
 * @nr_causes: the length of @causes
 * @gens: its generations that counted something in the window
 * @nr_gens: the length of @gens
 * @ages: its own resident pages at the end of the window, if the model is aged
 * @nr_ages: the length of @ages
 * @used: the pages in @ages that count as in use
 * @idle: the other pages in @ages
 */
struct group {
	const char *name;
	const char *label;
	const struct identity *identity;
	int64_t restarts;
	struct group *parent;
	int64_t id;
	bool recreated;
	bool gone;
	const struct stretch *period;
	int64_t own[NR_COUNTERS];
	int64_t inherited[NR_COUNTERS];
	int64_t tree[NR_COUNTERS];
	int64_t costs[NR_COSTS];
	int64_t wait_us;
	int64_t reclaim_us;
	int64_t thrashed;
	int64_t oom_kills;
	int64_t high_events;
	int64_t max;
	int64_t high;
	int64_t limit;
	const char *limit_file;
	bool limit_unknown;
	int64_t usage;
	int64_t anon;
	int64_t cache;
	int64_t major_faults;
	int64_t faults_at_start;
	bool swap;
	int64_t swappiness;
	bool mglru;
	struct histogram *distance[WST_NR_TYPES];
	struct histogram *refault_time;
	struct reclaim_target *targets;
	size_t nr_targets;
	struct node_refaults *file_refaults;
	size_t nr_file_refaults;
	struct cause *causes;
	size_t nr_causes;
	struct generation *gens;
	size_t nr_gens;
	struct age *ages;
	size_t nr_ages;
	int64_t used;
	int64_t idle;
};

/**
 * struct file - one file as one cgroup uses it
 * @path: the name that its users know, which for an overlay is under the overlay's mount point
 * @backing: its name on the filesystem that holds the data; NULL if it has no name
 * @inside: its name in the container that uses it; NULL if there is none, or it is not known
 * @ticket: the sum of the tickets of its lines in the files view, which changes if one is replaced
 * @sole: it has one line, on node 0, and no earlier line that counted a refault was replaced
 * @node: the node of a line; it means nothing once the lines are merged
 * @inode: its inode number
 * @group: the cgroup
 * @inherited: the counts are from removed descendants of @group
 * @removed_cgroup: the name of that descendant, or NULL if it is not known
 * @user: the path of @group or, if it is known, that of the last run of @removed_cgroup
 * @inserted: pages added to the page cache
 * @evicted: pages evicted by reclaim
 * @refaulted: pages that came back after eviction
 * @error: the most refaults that it may have had while the module had no line for it
 * @distance: about the geometric mean of its refault distances since load
 * @footprint: an estimate of the distinct pages of it that have been in use since load
 * @seeks: insertions that were far from the insertion before
 * @partial_readaheads: readahead windows smaller than the maximum (the column "guesses")
 * @read_arounds: faults that read the pages around their own
 * @written: inserted pages that were about to be written
 * @refaulted_ahead: refaulted pages that no task had asked for yet
 * @reread: pages that were read after an invalidation, whether or not they are refaults too
 * @wait_us: the time that tasks waited for its refaults and rereads
 * @text: it was mapped executable
 * @deleted: its name no longer leads to it
 */
struct file {
	char *path;
	const char *backing;
	char *inside;
	int64_t ticket;
	bool sole;
	int node;
	int64_t inode;
	struct group *group;
	bool inherited;
	const char *removed_cgroup;
	const char *user;
	int64_t inserted;
	int64_t evicted;
	int64_t refaulted;
	int64_t error;
	int64_t distance;
	int64_t footprint;
	int64_t seeks;
	int64_t partial_readaheads;
	int64_t read_arounds;
	int64_t written;
	int64_t refaulted_ahead;
	int64_t reread;
	int64_t wait_us;
	bool text;
	bool deleted;
};

/**
 * struct model - one window of one machine
 * @host: the machine's name
 * @kernel: its kernel release
 * @time: when the window ended, in Unix time
 * @seconds: the length of the window, less its gaps
 * @since_load: the window began when the module was loaded
 * @from_history: it is a window of the history, which has no generations and no ages
 * @page_size: in bytes
 * @bytes: the memory that the module held at the end
 * @shadows: the shadows that the module held at the end
 * @dropped: shadows that the module gave up in the window
 * @thinned: those of @dropped for which others were given more weight, so that nothing is unseen
 * @sample: the module followed one page in this many; 0 or 1 if it followed all
 * @missed: events that the module missed in the window
 * @unrecorded: cgroups for which the module had no room at the end
 * @machine: the counts of all cgroups since load, as they were at one instant
 * @hooks_off: the hooks were switched off for some of the window
 * @waits_untimed: the module could not attach its hooks on waits
 * @has_timers: the groups have their wait_us and reclaim_us
 * @aged: aging has made at least two passes, so the groups have ages
 * @aged_since: a pass of aging; pages that no later pass saw used are idle
 * @aged_in_window: @aged_since is the pass that began the window. If not, it is the first pass, and
 *     pages that have not been used for ten minutes are idle too.
 * @aged_passes: the passes since @aged_since
 * @aged_seconds: a page counts as in use if it was used within this time
 * @swing: how far the usage of one cgroup rose in the window
 * @swing_cgroup: the path of that cgroup, or NULL if none was followed
 * @aging_missed: pages and processes that aging had to leave out
 * @secondary_mmus: processes with an MMU notifier, such as KVM guests, whose accesses aging may not
 *     see
 * @groups: the cgroups sorted by name, so the root is first and a parent precedes its children
 * @nr_groups: the length of @groups
 * @files: the files, with the most refaults first
 * @nr_files: the length of @files
 * @activity: what happened when in the window. It is empty, with no page size, if the module was
 *     too old to tell.
 * @procs: the processes of the window, or of the episode; it points into the whole's @activity
 * @census: the last one of the window, or that for the episode, or NULL; likewise
 * @replayed: what a replay of the window gave at other limits, if it was recorded
 * @names: of all cgroups that the window speaks of
 * @is_part: it is the model of an episode, and shares @replayed and @names with the whole
 * @error: why model_build() failed
 * @source: a copy of the snapshot, which the other strings point into
 */
struct model {
	const char *host;
	const char *kernel;
	int64_t time;
	double seconds;
	bool since_load;
	bool from_history;
	int64_t page_size;
	int64_t bytes;
	int64_t shadows;
	int64_t dropped;
	int64_t thinned;
	int64_t sample;
	int64_t missed;
	int64_t unrecorded;
	int64_t machine[NR_COUNTERS];
	bool hooks_off;
	bool waits_untimed;
	bool has_timers;
	bool aged;
	int64_t aged_since;
	bool aged_in_window;
	int64_t aged_passes;
	double aged_seconds;
	struct swing swing;
	const char *swing_cgroup;
	int64_t aging_missed;
	int64_t secondary_mmus;
	struct group *groups;
	size_t nr_groups;
	struct file *files;
	size_t nr_files;
	struct activity activity;
	struct procs procs;
	const struct census *census;
	struct replayed replayed;
	struct names names;
	bool is_part;
	char error[192];
	struct snapshot source;
};

bool model_build(struct model *model, const struct snapshot *snapshot);
struct group *model_of_episode(struct model *part, const struct model *whole,
			       const struct stretch *episode);
int64_t stretch_bytes(const struct model *model, const struct stretch *stretch,
		      enum wst_tally_kind kind, unsigned int depth);
double present_rate(const struct model *model, const struct stretch *stretch);
void file_add_counts(struct file *into, const struct file *file);
void model_free(struct model *model);
struct group *model_group(const struct model *model, const char *name);
struct group *model_nearest_group(const struct model *model, const char *name);
int by_group_name(const void *a, const void *b);
bool is_within(const struct group *group, const struct group *top);
struct histogram subtree_distances(const struct model *model, const struct group *top);

static inline bool has_activity(const struct model *model)
{
	return model->activity.page_size;
}

/* What text calls the cgroup with the path @cgroup. */
static inline const char *cgroup_label(const struct model *model, const char *cgroup)
{
	return label_of(&model->names, cgroup);
}

/* The lower of two limits, where 0 or less is none. */
static inline int64_t lower_limit(int64_t a, int64_t b)
{
	return at_least_zero(a > 0 && (b <= 0 || a < b) ? a : b);
}

static inline double bytes_of(const struct model *model, int64_t pages)
{
	return (double)pages * (double)model->page_size;
}

static inline int64_t refaults_of(const int64_t counts[NR_COUNTERS])
{
	return counts[REFAULT_ANON] + counts[REFAULT_FILE];
}

static inline int64_t evictions_of(const int64_t counts[NR_COUNTERS])
{
	return counts[EVICT_ANON] + counts[EVICT_FILE];
}

/* Whether wstrack fit asked for most of the evictions of @group's own pages. */
static inline bool is_fitted(const struct group *group)
{
	return group->own[EVICT_FIT] > evictions_of(group->own) - group->own[EVICT_FIT];
}

static inline double seconds_in(int64_t microseconds)
{
	return (double)microseconds / 1e6;
}

/* The time that the tasks of @group waited for pages that came back. */
static inline double waited_seconds(const struct group *group)
{
	return seconds_in(group->costs[WAIT_ANON_US] + group->costs[WAIT_FILE_US] +
			  group->costs[WAIT_REREAD_US]);
}

/* The first argument is the name of a variable to declare, so it cannot be in parentheses. */
/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define for_each_group(group, model) \
	for (struct group *group = (model)->groups; \
	     group != (model)->groups + (model)->nr_groups; group++)

#define for_each_file(file, model) \
	for (struct file *file = (model)->files; \
	     file && file != (model)->files + (model)->nr_files; file++)
/* NOLINTEND(bugprone-macro-parentheses) */

#endif /* WST_MODEL_MODEL_H */
