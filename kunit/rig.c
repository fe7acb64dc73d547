// SPDX-License-Identifier: GPL-2.0-only
/* The fixture for the KUnit tests, which feeds made-up events to a private tracker: see rig.h. */
#include <linux/module.h>

#include "rig.h"

static int rig_own(struct kunit_resource *resource, void *rig)
{
	resource->data = rig;
	return 0;
}

static void rig_free(struct kunit_resource *resource)
{
	struct rig *rig = resource->data;

	wst_tracker_exit(&rig->tracker);
	kfree(rig);
}

/* Add an lruvec for a made-up memcg below @parent, or a root if @parent is NULL. */
struct wst_lruvec *rig_lruvec(struct kunit *test, struct rig *rig, struct wst_lruvec *parent)
{
	struct wst_lruvec *lruvec = wst_lruvec_add(&rig->tracker.tree, parent, ++rig->serial, 0);

	KUNIT_ASSERT_NOT_NULL(test, lruvec);
	lruvec->cookie = rig->serial;
	return lruvec;
}

/*
 * Make a rig with the given configuration, whose cap defaults to 4 MiB. Until the test changes
 * them, events are for one file that is charged to ->child, and ->child is also the reclaim
 * target.
 */
struct rig *rig_new(struct kunit *test, struct wst_config config)
{
	struct rig *rig = kzalloc(sizeof(*rig), GFP_KERNEL);

	config.name = "wstrack_test";
	config.max_bytes = config.max_bytes ?: SZ_4M;
	KUNIT_ASSERT_NOT_NULL(test, rig);
	KUNIT_ASSERT_EQ(test, wst_tracker_init(&rig->tracker, &config), 0);
	KUNIT_ASSERT_NOT_NULL(test, kunit_alloc_resource(test, rig_own, rig_free, GFP_KERNEL, rig));

	rig->root = rig_lruvec(test, rig, NULL);
	rig->parent = rig_lruvec(test, rig, rig->root);
	rig->child = rig_lruvec(test, rig, rig->parent);
	rig->sibling = rig_lruvec(test, rig, rig->parent);
	rig->event.key = (struct wst_key) { .fs = 1, .ino = 12, .owner = 1, .generation = 7 };
	rig->event.type = WST_FILE;
	rig->event.lruvec = rig->child;
	rig->eviction.target = rig->child;
	return rig;
}

struct rig *rig_default(struct kunit *test)
{
	return rig_new(test, (struct wst_config) { .reach = 2 });
}

/*
 * Act as if the cgroup of @gone had been removed, by running a scan of memcgs that sees every
 * lruvec except @gone and its descendants.
 */
void rig_remove(struct rig *rig, const struct wst_lruvec *gone)
{
	struct wst_tree *tree = &rig->tracker.tree;
	unsigned int id;

	mutex_lock(&tree->mutex);
	wst_tree_begin_scan(tree);
	for_each_set_bit(id, tree->used_ids, tree->nr_ids) {
		struct wst_lruvec *lruvec = wst_lruvec_at(tree, id), *up = lruvec;

		while (up && up != gone)
			up = up->parent;
		if (!up)
			wst_lruvec_seen(tree, lruvec, NULL);
	}
	wst_tree_end_scan(tree);
	mutex_unlock(&tree->mutex);
}

/* Bring the generations of the event's lruvec up to date with ->state. */
void rig_sync(struct rig *rig)
{
	wst_gens_sync(&rig->tracker, rig->event.lruvec, &rig->state);
}

/* Act as if the kernel used MGLRU, and its oldest generation of file pages were @min_seq. */
void rig_mglru(struct rig *rig, unsigned long min_seq)
{
	rig->state.mglru = true;
	rig->state.min_seq[WST_FILE] = min_seq;
	rig->state.max_seq = min_seq + 2;
	rig_sync(rig);
}

/*
 * Find and lock the event's file as the hooks do: try the cache of recent files first, and then
 * the full lookup. The caller has turned interrupts off.
 */
static void rig_open(struct rig *rig, pgoff_t index, unsigned int nr, enum wst_intent intent)
{
	struct wst_lruvec *lruvec = rig->event.lruvec;

	rig->event.index = index;
	rig->event.nr = nr;
	if (wst_track_lookup_cached(&rig->tracker, &rig->event, rig->event.key.owner,
				    lruvec->cookie)) {
		wst_file_spin_lock(rig->event.file);
		if (wst_track_confirm(&rig->event))
			return;
	}
	rig->event.lruvec = lruvec;
	wst_track_open(&rig->tracker, &rig->event, intent);
}

/* Evict @nr pages from @index on, as one folio. */
void rig_evict(struct rig *rig, pgoff_t index, unsigned int nr)
{
	wst_lruvec_propagate_age(rig->event.lruvec);
	local_irq_disable();
	rig_open(rig, index, nr, WST_TO_EVICT);
	wst_track_eviction(&rig->tracker, &rig->event, &rig->eviction);
	local_irq_enable();
}

/* Read @nr pages from @index on back in, as one folio. Returns whether any had a shadow. */
bool rig_insert(struct rig *rig, pgoff_t index, unsigned int nr)
{
	wst_lruvec_propagate_age(rig->event.lruvec);
	local_irq_disable();
	rig_open(rig, index, nr, WST_TO_INSERT);
	wst_track_insertion(&rig->tracker, &rig->tracker.config.rules, &rig->event, WST_FOR_READ,
			    &rig->refault);
	local_irq_enable();
	return rig->refault.shadow;
}

MODULE_DESCRIPTION("KUnit tests of wstrack");
MODULE_LICENSE("GPL");
