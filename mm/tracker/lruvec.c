// SPDX-License-Identifier: GPL-2.0-only
/*
 * Links our lruvecs into a tree for each node, and gives them ids and names.
 *
 * An lruvec holds no reference to its memcg, so it never keeps a removed cgroup alive. A hook
 * adds it on the memcg's first event, unless the periodic scan has done so. reparent.c removes
 * it.
 */
#include <linux/bitmap.h>
#include <linux/hash.h>
#include <linux/log2.h>
#include <linux/slab.h>
#include <linux/string.h>

#include "compat/compat.h"
#include "tracker/lruvec.h"

#define MIN_IDS		1024
/*
 * The id of a removed lruvec leads to its parent's id, which may be removed or reused in turn.
 * Such a chain can have any length, and it is followed with interrupts off.
 */
#define MAX_PARENT_HOPS	32

static void drop_name(struct wst_tree *tree, struct wst_lruvec *lruvec)
{
	if (lruvec->name)
		wst_budget_uncharge(tree->lruvec_pool.budget, wst_string_bytes(lruvec->name));
	kfree(lruvec->name);
	lruvec->name = NULL;
}

/*
 * Give @lruvec a copy of @name, or no name if there is no room. The caller holds the tree's
 * mutex. May sleep.
 */
void wst_lruvec_set_name(struct wst_tree *tree, struct wst_lruvec *lruvec, const char *name)
{
	struct wst_budget *budget = tree->lruvec_pool.budget;

	if (lruvec->name && !strcmp(lruvec->name, name))
		return;

	drop_name(tree, lruvec);
	if (!wst_budget_charge(budget, wst_string_bytes(name)))
		return;
	lruvec->name = kstrdup(name, GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN);
	if (!lruvec->name)
		wst_budget_uncharge(budget, wst_string_bytes(name));
}

/* Free an lruvec that no hook can reach, with its parts and its name. */
void wst_lruvec_free(struct wst_tree *tree, struct wst_lruvec *lruvec)
{
	drop_name(tree, lruvec);
	wst_lruvec_free_parts(lruvec);
}

/* Take the next free id in the cycle, or return 0 if there is none. The tree's lock is held. */
static unsigned int take_id(struct wst_tree *tree)
{
	unsigned int id = find_next_zero_bit(tree->used_ids, tree->nr_ids, tree->last_id + 1);

	if (id >= tree->nr_ids)
		id = find_next_zero_bit(tree->used_ids, tree->nr_ids, 1);
	if (id >= tree->nr_ids)
		return 0;
	__set_bit(id, tree->used_ids);
	tree->last_id = id;
	return id;
}

/**
 * wst_lruvec_add() - add the lruvec of a memcg on a node, unless another CPU just has
 * @tree: the tree to add it to
 * @parent: the lruvec of the memcg's parent on this node, or NULL for the root memcg
 * @serial: the memcg's serial number
 * @nid: the node
 *
 * Context: any in which @parent stays valid. Takes the tree's lock, and never sleeps.
 * Return: the lruvec, or NULL if there is no memory or no free id, or if @parent is being
 * removed.
 */
