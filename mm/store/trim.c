// SPDX-License-Identifier: GPL-2.0-only
/*
 * Trimming, which frees the shadow store's oldest nodes and drops the shadows in them. Of those
 * that are within reach it keeps a sample: see thin.c. It has three callers:
 *
 * - a worker, which keeps some room below the cap on memory;
 * - an eviction that cannot allocate, because the cap is reached or the system has no memory;
 * - the shrinker, which frees the nodes beyond the store's reach when memory is short.
 *
 * Nodes are spread over several list_lrus by a hash of the page that they are in, so those that
 * are allocated together mostly take one lock. Every list has about the same mix of ages, and
 * trimming the head of each in turn frees roughly the oldest nodes of all.
 */
#include <linux/log2.h>
#include <linux/mm.h>
#include <linux/slab.h>

#include "compat/compat.h"
#include "store/files.h"

#define MAX_LRUS	64
/* The most nodes that are looked at in one hold of a list_lru's lock. */
#define BATCH		16
/* However sparse the nodes are, the shrinker leaves at most twice as many as if they were full. */
#define LEAST_FILL	(WST_NODE_SLOTS / 2UL)

/**
 * struct trim_control - the arguments and the result of one run of trimming
 * @store: the store to trim
 * @held: a file whose lock the caller already holds, or NULL
 * @urgent: the caller needs memory at once, so referenced nodes are freed instead of rotated
 * @goal: the number of nodes to free at most
 * @freed: the number of nodes freed so far
 */
struct trim_control {
	struct wst_store *store;
	struct wst_file *held;
	bool urgent;
	unsigned long goal;
	unsigned long freed;
};

static struct list_lru *lru_of(struct wst_store *store, const struct wst_node *node)
{
	return &store->lrus[hash_long((unsigned long)node >> PAGE_SHIFT, 16) & store->lru_mask];
}

/*
 * Whether less than @free_32nds / 32 of the cap is free. The worker is started when less than
 * 2/32 is free and stops at 3/32, so that each run frees a good number of nodes.
 */
static bool is_near_cap(const struct wst_budget *budget, int free_32nds)
{
	return wst_budget_used(budget) > budget->max_bytes - budget->max_bytes / 32 * free_32nds;
}

/* Start the worker if the cap is near, unless trimming has been stopped. Any context. */
void wst_store_trim_soon(struct wst_store *store)
{
	if (is_near_cap(store->budget, 2) && READ_ONCE(store->shrinker) && !work_pending(&store->trim))
		queue_work(wst_workqueue, &store->trim);
}

/* The caller holds the lock of the node's file, with interrupts off. */
void wst_node_enlist(struct wst_store *store, struct wst_node *node)
{
	wst_list_lru_add(lru_of(store, node), &node->lru);
}

/* The caller holds the lock of the node's file, with interrupts off. */
void wst_node_delist(struct wst_store *store, struct wst_node *node)
{
	wst_list_lru_del(lru_of(store, node), &node->lru);
}

static void count_drop(struct wst_store *store, struct wst_node *node)
{
	store->count_node(store, node, WST_NODE_TRIMMED);
	wst_store_count(store, WST_TRIMMED, node->count);
	wst_store_note_drop(store, wst_file_hash_of(node->file), node->chunk);
}

/*
 * The list_lru callback, which frees, rotates or skips one node. It runs under the list's lock,
 * which keeps the node, and therefore its file, from being freed. The file's lock comes before
 * the list's in the lock order, so it can only be tried here.
 */
static enum lru_status isolate_node(struct list_head *item, struct list_lru_one *list,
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
	} else if (node->count && wst_thin_node(tc->store, node, tc->urgent)) {
		status = LRU_ROTATE;
	} else {
		list_lru_isolate(list, item);
		if (node->count)
			count_drop(tc->store, node);
		tc->freed++;
		wst_node_destroy(tc->store, node);
		status = LRU_REMOVED;
	}
	/*
	 * wst_file_unlock() frees an empty file together with its spares, which takes list_lru
	 * locks, and we hold one already. So a file that has spares is only unlocked. It is freed
	 * when trimming gets to the last of them.
	 */
	if (file != tc->held && file->nr_spares)
		wst_file_spin_unlock(file);
	else if (file != tc->held)
		wst_file_unlock(tc->store, file);
	return status;
}

