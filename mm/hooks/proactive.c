// SPDX-License-Identifier: GPL-2.0-only
/* Keeps the table of tasks that reclaim on request. hooks/proactive.h describes it. */
#include <linux/pid_namespace.h>

#include "hooks/hooks.h"
#include "hooks/proactive.h"

struct wst_request wst_requests[1 << WST_REQUEST_BITS][WST_REQUEST_WAYS];
bool wst_ever_requested __read_mostly;

/* Serializes changes to wst_requests[]. It is taken with interrupts off, and nothing nests in it. */
static DEFINE_SPINLOCK(requests_lock);

/* Under RCU: whether the task of @request is alive, and inside reclaim. */
static bool is_under_way(const struct wst_request *request)
{
	struct task_struct *task = pid_task(find_pid_ns(request->pid, &init_pid_ns), PIDTYPE_PID);

	return task && task == request->task && READ_ONCE(task->reclaim_state);
}

/*
 * Find room in @set: a free entry, or else the oldest whose task has finished. A task that has
 * only just been entered is not inside reclaim yet, but its entry is the youngest. Returns NULL if
 * all are busy. The caller holds requests_lock and is under RCU.
 */
static struct wst_request *find_room(struct wst_request *set)
{
	struct wst_request *request, *oldest = NULL;

	for (request = set; request < set + WST_REQUEST_WAYS; request++) {
		if (!request->task)
			return request;
		if (!is_under_way(request) && (!oldest || (s32)(request->began - oldest->began) < 0))
			oldest = request;
	}
	return oldest;
}

/* Enter the current task as reclaiming from @memcg on request, or remove it if @memcg is NULL. */
static noinline void set_request(const struct mem_cgroup *memcg)
{
	struct wst_request *request;
	unsigned long flags;

	spin_lock_irqsave(&requests_lock, flags);
	rcu_read_lock();
	request = wst_own_request();
	if (!request && memcg) {
		WRITE_ONCE(wst_ever_requested, true);
		request = find_room(wst_requests[hash_ptr(current, WST_REQUEST_BITS)]);
		/* This task's evictions will be taken for pressure from a limit. */
		if (!request)
			atomic_long_inc(&wst_live.missed);
	}
	if (request) {
		request->began = jiffies;
		request->pid = current->pid;
		request->by_age = false;
		WRITE_ONCE(request->memcg, memcg);
		WRITE_ONCE(request->task, memcg ? current : NULL);
	}
	rcu_read_unlock();
	spin_unlock_irqrestore(&requests_lock, flags);
}

/*
 * On try_to_free_mem_cgroup_pages(memcg, nr_pages, gfp_mask, reclaim_options, ...). The current
 * task begins to reclaim from a memcg, either for a limit or because it wrote to
 * memory.reclaim. Process context.
 */
static __always_inline void on_memcg_reclaim(const struct wst_args *args)
{
	if (args->arg[3] & MEMCG_RECLAIM_PROACTIVE) {
		set_request((void *)args->arg[0]);
		return;
	}
	if (wst_own_request())
		set_request(NULL);
	wst_begin_wait(NULL);
}

WST_FUNCTION_HOOK(wst_memcg_reclaim_hook, WST_FN_MEMCG_RECLAIM, on_memcg_reclaim);