struct wst_lruvec *wst_lruvec_add(struct wst_tree *tree, struct wst_lruvec *parent, u64 serial,
				  int nid)
{
	struct wst_lruvec *new, *found;
	unsigned long flags;

	/*
	 * When the ids have run out, every event of a memcg that has no lruvec comes here. Fail
	 * before allocating or taking the lock.
	 */
	if (READ_ONCE(tree->nr) >= tree->nr_ids - 1)
		return NULL;
	new = wst_lruvec_alloc(tree);
	if (!new)
		return NULL;
	new->serial = serial;
	new->nid = nid;
	new->parent = parent;
	new->depth = parent ? parent->depth + 1 : 0;
	/*
	 * The low twelve bits are clear because a timestamp drops its low bits. Rounded down, it
	 * must not fall before the initial age, or its distance would be rejected.
	 */
	new->initial_age = (serial * GOLDEN_RATIO_64 >> 24) << 12;
	spin_lock_init(&new->gens.lock);
	atomic_long_set(&new->nonresident_age, new->initial_age);
	atomic_long_set(&new->propagated_age, new->initial_age);

	spin_lock_irqsave(&tree->lock, flags);
	found = wst_lruvec_find(tree, serial, nid);
	if (!found && !(parent && parent->dead))
		new->id = take_id(tree);
	if (new->id) {
		new->scan = tree->scan;
		new->own_origin = wst_shadow_pack(new->id, new->depth, 0, 0);
		/* Pairs with the address dependency in wst_lruvec_at(). */
		smp_store_release(&tree->by_id[new->id], (unsigned long)new);
		if (parent)
			hlist_add_head_rcu(&new->sibling, &parent->children);
		hlist_add_head_rcu(&new->hash, wst_tree_bucket(tree, serial, nid));
		WRITE_ONCE(tree->nr, tree->nr + 1);
		found = new;
	}
	spin_unlock_irqrestore(&tree->lock, flags);

	if (found != new)
		wst_lruvec_free(tree, new);
	return found;
}
WST_EXPORT_FOR_TESTS(wst_lruvec_add);

/* The lruvec with @id or, if that was removed, its nearest living ancestor. May be NULL. */
struct wst_lruvec *wst_lruvec_from_id(struct wst_tree *tree, unsigned int id)
{
	unsigned long entry = READ_ONCE(tree->by_id[id]);
	int hops;

	for (hops = 0; hops < MAX_PARENT_HOPS && (entry & 1); hops++)
		entry = READ_ONCE(tree->by_id[entry >> 1]);
	return entry & 1 ? NULL : (struct wst_lruvec *)entry;
}
WST_EXPORT_FOR_TESTS(wst_lruvec_from_id);

/*
 * The lruvec after @lruvec in a pre-order walk of @top and its descendants, or NULL at the end.
 * The caller holds the tree's mutex. Hooks may add children meanwhile.
 */
struct wst_lruvec *wst_lruvec_next(struct wst_lruvec *lruvec, const struct wst_lruvec *top)
{
	struct hlist_node *next = rcu_dereference_raw(hlist_first_rcu(&lruvec->children));

	for (; !next && lruvec != top; lruvec = lruvec->parent)
		next = rcu_dereference_raw(hlist_next_rcu(&lruvec->sibling));
	return hlist_entry_safe(next, struct wst_lruvec, sibling);
}

int wst_tree_init(struct wst_tree *tree, struct wst_budget *budget)
{
	spin_lock_init(&tree->lock);
	mutex_init(&tree->mutex);

	/*
	 * Have several times as many ids as the cap has room for lruvecs, so that an id stays
	 * unused for a while, and the shadows that hold it can go first.
	 */
	tree->nr_ids = rounddown_pow_of_two(clamp(budget->max_bytes / 512, (long)MIN_IDS,
						  (long)WST_MAX_IDS));
	tree->hash_mask = tree->nr_ids / 4 - 1;
	tree->by_id = wst_table_alloc(budget, tree->nr_ids * sizeof(*tree->by_id));
	tree->used_ids = wst_table_alloc(budget, tree->nr_ids / BITS_PER_BYTE);
	tree->hash = wst_table_alloc(budget, (tree->hash_mask + 1) * sizeof(*tree->hash));
	if (!tree->by_id || !tree->used_ids || !tree->hash)
		return -ENOMEM;
	/* No lruvec has id 0. Its entry leads to itself, so a lookup of it gives NULL. */
	tree->by_id[0] = 1;

	return wst_parts_init(tree, budget);
}

/* Free the tree, once nothing else uses it. This is safe after wst_tree_init() has failed. */
void wst_tree_exit(struct wst_tree *tree)
{
	unsigned int id;

	if (tree->nr)
		for_each_set_bit(id, tree->used_ids, tree->nr_ids)
			wst_lruvec_free(tree, wst_lruvec_at(tree, id));
	wst_parts_exit(tree);
	kvfree(tree->hash);
	kvfree(tree->used_ids);
	kvfree(tree->by_id);
}
