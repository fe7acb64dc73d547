/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The shadow store maps (file, page index) to a shadow. A hash finds the file,
 * and the file's tree finds the node that has the slot. A small table in front
 * of the hash recalls the files that were used last, by their inode in memory.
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

#include "shared/rules.h"
#include "store/budget.h"
#include "store/shadow.h"

#define WST_NODE_SHIFT	4
#define WST_NODE_SLOTS	(1U << WST_NODE_SHIFT)
#define WST_FS_BITS	6
#define WST_RECENT_BITS	11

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
 * @next_spare: or else in its chain of spares
 * @chunk: the first page's index, divided by 16
 * @lru: on a list_lru, oldest first
 * @file: outlives its nodes
 * @count: slots in use; 0 only in a spare
 * @timed: the one slot whose eviction is timed, which makes a fair sample
 * @referenced: revisited by reclaim since trimming last came by
 * @type: see &enum wst_type
 * @stub: the object ends after the first slot, which stands for slot @timed
 * @uniform: if all slots are in use, they have one shadow, as a large folio leaves them
 * @lruvec: the id of the record that this node is counted on
 * @evicted_at: the low bits of jiffies, for the timed slot
 * @slot: shadows; all zero in a spare
 */
struct wst_node {
	union {
		struct rb_node rb;
		struct wst_node *next_spare;
	};
	pgoff_t chunk;
	struct list_head lru;
	struct wst_file *file;
	u8 count;
	u8 timed:WST_NODE_SHIFT;
	u8 referenced:1;
	u8 type:1;
	u8 stub:1;
	u8 uniform:1;
	u16 lruvec;
	u32 evicted_at;
	u64 slot[WST_NODE_SLOTS];
};

enum { WST_PUT_CURSOR, WST_TAKE_CURSOR };

struct wst_file_stats;
struct wst_store;

/**
 * struct wst_file - a file that has shadows
 * @lock: all but the key, and the file's nodes
 * @generation: from the key
 * @hash: in the file table; unhashed once it takes no more events
 * @fs: holds a reference
 * @ino: from the key
 * @owner: from the key, or 0 while the inode is not in memory or the file is unhashed
 * @nodes: by chunk
 * @cursor: the nodes last stored to and taken from, which spare most searches;
 *	    never a stub, and unset while there is a cut
 * @rcu: lookups take no lock
 * @stats: the tracker's counts for the file's last event; the store never looks at them
 * @spares: empty nodes
 * @nr_nodes: in the tree
 * @nr_spares: in the chain
 * @forget_start: first page of a range that awaits the sweep, and counts as empty
 * @forget_end: the page after it; 0 if there is no such range
 * @sweep: on the store's list, if there is
 */
struct wst_file {
	spinlock_t lock;	/* IRQ-safe, as it nests inside i_pages */
	u32 generation;
	struct hlist_bl_node hash;
	struct wst_fs *fs;
	u64 ino;
	unsigned long owner;
	struct rb_root nodes;
	union {
		struct wst_node *cursor[2];
		struct rcu_head rcu;
	};
	struct wst_file_stats *stats;
	struct wst_node *spares;
	unsigned int nr_nodes;
	unsigned int nr_spares;
	pgoff_t forget_start;
	pgoff_t forget_end;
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
	WST_MERGED_RANGES,
	WST_SHRINKER_SCANS,
	WST_NR_STORE_STATS
};

struct wst_store_stats {
	unsigned long nr[WST_NR_STORE_STATS];
};

enum wst_node_change {
	WST_NODE_ADDED,
	WST_NODE_REMOVED,
	/* Its shadows are being dropped for want of room. WST_NODE_REMOVED follows. */
	WST_NODE_TRIMMED,
};

/*
 * Lets the store's owner count nodes per lruvec, of which the store knows only the id.
 * It is called under the lock of the node's file, with interrupts off.
 */
typedef void wst_count_node_fn(struct wst_store *store, const struct wst_node *node,
			       enum wst_node_change change);

/**
 * struct wst_store - all shadows
 * @files: the file table
 * @file_shift: 64 less the bits of its size
 * @stats: per CPU
 * @count_node: is told of each node that comes or goes
 * @budget: the cap
 * @node_pool: of &struct wst_node
 * @stub_pool: of its stubs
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
 * @recent: files by their owner; a file enters and leaves under its own lock
 */
struct wst_store {
	struct hlist_bl_head *files;
	unsigned int file_shift;
	struct wst_store_stats __percpu *stats;
	wst_count_node_fn *count_node;
	struct wst_budget *budget;
	struct wst_pool node_pool;
	struct wst_pool stub_pool;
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
	struct wst_file *recent[1 << WST_RECENT_BITS];
};

/* Interrupts are off. */
#define wst_store_count(store, stat, pages) __this_cpu_add((store)->stats->nr[stat], (long)(pages))

static inline struct hlist_bl_head *wst_file_bucket(struct wst_store *store, unsigned long fs,
						    u64 ino)
{
	return &store->files[(ino + fs) * GOLDEN_RATIO_64 >> store->file_shift];
}

