// SPDX-License-Identifier: GPL-2.0-only
/*
 * Decides whose page tables aging walks next.
 *
 * Each pass starts by listing all tasks, which finds the processes that are new, have exited
 * or have moved to another memcg. Each memcg has a queue of the processes that are due for a
 * walk. The memcgs then take turns of one quantum each, so that a huge one cannot keep the
 * small ones waiting:
 *
 *            .--- its queue is not empty yet ---.
 *            v                                  |
 *     [ unfinished ] ---> the first memcg walks QUANTUM entries ---> [ finished ]
 *            ^                                                            |
 *            '------------------ the next pass begins --------------------'
 *
 * A memcg that is too large for one pass goes on in the next, where it left off. Processes
 * and memcgs are known here only by number, so nothing is pinned.
 */
#include <linux/hashtable.h>
#include <linux/mmu_notifier.h>
#include <linux/sched/mm.h>
#include <linux/slab.h>

#include "access/frames.h"
#include "access/tasks.h"
#include "internal.h"
#include "tracker/memcg.h"

/* Page table entries that a memcg may walk in one turn. */
#define QUANTUM		16384
/* Finding and locking an address space costs about as much as reading this many entries. */
#define VISIT_COST	128

/**
 * struct memcg_queue - a memcg that has processes
 * @hash: in @queues, by @serial
 * @list: on @unfinished or @finished
 * @todo: its processes that are yet to be walked
 * @serial: the memcg's serial number
 * @listing: the last listing of tasks that found one in this memcg
 * @restart: @todo became empty in its last turn, so the next pass fills it again
 * @walked_since_flip: @todo has become empty since the filter of hot tables was flipped
 */
struct memcg_queue {
	struct hlist_node hash;
	struct list_head list;
	struct list_head todo;
	u64 serial;
	unsigned int listing;
	bool restart;
	bool walked_since_flip;
};

/**
 * struct process - a thread group that has an address space
 * @hash: in @processes, by @tgid
 * @todo: on its memcg's queue, or empty if no walk is due
 * @queue: the queue of its memcg
 * @scan: how far its walks have got
 * @runtime: the CPU time of all its threads, as of the last listing
 * @walked_runtime: @runtime when its last walk began; if they are equal, it has not run since
 * @tgid: its id in the initial pid namespace
 * @tid: a thread that has the address space; the leader has none once it has exited
 * @listing: the last listing of tasks that found it
 * @walks_due: walks that it takes to read all of its cold tables since it last ran
 * @lock_tries: how many times in a row we have failed to get its mmap_lock
 */
struct process {
	struct hlist_node hash;
	struct list_head todo;
	struct memcg_queue *queue;
	struct wst_table_scan scan;
	u64 runtime;
	u64 walked_runtime;
	pid_t tgid;
	pid_t tid;
	unsigned int listing;
	u8 walks_due;
	u8 lock_tries;
};

static DEFINE_HASHTABLE(queues, 8);
static DEFINE_HASHTABLE(processes, 10);
static LIST_HEAD(unfinished);
static LIST_HEAD(finished);
/* The number of the current listing of tasks. */
static unsigned int listing;
/* Adds up to wst_aging.secondary_mmus in the course of a pass. */
static unsigned int secondary_mmus;

/* Zeroed memory that counts against max_bytes. It is not worth an OOM kill. */
static void *charged_alloc(size_t size)
{
	void *object = NULL;

	if (wst_budget_charge(&wst_live.budget, size)) {
		object = kzalloc(size, GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN);
		if (!object)
			wst_budget_uncharge(&wst_live.budget, size);
	}
	return object;
}

static void charged_free(void *object, size_t size)
{
	wst_budget_uncharge(&wst_live.budget, size);
	kfree(object);
}

static struct memcg_queue *find_queue(u64 serial)
{
	struct memcg_queue *queue;

	hash_for_each_possible(queues, queue, hash, serial)
		if (queue->serial == serial)
			return queue;
	return NULL;
}

static struct memcg_queue *find_or_add_queue(u64 serial)
{
	struct memcg_queue *queue = find_queue(serial);

	if (queue)
		return queue;
	queue = charged_alloc(sizeof(*queue));
	if (!queue)
		return NULL;
	queue->serial = serial;
	queue->restart = true;
	INIT_LIST_HEAD(&queue->todo);
	list_add_tail(&queue->list, &unfinished);
	hash_add(queues, &queue->hash, serial);
	return queue;
}

static struct process *find_or_add_process(pid_t tgid)
{
	struct process *process;

	hash_for_each_possible(processes, process, hash, tgid)
		if (process->tgid == tgid)
			return process;
	process = charged_alloc(sizeof(*process));
	if (!process)
		return NULL;
	process->tgid = tgid;
	INIT_LIST_HEAD(&process->todo);
	hash_add(processes, &process->hash, tgid);
	return process;
}

/* The first thread that is found of a process decides its memcg. All add to its CPU time. */
static void note_thread(const struct wst_task_iter *thread)
{
	struct memcg_queue *queue = find_or_add_queue(thread->memcg_serial);
	struct process *process = queue ? find_or_add_process(thread->tgid) : NULL;

	if (!process) {
		wst_aging_count(WST_AGING_MISSED, 1);
		return;
	}
	if (process->listing != listing) {
		process->listing = listing;
		process->tid = thread->tid;
		process->runtime = 0;
		if (process->queue != queue && !list_empty(&process->todo))
			list_move_tail(&process->todo, &queue->todo);
		process->queue = queue;
		queue->listing = listing;
	}
	process->runtime += thread->runtime;
}

