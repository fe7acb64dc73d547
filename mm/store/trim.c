// SPDX-License-Identifier: GPL-2.0-only
/*
 * Giving up old shadows. Three things trim the oldest nodes:
 *
 * - a worker, which keeps some room below the cap;
 * - an eviction that finds no room or no memory all the same;
 * - the shrinker, which takes what is past useful reach when memory is short.
 *
 * A node's address picks its list_lru, so all of them age alike and trimming
 * each in turn trims the oldest of all.
 */
#include <linux/bitmap.h>
#include <linux/log2.h>
#include <linux/mm.h>
#include <linux/slab.h>

#include "compat/compat.h"
#include "store/store.h"

#define MAX_LRUS	64
/* Nodes looked at per hold of a list's lock. */
#define BATCH		16
#define DROPPED_BITS	17

struct trim_control {
	struct wst_store *store;
	/* A file whose lock the caller holds already. */
	struct wst_file *held;
	/* The caller cannot wait, so young nodes get no second round. */
	bool urgent;
	unsigned long goal;
	unsigned long freed;
};

static struct list_lru *lru_of(struct wst_store *store, const struct wst_node *node)
{
	return &store->lrus[hash_ptr(node, 16) & store->lru_mask];
}

/* The worker starts with 1/16 of the cap free, and stops at 3/32. */
static bool is_crowded(const struct wst_budget *budget, int free_32nds)
{
	return wst_budget_used(budget) > budget->max_bytes - budget->max_bytes / 32 * free_32nds;
}

/* Under the file's lock, as is wst_node_delist(). */
void wst_node_enlist(struct wst_store *store, struct wst_node *node)
{
	wst_list_lru_add(lru_of(store, node), &node->lru);
	if (is_crowded(store->budget, 2) && !work_pending(&store->trim))
		queue_work(wst_workqueue, &store->trim);
}

void wst_node_delist(struct wst_store *store, struct wst_node *node)
{
	wst_list_lru_del(lru_of(store, node), &node->lru);
}

static unsigned long drop_bit(u64 ino, pgoff_t chunk)
{
	return hash_64(ino * GOLDEN_RATIO_64 + chunk, DROPPED_BITS);
}

void wst_store_note_drop(struct wst_store *store, u64 ino, pgoff_t chunk)
{
	if (!test_bit(drop_bit(ino, chunk), store->dropped))
		set_bit(drop_bit(ino, chunk), store->dropped);
}

/* Never wrongly false, but ever more often wrongly true as shadows are dropped. */
bool wst_store_may_have_dropped(struct wst_store *store, u64 ino, pgoff_t index, unsigned int nr)
{
	pgoff_t chunk;

	for (chunk = index >> WST_NODE_SHIFT; chunk <= (index + nr - 1) >> WST_NODE_SHIFT; chunk++)
		if (test_bit(drop_bit(ino, chunk), store->dropped))
			return true;
	return false;
}
WST_EXPORT_FOR_TESTS(wst_store_may_have_dropped);

static void count_drop(struct wst_store *store, struct wst_node *node)
{
	store->count_node(store, node, WST_NODE_TRIMMED);
	wst_store_count(store, WST_TRIMMED, node->count);
	wst_store_note_drop(store, node->file->ino, node->chunk);
}

/* Under the list's lock, which keeps the node and so its file alive. */
static enum lru_status isolate(struct list_head *item, struct list_lru_one *list,
			       WST_LRU_LOCK_PARAMETER void *arg)
{
	struct wst_node *node = list_entry(item, struct wst_node, lru);
	struct wst_file *file = node->file;
	struct trim_control *tc = arg;
	enum lru_status status;

	if (tc->freed >= tc->goal || (file != tc->held && !wst_file_spin_trylock(file)))
		return LRU_SKIP;

	if (node->referenced && node->count && !tc->urgent) {
		node->referenced = false;
		status = LRU_ROTATE;
	} else {
		list_lru_isolate(list, item);
		if (node->count)
			count_drop(tc->store, node);
		tc->freed++;
		wst_node_destroy(tc->store, node);
		status = LRU_REMOVED;
	}
	/* To free its spares would take a list's lock, so they keep the file until their turn. */
	if (file != tc->held && file->spares)
		wst_file_spin_unlock(file);
	else if (file != tc->held)
		wst_file_unlock(tc->store, file);
	return status;
}

/* Interrupts are off, since list_lru does not turn them off for us. */
static void walk(struct trim_control *tc, unsigned int lru, int nid, unsigned long nr)
{
	list_lru_walk_node(&tc->store->lrus[lru & tc->store->lru_mask], nid, isolate, tc, &nr);
}

/**
 * wst_store_recycle() - free a few old nodes, here and now
 * @store: where
 * @held: a file that the caller has locked, if any; it is not freed
 *
 * Context: interrupts off. The work is bounded, and may free nothing.
 */
