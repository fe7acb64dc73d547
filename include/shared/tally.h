/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Tallies: what one cgroup did in one stretch of time, as a sorted list of keys and values. The
 * module keeps them and the command reads them. A list holds only the values that are not zero,
 * so it stays short although a key can name any ancestor, node and bucket.
 *
 * As text, a list is "NAME[.DEPTH[.NODE]]=VALUE,...", or "-" if it is empty. A histogram's VALUE
 * is "BUCKET:COUNT/...", with the buckets of wst_bucket(). Snapshots and the history hold this
 * text, so a name keeps its meaning for good. A reader skips the names that it does not know.
 */
#ifndef WST_SHARED_TALLY_H
#define WST_SHARED_TALLY_H

#include "shared/rules.h"

/**
 * enum wst_ending - how a period or an episode ended
 * @WST_LIVE: it has not
 * @WST_ENDED_QUIET: the cgroup stopped thrashing
 * @WST_ENDED_LIMIT: a limit of the cgroup or of an ancestor was changed
 * @WST_ENDED_REMOVED: the cgroup was removed
 * @WST_ENDED_UNSEEN: only in the history: the record stops while it was live
 * @WST_NR_ENDINGS: the number of endings
 */
enum wst_ending {
	WST_LIVE,
	WST_ENDED_QUIET,
	WST_ENDED_LIMIT,
	WST_ENDED_REMOVED,
	WST_ENDED_UNSEEN,
	WST_NR_ENDINGS
};

static inline const char *wst_ending_name(enum wst_ending ending)
{
	static const char *const names[] = { "live", "quiet", "limit", "removed", "unseen" };

	return names[ending];
}

/* What the event log records: a change of memory.max or of memory.high, or OOM kills. */
enum wst_log_kind { WST_LOG_MAX, WST_LOG_HIGH, WST_LOG_OOM_KILL, WST_NR_LOG_KINDS };

static inline const char *wst_log_kind_name(enum wst_log_kind kind)
{
	static const char *const names[] = { "max", "high", "oom_kill" };

	return names[kind];
}

/* The counts that are kept for one file. Documentation/debugfs.rst explains each column. */
enum wst_file_count {
	WST_FILE_INSERTED,
	WST_FILE_EVICTED,
	WST_FILE_REFAULTED,
	WST_FILE_SEEKS,
	WST_FILE_GUESSES,
	WST_FILE_READ_AROUNDS,
	WST_FILE_WRITTEN,
	WST_FILE_REFAULTED_AHEAD,
	WST_FILE_REREAD,
	WST_FILE_WAIT_US,
	WST_NR_FILE_COUNTS
};

/* The counts that are kept for one process, in the order of the columns of WST_PROC_COLUMNS. */
enum wst_proc_count {
	WST_PROC_INSERTED,
	WST_PROC_WRITTEN,
	WST_PROC_REFAULTED,
	WST_PROC_REFAULTED_AHEAD,
	WST_PROC_INVALIDATED,
	WST_PROC_REREAD,
	WST_PROC_RECLAIMED,
	WST_PROC_WAIT_US,
	WST_NR_PROC_COUNTS
};

#define WST_PROC_COLUMNS \
	"inserted written refaulted refaulted_ahead invalidated reread reclaimed wait_us"

/* What @count of a kind adds to a process's claim to a place in a list that is full. */
static inline long long wst_proc_weight(enum wst_proc_count which, long long count)
{
	static const unsigned char per_page[WST_NR_PROC_COUNTS] = {
		[WST_PROC_INSERTED] = 1, [WST_PROC_REFAULTED] = 4, [WST_PROC_INVALIDATED] = 4,
		[WST_PROC_REREAD] = 4, [WST_PROC_RECLAIMED] = 4,
	};

	return which == WST_PROC_WAIT_US ? count / 256 : count * per_page[which];
}

/* Estimate the distinct pages of a file that were in use. A refault adds no new page. */
static inline long long wst_footprint(long long inserted, long long evicted, long long refaulted)
{
	return (inserted > evicted ? inserted : evicted) - refaulted;
}

