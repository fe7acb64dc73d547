/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * One interface to the parts of the kernel that differ between the releases we support. Only this
 * folder knows about kernel versions:
 *
 * - compat.h has the general interfaces: folios, inodes, slab, list_lru, shrinkers and ftrace;
 * - functions.h has the names and arguments of the functions that we hook;
 * - reclaim.h has each release's rules of reclaim;
 * - lru_gen.h has MGLRU's generations and tiers;
 * - pgtable.h has accessed bits and TLB flushes, which differ between architectures.
 *
 * Distributions backport changes, so a compile test is better evidence than a version number. The
 * WST_HAVE_ macros come from the tests in scripts/compat-tests, unless they are defined in this
 * folder. We go by the version only for changes that no header shows.
 *
 * A comment that says "by 7.3" means that the change is in 7.3, and may have come in 7.2.
 */
#ifndef WST_COMPAT_H
#define WST_COMPAT_H

#include <linux/blkdev.h>
#include <linux/ftrace.h>
#include <linux/list_lru.h>
#include <linux/memcontrol.h>
#include <linux/mm_inline.h>
#include <linux/shrinker.h>
#include <linux/slab.h>
#include <linux/swap.h>
#include <linux/swapops.h>
#include <linux/version.h>

#include "compat-tests.h"

#define WST_KERNEL_SINCE(major, minor) \
	(LINUX_VERSION_MAJOR * 1000 + LINUX_VERSION_PATCHLEVEL >= (major) * 1000 + (minor))

#if !WST_KERNEL_SINCE(6, 1)
#error "wstrack needs Linux 6.1 or later"
#endif
#ifndef CONFIG_MEMCG
#error "wstrack needs a kernel with CONFIG_MEMCG"
#endif

/*
 * The KUnit tests are a separate module, so what they call is exported, but only on kernels that
 * have KUnit. Elsewhere the macro is an assertion that always holds, which uses up the semicolon
 * after it.
 */
#if IS_ENABLED(CONFIG_KUNIT)
#define WST_EXPORT_FOR_TESTS(symbol) EXPORT_SYMBOL_GPL(symbol)
#else
#define WST_EXPORT_FOR_TESTS(symbol) static_assert(sizeof(#symbol))
#endif

/*
 * The swap entry of a folio that is in swap. 6.6 moved it to a field of its own, folio->swap.
 * Earlier kernels have folio_swap_entry() for it.
 */
static inline swp_entry_t wst_folio_swap(struct folio *folio)
{
#ifdef WST_HAVE_FOLIO_SWAP
	return folio->swap;
#else
	return folio_swap_entry(folio);
#endif
}

/* A folio's flags as one word, so that a hook can test several of them at once. */
static inline unsigned long wst_folio_flags(struct folio *folio)
{
	/*
	 * Unlike READ_ONCE(), a plain read lets the compiler fold the load into the caller's
	 * test. Other flags may change meanwhile, but those that callers test are stable.
	 */
	return data_race(*folio_flags(folio, 0));
}

/*
 * Exempts a local variable from CONFIG_INIT_STACK_ALL_ZERO. It is for structures on the hot path
 * that are written before they are read. GCC would clear even those that live only in registers.
 */
#if __has_attribute(__uninitialized__)
#define WST_UNSET __attribute__((__uninitialized__))
#else
#define WST_UNSET
#endif

/*
 * The memcg of a folio with this @memcg_data, or NULL. This skips the test for kernel memory in
 * folio_memcg(), so it is only for a folio in the page cache or in swap.
 *
 * In 7.1, folio->memcg_data changed from pointing to the memcg to pointing to an obj_cgroup, so
 * that a removed memcg's pages can pass to its parent. There we follow the extra pointer. The
 * caller is in an RCU read-side section or has turned interrupts off, which keeps both the
 * obj_cgroup and the memcg from being freed.
 */
static inline struct mem_cgroup *wst_charge_memcg(unsigned long memcg_data)
{
	void *owner = (void *)(memcg_data & ~(__NR_MEMCG_DATA_FLAGS - 1UL));

#ifdef WST_HAVE_FOLIO_OBJCG
	return likely(owner) ? READ_ONCE(((struct obj_cgroup *)owner)->memcg) : NULL;
#else
	return owner;
#endif
}

static inline struct mem_cgroup *wst_folio_memcg(struct folio *folio)
{
	return wst_charge_memcg(READ_ONCE(folio->memcg_data));
}

/*
 * A memcg's own swappiness, which only cgroup v1 uses. By 7.3 the field exists only in kernels
 * that are built with v1. Without v1 the value is never used, so 0 stands in for it.
 */
#ifdef WST_HAVE_MEMCG_SWAPPINESS
#define wst_v1_swappiness(memcg)	READ_ONCE((memcg)->swappiness)
#else
#define wst_v1_swappiness(memcg)	((void)(memcg), 0)
#endif

