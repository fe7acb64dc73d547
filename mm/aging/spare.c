// SPDX-License-Identifier: GPL-2.0-only
/*
 * Lets a task that writes to memory.reclaim spare the pages that aging has seen in use.
 *
 * Reclaim goes by its own lists. It cannot tell a page that read() used a second ago from one that
 * it used last week, so it evicts hot pages on its way to the cold ones. A module cannot reorder
 * the lists. But reclaim has to put back any folio that turns out to be in use, and we can make it
 * find that:
 *
 *   shrink_folio_list()
 *     folio_referenced()    our hook runs first. If the folio is to be spared, the hook
 *       |                   - marks it young, so that a mapped folio is not even unmapped;
 *       |                   - takes a reference, as any lookup in the page cache might.
 *     pageout()             both refuse a folio that has
 *     __remove_mapping()    a reference too many
 *     ...the next folio     the hook drops the reference, or else the end of reclaim does
 *
 * This is the only part of the module that changes what reclaim does. It applies only to a task
 * that has written its terms to the parameter "spare", and only inside that task's own writes to
 * memory.reclaim. Reclaim for a limit or for the machine is never held up, so it cannot cause an
 * OOM kill. It does find the lists as any other scan would have left them, with the spared folios
 * rotated. The kernel ignores young folios in a mapping that was advised as random or sequential,
 * so there a spared folio stays resident but is unmapped.
 */
#include <linux/pid_namespace.h>

#include "access/young.h"
#include "compat/reclaim.h"
#include "hooks/proactive.h"
#include "internal.h"
#include "tracker/memcg.h"

#define MAX_SPARERS	64

/**
 * struct sparer - a task that has given terms
 * @task: the task, or NULL if the entry is free; it may have exited, and is never dereferenced
 * @start_time: tells it from a later task at the same address
 * @pid: its global pid, by which to find out whether it has exited
 * @terms: its terms; the hook counts the pages down
 * @held: the folio that it is sparing at this moment, or NULL
 *
 * An entry is given out under control.c's mutex. While its task lives, only that task uses it.
 */
struct sparer {
	const struct task_struct *task;
	u64 start_time;
	pid_t pid;
	struct wst_spare_terms terms;
	struct folio *held;
};

static struct sparer sparers[MAX_SPARERS];

static struct sparer *own_entry(void)
{
	struct sparer *sparer;

	for (sparer = sparers; sparer < sparers + MAX_SPARERS; sparer++)
		if (READ_ONCE(sparer->task) == current &&
		    READ_ONCE(sparer->start_time) == current->start_time)
			return sparer;
	return NULL;
}

/* This frees the folio if it was truncated or unmapped meanwhile, which any context may do. */
static void let_go(struct sparer *sparer)
{
	if (sparer->held)
		folio_put(sparer->held);
	sparer->held = NULL;
}

/*
 * Whether evicting @nr pages could take @memcg or an ancestor below its memory.min or memory.low.
 * The kernel overrides memory.low when reclaim finds nothing else, which sparing makes likely.
 */
static bool is_protected(struct mem_cgroup *memcg, long nr)
{
	struct page_counter *counter;

	for (counter = &memcg->memory; counter; counter = counter->parent) {
		unsigned long floor = max(READ_ONCE(counter->min), READ_ONCE(counter->low));

		if (floor && page_counter_read(counter) < floor + nr + WST_FLOOR_MARGIN)
			return true;
	}
	return false;
}

/* Under RCU: how long @folio of @memcg is known not to have been used, in milliseconds. */
static u64 idle_ms(struct folio *folio, struct mem_cgroup *memcg, u16 state)
{
	struct wst_lruvec *lruvec = wst_lruvec_find(&wst_live.tree, memcg->css.serial_nr,
						    folio_nid(folio));
	struct wst_age_counts *pair = lruvec ? READ_ONCE(lruvec->part[WST_PART_AGE_COUNTS]) : NULL;

	if (!pair || (state & WST_FRAME_USED))
		return 0;
	/*
	 * A pass may be under way. By its generations, a page that it has yet to reach looks
	 * younger than it is, whereas by the last one's a page that it has aged would look older.
	 */
	pair += (s32)(READ_ONCE(pair[1].pass) - READ_ONCE(pair[0].pass)) > 0;
	return wst_frame_idle_ms(state, &pair->line);
}

/* Whether @terms let reclaim have the locked @folio. If so, it is taken off what they allow. */
static bool may_evict(struct wst_spare_terms *terms, struct folio *folio, u16 state)
{
	long *allowed = &terms->pages[folio_test_anon(folio) || folio_test_swapbacked(folio) ?
				      WST_ANON : WST_FILE];
	long nr = folio_nr_pages(folio);
	struct mem_cgroup *memcg;
	bool idle;

	rcu_read_lock();
	memcg = wst_folio_memcg(folio);
	idle = memcg && idle_ms(folio, memcg, state) >= terms->idle_ms && !is_protected(memcg, nr);
	rcu_read_unlock();
	/* A folio that had to be written out comes by a second time, and counts only once. */
	if (idle && (state & WST_FRAME_LEAVING))
		return true;
	if (!idle || *allowed < nr)
		return false;
	*allowed -= nr;
	return true;
}

