// SPDX-License-Identifier: GPL-2.0-only
/*
 * Finds the tasks whose page tables are to be walked.
 *
 * for_each_process() would need one RCU read section for all tasks. This goes by pid
 * instead, as readdir of /proc does, so that each section covers a single task.
 */
#include <linux/pid_namespace.h>
#include <linux/sched/mm.h>
#include <linux/sched/signal.h>

#include "access/tasks.h"

/*
 * A kernel thread may have borrowed a process's address space. Skip it, since that address space is
 * found through the process itself.
 */
static bool has_mm(const struct task_struct *task)
{
	return READ_ONCE(task->mm) && !(task->flags & PF_KTHREAD);
}

/* Under RCU: the task that @iter should report for @pid, or NULL. */
static struct task_struct *task_at(const struct wst_task_iter *iter, struct pid *pid)
{
	struct task_struct *task = pid_task(pid, iter->each_thread ? PIDTYPE_PID : PIDTYPE_TGID);
	struct task_struct *thread;

	if (!task || has_mm(task))
		return task;
	if (iter->each_thread)
		return NULL;
	/* A leader that exits before its other threads stays, but without an address space. */
	for_each_thread(task, thread)
		if (has_mm(thread))
			return thread;
	return NULL;
}

/* Under RCU: copy what @iter reports of @task. Returns false if the task is not wanted. */
static bool describe(struct wst_task_iter *iter, struct task_struct *task)
{
	struct mem_cgroup *memcg = mem_cgroup_from_task(task);

	if (iter->wants && !iter->wants(memcg))
		return false;
	iter->tid = task->pid;
	iter->tgid = task->tgid;
	iter->memcg_serial = memcg->css.serial_nr;
	iter->runtime = READ_ONCE(task->se.sum_exec_runtime);
	if (iter->tid == iter->tgid)
		iter->runtime += READ_ONCE(task->signal->sum_sched_runtime);
	return true;
}

/* Move @iter to the next task, in the order of pids. May sleep. Returns false at the end. */
bool wst_next_task(struct wst_task_iter *iter)
{
	struct task_struct *task;
	struct pid *pid;
	bool found;

	do {
		cond_resched();
		rcu_read_lock();
		pid = find_ge_pid(iter->cursor + 1, &init_pid_ns);
		if (pid)
			iter->cursor = pid_nr(pid);
		task = task_at(iter, pid);
		found = task && describe(iter, task);
		rcu_read_unlock();
	} while (pid && !found);
	return found;
}

/*
 * The address space of the task with @tid, or NULL if that has exited. Put it with
 * mmput_async(): if ours is the last reference, mmput() would tear it all down in our thread.
 */
struct mm_struct *wst_get_task_mm(pid_t tid)
{
	struct mm_struct *mm = NULL;
	struct task_struct *task;

	rcu_read_lock();
	task = pid_task(find_pid_ns(tid, &init_pid_ns), PIDTYPE_PID);
	if (task)
		mm = get_task_mm(task);
	rcu_read_unlock();
	return mm;
}
