// SPDX-License-Identifier: GPL-2.0-only
/*
 * Removing the shadows of data that is gone.
 *
 * A hook may not do work that grows with a file. It clears a few nodes itself,
 * and leaves the rest of the range as the file's cut. A cut hides its shadows
 * at once, and a worker sweeps them out.
 */
#include "compat/compat.h"
#include "store/store.h"

/* Nodes per hold of a file's lock. */
#define BATCH	16

static struct wst_node *first_node_from(struct wst_file *file, pgoff_t index)
{
	struct rb_node *rb = file->nodes.rb_node;
	struct wst_node *best = NULL;

	while (rb) {
		struct wst_node *node = rb_entry(rb, struct wst_node, rb);

		if (node->chunk >= index >> WST_NODE_SHIFT) {
			best = node;
			rb = rb->rb_left;
		} else {
			rb = rb->rb_right;
		}
	}
	return best;
}

static void clear_node(struct wst_store *store, struct wst_node *node, pgoff_t start, pgoff_t end)
{
	pgoff_t index = wst_node_start(node);
	unsigned int slot, cleared = 0;

	for (slot = 0; slot < wst_node_slots(node); slot++, index++) {
		if (node->slot[slot] && index >= start && index < end) {
			node->slot[slot] = 0;
			cleared++;
		}
	}
	wst_store_count(store, WST_FORGOTTEN, cleared);
	node->count -= cleared;
	node->uniform = false;
	if (!node->count)
		wst_node_release(store, node);
}

/* Under the file's lock. Returns where to go on, or @end. */
static pgoff_t clear_batch(struct wst_store *store, struct wst_file *file, pgoff_t start,
			   pgoff_t end)
{
	struct wst_node *node = first_node_from(file, start), *next;
	int budget = BATCH;

	for (; node && node->chunk << WST_NODE_SHIFT < end; node = next) {
		if (!budget--)
			return node->chunk << WST_NODE_SHIFT;
		next = rb_entry_safe(rb_next(&node->rb), struct wst_node, rb);
		clear_node(store, node, start, end);
	}
	return end;
}

/* Under the file's lock. The cut keeps the file alive until the sweep is done. */
static void cut(struct wst_store *store, struct wst_file *file, pgoff_t start, pgoff_t end)
{
	if (!start && end == ULONG_MAX)
		wst_file_unhash(store, file);

	start = clear_batch(store, file, start, end);
	if (start == end)
		return;

	if (file->forget_end) {
		/* One cut per file: better lose the shadows between than keep false ones. */
		if (start > file->forget_end || end < file->forget_start)
			wst_store_count(store, WST_MERGED_RANGES, 1);
		file->forget_start = min(file->forget_start, start);
		file->forget_end = max(file->forget_end, end);
		return;
	}
	file->cursor[WST_PUT_CURSOR] = NULL;
	file->cursor[WST_TAKE_CURSOR] = NULL;
	file->forget_start = start;
	file->forget_end = end;
	if (llist_add(&file->sweep, &store->sweep_list))
		queue_work(wst_workqueue, &store->sweep);
}

static void sweep_file(struct wst_store *store, struct wst_file *file)
{
	bool done;

	do {
		local_irq_disable();
		wst_file_spin_lock(file);
		file->forget_start = clear_batch(store, file, file->forget_start, file->forget_end);
		done = file->forget_start == file->forget_end;
		if (done)
			file->forget_end = 0;
		wst_file_unlock(store, file);
		local_irq_enable();
		cond_resched();
	} while (!done);
}

static void sweep(struct work_struct *work)
{
	struct wst_store *store = container_of(work, struct wst_store, sweep);
	struct wst_file *file, *next;

	llist_for_each_entry_safe(file, next, llist_del_all(&store->sweep_list), sweep)
		sweep_file(store, file);
}

/**
 * wst_store_forget() - the data of some pages is gone
 * @store: where
 * @key: their file
 * @start: the first page
 * @end: the page after the last, or ULONG_MAX
 *
 * Context: any.
 */
void wst_store_forget(struct wst_store *store, const struct wst_key *key, pgoff_t start,
		      pgoff_t end)
{
	struct wst_file *file;
	unsigned long flags;

	if (start >= end)
		return;
	local_irq_save(flags);
	file = wst_file_lock(store, key);
	if (file) {
		cut(store, file, start, end);
		wst_file_unlock(store, file);
	}
	local_irq_restore(flags);
}
WST_EXPORT_FOR_TESTS(wst_store_forget);

/**
 * wst_store_release() - an inode leaves memory, but its file lives on
 * @store: where
 * @key: the file; the next inode with its number and generation takes over
 *
 * Context: any.
 */
void wst_store_release(struct wst_store *store, const struct wst_key *key)
{
	struct wst_file *file;
	unsigned long flags;

	local_irq_save(flags);
	file = wst_file_lock(store, key);
	if (file) {
		wst_file_set_owner(store, file, 0);
		wst_file_unlock(store, file);
	}
	local_irq_restore(flags);
}
WST_EXPORT_FOR_TESTS(wst_store_release);

static void purge_table(struct wst_store *store, bool all)
{
	unsigned long bucket;

	for (bucket = 0; bucket < 1UL << (64 - store->file_shift); bucket++) {
		struct hlist_bl_node *pos;
		struct wst_file *file;

		rcu_read_lock();
		hlist_bl_for_each_entry_rcu(file, pos, &store->files[bucket], hash) {
			if (!all && READ_ONCE(file->fs->key))
				continue;
			local_irq_disable();
			wst_file_spin_lock(file);
			if (hlist_bl_unhashed(&file->hash)) {
				wst_file_spin_unlock(file);
			} else {
				cut(store, file, 0, ULONG_MAX);
				wst_file_unlock(store, file);
			}
			local_irq_enable();
		}
		rcu_read_unlock();
		cond_resched();
	}
}

static void purge(struct work_struct *work)
{
	purge_table(container_of(work, struct wst_store, purge), false);
}

/* A filesystem is unmounted, and @fs may come to mean another. Any context. */
void wst_store_forget_fs(struct wst_store *store, unsigned long fs)
{
	unsigned long flags;

	local_irq_save(flags);
	if (wst_fs_kill(store, fs))
		queue_work(wst_workqueue, &store->purge);
	local_irq_restore(flags);
}
WST_EXPORT_FOR_TESTS(wst_store_forget_fs);

/* Wait until all that was forgotten so far is freed. */
void wst_store_settle(struct wst_store *store)
{
	flush_work(&store->purge);
	flush_work(&store->sweep);
}
WST_EXPORT_FOR_TESTS(wst_store_settle);

/* May sleep. */
void wst_store_forget_all(struct wst_store *store)
{
	purge_table(store, true);
	wst_store_settle(store);
}

void wst_forget_init(struct wst_store *store)
{
	init_llist_head(&store->sweep_list);
	INIT_WORK(&store->sweep, sweep);
	INIT_WORK(&store->purge, purge);
}
