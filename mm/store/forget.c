// SPDX-License-Identifier: GPL-2.0-only
/*
 * Removing the shadows of data that is gone, after a truncation, a deletion, an unmount or the
 * freeing of swap slots. A page that later appears at the same index holds other data, and must
 * not count as a refault.
 *
 * This is called from hooks and works with interrupts off, so the time that it takes must not
 * grow with the size of the file. The caller clears a few nodes itself, and notes the rest as the
 * file's forgotten range. The shadows in that range are treated as absent from then on, and the
 * sweep worker removes them in batches.
 *
 * An unmount makes a filesystem's files unreachable at once. The purge worker then searches the
 * table for them, and forgets each one.
 */
#include "compat/compat.h"
#include "store/slots.h"

/* The most nodes that are cleared in one hold of a file's lock. */
#define BATCH	16

/* The node for page @index, or else the next node after it. The caller holds the file's lock. */
struct wst_node *wst_first_node_from(struct wst_file *file, pgoff_t index)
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

/*
 * Remove a node's shadows for the pages from @start up to, but not including, @end, and release
 * the node if that empties it. The caller holds the file's lock.
 */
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

/*
 * Clear the range from @start up to @end in at most BATCH nodes. Returns the page at which to
 * continue, or @end if the range is done. The caller holds the file's lock.
 */
static pgoff_t clear_batch(struct wst_store *store, struct wst_file *file, pgoff_t start,
			   pgoff_t end)
{
	struct wst_node *node = wst_first_node_from(file, start), *next;
	int nodes_left = BATCH;

	for (; node && node->chunk << WST_NODE_SHIFT < end; node = next) {
		if (!nodes_left--)
			return node->chunk << WST_NODE_SHIFT;
		next = rb_entry_safe(rb_next(&node->rb), struct wst_node, rb);
		clear_node(store, node, start, end);
	}
	return end;
}

/* Give a file that has no pending range one, and wake the worker. The caller holds its lock. */
void wst_file_set_pending(struct wst_store *store, struct wst_file *file, pgoff_t start,
			  pgoff_t end)
{
	/* The inline put and take do not check for such a range, so force the slow paths. */
	file->cursor[WST_PUT_CURSOR] = NULL;
	file->cursor[WST_TAKE_CURSOR] = NULL;
	file->forget_start = start;
	file->forget_end = end;
	if (llist_add(&file->sweep, &store->sweep_list))
		queue_work(wst_workqueue, &store->sweep);
}

/*
 * Clear the first batch of a range, and leave any rest to the sweep worker as the file's
 * forgotten range. A file that has such a range is not freed, so the worker needs no reference to
 * it. The caller holds the file's lock.
 */
static void forget_range(struct wst_store *store, struct wst_file *file, pgoff_t start,
			 pgoff_t end)
{
	/*
	 * If the whole file is forgotten, unhash it. The next eviction then creates a new struct
	 * wst_file, whose shadows need not wait for the sweep.
	 */
	if (!start && end == ULONG_MAX)
		wst_file_unhash(store, file);

	start = clear_batch(store, file, start, end);
	if (start == end)
		return;

	if (!file->forget_end) {
		wst_file_set_pending(store, file, start, end);
	} else if (file->marking) {
		/* A shadow that stays does more harm than one that lacks its mark. */
		if (start > file->forget_start || end < file->forget_end)
			wst_store_count(store, WST_UNMARKED_RANGES, 1);
		file->marking = false;
		file->forget_start = start;
		file->forget_end = end;
	} else {
		/*
		 * A file has room for one forgotten range, so widen that to cover both. Any valid
		 * shadows between the two are lost, which is better than keeping shadows that
		 * would cause false refaults.
		 */
		if (start > file->forget_end || end < file->forget_start)
			wst_store_count(store, WST_MERGED_RANGES, 1);
		file->forget_start = min(file->forget_start, start);
		file->forget_end = max(file->forget_end, end);
	}
}

