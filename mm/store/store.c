// SPDX-License-Identifier: GPL-2.0-only
/* The shadow store's slots: what is left to do when the inline paths miss their cursor. */
#include <linux/percpu.h>

#include "compat/compat.h"
#include "store/store.h"

#define SLOT_MASK	(WST_NODE_SLOTS - 1)

static bool is_being_forgotten(const struct wst_file *file, pgoff_t index, unsigned int nr)
{
	return unlikely(index < file->forget_end) && index + nr > file->forget_start;
}

static void set_cursor(struct wst_file *file, int which, struct wst_node *node)
{
	file->cursor[which] = likely(!file->forget_end && !node->stub) ? node : NULL;
}

/* There is no room for these shadows. Interrupts are off. */
noinline void wst_store_refuse(struct wst_store *store, u64 ino, pgoff_t index, unsigned int nr)
{
	pgoff_t chunk;

	wst_store_count(store, WST_REFUSED, nr);
	for (chunk = index >> WST_NODE_SHIFT; chunk <= (index + nr - 1) >> WST_NODE_SHIFT; chunk++)
		wst_store_note_drop(store, ino, chunk);
}
WST_EXPORT_FOR_TESTS(wst_store_refuse);

/* A string instruction takes longer to start than this does to finish. */
static __always_inline void set_all(struct wst_node *node, u64 shadow)
{
	int i;

#pragma GCC unroll 16
	for (i = 0; i < WST_NODE_SLOTS; i++)
		node->slot[i] = shadow;
}

static __always_inline void fill(struct wst_store *store, struct wst_node *node, pgoff_t index,
				 unsigned int nr, u64 shadow)
{
	unsigned int i, added = nr;
	u64 *slots;

	wst_store_count(store, WST_STORED, nr);
	if (nr == WST_NODE_SLOTS && !node->count) {
		set_all(node, shadow);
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
	if (node->timed - (index & SLOT_MASK) < nr)
		node->evicted_at = jiffies;
	node->uniform = false;
	node->count += added;
	if (unlikely(added < nr))
		wst_store_count(store, WST_FORGOTTEN, nr - added);
}

void __wst_file_put(struct wst_store *store, struct wst_file *file, enum wst_type type,
		    pgoff_t index, unsigned int nr, u64 shadow)
{
	/* The sweep could not tell new shadows from those that it is to remove. */
	while (nr && !is_being_forgotten(file, index, nr)) {
		unsigned int run = min_t(unsigned int, nr, WST_NODE_SLOTS - (index & SLOT_MASK));
		struct wst_node *node = file->cursor[WST_PUT_CURSOR];

		if (!node || node->chunk != index >> WST_NODE_SHIFT) {
			node = wst_node_for_put(store, file, type, index, nr, shadow);
			if (unlikely(!node))
				break;
			set_cursor(file, WST_PUT_CURSOR, node);
		}
		fill(store, node, index, run, shadow);
		index += run;
		nr -= run;
	}
	if (unlikely(nr))
		wst_store_refuse(store, file->ino, index, nr);
	wst_file_unlock(store, file);
}
WST_EXPORT_FOR_TESTS(__wst_file_put);

/* The reader is likely to go on with the next node. */
static __always_inline void move_on(struct wst_store *store, struct wst_node *node)
{
	struct wst_node *next = rb_entry_safe(rb_next(&node->rb), struct wst_node, rb);

	/* Under both cursors, the inline paths could change a slot and leave it solid. */
	if (next && next != node->file->cursor[WST_PUT_CURSOR])
		set_cursor(node->file, WST_TAKE_CURSOR, next);
	wst_node_release(store, node);
}

void __wst_file_took_last(struct wst_store *store, struct wst_node *node)
{
	struct wst_file *file = node->file;

	move_on(store, node);
	wst_file_unlock(store, file);
}
WST_EXPORT_FOR_TESTS(__wst_file_took_last);

/* Extend @run by pages from @pos to @stop. Returns @stop, or where another shadow is. */
static __always_inline pgoff_t drain(struct wst_node *node, pgoff_t pos, pgoff_t stop,
				     struct wst_shadow_run *run)
{
	pgoff_t start, end;

	if (stop - pos == WST_NODE_SLOTS && node->count == WST_NODE_SLOTS && node->uniform &&
	    !node->file->forget_end && (!run->shadow || run->shadow == node->slot[0])) {
		run->shadow = node->slot[0];
		run->timed = wst_node_time(node);
		run->taken += WST_NODE_SLOTS;
		set_all(node, 0);
		node->count = 0;
		return stop;
	}

	node->uniform = false;
	start = wst_node_start(node);
	end = min(stop, start + wst_node_slots(node));
	for (pos = max(pos, start); pos < end; pos++) {
		u64 *slot = &node->slot[pos - start];

		if (!*slot || is_being_forgotten(node->file, pos, 1))
			continue;
		if (run->shadow && *slot != run->shadow)
			return pos;
		run->shadow = *slot;
		run->taken++;
		*slot = 0;
		node->count--;
		/* A stub times its page, but is in the sample no more often than a node. */
		if ((pos & SLOT_MASK) == node->timed &&
		    node->timed == wst_timed_slot(node->file, node->chunk))
			run->timed = wst_node_time(node);
	}
	return stop;
}

struct wst_shadow_run __wst_file_take(struct wst_store *store, struct wst_file *file, pgoff_t index,
			       unsigned int nr)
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
		pos = node ? drain(node, pos, stop, &run) : stop;
		if (node && !node->count)
			move_on(store, node);
	} while (pos == stop && pos < end);

	run.done = pos - index;
	wst_store_count(store, WST_TAKEN, run.taken);
	wst_file_unlock(store, file);
	return run;
}
WST_EXPORT_FOR_TESTS(__wst_file_take);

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

int wst_store_init(struct wst_store *store, struct wst_budget *budget, unsigned int reach,
		   wst_count_node_fn *count_node)
{
	store->budget = budget;
	store->count_node = count_node;
	store->reach = reach;
	wst_forget_init(store);

	if (!wst_budget_charge(budget, num_possible_cpus() * sizeof(*store->stats)))
		return -ENOMEM;
	store->stats = alloc_percpu(struct wst_store_stats);
	if (!store->stats)
		return -ENOMEM;
	return wst_nodes_init(store) ?: wst_files_init(store) ?: wst_trim_init(store);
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
	wst_pool_exit(&store->stub_pool);
	wst_pool_exit(&store->node_pool);
	kvfree(store->files);
	free_percpu(store->stats);
}
