/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The shadow store maps (file, page index) to a shadow. A hash finds the file,
 * and the file's tree finds the node that has the slot.
 *
 * Lock order, all with interrupts off: file, then either its hash bucket or a
 * list_lru. Trimming starts from a list_lru, so it only tries a file's lock.
 */
#ifndef WST_STORE_H
#define WST_STORE_H

#include <linux/hash.h>
#include <linux/list_lru.h>
#include <linux/llist.h>
#include <linux/rbtree.h>
#include <linux/rculist_bl.h>
#include <linux/refcount.h>

#include "lruvec.h"

#define WST_NODE_SHIFT	4
#define WST_NODE_SLOTS	(1U << WST_NODE_SHIFT)
#define WST_FS_BITS	6

/**
 * struct wst_key - which file
 * @fs: the mounted filesystem, until wst_store_forget_fs()
 * @ino: the inode's number
 * @owner: the inode in memory, until wst_store_release(); it tells apart files
 *	   that agree in all else, as in two snapshots
 * @generation: tells apart the users of one inode number
 *
 * @fs and @owner are only ever compared, so they pin nothing.
 */
struct wst_key {
	unsigned long fs;
	u64 ino;
	unsigned long owner;
	u32 generation;
};

/* Clearing @key makes all of a filesystem's files unreachable at once. */
struct wst_fs {
	struct hlist_node hash;
	unsigned long key;
	/* What @key was, which still leads to the files' buckets. */
	unsigned long home;
	refcount_t files;
	struct rcu_head rcu;
};

/**
 * struct wst_node - the shadows of 16 neighbouring pages
 * @rb: in the file's tree
 * @chunk: the first page's index, divided by 16
 * @lru: on a list_lru, oldest first
 * @file: outlives its nodes
 * @count: slots in use; an empty node is freed
 * @young: revisited by reclaim since trimming last came by
 * @type: see &enum wst_type
 * @timed: the one slot whose eviction is timed, which makes a fair sample
 * @lruvec: the id of the record that this node is counted on
 * @evicted_at: the low bits of jiffies, for that slot
 * @slot: shadows; all zero in a free node
 */
struct wst_node {
	struct rb_node rb;
	pgoff_t chunk;
	struct list_head lru;
	struct wst_file *file;
	u8 count;
	u8 young:1;
	u8 type:1;
	u8 timed:WST_NODE_SHIFT;
	u16 lruvec;
	u32 evicted_at;
	u64 slot[WST_NODE_SLOTS];
};

enum { WST_PUT_CURSOR, WST_TAKE_CURSOR };

/**
 * struct wst_file - a file that has shadows
 * @hash: in the file table; unhashed once it takes no more events
 * @fs: holds a reference
 * @ino: from the key
 * @owner: from the key, or 0 while the inode is not in memory
 * @generation: from the key
 * @lock: all but the key, and the file's nodes
 * @nodes: by chunk
 * @cursor: the nodes last stored to and taken from, which spare most searches;
 *	    unset while there is a cut
 * @rcu: lookups take no lock
 * @cut_start: first page of a range that awaits the sweep, and counts as empty
 * @cut_end: the page after it; 0 if there is no such range
 * @sweep: on the store's list, if there is
 */
struct wst_file {
	struct hlist_bl_node hash;
	struct wst_fs *fs;
	u64 ino;
	unsigned long owner;
	u32 generation;
	spinlock_t lock;	/* IRQ-safe, as it nests inside i_pages */
	struct rb_root nodes;
	union {
		struct wst_node *cursor[2];
		struct rcu_head rcu;
	};
	pgoff_t cut_start;
	pgoff_t cut_end;
	struct llist_node sweep;
};

/* Always: stored - taken - forgotten - trimmed = pages held. */
enum wst_store_stat {
	WST_STORED,
	WST_TAKEN,
	WST_FORGOTTEN,
	WST_TRIMMED,
	WST_REFUSED,
	/* These count occasions, not pages. */
	WST_MERGED_CUTS,
	WST_SHRINKER_SCANS,
	WST_NR_STORE_STATS
};

struct wst_store_stats {
	unsigned long nr[WST_NR_STORE_STATS];
};

/**
 * struct wst_store - all shadows
 * @files: the file table
 * @file_shift: 64 less the bits of its size
 * @stats: per CPU
 * @tree: where nodes are counted
 * @budget: the cap
 * @node_pool: of &struct wst_node
 * @file_pool: of &struct wst_file
 * @fs_pool: of &struct wst_fs
 * @lrus: nodes are spread over these, so that no one lock serves a NUMA node
 * @lru_mask: their number less one
 * @reach: pages per page of RAM that the shrinker leaves shadows for
 * @dropped: a one-hash Bloom filter of the chunks that lost shadows
 * @trim: keeps some room below the cap
 * @shrinker: registered
 * @sweep_list: files with a cut
 * @sweep: works off @sweep_list
 * @purge: cuts the files of unmounted filesystems
 * @fs_lock: @filesystems; taken per file, never per page
 * @filesystems: those that have shadows
 */
