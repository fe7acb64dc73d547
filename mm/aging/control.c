// SPDX-License-Identifier: GPL-2.0-only
/*
 * The aging thread, and what turns it on.
 *
 * With aging=1 it makes a pass at each interval, within its share of a CPU.
 * Writing to aging_pass asks for a full pass at full speed. That also turns
 * aging on for as long as the idle view is open, so a command that borrows it
 * gives it back however it ends.
 */
#include <linux/kthread.h>
#include <linux/log2.h>
#include <linux/moduleparam.h>
#include <linux/slab.h>

#include "aging/aging.h"
#include "compat/pgtable.h"
#include "tracker/memcg.h"

#define MIN_INTERVAL_MS		100
#define MAX_INTERVAL_MS		(24 * 3600 * 1000)
/* A table maps hundreds of pages, so this leaves it dozens of bits. */
#define PAGES_PER_FILTER_BIT	8
#define MIN_FILTER_ORDER	15
#define GIVE_BACK_TIME		(3 * HZ)

struct wst_aging wst_aging = { .frames = XARRAY_INIT(wst_aging.frames, 0) };

static bool periodic;
static unsigned int interval_ms = 60000;
static unsigned int cpu_percent = 10;

/*
 * Protects @periodic and these. Taken before the tree's mutex. It is held for grace
 * periods, so whoever has nothing to undo waits killably.
 */
static DEFINE_MUTEX(switch_mutex);
static struct task_struct *thread;
static bool ready, borrowed, lent, has_frames;
static unsigned int holders;

/* Full passes that were asked for, under the mutex, and those that the thread has made. */
static unsigned long asked, answered;
static DECLARE_WAIT_QUEUE_HEAD(changes);

/* The thread's own: when this pass began, by the clock and by its CPU time. */
static u64 began, began_runtime;

static bool is_urgent(void)
{
	return READ_ONCE(asked) != READ_ONCE(answered);
}

/* Sleep for as long as keeps the pass within its share. Returns false if aging is to stop. */
static bool pace(void)
{
	u64 busy = READ_ONCE(current->se.sum_exec_runtime) - began_runtime;
	s64 ahead = began + div_u64(busy * 100, READ_ONCE(cpu_percent)) - ktime_get_ns();

	if (ahead > 0)
		wait_event_idle_timeout(changes, is_urgent() || kthread_should_stop(),
					nsecs_to_jiffies(ahead));
	cond_resched();
	return !kthread_should_stop();
}

static u64 interval_ns(void)
{
	return (u64)READ_ONCE(interval_ms) * NSEC_PER_MSEC;
}

static void make_pass(enum wst_errand errand)
{
	u64 deadline;

	began = ktime_get_ns();
	began_runtime = READ_ONCE(current->se.sum_exec_runtime);
	if (wst_frames_populate())
		wst_aging_count(WST_AGING_MISSED, 1);
	wst_turns_begin(errand);
	/* The walks get half of the interval, so that the small memcgs need not wait for all. */
	deadline = errand == WST_TAKE_ALL ? U64_MAX : ktime_get_ns() + interval_ns() / 2;
	while (wst_turns_take() && pace() && ktime_get_ns() < deadline)
		;
	wst_walk_flush();
	wst_census(pace);
}

/* Jiffies until the next pass. */
static long time_left(void)
{
	s64 left = began + interval_ns() - ktime_get_ns();

	if (is_urgent() || (READ_ONCE(periodic) && (!began || left <= 0)))
		return 0;
	return READ_ONCE(periodic) ? nsecs_to_jiffies(left) + 1 : MAX_SCHEDULE_TIMEOUT;
}

