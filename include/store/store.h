/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The shadow store, which maps a file and a page index to the shadow that the page's eviction
 * left (see shadow.h). An eviction puts a shadow in, and a refault takes it out. A swap device
 * is stored as a set of files. This header has the store's data structures.
 *
 *   recent[]: cache of recent files,          files[]: table of files, hashed by
 *   indexed by a hash of the owner            filesystem and inode number
 *   +---+---+---+                             +---+---+---+
 *   |   | o |   |                             |   | o |   |
 *   +---+-|-+---+                             +---+-|-+---+
 *         |             +----------+                |
 *         +-----------> | wst_file | <--------------+
 *                       |          | ---> next file in the bucket
 *                       +----------+ ---> wst_fs, its filesystem
 *                         |      |
 *      red-black tree,    |      +------> spare ---> spare      (empty nodes)
 *      ordered by chunk   v
 *                     wst_node            +---+---+-   -+----+
 *                      /    \             | 0 | 1 | ... | 15 |  slot[]: a shadow
 *               wst_node    wst_node ---- +---+---+-   -+----+  for each page, or 0
 *                   :          :
 *   lrus[]:   oldest <---> ... <---> newest     Every node, spare or not, is also on
 *                                               one of several list_lrus.
 *
 * A chunk is an aligned group of 16 pages, and a node holds the shadows of one chunk. Where this
 * folder says "node" it means such a node; a NUMA node is called that, or @nid. When memory runs
 * short, trimming frees the oldest nodes on the list_lrus.
 *
 * Locking
 *
 * Evictions arrive under the IRQ-safe i_pages lock, so every lock here is taken with interrupts
 * off. The order is:
 *
 *   file->lock
 *     the lock of a list_lru
 *       the bit lock of a bucket in files[], or store->fs_lock (never both)
 *
 * Trimming finds a node on a list_lru and then needs its file, which is the wrong order, so it
 * uses a trylock and skips the node on failure. Lookups in files[] and recent[] take no lock.
 * Files and filesystems are freed by RCU, and having interrupts off is the read-side section.
 *
 * Where the code is
 *
 * Finding a file and putting or taking one shadow happen for every evicted and every refaulted
 * page. The common cases are therefore inline in headers, and call into mm/store/ for the rest:
 *
 *   Inline                                    Slow half, in mm/store/
 *   files.h  wst_file_lock()                  files.c  wst_file_create()
 *            wst_file_unlock()                         wst_file_reap()
 *   slots.h  wst_file_put()                   store.c  __wst_file_put()
 *            wst_file_take()                           __wst_file_take(), __wst_file_took_last()
 *
 * Also in mm/store/, nodes.c allocates and frees nodes, forget.c removes the shadows of data
 * that is gone, trim.c frees old nodes, thin.c decides which of those stay, and budget.c allocates
 * memory under the cap. mark.c and drops.c keep the evidence for wstrack compare, and visit.c
 * reads shadows for the recorder.
 *
 * With sample=N the store sees only the sampled pages, numbered from 0: see tracker/sample.h.
 */
#ifndef WST_STORE_H
#define WST_STORE_H

#include <linux/list_lru.h>
#include <linux/llist.h>
#include <linux/rbtree.h>
#include <linux/rculist_bl.h>
#include <linux/refcount.h>

#include "shared/rules.h"
#include "store/budget.h"
#include "store/filter.h"
#include "store/shadow.h"

#define WST_NODE_SHIFT	4
#define WST_NODE_SLOTS	(1U << WST_NODE_SHIFT)

/* The log2 of the sizes of @filesystems and @recent in &struct wst_store. */
#define WST_FS_BITS	6
#define WST_RECENT_BITS	11

/* The bits that a &struct wst_file has for its subvolume. */
#define WST_SUBVOLUME_BITS	24

