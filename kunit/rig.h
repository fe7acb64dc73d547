/* SPDX-License-Identifier: GPL-2.0-only */
/* A tracker of the test's own, and shorthand for feeding it events. */
#ifndef WST_KUNIT_RIG_H
#define WST_KUNIT_RIG_H

#include <kunit/test.h>
#include <linux/sizes.h>

#include "tracker/track.h"

/**
 * struct rig - what a test works on
 * @tracker: not the one that the hooks feed
 * @root: the top of the lruvecs below, all on node 0
 * @parent: below @root
 * @child: below @parent
 * @sibling: below @parent
 * @event: the pattern for events; tests change it as they please
 * @eviction: likewise
 * @refault: what the last insertion found
 * @state: what a sync finds in the kernel
 * @serial: the last memcg serial number given out
 */
struct rig {
	struct wst_tracker tracker;
	struct wst_lruvec *root, *parent, *child, *sibling;
	struct wst_event event;
	struct wst_eviction eviction;
	struct wst_refault refault;
	struct wst_gen_state state;
	u64 serial;
};

struct rig *rig_new(struct kunit *test, struct wst_config config);
struct rig *rig_default(struct kunit *test);
struct wst_lruvec *rig_lruvec(struct kunit *test, struct rig *rig, struct wst_lruvec *parent);
void rig_remove(struct rig *rig, const struct wst_lruvec *gone);
void rig_sync(struct rig *rig);
void rig_mglru(struct rig *rig, unsigned long min_seq);
void rig_evict(struct rig *rig, pgoff_t index, unsigned int nr);
bool rig_insert(struct rig *rig, pgoff_t index, unsigned int nr);

static inline long rig_stat(struct wst_lruvec *lruvec, enum wst_stat stat)
{
	return atomic_long_read(&lruvec->stat[WST_FILE][stat]);
}

static inline long rig_shadows(struct rig *rig)
{
	wst_store_settle(&rig->tracker.store);
	return wst_store_shadows(&rig->tracker.store);
}

#endif /* WST_KUNIT_RIG_H */
