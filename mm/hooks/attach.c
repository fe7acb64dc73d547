// SPDX-License-Identifier: GPL-2.0-only
/*
 * The back ends that attach hooks.
 *
 * Both ftrace and kprobes can be switched off for the whole system, and neither
 * tells its users. So we hook a function of our own, and call it to find out.
 */
#include <linux/delay.h>
#include <linux/mutex.h>
#include <linux/string.h>
#include <linux/workqueue.h>

#include "hooks/attach.h"

#define RETRY_MS	100

struct detach_work {
	struct work_struct work;
	struct wst_hook *hook;
};

const char *const wst_backend_names[WST_NR_BACKENDS] = { "ftrace", "kprobe" };

static enum wst_backend backend;

/* Protects the three below. */
static DEFINE_MUTEX(canary_mutex);
static bool canary_sang;
static bool was_live;
static unsigned long outages;

#ifdef WST_HAVE_FTRACE
/*
 * If it finds the name but cannot allocate an entry, ftrace reports success and leaves
 * the filter empty, which matches every function. Empty filters are all one object.
 */
static int filter_by_name(struct ftrace_ops *ops, const char *symbol)
{
	const struct ftrace_hash *empty;
	char name[KSYM_NAME_LEN];
	int err = ftrace_set_filter(ops, NULL, 0, 1);

	if (err)
		return err;
	empty = rcu_access_pointer(ops->func_hash->filter_hash);
	/* The filter's parser writes to its input. */
	strscpy(name, symbol, sizeof(name));
	err = ftrace_set_filter(ops, name, strlen(name), 1);
	if (!err && rcu_access_pointer(ops->func_hash->filter_hash) == empty)
		return -ENOMEM;
	return err;
}

static int attach_ftrace(struct wst_hook *hook, const char *symbol, const char **why)
{
	int err;

	hook->ops = (struct ftrace_ops) { .func = hook->on_ftrace, .flags = WST_FTRACE_FLAGS };
	*why = "it is not in available_filter_functions";
	if (hook->address)
		err = ftrace_set_filter_ip(&hook->ops, (unsigned long)hook->address, 0, 1);
	else
		err = filter_by_name(&hook->ops, symbol);
	if (!err) {
		*why = "ftrace refused it";
		err = register_ftrace_function(&hook->ops);
	}
	if (err)
		ftrace_free_filter(&hook->ops);
	return err;
}

static void detach_ftrace(struct wst_hook *hook)
{
	unregister_ftrace_function(&hook->ops);
	ftrace_free_filter(&hook->ops);
}
#else
static int attach_ftrace(struct wst_hook *hook, const char *symbol, const char **why)
{
	*why = "this kernel's ftrace cannot pass arguments";
	return -EOPNOTSUPP;
}

static void detach_ftrace(struct wst_hook *hook)
{
}
#endif

static int attach_kprobe(struct wst_hook *hook, const char *symbol, const char **why)
{
	int err;

	hook->kprobe = (struct kprobe) {
		.symbol_name = symbol,
		.pre_handler = hook->on_kprobe,
	};
	err = register_kprobe(&hook->kprobe);
	if (!IS_ENABLED(CONFIG_KPROBES))
		*why = "this kernel has no kprobes";
	else
		*why = err == -ENOENT ? "this kernel has no such symbol" : "kprobes refused it";
	return err;
}

/*
 * Disarming allocates. If that fails within unregister_kprobe(), the probe stays,
 * and would call us after the unload. disable_kprobe() tells, and can be retried.
 */
static void detach_kprobe(struct wst_hook *hook)
{
	while (disable_kprobe(&hook->kprobe) == -ENOMEM)
		msleep(RETRY_MS);
	unregister_kprobe(&hook->kprobe);
}

static void match_tracepoint(struct tracepoint *tracepoint, void *data)
{
	struct wst_hook *hook = data;

	if (!strcmp(tracepoint->name, hook->name))
		hook->tracepoint = tracepoint;
}

static int attach_tracepoint(struct wst_hook *hook, const char **why)
{
	for_each_kernel_tracepoint(match_tracepoint, hook);
	if (!hook->tracepoint) {
		*why = "this kernel has no such tracepoint";
		return -ENOENT;
	}
	*why = "the tracepoint refused it";
	return tracepoint_probe_register(hook->tracepoint, hook->probe, NULL);
}

static bool is_wanted(const struct wst_hook *hook)
{
	return (!hook->needs_swap || IS_ENABLED(CONFIG_SWAP)) &&
	       (!hook->needs_migration || IS_ENABLED(CONFIG_MIGRATION)) &&
	       (!hook->refines_mglru || IS_ENABLED(CONFIG_LRU_GEN));
}

