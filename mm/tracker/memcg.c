// SPDX-License-Identifier: GPL-2.0-only
/*
 * Keeps the lruvec records in step with the kernel's memcgs.
 *
 * Events refresh the list sizes of a busy memcg. A periodic scan covers the
 * quiet ones, and finds out which were removed. A removed memcg may hold pages
 * for a long time yet; they count for its nearest living ancestor.
 */
#include <linux/cgroup.h>
#include <linux/file.h>
#include <linux/magic.h>
#include <linux/slab.h>
#include <linux/swap.h>

#include "compat/compat.h"
#include "tracker/memcg.h"

/*
 * Events between refreshes. The kernel's own statistics lag by the least on two
 * CPUs. It takes more to change a larger lruvec as much.
 */
#define MIN_EVENTS	128UL
#define MAX_EVENTS	1024UL
#define PAGES_PER_EVENT	16

/* A refresh walks up to the root, and anyone with a subtree can nest without end. */
#define MAX_LEVELS	32

struct wst_tracker wst_live;
struct mem_cgroup *wst_root_memcg __read_mostly;
static unsigned int swappiness = 60;

static void read_sizes(struct mem_cgroup *memcg, int nid, long size[WST_NR_LISTS])
{
	long inactive_anon = 0, active_anon = 0, inactive_file = 0, active_file = 0;
	int zone;

	for (zone = 0; zone < MAX_NR_ZONES; zone++) {
		unsigned long *pages = memcg->nodeinfo[nid]->lru_zone_size[zone];

		inactive_anon += READ_ONCE(pages[LRU_INACTIVE_ANON]);
		active_anon += READ_ONCE(pages[LRU_ACTIVE_ANON]);
		inactive_file += READ_ONCE(pages[LRU_INACTIVE_FILE]);
		active_file += READ_ONCE(pages[LRU_ACTIVE_FILE]);
	}
	size[WST_INACTIVE_ANON] = inactive_anon;
	size[WST_ACTIVE_ANON] = active_anon;
	size[WST_INACTIVE_FILE] = inactive_file;
	size[WST_ACTIVE_FILE] = active_file;
}

/* How many of the levels from the root down to @memcg, which is at @depth, can swap. */
static int levels_with_swap(struct mem_cgroup *memcg, int depth)
{
	int levels = depth + 1;

	if (get_nr_swap_pages() <= 0)
		return 0;
	/* On cgroup v1 this counter is that of memory and swap together. */
	if (!cgroup_subsys_on_dfl(memory_cgrp_subsys))
		return levels;
	for (; depth; depth--, memcg = parent_mem_cgroup(memcg))
		if (page_counter_read(&memcg->swap) >= READ_ONCE(memcg->swap.max))
			levels = depth;
	return levels;
}

/* Any context in which both stay valid. @lruvec is @memcg's own record. */
void wst_memcg_refresh(struct wst_lruvec *lruvec, struct mem_cgroup *memcg)
{
	int swappers = levels_with_swap(memcg, lruvec->depth);
	struct wst_gen_state state;
	long size[WST_NR_LISTS];
	struct wst_lruvec *up;

	WRITE_ONCE(lruvec->events,
		   clamp(READ_ONCE(lruvec->pages) / PAGES_PER_EVENT, MIN_EVENTS, MAX_EVENTS));
	WRITE_ONCE(lruvec->cookie, wst_memcg_cookie(memcg, lruvec->nid));
	wst_read_gens(wst_kernel_lruvec(memcg, lruvec->nid), &state);
	read_sizes(memcg, lruvec->nid, size);
	for (up = lruvec; up; up = up->parent)
		if (READ_ONCE(up->swap) != (up->depth < swappers))
			WRITE_ONCE(up->swap, up->depth < swappers);
	wst_lruvec_propagate_age(lruvec);
	wst_lruvec_set_sizes(&wst_live.tree, lruvec, size);
	wst_gens_sync(&wst_live, lruvec, &state);
}

static struct wst_lruvec *find(struct mem_cgroup *memcg, int nid)
{
	return wst_lruvec_find(&wst_live.tree, memcg->css.serial_nr, nid);
}

/* Under lru_lock: sync the generations, as they will be once @nr more pages are protected. */
void wst_memcg_sync(struct lruvec *lruvec, enum wst_type type, unsigned int tier, unsigned int nr)
{
	struct wst_lruvec *record = find(lruvec_memcg(lruvec), lruvec_pgdat(lruvec)->node_id);
	struct wst_gen_state state;

	if (!record)
		return;
	wst_read_gens(lruvec, &state);
	if (state.mglru)
		state.protected[type][tier] += nr;
	wst_gens_sync(&wst_live, record, &state);
}

/* A root's record lasts until unload. NULL if the node never had memory. */
struct wst_lruvec *wst_root_lruvec(int nid)
{
	struct wst_lruvec *root;

	rcu_read_lock();
	root = find(wst_root_memcg, nid);
	rcu_read_unlock();
	return root;
}

/* Make the records from the root down to @memcg, as far as there is room. */
static struct wst_lruvec *find_or_add(struct mem_cgroup *memcg, int nid)
{
	struct cgroup *cgroup = memcg->css.cgroup;

