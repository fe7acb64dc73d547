/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * All that depends on the kernel's release: its interfaces here, its rules of
 * reclaim in reclaim.h, MGLRU in lru_gen.h and page tables in pgtable.h. The WST_HAVE_ macros come from the compile
 * tests in scripts/compat-tests. A release number decides only what no header shows.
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

#if IS_ENABLED(CONFIG_KUNIT)
#define WST_EXPORT_FOR_TESTS(symbol) EXPORT_SYMBOL_GPL(symbol)
#else
#define WST_EXPORT_FOR_TESTS(symbol) static_assert(sizeof(#symbol))
#endif

/* 6.6 gave the swap entry a field of its own. */
static inline swp_entry_t wst_folio_swap(struct folio *folio)
{
#ifdef WST_HAVE_FOLIO_SWAP
	return folio->swap;
#else
	return folio_swap_entry(folio);
#endif
}

static inline unsigned long wst_folio_flags(struct folio *folio)
{
	/* A plain read folds into the test. The bits that we go by are stable. */
	return data_race(*folio_flags(folio, 0));
}

/* For a local that only lives in registers. GCC would clear it on the stack all the same. */
#if __has_attribute(__uninitialized__)
#define WST_UNSET __attribute__((__uninitialized__))
#else
#define WST_UNSET
#endif

/*
 * Only for a folio in the page cache or in swap, which cannot be kernel memory.
 * 7.1 put an obj_cgroup in between, so that a removed memcg's pages can pass to
 * its parent. Interrupts are off, which keeps both.
 */
static inline struct mem_cgroup *wst_folio_memcg(struct folio *folio)
{
	void *owner = (void *)(READ_ONCE(folio->memcg_data) & ~(__NR_MEMCG_DATA_FLAGS - 1UL));

#ifdef WST_HAVE_FOLIO_OBJCG
	return likely(owner) ? READ_ONCE(((struct obj_cgroup *)owner)->memcg) : NULL;
#else
	return owner;
#endif
}

/* By 7.3 only a kernel with cgroup v1 has the field. */
#ifdef WST_HAVE_MEMCG_SWAPPINESS
#define wst_v1_swappiness(memcg)	READ_ONCE((memcg)->swappiness)
#else
#define wst_v1_swappiness(memcg)	((void)(memcg), 0)
#endif

/* 6.19 hid the field. */
#ifdef WST_HAVE_INODE_STATE
#define wst_inode_state(inode)	inode_state_read_once(inode)
#else
#define wst_inode_state(inode)	((inode)->i_state)
#endif

/* 7.1 took it out of its union. */
#ifdef WST_HAVE_D_ALIAS
#define WST_D_ALIAS	d_alias
#else
#define WST_D_ALIAS	d_u.d_alias
#endif

/* 6.5 added the flag. Before that, /proc/slabinfo may show our objects in another cache. */
#ifdef SLAB_NO_MERGE
#define WST_SLAB_APART	SLAB_NO_MERGE
#else
#define WST_SLAB_APART	0
#endif

/* 6.17 renamed it. */
#ifdef WST_HAVE_DFL_WQ
#define wst_workqueue	system_dfl_wq
#else
#define wst_workqueue	system_unbound_wq
#endif

/* 6.8 gave list_lru_add() a node and a memcg, and its old form a new name. */
#ifdef WST_HAVE_LIST_LRU_OBJ
#define wst_list_lru_add list_lru_add_obj
#define wst_list_lru_del list_lru_del_obj
#else
#define wst_list_lru_add list_lru_add
#define wst_list_lru_del list_lru_del
#endif

/* 6.13 gave each list a lock of its own, which callbacks are no longer handed. */
#ifdef WST_HAVE_LIST_LRU_ONE_LOCK
#define WST_LRU_LOCK_PARAMETER
#else
#define WST_LRU_LOCK_PARAMETER spinlock_t *lock,
#endif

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

/* 6.10 took the inode out of struct block_device. */
#ifdef WST_HAVE_BD_MAPPING
#define wst_bdev_mapping(bdev)	((bdev)->bd_mapping)
#else
#define wst_bdev_mapping(bdev)	((bdev)->bd_inode->i_mapping)
#endif

/* mm/compat/shrinker.c */
struct wst_shrinker;
typedef unsigned long (*wst_shrink_fn)(struct shrinker *shrinker, struct shrink_control *sc);

struct wst_shrinker *wst_shrinker_register(const char *name, wst_shrink_fn count,
					   wst_shrink_fn scan, void *data);
void wst_shrinker_unregister(struct wst_shrinker *shrinker);
void *wst_shrinker_data(struct shrinker *shrinker);

/* 6.2 let ftrace callbacks read arguments without a full set of registers. */
#if defined(WST_HAVE_FTRACE_ARGUMENT)
#define wst_ftrace_arg(fregs, n)	ftrace_regs_get_argument(fregs, n)
#else
#define wst_ftrace_arg(fregs, n)	regs_get_kernel_argument(&(fregs)->regs, n)
#endif

#if defined(CONFIG_DYNAMIC_FTRACE_WITH_ARGS)
#define WST_HAVE_FTRACE
#define WST_FTRACE_FLAGS	0
#elif defined(CONFIG_DYNAMIC_FTRACE_WITH_REGS)
#define WST_HAVE_FTRACE
#define WST_FTRACE_FLAGS	FTRACE_OPS_FL_SAVE_REGS
#endif

#endif /* WST_COMPAT_H */
