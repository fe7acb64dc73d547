// SPDX-License-Identifier: GPL-2.0-only
/*
 * Whose page tables are walked next.
 *
 * A roll call of all tasks starts each pass, and so follows those that have
 * moved. Memcgs then take turns from the old list, a quantum each, and move to
 * the young list once all their processes are walked. One that is too large for
 * a pass stays old, and goes on where it was. Records name processes and memcgs
 * by number, so they pin nothing.
 */
#include <linux/hashtable.h>
#include <linux/mmu_notifier.h>
#include <linux/pid_namespace.h>
#include <linux/sched/mm.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "aging/aging.h"
#include "tracker/memcg.h"

/* Page table entries in one turn. */
#define QUANTUM		16384
/* What it costs, in entries, to get at an address space. */
#define VISIT_COST	128
#define MAX_TRIES	8

/**
 * struct member - a memcg that has processes
 * @hash: by @serial
 * @lru: on the old list or the young
 * @todo: its processes that are yet to be walked
 * @serial: the memcg's
 * @roll: the last roll call that saw it
 * @restart: its last walk is complete, so this pass starts another
 * @served: it has completed one since the filter was flipped
 */
struct member {
	struct hlist_node hash;
	struct list_head lru;
	struct list_head todo;
	u64 serial;
	unsigned int roll;
	bool restart;
	bool served;
};

/**
 * struct process - a thread group that has an address space
 * @hash: by @tgid
 * @todo: on its memcg's list, or empty
 * @member: that memcg
 * @walk: how far it has got
 * @runtime: of all its threads, as the roll call adds it up
 * @walked_runtime: that sum when its last walk began
 * @tgid: in the initial namespace
 * @tid: a thread that had the address space, as a leader that has exited does not
 * @roll: the last roll call that saw it
 * @due: walks until every table has been scanned since it last ran
 * @tries: failures in a row to lock the address space
 */
struct process {
	struct hlist_node hash;
	struct list_head todo;
	struct member *member;
	struct wst_walk walk;
	u64 runtime;
	u64 walked_runtime;
	pid_t tgid;
	pid_t tid;
	unsigned int roll;
	u8 due;
	u8 tries;
};

static DEFINE_HASHTABLE(members, 8);
static DEFINE_HASHTABLE(processes, 10);
static LIST_HEAD(old);
static LIST_HEAD(young);
static unsigned int roll;

static void *record_alloc(size_t size)
{
	void *record = NULL;

	if (wst_budget_charge(&wst_live.budget, size)) {
		record = kzalloc(size, GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN);
		if (!record)
			wst_budget_uncharge(&wst_live.budget, size);
	}
	return record;
}

static void record_free(void *record, size_t size)
{
	wst_budget_uncharge(&wst_live.budget, size);
	kfree(record);
}

static struct member *find_member(u64 serial)
{
	struct member *member;

	hash_for_each_possible(members, member, hash, serial)
		if (member->serial == serial)
			return member;
	return NULL;
}

static struct member *get_member(u64 serial)
{
	struct member *member = find_member(serial);

	if (member)
		return member;
	member = record_alloc(sizeof(*member));
	if (!member)
		return NULL;
	member->serial = serial;
	member->restart = true;
	INIT_LIST_HEAD(&member->todo);
	list_add_tail(&member->lru, &old);
	hash_add(members, &member->hash, serial);
	return member;
}

static struct process *get_process(pid_t tgid)
{
	struct process *process;

	hash_for_each_possible(processes, process, hash, tgid)
		if (process->tgid == tgid)
			return process;
	process = record_alloc(sizeof(*process));
	if (!process)
		return NULL;
	process->tgid = tgid;
	INIT_LIST_HEAD(&process->todo);
	hash_add(processes, &process->hash, tgid);
	return process;
}

static void enrol(pid_t tid, pid_t tgid, u64 serial, u64 runtime)
{
	struct member *member = get_member(serial);
	struct process *process = member ? get_process(tgid) : NULL;

	if (!process) {
		wst_aging_count(WST_AGING_MISSED, 1);
		return;
	}
	if (process->roll != roll) {
		process->roll = roll;
		process->tid = tid;
		process->runtime = 0;
		if (process->member != member && !list_empty(&process->todo))
			list_move_tail(&process->todo, &member->todo);
		process->member = member;
		member->roll = roll;
	}
	process->runtime += runtime;
}

/* By number, so that no RCU section is longer than one task. */
static void call_roll(void)
{
	pid_t tid;

	/* A new record has 0. */
	roll = roll + 1 ?: 1;
	for (tid = 1; ; tid++) {
		u64 serial = 0, runtime = 0;
		struct task_struct *task;
		struct pid *pid;
		pid_t tgid = 0;

		rcu_read_lock();
		pid = find_ge_pid(tid, &init_pid_ns);
		tid = pid_nr(pid);
		task = pid_task(pid, PIDTYPE_PID);
		if (task && READ_ONCE(task->mm) && !(task->flags & PF_KTHREAD)) {
			tgid = task->tgid;
			serial = mem_cgroup_from_task(task)->css.serial_nr;
			runtime = READ_ONCE(task->se.sum_exec_runtime);
			if (tid == tgid)
				runtime += READ_ONCE(task->signal->sum_sched_runtime);
		}
		rcu_read_unlock();
		if (!pid)
			break;
		if (tgid)
			enrol(tid, tgid, serial, runtime);
		cond_resched();
	}
}