/**
 * struct wst_key - the identity of a file
 * @fs: the address of the superblock. It stands for the filesystem until wst_store_forget_fs().
 * @ino: the inode number
 * @owner: the address of the inode's address_space. It stands for the file until
 *	   wst_store_release(), and tells apart files that agree in all else.
 * @generation: the inode's generation, which tells apart successive users of one inode number
 * @subvolume: on btrfs, the subvolume within which @ino is unique. For a transient file it is a
 *	       hash of @owner, which spreads files that all have one number. Otherwise it is 0.
 * @transient: nothing but @owner tells this file from others, so it cannot be known again once
 *	       its inode has left memory
 *
 * The store compares and hashes @fs and @owner but never dereferences them, so it needs no
 * reference to a superblock or an inode.
 */
struct wst_key {
	unsigned long fs;
	u64 ino;
	unsigned long owner;
	u32 generation;
	u32 subvolume;
	bool transient;
};

/* Spreads files over the store's table, and stands for a file in the filter of drops. */
static inline u64 wst_file_hash(unsigned long fs, u64 ino, u32 subvolume)
{
	return ino + fs + ((u64)subvolume << 32);
}

static inline u64 wst_key_hash(const struct wst_key *key)
{
	return wst_file_hash(key->fs, key->ino, key->subvolume);
}

/**
 * struct wst_fs - a filesystem that has files in the store
 * @hash: links it into the store's table of filesystems
 * @key: @fs of its files' &struct wst_key, or 0 once it is unmounted. Every lookup of a file
 *	 compares this, so clearing it makes all of the files unreachable at once.
 * @bucket_key: the original value of @key, which is needed after an unmount to find the hash
 *		buckets that the files are still in
 * @files: the number of files that point here. The last one frees this structure.
 * @rcu: delays freeing, because lookups take no lock
 */
struct wst_fs {
	struct hlist_node hash;
	unsigned long key;
	unsigned long bucket_key;
	refcount_t files;
	struct rcu_head rcu;
};

/**
 * struct wst_node - the shadows of one chunk, which is 16 neighbouring pages of a file
 * @rb: links a node that holds shadows into its file's tree
 * @spare: links an empty node into its file's chain of spares
 * @chunk: the index of the chunk's first page, divided by 16
 * @lru: links the node into a list_lru, which has the oldest nodes first
 * @file: the file that the node belongs to. A file is freed only after all of its nodes.
 * @count: the number of slots that hold a shadow. It is 0 only in a spare.
 * @timed: the number of the slot whose eviction time is kept in @evicted_at. There is room for
 *	   only one time, so refault times are a sample: see wst_timed_slot().
 * @referenced: an eviction has come back to the node, or it has been a spare, since trimming
 *		last looked at it. Trimming then gives it another trip along the list_lru.
 * @type: whether the pages are anon or file, as an &enum wst_type
 * @stub: the node was allocated with room for one slot only. That slot, slot[0], is for page
 *	  number @timed of the chunk.
 * @uniform: one eviction of a large folio filled all slots with the same shadow, so they can be
 *	     taken without comparing them. This means nothing unless @count is 16.
 * @lruvec: the id of the lruvec whose count of nodes includes this one
 * @evicted_at: the low 32 bits of jiffies when the page of slot @timed was evicted or, if that
 *		slot is empty, about when the node last got a shadow
 * @slot: the shadow of each page, or 0 for a page that has none. All are 0 in a spare.
 *
 * The file's lock protects all members but @lru, which is under the list_lru's lock.
 */
