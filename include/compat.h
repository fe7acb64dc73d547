/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * All that depends on the kernel's release. The WST_HAVE_ macros come from the
 * compile tests in scripts/compat-tests.
 */
#ifndef WST_COMPAT_H
#define WST_COMPAT_H

#include <linux/blkdev.h>
#include <linux/ftrace.h>
#include <linux/list_lru.h>
#include <linux/memcontrol.h>
#include <linux/mm_inline.h>
#include <linux/shrinker.h>
#include <linux/swap.h>
#include <linux/swapops.h>
#include <linux/version.h>

#include "compat-tests.h"
#include "lruvec.h"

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

/*
 * 6.5 moved the test for a recent eviction into workingset_test_recent(), after
 * the refault is counted, and the other answers changed along with that.
 */
#ifdef WST_HAVE_TEST_RECENT
#define WST_REFAULT_DIALECT .counts_orphans = true, .swap_of_target = true, .mglru_activates = true
#else
#define WST_REFAULT_DIALECT .counts_on_old_node = true
#endif

/* 6.2 made rotations a cost, and weighed I/O against them. */
#ifdef WST_HAVE_ROTATION_COST
#define WST_COST_OF_ROTATION	1
#else
#define WST_COST_OF_ROTATION	0
#endif

#define WST_KERNEL_DIALECT \
	{ WST_REFAULT_DIALECT, .io_cost = WST_COST_OF_ROTATION ? SWAP_CLUSTER_MAX : 1 }

/* 6.8 renamed it. No header that a module can see declares it. */
#if WST_KERNEL_SINCE(6, 8)
#define WST_SWAP_READ	"swap_read_folio"
#else
#define WST_SWAP_READ	"swap_readpage"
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
	return READ_ONCE(*folio_flags(folio, 0));
}

/* For a local that only lives in registers. GCC would clear it on the stack all the same. */
#if __has_attribute(__uninitialized__)
#define WST_UNSET __attribute__((__uninitialized__))
#else
#define WST_UNSET
#endif

/* Only for a folio in the page cache or in swap, which cannot be kernel memory. */
static inline struct mem_cgroup *wst_folio_memcg(struct folio *folio)
{
	return (struct mem_cgroup *)(READ_ONCE(folio->memcg_data) & ~(__NR_MEMCG_DATA_FLAGS - 1UL));
}

/* 6.8 gave list_lru_add() a node and a memcg, and its old form a new name. */
#ifdef WST_HAVE_LIST_LRU_OBJ
#define wst_list_lru_add list_lru_add_obj
#define wst_list_lru_del list_lru_del_obj
#else
#define wst_list_lru_add list_lru_add
#define wst_list_lru_del list_lru_del
#endif

static inline int wst_list_lru_init(struct list_lru *lru, struct lock_class_key *key)
{
	return __list_lru_init(lru, false, key, NULL);
}

/* What a list_lru callback is given between the list and its own argument. */
#define WST_LRU_LOCK_PARAMETER spinlock_t *lock,

/* 6.10 took the inode out of struct block_device. */
#ifdef WST_HAVE_BD_MAPPING
#define wst_bdev_mapping(bdev)	((bdev)->bd_mapping)
#else
#define wst_bdev_mapping(bdev)	((bdev)->bd_inode->i_mapping)
#endif

/* mm/compat.c */
struct wst_shrinker;
typedef unsigned long (*wst_shrink_fn)(struct shrinker *shrinker, struct shrink_control *sc);

struct wst_shrinker *wst_shrinker_register(const char *name, wst_shrink_fn count,
					   wst_shrink_fn scan, void *data);
void wst_shrinker_unregister(struct wst_shrinker *shrinker);
void *wst_shrinker_data(struct shrinker *shrinker);
void wst_read_gens(struct lruvec *lruvec, struct wst_gen_state *state);
struct wst_place wst_read_place(struct lruvec *lruvec);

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

#ifdef CONFIG_LRU_GEN
static inline bool wst_mglru_enabled(const struct lruvec *lruvec)
{
	return READ_ONCE(lruvec->lrugen.enabled);
}

static inline unsigned long wst_mglru_min_seq(const struct lruvec *lruvec, enum wst_type type)
{
	return READ_ONCE(lruvec->lrugen.min_seq[type]);
}

/* The first use through a file descriptor only sets PG_referenced, and is not in here. */
static inline unsigned int wst_mglru_refs(struct folio *folio)
{
	return folio_lru_refs(folio);
}

/* A page with this many references gets them back when it refaults in time. */
#define WST_MGLRU_HOT_REFS	(BIT(LRU_REFS_WIDTH) - 1)
#else
static inline bool wst_mglru_enabled(const struct lruvec *lruvec) { return false; }
static inline unsigned long wst_mglru_min_seq(const struct lruvec *lruvec, int type) { return 0; }
static inline unsigned int wst_mglru_refs(struct folio *folio) { return 0; }
#define WST_MGLRU_HOT_REFS		1
#endif

#endif /* WST_COMPAT_H */