struct wst_store {
	struct hlist_bl_head *files;
	unsigned int file_shift;
	struct wst_store_stats __percpu *stats;
	struct wst_tree *tree;
	struct wst_budget *budget;
	struct wst_pool node_pool;
	struct wst_pool file_pool;
	struct wst_pool fs_pool;

	struct list_lru *lrus;
	unsigned int lru_mask;
	unsigned int reach;
	unsigned long *dropped;
	struct work_struct trim;
	struct wst_shrinker *shrinker;

	struct llist_head sweep_list;
	struct work_struct sweep;
	struct work_struct purge;
	spinlock_t fs_lock;	/* IRQ-safe, innermost */
	struct hlist_head filesystems[1 << WST_FS_BITS];
};

/* Interrupts are off. */
#define wst_store_count(store, stat, pages) __this_cpu_add((store)->stats->nr[stat], pages)

static inline struct hlist_bl_head *wst_file_bucket(struct wst_store *store, unsigned long fs,
						    u64 ino)
{
	return &store->files[(ino + fs) * GOLDEN_RATIO_64 >> store->file_shift];
}

/* Interrupts are off. The file may be on its way out: see wst_file_lock(). */
static __always_inline struct wst_file *wst_file_find(struct wst_store *store,
						      const struct wst_key *key)
{
	struct hlist_bl_head *bucket = wst_file_bucket(store, key->fs, key->ino);
	struct hlist_bl_node *pos = (void *)((unsigned long)READ_ONCE(bucket->first) &
					     ~LIST_BL_LOCKMASK);

	for (; pos; pos = READ_ONCE(pos->next)) {
		struct wst_file *file = hlist_bl_entry(pos, struct wst_file, hash);
		unsigned long owner = READ_ONCE(file->owner);

		if (file->ino == key->ino && file->generation == key->generation &&
		    READ_ONCE(file->fs->key) == key->fs && (likely(owner == key->owner) || !owner))
			return file;
	}
	return NULL;
}

/*
 * With interrupts off already, all that spin_lock() would add is two calls and
 * the preempt count: a tenth of our cost per page. Debug kernels get the real
 * thing. Sparse cannot follow a lock that is held only on success, so a file's
 * lock is hidden from it.
 */
static __always_inline void wst_file_spin_lock(struct wst_file *file)
{
#if defined(CONFIG_SMP) && !defined(CONFIG_DEBUG_SPINLOCK) && !defined(CONFIG_PREEMPT_RT)
	do_raw_spin_lock(&file->lock.rlock);
#else
	spin_lock(&file->lock);
#endif
	__release(&file->lock);
}

static __always_inline bool wst_file_spin_trylock(struct wst_file *file)
{
#if defined(CONFIG_SMP) && !defined(CONFIG_DEBUG_SPINLOCK) && !defined(CONFIG_PREEMPT_RT)
	return do_raw_spin_trylock(&file->lock.rlock);
#else
	if (!spin_trylock(&file->lock))
		return false;
	__release(&file->lock);
	return true;
#endif
}

static __always_inline void wst_file_spin_unlock(struct wst_file *file)
{
	__acquire(&file->lock);
#if defined(CONFIG_SMP) && !defined(CONFIG_DEBUG_SPINLOCK) && !defined(CONFIG_PREEMPT_RT)
	do_raw_spin_unlock(&file->lock.rlock);
#else
	spin_unlock(&file->lock);
#endif
}

/* Find and lock a file, with interrupts off. */
static __always_inline struct wst_file *wst_file_lock(struct wst_store *store,
						      const struct wst_key *key)
{
	struct wst_file *file;

	while ((file = wst_file_find(store, key))) {
		wst_file_spin_lock(file);
		if (likely(!hlist_bl_unhashed(&file->hash))) {
			WRITE_ONCE(file->owner, key->owner);
			break;
		}
		wst_file_spin_unlock(file);
	}
	return file;
}

/**
 * struct wst_run - equal shadows that were taken out together
 * @shadow: their value, or 0 if there were none
 * @timed: 0, or 1 more than the jiffies since the eviction of one of them
 * @taken: how many
 * @done: if any were, pages looked at; fewer than asked for if another value follows
 */
struct wst_run {
	u64 shadow;
	u32 timed;
	u16 taken;
	u16 done;
};

/* store.c: slots and nodes */
int wst_store_init(struct wst_store *store, struct wst_budget *budget, struct wst_tree *tree,
		   unsigned int reach);
