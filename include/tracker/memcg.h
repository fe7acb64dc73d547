/* SPDX-License-Identifier: GPL-2.0-only */
/* From the kernel's memcgs to our lruvec records. */
#ifndef WST_MEMCG_H
#define WST_MEMCG_H

#include <linux/memcontrol.h>

#include "compat/compat.h"
#include "tracker/tracker.h"

/* The tracker that the hooks feed. */
extern struct wst_tracker wst_live;
extern struct mem_cgroup *wst_root_memcg;

struct wst_lruvec *wst_memcg_resolve(struct mem_cgroup *memcg, int nid, unsigned int nr);
void wst_memcg_refresh(struct wst_lruvec *lruvec, struct mem_cgroup *memcg);
void wst_memcg_sync(struct lruvec *lruvec, enum wst_type type, unsigned int tier, unsigned int nr);
struct wst_lruvec *wst_root_lruvec(int nid);

static inline struct lruvec *wst_kernel_lruvec(struct mem_cgroup *memcg, int nid)
{
	return &memcg->nodeinfo[nid]->lruvec;
}

/* A memcg's address may be reused, but then its old record is stale. */
static inline unsigned long wst_memcg_cookie(struct mem_cgroup *memcg, int nid)
{
	return (unsigned long)memcg + nid;
}

/* Count an event of @nr pages. Returns whether the record is due for a refresh. */
static __always_inline bool wst_memcg_is_stale(struct wst_lruvec *lruvec, struct mem_cgroup *memcg,
					       int nid, enum wst_type type, unsigned int nr)
{
	/* The kernel's own statistics move a folio at a time, so large ones weigh less. */
	int events = data_race(lruvec->events -= DIV_ROUND_UP(nr, 8));
	unsigned long now = jiffies;

	/* Plain accesses are folded into the comparisons. Any value that they may get is safe. */
	if (unlikely(events < 0) || unlikely(data_race(lruvec->gens.synced) != now))
		return true;
	/* Likewise. */
	return data_race(lruvec->gens.mglru) &&
	       unlikely(wst_gens_have_moved(&lruvec->gens, wst_kernel_lruvec(memcg, nid), type));
}

/**
 * wst_memcg_lruvec() - the record to count an event on, brought up to date
 * @memcg: stays valid through the call
 * @nid: the node
 * @type: the event's type
 * @nr: its pages
 *
 * Context: interrupts off.
 * Return: the memcg's record or an ancestor's. NULL is rare, and counted.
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

int wst_memcg_init(void);
int wst_memcg_scan(bool names);

#endif /* WST_MEMCG_H */
