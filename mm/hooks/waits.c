// SPDX-License-Identifier: GPL-2.0-only
/*
 * Hooks on the start and the end of a wait: for a folio that is being read, or for reclaim.
 * tracker/waits.h has the overview. The time counts for the cgroup of the task that loses it.
 */
#include <linux/bio.h>
#include <linux/pagemap.h>

#include "compat/reclaim.h"
#include "hooks/hooks.h"

#define UNTIMED		.optional = "some of the time that tasks lose will not be measured"

/* Start @timer for the current task. Interrupts are off. */
static void start(struct wst_timer *timer)
{
	struct wst_batch *batch = wst_current_batch();

	if (!batch)
		return;
	timer->task = current;
	timer->lruvec = batch->clock.lruvec->id;
	if (timer->folio)
		timer->proc = wst_current_task(batch)->stats;
	timer->began_ns = ktime_get_ns();
	wst_timer_start(&wst_live.waits, timer);
}

/* Stop the timer of @task, if it has one, and count its time if it was for @folio. */
static void stop(const struct task_struct *task, const struct folio *folio)
{
	struct wst_timer timer WST_UNSET;
	unsigned long flags;

	local_irq_save(flags);
	if (wst_timer_take(&wst_live.waits, task, &timer) && timer.folio == folio)
		wst_track_wait(&wst_live, &timer, ktime_get_ns());
	local_irq_restore(flags);
}

/*
 * Whether the wait of @timer is one to time: its folio is followed, and is being read because it
 * has come back. If so, say why in @timer. Another task has locked the folio, and may be removing
 * it, so only having interrupts off keeps its inode.
 */
static bool is_timed(struct wst_timer *timer, struct folio *folio)
{
	unsigned int shift = wst_live.config.sample_shift, pages = folio_nr_pages(folio);
	struct address_space *mapping = READ_ONCE(folio->mapping);
	pgoff_t index;
	u64 ino;

	if (folio_test_uptodate(folio))
		return false;
	if (folio_test_swapcache(folio)) {
		ino = wst_folio_key(folio, WST_ANON).ino;
		index = wst_folio_index(folio, WST_ANON);
	} else if (mapping && !folio_test_swapbacked(folio) && IS_ALIGNED((unsigned long)mapping, 4) &&
		   mapping->host) {
		ino = mapping->host->i_ino;
		index = folio->index;
	} else {
		return false;
	}
	timer->shift = wst_sample_folio_shift(pages, shift);
	return wst_sample_count(ino, index, pages, shift) && wst_read_mark(&wst_live, timer, index);
}

/* The current task begins to wait for the lock of @folio or, if that is NULL, to reclaim. */
void wst_begin_wait(struct folio *folio)
{
	struct wst_timer timer = { .folio = folio, .reason = WST_WAIT_RECLAIM };
	struct wst_timer stale WST_UNSET;
	unsigned long flags;

	local_irq_save(flags);
	/* Nothing stops a timer if the folio is unlocked before the task has gone to sleep. */
	wst_timer_take(&wst_live.waits, current, &stale);
	if (!folio || is_timed(&timer, folio))
		start(&timer);
	local_irq_restore(flags);
}

/*
 * On folio_wait_bit_common(folio, bit_nr, ...). A task is about to sleep until a flag of the folio
 * is cleared, and has a reference to it. A folio stays locked while it is read from a file or from
 * swap. Process context.
 */
static __always_inline void on_folio_wait(const struct wst_args *args)
{
	if ((int)args->arg[1] == PG_locked)
		wst_begin_wait((void *)args->arg[0]);
}

/*
 * On wake_page_function(wait, mode, sync, key). A flag of a folio has been cleared, and this runs
 * for each task in the wait queue, which other folios share. The queue's lock is held, often in an
 * interrupt. The folio may have been freed already.
 */
static __always_inline void on_folio_wake(const struct wst_args *args)
{
	struct wait_page_queue *waiter = container_of((void *)args->arg[0], typeof(*waiter), wait);
	struct wait_page_key *key = (void *)args->arg[3];

	if (key->bit_nr == PG_locked && waiter->bit_nr == PG_locked && waiter->folio == key->folio)
		stop(waiter->wait.private, key->folio);
}

#if WST_SWAP_BIO_HAS_WAITER
/*
 * On end_swap_bio_read(bio). A read from swap has completed, often in an interrupt. If a task
 * sleeps until then, on_swap_in() has started its timer, and the bio has a reference to it.
 */
static __always_inline void on_swap_read_end(const struct wst_args *args)
{
	struct bio *bio = (void *)args->arg[0];

	if (bio->bi_private)
		stop(bio->bi_private, page_folio(bio_first_page_all(bio)));
}

WST_FUNCTION_HOOK(wst_swap_read_end_hook, WST_FN_SWAP_READ_END, on_swap_read_end, UNTIMED);
#endif

/*
 * On the tracepoint mm_vmscan_direct_reclaim_begin. An allocation has found no free page. Reclaim
 * for a limit begins in on_memcg_reclaim(). Process context.
 */
static void notrace on_direct_reclaim(void *data, WST_RECLAIM_BEGIN_PARAMETERS)
{
	wst_begin_wait(NULL);
}

/* On the tracepoints mm_vmscan_direct_reclaim_end and mm_vmscan_memcg_reclaim_end. */
static void notrace on_reclaim_end(void *data, WST_RECLAIM_END_PARAMETERS)
{
	stop(current, NULL);
}

WST_FUNCTION_HOOK(wst_folio_wait_hook, WST_FN_FOLIO_WAIT, on_folio_wait, UNTIMED,
		  .untraceable = true);
WST_FUNCTION_HOOK(wst_folio_wake_hook, WST_FN_FOLIO_WAKE, on_folio_wake, UNTIMED);
WST_TRACEPOINT_HOOK(wst_direct_reclaim_hook, WST_FN_DIRECT_RECLAIM, on_direct_reclaim, UNTIMED);
WST_TRACEPOINT_HOOK(wst_direct_end_hook, WST_FN_DIRECT_END, on_reclaim_end, UNTIMED);
WST_TRACEPOINT_HOOK(wst_memcg_end_hook, WST_FN_MEMCG_END, on_reclaim_end, UNTIMED);
