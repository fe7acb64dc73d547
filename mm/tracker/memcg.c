// SPDX-License-Identifier: GPL-2.0-only
/*
 * Keeps our lruvecs in step with the kernel's memcgs.
 *
 * A refresh copies a memcg's list sizes, generations and swap state into our lruvec. The events
 * of a busy memcg cause its refreshes. A periodic scan of all memcgs refreshes the quiet ones,
 * and finds out which have been removed. A removed memcg may hold pages for a long time
 * afterwards; they are counted on its nearest living ancestor.
 */
#include <linux/cgroup.h>
#include <linux/file.h>
#include <linux/magic.h>
#include <linux/slab.h>
#include <linux/swap.h>

#include "compat/compat.h"
#include "tracker/memcg.h"

/*
 * An lruvec is refreshed after one event for each PAGES_PER_EVENT pages that it has, within
 * these bounds: a larger lruvec takes more events to change by the same fraction. The lower
 * bound is what the kernel's own statistics may lag by on two CPUs.
 */
#define MIN_EVENTS	128UL
#define MAX_EVENTS	4096UL
#define PAGES_PER_EVENT	16

/*
 * A scan that a hook asks for comes after PROMPT_DELAY. So that churning cgroups cannot keep a CPU
 * busy, it also keeps a gap to the last one, which grows with the work that a scan is.
 */
#define PROMPT_DELAY	(HZ / 20)
#define MIN_PROMPT_GAP	(HZ / 4)
#define PROMPT_VISITS_PER_SECOND	1000

struct wst_tracker wst_live;
struct mem_cgroup *wst_root_memcg __read_mostly;
/* The last value of vm.swappiness that could be read. It starts as the kernel's default. */
static unsigned int swappiness = 60;
static const struct wst_scan_observer *scan_observer;
/* The jiffies at the end of the last scan, and the memcgs that it visited, dying ones too. */
static unsigned long last_scan;
static unsigned int last_visits;

static void scan_promptly(struct work_struct *work);
static DECLARE_DELAYED_WORK(prompt_scan, scan_promptly);

/* The jiffies until the gap after the last scan is over. */
static long gap_left(void)
{
	long visits = max(READ_ONCE(wst_live.tree.nr), READ_ONCE(last_visits));

	return READ_ONCE(last_scan) - jiffies +
	       max_t(long, visits * HZ / PROMPT_VISITS_PER_SECOND, MIN_PROMPT_GAP);
}

/* A memcg is new or has other limits, which the next periodic scan would be late to see. */
static void ask_for_scan(void)
{
	queue_delayed_work(wst_workqueue, &prompt_scan, max_t(long, gap_left(), PROMPT_DELAY));
}

/* Another scan may have ended since this one was asked for. */
static void scan_promptly(struct work_struct *work)
{
	if (gap_left() > 0)
		ask_for_scan();
	else
		wst_memcg_scan(false);
}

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

/* Like read_sizes(), but by type, and under MGLRU too, which does not keep the lists' sizes. */
static void read_resident(struct mem_cgroup *memcg, int nid, const long size[WST_NR_LISTS],
			  long resident[WST_NR_TYPES])
{
	struct lruvec *lruvec = wst_kernel_lruvec(memcg, nid);

	if (wst_mglru_enabled(lruvec)) {
		resident[WST_ANON] = wst_mglru_pages(lruvec, WST_ANON);
		resident[WST_FILE] = wst_mglru_pages(lruvec, WST_FILE);
		return;
	}
	resident[WST_ANON] = max(size[WST_INACTIVE_ANON] + size[WST_ACTIVE_ANON], 0L);
	resident[WST_FILE] = max(size[WST_INACTIVE_FILE] + size[WST_ACTIVE_FILE], 0L);
}

/*
 * How many levels can swap, counting from the root down to @memcg, which is at @depth. A memcg
 * that has reached its swap limit stops all its descendants from swapping too.
 */
static int levels_with_swap(struct mem_cgroup *memcg, int depth)
{
	int levels = depth + 1;

	if (get_nr_swap_pages() <= 0)
		return 0;
	/* Cgroup v1 has no limit on swap alone: there, memcg->swap counts memory as well. */
	if (!cgroup_subsys_on_dfl(memory_cgrp_subsys))
		return levels;
	for (; depth; depth--, memcg = parent_mem_cgroup(memcg))
		if (page_counter_read(&memcg->swap) >= READ_ONCE(memcg->swap.max))
			levels = depth;
	return levels;
}

