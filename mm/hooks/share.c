// SPDX-License-Identifier: GPL-2.0-only
/*
 * Lets two hooks share one registration. The first hook on a function is its host: the back end
 * calls that one's callback. When a second comes, the callback calls both handlers from here. If
 * the host is detached first, its registration stays until the other has gone too.
 */
#include <linux/rcupdate.h>

#include "internal.h"

#define MAX_USERS	2

/* The hook that is registered for a function, or NULL, and those that are attached to it. */
struct site {
	struct wst_hook *host;
	struct wst_hook *users[MAX_USERS];
};

static struct site sites[WST_NR_FUNCTIONS] __read_mostly;

static __always_inline void run(enum wst_function function, const struct wst_args *args)
{
	int i;

	for (i = 0; i < MAX_USERS; i++) {
		struct wst_hook *user = READ_ONCE(sites[function].users[i]);

		if (user)
			user->run(args);
	}
}

/* These run in the context of the hooked function. */
void notrace wst_run_shared_ftrace(enum wst_function function, struct ftrace_regs *fregs)
{
	run(function, WST_FTRACE_ARGS(fregs));
}

void wst_run_shared_kprobe(enum wst_function function, struct pt_regs *regs)
{
	run(function, WST_ARGS(regs_get_kernel_argument, regs));
}

/* The host's callback may call its own handler directly only while it is the one user. */
static void update(struct site *site)
{
	bool shared = false;
	int i;

	for (i = 0; i < MAX_USERS; i++)
		shared |= site->users[i] && site->users[i] != site->host;
	WRITE_ONCE(site->host->shared, shared);
}

/* Attach @hook by way of another that is registered for its function. Returns false if none is. */
bool wst_share_join(struct wst_hook *hook)
{
	struct site *site = &sites[hook->function];
	int i = 0;

	if (!hook->run || !site->host)
		return false;
	while (i < MAX_USERS && site->users[i])
		i++;
	if (WARN_ON_ONCE(i == MAX_USERS))
		return false;
	/* The handler needs all that its user has set up. Pairs with the dependency in run(). */
	smp_store_release(&site->users[i], hook);
	update(site);
	return true;
}

/* @hook has been registered. Let others join it. */
void wst_share_begin(struct wst_hook *hook)
{
	struct site *site = &sites[hook->function];

	if (!hook->run || site->host)
		return;
	site->host = hook;
	WRITE_ONCE(site->users[0], hook);
}

/* The hook whose registration calls the attached @hook. Any context. */
struct wst_hook *wst_share_host(struct wst_hook *hook)
{
	return (hook->run && hook->attached ? READ_ONCE(sites[hook->function].host) : NULL) ?: hook;
}

/*
 * Take @hook off its function. Returns the hook that the caller now has to unregister, which need
 * not be @hook. If it returns NULL, others still use the function, and the handler of @hook no
 * longer runs.
 */
struct wst_hook *wst_share_leave(struct wst_hook *hook)
{
	struct site *site = &sites[hook->function];
	struct wst_hook *host = site->host;
	bool was_user = false, others = false;
	int i;

	for (i = 0; i < MAX_USERS; i++) {
		was_user |= site->users[i] == hook;
		if (site->users[i] == hook)
			WRITE_ONCE(site->users[i], NULL);
		others |= !!site->users[i];
	}
	if (!was_user)
		return hook;
	if (!others) {
		site->host = NULL;
		return host;
	}
	update(site);
	/* ftrace lets a handler be preempted, but none sleeps. This waits for those too. */
	synchronize_rcu_tasks();
	return NULL;
}
