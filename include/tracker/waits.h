/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The time that tasks lose: waiting for pages that have come back, and reclaiming.
 *
 *    insertion              the task sleeps               the read completes
 *    marks[] says why  -->  if the page has come back,  -->  the timer stops, and its time goes
 *    the folio is read      it starts a timer                to the lruvec, file and process
 *
 * We can add a field neither to a folio nor to a task, so both are kept in tables of fixed size. A
 * refault that nobody waits for pays only for its mark. Each CPU writes its marks to a table of its
 * own. A task mostly waits on the CPU on which it inserted the folio, and otherwise it searches.
 */
#ifndef WST_WAITS_H
#define WST_WAITS_H

#include "tracker/file_stats.h"
#include "tracker/proc_stats.h"

#define WST_TIMER_WAYS	4
/* Folios lie at least 1 << this many bytes apart, so the low bits of their addresses are free. */
#define WST_FOLIO_SHIFT	6

/* What a task waits for. The first four say why a folio is being read, and fit into its mark. */
enum wst_wait {
	WST_WAIT_FILE,
	WST_WAIT_FIRST_READ,
	WST_WAIT_ANON,
	WST_WAIT_REREAD,
	WST_WAIT_RECLAIM,
};

/* The low bits of a mark have the reason, and the thinning level of the folio's shadow. */
#define WST_MARK_REASON		GENMASK(1, 0)
#define WST_MARK_THINNING	GENMASK(4, 2)

/**
 * struct wst_mark - why one folio is being read
 * @folio: wst_mark_tag() of the folio, plus the reason and the thinning level
 * @stats: the low half of the address of its file stats
 *
 * Two stores cost a refault less than putting one word together would. To another CPU, @stats may
 * be that of the next folio to take the mark, so a reader must not trust it to lie in the table.
 */
struct wst_mark {
	u32 folio;
	u32 stats;
};

/**
 * struct wst_timer - one task that is waiting
 * @task: the task, or NULL if the timer is free; never dereferenced
 * @folio: what it waits for, or NULL for reclaim; never dereferenced
 * @began_ns: when it began
 * @stats: the file to count the time for, or NULL
 * @proc: the process to count it for
 * @lruvec: the id of the lruvec to count it on
 * @shift: the wait stands for 2 to the power of this many, of which the rest were not timed
 * @reason: why it waits
 */
struct wst_timer {
	const void *task;
	const void *folio;
	u64 began_ns;
	struct wst_file_stats *stats;
	struct wst_proc_stats *proc;
	u16 lruvec;
	u8 shift;
	enum wst_wait reason;
} ____cacheline_aligned_in_smp;

/**
 * struct wst_waits - the tables
 * @marks: the tables of all CPUs, each of which is indexed by a folio's address
 * @mark_mask: the number of marks in one table, less one
 * @timers: sets of timers, indexed by a hash of the task's address
 * @timer_bits: log2 of the number of sets
 * @lost: waits that were not timed, because the mark or the timer had gone to another
 *
 * There is no lock. A timer belongs to whoever has set its @task by cmpxchg().
 */
struct wst_waits {
	struct wst_mark *marks;
	unsigned long mark_mask;
	struct wst_timer (*timers)[WST_TIMER_WAYS];
	unsigned int timer_bits;
	atomic_long_t lost ____cacheline_aligned_in_smp;
};

static __always_inline unsigned long wst_mark_index(const struct wst_waits *waits, const void *folio)
{
	return (unsigned long)folio >> WST_FOLIO_SHIFT & waits->mark_mask;
}

/*
 * A CPU's table may still have a mark from an earlier use of the same folio. @index, the folio's
 * place in its file or in swap, tells that apart.
 */
static __always_inline u32 wst_mark_tag(const void *folio, pgoff_t index)
{
	return (unsigned long)folio + (index << WST_FOLIO_SHIFT);
}

static __always_inline void wst_mark_set(struct wst_mark *mark, u32 tag, enum wst_wait reason,
					 unsigned int thinning, const struct wst_file_stats *stats)
{
	WRITE_ONCE(mark->folio, tag + reason + (thinning << __bf_shf(WST_MARK_THINNING)));
	WRITE_ONCE(mark->stats, (u32)(unsigned long)stats);
}

struct wst_tracker;

int wst_waits_init(struct wst_tracker *tracker);
void wst_waits_exit(struct wst_waits *waits);

/* Interrupts are off in all of these. */
bool wst_read_mark(struct wst_tracker *tracker, struct wst_timer *timer, pgoff_t index);
void wst_timer_start(struct wst_waits *waits, const struct wst_timer *timer);
bool wst_timer_take(struct wst_waits *waits, const void *task, struct wst_timer *timer);
void wst_track_wait(struct wst_tracker *tracker, const struct wst_timer *timer, u64 now_ns);

#endif /* WST_WAITS_H */
