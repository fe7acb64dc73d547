// SPDX-License-Identifier: GPL-2.0-only
/*
 * The tree of lruvec records, one tree per node.
 *
 * A record holds no reference to its memcg. A hook adds it on the memcg's first
 * event, or a scan does. When a scan no longer sees the memcg, the record's
 * counts pass to its parent, and its id leads to the parent until it is reused.
 */
#include <linux/bitmap.h>
#include <linux/hash.h>
#include <linux/log2.h>
#include <linux/slab.h>
#include <linux/string.h>

#include "compat/compat.h"
#include "tracker/lruvec.h"

#define MIN_IDS		1024
#define SPARE_LRUVECS	16
#define SPARE_PARTS	16
/* Reused ids can make a chain of heirs of any length. */
#define MAX_PARENT_HOPS	32

static_assert(sizeof(struct wst_hist) <= WST_PART_BYTES);

static bool tree_charge(struct wst_tree *tree, long bytes)
{
	if (atomic_long_add_return(bytes, &tree->bytes) <= tree->lruvec_pool.budget->max_bytes / 2)
		return true;
	atomic_long_sub(bytes, &tree->bytes);
	return false;
}

static void *tree_alloc(struct wst_tree *tree, struct wst_pool *pool, size_t size)
{
	void *object;

	if (!tree_charge(tree, pool->bytes))
		return NULL;
	object = wst_pool_alloc(pool);
	if (object)
		return memset(object, 0, size);
	atomic_long_sub(pool->bytes, &tree->bytes);
	return NULL;
}

static void tree_free(struct wst_tree *tree, struct wst_pool *pool, void *object)
{
	if (!object)
		return;
	atomic_long_sub(pool->bytes, &tree->bytes);
	wst_pool_free(pool, object);
}

static void drop_name(struct wst_tree *tree, struct wst_lruvec *lruvec)
{
	if (lruvec->name)
		wst_budget_uncharge(tree->lruvec_pool.budget, wst_string_bytes(lruvec->name));
	kfree(lruvec->name);
	lruvec->name = NULL;
}

static void lruvec_free(struct wst_tree *tree, struct wst_lruvec *lruvec)
{
	int part;

	for (part = 0; part < WST_NR_PARTS; part++)
		tree_free(tree, &tree->part_pool, lruvec->part[part]);
	drop_name(tree, lruvec);
	tree_free(tree, &tree->lruvec_pool, lruvec);
}

/* Under the tree's lock. Returns 0 if all are taken. */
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
 * wst_lruvec_add() - find or make a record
 * @tree: where
 * @parent: the record of the memcg's parent on this node, or NULL for the root
 * @serial: the memcg's serial number
 * @nid: the node
 *
 * Context: any in which @parent stays valid. Takes the tree's lock.
 * Return: NULL for want of memory or ids, or if @parent is being removed.
 */
struct wst_lruvec *wst_lruvec_add(struct wst_tree *tree, struct wst_lruvec *parent, u64 serial,
				  int nid)
{
	struct wst_lruvec *new, *found;
	unsigned long flags;

	/* Every event of a memcg without a record comes here, so keep those off the lock. */
	if (READ_ONCE(tree->nr) >= tree->nr_ids - 1)
		return NULL;
	new = tree_alloc(tree, &tree->lruvec_pool, sizeof(*new));
	if (!new)
		return NULL;
	new->serial = serial;
	new->nid = nid;
	new->parent = parent;
	new->depth = parent ? parent->depth + 1 : 0;
	/* A multiple of any step that a shadow's clock can have. */
	new->initial_age = (serial * GOLDEN_RATIO_64 >> 24) << 8;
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
		new->gens.tag[WST_ANON] = wst_shadow_gen_tag(new->id, false, 0);
		new->gens.tag[WST_FILE] = wst_shadow_gen_tag(new->id, false, 0);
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
		lruvec_free(tree, new);
	return found;
}
WST_EXPORT_FOR_TESTS(wst_lruvec_add);