/*
 * On folio_referenced(folio, is_locked, target_memcg, ...). Reclaim has isolated the folio and
 * holds a reference. If it has also locked the folio, it is deciding whether to evict it; if not,
 * only whether to deactivate it. Process context, with no spinlock held.
 */
static __always_inline void on_referenced(const struct wst_args *args)
{
	struct wst_request *request = wst_own_request();
	struct folio *folio = (struct folio *)args->arg[0];
	struct sparer *sparer;
	u16 *state, old;

	if (likely(!request) || !(int)args->arg[1] || !current->reclaim_state ||
	    request->memcg != (void *)args->arg[2])
		return;
	sparer = own_entry();
	if (!sparer)
		return;
	let_go(sparer);
	request->by_age = true;
	state = wst_frame_state(folio_pfn(folio));
	if (state && may_evict(&sparer->terms, folio, READ_ONCE(*state))) {
		/* An accessed bit that aging took long ago would buy the folio another round. */
		wst_folio_clear_young(folio);
		wst_frame_update(state, old, (old & ~WST_FRAME_YOUNG_TAKEN) | WST_FRAME_LEAVING);
		return;
	}
	folio_get(folio);
	sparer->held = folio;
	if (!folio_mapped(folio))
		return;
	wst_folio_set_young(folio);
	if (state && !WST_HAVE_YOUNG_FLAG)
		wst_frame_update(state, old, old | WST_FRAME_YOUNG_TAKEN);
}

/* On the tracepoint mm_vmscan_memcg_reclaim_end, which every write to memory.reclaim passes. */
static void notrace on_reclaim_end(void *data, WST_RECLAIM_END_PARAMETERS)
{
	struct sparer *sparer = wst_own_request() ? own_entry() : NULL;

	if (sparer)
		let_go(sparer);
}

/*
 * On the tracepoint mm_page_free, in any context. Otherwise only an insertion into the page cache
 * resets a frame's state. A new anon or tmpfs page would get the age of the frame's last page, and
 * be evicted for it, or count as its reuse.
 */
static void notrace on_free(void *data, struct page *page, unsigned int order)
{
	unsigned long pfn = page_to_pfn(page);
	u16 *state = wst_frame_state(pfn);

	if (state && READ_ONCE(*state))
		memset16(state, 0, min(BIT(order), PAGES_PER_SECTION - pfn % PAGES_PER_SECTION));
}

static WST_TRACEPOINT_HOOK(free_hook, WST_FN_PAGE_FREE, on_free);
static WST_TRACEPOINT_HOOK(end_hook, WST_FN_MEMCG_END, on_reclaim_end);
WST_FUNCTION_HOOK(wst_referenced_hook, WST_FN_REFERENCED, on_referenced);

/* The hook that drops references is attached first, and detached last. */
static struct wst_hook *const spare_hooks[] = { &end_hook, &free_hook, &wst_referenced_hook, NULL };

static bool has_exited(const struct sparer *sparer)
{
	struct task_struct *task;
	bool alive;

	rcu_read_lock();
	task = pid_task(find_pid_ns(sparer->pid, &init_pid_ns), PIDTYPE_PID);
	alive = task && task == sparer->task && task->start_time == sparer->start_time;
	rcu_read_unlock();
	return !alive;
}

static struct sparer *new_entry(void)
{
	struct sparer *sparer;

	for (sparer = sparers; sparer < sparers + MAX_SPARERS; sparer++) {
		if (sparer->task && !has_exited(sparer))
			continue;
		let_go(sparer);
		sparer->pid = current->pid;
		WRITE_ONCE(sparer->start_time, current->start_time);
		WRITE_ONCE(sparer->task, current);
		return sparer;
	}
	return NULL;
}

/**
 * wst_spare_set() - give the current task's terms, or end them
 * @terms: the terms, or NULL
 *
 * The first terms attach the hooks, which then stay until aging stops.
 *
 * Context: may sleep. Aging is on, unless @terms is NULL.
 * Return: 0, -EBUSY if too many tasks have terms, or an error that has been logged.
 */
int wst_spare_set(const struct wst_spare_terms *terms)
{
	struct sparer *sparer = own_entry();
	int err;

	if (!terms) {
		if (sparer) {
			let_go(sparer);
			WRITE_ONCE(sparer->task, NULL);
		}
		return 0;
	}
	err = wst_referenced_hook.attached ? 0 : wst_attach(spare_hooks);
	if (err)
		return err;
	sparer = sparer ?: new_entry();
	if (!sparer)
		return -EBUSY;
	sparer->terms = *terms;
	return 0;
}

/* Aging is about to stop, which ends all terms. May sleep. */
void wst_spare_stop(void)
{
	int i;

	if (!wst_referenced_hook.attached)
		return;
	wst_aging_count(WST_AGING_MISSED, wst_hooks_missed(spare_hooks));
	wst_detach(spare_hooks);
	for (i = 0; i < MAX_SPARERS; i++)
		let_go(&sparers[i]);
	memset(sparers, 0, sizeof(sparers));
}
