// SPDX-License-Identifier: GPL-2.0-only
/*
 * One ftrace user for all the tracker's hooks that do not run for each page.
 *
 * When another tracer watches a function that we hook, each call of it goes down the list of all
 * ftrace users, at about 100 instructions for each. Twenty of ours would make that a quarter of a
 * page cache miss. The group is one, and finds the hook by the address that ftrace gives it.
 */
#include <linux/hash.h>

#include "internal.h"

#ifdef WST_HAVE_FTRACE

#define SLOT_BITS	8
#define MAX_SLOTS_USED	96
/* ftrace's place in a function is its start, or comes after a landing pad or a saved register. */
#define MAX_OFFSET	16

struct member {
	unsigned long start;
	ftrace_func_t callback;
};

/*
 * An open hash table. A member is in the slot for each aligned block of MAX_OFFSET bytes that its
 * place may lie in, or in the next free one. It does not change while the group is registered.
 * There are spare slots at the end, so that no search has to wrap.
 */
static struct member members[(1 << SLOT_BITS) + MAX_SLOTS_USED + 1] __read_mostly;
static unsigned int nr_slots_used;

static unsigned int slot_of(unsigned long address)
{
	return hash_32(address / MAX_OFFSET, SLOT_BITS);
}

static void notrace on_call(unsigned long ip, unsigned long parent_ip, struct ftrace_ops *ops,
			    struct ftrace_regs *fregs)
{
	const struct member *member = &members[slot_of(ip)];

	while (unlikely(ip - member->start >= MAX_OFFSET))
		if (!member++->callback)
			return;
	member->callback(ip, parent_ip, ops, fregs);
}

static struct ftrace_ops group_ops = { .func = on_call, .flags = WST_FTRACE_FLAGS };
static bool registered;

/* Nothing that is exported turns a name into an address, but a kprobe that is never armed does. */
static unsigned long address_of(const char *symbol)
{
	struct kprobe kprobe = { .symbol_name = symbol, .flags = KPROBE_FLAG_DISABLED };
	unsigned long address;

	if (register_kprobe(&kprobe))
		return 0;
	address = (unsigned long)kprobe.addr;
	unregister_kprobe(&kprobe);
	return address;
}

static void enter(unsigned long start, unsigned long address, struct wst_hook *hook)
{
	unsigned int slot = slot_of(address);

	while (members[slot].callback)
		slot++;
	members[slot] = (struct member) { start, hook->on_ftrace };
	nr_slots_used++;
}

/*
 * Have wst_group_register() attach @hook to the function @symbol. Returns false if the hook needs a
 * registration of its own, which also finds out what is wrong with a function that cannot be
 * hooked.
 */
bool wst_group_add(struct wst_hook *hook, const char *symbol)
{
	unsigned long start;

	if (registered || hook->per_page || nr_slots_used + 2 > MAX_SLOTS_USED)
		return false;
	start = (unsigned long)hook->address ?: address_of(symbol);
	if (!start || ftrace_set_filter_ip(&group_ops, start, 0, 0))
		return false;
	enter(start, start, hook);
	if (!IS_ALIGNED(start, MAX_OFFSET))
		enter(start, start + MAX_OFFSET, hook);
	return true;
}

/* Attach the hooks that have been added. After a failure, call wst_group_unregister(). */
int wst_group_register(void)
{
	int err = 0;

	/* An empty filter would match every function. */
	if (nr_slots_used && !registered) {
		err = register_ftrace_function(&group_ops);
		registered = !err;
	}
	return err;
}

/* Detach all hooks of the group, and empty it. */
void wst_group_unregister(void)
{
	if (registered)
		unregister_ftrace_function(&group_ops);
	ftrace_free_filter(&group_ops);
	group_ops = (struct ftrace_ops) { .func = on_call, .flags = WST_FTRACE_FLAGS };
	registered = false;
	nr_slots_used = 0;
	memset(members, 0, sizeof(members));
}

#else

bool wst_group_add(struct wst_hook *hook, const char *symbol)
{
	return false;
}

int wst_group_register(void)
{
	return 0;
}

void wst_group_unregister(void)
{
}

#endif