/* A quick way to tell that most files have no shadows. Any context. */
static __always_inline bool wst_may_have_file(struct wst_store *store, const struct wst_key *key)
{
	return READ_ONCE(wst_file_bucket(store, key->fs, key->ino)->first);
}

/* Interrupts are off. The file may be on its way out: see wst_file_lock(). */
static __always_inline struct wst_file *wst_file_find(struct wst_store *store,
						      const struct wst_key *key)
{
	struct hlist_bl_head *bucket = wst_file_bucket(store, key->fs, key->ino);
	struct hlist_bl_node *pos = (void *)((unsigned long)READ_ONCE(bucket->first) &
					     ~LIST_BL_LOCKMASK);
	struct wst_file *ownerless = NULL;

	for (; pos; pos = READ_ONCE(pos->next)) {
		struct wst_file *file = hlist_bl_entry(pos, struct wst_file, hash);
		unsigned long owner;

		if (file->ino != key->ino || file->generation != key->generation ||
		    READ_ONCE(file->fs->key) != key->fs)
			continue;
		owner = READ_ONCE(file->owner);
		if (likely(owner == key->owner))
			return file;
		if (!owner)
			ownerless = file;
	}
	return ownerless;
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

static __always_inline struct wst_file **wst_recent(struct wst_store *store, unsigned long owner)
{
	return &store->recent[hash_32(owner, WST_RECENT_BITS)];
}

/* Under the file's lock. To clear another file's entry by mistake does no harm. */
static inline void wst_file_set_owner(struct wst_store *store, struct wst_file *file,
				      unsigned long owner)
{
	struct wst_file **recent = wst_recent(store, file->owner);

	if (READ_ONCE(*recent) == file)
		WRITE_ONCE(*recent, NULL);
	WRITE_ONCE(file->owner, owner);
}

/* Find and lock a file, with interrupts off. */
static __always_inline struct wst_file *wst_file_lock(struct wst_store *store,
						      const struct wst_key *key)
{
	struct wst_file *file;

	while ((file = wst_file_find(store, key))) {
		wst_file_spin_lock(file);
		if (likely(!hlist_bl_unhashed(&file->hash))) {
			if (unlikely(file->owner != key->owner))
				wst_file_set_owner(store, file, key->owner);
			break;
		}
		wst_file_spin_unlock(file);
	}
	return file;
}

/**
 * struct wst_shadow_run - equal shadows that were taken out together
 * @shadow: their value, or 0 if there were none
 * @timed: 0, or 1 more than the jiffies since the eviction of one of them
 * @taken: how many
 * @done: if any were, pages looked at; fewer than asked for if another value follows
 */
struct wst_shadow_run {
	u64 shadow;
	u32 timed;
	u16 taken;
	u16 done;
};

static inline unsigned int wst_node_slots(const struct wst_node *node)
{
	return node->stub ? 1 : WST_NODE_SLOTS;
}

/* The page that the first slot stands for. */
static inline pgoff_t wst_node_start(const struct wst_node *node)
{
	return node->chunk << WST_NODE_SHIFT | (node->stub ? node->timed : 0);
}

static inline unsigned int wst_timed_slot(const struct wst_file *file, pgoff_t chunk)
{
	return hash_32(file->ino + chunk, WST_NODE_SHIFT);
}

/* As in &struct wst_shadow_run. */
static inline u32 wst_node_time(const struct wst_node *node)
{
	return (u32)jiffies - node->evicted_at + 1;
}

/* Under the file's lock: where the node for @chunk hangs, or would. */
static __always_inline struct rb_node **wst_node_link(struct wst_file *file, pgoff_t chunk,
						      struct rb_node **parent)
{
	struct rb_node **link = &file->nodes.rb_node, *rb, *above = NULL;

	while ((rb = *link)) {
		pgoff_t here = rb_entry(rb, struct wst_node, rb)->chunk;

		if (chunk > here)
			link = &rb->rb_right;
		else if (chunk < here)
			link = &rb->rb_left;
		else
			break;
		above = rb;
	}
	*parent = above;
	return link;
}

/* nodes.c: the life of a node */
int wst_nodes_init(struct wst_store *store);
struct wst_node *wst_node_for_put(struct wst_store *store, struct wst_file *file,
				  enum wst_type type, pgoff_t index, unsigned int nr, u64 shadow);
void wst_node_release(struct wst_store *store, struct wst_node *node);
void wst_node_destroy(struct wst_store *store, struct wst_node *node);
void wst_file_free_spares(struct wst_store *store, struct wst_file *file);

/* store.c: slots */
int wst_store_init(struct wst_store *store, struct wst_budget *budget, unsigned int reach,
		   wst_count_node_fn *count_node);
void wst_store_exit(struct wst_store *store);
unsigned long wst_store_stat(struct wst_store *store, enum wst_store_stat stat);
long wst_store_shadows(struct wst_store *store);
void wst_store_refuse(struct wst_store *store, u64 ino, pgoff_t index, unsigned int nr);
void __wst_file_put(struct wst_store *store, struct wst_file *file, enum wst_type type,
		    pgoff_t index, unsigned int nr, u64 shadow);
struct wst_shadow_run __wst_file_take(struct wst_store *store, struct wst_file *file, pgoff_t index,
			       unsigned int nr);
void __wst_file_took_last(struct wst_store *store, struct wst_node *node);

/**
 * wst_file_put() - remember evicted pages
 * @store: where
 * @file: theirs, which is locked; this unlocks it
 * @type: their type
 * @index: the first page
 * @nr: how many
 * @shadow: what to remember of each
 *
 * Context: interrupts off. What finds no room is counted as refused.
 */
static __always_inline void wst_file_put(struct wst_store *store, struct wst_file *file,
					 enum wst_type type, pgoff_t index, unsigned int nr,
					 u64 shadow)
{
	struct wst_node *node = file->cursor[WST_PUT_CURSOR];
	unsigned long slot = index % WST_NODE_SLOTS;

	if (unlikely(nr > 1 || !node || node->chunk != index >> WST_NODE_SHIFT ||
		     node->slot[slot])) {
		__wst_file_put(store, file, type, index, nr, shadow);
		return;
	}
	if (unlikely(slot == node->timed))
		node->evicted_at = jiffies;
	node->slot[slot] = shadow;
	node->count++;
	wst_store_count(store, WST_STORED, 1);
	wst_file_spin_unlock(file);
}

/**
 * wst_file_take() - remove the first run of equal shadows in a range
 * @store: where from
 * @file: which is locked; this unlocks it
 * @index: the first page to look at
 * @nr: how many to look at
 *
 * Context: interrupts off.
 * Return: the run.
 */
static __always_inline struct wst_shadow_run wst_file_take(struct wst_store *store, struct wst_file *file,
						    pgoff_t index, unsigned int nr)
{
	struct wst_node *node = file->cursor[WST_TAKE_CURSOR];
	unsigned long slot = index % WST_NODE_SLOTS;
	struct wst_shadow_run run = { .taken = 1, .done = 1 };

	if (unlikely(nr > 1 || !node || node->chunk != index >> WST_NODE_SHIFT ||
		     !node->slot[slot]))
		return __wst_file_take(store, file, index, nr);
	run.shadow = node->slot[slot];
	node->slot[slot] = 0;
	if (unlikely(slot == node->timed))
		run.timed = wst_node_time(node);
	wst_store_count(store, WST_TAKEN, 1);
	if (likely(--node->count))
		wst_file_spin_unlock(file);
	else
		__wst_file_took_last(store, node);
	return run;
}

/* Likewise, for a file that is yet to be found. */
static __always_inline struct wst_shadow_run wst_store_take(struct wst_store *store,
						     const struct wst_key *key, pgoff_t index,
						     unsigned int nr)
{
	struct wst_file *file = wst_file_lock(store, key);

	return file ? __wst_file_take(store, file, index, nr) : (struct wst_shadow_run) { .done = nr };
}

/* files.c: the file table */
int wst_files_init(struct wst_store *store);
struct wst_file *wst_file_create(struct wst_store *store, const struct wst_key *key);
void wst_file_unhash(struct wst_store *store, struct wst_file *file);
void wst_file_reap(struct wst_store *store, struct wst_file *file);
bool wst_fs_kill(struct wst_store *store, unsigned long key);

/* Unlock a file, and free it if it has become empty. */
static inline void wst_file_unlock(struct wst_store *store, struct wst_file *file)
{
	if (unlikely(!file->nr_nodes) && !file->forget_end)
		wst_file_reap(store, file);
	wst_file_spin_unlock(file);
}

/* forget.c: data that is gone */
void wst_forget_init(struct wst_store *store);
void wst_store_forget(struct wst_store *store, const struct wst_key *key, pgoff_t start,
		      pgoff_t end);
void wst_store_release(struct wst_store *store, const struct wst_key *key);
void wst_store_forget_fs(struct wst_store *store, unsigned long fs);
void wst_store_forget_all(struct wst_store *store);
void wst_store_settle(struct wst_store *store);

/* trim.c: the list_lrus, the cap and the shrinker */
int wst_trim_init(struct wst_store *store);
void wst_trim_stop(struct wst_store *store);
void wst_trim_exit(struct wst_store *store);
void wst_node_enlist(struct wst_store *store, struct wst_node *node);
void wst_node_delist(struct wst_store *store, struct wst_node *node);
bool wst_store_make_room(struct wst_store *store, long bytes);
void wst_store_recycle(struct wst_store *store, struct wst_file *held);
unsigned long wst_store_shrink(struct wst_store *store, int nid, unsigned long nr);
void wst_store_note_drop(struct wst_store *store, u64 ino, pgoff_t chunk);
bool wst_store_may_have_dropped(struct wst_store *store, u64 ino, pgoff_t index, unsigned int nr);

#endif /* WST_STORE_H */