static int age(void *unused)
{
	DEFINE_WAIT_FUNC(wait, woken_wake_function);

	began = 0;
	while (!kthread_should_stop()) {
		unsigned long wanted = READ_ONCE(asked);
		long left;

		add_wait_queue(&changes, &wait);
		left = time_left();
		if (left)
			wait_woken(&wait, TASK_IDLE, left);
		remove_wait_queue(&changes, &wait);
		if (left)
			continue;

		make_pass(wanted != answered ? WST_TAKE_ALL : WST_TAKE_HOT);
		WRITE_ONCE(answered, wanted);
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

static void free_state(void)
{
	wst_frames_free();
	if (wst_aging.filter.bits)
		wst_budget_uncharge(&wst_live.budget, wst_filter_bytes(wst_aging.filter.order));
	kvfree(wst_aging.filter.bits);
	wst_aging.filter.bits = NULL;
}

static int alloc_state(void)
{
	unsigned int order = max_t(int, order_base_2(totalram_pages() / PAGES_PER_FILTER_BIT),
				   MIN_FILTER_ORDER);

	if (!wst_store_make_room(&wst_live.store, wst_filter_bytes(order)))
		return -ENOSPC;
	wst_aging.filter.order = order;
	wst_aging.filter.bits = kvzalloc(wst_filter_bytes(order), GFP_KERNEL);
	if (wst_aging.filter.bits)
		return wst_frames_populate();
	wst_budget_uncharge(&wst_live.budget, wst_filter_bytes(order));
	return -ENOMEM;
}

static int open_frames(void)
{
	int err = alloc_state();

	if (err)
		pr_err("aging and recording need 2 bytes for each page of RAM, %s\n", err == -ENOSPC ?
		       "and max_bytes leaves no room for that" : "which could not be allocated");
	else
		err = wst_attach(wst_frame_hooks);
	if (err)
		free_state();
	has_frames = !err;
	return err;
}

/* Shared mappings can add up to far more than RAM, and the caller cannot be killed. */
static void give_back(void)
{
	unsigned long deadline = jiffies + GIVE_BACK_TIME;

	wst_turns_begin(WST_GIVE_BACK);
	while (wst_turns_take()) {
		if (time_after(jiffies, deadline)) {
			wst_aging_count(WST_AGING_MISSED, 1);
			break;
		}
	}
	wst_turns_exit();
}

static void close_frames(void)
{
	if (!WST_HAVE_YOUNG_FLAG)
		give_back();
	wst_detach(wst_frame_hooks);
	free_state();
	has_frames = false;
}

static int start_aging(void)
{
	struct task_struct *new;
	int err = wst_use_attach();

	if (err)
		return err;
	set_first_pass(wst_aging.pass + 1);
	new = kthread_run(age, NULL, "wstrack_aging");
	if (!IS_ERR(new)) {
		thread = new;
		return 0;
	}
	pr_err("cannot make the aging thread (error %ld)\n", PTR_ERR(new));
	set_first_pass(0);
	wst_use_detach();
	return PTR_ERR(new);
}

static void stop_aging(void)
{
	kthread_stop(thread);
	thread = NULL;
	set_first_pass(0);
	WRITE_ONCE(answered, asked);
	wst_aging_count(WST_AGING_MISSED, wst_hooks_missed(wst_use_hooks));
	wst_use_detach();
	wst_turns_exit();
}

/* Under the mutex: make all agree with the switches, or turn off those that it cannot. */
static int apply(void)
{
	bool wanted = ready && (periodic || borrowed);
	int err = 0;

	if ((wanted || lent) && !has_frames)
		err = open_frames();
	if (!err && wanted && !thread)
		err = start_aging();
	if (err) {
		WRITE_ONCE(periodic, false);
		borrowed = false;
		lent &= has_frames;
	}
	if (!wanted && thread)
		stop_aging();
	if (!thread && !lent && has_frames)
		close_frames();
	wake_up_all(&changes);
	return err;
}

static int set_aging(const char *text, const struct kernel_param *param)
{
	bool on;
	int err = kstrtobool(text ?: "1", &on);

	if (err) {
		pr_err("aging must be 0 or 1\n");
		return err;
	}
	if (mutex_lock_killable(&switch_mutex))
		return -EINTR;
	WRITE_ONCE(periodic, on);
	err = apply();
	mutex_unlock(&switch_mutex);
	return err;
}

/* Returns when the pass is complete. */
static int set_pass(const char *text, const struct kernel_param *param)
{
	unsigned long ticket = 0;
	bool on;
	int err = kstrtobool(text, &on);

	if (err || !on)
		return err;
	if (mutex_lock_killable(&switch_mutex))
		return -EINTR;
	borrowed = holders;
	err = apply();
	if (!err && !thread) {
		pr_err("aging_pass needs aging=1, or the idle view held open\n");
		err = -EINVAL;
	}
	if (!err) {
		ticket = asked + 1;
		WRITE_ONCE(asked, ticket);
	}
	mutex_unlock(&switch_mutex);
	wake_up_all(&changes);
	if (err)
		return err;

	/* Or the pass would keep out a write to any other parameter, such as aging=0. */
	kernel_param_unlock(THIS_MODULE);
	err = wait_event_killable(changes, READ_ONCE(answered) >= ticket);
	kernel_param_lock(THIS_MODULE);
	return err ?: READ_ONCE(wst_aging.first_pass) ? 0 : -ECANCELED;
}

static int set_number(const char *text, const struct kernel_param *param)
{
	unsigned int least = param->arg == &interval_ms ? MIN_INTERVAL_MS : 1;
	unsigned int most = param->arg == &interval_ms ? MAX_INTERVAL_MS : 100;
	int err = param_set_uint_minmax(text, param, least, most);

	if (err)
		pr_err("%s must be a number from %u to %u\n", param->name, least, most);
	wake_up_all(&changes);
	return err;
}

static const struct kernel_param_ops aging_ops = {
	.flags = KERNEL_PARAM_OPS_FL_NOARG, .set = set_aging, .get = param_get_bool,
};

static const struct kernel_param_ops pass_ops = { .set = set_pass, .get = param_get_bool };
static const struct kernel_param_ops number_ops = { .set = set_number, .get = param_get_uint };
static bool never;

module_param_cb(aging, &aging_ops, &periodic, 0600);
MODULE_PARM_DESC(aging, "Age resident pages, to find idle memory (default 0)");
module_param_cb(aging_interval_ms, &number_ops, &interval_ms, 0600);
MODULE_PARM_DESC(aging_interval_ms, "Time between aging passes (default 60000)");
module_param_cb(aging_cpu_percent, &number_ops, &cpu_percent, 0600);
MODULE_PARM_DESC(aging_cpu_percent, "The most of one CPU that those take (default 10)");
module_param_cb(aging_pass, &pass_ops, &never, 0600);
MODULE_PARM_DESC(aging_pass, "Write 1 for a full aging pass now");

/* The idle view was opened. */
int wst_aging_hold(void)
{
	if (mutex_lock_killable(&switch_mutex))
		return -EINTR;
	holders++;
	mutex_unlock(&switch_mutex);
	return 0;
}

void wst_aging_release(void)
{
	mutex_lock(&switch_mutex);
	if (!--holders)
		borrowed = false;
	apply();
	mutex_unlock(&switch_mutex);
}

/* The recorder takes accessed bits too, so it needs the frames' state, but no passes. */
int wst_aging_lend(bool on)
{
	int err;

	if (!on)
		mutex_lock(&switch_mutex);
	else if (mutex_lock_killable(&switch_mutex))
		return -EINTR;
	lent = on;
	err = apply();
	mutex_unlock(&switch_mutex);
	return err;
}

static int set_ready(bool value)
{
	int err;

	mutex_lock(&switch_mutex);
	ready = value;
	err = apply();
	mutex_unlock(&switch_mutex);
	return err;
}

/* Once the back end is open. Until then, and after wst_aging_exit(), the switches do nothing. */
int wst_aging_init(void)
{
	int err = set_ready(true);

	if (err)
		wst_aging_exit();
	return err;
}

void wst_aging_exit(void)
{
	set_ready(false);
}