static int attach_one(struct wst_hook *hook)
{
	typeof(attach_kprobe) *attach = backend == WST_FTRACE ? attach_ftrace : attach_kprobe;
	const char *how = hook->probe ? "tracepoint" : wst_backend_names[backend], *why;
	int err;

	if (!is_wanted(hook))
		return 0;
	err = hook->probe ? attach_tracepoint(hook, &why) : attach(hook, hook->name, &why);
	if (err && err != -ENOMEM && hook->alias)
		err = attach(hook, hook->alias, &why);
	hook->attached = !err;
	if (err == -ENOMEM)
		why = "there is no memory";
	if (err && hook->refines_mglru) {
		pr_notice("cannot hook %s by %s: %s; the figures for generations will be rough\n",
			  hook->name, how, why);
		return 0;
	}
	if (err)
		pr_err("cannot hook %s by %s: %s (error %d)\n", hook->name, how, why, err);
	return err;
}

static void detach_one(struct work_struct *work)
{
	struct wst_hook *hook = container_of(work, struct detach_work, work)->hook;

	hook->attached = false;
	if (hook->probe)
		tracepoint_probe_unregister(hook->tracepoint, hook->probe, NULL);
	else if (backend == WST_FTRACE)
		detach_ftrace(hook);
	else
		detach_kprobe(hook);
}

/*
 * In a worker, as the caller may be an OOM victim closing a view, whose allocations can fail.
 * Each hook takes grace periods: one wait for them all could pass for a hang on a busy box.
 */
static void detach_some(struct wst_hook *const *hooks, int nr)
{
	struct detach_work order;

	INIT_WORK_ONSTACK(&order.work, detach_one);
	while (nr--) {
		if (!hooks[nr]->attached)
			continue;
		order.hook = hooks[nr];
		queue_work(wst_workqueue, &order.work);
		flush_work(&order.work);
	}
	destroy_work_on_stack(&order.work);
	/* Function hooks wait for their own callers; probes do not. */
	tracepoint_synchronize_unregister();
}

/* Attach all of @hooks in order, or log the one that fails and attach none. */
int wst_attach(struct wst_hook *const *hooks)
{
	int nr, err;

	for (nr = 0; hooks[nr]; nr++) {
		err = attach_one(hooks[nr]);
		if (err) {
			detach_some(hooks, nr);
			return err;
		}
	}
	return 0;
}

/* In reverse order. No handler runs after this returns. */
void wst_detach(struct wst_hook *const *hooks)
{
	int nr = 0;

	while (hooks[nr])
		nr++;
	detach_some(hooks, nr);
}

/* How many of @hooks the load went on without. */
unsigned int wst_hooks_absent(struct wst_hook *const *hooks)
{
	unsigned int absent = 0;

	for (; *hooks; hooks++)
		absent += is_wanted(*hooks) && !(*hooks)->attached;
	return absent;
}

/* Calls that a kprobe let pass, because it was hit inside another. */
unsigned long wst_hooks_missed(struct wst_hook *const *hooks)
{
	unsigned long missed = 0;

	for (; backend == WST_KPROBE && *hooks; hooks++)
		if (!(*hooks)->probe)
			missed += READ_ONCE((*hooks)->kprobe.nmissed);
	return missed;
}

static noinline void wstrack_canary(void)
{
	barrier();
}

static __always_inline void hear_canary(const struct wst_args *args)
{
	WRITE_ONCE(canary_sang, true);
}

WST_EXPORT_HOOK(wst_canary_hook, wstrack_canary, hear_canary);
static struct wst_hook *const canaries[] = { &wst_canary_hook, NULL };

/* Whether function hooks fire now. May sleep. */
bool wst_backend_check(void)
{
	/* Through a pointer, lest the compiler clone the function or drop the call. */
	static void (*call)(void) = wstrack_canary;
	bool live;

	mutex_lock(&canary_mutex);
	WRITE_ONCE(canary_sang, false);
	READ_ONCE(call)();
	live = READ_ONCE(canary_sang);
	if (was_live && !live) {
		pr_warn("%s was switched off, so events are being missed\n",
			wst_backend_names[backend]);
		WRITE_ONCE(outages, outages + 1);
	}
	was_live = live;
	mutex_unlock(&canary_mutex);
	return live;
}

/* How often wst_backend_check() has found the hooks newly switched off. */
unsigned long wst_backend_outages(void)
{
	return READ_ONCE(outages);
}

/* Choose the back end for all later hooks, if it works. */
int wst_backend_open(enum wst_backend wanted)
{
	int err;

	backend = wanted;
	err = wst_attach(canaries);
	if (err || wst_backend_check())
		return err;

	pr_err("cannot hook by %s: it is switched off; see %s\n", wst_backend_names[backend],
	       backend == WST_FTRACE ? "sysctl kernel.ftrace_enabled" :
	       "/sys/kernel/debug/kprobes/enabled and sysctl kernel.ftrace_enabled");
	wst_backend_close();
	return -EBUSY;
}

void wst_backend_close(void)
{
	wst_detach(canaries);
	was_live = false;
}

enum wst_backend wst_backend(void)
{
	return backend;
}
