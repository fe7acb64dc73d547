// SPDX-License-Identifier: GPL-2.0-only
/*
 * The slow halves of putting and taking shadows, and the shadow store's counters, setup and
 * teardown.
 *
 * The inline halves in include/store/slots.h handle a single page in the node at the file's
 * cursor. The functions here handle ranges of pages, other nodes, stubs and forgotten ranges, and
 * move the cursors. They run under the file's lock, with interrupts off.
 */
#include <linux/percpu.h>

#include "compat/compat.h"
#include "store/slots.h"

#define SLOT_MASK	(WST_NODE_SLOTS - 1)

/* Whether any of the pages lies in the range that waits for the sweep worker. */
static bool is_pending(const struct wst_file *file, pgoff_t index, unsigned int nr)
{
	return unlikely(index < file->forget_end) && index + nr > file->forget_start;
}

/* Whether any of the pages lies in the file's forgotten range, whose shadows await removal. */
static bool is_being_forgotten(const struct wst_file *file, pgoff_t index, unsigned int nr)
{
	return is_pending(file, index, nr) && !file->marking;
}

/* The inline paths cannot handle a stub or a forgotten range, so those leave the cursor unset. */
static void set_cursor(struct wst_file *file, int which, struct wst_node *node)
{
	file->cursor[which] = likely(!file->forget_end && !node->stub) ? node : NULL;
}

/*
 * Count shadows that could not be stored, and note their chunks in the filter of dropped shadows.
 * @file is the file's wst_file_hash(). The caller has turned interrupts off, and needs no lock.
 */
noinline void wst_store_refuse(struct wst_store *store, u64 file, pgoff_t index, unsigned int nr)
{
	pgoff_t chunk;

	wst_store_count(store, WST_REFUSED, nr);
	for (chunk = index >> WST_NODE_SHIFT; chunk <= (index + nr - 1) >> WST_NODE_SHIFT; chunk++)
		wst_store_note_drop(store, file, chunk);
}
WST_EXPORT_FOR_TESTS(wst_store_refuse);

/*
 * This is an unrolled loop and not memset64(), because a string instruction takes longer to start
 * than 16 stores take to finish.
 */
static __always_inline void set_all_slots(struct wst_node *node, u64 shadow)
{
	int i;

#pragma GCC unroll 16
	for (i = 0; i < WST_NODE_SLOTS; i++)
		node->slot[i] = shadow;
}

/*
 * Store @shadow for @nr pages from @index on, all of which are in @node. A shadow that is already
 * in one of the slots is replaced, and is counted as forgotten.
 */
static __always_inline void fill_slots(struct wst_store *store, struct wst_node *node,
				       pgoff_t index, unsigned int nr, u64 shadow)
{
	unsigned int i, added = nr;
	u64 *slots;

	wst_store_count(store, WST_STORED, nr);
	if (nr == WST_NODE_SLOTS && !node->count) {
		set_all_slots(node, shadow);
		node->uniform = true;
		node->count = nr;
		node->evicted_at = jiffies;
		return;
	}

	slots = node->stub ? node->slot : &node->slot[index & SLOT_MASK];
	for (i = 0; i < nr; i++) {
		added -= !!slots[i];
		slots[i] = shadow;
	}
	/* This tests whether the timed slot was filled. For a lower slot the subtraction wraps. */
	if (node->timed - (index & SLOT_MASK) < nr)
		node->evicted_at = jiffies;
	node->uniform = false;
	node->count += added;
	if (unlikely(added < nr))
		wst_store_count(store, WST_FORGOTTEN, nr - added);
}

