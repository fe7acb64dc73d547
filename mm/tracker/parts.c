// SPDX-License-Identifier: GPL-2.0-only
/*
 * The memory of lruvecs, and who gets it when there is not enough.
 *
 * A cgroup without a record cannot be asked about at all, so records come first: the lruvec, and
 * the counters of each type that it uses. Parts, which are mostly histograms, have a share of their
 * own and can never take a record's room. Any lruvec gets parts while few are in use. After that
 * only a busy one does, so that a crowd of cgroups that each lost a few pages leaves room for the
 * one that thrashes.
 */
#include <linux/sizes.h>

#include "compat/compat.h"
#include "tracker/tracker.h"

#define RESERVED	16
/* An lruvec is busy from so many refaults on. EVICTIONS_PER_REFAULT evictions count as one. */
#define BUSY_PAGES	(SZ_1M / PAGE_SIZE)
#define EVICTIONS_PER_REFAULT	16

static_assert(sizeof(struct wst_hist) <= WST_PART_BYTES);
static_assert(sizeof(struct wst_sum) <= WST_PART_BYTES);
static_assert(sizeof(struct wst_diffs) <= WST_PART_BYTES);

static struct wst_tracker *tracker_of(struct wst_tree *tree)
{
	return container_of(tree, struct wst_tracker, tree);
}

/* So many sixteenths of the cap. */
static long share(struct wst_tree *tree, int sixteenths)
{
	return tracker_of(tree)->budget.max_bytes / 16 * sixteenths;
}

/* Allocate a zeroed object of @size bytes, unless that would take *@used above @limit. */
static void *alloc_in_share(struct wst_tree *tree, struct wst_pool *pool, size_t size,
			    atomic_long_t *used, long limit)
{
	void *object = NULL;

	/* Once the share is full every event may come here, so look before writing. */
	if (atomic_long_read(used) + pool->bytes > limit)
		return NULL;
	if (atomic_long_add_return(pool->bytes, used) <= limit) {
		object = wst_pool_alloc(pool);
		wst_store_trim_soon(&tracker_of(tree)->store);
	}
	if (object)
		return memset(object, 0, size);
	atomic_long_sub(pool->bytes, used);
	return NULL;
}

static void free_in_share(struct wst_pool *pool, void *object, atomic_long_t *used)
{
	if (!object)
		return;
	atomic_long_sub(pool->bytes, used);
	wst_pool_free(pool, object);
}

static void *alloc_record(struct wst_tree *tree, struct wst_pool *pool, size_t size)
{
	return alloc_in_share(tree, pool, size, &tree->record_bytes, share(tree, 6));
}

/* Get the counters of @lruvec for @type. NULL if there is no room. */
struct wst_counts *wst_lruvec_counts(struct wst_lruvec *lruvec, enum wst_type type)
{
	struct wst_counts *new, *found = READ_ONCE(lruvec->counts[type]);
	struct wst_tree *tree = lruvec->tree;

	if (likely(found))
		return found;
	new = alloc_record(tree, &tree->counts_pool, sizeof(*new));
	found = new ? cmpxchg(&lruvec->counts[type], NULL, new) : NULL;
	if (!found)
		return new;
	free_in_share(&tree->counts_pool, new, &tree->record_bytes);
	return found;
}

/*
 * Return a zeroed lruvec, or NULL. A hook's allocation can fail just when reclaim has the most to
 * count, so while records are few, they get their counters at once.
 */
struct wst_lruvec *wst_lruvec_alloc(struct wst_tree *tree)
{
	struct wst_lruvec *lruvec = alloc_record(tree, &tree->lruvec_pool, sizeof(*lruvec));
	int type;

	if (!lruvec)
		return NULL;
	lruvec->tree = tree;
	for (type = 0; type < WST_NR_TYPES; type++)
		if (atomic_long_read(&tree->record_bytes) < share(tree, 1))
			wst_lruvec_counts(lruvec, type);
	return lruvec;
}

/* Free an lruvec that no hook can reach, with its counters and parts. */
void wst_lruvec_free_parts(struct wst_lruvec *lruvec)
{
	struct wst_tree *tree = lruvec->tree;
	int i;

	for (i = 0; i < WST_NR_PARTS; i++)
		free_in_share(&tree->part_pool, lruvec->part[i], &tree->part_bytes);
	for (i = 0; i < WST_NR_TYPES; i++)
		free_in_share(&tree->counts_pool, lruvec->counts[i], &tree->record_bytes);
	free_in_share(&tree->lruvec_pool, lruvec, &tree->record_bytes);
}

