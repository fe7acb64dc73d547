/* SPDX-License-Identifier: GPL-2.0-only */
/* An iterator over the tasks that have an address space. */
#ifndef WST_TASKS_H
#define WST_TASKS_H

#include <linux/memcontrol.h>

/**
 * struct wst_task_iter - a position among the tasks, and the task that was found there
 * @each_thread: set it to find every thread, rather than one thread of each process
 * @wants: if set, it is called under RCU with each task's memcg, and false skips the task
 * @cursor: the last pid that was looked at; start with 0
 * @tid: the task's id in the initial pid namespace, for wst_get_task_mm()
 * @tgid: the id of its process, in the same namespace
 * @memcg_serial: the serial number of its memcg
 * @runtime: its CPU time in nanoseconds; a leader's includes that of threads that have exited
 *
 * The iterator holds only numbers. So it pins nothing, needs no clean-up, and its user
 * may sleep between steps.
 */
struct wst_task_iter {
	bool each_thread;
	bool (*wants)(const struct mem_cgroup *memcg);
	pid_t cursor;

	pid_t tid;
	pid_t tgid;
	u64 memcg_serial;
	u64 runtime;
};

bool wst_next_task(struct wst_task_iter *iter);
struct mm_struct *wst_get_task_mm(pid_t tid);

#endif /* WST_TASKS_H */