/* 6.19 hid inode->i_state behind accessors. Earlier kernels let us read it directly. */
#ifdef WST_HAVE_INODE_STATE
#define wst_inode_state(inode)	inode_state_read_once(inode)
#else
#define wst_inode_state(inode)	((inode)->i_state)
#endif

/* The member that links a dentry into its inode's aliases. 7.1 took it out of the union d_u. */
#ifdef WST_HAVE_D_ALIAS
#define WST_D_ALIAS	d_alias
#else
#define WST_D_ALIAS	d_u.d_alias
#endif

/*
 * 6.5 added SLAB_NO_MERGE, with which our caches keep their own lines in /proc/slabinfo. On
 * earlier kernels we do without, and our objects may be shown as part of another cache.
 */
#ifdef SLAB_NO_MERGE
#define WST_SLAB_APART	SLAB_NO_MERGE
#else
#define WST_SLAB_APART	0
#endif

/* All of our work runs on the system's unbound workqueue, which 6.17 renamed to system_dfl_wq. */
#ifdef WST_HAVE_DFL_WQ
#define wst_workqueue	system_dfl_wq
#else
#define wst_workqueue	system_unbound_wq
#endif

/*
 * 6.8 added NUMA node and memcg arguments to list_lru_add() and list_lru_del(). We want the older
 * forms, which work those out from the object's address, and which 6.8 gave the suffix _obj.
 */
#ifdef WST_HAVE_LIST_LRU_OBJ
#define wst_list_lru_add list_lru_add_obj
#define wst_list_lru_del list_lru_del_obj
#else
#define wst_list_lru_add list_lru_add
#define wst_list_lru_del list_lru_del
#endif

/*
 * 6.13 moved a list_lru's lock into each of its lists, and stopped passing the lock to the
 * callback of a walk. Our callback declares that parameter with this macro.
 */
#ifdef WST_HAVE_LIST_LRU_ONE_LOCK
#define WST_LRU_LOCK_PARAMETER
#else
#define WST_LRU_LOCK_PARAMETER spinlock_t *lock,
#endif

/*
 * Initialize a list_lru whose locks have the lockdep class @key. Older kernels take the key as an
 * argument of __list_lru_init(). Newer ones read it from a field, which exists only with lockdep.
 */
static inline int wst_list_lru_init(struct list_lru *lru, struct lock_class_key *key)
{
#ifdef WST_HAVE_LIST_LRU_KEY_ARGUMENT
	return __list_lru_init(lru, false, key, NULL);
#else
#ifdef CONFIG_LOCKDEP
	lru->key = key;
#endif
	return list_lru_init(lru);
#endif
}

/* A block device's page cache. 6.10 replaced bd_inode with bd_mapping, which points right at it. */
#ifdef WST_HAVE_BD_MAPPING
#define wst_bdev_mapping(bdev)	((bdev)->bd_mapping)
#else
#define wst_bdev_mapping(bdev)	((bdev)->bd_inode->i_mapping)
#endif

/* 6.7 changed how a shrinker is allocated and registered. mm/compat/shrinker.c hides that. */
struct wst_shrinker;
typedef unsigned long (*wst_shrink_fn)(struct shrinker *shrinker, struct shrink_control *sc);

struct wst_shrinker *wst_shrinker_register(const char *name, wst_shrink_fn count,
					   wst_shrink_fn scan, void *data);
void wst_shrinker_unregister(struct wst_shrinker *shrinker);
void *wst_shrinker_data(struct shrinker *shrinker);

/*
 * Argument @n of the function that an ftrace callback was called for. 6.2 added an accessor that
 * works without a full set of registers. On 6.1 we read the argument from the pt_regs inside
 * struct ftrace_regs.
 */
#if defined(WST_HAVE_FTRACE_ARGUMENT)
#define wst_ftrace_arg(fregs, n)	ftrace_regs_get_argument(fregs, n)
#else
#define wst_ftrace_arg(fregs, n)	regs_get_kernel_argument(&(fregs)->regs, n)
#endif

/*
 * We can hook with ftrace only if it gives callbacks the function's arguments. With
 * DYNAMIC_FTRACE_WITH_ARGS it always does. With only DYNAMIC_FTRACE_WITH_REGS we have to ask it
 * to save all registers. With neither, WST_HAVE_FTRACE is undefined and kprobes are used.
 */
#if defined(CONFIG_DYNAMIC_FTRACE_WITH_ARGS)
#define WST_HAVE_FTRACE
#define WST_FTRACE_FLAGS	0
#elif defined(CONFIG_DYNAMIC_FTRACE_WITH_REGS)
#define WST_HAVE_FTRACE
#define WST_FTRACE_FLAGS	FTRACE_OPS_FL_SAVE_REGS
#endif

#endif /* WST_COMPAT_H */
