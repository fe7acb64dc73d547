// SPDX-License-Identifier: GPL-2.0-only
/* Opens, flushes and drains the CPUs' batches. tracker/batch.h says what they are for. */
#include <linux/cpu.h>
#include <linux/smp.h>

#include "compat/compat.h"
#include "tracker/streak.h"

/* A batch takes at least so many events, even if nothing refreshes its lruvec. */
#define MIN_GRANT	32

/* Pass on what @clock holds back, and make it the clock of @lruvec, which may be NULL. */
static void switch_clock(struct wst_clock *clock, struct wst_lruvec *lruvec)
{
	if (clock->aged)
		atomic_long_add(clock->aged, &clock->lruvec->nonresident_age);
	*clock = (struct wst_clock) {
		.lruvec = lruvec, .max_lag = lruvec ? READ_ONCE(lruvec->max_lag) : 0,
	};
}

/* Make @target, which is the lruvec of @batch or an ancestor, the target of the next evictions. */
void wst_batch_aim(struct wst_tracker *tracker, struct wst_batch *batch, struct wst_lruvec *target)
{
	unsigned int depth = min_t(unsigned int, target->depth, WST_MAX_DEPTH);
	struct wst_cpu *cpu = this_cpu_ptr(tracker->cpus);
	struct wst_batch *other;
	int type;

	if (target != batch->clock.lruvec && target != cpu->above.lruvec) {
		switch_clock(&cpu->above, target);
		/* Any batch may have gone by that clock. */
		for (other = cpu->batch; other < cpu->batch + WST_BATCH_WAYS; other++) {
			other->aim.memcg = WST_NO_COOKIE;
			for (type = 0; type < WST_NR_TYPES; type++)
				other->streak[type].like = WST_NO_STREAK;
		}
	}
	batch->aim.memcg = WST_NO_COOKIE;
	batch->aim.clock = target == batch->clock.lruvec ? &batch->clock : &cpu->above;
	batch->aim.stat = WST_EVICT_AT + depth;
	for (type = 0; type < WST_NR_TYPES; type++)
		batch->aim.shadow[type] = wst_shadow_pack(batch->tag[type], depth, 0, 0);
}
WST_EXPORT_FOR_TESTS(wst_batch_aim);

/* Flush the counts of the task that has been using @batch, if any. Its streaks end with that. */
void wst_batch_end_task(struct wst_tracker *tracker, struct wst_batch *batch)
{
	struct wst_task_batch *task = &batch->task;
	int type;

	for (type = 0; type < WST_NR_TYPES; type++)
		wst_streak_end(tracker, batch, type);
	if (task->task)
		wst_proc_stats_flush(&tracker->procs, task->stats, task->tag,
				     batch->clock.lruvec->serial, task->count);
	task->task = 0;
}

static void flush_counters(struct wst_batch *batch, struct wst_lruvec *lruvec, enum wst_type type)
{
	s32 *stat = batch->stat[type];
	int i;

	if (stat[WST_REFAULT] || stat[WST_REREAD])
		wst_lruvec_note_refaults(lruvec, batch->opened);
	for (i = 0; i < WST_NR_COMMON_STATS; i++) {
		if (likely(!stat[i]))
			continue;
		wst_count(lruvec, type, i, stat[i]);
		stat[i] = 0;
	}
}

/* Flush @batch, which may be closed already. */
void wst_batch_close(struct wst_tracker *tracker, struct wst_batch *batch)
{
	struct wst_lruvec *lruvec = batch->clock.lruvec;
	int i;

	if (!lruvec)
		return;
	batch->cookie = WST_NO_COOKIE;
	wst_batch_end_task(tracker, batch);
	for (i = 0; i < WST_NR_TYPES; i++)
		flush_counters(batch, lruvec, i);
	wst_gens_flush(tracker, lruvec, batch);
	if (batch->nr_costs)
		wst_cost_flush(tracker, lruvec, batch);
	/* A race between CPUs only puts the next refresh off by one batch. */
	WRITE_ONCE(lruvec->events,
		   max(READ_ONCE(lruvec->events) - (batch->granted - batch->events), -1));
	switch_clock(&batch->clock, NULL);
}

/* Make @batch go by the last refresh of @lruvec, and forget what it cached from an earlier one. */
static void follow_refresh(struct wst_batch *batch, struct wst_lruvec *lruvec)
{
	batch->streak[WST_ANON].like = WST_NO_STREAK;
	batch->streak[WST_FILE].like = WST_NO_STREAK;
	batch->aim.memcg = WST_NO_COOKIE;
	batch->clock.max_lag = READ_ONCE(lruvec->max_lag);
	batch->deadline = READ_ONCE(lruvec->gens.synced) + WST_REFRESH_JIFFIES;
}

/* Make the closed @batch that of @lruvec. */
void wst_batch_open(struct wst_tracker *tracker, struct wst_batch *batch, struct wst_lruvec *lruvec)
{
	WRITE_ONCE(this_cpu_ptr(tracker->cpus)->busy, true);
	batch->id = lruvec->id;
	switch_clock(&batch->clock, lruvec);
	follow_refresh(batch, lruvec);
	batch->opened = jiffies;
	batch->granted = max(READ_ONCE(lruvec->events), MIN_GRANT);
	batch->events = batch->granted;
	wst_gens_open(lruvec, batch);
}