/* The general case of wst_file_put(), which describes the arguments. It unlocks the file. */
void __wst_file_put(struct wst_store *store, struct wst_file *file, enum wst_type type,
		    pgoff_t index, unsigned int nr, u64 shadow)
{
	/*
	 * Refuse pages that overlap the forgotten range, because the sweep worker could not tell
	 * their new shadows from the old ones that it has to remove.
	 */
	while (nr && !is_being_forgotten(file, index, nr)) {
		unsigned int run = min_t(unsigned int, nr, WST_NODE_SLOTS - (index & SLOT_MASK));
		struct wst_node *node = file->cursor[WST_PUT_CURSOR];

		if (!node || node->chunk != index >> WST_NODE_SHIFT) {
			node = wst_node_for_put(store, file, type, index, nr, shadow);
			if (unlikely(!node))
				break;
			set_cursor(file, WST_PUT_CURSOR, node);
		}
		fill_slots(store, node, index, run, shadow);
		index += run;
		nr -= run;
	}
	if (unlikely(nr))
		wst_store_refuse(store, wst_file_hash_of(file), index, nr);
	wst_file_unlock(store, file);
}
WST_EXPORT_FOR_TESTS(__wst_file_put);

/*
 * Release a node that a take has emptied. The reader is likely to go on with the next node in the
 * file, so first move the take cursor there.
 */
static __always_inline void advance_and_release(struct wst_store *store, struct wst_node *node)
{
	struct wst_node *next = rb_entry_safe(rb_next(&node->rb), struct wst_node, rb);

	/*
	 * The inline paths do not clear ->uniform. If both cursors were on a uniform node, an
	 * inline take and an inline put could replace one of its shadows, and leave the node full
	 * and wrongly marked as uniform.
	 */
	if (next && next != node->file->cursor[WST_PUT_CURSOR])
		set_cursor(node->file, WST_TAKE_CURSOR, next);
	wst_node_release(store, node);
}

/* The inline wst_file_take() has removed the last shadow of @node. */
void __wst_file_took_last(struct wst_store *store, struct wst_node *node)
{
	advance_and_release(store, node);
}
WST_EXPORT_FOR_TESTS(__wst_file_took_last);

/*
 * Move the node's shadows for the pages from @pos up to @stop into @run, for as long as they
 * equal the shadows that are in @run already. Returns @stop, or else the index of the first page
 * with a different shadow.
 */
static __always_inline pgoff_t take_from_node(struct wst_node *node, pgoff_t pos, pgoff_t stop,
					      struct wst_shadow_run *run)
{
	pgoff_t start, end;

	/* A node that one large folio filled can be taken whole, without a look at each slot. */
	if (stop - pos == WST_NODE_SLOTS && node->count == WST_NODE_SLOTS && node->uniform &&
	    !node->file->forget_end && (!run->shadow || run->shadow == node->slot[0])) {
		run->shadow = node->slot[0];
		run->timed = wst_node_time(node);
		run->taken += WST_NODE_SLOTS;
		set_all_slots(node, 0);
		node->count = 0;
		return stop;
	}

	node->uniform = false;
	start = wst_node_start(node);
	end = min(stop, start + wst_node_slots(node));
	for (pos = max(pos, start); pos < end; pos++) {
		u64 *slot = &node->slot[pos - start], shadow = *slot;

		if (!shadow)
			continue;
		if (is_pending(node->file, pos, 1)) {
			if (!node->file->marking)
				continue;
			shadow |= WST_SHADOW_UNMATCHED;
		}
		if (run->shadow && shadow != run->shadow)
			return pos;
		run->shadow = shadow;
		run->taken++;
		*slot = 0;
		node->count--;
		/*
		 * A stub always times its one page. Report that time only if a full node would
		 * have timed the same slot, or pages in stubs would be sampled 16 times as often
		 * as others.
		 */
		if ((pos & SLOT_MASK) == node->timed &&
		    node->timed == wst_timed_slot(node->file, node->chunk))
			run->timed = wst_node_time(node);
	}
	return stop;
}