/* Sizes and counts are in pages. A depth stands for the cgroup, or its ancestor, at that depth. */
enum wst_tally_kind {
	/* The cgroup's own pages, as in the lruvecs view, but without those of removed children. */
	WST_TALLY_EVICT_ANON,
	WST_TALLY_EVICT_FILE,
	WST_TALLY_REFAULT_ANON,
	WST_TALLY_REFAULT_FILE,
	WST_TALLY_EVICT_EXEC,
	WST_TALLY_REFAULT_EXEC,
	WST_TALLY_ACTIVATE_ANON,
	WST_TALLY_ACTIVATE_FILE,
	WST_TALLY_RESTORE_ANON,
	WST_TALLY_RESTORE_FILE,
	/*
	 * The refaults that were not seen but follow from a sample, and the variance of their
	 * count.
	 */
	WST_TALLY_INFERRED,
	WST_TALLY_VARIANCE,
	/* The evictions on request that wstrack fit asked for. */
	WST_TALLY_EVICT_FIT,
	/* Its own evictions by cause: on request, or for the limit at a depth. */
	WST_TALLY_PROACTIVE,
	WST_TALLY_EVICTED_FOR,
	/* Histograms of its own refaults. */
	WST_TALLY_DISTANCE_ANON,
	WST_TALLY_DISTANCE_FILE,
	WST_TALLY_REFAULT_TIME,
	/* Refaults that can be of pages which were evicted under the present limits. */
	WST_TALLY_THRASHED,
	/* Evictions at times when next to nothing came back. */
	WST_TALLY_CALM,
	WST_TALLY_OOM_KILLS,
	/* File pages that were inserted and had no shadow. */
	WST_TALLY_FRESH,
	/* Pages that were read ahead, the refaults among those, and how many a reader came to. */
	WST_TALLY_AHEAD,
	WST_TALLY_REFAULT_AHEAD,
	WST_TALLY_AHEAD_REACHED,
	/* Pages that were read after an invalidation: those that it dropped, and refaults. */
	WST_TALLY_REREAD,
	WST_TALLY_REFAULT_INVALIDATED,
	/* Microseconds that its tasks waited for pages that came back, and spent in reclaim. */
	WST_TALLY_WAIT_ANON_US,
	WST_TALLY_WAIT_FILE_US,
	WST_TALLY_WAIT_REREAD_US,
	WST_TALLY_RECLAIM_US,
	/*
	 * The kernel's memory pressure "some", and the part of it that those times do not explain.
	 */
	WST_TALLY_PRESSURE_US,
	WST_TALLY_STALLED_US,

	/* From here on each kind is about the cgroup at a depth, with all its descendants. */
	WST_FIRST_SUBTREE_TALLY,
	/* The distances of the refaults that its limit caused, and the pages that it evicted. */
	WST_TALLY_CAUSED = WST_FIRST_SUBTREE_TALLY,
	WST_TALLY_LIMIT_EVICTED,
	/* The growth of its nonresident age. */
	WST_TALLY_AGED,
	WST_TALLY_TREE_EVICTED,
	WST_TALLY_TREE_REFAULTED,
	/* How often it was found over its memory.high. */
	WST_TALLY_HIGH_EVENTS,

	/* The rest are gauges, which are neither added up nor subtracted. */
	WST_FIRST_GAUGE,
	WST_TALLY_AGE = WST_FIRST_GAUGE,
	/* Absent if there is no such limit. The root's max is all RAM. */
	WST_TALLY_MAX,
	WST_TALLY_HIGH,
	/* In a period, the last values. In an episode, the highest while it thrashed. */
	WST_TALLY_USAGE,
	WST_TALLY_ANON,
	/* The pages on the lists of file pages. */
	WST_TALLY_CACHE,
	/* These have no depth. */
	WST_TALLY_SWAP,
	WST_TALLY_MGLRU,
	/* What evicted most in the period: 1 plus the limit's depth, or WST_CAUSE_PROACTIVE. */
	WST_TALLY_MAIN_CAUSE,
	/* The fewest free pages that the machine had at a refault. */
	WST_TALLY_FREE,
	/* The greatest usage at a refault. A short job has let go by the time of the tick. */
	WST_TALLY_PEAK,
	/* Of an episode's holder: its anon, what else it has besides cache, and their growth. */
	WST_TALLY_HOLDER_ANON,
	WST_TALLY_HOLDER_OTHER,
	WST_TALLY_HOLDER_GROWN,
	WST_NR_TALLY_KINDS
};

#define WST_CAUSE_PROACTIVE	100

#define WST_TALLY_DEPTHS	64
/* A key holds the node's number modulo this, which bounds a list on the largest machines. */
#define WST_TALLY_NODES		16

/* Which parts a key has besides its kind. Only a key with a depth can have a node. */
enum { WST_BY_DEPTH = 1, WST_BY_NODE = 2, WST_BY_BUCKET = 4 };

struct wst_tally_form {
	const char *name;
	unsigned int by;
};

