/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * From the kernel's memcgs to our lruvecs.
 *
 * Our lruvec holds copies of the kernel's list sizes, generations and swap state. Reading those
 * for each page would cost too much, so an event only tests whether they are due for a refresh.
 *
 * An event reaches the lruvec through its CPU's batch, which also knows when the refresh is due. A
 * hook's fast path has the batch from the cache of recent files, and calls only wst_batch_is_due().
 * The slow path calls wst_memcg_batch(), which finds, adds and refreshes the lruvec, in
 * mm/tracker/memcg.c. tracker/track.h has a map of the whole path.
 */
#ifndef WST_MEMCG_H
#define WST_MEMCG_H

#include <linux/memcontrol.h>

#include "compat/compat.h"
#include "tracker/tracker.h"

/*
 * The tracker that the hooks feed and the views show. The KUnit tests make trackers of their
 * own.
 */
extern struct wst_tracker wst_live;
extern struct mem_cgroup *wst_root_memcg;

/*
 * Memcgs that are nested deeper are counted on their ancestor at this level. A refresh walks up
 * to the root with interrupts off, and whoever owns a cgroup subtree can nest it without limit.
 */
#define WST_MAX_LEVELS	32

struct wst_lruvec *wst_memcg_resolve(struct mem_cgroup *memcg, int nid, unsigned int nr);
struct wst_batch *__wst_memcg_batch(struct mem_cgroup *memcg, int nid, unsigned int nr);
void wst_memcg_note_protection(struct lruvec *lruvec, enum wst_type type, unsigned int tier,
			       unsigned int nr);
struct wst_lruvec *wst_root_lruvec(int nid);

static inline struct lruvec *wst_kernel_lruvec(struct mem_cgroup *memcg, int nid)
{
	return &memcg->nodeinfo[nid]->lruvec;
}

/* Whether MGLRU's generations of @type in the kernel's @lruvec have moved since @batch opened. */
static __always_inline bool wst_batch_is_behind(const struct wst_batch *batch,
						const struct lruvec *lruvec, enum wst_type type)
{
	return batch->mglru &&
	       unlikely(wst_mglru_has_moved(lruvec, type, batch->min_seq[type], batch->max_seq[type]));
}

/*
 * Identifies a memcg and node without reading the memcg, for the fast path. A new memcg can get the
 * address of a freed one, but a batch of the old one is past its deadline by then.
 */
static __always_inline unsigned long wst_memcg_cookie(struct mem_cgroup *memcg, int nid)
{
	return (unsigned long)memcg + nid;
}

/*
 * The events that @nr pages count as. The kernel's own statistics lag by whole folios, so ours can
 * lag by more pages when folios are large. Up to eight pages count as one event.
 */
static __always_inline unsigned int wst_events_in(unsigned int nr)
{
	return DIV_ROUND_UP(nr, 8);
}

/*
 * Count @events on the open @batch for @memcg on the node @nid, and return whether it is due to be
 * flushed or renewed. That is so after a number of events, after WST_REFRESH_JIFFIES, and when
 * MGLRU's generations of @type have moved. Interrupts are off.
 */
static __always_inline bool wst_batch_is_due(struct wst_batch *batch, struct mem_cgroup *memcg,
					     int nid, enum wst_type type, unsigned int events)
{
	batch->events -= events;
	return unlikely(batch->events < 0) || unlikely(wst_jiffies_reached(batch->deadline)) ||
	       (batch->mglru && wst_batch_is_behind(batch, wst_kernel_lruvec(memcg, nid), type));
}

/**
 * wst_memcg_batch() - get the batch to count an event on, and refresh its lruvec if that is due
 * @memcg: the memcg of the event's pages, which the caller keeps from being freed
 * @nid: the node of the pages
 * @type: the type of the pages, whose generations are checked
 * @nr: the number of pages; 0 for a call that brings the next refresh closer by only one event
 *
 * This may close the batch of another lruvec, so it is not to be called in the middle of an event.
 *
 * Context: interrupts off, for as long as the batch is used.
 * Return: this CPU's batch for our lruvec of @memcg, which is added if need be. If @memcg is being
 * removed, is nested too deep or finds no room, that of its nearest ancestor. NULL if the node has
 * no lruvec at all; the pages are then counted as missed.
 */
static __always_inline struct wst_batch *wst_memcg_batch(struct mem_cgroup *memcg, int nid,
							 enum wst_type type, unsigned int nr)
{
	struct wst_lruvec *lruvec = wst_lruvec_find(&wst_live.tree, memcg->css.serial_nr, nid);
	struct wst_batch *batch;

	if (likely(lruvec)) {
		batch = wst_batch_at(wst_live.cpus, lruvec->id);
		if (likely(batch->cookie == wst_memcg_cookie(memcg, nid)) && batch->id == lruvec->id &&
		    !wst_batch_is_due(batch, memcg, nid, type, wst_events_in(nr) ?: 1))
			return batch;
	}
	return __wst_memcg_batch(memcg, nid, nr);
}

/**
 * struct wst_scan_observer - follows each scan of the memcgs, under the tree's mutex; may sleep
 * @visit: gets each memcg that has an lruvec of its own, parents first, even if it is dying. The
 *     path is NULL if the scan reads no names.
 * @finish: runs at the end, while the memcgs that are gone still have their lruvecs
 */
struct wst_scan_observer {
	void (*visit)(struct mem_cgroup *memcg, const char *path);
	void (*finish)(void);
};

int wst_memcg_init(void);
void wst_memcg_exit(void);
void wst_memcg_observe_scans(const struct wst_scan_observer *observer);
void wst_memcg_path(struct mem_cgroup *memcg, char *path);
int wst_memcg_scan(bool names);

#endif /* WST_MEMCG_H */
