// SPDX-License-Identifier: GPL-2.0-only
/* Reading shadows without taking them, so that a recording can say what was out at its start. */
#include "store/files.h"
#include "store/slots.h"

/* The most nodes that are visited with interrupts off. */
#define BATCH	16

/* Visit a batch of nodes from @visit->index on. Returns whether the file has more. */
static bool visit_file(struct wst_file *file, struct wst_visit *visit)
{
	struct wst_node *node = NULL;
	int left = BATCH;

	local_irq_disable();
	wst_file_spin_lock(file);
	if (!hlist_bl_unhashed(&file->hash))
		node = wst_first_node_from(file, visit->index);
	for (; node && left; left--) {
		visit->visit(visit, node);
		visit->index = (node->chunk + 1) << WST_NODE_SHIFT;
		node = rb_entry_safe(rb_next(&node->rb), struct wst_node, rb);
	}
	wst_file_spin_unlock(file);
	local_irq_enable();
	return node;
}

/**
 * wst_store_visit() - make one step of a reading of all shadows
 * @store: the store
 * @visit: what to do with each node, and where to go on
 *
 * Nothing is held between steps. If a chain of files changes meanwhile, a part of one of its files
 * may be passed over or visited twice. Shadows in a forgotten range are visited too.
 *
 * Context: process, with interrupts on.
 * Return: false once all has been visited.
 */
bool wst_store_visit(struct wst_store *store, struct wst_visit *visit)
{
	struct hlist_bl_node *pos;
	struct wst_file *file;
	unsigned int nth = 0;

	if (visit->bucket >> (64 - store->file_shift))
		return false;
	rcu_read_lock();
	hlist_bl_for_each_entry_rcu(file, pos, &store->files[visit->bucket], hash)
		if (nth++ == visit->nth)
			break;
	if (!pos || !visit->wants(visit, file) || !visit_file(file, visit)) {
		visit->bucket += !pos;
		visit->nth = pos ? nth : 0;
		visit->index = 0;
	}
	rcu_read_unlock();
	return true;
}

/* Any context. Returns the shadow of one page, or 0 if it has none. */
u64 wst_store_peek(struct wst_store *store, const struct wst_key *key, pgoff_t index)
{
	struct wst_node *node;
	struct wst_file *file;
	unsigned long flags;
	u64 shadow = 0;

	local_irq_save(flags);
	file = wst_file_lock(store, key);
	if (file) {
		node = wst_first_node_from(file, index);
		if (node && index - wst_node_start(node) < wst_node_slots(node))
			shadow = node->slot[index - wst_node_start(node)];
		wst_file_spin_unlock(file);
	}
	local_irq_restore(flags);
	return shadow;
}