static inline const struct wst_tally_form *wst_tally_form(enum wst_tally_kind kind)
{
	static const struct wst_tally_form forms[WST_NR_TALLY_KINDS] = {
		[WST_TALLY_EVICT_ANON] = { "evict_anon", 0 },
		[WST_TALLY_EVICT_FILE] = { "evict_file", 0 },
		[WST_TALLY_REFAULT_ANON] = { "refault_anon", 0 },
		[WST_TALLY_REFAULT_FILE] = { "refault_file", 0 },
		[WST_TALLY_EVICT_EXEC] = { "evict_exec", 0 },
		[WST_TALLY_REFAULT_EXEC] = { "refault_exec", 0 },
		[WST_TALLY_ACTIVATE_ANON] = { "activate_anon", 0 },
		[WST_TALLY_ACTIVATE_FILE] = { "activate_file", 0 },
		[WST_TALLY_RESTORE_ANON] = { "restore_anon", 0 },
		[WST_TALLY_RESTORE_FILE] = { "restore_file", 0 },
		[WST_TALLY_INFERRED] = { "inferred", 0 },
		[WST_TALLY_VARIANCE] = { "variance", 0 },
		[WST_TALLY_EVICT_FIT] = { "evict_fit", 0 },
		[WST_TALLY_PROACTIVE] = { "proactive", 0 },
		[WST_TALLY_EVICTED_FOR] = { "evicted_for", WST_BY_DEPTH | WST_BY_NODE },
		[WST_TALLY_DISTANCE_ANON] = { "distance_anon", WST_BY_BUCKET },
		[WST_TALLY_DISTANCE_FILE] = { "distance_file", WST_BY_BUCKET },
		[WST_TALLY_REFAULT_TIME] = { "refault_time", WST_BY_BUCKET },
		[WST_TALLY_THRASHED] = { "thrashed", 0 },
		[WST_TALLY_CALM] = { "calm", 0 },
		[WST_TALLY_OOM_KILLS] = { "oom_kills", 0 },
		[WST_TALLY_FRESH] = { "fresh", 0 },
		[WST_TALLY_AHEAD] = { "ahead", 0 },
		[WST_TALLY_REFAULT_AHEAD] = { "refault_ahead", 0 },
		[WST_TALLY_AHEAD_REACHED] = { "ahead_reached", 0 },
		[WST_TALLY_REREAD] = { "reread", 0 },
		[WST_TALLY_REFAULT_INVALIDATED] = { "refault_invalidated", 0 },
		[WST_TALLY_WAIT_ANON_US] = { "wait_anon_us", 0 },
		[WST_TALLY_WAIT_FILE_US] = { "wait_file_us", 0 },
		[WST_TALLY_WAIT_REREAD_US] = { "wait_reread_us", 0 },
		[WST_TALLY_RECLAIM_US] = { "reclaim_us", 0 },
		[WST_TALLY_PRESSURE_US] = { "pressure_us", 0 },
		[WST_TALLY_STALLED_US] = { "stalled_us", 0 },
		[WST_TALLY_CAUSED] = { "caused", WST_BY_DEPTH | WST_BY_NODE | WST_BY_BUCKET },
		[WST_TALLY_LIMIT_EVICTED] = { "limit_evicted", WST_BY_DEPTH | WST_BY_NODE },
		[WST_TALLY_AGED] = { "aged", WST_BY_DEPTH | WST_BY_NODE },
		[WST_TALLY_TREE_EVICTED] = { "tree_evicted", WST_BY_DEPTH },
		[WST_TALLY_TREE_REFAULTED] = { "tree_refaulted", WST_BY_DEPTH },
		[WST_TALLY_HIGH_EVENTS] = { "high_events", WST_BY_DEPTH },
		[WST_TALLY_AGE] = { "age", WST_BY_DEPTH | WST_BY_NODE },
		[WST_TALLY_MAX] = { "max", WST_BY_DEPTH },
		[WST_TALLY_HIGH] = { "high", WST_BY_DEPTH },
		[WST_TALLY_USAGE] = { "usage", WST_BY_DEPTH },
		[WST_TALLY_ANON] = { "anon", WST_BY_DEPTH },
		[WST_TALLY_CACHE] = { "cache", WST_BY_DEPTH },
		[WST_TALLY_SWAP] = { "swap", 0 },
		[WST_TALLY_MGLRU] = { "mglru", 0 },
		[WST_TALLY_MAIN_CAUSE] = { "main_cause", 0 },
		[WST_TALLY_FREE] = { "free", 0 },
		[WST_TALLY_PEAK] = { "peak", 0 },
		[WST_TALLY_HOLDER_ANON] = { "holder_anon", 0 },
		[WST_TALLY_HOLDER_OTHER] = { "holder_other", 0 },
		[WST_TALLY_HOLDER_GROWN] = { "holder_grown", 0 },
	};

	return &forms[kind];
}

/* One entry of a list. The key has a byte each for the kind, the depth, the node and the bucket. */
struct wst_tally {
	unsigned int key;
	long long value;
};

/* The key of a kind that has no other part is wst_tally_key(kind, 0, 0, 0). */
static inline unsigned int wst_tally_key(enum wst_tally_kind kind, unsigned int depth,
					 unsigned int node, unsigned int bucket)
{
	return kind << 24 | depth << 16 | node % WST_TALLY_NODES << 8 | bucket;
}

static inline enum wst_tally_kind wst_tally_kind(unsigned int key)
{
	return (enum wst_tally_kind)(key >> 24);
}

static inline unsigned int wst_tally_depth(unsigned int key)
{
	return key >> 16 & 0xff;
}

static inline unsigned int wst_tally_node(unsigned int key)
{
	return key >> 8 & 0xff;
}

static inline unsigned int wst_tally_bucket(unsigned int key)
{
	return key & 0xff;
}

/* The index of the first of the @nr entries of @all whose key is @key or more; @nr if none is. */
static inline unsigned int wst_tally_search(const struct wst_tally *all, unsigned int nr,
					    unsigned int key)
{
	unsigned int low = 0;

	while (low < nr) {
		unsigned int middle = low + (nr - low) / 2;

		if (all[middle].key < key)
			low = middle + 1;
		else
			nr = middle;
	}
	return low;
}

#endif /* WST_SHARED_TALLY_H */