/**
 * wst_batch_renew() - let a batch keep its counts after another CPU has refreshed its lruvec
 * @tracker: the tracker that has @lruvec
 * @batch: this CPU's place for the batch of @lruvec
 * @lruvec: an lruvec that is not due for a refresh
 *
 * In direct reclaim each CPU works on every cgroup. Without this, they would all write the counters
 * of each cgroup after each of its refreshes.
 *
 * Context: interrupts off.
 * Return: false if @batch has to be closed and opened instead.
 */
bool wst_batch_renew(struct wst_tracker *tracker, struct wst_batch *batch, struct wst_lruvec *lruvec)
{
	if (batch->clock.lruvec != lruvec || batch->events <= 0 ||
	    wst_jiffies_reached(batch->opened + WST_HOLD_JIFFIES) ||
	    wst_gens_have_moved(lruvec, batch))
		return false;
	wst_batch_end_task(tracker, batch);
	follow_refresh(batch, lruvec);
	return true;
}
WST_EXPORT_FOR_TESTS(wst_batch_renew);

/**
 * wst_batch_get() - get this CPU's batch for an lruvec, without a refresh
 * @tracker: the tracker that has @lruvec
 * @lruvec: the lruvec
 *
 * This may close the batch of another lruvec, so it is not to be called in the middle of an event.
 *
 * Context: interrupts off, for as long as the batch is used.
 * Return: the open batch. This never fails.
 */
struct wst_batch *wst_batch_get(struct wst_tracker *tracker, struct wst_lruvec *lruvec)
{
	struct wst_batch *batch = wst_batch_at(tracker->cpus, lruvec->id);

	if (batch->clock.lruvec != lruvec || --batch->events < 0) {
		wst_batch_close(tracker, batch);
		wst_batch_open(tracker, batch, lruvec);
	}
	return batch;
}
WST_EXPORT_FOR_TESTS(wst_batch_get);

/* Flush all that the CPU @number holds. It is this CPU or is offline, and interrupts are off. */
void wst_cpu_drain(struct wst_tracker *tracker, int number)
{
	struct wst_cpu *cpu = per_cpu_ptr(tracker->cpus, number);
	int row, i;

	for (i = 0; i < WST_BATCH_WAYS; i++)
		wst_batch_close(tracker, &cpu->batch[i]);
	switch_clock(&cpu->above, NULL);
	for (row = 0; row < WST_NR_CELL_ROWS; row++)
		for (i = 0; i < WST_CELLS; i++)
			wst_cell_add(&cpu->cell[row][i], NULL, 0);
	WRITE_ONCE(cpu->busy, false);
	wst_budget_drain(&tracker->budget, number);
}
WST_EXPORT_FOR_TESTS(wst_cpu_drain);

static void drain_here(void *tracker)
{
	wst_cpu_drain(tracker, smp_processor_id());
}

static bool holds_anything(int number, void *data)
{
	struct wst_tracker *tracker = data;

	return READ_ONCE(per_cpu_ptr(tracker->cpus, number)->busy) ||
	       READ_ONCE(*per_cpu_ptr(tracker->budget.stock, number));
}

/**
 * wst_batches_drain() - have every CPU flush and close all its batches
 * @tracker: the tracker
 *
 * An interrupt does that, because it cannot come in the middle of an event, and does not have to
 * wait for the CPU's turn as a worker would. A CPU that has had no event is left alone, so an
 * isolated one is not disturbed.
 *
 * Context: may sleep. The caller serializes calls.
 */
void wst_batches_drain(struct wst_tracker *tracker)
{
	int number;

	cpus_read_lock();
	for_each_possible_cpu(number) {
		if (cpu_online(number) || !holds_anything(number, tracker))
			continue;
		local_irq_disable();
		wst_cpu_drain(tracker, number);
		/* Its streaks have gone into the cells of this CPU, which is drained below. */
		WRITE_ONCE(this_cpu_ptr(tracker->cpus)->busy, true);
		local_irq_enable();
	}
	on_each_cpu_cond(holds_anything, drain_here, tracker, true);
	cpus_read_unlock();
}
WST_EXPORT_FOR_TESTS(wst_batches_drain);

/* May sleep. The caller calls wst_batches_exit() even if this fails. */
int wst_batches_init(struct wst_tracker *tracker)
{
	int cpu, i;

	if (!wst_budget_charge(&tracker->budget, num_possible_cpus() * sizeof(struct wst_cpu)))
		return -ENOMEM;
	tracker->cpus = alloc_percpu(struct wst_cpu);
	if (!tracker->cpus)
		return -ENOMEM;
	for_each_possible_cpu(cpu)
		for (i = 0; i < WST_BATCH_WAYS; i++)
			per_cpu_ptr(tracker->cpus, cpu)->batch[i].cookie = WST_NO_COOKIE;
	return 0;
}

/* What is still in the batches is discarded. */
void wst_batches_exit(struct wst_tracker *tracker)
{
	free_percpu(tracker->cpus);
}