/*
 * How much all parts may take for @lruvec to get @part. Some parts do not wait until it is busy:
 * those of a reclaim target or an heir, which may have no events of its own, and those that aging
 * and the audit ask for.
 */
static long part_limit(struct wst_lruvec *lruvec, enum wst_part part)
{
	struct wst_tree *tree = lruvec->tree;
	long most = max(share(tree, 8) - atomic_long_read(&tree->record_bytes), share(tree, 2));
	bool needed = part >= WST_PART_AGE_COUNTS ||
		      (part >= WST_PART_OTHER_READER && part < WST_PART_HISTORY);

	if (needed || atomic_long_read(&tree->part_bytes) < share(tree, 1))
		return most;
	return wst_lruvec_refaulted(lruvec) +
	       wst_lruvec_evicted(lruvec) / EVICTIONS_PER_REFAULT >= BUSY_PAGES ? most : 0;
}

/* Allocate a part for wst_lruvec_part(). If two CPUs race, both get the one that was first. */
void *wst_lruvec_add_part(struct wst_lruvec *lruvec, enum wst_part part)
{
	struct wst_tree *tree = lruvec->tree;
	void *new, *raced;

	new = alloc_in_share(tree, &tree->part_pool, WST_PART_BYTES, &tree->part_bytes,
			     part_limit(lruvec, part));
	if (!new) {
		atomic_long_inc(&tree->parts_refused);
		return NULL;
	}
	raced = cmpxchg(&lruvec->part[part], NULL, new);
	if (!raced)
		return new;
	free_in_share(&tree->part_pool, new, &tree->part_bytes);
	return raced;
}
WST_EXPORT_FOR_TESTS(wst_lruvec_add_part);

/*
 * @lruvec cannot get counters for @type, so count on the nearest ancestor that has them. The sums
 * from there up to the machine's stay right.
 */
static noinline void count_on_ancestor(struct wst_lruvec *lruvec, enum wst_type type,
				       enum wst_stat stat, long nr)
{
	bool pages = stat >= WST_REFAULT && stat <= WST_EVICT_AT + WST_MAX_DEPTH;
	struct wst_counts *counts = NULL;

	/* Refaults and evictions count by the page. The rest mostly tell more about those pages. */
	atomic_long_add(pages ? nr : 1, &tracker_of(lruvec->tree)->missed);
	while (!counts && (lruvec = lruvec->parent))
		counts = READ_ONCE(lruvec->counts[type]);
	if (counts)
		atomic_long_add(nr, &counts->stat[stat]);
}

/* Add to a counter of @lruvec at once. What runs for each page uses a batch instead. */
void wst_count(struct wst_lruvec *lruvec, enum wst_type type, enum wst_stat stat, long nr)
{
	struct wst_counts *counts;
	struct wst_diffs *diffs;

	if (!nr)
		return;
	if (stat < WST_DIFF) {
		counts = wst_lruvec_counts(lruvec, type);
		if (likely(counts))
			atomic_long_add(nr, &counts->stat[stat]);
		else
			count_on_ancestor(lruvec, type, stat, nr);
		return;
	}
	diffs = wst_lruvec_part(lruvec, WST_PART_DIFF);
	if (diffs)
		atomic_long_add(nr, &diffs->stat[type][stat - WST_DIFF]);
	else
		atomic_long_inc(&tracker_of(lruvec->tree)->missed);
}
WST_EXPORT_FOR_TESTS(wst_count);

/* The caller calls wst_parts_exit() even if this fails. */
int wst_parts_init(struct wst_tree *tree, struct wst_budget *budget)
{
	return wst_pool_init(&tree->lruvec_pool, budget, "lruvec", sizeof(struct wst_lruvec),
			     RESERVED) ?:
	       wst_pool_init(&tree->counts_pool, budget, "counts",
			     L1_CACHE_ALIGN(sizeof(struct wst_counts)), RESERVED) ?:
	       wst_pool_init(&tree->part_pool, budget, "part", WST_PART_BYTES, RESERVED);
}

void wst_parts_exit(struct wst_tree *tree)
{
	wst_pool_exit(&tree->part_pool);
	wst_pool_exit(&tree->counts_pool);
	wst_pool_exit(&tree->lruvec_pool);
}
