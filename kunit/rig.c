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

static bool rig_is(struct kunit *test, struct kunit_resource *resource, void *rig)
{
	return resource->data == rig;
}

/* Add an lruvec for a made-up memcg below @parent, or a root if @parent is NULL. */
struct wst_lruvec *rig_lruvec(struct kunit *test, struct rig *rig, struct wst_lruvec *parent)
{
	struct wst_lruvec *lruvec = wst_lruvec_add(&rig->tracker.tree, parent, ++rig->serial, 0);

	KUNIT_ASSERT_NOT_NULL(test, lruvec);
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

	config.name = config.name ?: "wstrack_test";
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
	rig->lruvec = rig->child;
	rig->target = rig->child;
	return rig;
}

/* Free @rig before its test ends, so that another can have the same name. */
void rig_end_early(struct kunit *test, struct rig *rig)
{
	kunit_destroy_resource(test, rig_is, rig);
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

/* Pass on all that the CPUs hold back, as a scan does. */
void rig_drain(struct rig *rig)
{
	wst_batches_drain(&rig->tracker);
}

/* Bring the generations of the event's lruvec up to date with ->state. */
void rig_sync(struct rig *rig)
{
	wst_gens_sync(&rig->tracker, rig->lruvec, &rig->state);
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
 * the full lookup. Returns false if no page is followed. The caller has turned interrupts off.
 */
static bool rig_open(struct rig *rig, pgoff_t index, unsigned int nr, enum wst_intent intent)
{
	struct wst_event *event = &rig->event;
	struct wst_batch *batch;

	event->shift = rig->tracker.config.sample_shift;
	event->index = index >> event->shift;
	event->nr = event->shift ? wst_sample_count(event->key.ino, index, nr, event->shift) : nr;
	if (!event->nr)
		return false;
	batch = wst_batch_get(&rig->tracker, rig->lruvec);
	batch->cookie = rig->lruvec->serial;
	if (wst_track_lookup_cached(&rig->tracker, event, event->key.owner, batch->cookie)) {
		wst_track_lock(event);
		if (wst_track_confirm(event))
			return true;
	}
	event->batch = batch;
	wst_track_find_stats(&rig->tracker, event, intent);
	wst_track_open(&rig->tracker, event, intent);
	return true;
}

static void rig_begin(struct rig *rig)
{
	wst_lruvec_propagate_age(rig->lruvec);
	local_irq_disable();
}

static void rig_end(struct rig *rig)
{
	if (!rig->batching)
		wst_cpu_drain(&rig->tracker, smp_processor_id());
	local_irq_enable();
}

/* Evict @nr pages from @index on, as one folio. */
void rig_evict(struct rig *rig, pgoff_t index, unsigned int nr)
{
	rig_begin(rig);
	if (rig_open(rig, index, nr, WST_TO_EVICT)) {
		wst_batch_aim(&rig->tracker, rig->event.batch, rig->target);
		rig->eviction.deep = rig->target->depth > WST_MAX_DEPTH;
		wst_track_eviction(&rig->tracker, &rig->event, &rig->eviction);
	}
	rig_end(rig);
}

/* Take an open insertion as the hooks do: as part of a streak if it is one. */
static void rig_take(struct rig *rig, bool single)
{
	struct wst_tracker *tracker = &rig->tracker;
	struct wst_node *node = single && rig->event.file && !rig->no_streaks ?
				wst_streak_match(tracker, &rig->event, WST_FOR_READ) : NULL;

	if (node) {
		rig->refault.shadow = node->slot[rig->event.index % WST_NODE_SLOTS];
		rig->streaked++;
		wst_streak_add(tracker, &rig->event, node);
		return;
	}
	wst_track_insertion(tracker, &tracker->config.rules, &rig->event, WST_FOR_READ,
			    &rig->refault);
	if (single)
		wst_track_new_streak(tracker, &rig->event, WST_FOR_READ, rig->refault);
}

/* Read @nr pages from @index on back in, as one folio. Returns whether any had a shadow. */
bool rig_insert(struct rig *rig, pgoff_t index, unsigned int nr)
{
	rig->refault = (struct wst_refault) {};
	rig_begin(rig);
	if (rig_open(rig, index, nr, WST_TO_INSERT))
		rig_take(rig, nr == 1);
	rig_end(rig);
	return rig->refault.shadow;
}

/* Count the pages of the last rig_insert() as rereads, if they had been invalidated. */
void rig_reread(struct rig *rig)
{
	rig_begin(rig);
	rig->event.batch = wst_batch_get(&rig->tracker, rig->lruvec);
	wst_track_reread(&rig->tracker, &rig->event, rig->refault.pages);
	rig_end(rig);
}

/* Activate @nr file pages in @lruvec. */
void rig_activate(struct rig *rig, struct wst_lruvec *lruvec, unsigned int nr)
{
	local_irq_disable();
	wst_track_activation(wst_batch_get(&rig->tracker, lruvec), WST_FILE, nr);
	rig_end(rig);
}

/* Add to the cost of reclaim in the event's lruvec. */
void rig_cost(struct rig *rig, enum wst_type type, unsigned int io, unsigned int rotated)
{
	local_irq_disable();
	wst_track_cost(&rig->tracker.config.rules, wst_batch_get(&rig->tracker, rig->lruvec),
		       type, io, rotated);
	rig_end(rig);
}

MODULE_DESCRIPTION("KUnit tests of wstrack");
MODULE_LICENSE("GPL");