/* The number skips 0, which is what a newly allocated process or queue has. */
static void begin_listing(void)
{
	listing = listing + 1 ?: 1;
}

/* Start a new walk of @process, unless it cannot have set an accessed bit that we lack. */
static void queue_process(struct process *process, enum wst_walk_mode mode)
{
	bool ran = process->runtime != process->walked_runtime;

	if (!ran && !process->walks_due && list_empty(&process->todo)) {
		wst_aging_count(WST_AGING_ASLEEP, 1);
		return;
	}
	if (ran)
		process->walks_due = WST_COLD_PERIOD;
	/* The filter cannot know yet which tables of a new process are hot. */
	process->scan.mode = process->scan.seq ? mode : WST_WALK_ALL_TABLES;
	process->scan.address = 0;
	process->walked_runtime = process->runtime;
	process->lock_tries = 0;
	list_move_tail(&process->todo, &process->queue->todo);
}

/* Free what the current listing did not find, and queue the processes that are due. */
static void update_queues(enum wst_walk_mode mode)
{
	struct memcg_queue *queue;
	struct hlist_node *next;
	struct process *process;
	int bucket;

	hash_for_each_safe(processes, bucket, next, process, hash) {
		if (process->listing != listing) {
			list_del(&process->todo);
			hash_del(&process->hash);
			charged_free(process, sizeof(*process));
		} else if (mode == WST_WALK_ALL_TABLES ||
			   (process->queue->restart && list_empty(&process->todo))) {
			queue_process(process, mode);
		}
		cond_resched();
	}
	hash_for_each_safe(queues, bucket, next, queue, hash) {
		queue->restart = false;
		if (queue->listing == listing)
			continue;
		list_del(&queue->list);
		hash_del(&queue->hash);
		charged_free(queue, sizeof(*queue));
	}
}

/*
 * Two flips make the filter forget a table. A hot table must stay in it until its next walk,
 * however slow its memcg is, so flip only once every memcg has completed a walk.
 */
static void flip_filter_if_all_walked(void)
{
	struct memcg_queue *queue;

	list_for_each_entry(queue, &unfinished, list)
		if (!queue->walked_since_flip)
			return;
	wst_filter_flip(&wst_frames.hot_tables);
	list_for_each_entry(queue, &unfinished, list)
		queue->walked_since_flip = false;
}

/* May sleep. With WST_WALK_ALL_TABLES, walks that were under way start again. */
void wst_mm_list_begin_pass(enum wst_walk_mode mode)
{
	struct wst_task_iter threads = { .each_thread = true };

	list_splice_tail_init(&finished, &unfinished);
	flip_filter_if_all_walked();
	begin_listing();
	while (wst_next_task(&threads))
		note_thread(&threads);
	update_queues(mode);
	secondary_mmus = 0;
}

/* Walk some of @process, out of *@quota. Returns whether it can leave the queue. */
static bool walk_process(struct process *process, long *quota)
{
	struct mm_struct *mm = wst_get_task_mm(process->tid);
	enum wst_walk_result result;

	*quota -= VISIT_COST;
	if (!mm)
		return true;
	result = wst_scan_tables(mm, &process->scan, quota);
	secondary_mmus += result == WST_WALK_DONE && mm_has_notifiers(mm);
	mmput_async(mm);

	if (result == WST_WALK_BUSY) {
		if (++process->lock_tries == WST_MAX_LOCK_TRIES) {
			wst_aging_count(WST_AGING_MISSED, 1);
			return true;
		}
		/* End the memcg's turn, and give the lock's holder time to finish. */
		*quota = 0;
		schedule_timeout_idle(1);
		return false;
	}
	process->lock_tries = 0;
	if (result == WST_WALK_PAUSED)
		return false;

	process->scan.seq++;
	if (process->scan.mode == WST_WALK_ALL_TABLES)
		process->walks_due = 0;
	else if (process->walks_due)
		process->walks_due--;
	return true;
}

/* Give the next unfinished memcg its turn. May sleep. Returns false if there was none. */
bool wst_mm_list_walk_next(void)
{
	struct memcg_queue *queue = list_first_entry_or_null(&unfinished, struct memcg_queue, list);
	long quota = QUANTUM;

	if (!queue) {
		WRITE_ONCE(wst_aging.secondary_mmus, secondary_mmus);
		return false;
	}
	while (quota > 0 && !list_empty(&queue->todo)) {
		struct process *process = list_first_entry(&queue->todo, struct process, todo);

		if (walk_process(process, &quota))
			list_del_init(&process->todo);
		else
			list_move_tail(&process->todo, &queue->todo);
		cond_resched();
	}
	queue->restart = list_empty(&queue->todo);
	queue->walked_since_flip |= queue->restart;
	list_move_tail(&queue->list, queue->restart ? &finished : &unfinished);
	return true;
}

/* Whether a memcg has processes that are yet to be walked. */
bool wst_mm_list_is_pending(u64 memcg_serial)
{
	struct memcg_queue *queue = find_queue(memcg_serial);

	return queue && !list_empty(&queue->todo);
}

/* Free all processes and queues, by way of a listing that finds no task. May sleep. */
void wst_mm_list_free(void)
{
	begin_listing();
	update_queues(WST_WALK_HOT_TABLES);
}
