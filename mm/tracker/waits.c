// SPDX-License-Identifier: GPL-2.0-only
/* The marks of folios that are being read, and the timers of tasks. See tracker/waits.h. */
#include <linux/hash.h>
#include <linux/sizes.h>

#include "compat/compat.h"
#include "tracker/tracker.h"

/* The parts of the cap that the tables take, and the most for one CPU's marks and all timers. */
#define MARKS_SHARE	64
#define TIMERS_SHARE	256
#define MAX_MARK_BYTES	SZ_256K
#define MAX_TIMER_BYTES	SZ_1M
#define MIN_MARKS	64
/*
 * A timer that was left behind can be stopped much later, if its task waits for the migration of
 * the same folio. No read takes this long short of a hang, so such a wait counts as lost.
 */
#define MAX_FOLIO_WAIT_US	(120 * USEC_PER_SEC)

/* The entry of @table whose address has the low half @half, or NULL. The table is far under 4G. */
static struct wst_file_stats *stats_at(struct wst_stats_table *table, u32 half)
{
	u32 offset = half - (u32)(unsigned long)table->sets->way;
	u32 set = offset / sizeof(*table->sets);
	u32 way = offset % sizeof(*table->sets) / sizeof(struct wst_file_stats);

	return set >> table->bits || way >= WST_STATS_WAYS ? NULL : &table->sets[set].way[way];
}

static struct wst_mark *marks_of(const struct wst_waits *waits, int cpu)
{
	return &waits->marks[cpu * (waits->mark_mask + 1)];
}

/*
 * Copy the mark with @tag at @index of a CPU's table, this CPU's first. Returns false if none has.
 */
static bool find_mark(struct wst_tracker *tracker, unsigned long index, u32 tag,
		      struct wst_mark *copy)
{
	int cpu;

	for_each_cpu_wrap(cpu, cpu_possible_mask, smp_processor_id()) {
		const struct wst_mark *mark = &marks_of(&tracker->waits, cpu)[index];

		copy->folio = READ_ONCE(mark->folio);
		copy->stats = READ_ONCE(mark->stats);
		/* A mark that was never written is all zero. */
		if ((copy->folio | copy->stats) &&
		    (copy->folio & ~(WST_MARK_REASON | WST_MARK_THINNING)) == tag)
			return true;
	}
	return false;
}

/*
 * Set the reason and the file stats of @timer from the mark of its folio, which is at @index in its
 * file or in swap, and add to its shift. Returns whether the folio has come back, so that the wait
 * is one to time.
 */
bool wst_read_mark(struct wst_tracker *tracker, struct wst_timer *timer, pgoff_t index)
{
	struct wst_mark mark;

	if (!find_mark(tracker, wst_mark_index(&tracker->waits, timer->folio),
		       wst_mark_tag(timer->folio, index), &mark)) {
		atomic_long_inc(&tracker->waits.lost);
		return false;
	}
	timer->reason = FIELD_GET(WST_MARK_REASON, mark.folio);
	timer->shift += FIELD_GET(WST_MARK_THINNING, mark.folio);
	if (timer->reason == WST_WAIT_FILE || timer->reason == WST_WAIT_REREAD)
		timer->stats = stats_at(&tracker->stats_table, mark.stats);
	return timer->reason != WST_WAIT_FIRST_READ;
}
WST_EXPORT_FOR_TESTS(wst_read_mark);

static struct wst_timer *set_for(struct wst_waits *waits, const void *task)
{
	return waits->timers[hash_ptr(task, waits->timer_bits)];
}

/*
 * Enter a copy of @timer, whose task is the current one and has no other. A wait that a signal cuts
 * short leaves its timer behind, so in a full set the oldest gives way.
 */
