/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Batches: what each CPU has counted and not yet passed on.
 *
 * Under global reclaim all CPUs count on the root's lruvec, and often on the same cgroup and
 * process. If each page wrote those counters, their cache lines would do nothing but travel between
 * CPUs. So an event adds to plain counters of its own CPU, with interrupts off and no lock:
 *
 *    struct wst_batch        the counts of one lruvec. It is flushed when this CPU refreshes the
 *                            lruvec, when it is full or old, or when another lruvec needs its place.
 *    struct wst_clock        the growth of one nonresident age. It is flushed by its size.
 *    struct wst_task_batch   the counts of one process, as part of a batch.
 *    struct wst_cell         one bucket of a histogram. It stays until another needs its place.
 *
 * Each scan of the memcgs begins with wst_batches_drain(), which has all CPUs flush everything. A
 * view begins with a scan, so it has every event that came before it.
 *
 * The error of a distance
 *
 * A CPU sees the shared nonresident age and what it holds back itself, so a workload that stays on
 * one CPU gets exact distances. What the other CPUs hold back is missing, at the eviction or at the
 * refault. Each holds less than the target's ->max_lag, and so all together less than 1/64 of the
 * target's size, and at most WST_MAX_LAG pages each. If the target has pages of its own as well as
 * descendants, a CPU can have two clocks for it, which doubles that. What happens in a descendant
 * reaches the target at that descendant's next refresh.
 */
#ifndef WST_BATCH_H
#define WST_BATCH_H

#include "tracker/waits.h"

/* As many as fit into the 32K that one per-CPU allocation may have. */
#define WST_BATCH_WAYS	16
/* 16 octaves of distances, so the buckets that one workload fills seldom push each other out. */
#define WST_CELLS	128

#define WST_MAX_LAG	1024
#define WST_LAG_RATIO	64

/* The longest time between the events of an lruvec and the refresh that they go by. */
#define WST_REFRESH_JIFFIES	DIV_ROUND_UP(HZ, 50)
/* How long a batch may go on taking events while other CPUs do the refreshes. */
#define WST_HOLD_JIFFIES	(8 * WST_REFRESH_JIFFIES)

/* Like time_is_before_eq_jiffies(), whose type checks can leave a store on the stack. */
static __always_inline bool wst_jiffies_reached(unsigned long when)
{
	return (long)(jiffies - when) >= 0;
}

/* The counters of a batch have 32 bits. Any amount above this goes straight to the lruvec. */
#define WST_MAX_BATCHED	(1 << 15)

/* The nonresident age of @lruvec, which may be NULL, is to grow by @aged, once that is @max_lag. */
struct wst_clock {
	struct wst_lruvec *lruvec;
	unsigned int aged;
	unsigned int max_lag;
};

/**
 * struct wst_task_batch - the counts of the task that last used a batch, for its process
 * @task: tells the task from all others, and from itself before an exec(); 0 if there is none
 * @window: the task's readahead window
 * @stats: the process's entry
 * @tag: the tag that @stats has unless it has been given to another process
 * @count: the counts of &enum wst_proc_count
 */
struct wst_task_batch {
	u64 task;
	struct wst_readahead *window;
	struct wst_proc_stats *stats;
	u64 tag;
	long count[WST_NR_PROC_COUNTS];
};

/* No shadow has its lowest bit set once it has been shifted. */
#define WST_NO_STREAK	1

/**
 * struct wst_streak - a run of like refaults; see tracker/streak.h
 * @like: their shadow, with the timestamp shifted out; or WST_NO_STREAK
 * @age: the nonresident age of their reclaim target
 * @held_back: the part of that age which this CPU holds back
 * @least: their least distance, in the unit of a timestamp
 * @span: how much greater a distance may be
 * @pages: how many have come after the first
 * @ahead: how many of those were read ahead
 * @bucket: wst_bucket() of their distances
 * @reason: their &enum wst_insert_reason
 * @activates: each is an activation of the classic LRU, and so adds to the nonresident age
 * @recent: they left a generation that is still recent
 * @tier: their tier
 * @verdict: their WST_VERDICT_* bits
 * @target: their reclaim target
 */
struct wst_streak {
	u64 like;
	const atomic_long_t *age;
	const unsigned int *held_back;
	u64 least;
	u64 span;
	unsigned int pages;
	unsigned int ahead;
	unsigned int bucket;
	u8 reason;
	bool activates;
	bool recent;
	u8 tier;
	u8 verdict;
	struct wst_lruvec *target;
};

/**
 * struct wst_aim - what follows from the reclaim target of a batch's last eviction
 * @memcg: the target as the kernel gave it, never dereferenced; WST_NO_COOKIE if nothing is known
 * @clock: the target's clock
 * @stat: the counter for evictions that it causes
 * @shadow: for each type, the fields of a new shadow that name the lruvec, target and generation
 */
struct wst_aim {
	unsigned long memcg;
	struct wst_clock *clock;
	unsigned long stat;
	u64 shadow[WST_NR_TYPES];
};

/* No memcg has this address. */
#define WST_NO_COOKIE	ULONG_MAX

