// SPDX-License-Identifier: GPL-2.0-only
/* The shadow store's nodes, and what is left to do when the inline paths miss their cursor. */
#include <linux/percpu.h>
#include <linux/slab.h>

#include "compat.h"
#include "store.h"

#define SLOT_MASK	(WST_NODE_SLOTS - 1)
#define MIN_SPARES	32
#define MAX_SPARES	16384

static bool is_cut(const struct wst_file *file, pgoff_t index, unsigned int nr)
{
	return unlikely(index < file->cut_end) && index + nr > file->cut_start;
}

static struct wst_node *node_search(struct wst_file *file, pgoff_t chunk)
{
	struct rb_node *rb = file->nodes.rb_node;

	while (rb) {
		struct wst_node *node = rb_entry(rb, struct wst_node, rb);

		if (node->chunk == chunk)
			return node;
		rb = chunk < node->chunk ? rb->rb_left : rb->rb_right;
	}
	return NULL;
}

static bool node_less(struct rb_node *a, const struct rb_node *b)
{
	return rb_entry(a, struct wst_node, rb)->chunk < rb_entry(b, struct wst_node, rb)->chunk;
}

static void node_count(struct wst_store *store, const struct wst_node *node, long nr)
{
	struct wst_lruvec *lruvec = wst_lruvec_heir(store->tree, node->lruvec);

	if (lruvec)
		wst_count(lruvec, node->type, WST_NODES, nr);
}

/* Under the file's lock, for a node that is empty and off its list_lru. */
void wst_node_free(struct wst_store *store, struct wst_node *node)
{
	struct wst_file *file = node->file;

	if (file->cursor[WST_PUT_CURSOR] == node)
		file->cursor[WST_PUT_CURSOR] = NULL;
	if (file->cursor[WST_TAKE_CURSOR] == node)
		file->cursor[WST_TAKE_CURSOR] = NULL;
	rb_erase(&node->rb, &file->nodes);
	node_count(store, node, -1);
	wst_pool_free(&store->node_pool, node);
}

/* Under the file's lock. */
static noinline struct wst_node *node_for_put(struct wst_store *store, struct wst_file *file,
					      enum wst_type type, pgoff_t chunk, u64 shadow)
{
	struct wst_node *node = node_search(file, chunk);

	if (node) {
		node->young = true;
		return node;
	}

	node = wst_pool_alloc(&store->node_pool);
	if (unlikely(!node)) {
		wst_store_recycle(store, file);
		node = wst_pool_alloc(&store->node_pool);
		if (!node)
			return NULL;
	}
	node->chunk = chunk;
	node->file = file;
	node->young = false;
	node->type = type;
	node->timed = hash_64(file->ino + chunk, WST_NODE_SHIFT);
	node->lruvec = wst_shadow_get(shadow, LRUVEC);
	rb_add(&node->rb, &file->nodes, node_less);
	node_count(store, node, 1);
	wst_node_enlist(store, node);
	return node;
}

static noinline void refuse(struct wst_store *store, u64 ino, pgoff_t index, unsigned int nr)
{
	pgoff_t chunk;

	wst_store_count(store, WST_REFUSED, nr);
	for (chunk = index >> WST_NODE_SHIFT; chunk <= (index + nr - 1) >> WST_NODE_SHIFT; chunk++)
		wst_store_note_drop(store, ino, chunk);
}

/* The rest of wst_store_put(), for a locked file. Unlocks it. */
void wst_file_put(struct wst_store *store, struct wst_file *file, enum wst_type type,
		  pgoff_t index, unsigned int nr, u64 shadow)
{
	/* The sweep could not tell new shadows from those that it is to remove. */
	while (nr && !is_cut(file, index, nr)) {
		struct wst_node *node = file->cursor[WST_PUT_CURSOR];
		unsigned int first = index & SLOT_MASK, run = min(nr, WST_NODE_SLOTS - first);
		unsigned int slot, added = 0;

		if (!node || node->chunk != index >> WST_NODE_SHIFT) {
			node = node_for_put(store, file, type, index >> WST_NODE_SHIFT, shadow);
			if (unlikely(!node))
				break;
			file->cursor[WST_PUT_CURSOR] = file->cut_end ? NULL : node;
		}
		for (slot = first; slot < first + run; slot++) {
			added += !node->slot[slot];
			node->slot[slot] = shadow;
		}
		if (node->timed - first < run)
			node->evicted_at = jiffies;
		node->count += added;
		wst_store_count(store, WST_STORED, added);
		index += run;
		nr -= run;
	}
	if (unlikely(nr))
		refuse(store, file->ino, index, nr);
	wst_file_unlock(store, file);
}
WST_EXPORT_FOR_TESTS(wst_file_put);

