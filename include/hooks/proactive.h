/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The tasks that are reclaiming because they wrote to memory.reclaim.
 *
 * The kernel keeps that fact in a private structure on the task's stack, and we cannot add a flag
 * to a task. So such a task is entered in a small set-associative table each time that it begins
 * to reclaim. Nothing tells us when it has finished. Its entry stays until the same task reclaims
 * for a limit, or until another task needs the room.
 */
#ifndef WST_PROACTIVE_H
#define WST_PROACTIVE_H

#include <linux/hash.h>
#include <linux/sched.h>

#define WST_REQUEST_BITS	6
#define WST_REQUEST_WAYS	4

/**
 * struct wst_request - one task's last write to memory.reclaim
 * @task: the task, or NULL if the entry is free; it may have exited, and is never dereferenced
 * @memcg: the reclaim target; never dereferenced
 * @began: the low bits of jiffies when the task last began to reclaim
 * @pid: its global pid, by which to find out whether it still reclaims
 * @by_age: aging chooses what it evicts; only the task itself reads and writes this
 */
struct wst_request {
	const struct task_struct *task;
	const struct mem_cgroup *memcg;
	u32 began;
	pid_t pid;
	bool by_age;
};

extern struct wst_request wst_requests[1 << WST_REQUEST_BITS][WST_REQUEST_WAYS];
/* Most machines never see a request, and then no eviction looks at the table. */
extern bool wst_ever_requested;

/* The current task's entry, or NULL. Only that task enters itself, so this needs no lock. */
static __always_inline struct wst_request *wst_own_request(void)
{
	struct wst_request *set;
	int way;

	/* A plain read will do: a task that has an entry has set this itself, or seen it set. */
	if (likely(!data_race(wst_ever_requested)))
		return NULL;
	set = wst_requests[hash_ptr(current, WST_REQUEST_BITS)];
	for (way = 0; way < WST_REQUEST_WAYS; way++)
		if (READ_ONCE(set[way].task) == current)
			return &set[way];
	return NULL;
}

/*
 * Whether the current task's eviction for the reclaim target @target was requested, and not
 * caused by a shortage. madvise() and DAMON evict without a reclaim_state.
 */
static __always_inline bool wst_is_proactive(const struct mem_cgroup *target)
{
	const struct wst_request *request;

	if (unlikely(!current->reclaim_state))
		return true;
	request = wst_own_request();
	return unlikely(request) && READ_ONCE(request->memcg) == target;
}

/* Whether the current task's proactive eviction is one that aging has let through. */
static inline bool wst_is_by_age(void)
{
	const struct wst_request *request = wst_own_request();

	return current->reclaim_state && request && request->by_age;
}

#endif /* WST_PROACTIVE_H */