/*
 * The caller has turned interrupts off, because list_lru takes its lock with a plain spin_lock().
 */
static void walk_lru(struct trim_control *tc, unsigned int lru, int nid, unsigned long nr)
{
	list_lru_walk_node(&tc->store->lrus[lru & tc->store->lru_mask], nid, isolate_node, tc, &nr);
}

/**
 * wst_store_recycle() - free a few old nodes at once, for a caller whose allocation failed
 * @store: the store to trim
 * @held: a file that the caller has locked, or NULL. Its nodes may be freed, but it is not.
 *
 * The work is bounded, so this may free nothing.
 *
 * Context: the caller has turned interrupts off.
 */
void wst_store_recycle(struct wst_store *store, struct wst_file *held)
{
	/* Freeing three nodes makes room for a full node even if all three are stubs. */
	struct trim_control tc = { .store = store, .held = held, .urgent = true, .goal = 3 };
	/* The counter serves as a cheap random number, so that calls start at different lists. */
	unsigned int lru = hash_long(this_cpu_read(store->stats->nr[WST_STORED]), 16);
	int nid = numa_mem_id(), tries;

	for (tries = 0; tries < BATCH && tc.freed < tc.goal; tries++) {
		walk_lru(&tc, lru + tries, nid, BATCH);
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

/*
 * Look at @nr of the oldest nodes on NUMA node @nid, and free those that are neither referenced nor
 * kept by thinning. Returns how many were freed. This may sleep.
 */
static unsigned long trim_oldest(struct wst_store *store, int nid, unsigned long nr)
{
	struct trim_control tc = { .store = store, .goal = ULONG_MAX };
	unsigned long step = clamp(nr / (store->lru_mask + 1), 1UL, (unsigned long)BATCH);
	unsigned int lru = get_random_u32();

	while (nr) {
		step = min(step, nr);
		local_irq_disable();
		walk_lru(&tc, lru++, nid, step);
		local_irq_enable();
		nr -= step;
		cond_resched();
	}
	return tc.freed;
}

/* The worker, which trims all NUMA nodes in proportion until there is room below the cap. */
static void trim_to_fit(struct work_struct *work)
{
	struct wst_store *store = container_of(work, struct wst_store, trim);
	int round, nid;

	wst_store_survey(store);
	/*
	 * Each round looks at 1/256 of the nodes, so the limit allows about two passes: one that
	 * clears ->referenced, and one that frees. The limit is needed because the cap may be
	 * filled by memory other than nodes, which trimming cannot free.
	 */
	for (round = 0; round < 512 && is_near_cap(store->budget, 3); round++)
		for_each_node(nid)
			trim_oldest(store, nid, DIV_ROUND_UP(count_nodes(store, nid), 256));
}

/* If half of the room that the worker keeps is gone, let it run once. This may sleep. */
void wst_store_wait_for_room(struct wst_store *store)
{
	if (!is_near_cap(store->budget, 1))
		return;
	queue_work(wst_workqueue, &store->trim);
	flush_work(&store->trim);
}

/*
 * Charge @bytes to the budget on behalf of another part of the module. If they do not fit, run
 * the trim worker once and try again. Returns whether they were charged. This may sleep.
 */
bool wst_store_make_room(struct wst_store *store, long bytes)
{
	if (wst_budget_charge(store->budget, bytes))
		return true;
	queue_work(wst_workqueue, &store->trim);
	flush_work(&store->trim);
	return wst_budget_charge(store->budget, bytes);
}

/*
 * The number of nodes on NUMA node @nid that the shrinker may free. It leaves as many as hold, at
 * their present fill, shadows for ->reach times the memory of @nid. Older shadows are of little use:
 * no amount of memory that the machine is likely to be given would prevent a refault from that far
 * back.
 */
static unsigned long nodes_beyond_reach(struct wst_store *store, int nid)
{
	unsigned long nodes = count_nodes(store, nid), pages = 0, useful;
	int zone;

	/* These are the pages that make up MemTotal, by which the default cap goes too. */
	for (zone = 0; node_online(nid) && zone < MAX_NR_ZONES; zone++)
		pages += zone_managed_pages(&NODE_DATA(nid)->node_zones[zone]);
	useful = (pages * store->reach >> store->sample_shift) / READ_ONCE(store->fill);
	return nodes > useful ? nodes - useful : 0;
}

/*
 * Bring up to date how full the nodes are, and which are within reach. Call it every few seconds,
 * and before trimming. Process context.
 */
void wst_store_survey(struct wst_store *store)
{
	unsigned long shadows = max(wst_store_shadows(store), 0L), nodes = 0;
	unsigned int fill;
	int nid;

	for_each_node(nid)
		nodes += count_nodes(store, nid);
	fill = nodes ? clamp(DIV_ROUND_UP(shadows, nodes), LEAST_FILL, WST_NODE_SLOTS + 0UL) :
		       WST_NODE_SLOTS;
	/* Hooks read its cache line. */
	if (READ_ONCE(store->fill) != fill)
		WRITE_ONCE(store->fill, fill);
	wst_thin_update_horizon(store, shadows);
}
WST_EXPORT_FOR_TESTS(wst_store_survey);

/* The shrinker's scan, of at most @nr nodes. Returns how many were freed. This may sleep. */
unsigned long wst_store_shrink(struct wst_store *store, int nid, unsigned long nr)
{
	this_cpu_inc(store->stats->nr[WST_SHRINKER_SCANS]);
	wst_store_survey(store);
	return trim_oldest(store, nid, min(nr, nodes_beyond_reach(store, nid)));
}
WST_EXPORT_FOR_TESTS(wst_store_shrink);

static unsigned long shrinker_count(struct shrinker *shrinker, struct shrink_control *sc)
{
	return nodes_beyond_reach(wst_shrinker_data(shrinker), sc->nid);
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
	store->fill = WST_NODE_SLOTS;
	store->lru_mask = nr - 1;
	store->lrus = wst_table_alloc(store->budget, nr * sizeof(*store->lrus));
	if (!store->lrus ||
	    !wst_budget_charge(store->budget, nr * nr_node_ids * sizeof(struct list_lru_node)))
		return -ENOMEM;

	for (lru = 0; lru < nr; lru++) {
		/*
		 * These locks are IRQ-safe and those of other list_lrus are not, so lockdep needs
		 * a separate class for them.
		 */
		static struct lock_class_key key;
		int err = wst_list_lru_init(&store->lrus[lru], &key);

		if (err)
			return err;
	}
	store->shrinker = wst_shrinker_register(store->budget->name, shrinker_count, shrinker_scan,
						store);
	return store->shrinker ? 0 : -ENOMEM;
}

/*
 * Unregister the shrinker and wait for the worker. No more events can come. Freeing the last nodes
 * can still allocate the counters of an lruvec, which must not start the worker again. This may
 * sleep.
 */
void wst_trim_stop(struct wst_store *store)
{
	if (!store->shrinker)
		return;
	wst_shrinker_unregister(store->shrinker);
	WRITE_ONCE(store->shrinker, NULL);
	cancel_work_sync(&store->trim);
}
WST_EXPORT_FOR_TESTS(wst_trim_stop);

void wst_trim_exit(struct wst_store *store)
{
	unsigned int lru;

	for (lru = 0; store->lrus && lru <= store->lru_mask; lru++)
		list_lru_destroy(&store->lrus[lru]);
	kvfree(store->lrus);
}
