// SPDX-License-Identifier: GPL-2.0-only
/*
 * Allocating, reusing and freeing the shadow store's nodes, each of which holds the shadows of 16
 * neighbouring pages. Except for wst_nodes_init(), every function here runs under the lock of the
 * node's file, with interrupts off.
 *
 * A file's first shadow gets a stub, which is a node with only one slot, because most small files
 * never have a second shadow. A full node replaces the stub when another shadow arrives for the
 * same chunk.
 *
 * A file that thrashes empties some nodes as fast as it fills others, so it keeps a few empty
 * nodes as spares. A spare stays on its list_lru, so reusing it takes no lock that other files
 * need. A large file that has none left gets several at once, for the same reason, and one that has
 * too many frees several.
 */
#include <linux/slab.h>

#include "compat/compat.h"
#include "store/slots.h"

/* Bounds on the number of nodes in the node pool's reserve. */
#define MIN_RESERVED		32
#define MAX_RESERVED		16384
/* A file keeps one spare for every NODES_PER_SPARE nodes in its tree, up to MAX_SPARES. */
#define MAX_SPARES		512U
#define NODES_PER_SPARE		8
/* The most nodes that are allocated or freed together. */
#define BULK			32U
#define STUB_BYTES		offsetof(struct wst_node, slot[1])

/* The caller has removed the node from its file's tree or spares, and from its list_lru. */
static void node_free(struct wst_store *store, struct wst_node *node)
{
	store->count_node(store, node, WST_NODE_REMOVED);
	wst_pool_free(node->stub ? &store->stub_pool : &store->node_pool, node);
}

/* Allocate an empty node and add it to a list_lru. Returns NULL if there is no memory. */
static struct wst_node *node_alloc(struct wst_store *store, struct wst_file *file,
				   enum wst_type type, unsigned int lruvec, bool stub)
{
	struct wst_node *node = wst_pool_alloc(stub ? &store->stub_pool : &store->node_pool);

	if (unlikely(!node))
		return NULL;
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

static void add_spare(struct wst_file *file, struct wst_node *node)
{
	hlist_add_head(&node->spare, &file->spares);
	file->nr_spares++;
}

/*
 * Allocate a node for a file that has no spares, and some spares with it. If there is no memory,
 * this trims old nodes to make room. Those may be nodes of @file, so the caller's pointers into the
 * file's tree can be stale afterwards.
 */
static noinline struct wst_node *node_alloc_bulk(struct wst_store *store, struct wst_file *file,
						 enum wst_type type, unsigned int lruvec, bool stub)
{
	struct wst_node *node = node_alloc(store, file, type, lruvec, stub), *spare;