/**
 * struct wst_batch - one CPU's counts for one lruvec, and its copy of that lruvec's state
 * @cookie: wst_memcg_cookie(), by which the fast path matches a folio, or else WST_NO_COOKIE
 * @clock: has the lruvec, and the growth of its age. Without one the batch is closed, and all its
 *     counts are 0.
 * @deadline: the jiffies at which the lruvec is due for a refresh
 * @events: counts down to the next flush
 * @id: the id of the lruvec
 * @mglru: the lruvec's generations are MGLRU's
 * @tag: for each type, the wst_shadow_gen_tag() that a new shadow gets
 * @min_seq: the oldest generation of each type, which @gen is for
 * @max_seq: the youngest generation of each type
 * @marks: the CPU's table of marks; see tracker/waits.h
 * @aim: the reclaim target of its last eviction
 * @streak: the last refault of each type, and those that were like it
 * @task: the counts of one process
 * @last_stats: the file stats that the slow path last used for an eviction [0] and an insertion [1]
 * @opened: the jiffies of its first event since it was flushed
 * @granted: the value that @events began with
 * @nr_costs: how many amounts make up @cost
 * @cost: the reclaim cost of each type
 * @gen: the counts of the oldest generations. Under MGLRU, WST_GEN_PROTECTED is no increase, but
 *     the highest that the kernel's own count was seen to reach.
 * @stat: the counters of &enum wst_stat
 *
 * Its size is a power of two, so that a shift finds it.
 */
struct wst_batch {
	unsigned long cookie;
	struct wst_clock clock;
	unsigned long deadline;
	int events;
	u16 id;
	bool mglru;
	u64 tag[WST_NR_TYPES];
	unsigned long min_seq[WST_NR_TYPES];
	unsigned long max_seq[WST_NR_TYPES];
	struct wst_mark *marks;
	struct wst_aim aim;
	struct wst_streak streak[WST_NR_TYPES];
	struct wst_task_batch task;
	struct wst_file_stats *last_stats[2];
	unsigned long opened;
	int granted;
	unsigned int nr_costs;
	u64 cost[WST_NR_TYPES];
	u32 gen[WST_NR_TYPES][WST_NR_GEN_STATS][WST_NR_TIERS];
	s32 stat[WST_NR_TYPES][WST_NR_COMMON_STATS];
} __aligned(1024);

/* @pages are to be added to @bucket, unless that is NULL. */
struct wst_cell {
	atomic_long_t *bucket;
	long pages;
};

/* A refault goes into up to three histograms, which must not take each other's cells. */
enum wst_cell_row { WST_READER_CELLS, WST_TARGET_CELLS, WST_TIME_CELLS, WST_NR_CELL_ROWS };

/**
 * struct wst_cpu - all that one CPU holds back. Only that CPU touches it, with interrupts off.
 * @batch: indexed by the id of the lruvec
 * @cell: indexed by the bucket, shifted by a hash of the lruvec
 * @above: the clock of the last reclaim target that was an ancestor of the page's lruvec
 * @busy: a batch has been opened since the last drain. Nothing is counted without one.
 */
struct wst_cpu {
	struct wst_batch batch[WST_BATCH_WAYS];
	struct wst_cell cell[WST_NR_CELL_ROWS][WST_CELLS];
	struct wst_clock above;
	bool busy;
};

struct wst_tracker;

/* batch.c; interrupts are off in all but the first three */
int wst_batches_init(struct wst_tracker *tracker);
void wst_batches_exit(struct wst_tracker *tracker);
void wst_batches_drain(struct wst_tracker *tracker);
void wst_cpu_drain(struct wst_tracker *tracker, int number);
void wst_batch_close(struct wst_tracker *tracker, struct wst_batch *batch);
void wst_batch_open(struct wst_tracker *tracker, struct wst_batch *batch, struct wst_lruvec *lruvec);
bool wst_batch_renew(struct wst_tracker *tracker, struct wst_batch *batch, struct wst_lruvec *lruvec);
struct wst_batch *wst_batch_get(struct wst_tracker *tracker, struct wst_lruvec *lruvec);
void wst_batch_end_task(struct wst_tracker *tracker, struct wst_batch *batch);
void wst_batch_aim(struct wst_tracker *tracker, struct wst_batch *batch, struct wst_lruvec *target);

/* The place for the batch of the lruvec with @id. It may be closed, or be that of another. */
static __always_inline struct wst_batch *wst_batch_at(struct wst_cpu __percpu *cpus, unsigned int id)
{
	struct wst_batch *batch = &this_cpu_ptr(cpus)->batch[id % WST_BATCH_WAYS];

	/* Hide how it was found, or the compiler works the address out again for each member. */
	OPTIMIZER_HIDE_VAR(batch);
	return batch;
}

/* Add a number of pages to a counter. The countdown of events keeps it from overflowing. */
static __always_inline void wst_batch_count(struct wst_batch *batch, enum wst_type type,
					    enum wst_stat stat, int nr)
{
	batch->stat[type][stat] += nr;
}

/* Like wst_batch_count(), for an amount that has no such bound, such as a time. */
static inline void wst_batch_add(struct wst_batch *batch, enum wst_type type, enum wst_stat stat,
				 long amount)
{
	if (likely(amount <= WST_MAX_BATCHED))
		wst_batch_count(batch, type, stat, amount);
	else
		wst_count(batch->clock.lruvec, type, stat, amount);
}

/* The nonresident age of the lruvec of @clock, as this CPU knows it. */
static __always_inline unsigned long wst_clock_read(const struct wst_clock *clock)
{
	return atomic_long_read(&clock->lruvec->nonresident_age) + clock->aged;
}

static __always_inline void wst_clock_advance(struct wst_clock *clock, unsigned int nr)
{
	unsigned int aged = clock->aged + nr;

	if (unlikely(aged >= clock->max_lag)) {
		atomic_long_add(aged, &clock->lruvec->nonresident_age);
		aged = 0;
	}
	clock->aged = aged;
}

static __always_inline void wst_cell_add(struct wst_cell *cell, atomic_long_t *bucket, long nr)
{
	if (unlikely(cell->bucket != bucket)) {
		if (cell->bucket)
			atomic_long_add(cell->pages, cell->bucket);
		*cell = (struct wst_cell) { .bucket = bucket };
	}
	cell->pages += nr;
}

#endif /* WST_BATCH_H */
