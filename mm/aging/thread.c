// SPDX-License-Identifier: GPL-2.0-only
/*
 * The thread that makes aging's passes.
 *
 * A periodic pass reads mostly the hot page tables, and sleeps as it goes so as to stay
 * within aging_cpu_percent. A pass that was requested reads all tables, at full speed.
 */
#include <linux/kthread.h>

#include "access/frames.h"
#include "internal.h"
#include "tracker/memcg.h"

/* Set and cleared under control.c's mutex. */
static struct task_struct *thread;

/*
 * Requests for a full pass are numbered. @last_request is raised under control.c's mutex.
 * @last_served is written by the thread, or after it has stopped.
 */
static unsigned long last_request, last_served;
/* The thread waits here for work, and those who asked for a pass wait here for its end. */
static DECLARE_WAIT_QUEUE_HEAD(changes);

/*
 * The monotonic time and the thread's CPU time when the last pass began, in nanoseconds. Only the
 * thread uses them, so they need no lock.
 */
static u64 pass_start, pass_start_runtime;

static bool pass_is_requested(void)
{
	return READ_ONCE(last_request) != READ_ONCE(last_served);
}

/* Sleep until the pass is back within its share of a CPU. Returns false if the pass must stop. */
static bool pace(void)
{
	u64 busy = READ_ONCE(current->se.sum_exec_runtime) - pass_start_runtime;
	u64 earned_at = pass_start + div_u64(busy * 100, READ_ONCE(wst_aging_params.cpu_percent));
	s64 ahead = earned_at - ktime_get_ns();

	if (ahead > 0)
		wait_event_idle_timeout(changes, pass_is_requested() || kthread_should_stop(),
					nsecs_to_jiffies(ahead));
	cond_resched();
	return !kthread_should_stop();
}

static u64 interval_ns(void)
{
	return (u64)READ_ONCE(wst_aging_params.interval_ms) * NSEC_PER_MSEC;
}

static void make_pass(enum wst_walk_mode mode)
{
	u64 deadline;

	pass_start = ktime_get_ns();
	pass_start_runtime = READ_ONCE(current->se.sum_exec_runtime);
	if (wst_frames_populate())
		wst_aging_count(WST_AGING_MISSED, 1);
	wst_mm_list_begin_pass(mode);
	/*
	 * Periodic walks get half of the interval. A huge memcg then goes on in the next pass,
	 * and the small ones get their result on time.
	 */
	deadline = mode == WST_WALK_ALL_TABLES ? U64_MAX : ktime_get_ns() + interval_ns() / 2;
	while (wst_mm_list_walk_next() && pace() && ktime_get_ns() < deadline)
		;
	wst_scan_tables_flush();
	wst_scan_frames(pace);
}

static long jiffies_to_next_pass(void)
{
	bool periodic = READ_ONCE(wst_aging_params.periodic);
	s64 left = pass_start + interval_ns() - ktime_get_ns();

	if (pass_is_requested() || (periodic && (!pass_start || left <= 0)))
		return 0;
	return periodic ? nsecs_to_jiffies(left) + 1 : MAX_SCHEDULE_TIMEOUT;
}

static int aging_thread(void *unused)
{
	DEFINE_WAIT_FUNC(wait, woken_wake_function);

	pass_start = 0;
	while (!kthread_should_stop()) {
		/* Read before the pass: a request that comes during it needs another. */
		unsigned long request = READ_ONCE(last_request);
		long left;

		add_wait_queue(&changes, &wait);
		left = jiffies_to_next_pass();
		if (left)
			wait_woken(&wait, TASK_IDLE, left);
		remove_wait_queue(&changes, &wait);
		if (left)
			continue;

		make_pass(request != last_served ? WST_WALK_ALL_TABLES : WST_WALK_HOT_TABLES);
		WRITE_ONCE(last_served, request);
		wake_up_all(&changes);
	}
	return 0;
}

static void set_first_pass(u32 pass)
{
	mutex_lock(&wst_live.tree.mutex);
	wst_aging.first_pass = pass;
	mutex_unlock(&wst_live.tree.mutex);
}

/* Under control.c's mutex, with the frames held. */
int wst_aging_thread_start(void)
{
	struct task_struct *new;

	set_first_pass(wst_aging.pass + 1);
	new = kthread_run(aging_thread, NULL, "wstrack_aging");
	if (!IS_ERR(new)) {
		thread = new;
		return 0;
	}
	pr_err("cannot make the aging thread (error %ld)\n", PTR_ERR(new));
	set_first_pass(0);
	return PTR_ERR(new);
}

/* Under control.c's mutex. Open requests are cancelled, which the next wake-up tells them. */
void wst_aging_thread_stop(void)
{
	kthread_stop(thread);
	thread = NULL;
	set_first_pass(0);
	WRITE_ONCE(last_served, last_request);
}

/* Have the thread, and all who wait for it, look again at what they wait for. Any context. */
void wst_aging_thread_wake(void)
{
	wake_up_all(&changes);
}

/* Under control.c's mutex, while the thread runs. Returns the number of the new request. */
unsigned long wst_aging_thread_request(void)
{
	WRITE_ONCE(last_request, last_request + 1);
	wake_up_all(&changes);
	return last_request;
}

/* Wait, killably, for the pass that serves @request. Returns -ECANCELED if aging stopped. */
int wst_aging_thread_wait(unsigned long request)
{
	int err = wait_event_killable(changes, READ_ONCE(last_served) >= request);

	if (err)
		return err;
	return READ_ONCE(wst_aging.first_pass) ? 0 : -ECANCELED;
}