/*
 * Remove or mark the shadows in a file's pending range, and free the file if no others remain.
 * This runs in the sweep worker. The range is read afresh for each batch, because a hook may
 * change it while the lock is dropped.
 */
static void sweep_file(struct wst_store *store, struct wst_file *file)
{
	bool done;

	do {
		local_irq_disable();
		wst_file_spin_lock(file);
		file->forget_start = file->marking ?
			wst_mark_batch(file, file->forget_start, file->forget_end) :
			clear_batch(store, file, file->forget_start, file->forget_end);
		done = file->forget_start == file->forget_end;
		if (done) {
			file->forget_end = 0;
			file->marking = false;
		}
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
 * wst_store_forget() - remove the shadows of a range of pages whose data is gone
 * @store: the store to remove them from
 * @key: the identity of the pages' file
 * @start: the index of the first page
 * @end: the index after the last page, or ULONG_MAX for the rest of the file
 *
 * No take finds the shadows once this returns, but a worker may free their memory later.
 *
 * Context: any.
 * Return: whether the file had any shadows, in that range or elsewhere.
 */
bool wst_store_forget(struct wst_store *store, const struct wst_key *key, pgoff_t start,
		      pgoff_t end)
{
	struct wst_file *file;
	unsigned long flags;

	if (start >= end)
		return false;
	local_irq_save(flags);
	file = wst_file_lock(store, key);
	if (file) {
		forget_range(store, file, start, end);
		wst_file_unlock(store, file);
	}
	local_irq_restore(flags);
	return file;
}
WST_EXPORT_FOR_TESTS(wst_store_forget);

/*
 * Like wst_store_forget(), for one page of the swap file that has @key. Every swap slot that is
 * freed comes here, and has mostly lost its shadow to a refault already. Any context.
 */
void wst_store_forget_slot(struct wst_store *store, const struct wst_key *key, pgoff_t index)
{
	struct wst_node *node;
	struct wst_file *file;
	struct rb_node *parent;
	unsigned long flags;

	local_irq_save(flags);
	file = wst_file_lock(store, key);
	if (file) {
		node = rb_entry_safe(*wst_node_link(file, index >> WST_NODE_SHIFT, &parent),
				     struct wst_node, rb);
		if (node && (node->stub || node->slot[index % WST_NODE_SLOTS]))
			clear_node(store, node, index, index + 1);
		wst_file_unlock(store, file);
	}
	local_irq_restore(flags);
}

/**
 * wst_store_release() - note that an inode leaves memory, while its file stays on disk
 * @store: the store that may have the file
 * @key: the file's identity
 *
 * The file keeps its shadows but loses its owner, because the inode's address will be reused.
 * The next inode with the same key in all but the owner becomes its owner.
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

/*
 * Forget the files of unmounted filesystems, or every file if @all is set. No list links the
 * files of a filesystem, so this walks the whole table. It may sleep.
 */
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
				forget_range(store, file, 0, ULONG_MAX);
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

/*
 * Forget all files of a filesystem that is being unmounted. This takes effect at once, because
 * the address in @fs may be reused for another filesystem, but a worker frees the memory later.
 * It works in any context.
 */
void wst_store_forget_fs(struct wst_store *store, unsigned long fs)
{
	unsigned long flags;

	local_irq_save(flags);
	if (wst_fs_kill(store, fs))
		queue_work(wst_workqueue, &store->purge);
	local_irq_restore(flags);
}
WST_EXPORT_FOR_TESTS(wst_store_forget_fs);

/*
 * Wait until the workers have removed all shadows that were forgotten so far. The purge is
 * flushed first, because it queues work for the sweep. This may sleep.
 */
void wst_store_settle(struct wst_store *store)
{
	flush_work(&store->purge);
	flush_work(&store->sweep);
}
WST_EXPORT_FOR_TESTS(wst_store_settle);

/* Forget every file, and wait until the shadows have been removed. This may sleep. */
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
