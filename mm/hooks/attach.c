// SPDX-License-Identifier: GPL-2.0-only
/*
 * Attaches and detaches hooks: those on functions by ftrace or by kprobes, and those on
 * tracepoints.
 *
 * An administrator can switch off ftrace or kprobes for the whole system, and neither tells its
 * users. To find out, we hook an empty function of our own, the canary, call it, and see
 * whether the hook fires.
 */
#include <linux/delay.h>
#include <linux/mutex.h>
#include <linux/string.h>
#include <linux/workqueue.h>

#include "internal.h"
#include "tracker/memcg.h"

#define RETRY_MS	100

struct detach_work {
	struct work_struct work;
	struct wst_hook *hook;
};

const char *const wst_backend_names[WST_NR_BACKENDS] = { "ftrace", "kprobe" };

static enum wst_backend backend;

/* Aging, the recorder and the audit come and go independently. This orders their hooks. */
static DEFINE_MUTEX(attach_mutex);

/* Serializes calls of the canary, and protects the three variables that follow. */
static DEFINE_MUTEX(canary_mutex);
static bool canary_fired;
static bool was_live;
static unsigned long outages;

static const char *name_of(const struct wst_hook *hook)
{
	const char *name;

	if (hook->function == WST_FN_OWN)
		return "wstrack_canary";
	name = wst_functions[hook->function].form->name;
	return name + str_has_prefix(name, WST_TRACEPOINT_PREFIX);
}

#ifdef WST_HAVE_FTRACE
/*
 * Make @ops match only the function @symbol. If ftrace finds the name but cannot allocate an
 * entry, it reports success and leaves the filter empty, and an empty filter matches every
 * function. All empty filters are one shared object, so we detect that by comparing the pointer
 * with that of a filter that we have just reset.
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
 * Disarming a kprobe allocates memory. If that fails inside unregister_kprobe(), the probe
 * silently stays in place, and would call into the module after it is unloaded.
 * disable_kprobe() does report the failure, so retry that until it works.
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

	if (!strcmp(tracepoint->name, name_of(hook)))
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

/* Whether the module and this kernel are configured with the feature that @hook is for. */
static bool is_wanted(const struct wst_hook *hook)
{
	return hook->mode != (wst_live.config.sample_shift ? WST_IF_EXACT : WST_IF_SAMPLING) &&
	       (!hook->needs_swap || IS_ENABLED(CONFIG_SWAP)) &&
	       (!hook->needs_migration || IS_ENABLED(CONFIG_MIGRATION)) &&
	       (!hook->needs_mglru || IS_ENABLED(CONFIG_LRU_GEN));
}

static enum wst_backend backend_of(const struct wst_hook *hook)
{
	return hook->untraceable ? WST_KPROBE : backend;
}

/* With @to_group, the hook may only be added to the group, which the caller then registers. */
static int attach_one(struct wst_hook *hook, bool to_group)
{
	enum wst_backend by = backend_of(hook);
	typeof(attach_kprobe) *attach = by == WST_FTRACE ? attach_ftrace : attach_kprobe;
	const char *how = hook->probe ? "tracepoint" : wst_backend_names[by];
	const struct wst_choice *choice = &wst_functions[hook->function];
	const char *why = choice->refusal;
	int err = -EOPNOTSUPP;

	if (!is_wanted(hook))
		return 0;
	if (wst_share_join(hook)) {
		if (by == WST_KPROBE)
			hook->missed_before = READ_ONCE(wst_share_host(hook)->kprobe.nmissed);
		hook->attached = true;
		return 0;
	}
	hook->shared = false;
	hook->grouped = to_group && by == WST_FTRACE && !hook->probe && !choice->refusal &&
			!choice->only_clone && wst_group_add(hook, name_of(hook));
	if (hook->grouped)
		err = 0;
	else if (!choice->refusal && !choice->only_clone)
		err = hook->probe ? attach_tracepoint(hook, &why) :
				    attach(hook, name_of(hook), &why);
	if (err && err != -ENOMEM && !choice->refusal && choice->form && choice->form->clone)
		err = attach(hook, choice->form->clone, &why);
	hook->attached = !err;
	if (!err)
		wst_share_begin(hook);
	if (err == -ENOMEM)
		why = "there is no memory";
	if (err && hook->optional) {
		pr_notice("cannot hook %s by %s: %s; %s\n", name_of(hook), how, why, hook->optional);
		return 0;
	}
	if (err)
		pr_err("cannot hook %s by %s: %s (error %d)\n", name_of(hook), how, why, err);
	return err;
}

static void detach_one(struct work_struct *work)
{
	struct wst_hook *hook = container_of(work, struct detach_work, work)->hook;

	hook->attached = false;
	WRITE_ONCE(hook->missed_before, 0);
	hook = wst_share_leave(hook);
	if (!hook)
		return;
	if (hook->grouped)
		wst_group_unregister();
	else if (hook->probe)
		tracepoint_probe_unregister(hook->tracepoint, hook->probe, NULL);
	else if (backend_of(hook) == WST_FTRACE)
		detach_ftrace(hook);
	else
		detach_kprobe(hook);
}

