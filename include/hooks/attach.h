/* SPDX-License-Identifier: GPL-2.0-only */
/* Attaching hooks to kernel functions and tracepoints. */
#ifndef WST_ATTACH_H
#define WST_ATTACH_H

#include <linux/kprobes.h>
#include <linux/tracepoint.h>

#include "compat/compat.h"

enum wst_backend {
	WST_FTRACE,
	WST_KPROBE,
	WST_NR_BACKENDS
};

extern const char *const wst_backend_names[WST_NR_BACKENDS];

/**
 * struct wst_hook - one place in the kernel, and what to call there
 * @name: the function or tracepoint
 * @alias: another name to try: of a clone that the compiler left, or in a later kernel
 * @needs_swap: skipped on a kernel without swap
 * @needs_migration: likewise
 * @refines_mglru: it only sharpens the figures for generations, and the compiler
 *		   may have inlined it, so the load goes on without it
 * @attached: it is in place
 * @address: the function's, if it is exported
 * @probe: for a tracepoint
 * @tracepoint: found when it is attached
 * @on_ftrace: for a function, if the back end is ftrace
 * @on_kprobe: likewise
 * @ops: ftrace's state
 * @kprobe: the kprobe's
 */
struct wst_hook {
	const char *name;
	const char *alias;
	bool needs_swap;
	bool needs_migration;
	bool refines_mglru;
	bool attached;
	void *address;
	void *probe;
	struct tracepoint *tracepoint;
	void *on_ftrace;
	kprobe_pre_handler_t on_kprobe;
	union {
#ifdef WST_HAVE_FTRACE
		struct ftrace_ops ops;
#endif
		struct kprobe kprobe;
	};
};

/* The first four arguments of a hooked function. The compiler loads only those in use. */
struct wst_args {
	unsigned long arg[4];
};

#define WST_ARGS(get, regs) (&(struct wst_args) { \
	{ get(regs, 0), get(regs, 1), get(regs, 2), get(regs, 3) } })

#ifdef WST_HAVE_FTRACE
#define WST_FTRACE_ARGS(fregs) WST_ARGS(wst_ftrace_arg, fregs)
#else
/* Never called. */
#define WST_FTRACE_ARGS(fregs) ((struct wst_args *)(fregs))
#endif

/*
 * Define @hook, which calls @handler on entry to the function @symbol. The
 * handler may not sleep, nor call anything that is hooked.
 */
#define WST_FUNCTION_HOOK(hook, symbol, handler, ...)					\
static void notrace hook##_ftrace(unsigned long ip, unsigned long parent_ip,		\
				  struct ftrace_ops *ops, struct ftrace_regs *fregs)	\
{											\
	handler(WST_FTRACE_ARGS(fregs));						\
}											\
static int hook##_kprobe(struct kprobe *kprobe, struct pt_regs *regs)			\
{											\
	handler(WST_ARGS(regs_get_kernel_argument, regs));				\
	return 0;									\
}											\
struct wst_hook hook = {								\
	.name = symbol, .on_ftrace = hook##_ftrace, .on_kprobe = hook##_kprobe,		\
	__VA_ARGS__									\
}

/* Quicker to attach, since ftrace finds a name only by looking up every function's. */
#define WST_EXPORT_HOOK(hook, function, handler) \
	WST_FUNCTION_HOOK(hook, #function, handler, .address = function)

#define WST_TRACEPOINT_HOOK(hook, event, handler) \
	struct wst_hook hook = { .name = event, .probe = handler }

int wst_backend_open(enum wst_backend backend);
void wst_backend_close(void);
enum wst_backend wst_backend(void);
bool wst_backend_check(void);
unsigned long wst_backend_outages(void);

extern struct wst_hook wst_canary_hook;

/* These take arrays that end in NULL. */
int wst_attach(struct wst_hook *const *hooks);
void wst_detach(struct wst_hook *const *hooks);
unsigned int wst_hooks_absent(struct wst_hook *const *hooks);
unsigned long wst_hooks_missed(struct wst_hook *const *hooks);

#endif /* WST_ATTACH_H */