void *wst_lruvec_add_part(struct wst_tree *tree, struct wst_lruvec *lruvec, enum wst_part part)
{
	void *new = tree_alloc(tree, &tree->part_pool, WST_PART_BYTES);
	void *raced = cmpxchg(&lruvec->part[part], NULL, new);

	if (!raced)
		return new;
	tree_free(tree, &tree->part_pool, new);
	return raced;
}
WST_EXPORT_FOR_TESTS(wst_lruvec_add_part);

/* The record with @id or, if that was removed, its nearest living ancestor. */
struct wst_lruvec *wst_lruvec_from_id(struct wst_tree *tree, unsigned int id)
{
	unsigned long entry = READ_ONCE(tree->by_id[id]);
	int hops;

	for (hops = 0; hops < MAX_PARENT_HOPS && (entry & 1); hops++)
		entry = READ_ONCE(tree->by_id[entry >> 1]);
	return entry & 1 ? NULL : (struct wst_lruvec *)entry;
}
WST_EXPORT_FOR_TESTS(wst_lruvec_from_id);

/* Walk the records below @top, parents first. The caller holds the tree's mutex. */
struct wst_lruvec *wst_lruvec_next(struct wst_lruvec *lruvec, const struct wst_lruvec *top)
{
	struct hlist_node *next = rcu_dereference_raw(hlist_first_rcu(&lruvec->children));

	for (; !next && lruvec != top; lruvec = lruvec->parent)
		next = rcu_dereference_raw(hlist_next_rcu(&lruvec->sibling));
	return hlist_entry_safe(next, struct wst_lruvec, sibling);
}

/* Bring the ancestors' clocks up to date with that of @lruvec. */
void wst_lruvec_propagate_age(struct wst_lruvec *lruvec)
{
	for (; lruvec->parent; lruvec = lruvec->parent) {
		long passed = atomic_long_read(&lruvec->propagated_age);
		long ticks = atomic_long_read(&lruvec->nonresident_age) - passed;

		/* If another CPU is at it too, what that one leaves goes next time. */
		if (ticks > 0 && atomic_long_try_cmpxchg(&lruvec->propagated_age, &passed, passed + ticks))
			atomic_long_add(ticks, &lruvec->parent->nonresident_age);
	}
}
WST_EXPORT_FOR_TESTS(wst_lruvec_propagate_age);

/* Add the own counts of @lruvec to @sum. */
void wst_lruvec_add_up(struct wst_lruvec *lruvec, struct wst_sum *sum)
{
	int type, stat;

	for (type = 0; type < WST_NR_TYPES; type++)
		for (stat = 0; stat < WST_NR_STATS; stat++)
			sum->of[type][stat] += atomic_long_read(&lruvec->stat[type][stat]);
}

/* Add the counts of @top and all below it to @sum. The caller holds the tree's mutex. */
void wst_lruvec_sum(struct wst_lruvec *top, struct wst_sum *sum)
{
	struct wst_lruvec *lruvec;

	for (lruvec = top; lruvec; lruvec = wst_lruvec_next(lruvec, top))
		wst_lruvec_add_up(lruvec, sum);
}
WST_EXPORT_FOR_TESTS(wst_lruvec_sum);

/* Work out what follows from the sizes. If two CPUs race, the next refresh puts it right. */
static void update_workingset_size(struct wst_tree *tree, struct wst_lruvec *lruvec, bool afresh)
{
	u64 size[WST_NR_LISTS], pages = 0;
	int list, type;

	for (list = 0; list < WST_NR_LISTS; list++) {
		size[list] = max(atomic_long_read(&lruvec->size[list]), 0L);
		pages += size[list];
	}
	WRITE_ONCE(lruvec->pages, pages);

	for (type = 0; type < WST_NR_TYPES; type++) {
		unsigned long *seen = lruvec->workingset_range[READ_ONCE(tree->scan) & 1][type], now;

		WRITE_ONCE(lruvec->workingset_size[type][false], wst_workingset_size(size, type, false));
		WRITE_ONCE(lruvec->workingset_size[type][true], wst_workingset_size(size, type, true));
		now = wst_lruvec_workingset_size(lruvec, type, READ_ONCE(lruvec->swap));
		if (afresh || now < READ_ONCE(seen[0]))
			WRITE_ONCE(seen[0], now);
		if (afresh || now > READ_ONCE(seen[1]))
			WRITE_ONCE(seen[1], now);
	}
}