	if (cgroup->level > MAX_LEVELS) {
		struct cgroup_subsys_state *css;

		css = rcu_dereference_raw(cgroup->ancestors[MAX_LEVELS]->subsys[memory_cgrp_id]);
		memcg = mem_cgroup_from_css(css) ?: wst_root_memcg;
	}
	for (;;) {
		struct wst_lruvec *known = NULL, *added;
		struct mem_cgroup *up, *first_new = NULL;

		for (up = memcg; up && !(known = find(up, nid)); up = parent_mem_cgroup(up))
			first_new = up;
		if (!first_new || css_is_dying(&first_new->css))
			return known;

		added = wst_lruvec_add(&wst_live.tree, known, first_new->css.serial_nr, nid);
		if (!added)
			return known;
		wst_memcg_refresh(added, first_new);
	}
}

/* The slow half of wst_memcg_lruvec(). */
struct wst_lruvec *wst_memcg_resolve(struct mem_cgroup *memcg, int nid, unsigned int nr)
{
	struct wst_lruvec *lruvec = find_or_add(memcg, nid);

	if (!lruvec || (lruvec->serial != memcg->css.serial_nr && !css_is_dying(&memcg->css)))
		atomic_long_add(nr, &wst_live.missed);
	return lruvec;
}

/* vm_swappiness is not exported. If the reader has no /proc, the last value stands. */
static void read_swappiness(void)
{
	struct file *file = filp_open("/proc/sys/vm/swappiness", O_RDONLY | O_NONBLOCK, 0);
	char text[8] = {};
	unsigned int value;
	loff_t pos = 0;

	if (IS_ERR(file))
		return;
	if (file_inode(file)->i_sb->s_magic == PROC_SUPER_MAGIC &&
	    kernel_read(file, text, sizeof(text) - 1, &pos) > 0 && !kstrtouint(text, 10, &value))
		WRITE_ONCE(swappiness, value);
	fput(file);
}

static unsigned int swappiness_of(struct mem_cgroup *memcg)
{
	bool global = cgroup_subsys_on_dfl(memory_cgrp_subsys) || memcg == wst_root_memcg;

	return min_t(unsigned int, global ? READ_ONCE(swappiness) : wst_v1_swappiness(memcg),
		     WST_MAX_SWAPPINESS);
}

static void scan_memcg(struct mem_cgroup *memcg, char *path)
{
	int nid, list;

	if (path && memcg->css.cgroup->level <= MAX_LEVELS &&
	    cgroup_path(memcg->css.cgroup, path, PATH_MAX) < 0)
		strscpy(path, "/(path too long)", PATH_MAX);

	for_each_node_state(nid, N_MEMORY) {
		struct wst_lruvec *lruvec;
		long size[WST_NR_LISTS];
		bool wanted;

		/* Most memcgs of a large box have no pages on most nodes, and ids are few. */
		read_sizes(memcg, nid, size);
		wanted = memcg == wst_root_memcg || nid == first_memory_node ||
			 memchr_inv(size, 0, sizeof(size));

		/* For the hash chains' sake; the tree's mutex keeps the result. */
		rcu_read_lock();
		lruvec = wanted ? find_or_add(memcg, nid) : find(memcg, nid);
		rcu_read_unlock();
		if (!lruvec)
			continue;

		if (lruvec->serial != memcg->css.serial_nr) {
			for (list = 0; list < WST_NR_LISTS; list++)
				lruvec->untracked_size_next[list] += size[list];
		} else if (!css_is_dying(&memcg->css)) {
			wst_memcg_refresh(lruvec, memcg);
			wst_lruvec_seen(&wst_live.tree, lruvec, path);
			lruvec->swappiness = swappiness_of(memcg);
			lruvec->position = wst_read_memcg_lru_position(wst_kernel_lruvec(memcg, nid), nid);
		}
	}
}

/**
 * wst_memcg_scan() - give each living memcg its records, and retire the rest
 * @names: also note their paths and the swappiness, which only the views need
 *
 * Context: may sleep. Takes the tree's mutex, and holds one memcg at a time.
 * Return: 0, or -ENOMEM.
 */
int wst_memcg_scan(bool names)
{
	struct cgroup_subsys_state *css;
	char *path = NULL;

	if (names) {
		path = kmalloc(PATH_MAX, GFP_KERNEL);
		if (!path)
			return -ENOMEM;
		read_swappiness();
	}

	mutex_lock(&wst_live.tree.mutex);
	wst_tree_begin_scan(&wst_live.tree);
	rcu_read_lock();
	css_for_each_descendant_pre(css, &wst_root_memcg->css) {
		/* One that is still being made is freed if that fails, whoever holds it. */
		if (!(READ_ONCE(css->flags) & CSS_ONLINE) && !css_is_dying(css))
			continue;
		if (!css_tryget(css))
			continue;
		rcu_read_unlock();
		scan_memcg(mem_cgroup_from_css(css), path);
		cond_resched();
		rcu_read_lock();
		css_put(css);
	}
	rcu_read_unlock();
	wst_tree_end_scan(&wst_live.tree);
	mutex_unlock(&wst_live.tree.mutex);

	kfree(path);
	return 0;
}

int wst_memcg_init(void)
{
	struct mem_cgroup *memcg;

	if (mem_cgroup_disabled()) {
		pr_err("the memory controller is off; boot without cgroup_disable=memory\n");
		return -EOPNOTSUPP;
	}
	/* Without an mm to go by, this is the root. It is never freed. */
	memcg = get_mem_cgroup_from_mm(NULL);
	for (wst_root_memcg = memcg; parent_mem_cgroup(wst_root_memcg);)
		wst_root_memcg = parent_mem_cgroup(wst_root_memcg);
	css_put(&memcg->css);
	return 0;
}