struct wst_node {
	union {
		struct rb_node rb;
		struct hlist_node spare;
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

/* Indexes into @cursor of &struct wst_file. */
enum { WST_PUT_CURSOR, WST_TAKE_CURSOR };

struct wst_file_stats;
struct wst_store;

/**
 * struct wst_file - a file that has shadows
 * @lock: protects the file's nodes, and every member here that can change. Lookups read @hash,
 *	  @owner and @stats without it, and check their result once they hold it.
 * @generation: the inode's generation, as in &struct wst_key
 * @hash: links the file into the table of files. An unhashed file is on its way to being
 *	  freed, and gets no more shadows.
 * @fs: the file's filesystem, on which it holds a reference
 * @ino: the inode number
 * @owner: the address of the inode's address_space, as in &struct wst_key. It is 0 while the
 *	   inode is not in memory, and once the file is unhashed.
 * @nodes: the tree of nodes that hold shadows, ordered by chunk
 * @cursor: the nodes that the next put and the next take are expected to use, or NULL. They save
 *	    most searches of the tree. The inline paths check neither for stubs nor for a
 *	    forgotten range, so a cursor never points to a stub, and both are NULL while the file
 *	    has a forgotten range.
 * @rcu: delays freeing, because lookups take no lock
 * @stats: the file stats that the tracker used for this file's last event. The tracker caches
 *	   the pointer here, and the store never looks at it.
 * @spares: a chain of empty nodes that are kept for reuse
 * @nr_nodes: the number of nodes in @nodes
 * @subvolume: as in &struct wst_key
 * @marking: the range that follows is not forgotten, but is to be marked: see mark.c. Its shadows
 *	     are treated as marked until a worker has marked them. All else that is said of a
 *	     forgotten range holds for this one too.
 * @nr_spares: the number of nodes in @spares
 * @lruvec: the id of the lruvec of the file's last event, which the tracker caches like @stats
 * @forget_start: the first page of the forgotten range. The data in that range is gone, so its
 *		  shadows are treated as absent until a worker has removed them.
 * @forget_end: the page after the forgotten range, or 0 if the file has no such range
 * @sweep: links a file that has a forgotten range into the store's @sweep_list
 */
struct wst_file {
	spinlock_t lock;	/* IRQ-safe, because it nests inside i_pages */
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
	struct hlist_head spares;
	unsigned int nr_nodes;
	unsigned int subvolume:WST_SUBVOLUME_BITS;
	unsigned int marking:1;
	u16 nr_spares;
	u16 lruvec;
	pgoff_t forget_start;
	pgoff_t forget_end;
	struct llist_node sweep;
};

/*
 * The store's counters. The number of shadows held is always WST_STORED less the sum of
 * WST_TAKEN, WST_FORGOTTEN and WST_TRIMMED.
 */
enum wst_store_stat {
	/* Shadows that were put in. */
	WST_STORED,
	/* Shadows that were taken out because their page came back. */
	WST_TAKEN,
	/* Shadows whose data went away, or that a newer shadow replaced. */
	WST_FORGOTTEN,
	/* Shadows that were dropped to free memory. */
	WST_TRIMMED,
	/* Those of WST_TRIMMED for which thinning has given other shadows more weight. */
	WST_THINNED,
	/* Shadows that were never stored: there was no room, or they fell in a forgotten range. */
	WST_REFUSED,
	/* Times that two forgotten ranges were merged across a gap, whose shadows are lost. */
	WST_MERGED_RANGES,
	/* Times that a range was left unmarked, because its file had another range pending. */
	WST_UNMARKED_RANGES,
	/* Times that the shrinker was asked to scan. */
	WST_SHRINKER_SCANS,
	/* Chunks that were added to the filter of drops. */
	WST_NOTED_DROPS,
	WST_NR_STORE_STATS
};

/**
 * struct wst_thin_round - what one CPU has seen of thinning. Interrupts are off while it is used.
 * @level: the level of &struct wst_thinning that the counts are for
 * @seen: the nodes that trimming has come to
 * @kept: how many of those it has kept
 * @lot: the last lot that was drawn
 */
struct wst_thin_round {
	unsigned int level;
	unsigned int seen;
	unsigned int kept;
	u32 lot;
};

struct wst_store_stats {
	unsigned long nr[WST_NR_STORE_STATS];
	struct wst_thin_round round;
};

enum wst_node_change {
	WST_NODE_ADDED,
	WST_NODE_REMOVED,
	/* The node's shadows are being dropped to free memory. WST_NODE_REMOVED follows. */
	WST_NODE_TRIMMED,
};

/*
 * A callback through which the tracker counts nodes for each lruvec. The store cannot do that
 * itself, because it knows an lruvec only by its id. It is called under the lock of the node's
 * file, with interrupts off.
 */
typedef void wst_count_node_fn(struct wst_store *store, const struct wst_node *node,
			       enum wst_node_change change);

#define WST_NR_MILESTONES	10

/* By the jiffies in @time, WST_STORED had reached @stored. */
struct wst_milestone {
	unsigned long time;
	unsigned long stored;
};

/**
 * struct wst_thinning - the state of thin.c
 * @level: trimming keeps one node in 2 to the power of this, of those that it has not kept before
 * @covered: the store holds at least @reach shadows, so its oldest need not be thinned
 * @horizon: the jiffies before which an eviction is beyond reach, or 0 if none is
 * @reach: how many shadows are stored while one stays within reach
 * @lock: protects @milestones; it is only ever tried
 * @milestones: the newest first
 */
struct wst_thinning {
	unsigned int level;
	bool covered;
	unsigned long horizon;
	unsigned long reach;
	spinlock_t lock;	/* never taken by a hook */
	struct wst_milestone milestones[WST_NR_MILESTONES];
};

/**
 * struct wst_store - all shadows, and what is needed to find, allocate and trim them
 * @files: the table of files, a hash table with a bit lock in each bucket
 * @file_shift: shifts a 64-bit hash down to an index into @files
 * @stats: the per-CPU counters of &enum wst_store_stat
 * @count_node: called for each node that is added, removed or trimmed
 * @budget: the cap on memory, which the store shares with the rest of the module
 * @node_pool: allocates nodes with all 16 slots
 * @stub_pool: allocates stubs, which are nodes with one slot
 * @file_pool: allocates &struct wst_file
 * @fs_pool: allocates &struct wst_fs
 * @lrus: an array of list_lrus. A list_lru has one lock for each NUMA node, so nodes are spread
 *	  over several to keep the CPUs of a NUMA node from contending for it.
 * @lru_mask: the number of @lrus, which is a power of two, less one
 * @reach: the shrinker leaves alone enough nodes to hold shadows for this many times RAM
 * @fill: how many shadows the shrinker takes a node to hold: see wst_store_survey()
 * @sample_shift: each shadow stands for 2 to the power of this many pages of that RAM
 * @dropped: the chunks whose shadows were lately trimmed or refused: see drops.c
 * @nr_dropped: about the number of chunks in the newer half of @dropped
 * @flip: the work that empties the older half of @dropped
 * @thinning: decides which old nodes stay
 * @trim: the work that trims old nodes to keep some room below the cap
 * @shrinker: trims the nodes beyond @reach when the system is short of memory
 * @sweep_list: the files that have a forgotten range and wait for @sweep
 * @sweep: the work that removes the shadows in forgotten ranges
 * @purge: the work that forgets all files of unmounted filesystems
 * @fs_lock: serializes changes to @filesystems. It is taken for a filesystem's first file, its
 *	     last file and its unmount, and never for each page.
 * @filesystems: a hash table of &struct wst_fs
 * @recent: the cache of recent files, indexed by a hash of their @owner. It lets the tracker
 *	    skip the lookup in @files. A file is entered under its own lock, and is removed
 *	    before it is freed. Any entry may be cleared or replaced at any time.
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
	unsigned int fill;
	unsigned int sample_shift;
	struct wst_filter dropped;
	atomic_t nr_dropped ____cacheline_aligned_in_smp;
	struct work_struct flip;
	struct wst_thinning thinning;
	struct work_struct trim;
	struct wst_shrinker *shrinker;

	struct llist_head sweep_list;
	struct work_struct sweep;
	struct work_struct purge;
	spinlock_t fs_lock;	/* IRQ-safe; no other lock of the store nests inside */
	struct hlist_head filesystems[1 << WST_FS_BITS];
	struct wst_file *recent[1 << WST_RECENT_BITS];
};

/* Add to one of the per-CPU counters. The caller has turned interrupts off. */
#define wst_store_count(store, stat, pages) __this_cpu_add((store)->stats->nr[stat], (long)(pages))

/* mm/store/store.c: setup, teardown and counters */
int wst_store_init(struct wst_store *store, struct wst_budget *budget, unsigned int reach,
		   unsigned int sample_shift, wst_count_node_fn *count_node);
void wst_store_exit(struct wst_store *store);
unsigned long wst_store_stat(struct wst_store *store, enum wst_store_stat stat);
long wst_store_shadows(struct wst_store *store);
void wst_store_refuse(struct wst_store *store, u64 file, pgoff_t index, unsigned int nr);

/* mm/store/nodes.c: allocating, reusing and freeing nodes */
int wst_nodes_init(struct wst_store *store);
struct wst_node *wst_node_for_put(struct wst_store *store, struct wst_file *file,
				  enum wst_type type, pgoff_t index, unsigned int nr, u64 shadow);
void wst_node_release(struct wst_store *store, struct wst_node *node);
void wst_node_destroy(struct wst_store *store, struct wst_node *node);
void wst_file_free_spares(struct wst_store *store, struct wst_file *file);

/* mm/store/forget.c: removing the shadows of data that is gone */
void wst_forget_init(struct wst_store *store);
struct wst_node *wst_first_node_from(struct wst_file *file, pgoff_t index);
void wst_file_set_pending(struct wst_store *store, struct wst_file *file, pgoff_t start,
			  pgoff_t end);
bool wst_store_forget(struct wst_store *store, const struct wst_key *key, pgoff_t start,
		      pgoff_t end);
void wst_store_forget_slot(struct wst_store *store, const struct wst_key *key, pgoff_t index);
void wst_store_release(struct wst_store *store, const struct wst_key *key);
void wst_store_forget_fs(struct wst_store *store, unsigned long fs);
void wst_store_forget_all(struct wst_store *store);
void wst_store_settle(struct wst_store *store);

/* mm/store/trim.c: the list_lrus, and freeing old nodes for the cap and the shrinker */
int wst_trim_init(struct wst_store *store);
void wst_trim_stop(struct wst_store *store);
void wst_trim_exit(struct wst_store *store);
void wst_node_enlist(struct wst_store *store, struct wst_node *node);
void wst_node_delist(struct wst_store *store, struct wst_node *node);
void wst_store_trim_soon(struct wst_store *store);
void wst_store_wait_for_room(struct wst_store *store);
bool wst_store_make_room(struct wst_store *store, long bytes);
void wst_store_recycle(struct wst_store *store, struct wst_file *held);
void wst_store_survey(struct wst_store *store);
unsigned long wst_store_shrink(struct wst_store *store, int nid, unsigned long nr);

/* mm/store/thin.c: keeping a sample of the old nodes that are within reach */
void wst_thin_init(struct wst_store *store);
bool wst_thin_node(struct wst_store *store, struct wst_node *node, bool urgent);
void wst_thin_update_horizon(struct wst_store *store, unsigned long shadows);

/* mm/store/mark.c: marking the shadows whose counterparts the kernel has freed */
pgoff_t wst_mark_batch(struct wst_file *file, pgoff_t start, pgoff_t end);
void wst_store_mark(struct wst_store *store, const struct wst_key *key, pgoff_t start, pgoff_t end);

/**
 * struct wst_visit - a reading of all shadows, which can pause; the last three start as 0
 * @wants: false passes over @file, which is not locked
 * @visit: gets each node that holds shadows, under the lock of its file, with interrupts off
 * @bucket: the bucket of the table of files at which the reading goes on
 * @nth: the place in that bucket's chain
 * @index: the page in that file
 */
struct wst_visit {
	bool (*wants)(struct wst_visit *visit, const struct wst_file *file);
	void (*visit)(struct wst_visit *visit, const struct wst_node *node);
	unsigned long bucket;
	unsigned int nth;
	pgoff_t index;
};

/* mm/store/visit.c: reading shadows without taking them */
bool wst_store_visit(struct wst_store *store, struct wst_visit *visit);
u64 wst_store_peek(struct wst_store *store, const struct wst_key *key, pgoff_t index);

/* mm/store/drops.c: remembering which shadows were dropped */
int wst_drops_init(struct wst_store *store);
void wst_drops_exit(struct wst_store *store);
void wst_store_note_drop(struct wst_store *store, u64 file, pgoff_t chunk);
bool wst_store_may_have_dropped(struct wst_store *store, const struct wst_key *key, pgoff_t index,
				unsigned int nr);

#endif /* WST_STORE_H */
