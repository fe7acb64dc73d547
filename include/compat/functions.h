/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The kernel functions that we hook, and the form that each has in the running kernel.
 *
 * A hook reads arguments straight from registers, and no compiler checks that. Kernels have both
 * renamed these functions and moved their arguments, and distributions backport such changes, so
 * neither a name nor a release number says what a register holds. mm/compat/functions.c lists
 * every form that we know, and at load picks the one that the kernel's BTF shows.
 */
#ifndef WST_COMPAT_FUNCTIONS_H
#define WST_COMPAT_FUNCTIONS_H

#include "compat/compat.h"

enum wst_function {
	/* A function of our own, which needs no check. */
	WST_FN_OWN,
	WST_FN_ADD_FOLIO,
	WST_FN_ADD_LRU,
	WST_FN_ACTIVATION,
	WST_FN_BATCH,
	WST_FN_COST,
	WST_FN_COUNT,
	WST_FN_DELETE_NODE,
	WST_FN_DELETION,
	WST_FN_DIRECT_END,
	WST_FN_DIRECT_RECLAIM,
	WST_FN_DROP_CACHE,
	WST_FN_EVICTION,
	WST_FN_FAULT,
	WST_FN_FILE_READ,
	WST_FN_FOLIO_WAIT,
	WST_FN_FOLIO_WAKE,
	WST_FN_HARVEST,
	WST_FN_HUGE_HARVEST,
	WST_FN_INSERTION,
	WST_FN_INVALIDATE,
	WST_FN_MARK_ACCESSED,
	WST_FN_MEMCG_END,
	WST_FN_MEMCG_RECLAIM,
	WST_FN_MIGRATION,
	WST_FN_PAGE_FREE,
	WST_FN_PROTECT,
	WST_FN_PUTBACK,
	WST_FN_READAHEAD,
	WST_FN_REFAULT,
	WST_FN_REFERENCED,
	WST_FN_REMOVE_MAPPING,
	WST_FN_RMAP,
	WST_FN_RMDIR,
	WST_FN_SWAP_FREE,
	WST_FN_SWAP_READ,
	WST_FN_SWAP_READ_END,
	WST_FN_SWAP_WRITE,
	WST_FN_TEARDOWN,
	WST_FN_TRUNCATE,
	WST_FN_UNMAP,
	WST_FN_UNMOUNT,
	WST_NR_FUNCTIONS
};

/* A tracepoint is checked through the function that calls its probes, which has this prefix. */
#define WST_TRACEPOINT_PREFIX	"__traceiter_"

/* How the arguments of WST_FN_SWAP_FREE name the slots. See wst_freed_slots(). */
enum wst_slot_layout {
	WST_SLOTS_DEVICE_FIRST_LAST,
	WST_SLOTS_ENTRY_COUNT,
	WST_SLOTS_ENTRY,
	WST_SLOTS_INFO_OFFSET_COUNT,
};

/**
 * struct wst_form - one name and list of arguments that a function has had
 * @function: which function this is a form of
 * @name: the name of its symbol
 * @arguments: its first arguments, up to the last that a handler reads, in the notation of
 *     wst_btf_begins_with()
 * @since: the first mainline release with this form; it decides only if there is no BTF
 * @first: the position of the first argument that the handlers read
 * @layout: for WST_FN_SWAP_FREE, what the arguments mean
 * @clone: the symbol of a copy that the compiler may have made in place of the function, and
 *     which keeps @arguments where they are
 */
struct wst_form {
	enum wst_function function;
	const char *name;
	const char *arguments;
	u16 since;
	u8 first;
	u8 layout;
	const char *clone;
};

/**
 * struct wst_choice - what is known of one function in the running kernel
 * @form: its form; if @refusal is set, only the name in it means anything
 * @refusal: why it must not be hooked, or NULL if it may be
 * @only_clone: BTF does not list it, so only the clone of @form may be hooked
 */
struct wst_choice {
	const struct wst_form *form;
	const char *refusal;
	bool only_clone;
};

/* wst_functions_init() sets these two, and they do not change afterwards. */
extern struct wst_choice wst_functions[WST_NR_FUNCTIONS];
extern bool wst_functions_checked;

int wst_functions_init(bool force);

/*
 * The first of the four arguments in @arg that the handlers of @function read. An index that is not
 * constant would make the caller copy all of them to its stack.
 */
static __always_inline void *wst_used_arg(enum wst_function function, const unsigned long *arg)
{
	unsigned int first = wst_functions[function].form->first;

	return (void *)(!first ? arg[0] : first == 1 ? arg[1] : first == 2 ? arg[2] : arg[3]);
}

/**
 * struct wst_swap_range - a range of slots on a swap device
 * @device: the device's number, as swp_type() gives it
 * @first: the offset of the first slot
 * @last: the offset of the last slot, which is part of the range
 */
struct wst_swap_range {
	unsigned int device;
	pgoff_t first;
	pgoff_t last;
};

/* The slots that a call of WST_FN_SWAP_FREE with the arguments @arg frees. */
static __always_inline struct wst_swap_range wst_freed_slots(const unsigned long *arg)
{
	swp_entry_t entry = { arg[0] };

	switch (wst_functions[WST_FN_SWAP_FREE].form->layout) {
	case WST_SLOTS_DEVICE_FIRST_LAST:
		return (struct wst_swap_range) { arg[0], arg[1], arg[2] };
	case WST_SLOTS_ENTRY_COUNT:
		return (struct wst_swap_range) {
			swp_type(entry), swp_offset(entry), swp_offset(entry) + (u32)arg[1] - 1
		};
	case WST_SLOTS_ENTRY:
		return (struct wst_swap_range) {
			swp_type(entry), swp_offset(entry), swp_offset(entry)
		};
	default:
		return (struct wst_swap_range) {
			((struct swap_info_struct *)arg[0])->type, arg[1], arg[1] + (u32)arg[2] - 1
		};
	}
}

#endif /* WST_COMPAT_FUNCTIONS_H */
