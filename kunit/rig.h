/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The fixture for the KUnit tests: a private tracker with a small hierarchy of lruvecs, and
 * functions that feed it made-up evictions and insertions. The tests run the module's real
 * tracker and store, but need no hooks, folios or cgroups.
 */
#ifndef WST_KUNIT_RIG_H
#define WST_KUNIT_RIG_H

#include <kunit/test.h>
#include <linux/sizes.h>

#include "tracker/track.h"

/**
 * struct rig - the fixture of one test, which is freed when the test ends
 * @tracker: the test's own tracker, which is separate from the one that the hooks feed
 * @root: the lruvec at the top of the hierarchy. All lruvecs are on NUMA node 0.
 * @parent: the only child of @root
 * @child: a child of @parent, and at first the lruvec of every event
 * @sibling: the other child of @parent
 * @lruvec: the lruvec that rig_evict() and rig_insert() use. Tests may change it and the next 3.
 * @target: the reclaim target that rig_evict() uses
 * @event: the file that both use
 * @eviction: the tier that rig_evict() uses
 * @refault: what the last rig_insert() found; of a page in a streak, only the shadow
 * @state: stands in for the kernel's MGLRU state, which rig_sync() hands to the tracker
 * @batching: events stay in the batches until rig_drain(). Otherwise each is flushed at once.
 * @no_streaks: each refault is worked out in full
 * @streaked: how many refaults were part of a streak
 * @serial: the last made-up memcg serial number that was given out
 */
struct rig {
	struct wst_tracker tracker;
	struct wst_lruvec *root, *parent, *child, *sibling;
	struct wst_lruvec *lruvec, *target;
	struct wst_event event;
	struct wst_eviction eviction;
	struct wst_refault refault;
	struct wst_gen_state state;
	bool batching;
	bool no_streaks;
	unsigned int streaked;
	u64 serial;
};

struct rig *rig_new(struct kunit *test, struct wst_config config);
struct rig *rig_default(struct kunit *test);
void rig_end_early(struct kunit *test, struct rig *rig);
struct wst_lruvec *rig_lruvec(struct kunit *test, struct rig *rig, struct wst_lruvec *parent);
void rig_remove(struct rig *rig, const struct wst_lruvec *gone);
void rig_drain(struct rig *rig);
void rig_sync(struct rig *rig);
void rig_mglru(struct rig *rig, unsigned long min_seq);
void rig_evict(struct rig *rig, pgoff_t index, unsigned int nr);
bool rig_insert(struct rig *rig, pgoff_t index, unsigned int nr);
void rig_reread(struct rig *rig);
void rig_activate(struct rig *rig, struct wst_lruvec *lruvec, unsigned int nr);
void rig_cost(struct rig *rig, enum wst_type type, unsigned int io, unsigned int rotated);

/* The bytes that are in use under the cap. */
static inline long rig_bytes(struct rig *rig)
{
	rig_drain(rig);
	return wst_budget_used(&rig->tracker.budget);
}

/* One of an lruvec's counters for file pages. */
static inline long rig_stat(struct wst_lruvec *lruvec, enum wst_stat stat)
{
	return wst_lruvec_stat(lruvec, WST_FILE, stat);
}

/* The number of shadows held, once the workers have removed all that were forgotten. */
static inline long rig_shadows(struct rig *rig)
{
	wst_store_settle(&rig->tracker.store);
	return wst_store_shadows(&rig->tracker.store);
}

#endif /* WST_KUNIT_RIG_H */
