/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Defining hooks, and attaching them to kernel functions and tracepoints. A hook on a function
 * is attached by ftrace or by a kprobe; that choice, the back end, is made once at load.
 *
 * ftrace is quick only for a function that has one user. At each call of one that has two, it asks
 * every user in the system whether the call is for it. So the module registers once for a function,
 * however many of its hooks are on it, and mm/hooks/share.c passes the calls on. And as another
 * tracer may come, it is as few users as it can be: see mm/hooks/group.c.
 */
#ifndef WST_ATTACH_H
#define WST_ATTACH_H

#include <linux/kprobes.h>
#include <linux/tracepoint.h>

#include "compat/functions.h"

enum wst_backend {
	WST_FTRACE,
	WST_KPROBE,
	WST_NR_BACKENDS
};

extern const char *const wst_backend_names[WST_NR_BACKENDS];

/* Some hooks are only for a module that follows every page, or only for one that samples. */
enum wst_hook_mode { WST_ALWAYS, WST_IF_EXACT, WST_IF_SAMPLING };

/* The first four arguments of a hooked function. The compiler loads only those in use. */
struct wst_args {
	unsigned long arg[4];
};

/**
 * struct wst_hook - one place in the kernel, and the handler to call there
 * @function: the kernel function or tracepoint
 * @mode: with which value of the parameter "sample" the hook is attached
 * @needs_swap: the hook is skipped on a kernel without CONFIG_SWAP
 * @needs_migration: the hook is skipped on a kernel without CONFIG_MIGRATION
 * @needs_mglru: the hook is skipped on a kernel without CONFIG_LRU_GEN
 * @untraceable: the function is declared inline, which hides it from ftrace even where the
 *     compiler does not inline it; so it gets a kprobe under either back end
 * @optional: if the module can do without the hook, what is lost then, for the log; else NULL
 * @per_page: the function runs for most pages, so ftrace is to call the handler directly
 * @attached: the hook is attached: its handler is being called
 * @shared: the callback is to call wst_run_shared_*(), and not the handler
 * @grouped: it is registered as part of the group
 * @missed_before: what the kprobe of a shared function had missed when this hook joined it
 * @address: the function's address if the kernel exports it, else NULL
 * @probe: the handler if this is a hook on a tracepoint, else NULL
 * @tracepoint: the tracepoint, which is looked up by its name when the hook is attached
 * @on_ftrace: the callback that runs a function's handler under the ftrace back end
 * @on_kprobe: the callback that runs a function's handler under the kprobe back end
 * @run: calls the handler when the function is shared; NULL if it cannot be
 * @ops: what is registered with ftrace, under that back end
 * @kprobe: what is registered with kprobes, under that back end
 *
 * Define one with WST_FUNCTION_HOOK(), WST_EXPORT_HOOK() or WST_TRACEPOINT_HOOK().
 */
struct wst_hook {
	enum wst_function function;
	enum wst_hook_mode mode;
	bool needs_swap;
	bool needs_migration;
	bool needs_mglru;
	bool untraceable;
	bool per_page;
	bool attached;
	bool shared;
	bool grouped;
	const char *optional;
	unsigned long missed_before;
	void *address;
	void *probe;
	struct tracepoint *tracepoint;
	void *on_ftrace;
	kprobe_pre_handler_t on_kprobe;
	void (*run)(const struct wst_args *args);
	union {
#ifdef WST_HAVE_FTRACE
		struct ftrace_ops ops;
#endif
		struct kprobe kprobe;
	};
};

/*
 * The members of a hook that only makes the counts of MGLRU's generations more exact. The
 * compiler may have inlined its function, so failing to attach it is not an error.
 */
#define WST_REFINES_MGLRU \
	.needs_mglru = true, .optional = "the figures for generations will be rough"

#define WST_ARGS(get, regs) (&(struct wst_args) { \
	{ get(regs, 0), get(regs, 1), get(regs, 2), get(regs, 3) } })

#ifdef WST_HAVE_FTRACE
#define WST_FTRACE_ARGS(fregs) WST_ARGS(wst_ftrace_arg, fregs)
#else
/* Without ftrace the callbacks that use this are never called, but they have to compile. */
#define WST_FTRACE_ARGS(fregs) ((struct wst_args *)(fregs))
#endif

/*
 * The functions that more than one hook may be attached to at a time. Only their callbacks pay for
 * a test.
 */
#define wst_may_share(fn) ((fn) == WST_FN_MARK_ACCESSED || (fn) == WST_FN_SWAP_READ || \
			   (fn) == WST_FN_TRUNCATE || (fn) == WST_FN_TEARDOWN)

void wst_run_shared_ftrace(enum wst_function function, struct ftrace_regs *fregs);
void wst_run_shared_kprobe(enum wst_function function, struct pt_regs *regs);

/*
 * Define @hook, which calls @handler with a struct wst_args on entry to the kernel function @fn,
 * an &enum wst_function. Further arguments initialize other members of the struct wst_hook. The
 * handler must not sleep, nor call any function that is hooked. Make it __always_inline, so that
 * it reads its arguments straight from the saved registers. A header has to declare @hook.
 */
#define WST_FUNCTION_HOOK(hook, fn, handler, ...)					\
static void hook##_run(const struct wst_args *args)					\
{											\
	handler(args);									\
}											\
static void notrace hook##_ftrace(unsigned long ip, unsigned long parent_ip,		\
				  struct ftrace_ops *ops, struct ftrace_regs *fregs)	\
{											\
	if (wst_may_share(fn) && unlikely(READ_ONCE(hook.shared)))			\
		wst_run_shared_ftrace(fn, fregs);					\
	else										\
		handler(WST_FTRACE_ARGS(fregs));					\
}											\
static int hook##_kprobe(struct kprobe *kprobe, struct pt_regs *regs)			\
{											\
	if (wst_may_share(fn) && unlikely(READ_ONCE(hook.shared)))			\
		wst_run_shared_kprobe(fn, regs);					\
	else										\
		handler(WST_ARGS(regs_get_kernel_argument, regs));			\
	return 0;									\
}											\
struct wst_hook hook = {								\
	.function = fn, .on_ftrace = hook##_ftrace, .on_kprobe = hook##_kprobe,		\
	.run = wst_may_share(fn) ? hook##_run : NULL, __VA_ARGS__			\
}

/*
 * Define a hook on a function that the kernel exports as @symbol. It attaches faster than one that
 * is found by name, because ftrace finds a name only by looking up the name of every function.
 */
#define WST_EXPORT_HOOK(hook, fn, symbol, handler, ...) \
	WST_FUNCTION_HOOK(hook, fn, handler, .address = symbol, __VA_ARGS__)

/* Define a hook on the tracepoint @fn. @handler takes a void *, then its arguments. */
#define WST_TRACEPOINT_HOOK(hook, fn, handler, ...) \
	struct wst_hook hook = { .function = fn, .probe = handler, __VA_ARGS__ }

int wst_backend_open(enum wst_backend backend);
void wst_backend_close(void);
enum wst_backend wst_backend(void);
bool wst_backend_check(void);
unsigned long wst_backend_outages(void);

extern struct wst_hook wst_canary_hook;

/* Each of these takes an array of hooks that ends in NULL. */
int wst_hooks_check(struct wst_hook *const *hooks);
int wst_attach(struct wst_hook *const *hooks);
int wst_attach_as_group(struct wst_hook *const *hooks);
void wst_detach(struct wst_hook *const *hooks);
unsigned int wst_hooks_absent(struct wst_hook *const *hooks);
unsigned long wst_hooks_missed(struct wst_hook *const *hooks);

#endif /* WST_ATTACH_H */