static void grow(struct wst_lruvec *lruvec, enum wst_list list, long pages)
{
	for (; lruvec && pages; lruvec = lruvec->parent)
		atomic_long_add(pages, &lruvec->size[list]);
}

/**
 * wst_lruvec_set_sizes() - take note of the kernel's list sizes
 * @tree: the record's tree
 * @lruvec: the record
 * @size: pages on the memcg's own lists
 *
 * Only the change goes up the hierarchy, so no refault has to sum a subtree.
 */
void wst_lruvec_set_sizes(struct wst_tree *tree, struct wst_lruvec *lruvec,
			  const long size[WST_NR_LISTS])
{
	struct wst_lruvec *up;
	int list;

	for (list = 0; list < WST_NR_LISTS; list++)
		grow(lruvec, list,
		     size[list] - atomic_long_xchg(&lruvec->own_size[list], size[list]));
	for (up = lruvec; up; up = up->parent)
		update_workingset_size(tree, up, false);
}
WST_EXPORT_FOR_TESTS(wst_lruvec_set_sizes);

/**
 * wst_tree_begin_scan() - start to list the memcgs that still exist
 * @tree: its mutex is held until wst_tree_end_scan() has returned
 */
void wst_tree_begin_scan(struct wst_tree *tree)
{
	lockdep_assert_held(&tree->mutex);
	spin_lock_irq(&tree->lock);
	WRITE_ONCE(tree->scan, tree->scan + 1);
	spin_unlock_irq(&tree->lock);
}
WST_EXPORT_FOR_TESTS(wst_tree_begin_scan);

/* Keep @lruvec through this scan, and give it @name if there is one. */
void wst_lruvec_seen(struct wst_tree *tree, struct wst_lruvec *lruvec, const char *name)
{
	struct wst_budget *budget = tree->lruvec_pool.budget;

	lockdep_assert_held(&tree->mutex);
	lruvec->scan = tree->scan;
	update_workingset_size(tree, lruvec, true);
	if (!name || (lruvec->name && !strcmp(lruvec->name, name)))
		return;

	drop_name(tree, lruvec);
	if (!wst_budget_charge(budget, wst_string_bytes(name)))
		return;
	lruvec->name = kstrdup(name, GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN);
	if (!lruvec->name)
		wst_budget_uncharge(budget, wst_string_bytes(name));
}
WST_EXPORT_FOR_TESTS(wst_lruvec_seen);

/* Hide @lruvec from the hooks, if the scan missed it and it has no children left. */
static bool try_unlink(struct wst_tree *tree, struct wst_lruvec *lruvec)
{
	if (lruvec->scan == tree->scan || !lruvec->parent)
		return false;

	spin_lock_irq(&tree->lock);
	lruvec->dead = hlist_empty(&lruvec->children);
	if (lruvec->dead) {
		hlist_del_rcu(&lruvec->hash);
		hlist_del_rcu(&lruvec->sibling);
		WRITE_ONCE(tree->by_id[lruvec->id], 2UL * lruvec->parent->id + 1);
		__clear_bit(lruvec->id, tree->used_ids);
		WRITE_ONCE(tree->nr, tree->nr - 1);
	}
	spin_unlock_irq(&tree->lock);
	return lruvec->dead;
}

static void reparent_hist(struct wst_lruvec *lruvec, enum wst_part part, enum wst_part as)
{
	struct wst_hist *from = lruvec->part[part], *to;
	int bucket;

	if (!from)
		return;
	/* Handing over the whole part needs no memory, so nothing can be lost. */
	to = cmpxchg(&lruvec->parent->part[as], NULL, from);
	if (!to) {
		lruvec->part[part] = NULL;
		return;
	}
	for (bucket = 0; bucket < WST_NR_BUCKETS; bucket++)
		atomic_long_add(atomic_long_read(&from->pages[bucket]), &to->pages[bucket]);
}

/* Count the pages that this scan found in memcgs that have no record of their own. */
static void update_untracked_size(struct wst_lruvec *lruvec)
{
	int list;

	for (list = 0; list < WST_NR_LISTS; list++) {
		grow(lruvec, list, lruvec->untracked_size_next[list] - lruvec->untracked_size[list]);
		lruvec->untracked_size[list] = lruvec->untracked_size_next[list];
		lruvec->untracked_size_next[list] = 0;
	}
}