/* The rest of wst_store_put(), for a file that has no shadows yet. */
void wst_store_put_first(struct wst_store *store, struct wst_key key, enum wst_type type,
			 pgoff_t index, unsigned int nr, u64 shadow)
{
	struct wst_file *file = wst_file_create(store, &key);

	if (file)
		wst_file_put(store, file, type, index, nr, shadow);
	else
		refuse(store, key.ino, index, nr);
}
WST_EXPORT_FOR_TESTS(wst_store_put_first);

/* The rest of wst_store_take(), for a locked file. Unlocks it. */
struct wst_run wst_file_take(struct wst_store *store, struct wst_file *file, pgoff_t index,
			     unsigned int nr)
{
	pgoff_t pos = index, end = index + nr;
	unsigned int taken = 0;
	u32 timed = 0;
	u64 found = 0;

	while (pos < end) {
		pgoff_t stop = min(end, (pos | SLOT_MASK) + 1);
		struct wst_node *node = file->cursor[WST_TAKE_CURSOR];
		unsigned int before = taken;

		if (!node || node->chunk != pos >> WST_NODE_SHIFT) {
			node = node_search(file, pos >> WST_NODE_SHIFT);
			if (!node) {
				pos = stop;
				continue;
			}
			file->cursor[WST_TAKE_CURSOR] = file->cut_end ? NULL : node;
		}
		for (; pos < stop; pos++) {
			u64 *slot = &node->slot[pos & SLOT_MASK];

			if (!*slot || is_cut(file, pos, 1))
				continue;
			if (found && *slot != found) {
				end = pos;
				break;
			}
			found = *slot;
			*slot = 0;
			if ((pos & SLOT_MASK) == node->timed)
				timed = (u32)jiffies - node->evicted_at + 1;
			taken++;
		}
		node->count -= taken - before;
		if (!node->count) {
			wst_node_delist(store, node);
			wst_node_free(store, node);
		}
	}
	wst_store_count(store, WST_TAKEN, taken);
	wst_file_unlock(store, file);
	return (struct wst_run) { found, timed, taken, end - index };
}
WST_EXPORT_FOR_TESTS(wst_file_take);

unsigned long wst_store_stat(struct wst_store *store, enum wst_store_stat stat)
{
	unsigned long sum = 0;
	int cpu;

	for_each_possible_cpu(cpu)
		sum += READ_ONCE(per_cpu_ptr(store->stats, cpu)->nr[stat]);
	return sum;
}
WST_EXPORT_FOR_TESTS(wst_store_stat);

long wst_store_shadows(struct wst_store *store)
{
	/* Removals are read first, so that a race cannot make this negative. */
	unsigned long gone = wst_store_stat(store, WST_TAKEN) + wst_store_stat(store, WST_TRIMMED) +
			     wst_store_stat(store, WST_FORGOTTEN);

	return wst_store_stat(store, WST_STORED) - gone;
}
WST_EXPORT_FOR_TESTS(wst_store_shadows);

static void node_ctor(void *object)
{
	struct wst_node *node = object;

	memset(node, 0, sizeof(*node));
	INIT_LIST_HEAD(&node->lru);
}

int wst_store_init(struct wst_store *store, struct wst_budget *budget, struct wst_tree *tree,
		   unsigned int reach)
{
	/* About 2% of the cap. */
	int spares = clamp(budget->max_bytes / 8192, (long)MIN_SPARES, (long)MAX_SPARES);

	store->budget = budget;
	store->tree = tree;
	store->reach = reach;
	wst_forget_init(store);

	if (!wst_budget_charge(budget, num_possible_cpus() * sizeof(*store->stats)))
		return -ENOMEM;
	store->stats = alloc_percpu(struct wst_store_stats);
	if (!store->stats)
		return -ENOMEM;
	return wst_pool_init(&store->node_pool, budget, "node", sizeof(struct wst_node),
			     spares, node_ctor) ?:
	       wst_files_init(store) ?:
	       wst_trim_init(store);
}

/* Once no more events can come. Also after a failed wst_store_init(). */
void wst_store_exit(struct wst_store *store)
{
	wst_trim_stop(store);
	if (store->files)
		wst_store_forget_all(store);
	rcu_barrier();
	wst_trim_exit(store);
	wst_pool_exit(&store->fs_pool);
	wst_pool_exit(&store->file_pool);
	wst_pool_exit(&store->node_pool);
	kvfree(store->files);
	free_percpu(store->stats);
}