/* The general case of wst_file_take(), which describes the arguments. */
struct wst_shadow_run __wst_file_take(struct wst_store *store, struct wst_file *file,
				      pgoff_t index, unsigned int nr)
{
	pgoff_t pos = index, end = index + nr, stop;
	struct wst_shadow_run run = {};

	do {
		struct wst_node *node = file->cursor[WST_TAKE_CURSOR];
		struct rb_node *parent;

		stop = min(end, (pos | SLOT_MASK) + 1);
		if (!node || node->chunk != pos >> WST_NODE_SHIFT) {
			node = rb_entry_safe(*wst_node_link(file, pos >> WST_NODE_SHIFT, &parent),
					     struct wst_node, rb);
			if (node)
				set_cursor(file, WST_TAKE_CURSOR, node);
		}
		pos = node ? take_from_node(node, pos, stop, &run) : stop;
		if (node && !node->count)
			advance_and_release(store, node);
	} while (pos == stop && pos < end);

	run.done = pos - index;
	wst_store_count(store, WST_TAKEN, run.taken);
	return run;
}
WST_EXPORT_FOR_TESTS(__wst_file_take);

/* Sum one counter over all CPUs. This takes no lock, and works in any context. */
unsigned long wst_store_stat(struct wst_store *store, enum wst_store_stat stat)
{
	unsigned long sum = 0;
	int cpu;

	for_each_possible_cpu(cpu)
		sum += READ_ONCE(per_cpu_ptr(store->stats, cpu)->nr[stat]);
	return sum;
}
WST_EXPORT_FOR_TESTS(wst_store_stat);

/* The number of shadows held, including those in forgotten ranges that await the sweep worker. */
long wst_store_shadows(struct wst_store *store)
{
	/* Read the removals first, so that concurrent events cannot make the result negative. */
	unsigned long gone = wst_store_stat(store, WST_TAKEN) + wst_store_stat(store, WST_TRIMMED) +
			     wst_store_stat(store, WST_FORGOTTEN);

	return wst_store_stat(store, WST_STORED) - gone;
}
WST_EXPORT_FOR_TESTS(wst_store_shadows);

/**
 * wst_store_init() - set up an empty store
 * @store: the store, zeroed
 * @budget: the budget that all of its memory is charged to
 * @reach: the shrinker leaves alone enough nodes to hold shadows for this many times RAM
 * @sample_shift: it gets the shadow of one page in 2 to the power of this
 * @count_node: called for each node that is added, removed or trimmed
 *
 * Context: may sleep.
 * Return: 0 or a negative errno. The caller calls wst_store_exit() in either case.
 */
int wst_store_init(struct wst_store *store, struct wst_budget *budget, unsigned int reach,
		   unsigned int sample_shift, wst_count_node_fn *count_node)
{
	store->budget = budget;
	store->count_node = count_node;
	store->reach = reach;
	store->sample_shift = sample_shift;
	wst_forget_init(store);
	wst_thin_init(store);

	if (!wst_budget_charge(budget, num_possible_cpus() * sizeof(*store->stats)))
		return -ENOMEM;
	store->stats = alloc_percpu(struct wst_store_stats);
	if (!store->stats)
		return -ENOMEM;
	return wst_nodes_init(store) ?: wst_files_init(store) ?: wst_drops_init(store) ?:
	       wst_trim_init(store);
}

/*
 * Free everything in the store. The caller has made sure that no more events can arrive. This may
 * sleep, and is safe after a failed wst_store_init().
 */
void wst_store_exit(struct wst_store *store)
{
	wst_trim_stop(store);
	if (store->files)
		wst_store_forget_all(store);
	/*
	 * Files and filesystems are freed by RCU callbacks, which must run before their pools go.
	 */
	rcu_barrier();
	wst_trim_exit(store);
	wst_drops_exit(store);
	wst_pool_exit(&store->fs_pool);
	wst_pool_exit(&store->file_pool);
	wst_pool_exit(&store->stub_pool);
	wst_pool_exit(&store->node_pool);
	kvfree(store->files);
	free_percpu(store->stats);
}