/* The root has no limits, and is left out. */
static unsigned long limits_of(struct mem_cgroup *memcg)
{
	unsigned long hash = 0;

	for (; memcg != wst_root_memcg; memcg = parent_mem_cgroup(memcg))
		hash = wst_limits_hash(hash, READ_ONCE(memcg->memory.max),
				       READ_ONCE(memcg->memory.high));
	return hash;
}

/*
 * The pages of @lruvec and its descendants. MGLRU keeps no list sizes, so there it is an estimate.
 */
static unsigned long size_of(const struct wst_lruvec *lruvec, unsigned long usage)
{
	if (!lruvec->parent)
		return node_present_pages(lruvec->nid);
	return READ_ONCE(lruvec->gens.mglru) ? usage / nr_online_nodes :
					       READ_ONCE(lruvec->pages);
}

/* Set when @lruvec, which has @size pages, is next refreshed, and how far its age may lag. */
static void set_pace(struct wst_lruvec *lruvec, unsigned long size)
{
	unsigned long lag = size / WST_LAG_RATIO / num_online_cpus();

	WRITE_ONCE(lruvec->events, clamp(size / PAGES_PER_EVENT, MIN_EVENTS, MAX_EVENTS));
	/* As a power of two it seldom changes, and every event reads its cache line. */
	lag = rounddown_pow_of_two(clamp_t(unsigned long, lag, 1, WST_MAX_LAG));
	if (READ_ONCE(lruvec->max_lag) != lag)
		WRITE_ONCE(lruvec->max_lag, lag);
}

/*
 * Copy the state of @memcg into our @lruvec for it, and pass the changes up the tree. Returns
 * whether a limit on the path has changed. Any context in which both stay valid. Takes the lock in
 * struct wst_gens.
 */
static bool refresh(struct wst_lruvec *lruvec, struct mem_cgroup *memcg)
{
	unsigned long usage = page_counter_read(&memcg->memory);
	bool changed = wst_lruvec_stamp(lruvec, limits_of(memcg), usage);
	int swap_levels = levels_with_swap(memcg, lruvec->depth);
	struct wst_gen_state state;
	long size[WST_NR_LISTS];
	struct wst_lruvec *up;

	wst_read_gens(wst_kernel_lruvec(memcg, lruvec->nid), &state);
	read_sizes(memcg, lruvec->nid, size);
	for (up = lruvec; up; up = up->parent)
		if (READ_ONCE(up->swap) != (up->depth < swap_levels))
			WRITE_ONCE(up->swap, up->depth < swap_levels);
	wst_lruvec_propagate_age(lruvec);
	wst_lruvec_set_sizes(&wst_live.tree, lruvec, size);
	wst_gens_sync(&wst_live, lruvec, &state);
	set_pace(lruvec, size_of(lruvec, usage));
	return changed;
}

static struct wst_lruvec *find(struct mem_cgroup *memcg, int nid)
{
	return wst_lruvec_find(&wst_live.tree, memcg->css.serial_nr, nid);
}

/*
 * Whether @lruvec has to be refreshed before a batch is opened. Another CPU may just have done so.
 */
static bool is_stale(const struct wst_lruvec *lruvec, const struct lruvec *kernel)
{
	const struct wst_gens *gens = &lruvec->gens;
	int type;

	if (READ_ONCE(lruvec->events) < 0 ||
	    time_after_eq(jiffies, READ_ONCE(gens->synced) + WST_REFRESH_JIFFIES))
		return true;
	for (type = 0; type < WST_NR_TYPES && READ_ONCE(gens->mglru); type++)
		if (wst_mglru_has_moved(kernel, type, READ_ONCE(gens->window[type].min_seq),
					READ_ONCE(gens->window[type].max_seq)))
			return true;
	return false;
}

/* The slow half of wst_memcg_batch(), which describes the arguments. */
struct wst_batch *__wst_memcg_batch(struct mem_cgroup *memcg, int nid, unsigned int nr)
{
	struct wst_lruvec *lruvec = find(memcg, nid) ?: wst_memcg_resolve(memcg, nid, nr);
	struct wst_batch *batch;

	if (unlikely(!lruvec))
		return NULL;
	if (unlikely(lruvec->serial != memcg->css.serial_nr)) {
		batch = wst_batch_get(&wst_live, lruvec);
	} else {
		struct lruvec *kernel = wst_kernel_lruvec(memcg, nid);

		batch = wst_batch_at(wst_live.cpus, lruvec->id);
		if (is_stale(lruvec, kernel) || !wst_batch_renew(&wst_live, batch, lruvec)) {
			/* The events of the batch may make a refresh due. */
			wst_batch_close(&wst_live, batch);
			if (is_stale(lruvec, kernel) && refresh(lruvec, memcg))
				ask_for_scan();
			wst_batch_open(&wst_live, batch, lruvec);
		}
		batch->cookie = wst_memcg_cookie(memcg, nid);
	}
	batch->events -= wst_events_in(nr);
	return batch;
}

