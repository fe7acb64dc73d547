// SPDX-License-Identifier: GPL-2.0-only
/*
 * For the stress tests: makes one call instruction in wstrack fail, by stepping
 * over it. Unlike failslab, that reaches every allocator, and a site that is
 * chosen beforehand. It acts on the wstrack that is loaded, or else on the next.
 */
#include <linux/kprobes.h>
#include <linux/module.h>

static struct kprobe probe;
static bool armed;

static char *function;
module_param(function, charp, 0400);
MODULE_PARM_DESC(function, "The caller, as wstrack:NAME");
module_param_named(offset, probe.offset, uint, 0400);
MODULE_PARM_DESC(offset, "Of the call in it");
static unsigned int length;
module_param(length, uint, 0400);
MODULE_PARM_DESC(length, "Of the call instruction");
static long result;
module_param(result, long, 0400);
MODULE_PARM_DESC(result, "What the call seems to return");
static bool reached;
module_param(reached, bool, 0400);
MODULE_PARM_DESC(reached, "Whether a call has been refused");

static int refuse(struct kprobe *unused, struct pt_regs *regs)
{
	WRITE_ONCE(reached, true);
	regs_set_return_value(regs, result);
	instruction_pointer_set(regs, (unsigned long)probe.addr + length);
	return 1;
}

/* Without a post handler, a kprobe may be optimized to a jump, which cannot skip the call. */
static void after(struct kprobe *unused, struct pt_regs *regs, unsigned long flags)
{
}

static int arm(void)
{
	int err = register_kprobe(&probe);

	armed = !err;
	return err;
}

static int on_module(struct notifier_block *block, unsigned long state, void *data)
{
	struct module *module = data;

	if (armed || state != MODULE_STATE_COMING || strcmp(module->name, "wstrack"))
		return NOTIFY_DONE;
	return notifier_from_errno(arm());
}

static struct notifier_block notifier = { .notifier_call = on_module };

static int __init refuser_init(void)
{
	int err;

	probe.symbol_name = function;
	probe.pre_handler = refuse;
	probe.post_handler = after;
	err = arm();
	return err == -ENOENT ? register_module_notifier(&notifier) : err;
}

static void __exit refuser_exit(void)
{
	unregister_module_notifier(&notifier);
	if (armed)
		unregister_kprobe(&probe);
}

module_init(refuser_init);
module_exit(refuser_exit);
MODULE_DESCRIPTION("Fails one call site of wstrack, for its stress tests");
MODULE_LICENSE("GPL");