/*
 * Detach the first @nr of @hooks, last first. A worker does it, because detaching allocates,
 * and the caller may be an OOM victim that is closing a view, whose allocations can fail. Each
 * hook is a work item of its own, because each takes several grace periods: on a busy machine,
 * a single wait for all of them could be reported as a hung task.
 */
static void detach_some(struct wst_hook *const *hooks, int nr)
{
	struct detach_work request;

	INIT_WORK_ONSTACK(&request.work, detach_one);
	while (nr--) {
		if (!hooks[nr]->attached)
			continue;
		request.hook = hooks[nr];
		queue_work(wst_workqueue, &request.work);
		flush_work(&request.work);
	}
	destroy_work_on_stack(&request.work);
	/* Unregistering from ftrace or kprobes waits for running handlers. Tracepoints do not. */
	tracepoint_synchronize_unregister();
}

/* Log each of @hooks that is needed and that no back end may attach, and fail if there is one. */
int wst_hooks_check(struct wst_hook *const *hooks)
{
	int err = 0;

	for (; *hooks; hooks++) {
		const char *refusal = wst_functions[(*hooks)->function].refusal;

		if (refusal && is_wanted(*hooks) && !(*hooks)->optional) {
			pr_err("cannot hook %s: %s\n", name_of(*hooks), refusal);
			err = -EOPNOTSUPP;
		}
	}
	return err;
}

static int attach_all(struct wst_hook *const *hooks, bool to_group)
{
	int nr, err = wst_hooks_check(hooks);

	if (err)
		return err;
	mutex_lock(&attach_mutex);
	for (nr = 0; hooks[nr] && !err; nr++)
		err = attach_one(hooks[nr], to_group);
	if (!err && to_group) {
		err = wst_group_register();
		if (err)
			pr_err("cannot hook by ftrace: it refused (error %d)\n", err);
	}
	if (err)
		detach_some(hooks, nr);
	mutex_unlock(&attach_mutex);
	return err;
}

/* Attach all of @hooks in order, or log the one that fails and attach none. May sleep. */
int wst_attach(struct wst_hook *const *hooks)
{
	return attach_all(hooks, false);
}

/*
 * Like wst_attach(), but in no order, and under ftrace as one user where they can be. Only one such
 * list can be attached, and it has to outlast all hooks that share a function with it.
 */
int wst_attach_as_group(struct wst_hook *const *hooks)
{
	return attach_all(hooks, true);
}

/* Detach @hooks in reverse order. May sleep. No handler runs after this has returned. */
void wst_detach(struct wst_hook *const *hooks)
{
	int nr = 0;

	while (hooks[nr])
		nr++;
	mutex_lock(&attach_mutex);
	detach_some(hooks, nr);
	mutex_unlock(&attach_mutex);
}

/* How many of @hooks apply to this kernel but are not attached. */
unsigned int wst_hooks_absent(struct wst_hook *const *hooks)
{
	unsigned int absent = 0;

	for (; *hooks; hooks++)
		absent += is_wanted(*hooks) && !(*hooks)->attached;
	return absent;
}

/* How many calls the kprobes of @hooks have missed, because another kprobe was running. */
unsigned long wst_hooks_missed(struct wst_hook *const *hooks)
{
	unsigned long missed = 0;

	for (; *hooks; hooks++)
		if (!(*hooks)->probe && backend_of(*hooks) == WST_KPROBE)
			missed += READ_ONCE(wst_share_host(*hooks)->kprobe.nmissed) -
				  READ_ONCE((*hooks)->missed_before);
	return missed;
}

static noinline void wstrack_canary(void)
{
	barrier();
}

/* On wstrack_canary(), which has no arguments. wst_backend_check() calls it under canary_mutex. */
static __always_inline void on_canary(const struct wst_args *args)
{
	WRITE_ONCE(canary_fired, true);
}

WST_EXPORT_HOOK(wst_canary_hook, WST_FN_OWN, wstrack_canary, on_canary);
static struct wst_hook *const canaries[] = { &wst_canary_hook, NULL };

/* Return whether hooks on functions fire, and log it if they have just stopped. May sleep. */
bool wst_backend_check(void)
{
	/* Call through a pointer, so that the compiler cannot clone the canary or drop the call. */
	static void (*call)(void) = wstrack_canary;
	bool live;

	mutex_lock(&canary_mutex);
	WRITE_ONCE(canary_fired, false);
	READ_ONCE(call)();
	live = READ_ONCE(canary_fired);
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

/* Make @wanted the back end of all later hooks, or log why it does not work. May sleep. */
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
