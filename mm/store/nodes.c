// SPDX-License-Identifier: GPL-2.0-only
/*
 * The life of a node, all of it under its file's lock.
 *
 * A file's first shadow gets a stub, a node with one slot, since most files that
 * are small have no other. A file that thrashes empties nodes as fast as it
 * fills others, so it keeps a few as spares. Those stay on their list_lru, and
 * to reuse one takes no lock that another file needs.
 */
#include <linux/slab.h>

#include "compat/compat.h"
#include "store/store.h"

#define MIN_POOL		32
#define MAX_POOL		16384
#define MAX_SPARES		64
#define NODES_PER_SPARE		8
#define STUB_BYTES		offsetof(struct wst_node, slot[1])

/* For a node that is in no tree, chain or list. */
static void node_free(struct wst_store *store, struct wst_node *node)
{
	store->count_node(store, node, WST_NODE_REMOVED);
	wst_pool_free(node->stub ? &store->stub_pool : &store->node_pool, node);
}

/* This may trim any other node of the file. */
static noinline struct wst_node *node_alloc(struct wst_store *store, struct wst_file *file,
					    enum wst_type type, unsigned int lruvec, bool stub)
{
	struct wst_pool *pool = stub ? &store->stub_pool : &store->node_pool;
	struct wst_node *node = wst_pool_alloc(pool);

	if (unlikely(!node)) {
		wst_store_recycle(store, file);
		node = wst_pool_alloc(pool);
		if (!node)
			return NULL;
	}
	if (stub)
		memset(node, 0, STUB_BYTES);
	else
		memset(node, 0, sizeof(*node));
	INIT_LIST_HEAD(&node->lru);
	node->file = file;
	node->stub = stub;
	node->type = type;
	node->lruvec = lruvec;
	store->count_node(store, node, WST_NODE_ADDED);
	wst_node_enlist(store, node);
	return node;
}

static struct wst_node *take_spare(struct wst_store *store, struct wst_file *file,
				   unsigned int lruvec)
{
	struct wst_node *node = file->spares;

	file->spares = node->next_spare;
	file->nr_spares--;
	/* Its place on the list is that of its last life. */
	node->referenced = true;
	if (unlikely(node->lruvec != lruvec)) {
		store->count_node(store, node, WST_NODE_REMOVED);
		node->lruvec = lruvec;
		store->count_node(store, node, WST_NODE_ADDED);
	}
	return node;
}

static __always_inline void unlink_node(struct wst_file *file, struct wst_node *node)
{
	if (file->cursor[WST_PUT_CURSOR] == node)
		file->cursor[WST_PUT_CURSOR] = NULL;
	if (file->cursor[WST_TAKE_CURSOR] == node)
		file->cursor[WST_TAKE_CURSOR] = NULL;
	file->nr_nodes--;
	rb_erase(&node->rb, &file->nodes);
}

/* A node in the tree has become empty. */
void wst_node_release(struct wst_store *store, struct wst_node *node)
{
	struct wst_file *file = node->file;

	unlink_node(file, node);
	if (likely(!node->stub && file->nr_spares < MAX_SPARES &&
		   file->nr_spares < file->nr_nodes / NODES_PER_SPARE)) {
		node->next_spare = file->spares;
		file->spares = node;
		file->nr_spares++;
		return;
	}
	wst_node_delist(store, node);
	node_free(store, node);
}

/* Free a node, spare or not, that trimming has taken off its list_lru. */
void wst_node_destroy(struct wst_store *store, struct wst_node *node)
{
	struct wst_file *file = node->file;
	struct wst_node **link = &file->spares;

	if (node->count) {
		unlink_node(file, node);
	} else {
		while (*link != node)
			link = &(*link)->next_spare;
		*link = node->next_spare;
		file->nr_spares--;
	}
	node_free(store, node);
}

void wst_file_free_spares(struct wst_store *store, struct wst_file *file)
{
	while (file->spares) {
		struct wst_node *node = file->spares;

		wst_node_delist(store, node);
		wst_node_destroy(store, node);
	}
}

/* Move a stub's shadow into an empty node, which takes its place. */
static noinline void absorb(struct wst_store *store, struct wst_node *node, struct wst_node *stub)
{
	node->slot[stub->timed] = stub->slot[0];
	node->evicted_at = stub->evicted_at;
	node->count = 1;
	rb_replace_node(&stub->rb, &node->rb, &node->file->nodes);
	wst_node_delist(store, stub);
	node_free(store, stub);
}

/* As wst_node_link(), but reclaim mostly goes on with the next chunk, which takes no search. */
static __always_inline struct rb_node **link_for_put(struct wst_file *file, pgoff_t chunk,
						     struct rb_node **parent)
{
	struct wst_node *last = file->cursor[WST_PUT_CURSOR];
	struct rb_node *next;

	if (!last || last->chunk + 1 != chunk)
		return wst_node_link(file, chunk, parent);
	next = rb_next(&last->rb);
	if (next && rb_entry(next, struct wst_node, rb)->chunk == chunk)
		return wst_node_link(file, chunk, parent);
	*parent = last->rb.rb_right ? next : &last->rb;
	return last->rb.rb_right ? &next->rb_left : &last->rb.rb_right;
}

/**
 * wst_node_for_put() - find or make the node that is to take a shadow
 * @store: where
 * @file: which is locked
 * @type: of the pages
 * @index: the first of them
 * @nr: how many there are
 * @shadow: theirs
 *
 * Return: the node, which the caller must not leave empty, or NULL.
 */
struct wst_node *wst_node_for_put(struct wst_store *store, struct wst_file *file,
				  enum wst_type type, pgoff_t index, unsigned int nr, u64 shadow)
{
	unsigned int lruvec = wst_shadow_get(shadow, LRUVEC);
	pgoff_t chunk = index >> WST_NODE_SHIFT;
	struct rb_node *parent, **link = link_for_put(file, chunk, &parent);
	struct wst_node *node = rb_entry_safe(*link, struct wst_node, rb);

	if (node && likely(!node->stub)) {
		node->referenced = true;
		return node;
	}
	if (likely(file->spares)) {
		node = take_spare(store, file, lruvec);
	} else {
		unsigned int nr_nodes = file->nr_nodes;

		node = node_alloc(store, file, type, lruvec, !nr_nodes && nr == 1);
		if (!node)
			return NULL;
		if (unlikely(file->nr_nodes != nr_nodes))
			link = wst_node_link(file, chunk, &parent);
	}
	node->chunk = chunk;
	node->timed = node->stub ? index % WST_NODE_SLOTS : wst_timed_slot(file, chunk);
	if (unlikely(*link)) {
		absorb(store, node, rb_entry(*link, struct wst_node, rb));
		return node;
	}
	file->nr_nodes++;
	rb_link_node(&node->rb, parent, link);
	rb_insert_color(&node->rb, &file->nodes);
	return node;
}

int wst_nodes_init(struct wst_store *store)
{
	/* About 2% of the cap. */
	int pooled = clamp(store->budget->max_bytes / 8192, (long)MIN_POOL, (long)MAX_POOL);

	return wst_pool_init(&store->node_pool, store->budget, "node", sizeof(struct wst_node),
			     pooled) ?:
	       wst_pool_init(&store->stub_pool, store->budget, "stub", STUB_BYTES, pooled / 2);
}
