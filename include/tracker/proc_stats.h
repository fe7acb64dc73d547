/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Process stats: what one process did to the pages of one memcg. They are kept like the file stats,
 * in a set-associative table of fixed size in which the busiest keep their entries. An entry holds
 * copies of the pid and the name, so it outlasts the process and pins nothing.
 */
#ifndef WST_PROC_STATS_H
#define WST_PROC_STATS_H

#include <linux/sched.h>

#include "shared/tally.h"
#include "store/budget.h"

#define WST_PROC_WAYS	8

/**
 * struct wst_proc - who a process is
 * @tag: tells it from every other process, and from itself before an exec(); never 0
 * @home: the serial number of the memcg that it was in
 * @pid: its id in the initial pid namespace
 * @drop_caches: it has written to vm.drop_caches
 * @comm: the name of its main thread
 */
struct wst_proc {
	u64 tag;
	u64 home;
	pid_t pid;
	bool drop_caches;
	char comm[TASK_COMM_LEN];
};

/**
 * struct wst_readahead - the readahead window that a task is filling
 * @next: the index of the first page that it has yet to insert
 * @left: the pages from there to the end of the window
 * @asked: how many of those the task has asked for
 * @pid: the task
 *
 * A task may sleep and move to another CPU meanwhile, so this cannot be in a batch. Tasks whose
 * pids lead to the same one share it without a lock. The later then takes it over, and the rest of
 * the other's window passes for pages that were asked for.
 */
struct wst_readahead {
	pgoff_t next;
	unsigned long left;
	unsigned long asked;
	pid_t pid;
} ____cacheline_aligned_in_smp;

/**
 * struct wst_proc_stats - the counts of one process for the pages of one memcg
 * @proc: the process; its tag is 0 if the entry is unused
 * @memcg: the serial number of the pages' memcg, which the kernel never reuses
 * @count: the counts of &enum wst_proc_count
 * @floor: the weight of the entry that this one replaced, which counts towards this one's weight
 * @error: the most refaults that the process can have had before it got this entry
 * @ticket: a unique number, whose low bits are the entry's index in the table
 *
 * The counts are updated without a lock, so a flush that races with a replacement may count for the
 * new process.
 */
struct wst_proc_stats {
	struct wst_proc proc;
	u64 memcg;
	atomic_long_t count[WST_NR_PROC_COUNTS];
	unsigned long floor;
	unsigned long error;
	u64 ticket;
};

/* @lost is the most refaults that a process can have had if it belongs here and has no entry. */
struct wst_proc_set {
	spinlock_t lock;	/* held to replace or copy an entry; IRQ-safe, innermost */
	unsigned long lost;
	struct wst_proc_stats way[WST_PROC_WAYS];
};

/* There are 1 << @bits sets, and @window_mask + 1 readahead windows, which are indexed by pid. */
struct wst_proc_table {
	struct wst_proc_set *sets;
	struct wst_readahead *windows;
	unsigned int bits;
	unsigned int window_mask;
};

int wst_proc_table_init(struct wst_proc_table *table, struct wst_budget *budget);
void wst_proc_table_exit(struct wst_proc_table *table);
struct wst_proc_stats *wst_proc_stats_find(struct wst_proc_table *table, u64 tag, u64 memcg);
struct wst_proc_stats *wst_proc_stats_add(struct wst_proc_table *table, const struct wst_proc *proc,
					  u64 memcg);
void wst_proc_stats_flush(struct wst_proc_table *table, struct wst_proc_stats *stats, u64 tag,
			  u64 memcg, long count[WST_NR_PROC_COUNTS]);
void wst_proc_stats_copy(struct wst_proc_table *table, unsigned int index,
			 struct wst_proc_stats *copy);
struct wst_proc_stats *wst_proc_stats_follow(struct wst_proc_table *table, u32 ticket, u64 memcg);

static inline unsigned int wst_proc_table_size(const struct wst_proc_table *table)
{
	return WST_PROC_WAYS << table->bits;
}

static inline struct wst_proc_stats *wst_proc_stats_at(const struct wst_proc_table *table,
						       unsigned int index)
{
	return &table->sets[index / WST_PROC_WAYS].way[index % WST_PROC_WAYS];
}

static __always_inline bool wst_proc_stats_match(const struct wst_proc_stats *stats, u64 tag,
						 u64 memcg)
{
	/*
	 * No lock is held. Plain reads, unlike READ_ONCE(), fold into the comparisons. If the entry
	 * is being given to another process, one event may count for the wrong one.
	 */
	return likely(data_race(stats->proc.tag) == tag) && /* the same process */
	       likely(data_race(stats->memcg) == memcg); /* in the same cgroup */
}

static __always_inline void wst_proc_count(struct wst_proc_stats *stats, enum wst_proc_count which,
					   long nr)
{
	atomic_long_add(nr, &stats->count[which]);
}

/*
 * Of @nr pages from @index that the task @pid inserts, return how many nobody has asked for. With
 * @sampling, the pages that it skips were most likely inserted unseen, and not cached already.
 */
static __always_inline unsigned int wst_readahead_take(struct wst_readahead *window, pid_t pid,
						       pgoff_t index, unsigned int nr, bool sampling)
{
	unsigned long left, gap, asked;

	/* A plain read folds into the test. A race miscounts the pages of one window. */
	if (likely(!data_race(window->left)))
		return 0;
	left = READ_ONCE(window->left);
	gap = index - READ_ONCE(window->next);
	if (gap >= left || READ_ONCE(window->pid) != pid)
		return 0;
	WRITE_ONCE(window->next, index + nr);
	WRITE_ONCE(window->left, left - min(left, gap + nr));
	asked = READ_ONCE(window->asked);
	if (likely(!asked))
		return nr;
	if (sampling)
		asked -= min(asked, gap);
	WRITE_ONCE(window->asked, asked - min_t(unsigned long, asked, nr));
	return nr - min_t(unsigned long, asked, nr);
}

#endif /* WST_PROC_STATS_H */
