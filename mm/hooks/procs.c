// SPDX-License-Identifier: GPL-2.0-only
/* The slow halves of hooks/procs.h. */
#include <linux/pid_namespace.h>

#include "hooks/hooks.h"

/*
 * The batch for the current task's memcg, on the node that its next folio is likely to be on. NULL
 * if there is none. Interrupts are off, and no event is open.
 */
struct wst_batch *wst_current_batch(void)
{
	struct wst_batch *batch;

	rcu_read_lock();
	batch = wst_memcg_batch(mem_cgroup_from_task(current) ?: wst_root_memcg, numa_mem_id(),
				WST_FILE, 0);
	rcu_read_unlock();
	return batch;
}

/* The stats of a file that is about to get folios in the lruvec of @batch. Interrupts are off. */
struct wst_file_stats *wst_current_file_stats(struct wst_batch *batch,
					      struct address_space *mapping)
{
	struct wst_key key = wst_file_key(mapping);

	return wst_file_stats_get(&wst_live.stats_table, batch->clock.lruvec, &batch->last_stats[1],
				  &key);
}

static struct wst_proc_stats *add_current(u64 memcg)
{
	struct wst_proc proc = { .tag = wst_proc_tag(current), .pid = current->tgid };
	struct mem_cgroup *own;
	struct wst_lruvec *home;

	/* An event may be open, so this must not ask for a batch. */
	rcu_read_lock();
	own = mem_cgroup_from_task(current) ?: wst_root_memcg;
	home = wst_lruvec_find(&wst_live.tree, own->css.serial_nr, numa_mem_id()) ?:
	       wst_memcg_resolve(own, numa_mem_id(), 0);
	rcu_read_unlock();
	proc.home = home ? home->serial : memcg;
	/* A rename can mix two names. The last byte stays 0 in any case. */
	data_race(memcpy(proc.comm, current->group_leader->comm, sizeof(proc.comm) - 1));
	return wst_proc_stats_add(&wst_live.procs, &proc, memcg);
}

/* wst_current_task() calls this when another task has used @batch last, or none has. */
void wst_begin_current_task(struct wst_batch *batch)
{
	struct wst_proc_table *table = &wst_live.procs;
	struct wst_task_batch *task = &batch->task;
	u64 memcg = batch->clock.lruvec->serial;

	wst_batch_end_task(&wst_live, batch);
	task->task = wst_current_tag();
	task->tag = wst_proc_tag(current);
	task->stats = wst_proc_stats_find(table, task->tag, memcg) ?: add_current(memcg);
	task->window = &table->windows[current->pid & table->window_mask];
}

/* Whether @proc has exited, or has run another program since. */
bool wst_proc_has_exited(const struct wst_proc *proc)
{
	struct task_struct *task;
	bool exited;

	rcu_read_lock();
	task = pid_task(find_pid_ns(proc->pid, &init_pid_ns), PIDTYPE_PID);
	exited = !task || wst_proc_tag(task) != proc->tag;
	rcu_read_unlock();
	return exited;
}
