/* SPDX-License-Identifier: GPL-2.0-only */
/* From the current task to its process stats, and to the batch that its own doings count on. */
#ifndef WST_HOOKS_PROCS_H
#define WST_HOOKS_PROCS_H

#include "tracker/memcg.h"

void wst_begin_current_task(struct wst_batch *batch);
struct wst_batch *wst_current_batch(void);
struct wst_file_stats *wst_current_file_stats(struct wst_batch *batch,
					      struct address_space *mapping);
bool wst_proc_has_exited(const struct wst_proc *proc);

/*
 * The tag of the process that @task belongs to. No two processes start in the same nanosecond with
 * the same pid, and exec() raises the last term. The caller is under RCU or has interrupts off.
 */
static __always_inline u64 wst_proc_tag(const struct task_struct *task)
{
	return task->group_leader->start_time + task->tgid + task->self_exec_id;
}

/* Like wst_proc_tag(), for the current thread. */
static __always_inline u64 wst_current_tag(void)
{
	return current->start_time + current->pid + current->self_exec_id;
}

static __always_inline bool wst_is_current_task(const struct wst_batch *batch)
{
	return likely(batch->task.task == wst_current_tag());
}

/* Where the current process counts for the pages of the lruvec of @batch. Interrupts are off. */
static __always_inline struct wst_task_batch *wst_current_task(struct wst_batch *batch)
{
	if (!wst_is_current_task(batch))
		wst_begin_current_task(batch);
	return &batch->task;
}

#endif /* WST_HOOKS_PROCS_H */
