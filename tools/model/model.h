/* SPDX-License-Identifier: GPL-2.0-only */
/* What happened in a snapshot's window. Counts are in pages. */
#ifndef WST_MODEL_MODEL_H
#define WST_MODEL_MODEL_H

#include <stddef.h>

#include "model/histogram.h"
#include "model/snapshot.h"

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
	NR_COUNTERS
};

extern const char *const counter_names[NR_COUNTERS];

/**
 * struct reclaim_target - a cgroup's limit at work on one NUMA node
 * @node: which
 * @start: the clock's reading at the start of the window
 * @end: and at its end
 * @evicted: for this limit, anywhere below it
 * @caused: distances of the refaults of those
 */
struct reclaim_target {
	int node;
	int64_t age_at_start;
	int64_t age_at_end;
	int64_t evicted;
	struct histogram *caused;
};

/* Evictions of a cgroup's own pages, for one reason. @by is NULL if no limit is to blame. */
struct cause {
	const char *kind;
	struct group *by;
	int64_t evicted;
};

struct generation {
	const char *type;
	const char *state;
	int node;
	int64_t seq;
	int64_t age_ms;
	int64_t evicted[WST_NR_TIERS];
	int64_t refaulted[WST_NR_TIERS];
	int64_t protected[WST_NR_TIERS];
};

enum kind { KIND_ANON, KIND_FILE, KIND_TEXT, NR_KINDS };

extern const char *const kind_names[NR_KINDS];

/* Resident pages that aging last saw used in one pass. @used if that lies in the window. */
struct age {
	int node;
	int64_t pass;
	int64_t idle_ms;
	int64_t pages[NR_KINDS];
	bool used;
};

/**
 * struct group - a memory cgroup
 * @name: such as /a/b
 * @parent: NULL for the root
 * @id: tells it from an earlier one of that name
 * @recreated: there was such a one at the start of the window
 * @own: counts of its own
 * @tree: with its descendants'
 * @limit: in bytes, the lower of max and high; 0 for none, and all RAM for the root
 * @limit_file: the control that @limit is from
 * @usage: in bytes
 * @anon: in bytes
 * @major_faults: with its descendants'
 * @faults_at_start: what to take off that
 * @swap: it can swap now
 * @swappiness: as it is set
 * @mglru: it is under MGLRU
 * @distance: of its own refaults, per type; NULL if there were none
 * @refault_time: from eviction to refault, in milliseconds; likewise
 * @targets: per node
 * @nr_targets: how many
 * @causes: most evictions first
 * @nr_causes: how many
 * @gens: as they were at the end
 * @nr_gens: how many
 * @ages: of its own resident pages, likewise
 * @nr_ages: how many
 * @used: the sum of those that were used
 * @idle: and of the rest
 */
struct group {
	const char *name;
	struct group *parent;
	int64_t id;
	bool recreated;
	int64_t own[NR_COUNTERS];
	int64_t tree[NR_COUNTERS];
	int64_t limit;
	const char *limit_file;
	int64_t usage;
	int64_t anon;
	int64_t major_faults;
	int64_t faults_at_start;
	bool swap;
	int64_t swappiness;
	bool mglru;
	struct histogram *distance[WST_NR_TYPES];
	struct histogram *refault_time;
	struct reclaim_target *targets;
	size_t nr_targets;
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
 * struct file - a file in one cgroup
 * @path: as its users know it
 * @backing: the same, unless that is on an overlay
 * @ticket: of one of its tallies
 * @inode: its number
 * @group: the cgroup
 * @inserted: pages
 * @evicted: pages
 * @refaulted: pages
 * @error: refaults that may have gone uncounted
 * @distance: typical of its refaults since load
 * @footprint: pages of it that have been in use since load
 * @seeks: insertions far from the one before
 * @partial_readaheads: readahead windows of less than full size
 * @text: it was mapped executable
 * @deleted: its name no longer leads to it
 */
struct file {
	char *path;
	const char *backing;
	int64_t ticket;
	int64_t inode;
	struct group *group;
	int64_t inserted;
	int64_t evicted;
	int64_t refaulted;
	int64_t error;
	int64_t distance;
	int64_t footprint;
	int64_t seeks;
	int64_t partial_readaheads;
	bool text;
	bool deleted;
};

/**
 * struct model - a window
 * @host: the box's name
 * @kernel: its release
 * @time: when the window ended, in Unix time
 * @seconds: how long it was
 * @since_load: it began when the module was loaded
 * @page_size: in bytes
 * @bytes: held by the module
 * @shadows: held by the module
 * @dropped: shadows lost in the window
 * @missed: events lost in the window
 * @hooks_off: the hooks were switched off for some of it
 * @aged: aging has made two passes, so the groups have ages
 * @aged_since: pages that no later pass saw used are idle
 * @aged_in_window: that pass began the window; if not, old ages are idle too
 * @aged_seconds: how far back a use counts
 * @aging_missed: pages and processes that aging had to leave out
 * @secondary_mmus: processes whose memory may be used unseen
 * @groups: by name, so parents come first
 * @nr_groups: how many
 * @files: most refaults first
 * @nr_files: how many
 * @error: why model_build() failed
 * @names: the text that the groups' names point into
 * @source: the text that the other strings point into
 */
struct model {
	const char *host;
	const char *kernel;
	int64_t time;
	double seconds;
	bool since_load;
	int64_t page_size;
	int64_t bytes;
	int64_t shadows;
	int64_t dropped;
	int64_t missed;
	bool hooks_off;
	bool aged;
	int64_t aged_since;
	bool aged_in_window;
	double aged_seconds;
	int64_t aging_missed;
	int64_t secondary_mmus;
	struct group *groups;
	size_t nr_groups;
	struct file *files;
	size_t nr_files;
	char error[192];
	char *names;
	struct snapshot source;
};

bool model_build(struct model *model, const struct snapshot *snapshot);
void model_free(struct model *model);
struct group *model_group(const struct model *model, const char *name);
struct group *model_nearest_group(const struct model *model, const char *name);
int by_group_name(const void *a, const void *b);
bool is_within(const struct group *group, const struct group *top);
struct histogram subtree_distances(const struct model *model, const struct group *top);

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

/* The first argument is a name to declare. */
/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define for_each_group(group, model) \
	for (struct group *group = (model)->groups; \
	     group != (model)->groups + (model)->nr_groups; group++)

#define for_each_file(file, model) \
	for (struct file *file = (model)->files; \
	     file && file != (model)->files + (model)->nr_files; file++)
/* NOLINTEND(bugprone-macro-parentheses) */

#endif /* WST_MODEL_MODEL_H */