static void reparent(struct wst_tree *tree, struct wst_lruvec *lruvec)
{
	static const long empty[WST_NR_LISTS];
	int type, stat;

	wst_lruvec_propagate_age(lruvec);
	wst_lruvec_set_sizes(tree, lruvec, empty);
	update_untracked_size(lruvec);
	for (type = 0; type < WST_NR_TYPES; type++) {
		for (stat = 0; stat < WST_NR_STATS; stat++)
			wst_count(lruvec->parent, type, stat,
				  atomic_long_read(&lruvec->stat[type][stat]));
		/* None of these distances was measured on the parent's clock alone. */
		reparent_hist(lruvec, WST_PART_OWN_LIMIT + type, WST_PART_OTHER_LIMIT + type);
		reparent_hist(lruvec, WST_PART_OTHER_LIMIT + type, WST_PART_OTHER_LIMIT + type);
	}
	reparent_hist(lruvec, WST_PART_OLDEST_AGE, WST_PART_OLDEST_AGE);
	reparent_hist(lruvec, WST_PART_REFAULT_TIME, WST_PART_REFAULT_TIME);
}

/**
 * wst_tree_end_scan() - remove the records that the scan did not see
 * @tree: its mutex is held
 *
 * Context: waits for one grace period if there is anything to remove.
 */
void wst_tree_end_scan(struct wst_tree *tree)
{
	struct wst_lruvec *lruvec, *batch = NULL, **tail = &batch;
	unsigned int id;

	for_each_set_bit(id, tree->used_ids, tree->nr_ids) {
		lruvec = wst_lruvec_at(tree, id);
		if (lruvec)
			update_untracked_size(lruvec);
		/* A parent follows its last child, so counts are passed on in order. */
		for (; lruvec && try_unlink(tree, lruvec); lruvec = lruvec->parent) {
			*tail = lruvec;
			tail = &lruvec->reaped;
		}
		cond_resched();
	}
	if (!batch)
		return;

	synchronize_rcu();
	while ((lruvec = batch)) {
		batch = lruvec->reaped;
		reparent(tree, lruvec);
		lruvec_free(tree, lruvec);
		cond_resched();
	}
}
WST_EXPORT_FOR_TESTS(wst_tree_end_scan);

int wst_tree_init(struct wst_tree *tree, struct wst_budget *budget)
{
	spin_lock_init(&tree->lock);
	mutex_init(&tree->mutex);

	/* Several times what the cap has room for, so that ids rest before reuse. */
	tree->nr_ids = rounddown_pow_of_two(clamp(budget->max_bytes / 256, (long)MIN_IDS,
						  (long)WST_MAX_IDS));
	tree->hash_mask = tree->nr_ids / 4 - 1;
	tree->by_id = wst_table_alloc(budget, tree->nr_ids * sizeof(*tree->by_id));
	tree->used_ids = wst_table_alloc(budget, tree->nr_ids / BITS_PER_BYTE);
	tree->hash = wst_table_alloc(budget, (tree->hash_mask + 1) * sizeof(*tree->hash));
	if (!tree->by_id || !tree->used_ids || !tree->hash)
		return -ENOMEM;
	/* No record has id 0, and it leads to none. */
	tree->by_id[0] = 1;

	return wst_pool_init(&tree->lruvec_pool, budget, "lruvec", sizeof(struct wst_lruvec),
			     SPARE_LRUVECS) ?:
	       wst_pool_init(&tree->part_pool, budget, "part", WST_PART_BYTES, SPARE_PARTS);
}

/* Once nothing else uses the tree. Also after a failed wst_tree_init(). */
void wst_tree_exit(struct wst_tree *tree)
{
	unsigned int id;

	if (tree->nr)
		for_each_set_bit(id, tree->used_ids, tree->nr_ids)
			lruvec_free(tree, wst_lruvec_at(tree, id));
	wst_pool_exit(&tree->part_pool);
	wst_pool_exit(&tree->lruvec_pool);
	kvfree(tree->hash);
	kvfree(tree->used_ids);
	kvfree(tree->by_id);
}