	wst_store_trim_soon(store);
	if (unlikely(!node)) {
		wst_store_recycle(store, file);
		return node_alloc(store, file, type, lruvec, stub);
	}
	while (file->nr_spares + 1U < min(file->nr_nodes / NODES_PER_SPARE, BULK) &&
	       (spare = node_alloc(store, file, type, lruvec, false)))
		add_spare(file, spare);
	return node;
}

static struct wst_node *first_spare(struct wst_file *file)
{
	return hlist_entry(file->spares.first, struct wst_node, spare);
}

static struct wst_node *take_spare(struct wst_store *store, struct wst_file *file,
				   unsigned int lruvec)
{
	struct wst_node *node = first_spare(file);

	__hlist_del(&node->spare);
	file->nr_spares--;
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

static void free_spares(struct wst_store *store, struct wst_file *file, unsigned int nr)
{
	while (nr--) {
		struct wst_node *node = first_spare(file);

		wst_node_delist(store, node);
		wst_node_destroy(store, node);
	}
}

/* Remove a node that has become empty from its file's tree, and keep it as a spare or free it. */
void wst_node_release(struct wst_store *store, struct wst_node *node)
{
	struct wst_file *file = node->file;
	unsigned int most;

	unlink_node(file, node);
	if (unlikely(node->stub)) {
		wst_node_delist(store, node);
		node_free(store, node);
		return;
	}
	/*
	 * The spare keeps its old position on the list_lru, although its next shadows will be new.
	 * Mark it referenced, so that trimming then rotates it.
	 */
	node->referenced = true;
	add_spare(file, node);
	most = min(file->nr_nodes / NODES_PER_SPARE, MAX_SPARES);
	if (unlikely(file->nr_spares > most))
		free_spares(store, file, min(file->nr_spares - most / 2, BULK));
}

/*
 * Free a node that is in its file's tree or is a spare. The caller has taken it off its list_lru.
 */
void wst_node_destroy(struct wst_store *store, struct wst_node *node)
{
	struct wst_file *file = node->file;

	if (node->count) {
		unlink_node(file, node);
	} else {
		__hlist_del(&node->spare);
		file->nr_spares--;
	}
	node_free(store, node);
}

void wst_file_free_spares(struct wst_store *store, struct wst_file *file)
{
	free_spares(store, file, file->nr_spares);
}

/*
 * Move a stub's shadow into the empty @node, put @node in its place in the tree, and free the
 * stub.
 */
static noinline void replace_stub(struct wst_store *store, struct wst_node *node,
				  struct wst_node *stub)
{
	node->slot[stub->timed] = stub->slot[0];
	node->evicted_at = stub->evicted_at;
	node->count = 1;
	rb_replace_node(&stub->rb, &node->rb, &node->file->nodes);
	wst_node_delist(store, stub);
	node_free(store, stub);
}

/*
 * Find the link for @chunk in the file's tree, with the same result as wst_node_link(). Reclaim
 * usually goes on to the chunk after the one at the put cursor. A new node for that chunk belongs
 * right after the cursor's node, which saves the search from the root.
 */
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
 * wst_node_for_put() - find or create the node that is to hold a page's shadow
 * @store: the store that @file is in
 * @file: the page's file, which the caller has locked
 * @type: whether the page is anon or file
 * @index: the index of the page
 * @nr: the number of pages that are being put from @index on. Only a single page gets a stub.
 * @shadow: the shadow, whose lruvec a new node is counted on. This function does not store it.
 *
 * Return: the node, or NULL if there is no memory. The node is in the file's tree, so the caller
 * must put a shadow into it before unlocking the file.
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
		if (!node->slot[node->timed])
			node->evicted_at = jiffies;
		return node;
	}
	if (likely(file->nr_spares)) {
		node = take_spare(store, file, lruvec);
	} else {
		unsigned int nr_nodes = file->nr_nodes;

		node = node_alloc_bulk(store, file, type, lruvec, !nr_nodes && nr == 1);
		if (!node)
			return NULL;
		/* If the allocation trimmed nodes of this file, the link is stale. */
		if (unlikely(file->nr_nodes != nr_nodes))
			link = wst_node_link(file, chunk, &parent);
	}
	node->chunk = chunk;
	node->evicted_at = jiffies;
	node->timed = node->stub ? index % WST_NODE_SLOTS : wst_timed_slot(file, chunk);
	/* A node that is already there must be a stub, or we would have returned it above. */
	if (unlikely(*link)) {
		replace_stub(store, node, rb_entry(*link, struct wst_node, rb));
		return node;
	}
	file->nr_nodes++;
	rb_link_node(&node->rb, parent, link);
	rb_insert_color(&node->rb, &file->nodes);
	return node;
}

int wst_nodes_init(struct wst_store *store)
{
	/* At about 200 bytes for a node, the reserve of nodes takes a little over 2% of the cap. */
	int reserved = clamp(store->budget->max_bytes / 8192, (long)MIN_RESERVED,
			     (long)MAX_RESERVED);

	return wst_pool_init(&store->node_pool, store->budget, "node", sizeof(struct wst_node),
			     reserved) ?:
	       wst_pool_init(&store->stub_pool, store->budget, "stub", STUB_BYTES, reserved / 2);
}