void wst_timer_start(struct wst_waits *waits, const struct wst_timer *timer)
{
	/* Each task has a way that it tries first, so that those of one set seldom share a line. */
	unsigned int first = hash_ptr(timer->task, waits->timer_bits + ilog2(WST_TIMER_WAYS));
	struct wst_timer *set = set_for(waits, timer->task), *place = &set[first % WST_TIMER_WAYS];
	const void *owner = READ_ONCE(place->task);
	int i;

	for (i = 1; owner && i < WST_TIMER_WAYS; i++) {
		unsigned int way = (first + i) % WST_TIMER_WAYS;
		const void *task = READ_ONCE(set[way].task);

		/* A racing start can only make a younger timer give way. */
		if (!task || data_race(set[way].began_ns < place->began_ns)) {
			place = &set[way];
			owner = task;
		}
	}
	if (owner)
		atomic_long_inc(&waits->lost);
	if (cmpxchg(&place->task, owner, timer->task) != owner) {
		atomic_long_inc(&waits->lost);
		return;
	}
	/*
	 * Whoever wakes the task sees these. It takes the lock of the wait queue first, or it
	 * completes a bio that the task has yet to submit.
	 */
	WRITE_ONCE(place->began_ns, timer->began_ns);
	WRITE_ONCE(place->folio, timer->folio);
	WRITE_ONCE(place->stats, timer->stats);
	WRITE_ONCE(place->proc, timer->proc);
	WRITE_ONCE(place->lruvec, timer->lruvec);
	WRITE_ONCE(place->shift, timer->shift);
	WRITE_ONCE(place->reason, timer->reason);
}
WST_EXPORT_FOR_TESTS(wst_timer_start);

/* Free the timer of @task, and copy it to @timer. Returns false if the task has none. */
bool wst_timer_take(struct wst_waits *waits, const void *task, struct wst_timer *timer)
{
	struct wst_timer *place = set_for(waits, task), *end = place + WST_TIMER_WAYS;

	for (; place < end; place++) {
		if (READ_ONCE(place->task) != task)
			continue;
		/*
		 * If another task takes the timer meanwhile, the copy is void, and cmpxchg() fails.
		 */
		*timer = data_race(*place);
		return cmpxchg(&place->task, task, NULL) == task;
	}
	return false;
}
WST_EXPORT_FOR_TESTS(wst_timer_take);

/* Count the time of @timer, which has stopped at @now_ns. */
void wst_track_wait(struct wst_tracker *tracker, const struct wst_timer *timer, u64 now_ns)
{
	static const enum wst_stat stats[] = {
		[WST_WAIT_FILE] = WST_WAIT_US, [WST_WAIT_ANON] = WST_WAIT_US,
		[WST_WAIT_REREAD] = WST_REREAD_WAIT_US, [WST_WAIT_RECLAIM] = WST_RECLAIM_US,
	};
	struct wst_lruvec *lruvec = wst_lruvec_from_id(&tracker->tree, timer->lruvec);
	long us = DIV_ROUND_CLOSEST_ULL(now_ns - min(now_ns, timer->began_ns), NSEC_PER_USEC);

	if (timer->folio && us > MAX_FOLIO_WAIT_US) {
		atomic_long_inc(&tracker->waits.lost);
		return;
	}
	us <<= timer->shift;
	if (lruvec)
		wst_batch_add(wst_batch_get(tracker, lruvec),
			      timer->reason == WST_WAIT_ANON ? WST_ANON : WST_FILE,
			      stats[timer->reason], us);
	if (timer->stats)
		atomic_long_add(us, &timer->stats->wait_us);
	if (timer->proc)
		wst_proc_count(timer->proc, WST_PROC_WAIT_US, us);
}
WST_EXPORT_FOR_TESTS(wst_track_wait);

/* Call this after wst_batches_init(), and wst_waits_exit() even if it fails. May sleep. */
int wst_waits_init(struct wst_tracker *tracker)
{
	struct wst_budget *budget = &tracker->budget;
	struct wst_waits *waits = &tracker->waits;
	long mark_bytes = min_t(long, budget->max_bytes / MARKS_SHARE / nr_cpu_ids, MAX_MARK_BYTES);
	long timer_bytes = min_t(long, budget->max_bytes / TIMERS_SHARE, MAX_TIMER_BYTES);
	unsigned long marks = max_t(long, mark_bytes / sizeof(*waits->marks), MIN_MARKS);
	int cpu, i;

	marks = rounddown_pow_of_two(marks);
	waits->mark_mask = marks - 1;
	waits->timer_bits = ilog2(max_t(long, timer_bytes / sizeof(*waits->timers), 2));
	waits->marks = wst_table_alloc(budget, sizeof(*waits->marks) * marks * nr_cpu_ids);
	waits->timers = wst_table_alloc(budget, sizeof(*waits->timers) << waits->timer_bits);
	if (!waits->marks || !waits->timers)
		return -ENOMEM;
	for_each_possible_cpu(cpu)
		for (i = 0; i < WST_BATCH_WAYS; i++)
			per_cpu_ptr(tracker->cpus, cpu)->batch[i].marks = marks_of(waits, cpu);
	return 0;
}

void wst_waits_exit(struct wst_waits *waits)
{
	kvfree(waits->timers);
	kvfree(waits->marks);
}
