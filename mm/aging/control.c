// SPDX-License-Identifier: GPL-2.0-only
/*
 * Turns aging on and off. It is on while either of two things asks for it:
 *
 * - The parameter aging is 1. The thread then makes a pass at each interval.
 * - Somebody wrote to aging_pass while the idle view was open, and that view has been open
 *   ever since. The thread then makes passes only on request. This is how a command uses
 *   aging for a while: however the command ends, its file is closed and aging stops.
 */
#include "access/frames.h"
#include "internal.h"

struct wst_aging wst_aging;

/*
 * Protects the variables below, and wst_aging_params.periodic. It is taken before the frames'
 * mutex and the tree's. It is held across grace periods, so callers that have nothing to undo
 * wait for it killably.
 */
static DEFINE_MUTEX(control_mutex);
/* The module is loaded far enough, and is not being unloaded. */
static bool ready;
/* How many open files the idle view has, and whether a pass was requested while it had any. */
static unsigned int holders;
static bool on_demand;
static bool running;

static int start_aging(void)
{
	int err = wst_frames_get();

	if (err)
		return err;
	err = wst_aging_attach();
	if (err)
		goto out_frames;
	err = wst_aging_thread_start();
	if (!err)
		return 0;
	wst_aging_detach();
out_frames:
	wst_frames_put();
	return err;
}

static void stop_aging(void)
{
	wst_spare_stop();
	wst_aging_thread_stop();
	wst_aging_detach();
	wst_mm_list_free();
	wst_frames_put();
}

/* Under the mutex: start or stop aging as asked. If it cannot start, it is no longer asked for. */
static int apply(void)
{
	bool wanted = ready && (wst_aging_params.periodic || on_demand);
	int err = 0;

	if (wanted && !running)
		err = start_aging();
	else if (!wanted && running)
		stop_aging();
	running = wanted && !err;
	if (err) {
		WRITE_ONCE(wst_aging_params.periodic, false);
		on_demand = false;
	}
	wst_aging_thread_wake();
	return err;
}

/* The parameter aging was written. May sleep. */
int wst_aging_set_periodic(bool on)
{
	int err;

	if (mutex_lock_killable(&control_mutex))
		return -EINTR;
	WRITE_ONCE(wst_aging_params.periodic, on);
	err = apply();
	mutex_unlock(&control_mutex);
	return err;
}

/* Ask for a full pass, and set *@request for wst_aging_thread_wait(). May sleep. */
int wst_aging_request_pass(unsigned long *request)
{
	int err;

	if (mutex_lock_killable(&control_mutex))
		return -EINTR;
	on_demand = holders;
	err = apply();
	if (!err && !running) {
		pr_err("aging_pass needs aging=1, or the idle view held open\n");
		err = -EINVAL;
	}
	if (!err)
		*request = wst_aging_thread_request();
	mutex_unlock(&control_mutex);
	return err;
}

/* The parameter spare was written. @terms is NULL to end the writer's. May sleep. */
int wst_aging_spare(const struct wst_spare_terms *terms)
{
	int err = 0;

	if (mutex_lock_killable(&control_mutex))
		return -EINTR;
	if (running || !terms) {
		err = wst_spare_set(terms);
	} else {
		pr_err("spare needs aging to be on\n");
		err = -EINVAL;
	}
	mutex_unlock(&control_mutex);
	return err;
}

/* The idle view was opened. That alone starts nothing, so a stray reader costs nothing. */
int wst_aging_hold(void)
{
	if (mutex_lock_killable(&control_mutex))
		return -EINTR;
	holders++;
	mutex_unlock(&control_mutex);
	return 0;
}

/* The idle view was closed. */
void wst_aging_release(void)
{
	mutex_lock(&control_mutex);
	if (!--holders)
		on_demand = false;
	apply();
	mutex_unlock(&control_mutex);
}

/* Return aging's count of @stat, plus what mm/access/ has counted of it. Works in any context. */
unsigned long wst_aging_stat(enum wst_aging_stat stat)
{
	unsigned long count = atomic_long_read(&wst_aging.stat[stat]);

	if (stat == WST_AGING_HARVESTED)
		count += atomic_long_read(&wst_frames.harvested);
	else if (stat == WST_AGING_MISSED)
		count += atomic_long_read(&wst_frames.missed);
	return count;
}

static int set_ready(bool value)
{
	int err;

	mutex_lock(&control_mutex);
	ready = value;
	err = apply();
	mutex_unlock(&control_mutex);
	return err;
}

/*
 * Call this once hooks can be attached. The kernel sets parameters before the module's init
 * function runs, so an aging=1 on the command line of insmod only takes effect here.
 */
int wst_aging_init(void)
{
	int err = set_ready(true);

	if (err)
		wst_aging_exit();
	return err;
}

/* Stop aging. The parameters can still be written afterwards, but start nothing. */
void wst_aging_exit(void)
{
	set_ready(false);
}