/*
 * MGLRU is about to count @nr pages of @type and @tier as protected in the kernel's @lruvec. Note
 * what its count will then be, because it may clear that before the next refresh. The caller holds
 * lru_lock, so interrupts are off.
 */
void wst_memcg_note_protection(struct lruvec *lruvec, enum wst_type type, unsigned int tier,
			       unsigned int nr)
{
	struct mem_cgroup *memcg = lruvec_memcg(lruvec);
	struct wst_batch *batch = wst_memcg_batch(memcg, lruvec_pgdat(lruvec)->node_id, type, 0);
	struct wst_gen_state state;
	u32 *seen;

	if (!batch || !batch->mglru || batch->clock.lruvec->serial != memcg->css.serial_nr)
		return;
	wst_read_gens(lruvec, &state);
	seen = &batch->gen[type][WST_GEN_PROTECTED][tier];
	if (state.mglru && state.min_seq[type] == batch->min_seq[type])
		*seen = max_t(u32, *seen, state.protected[type][tier] + nr);
}

/* The root memcg's lruvec on @nid, which lasts until unload. NULL if the node never had memory. */
struct wst_lruvec *wst_root_lruvec(int nid)
{
	struct wst_lruvec *root;

	rcu_read_lock();
	root = find(wst_root_memcg, nid);
	rcu_read_unlock();
	return root;
}

/*
 * Add the missing lruvecs from the root down to @memcg, and return the deepest that exists.
 * This stops early at a memcg that is being removed, and when there is no room. The caller is
 * in an RCU read section or has interrupts off.
 */
static struct wst_lruvec *find_or_add(struct mem_cgroup *memcg, int nid)
{
	struct cgroup *cgroup = memcg->css.cgroup;

	if (cgroup->level > WST_MAX_LEVELS) {
		struct cgroup_subsys_state *css;

		cgroup = cgroup->ancestors[WST_MAX_LEVELS];
		css = rcu_dereference_raw(cgroup->subsys[memory_cgrp_id]);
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
		refresh(added, first_new);
	}
}

/*
 * Add the lruvec of a memcg that has none yet, under RCU or with interrupts off. If a living memcg
 * cannot get one, the event's @nr pages are counted as missed.
 */
struct wst_lruvec *wst_memcg_resolve(struct mem_cgroup *memcg, int nid, unsigned int nr)
{
	struct wst_lruvec *lruvec = find_or_add(memcg, nid);

	if (!lruvec || (lruvec->serial != memcg->css.serial_nr && !css_is_dying(&memcg->css)))
		atomic_long_add(nr, &wst_live.missed);
	else if (lruvec->serial == memcg->css.serial_nr)
		ask_for_scan();
	return lruvec;
}

/*
 * vm_swappiness is not exported, so read it from /proc. This runs in the task that reads a
 * view. If that task has no /proc mounted, the last value is kept.
 */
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

/* Write the path of @memcg's cgroup into @path, which has PATH_MAX bytes. */
void wst_memcg_path(struct mem_cgroup *memcg, char *path)
{
	if (cgroup_path(memcg->css.cgroup, path, PATH_MAX) < 0)
		strscpy(path, "/(path too long)", PATH_MAX);
}

/*
 * Refresh the lruvecs of @memcg and mark them as seen. @path is a buffer of PATH_MAX bytes, or
 * NULL if no name is wanted. Returns whether @memcg has an lruvec of its own. The caller holds the
 * tree's mutex and a reference to @memcg.
 */
