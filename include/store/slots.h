/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Putting shadows into the slots of a file's nodes, and taking them out.
 *
 * Reclaim and readers mostly go through a file in order, so a page is usually in the same node
 * as the page before it. Each file remembers that node in a cursor. The case of one page in the
 * cursor's node is inline, because it is most of the cost per page. Every other case goes to
 * mm/store/store.c. store.h has a diagram of the store, and the lock order.
 */
#ifndef WST_STORE_SLOTS_H
#define WST_STORE_SLOTS_H

#include <linux/jiffies.h>

#include "store/files.h"

/**
 * struct wst_shadow_run - the result of a take: equal shadows that were removed together
 * @shadow: the value of the shadows, or 0 if the range had none
 * @timed: the refault time in jiffies plus one, if the run includes a page whose eviction was
 *	   timed, and otherwise 0
 * @taken: the number of shadows that were removed
 * @done: the number of pages that were dealt with, including those without a shadow. It is less
 *	  than was asked for if a shadow with another value follows, and the caller then goes on
 *	  from there.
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

/* The index in the file of the page whose shadow is in slot[0]. */
static inline pgoff_t wst_node_start(const struct wst_node *node)
{
	return node->chunk << WST_NODE_SHIFT | (node->stub ? node->timed : 0);
}

/*
 * Choose the slot of a chunk whose eviction is timed. A hash chooses it, so that the sample of
 * refault times favours no position within a chunk.
 */
static inline unsigned int wst_timed_slot(const struct wst_file *file, pgoff_t chunk)
{
	return hash_32(file->ino + chunk, WST_NODE_SHIFT);
}

/* The jiffies since the timed page was evicted, plus one so that 0 can mean "not timed". */
static inline u32 wst_node_time(const struct wst_node *node)
{
	return (u32)jiffies - node->evicted_at + 1;
}

/*
 * Search a file's tree for @chunk, under the file's lock. Returns the link that points to its
 * node. If there is no such node, the link points to NULL, and it and @parent are what
 * rb_link_node() needs to insert one.
 */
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

/* The slow halves, in mm/store/store.c. Each is called with the file locked. The put unlocks it. */
void __wst_file_put(struct wst_store *store, struct wst_file *file, enum wst_type type,
		    pgoff_t index, unsigned int nr, u64 shadow);
struct wst_shadow_run __wst_file_take(struct wst_store *store, struct wst_file *file,
				      pgoff_t index, unsigned int nr);
void __wst_file_took_last(struct wst_store *store, struct wst_node *node);

/**
 * wst_file_put() - store a shadow for each of a range of evicted pages
 * @store: the store that @file is in
 * @file: the pages' file. The caller has locked it, and this function unlocks it.
 * @type: whether the pages are anon or file
 * @index: the index of the first page
 * @nr: the number of pages
 * @shadow: the shadow that each page gets
 *
 * The inline path handles a single page whose slot is empty and in the node at the put cursor.
 * Shadows that cannot be stored are counted as WST_REFUSED.
 *
 * Context: the caller has turned interrupts off.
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

/* Remove the shadow of the page @index from its full @node. The caller then lowers its count. */
static __always_inline struct wst_shadow_run wst_node_take(struct wst_store *store,
							   struct wst_node *node, pgoff_t index)
{
	unsigned long slot = index % WST_NODE_SLOTS;
	struct wst_shadow_run run = { .shadow = node->slot[slot], .taken = 1, .done = 1 };

	node->slot[slot] = 0;
	if (unlikely(slot == node->timed))
		run.timed = wst_node_time(node);
	wst_store_count(store, WST_TAKEN, 1);
	return run;
}

/**
 * wst_file_take() - remove the first run of equal shadows in a range of pages
 * @store: the store that @file is in
 * @file: the pages' file. The caller has locked it, and calls wst_file_unlock() afterwards.
 * @index: the index of the first page
 * @nr: the number of pages
 *
 * The inline path handles a single page that has a shadow in the node at the take cursor.
 *
 * Context: the caller has turned interrupts off.
 * Return: what was removed, and how far into the range this call got.
 */
static __always_inline struct wst_shadow_run wst_file_take(struct wst_store *store,
							   struct wst_file *file, pgoff_t index,
							   unsigned int nr)
{
	struct wst_node *node = file->cursor[WST_TAKE_CURSOR];
	struct wst_shadow_run run;

	if (unlikely(nr > 1 || !node || node->chunk != index >> WST_NODE_SHIFT ||
		     !node->slot[index % WST_NODE_SLOTS]))
		return __wst_file_take(store, file, index, nr);
	run = wst_node_take(store, node, index);
	if (unlikely(!--node->count))
		__wst_file_took_last(store, node);
	return run;
}

/*
 * Find and lock the file for @key, and remove the first run of equal shadows in a range, as
 * wst_file_take() does. The caller has turned interrupts off.
 */
static __always_inline struct wst_shadow_run wst_store_take(struct wst_store *store,
							    const struct wst_key *key,
							    pgoff_t index, unsigned int nr)
{
	struct wst_file *file = wst_file_lock(store, key);
	struct wst_shadow_run run = { .done = nr };

	if (file) {
		run = __wst_file_take(store, file, index, nr);
		wst_file_unlock(store, file);
	}
	return run;
}

#endif /* WST_STORE_SLOTS_H */