static void queue_process(struct process *process, enum wst_errand errand)
{
	bool ran = process->runtime != process->walked_runtime;

	if (errand != WST_GIVE_BACK && !ran && !process->due && list_empty(&process->todo)) {
		wst_aging_count(WST_AGING_ASLEEP, 1);
		return;
	}
	if (ran)
		process->due = WST_COLD_PERIOD;
	/* The filter knows nothing yet of a new process. */
	process->walk.errand = errand == WST_TAKE_HOT && !process->walk.seq ? WST_TAKE_ALL : errand;
	process->walk.address = 0;
	process->walked_runtime = process->runtime;
	process->tries = 0;
	list_move_tail(&process->todo, &process->member->todo);
}

/* Drop the records that the roll call missed, and queue the processes that are due. */
static void sweep(enum wst_errand errand)
{
	struct hlist_node *next;
	struct process *process;
	struct member *member;
	int bucket;

	hash_for_each_safe(processes, bucket, next, process, hash) {
		if (process->roll != roll) {
			list_del(&process->todo);
			hash_del(&process->hash);
			record_free(process, sizeof(*process));
		} else if (errand != WST_TAKE_HOT ||
			   (process->member->restart && list_empty(&process->todo))) {
			queue_process(process, errand);
		}
		cond_resched();
	}
	hash_for_each_safe(members, bucket, next, member, hash) {
		member->restart = false;
		if (member->roll == roll)
			continue;
		list_del(&member->lru);
		hash_del(&member->hash);
		record_free(member, sizeof(*member));
	}
}

/* A table must stay in the filter until its memcg's next walk, however slow that is. */
static void flip_if_all_served(void)
{
	struct member *member;

	list_for_each_entry(member, &old, lru)
		if (!member->served)
			return;
	wst_filter_flip(&wst_aging.filter);
	list_for_each_entry(member, &old, lru)
		member->served = false;
}

static unsigned int secondary_mmus;

/* Start a pass. Any errand but WST_TAKE_HOT starts the unfinished walks anew. May sleep. */
void wst_turns_begin(enum wst_errand errand)
{
	list_splice_tail_init(&young, &old);
	flip_if_all_served();
	call_roll();
	sweep(errand);
	secondary_mmus = 0;
}

static struct mm_struct *mm_of(const struct process *process)
{
	struct mm_struct *mm = NULL;
	struct task_struct *task;

	rcu_read_lock();
	task = pid_task(find_pid_ns(process->tid, &init_pid_ns), PIDTYPE_PID);
	if (task)
		mm = get_task_mm(task);
	rcu_read_unlock();
	return mm;
}

/* Returns whether the process is done with. */
static bool visit(struct process *process, long *quota)
{
	struct mm_struct *mm = mm_of(process);
	bool locked, done = false;

	*quota -= VISIT_COST;
	if (!mm)
		return true;
	/* A task may hold the lock for ever, and must not hold us up for that long. */
	locked = mmap_read_trylock(mm);
	if (locked) {
		process->tries = 0;
		done = wst_walk_mm(mm, &process->walk, quota);
		mmap_read_unlock(mm);
		secondary_mmus += done && mm_has_notifiers(mm);
	}
	mmput_async(mm);

	if (done) {
		process->walk.seq++;
		process->due = process->walk.errand == WST_TAKE_HOT ? max(process->due - 1, 0) : 0;
	} else if (!locked && ++process->tries == MAX_TRIES) {
		wst_aging_count(WST_AGING_MISSED, 1);
		return true;
	} else if (!locked) {
		*quota = 0;
		schedule_timeout_idle(1);
	}
	return done;
}

/* Give the oldest memcg a turn. May sleep. Returns false if all are young. */
bool wst_turns_take(void)
{
	struct member *member = list_first_entry_or_null(&old, struct member, lru);
	long quota = QUANTUM;

	if (!member) {
		WRITE_ONCE(wst_aging.secondary_mmus, secondary_mmus);
		return false;
	}
	while (quota > 0 && !list_empty(&member->todo)) {
		struct process *process = list_first_entry(&member->todo, struct process, todo);

		if (visit(process, &quota))
			list_del_init(&process->todo);
		else
			list_move_tail(&process->todo, &member->todo);
		cond_resched();
	}
	member->restart = list_empty(&member->todo);
	member->served |= member->restart;
	list_move_tail(&member->lru, member->restart ? &young : &old);
	return true;
}

/* Whether a memcg's walk is incomplete. */
bool wst_turns_pending(u64 serial)
{
	struct member *member = find_member(serial);

	return member && !list_empty(&member->todo);
}

/* Free all records, as after a roll call that nobody answers. */
void wst_turns_exit(void)
{
	roll = roll + 1 ?: 1;
	sweep(WST_TAKE_HOT);
}