static bool scan_memcg(struct mem_cgroup *memcg, char *path)
{
	bool visited = false;
	int nid, list;

	if (path && memcg->css.cgroup->level <= WST_MAX_LEVELS)
		wst_memcg_path(memcg, path);

	for_each_node_state(nid, N_MEMORY) {
		struct wst_lruvec *lruvec;
		long size[WST_NR_LISTS], resident[WST_NR_TYPES];
		bool wanted;

		/*
		 * On a large machine most memcgs have no pages on most nodes, and ids are
		 * limited. So add an lruvec only where there are pages, but on the first node
		 * for every memcg, and on every node for the root.
		 */
		read_sizes(memcg, nid, size);
		read_resident(memcg, nid, size, resident);
		wanted = memcg == wst_root_memcg || nid == first_memory_node ||
			 resident[WST_ANON] || resident[WST_FILE];

		/* The hash walk needs RCU. After it, the tree's mutex keeps the lruvec valid. */
		rcu_read_lock();
		lruvec = wanted ? find_or_add(memcg, nid) : find(memcg, nid);
		rcu_read_unlock();
		if (!lruvec)
			continue;

		/* This comes before the refresh, whose stamps are then about limits no older. */
		if (lruvec->serial == memcg->css.serial_nr && !visited) {
			scan_observer->visit(memcg, path);
			visited = true;
		}
		/* A memcg with no lruvec of its own adds its pages to its nearest ancestor's. */
		if (lruvec->serial != memcg->css.serial_nr) {
			for (list = 0; list < WST_NR_LISTS; list++)
				lruvec->untracked_size_next[list] += size[list];
			lruvec->untracked_resident[WST_ANON] += resident[WST_ANON];
			lruvec->untracked_resident[WST_FILE] += resident[WST_FILE];
			continue;
		}
		memcpy(lruvec->resident, resident, sizeof(resident));
		if (!css_is_dying(&memcg->css)) {
			refresh(lruvec, memcg);
			wst_lruvec_seen(&wst_live.tree, lruvec, path);
			lruvec->swappiness = swappiness_of(memcg);
			lruvec->position =
				wst_read_memcg_lru_position(wst_kernel_lruvec(memcg, nid), nid);
		}
	}
	return visited;
}

/**
 * wst_memcg_scan() - add and refresh the lruvecs of living memcgs, and remove all others
 * @names: also read each cgroup's path and vm.swappiness, which only the views need
 *
 * Context: may sleep. Takes the tree's mutex, and holds a reference to one memcg at a time.
 * Return: 0, or -ENOMEM.
 */
int wst_memcg_scan(bool names)
{
	struct cgroup_subsys_state *css;
	unsigned int visits = 0, unrecorded = 0, nr;
	char *path = NULL;

	if (names) {
		path = kmalloc(PATH_MAX, GFP_KERNEL);
		if (!path)
			return -ENOMEM;
		read_swappiness();
	}

	mutex_lock(&wst_live.tree.mutex);
	wst_batches_drain(&wst_live);
	wst_store_survey(&wst_live.store);
	wst_tree_begin_scan(&wst_live.tree);
	rcu_read_lock();
	css_for_each_descendant_pre(css, &wst_root_memcg->css) {
		/*
		 * Skip a memcg that is still being created. If its creation fails, the kernel
		 * frees it without regard to references.
		 */
		if (!(READ_ONCE(css->flags) & CSS_ONLINE) && !css_is_dying(css))
			continue;
		if (!css_tryget(css))
			continue;
		rcu_read_unlock();
		nr = READ_ONCE(wst_live.tree.nr);
		if (!scan_memcg(mem_cgroup_from_css(css), path) && !css_is_dying(css) &&
		    css->cgroup->level <= WST_MAX_LEVELS)
			unrecorded++;
		/*
		 * A crowd of new cgroups would use up the room under the cap before it is renewed.
		 */
		if (READ_ONCE(wst_live.tree.nr) > nr)
			wst_store_wait_for_room(&wst_live.store);
		visits++;
		cond_resched();
		rcu_read_lock();
		css_put(css);
	}
	rcu_read_unlock();
	scan_observer->finish();
	wst_tree_end_scan(&wst_live.tree);
	WRITE_ONCE(wst_live.tree.unrecorded, unrecorded);
	WRITE_ONCE(last_scan, jiffies);
	WRITE_ONCE(last_visits, visits);
	mutex_unlock(&wst_live.tree.mutex);

	kfree(path);
	return 0;
}

/* Set the one observer, before the first scan. */
void wst_memcg_observe_scans(const struct wst_scan_observer *observer)
{
	scan_observer = observer;
}

/* Wait for a scan that a hook has asked for. The hooks have been stopped. */
void wst_memcg_exit(void)
{
	cancel_delayed_work_sync(&prompt_scan);
}

int wst_memcg_init(void)
{
	struct mem_cgroup *memcg;

	if (mem_cgroup_disabled()) {
		pr_err("the memory controller is off; boot without cgroup_disable=memory\n");
		return -EOPNOTSUPP;
	}
	/*
	 * root_mem_cgroup is not exported, so take any memcg and walk up from it. The root is
	 * never freed, so no reference is kept.
	 */
	memcg = get_mem_cgroup_from_mm(NULL);
	for (wst_root_memcg = memcg; parent_mem_cgroup(wst_root_memcg);)
		wst_root_memcg = parent_mem_cgroup(wst_root_memcg);
	css_put(&memcg->css);
	return 0;
}
