/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * From the kernel's memcgs to our lruvecs.
 *
 * Our lruvec holds copies of the kernel's list sizes, generations and swap state. Reading those
 * for each page would cost too much, so an event only tests whether they are due for a refresh.
 *
 * That test and the hash lookup are part of the per-page path, and are inline here so that the
 * common case makes no call. A hook's slow path calls wst_memcg_lruvec(), which does both. Its
 * fast path has the lruvec from the cache of recent files, and calls only wst_memcg_is_stale();
 * if a refresh is due, it falls back to the slow path. Adding and refreshing lruvecs is in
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
void wst_memcg_refresh(struct wst_lruvec *lruvec, struct mem_cgroup *memcg);
void wst_memcg_sync(struct lruvec *lruvec, enum wst_type type, unsigned int tier, unsigned int nr);
struct wst_lruvec *wst_root_lruvec(int nid);

static inline struct lruvec *wst_kernel_lruvec(struct mem_cgroup *memcg, int nid)
{
	return &memcg->nodeinfo[nid]->lruvec;
}

/*
 * Identifies a memcg and node without reading the memcg, for the fast path. A new memcg can get
 * the address of a freed one. The old lruvec is then no longer refreshed, so
 * wst_memcg_is_stale() sends the event to the slow path, which goes by the serial number.
 */
static inline unsigned long wst_memcg_cookie(struct mem_cgroup *memcg, int nid)
{
	return (unsigned long)memcg + nid;
}

/*
 * Count an event of @nr pages towards the next refresh of @lruvec, and return whether that is
 * due. It is due after a number of events, at the first event in each jiffy, and when MGLRU's
 * generations of @type have moved. Interrupts are off.
 */
static __always_inline bool wst_memcg_is_stale(struct wst_lruvec *lruvec, struct mem_cgroup *memcg,
					       int nid, enum wst_type type, unsigned int nr)
{
	/*
	 * The kernel's own statistics lag by whole folios, so ours can lag by more pages when
	 * folios are large. Up to eight pages count as one event.
	 */
	int events = data_race(lruvec->events -= DIV_ROUND_UP(nr, 8));
	unsigned long now = jiffies;

	/*
	 * These accesses are plain so that the compiler folds them into the comparisons. A race
	 * can only make one refresh early or late.
	 */
	if (unlikely(events < 0) || unlikely(data_race(lruvec->gens.synced) != now))
		return true;
	/*
	 * This read is plain too, so that it folds into the comparison. A stale value only makes
	 * one refresh early or late.
	 */
	return data_race(lruvec->gens.mglru) &&
	       unlikely(wst_gens_have_moved(&lruvec->gens, wst_kernel_lruvec(memcg, nid), type));
}

/**
 * wst_memcg_lruvec() - find the lruvec to count an event on, and refresh it if that is due
 * @memcg: the memcg of the event's pages, which the caller keeps from being freed
 * @nid: the node of the pages
 * @type: the type of the pages, whose generations are checked
 * @nr: the number of pages; 0 for a call that should not bring the next refresh closer
 *
 * Context: interrupts off.
 * Return: our lruvec for @memcg, which is added if need be. If @memcg is being removed, is
 * nested too deep or finds no room, its nearest ancestor's. NULL if the node has no lruvec at
 * all; the pages are then counted as missed.
 */
static __always_inline struct wst_lruvec *wst_memcg_lruvec(struct mem_cgroup *memcg, int nid,
							   enum wst_type type, unsigned int nr)
{
	struct wst_lruvec *lruvec = wst_lruvec_find(&wst_live.tree, memcg->css.serial_nr, nid);

	if (unlikely(!lruvec))
		return wst_memcg_resolve(memcg, nid, nr);
	if (wst_memcg_is_stale(lruvec, memcg, nid, type, nr))
		wst_memcg_refresh(lruvec, memcg);
	return lruvec;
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