void wst_store_exit(struct wst_store *store);
unsigned long wst_store_stat(struct wst_store *store, enum wst_store_stat stat);
long wst_store_shadows(struct wst_store *store);
void wst_file_put(struct wst_store *store, struct wst_file *file, enum wst_type type,
		  pgoff_t index, unsigned int nr, u64 shadow);
void wst_store_put_first(struct wst_store *store, struct wst_key key, enum wst_type type,
			 pgoff_t index, unsigned int nr, u64 shadow);
struct wst_run wst_file_take(struct wst_store *store, struct wst_file *file, pgoff_t index,
			     unsigned int nr);
void wst_node_free(struct wst_store *store, struct wst_node *node);

/**
 * wst_store_put() - remember evicted pages
 * @store: where
 * @key: their file
 * @type: their type
 * @index: the first page
 * @nr: how many
 * @shadow: what to remember of each
 *
 * Context: interrupts off. What finds no room is counted as refused.
 */
static __always_inline void wst_store_put(struct wst_store *store, const struct wst_key *key,
					  enum wst_type type, pgoff_t index, unsigned int nr,
					  u64 shadow)
{
	struct wst_file *file = wst_file_lock(store, key);
	unsigned int slot = index % WST_NODE_SLOTS;
	struct wst_node *node;

	if (unlikely(!file)) {
		wst_store_put_first(store, *key, type, index, nr, shadow);
		return;
	}
	node = file->cursor[WST_PUT_CURSOR];
	if (unlikely(nr > 1 || !node || node->chunk != index >> WST_NODE_SHIFT ||
		     node->slot[slot] || slot == node->timed)) {
		wst_file_put(store, file, type, index, nr, shadow);
		return;
	}
	node->slot[slot] = shadow;
	node->count++;
	wst_store_count(store, WST_STORED, 1);
	wst_file_spin_unlock(file);
}

/**
 * wst_store_take() - remove the first run of equal shadows in a range
 * @store: where from
 * @key: their file
 * @index: the first page to look at
 * @nr: how many to look at
 *
 * Context: interrupts off.
 * Return: the run.
 */
static __always_inline struct wst_run wst_store_take(struct wst_store *store,
						     const struct wst_key *key, pgoff_t index,
						     unsigned int nr)
{
	struct wst_file *file = wst_file_lock(store, key);
	unsigned int slot = index % WST_NODE_SLOTS;
	struct wst_node *node;
	u64 shadow;

	if (!file)
		return (struct wst_run) { .done = nr };
	node = file->cursor[WST_TAKE_CURSOR];
	if (unlikely(nr > 1 || !node || node->chunk != index >> WST_NODE_SHIFT ||
		     node->count == 1 || !node->slot[slot] || slot == node->timed))
		return wst_file_take(store, file, index, nr);
	shadow = node->slot[slot];
	node->slot[slot] = 0;
	node->count--;
	wst_store_count(store, WST_TAKEN, 1);
	wst_file_spin_unlock(file);
	return (struct wst_run) { .shadow = shadow, .taken = 1, .done = 1 };
}

/* store_files.c: the file table */
int wst_files_init(struct wst_store *store);
struct wst_file *wst_file_create(struct wst_store *store, const struct wst_key *key);
void wst_file_unhash(struct wst_store *store, struct wst_file *file);
void wst_file_reap(struct wst_store *store, struct wst_file *file);
bool wst_fs_kill(struct wst_store *store, unsigned long key);

/* Unlock a file, and free it if it has become empty. */
static inline void wst_file_unlock(struct wst_store *store, struct wst_file *file)
{
	if (unlikely(RB_EMPTY_ROOT(&file->nodes)) && !file->cut_end)
		wst_file_reap(store, file);
	wst_file_spin_unlock(file);
}

/* store_forget.c: data that is gone */
void wst_forget_init(struct wst_store *store);
void wst_store_forget(struct wst_store *store, const struct wst_key *key, pgoff_t start,
		      pgoff_t end);
void wst_store_release(struct wst_store *store, const struct wst_key *key);
void wst_store_forget_fs(struct wst_store *store, unsigned long fs);
void wst_store_forget_all(struct wst_store *store);
void wst_store_settle(struct wst_store *store);

/* store_trim.c: the list_lrus, the cap and the shrinker */
int wst_trim_init(struct wst_store *store);
void wst_trim_stop(struct wst_store *store);
void wst_trim_exit(struct wst_store *store);
void wst_node_enlist(struct wst_store *store, struct wst_node *node);
void wst_node_delist(struct wst_store *store, struct wst_node *node);
void wst_store_recycle(struct wst_store *store, struct wst_file *held);
unsigned long wst_store_shrink(struct wst_store *store, int nid, unsigned long nr);
void wst_store_note_drop(struct wst_store *store, u64 ino, pgoff_t chunk);
bool wst_store_may_have_dropped(struct wst_store *store, u64 ino, pgoff_t index, unsigned int nr);

#endif /* WST_STORE_H */