void wst_store_recycle(struct wst_store *store, struct wst_file *held)
{
	/* Even three stubs make room for a node. */
	struct trim_control tc = { .store = store, .held = held, .urgent = true, .goal = 3 };
	unsigned int lru = hash_long(this_cpu_read(store->stats->nr[WST_STORED]), 16);
	int nid = numa_mem_id(), tries;

	for (tries = 0; tries < BATCH && tc.freed < tc.goal; tries++) {
		walk(&tc, lru + tries, nid, BATCH);
		nid = next_node_in(nid, node_states[N_MEMORY]);
	}
}

static unsigned long count_nodes(struct wst_store *store, int nid)
{
	unsigned long nodes = 0;
	unsigned int lru;

	for (lru = 0; lru <= store->lru_mask; lru++)
		nodes += list_lru_count_node(&store->lrus[lru], nid);
	return nodes;
}

/* Look at @nr of the oldest nodes on @nid, and free those that are not young. May sleep. */
static unsigned long trim(struct wst_store *store, int nid, unsigned long nr)
{
	struct trim_control tc = { .store = store, .goal = ULONG_MAX };
	unsigned long step = clamp(nr / (store->lru_mask + 1), 1UL, (unsigned long)BATCH);
	unsigned int lru = get_random_u32();

	while (nr) {
		step = min(step, nr);
		local_irq_disable();
		walk(&tc, lru++, nid, step);
		local_irq_enable();
		nr -= step;
		cond_resched();
	}
	return tc.freed;
}

static void trim_to_fit(struct work_struct *work)
{
	struct wst_store *store = container_of(work, struct wst_store, trim);
	int round, nid;

	/* Two passes over every node at most: what is left then is not ours to trim. */
	for (round = 0; round < 512 && is_crowded(store->budget, 3); round++)
		for_each_node(nid)
			trim(store, nid, DIV_ROUND_UP(count_nodes(store, nid), 256));
}

/* Charge @bytes to the cap, for which old shadows may have to go. May sleep. */
bool wst_store_make_room(struct wst_store *store, long bytes)
{
	if (wst_budget_charge(store->budget, bytes))
		return true;
	queue_work(wst_workqueue, &store->trim);
	flush_work(&store->trim);
	return wst_budget_charge(store->budget, bytes);
}

/*
 * The nodes on @nid beyond those that hold, when full, shadows for @reach times
 * its memory. A refault from further back could not be stopped by any memory
 * that the box is likely to get.
 */
static unsigned long excess(struct wst_store *store, int nid)
{
	unsigned long pages = node_online(nid) ? node_present_pages(nid) : 0;
	unsigned long useful = pages * store->reach / WST_NODE_SLOTS;
	unsigned long nodes = count_nodes(store, nid);

	return nodes > useful ? nodes - useful : 0;
}

/* The shrinker's work, on at most @nr nodes. May sleep. Returns how many were freed. */
unsigned long wst_store_shrink(struct wst_store *store, int nid, unsigned long nr)
{
	this_cpu_inc(store->stats->nr[WST_SHRINKER_SCANS]);
	return trim(store, nid, min(nr, excess(store, nid)));
}
WST_EXPORT_FOR_TESTS(wst_store_shrink);

static unsigned long shrinker_count(struct shrinker *shrinker, struct shrink_control *sc)
{
	return excess(wst_shrinker_data(shrinker), sc->nid);
}

static unsigned long shrinker_scan(struct shrinker *shrinker, struct shrink_control *sc)
{
	return wst_store_shrink(wst_shrinker_data(shrinker), sc->nid, sc->nr_to_scan);
}

int wst_trim_init(struct wst_store *store)
{
	unsigned int nr = min_t(unsigned int, roundup_pow_of_two(num_possible_cpus()), MAX_LRUS);
	unsigned int lru;

	INIT_WORK(&store->trim, trim_to_fit);
	store->lru_mask = nr - 1;
	store->dropped = wst_table_alloc(store->budget, BIT(DROPPED_BITS) / BITS_PER_BYTE);
	store->lrus = wst_table_alloc(store->budget, nr * sizeof(*store->lrus));
	if (!store->dropped || !store->lrus ||
	    !wst_budget_charge(store->budget, nr * nr_node_ids * sizeof(struct list_lru_node)))
		return -ENOMEM;

	for (lru = 0; lru < nr; lru++) {
		/* A class of our own, since these locks are IRQ-safe and others are not. */
		static struct lock_class_key key;
		int err = wst_list_lru_init(&store->lrus[lru], &key);

		if (err)
			return err;
	}
	store->shrinker = wst_shrinker_register(store->budget->name, shrinker_count, shrinker_scan,
						store);
	return store->shrinker ? 0 : -ENOMEM;
}

/* No trimming runs or starts after this, unless shadows are added. */
void wst_trim_stop(struct wst_store *store)
{
	if (!store->shrinker)
		return;
	wst_shrinker_unregister(store->shrinker);
	cancel_work_sync(&store->trim);
}

void wst_trim_exit(struct wst_store *store)
{
	unsigned int lru;

	for (lru = 0; store->lrus && lru <= store->lru_mask; lru++)
		list_lru_destroy(&store->lrus[lru]);
	kvfree(store->lrus);
	kvfree(store->dropped);
}
