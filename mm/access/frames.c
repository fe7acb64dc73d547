// SPDX-License-Identifier: GPL-2.0-only
/* Allocates the frame state for its first user, and frees it after its last. */
#include <linux/log2.h>
#include <linux/memory.h>
#include <linux/memory_hotplug.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "access/frames.h"
#include "compat/pgtable.h"
#include "internal.h"
#include "tracker/memcg.h"

#define SECTION_BYTES		(PAGES_PER_SECTION * sizeof(u16))
/* A page table maps hundreds of pages, so this gives the filter dozens of bits for each table. */
#define PAGES_PER_FILTER_BIT	8
#define MIN_FILTER_ORDER	15

struct wst_frames wst_frames = { .sections = XARRAY_INIT(wst_frames.sections, 0) };

/* Protects @users. It nests inside aging's and the recorder's own mutexes. */
static DEFINE_MUTEX(frames_mutex);
static unsigned int users;

static bool section_is_online(unsigned long pfn)
{
	unsigned long end = pfn + PAGES_PER_SECTION;

	while (pfn < end && !pfn_to_online_page(pfn))
		pfn += PAGES_PER_SUBSECTION;
	return pfn < end;
}

static int add_section(unsigned long nr)
{
	const gfp_t gfp = GFP_KERNEL | __GFP_RETRY_MAYFAIL | __GFP_NOWARN;
	u16 *section;

	if (!wst_store_make_room(&wst_live.store, SECTION_BYTES))
		return -ENOSPC;
	/*
	 * Do not use kvzalloc(): with these flags it would evict and compact until it had
	 * contiguous pages.
	 */
	if (SECTION_BYTES > PAGE_SIZE)
		section = __vmalloc(SECTION_BYTES, gfp | __GFP_ZERO);
	else
		section = kzalloc(SECTION_BYTES, gfp);
	if (section && !xa_insert(&wst_frames.sections, nr, section, gfp))
		return 0;
	kvfree(section);
	wst_budget_uncharge(&wst_live.budget, SECTION_BYTES);
	return -ENOMEM;
}

/**
 * wst_frames_populate() - give frame state to all online memory that has none
 *
 * wst_frames_get() does this once. Aging repeats it in each pass, to cover hotplug.
 *
 * Context: may sleep. One caller at a time, who holds the frames.
 * Return: 0, -ENOSPC if max_bytes leaves no room, or -ENOMEM.
 */
int wst_frames_populate(void)
{
	unsigned long pfn;
	int nid, err = 0;

	for_each_node_state(nid, N_MEMORY) {
		pfn = SECTION_ALIGN_DOWN(node_start_pfn(nid));
		for (; pfn < node_end_pfn(nid) && !err; pfn += PAGES_PER_SECTION) {
			if (!wst_frame_state(pfn) && section_is_online(pfn))
				err = add_section(pfn_to_section_nr(pfn));
			cond_resched();
		}
	}
	return err;
}

static int alloc_filter(struct wst_filter *filter)
{
	unsigned int order = max_t(int, order_base_2(totalram_pages() / PAGES_PER_FILTER_BIT),
				   MIN_FILTER_ORDER);

	if (!wst_store_make_room(&wst_live.store, wst_filter_bytes(order)))
		return -ENOSPC;
	filter->order = order;
	filter->bits = kvzalloc(wst_filter_bytes(order), GFP_KERNEL);
	if (filter->bits)
		return 0;
	wst_budget_uncharge(&wst_live.budget, wst_filter_bytes(order));
	return -ENOMEM;
}

/* No hook or walk may be using the state. This also undoes an allocation that failed halfway. */
static void free_state(void)
{
	struct wst_filter *filter = &wst_frames.hot_tables;
	unsigned long nr;
	u16 *section;

	xa_for_each(&wst_frames.sections, nr, section) {
		kvfree(section);
		wst_budget_uncharge(&wst_live.budget, SECTION_BYTES);
		cond_resched();
	}
	xa_destroy(&wst_frames.sections);

	if (filter->bits)
		wst_budget_uncharge(&wst_live.budget, wst_filter_bytes(filter->order));
	kvfree(filter->bits);
	filter->bits = NULL;
}

/*
 * The kernel may free a section's struct pages as soon as it is offline, with no grace
 * period. So make it wait for one, in case a scan of the frames is still reading
 * them under RCU.
 */
static int wait_for_scan(struct notifier_block *block, unsigned long action, void *unused)
{
	if (action == MEM_OFFLINE)
		synchronize_rcu();
	return NOTIFY_OK;
}

static struct notifier_block hotplug = { .notifier_call = wait_for_scan };

static int open_frames(void)
{
	int err = alloc_filter(&wst_frames.hot_tables) ?: wst_frames_populate();

	if (err)
		pr_err("aging and recording need 2 bytes for each page of RAM, %s\n",
		       err == -ENOSPC ? "and max_bytes leaves no room for that" :
		       "which could not be allocated");
	else
		err = wst_attach(wst_frame_hooks);
	if (err)
		free_state();
	else
		register_memory_notifier(&hotplug);
	return err;
}

static void close_frames(void)
{
	/* The state may be the only trace of an accessed bit that we took. */
	if (!WST_HAVE_YOUNG_FLAG)
		wst_young_give_back_all();
	unregister_memory_notifier(&hotplug);
	wst_detach(wst_frame_hooks);
	free_state();
}

/**
 * wst_frames_get() - make the frame state exist until the matching wst_frames_put()
 *
 * Whoever takes accessed bits must hold the frames meanwhile.
 *
 * Context: may sleep, killably, since attaching and detaching hooks takes grace periods.
 * Return: 0, -EINTR, or an error that has been logged.
 */
int wst_frames_get(void)
{
	int err = 0;

	if (mutex_lock_killable(&frames_mutex))
		return -EINTR;
	if (!users)
		err = open_frames();
	if (!err)
		users++;
	mutex_unlock(&frames_mutex);
	return err;
}

/* May sleep. The caller has stopped its own walks, and detached its own hooks. */
void wst_frames_put(void)
{
	mutex_lock(&frames_mutex);
	if (!--users)
		close_frames();
	mutex_unlock(&frames_mutex);
}
