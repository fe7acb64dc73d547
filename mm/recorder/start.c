// SPDX-License-Identifier: GPL-2.0-only
/*
 * The state at the start of a recording: which pages of files were resident, and which had been
 * evicted, and how long ago. With a higher limit, the last ones evicted would still be there. So a
 * replay can fill a cache of any size, and need not spend the recording on warming it up.
 *
 * This runs in the polling thread, whose first poll adds the mapped pages and those in swap.
 */
#include <linux/memory_hotplug.h>
#include <linux/pagemap.h>

#include "hooks/hooks.h"
#include "internal.h"
#include "store/slots.h"
#include "tracker/memcg.h"

#define MAX_FILESYSTEMS	16
/* No more nodes of shadows than this are reported. The rest count as lost. */
#define MAX_NODES	(1 << 20)

/**
 * struct start - the reporting of the state
 * @visit: the reading of the store
 * @run: the event that is being put together, for wst_record_run()
 * @object: that of the file whose shadows are being read
 * @nodes: the nodes that have been reported
 * @nr_filesystems: the length of @filesystems
 * @filesystems: those on which the cgroup has resident pages. The store knows a filesystem only by
 *     an address that it may not follow, so the shadows on others cannot be named.
 */
struct start {
	struct wst_visit visit;
	struct wst_page_event run;
	u64 object;
	unsigned long nodes;
	unsigned int nr_filesystems;
	struct filesystem {
		unsigned long key;
		dev_t device;
		bool transient;
	} filesystems[MAX_FILESYSTEMS];
};

static const struct filesystem *find_filesystem(const struct start *start, unsigned long key)
{
	unsigned int i;

	for (i = 0; i < start->nr_filesystems; i++)
		if (start->filesystems[i].key == key)
			return &start->filesystems[i];
	return NULL;
}

/* @folio is charged to @memcg. It is locked, which keeps it in its file and so keeps the inode. */
static void report_folio(struct start *start, struct folio *folio, struct mem_cgroup *memcg)
{
	struct address_space *mapping = wst_file_mapping(folio);
	struct wst_page_event event = {
		.index = folio->index, .pages = folio_nr_pages(folio), .kind = WST_EVENT_PRESENT,
		.flags = wst_folio_state(folio) |
			 (folio_test_swapbacked(folio) ? WST_EVENT_ANON : 0),
	};
	struct wst_key key;

	if (!mapping || folio_test_hugetlb(folio))
		return;
	key = wst_file_key(mapping);
	if (key.ino && !find_filesystem(start, key.fs) && start->nr_filesystems < MAX_FILESYSTEMS)
		start->filesystems[start->nr_filesystems++] = (struct filesystem) {
			key.fs, mapping->host->i_sb->s_dev, key.transient
		};
	event.object = wst_file_object(mapping);
	event.cgroup = memcg->css.id;
	if (wst_next_recorded(event.object, event.index) - event.index < event.pages)
		wst_record_run(&start->run, event);
}

/*
 * Report the folios that begin in the subsection at @pfn, the least that can be online by itself.
 */
static void report_subsection(struct start *start, unsigned long pfn)
{
	struct mem_cgroup *memcg;
	struct page *page;
	int i;

	rcu_read_lock();
	page = pfn_to_online_page(pfn);
	for (i = 0; page && i < PAGES_PER_SUBSECTION; i++, page++) {
		struct folio *folio = (struct folio *)page;

		if (!wst_user_charge(folio) || !wst_try_get_head(page))
			continue;
		/* The frame may have been reused before we got the reference, so look again. */
		memcg = PageTail(page) ? NULL : wst_charge_memcg(wst_user_charge(folio));
		/* One that is locked is mostly on its way in or out. */
		if (memcg && wst_is_recorded(memcg) && !folio_test_anon(folio) &&
		    folio_trylock(folio)) {
			report_folio(start, folio, memcg);
			folio_unlock(folio);
		}
		folio_put(folio);
	}
	rcu_read_unlock();
	wst_record_run(&start->run, (struct wst_page_event) {});
}

static void report_resident(struct start *start)
{
	unsigned long section, index;
	u16 *unused;

	xa_for_each(&wst_frames.sections, section, unused)
		for (index = 0; index < PAGES_PER_SECTION; index += PAGES_PER_SUBSECTION)
			if (wst_wait_for_reader(MAX_SCHEDULE_TIMEOUT))
				report_subsection(start, section_nr_to_pfn(section) + index);
}

/*
 * Find how far the nonresident age has moved since @shadow was left. Returns false if its page was
 * not in the recorded cgroup. Under RCU, or with interrupts off.
 */
static bool find_distance(u64 shadow, u16 *packed)
{
	struct wst_lruvec *origin =
		wst_lruvec_from_id(&wst_live.tree, wst_shadow_get(shadow, LRUVEC));
	unsigned int depth = wst_shadow_get(shadow, DEPTH);
	struct wst_lruvec *above = origin;
	u64 age;

	while (above && above->serial != wst_recorder.serial)
		above = above->parent;
	if (!above || origin->depth < depth)
		return false;
	/*
	 * The evicting CPU may have been ahead of this age, which must not make the distance wrap.
	 */
	age = atomic_long_read(&wst_lruvec_ancestor(origin, depth)->nonresident_age) + WST_MAX_LAG;
	*packed = wst_pack_distance(wst_shadow_distance(shadow, age,
							wst_live.config.timestamp_shift));
	return true;
}

/* The packed distance of the page in swap that @entry stands for; the greatest if it is unknown. */
u16 wst_swapped_distance(pte_t entry)
{
	swp_entry_t slot = __pte_to_swp_entry(entry);
	struct wst_key key = wst_swap_key(__swp_type(slot), __swp_offset(slot));
	u64 shadow = wst_live.config.sample_mask ? 0 :
		     wst_store_peek(&wst_live.store, &key, __swp_offset(slot));
	u16 packed;

	return shadow && find_distance(shadow, &packed) ? packed : U16_MAX;
}

static bool name_file(struct wst_visit *visit, const struct wst_file *file)
{
	struct start *start = container_of(visit, struct start, visit);
	const struct filesystem *fs = find_filesystem(start, READ_ONCE(file->fs->key));
	struct wst_key key = {
		.ino = file->ino, .owner = READ_ONCE(file->owner), .generation = file->generation,
		/* These bits never change, though others in their word do. */
		.subvolume = data_race((u32)file->subvolume),
	};

	if (!fs)
		return false;
	key.transient = fs->transient || !key.ino;
	start->object = wst_key_object(key, fs->device);
	return true;
}

static void report_node(struct wst_visit *visit, const struct wst_node *node)
{
	struct start *start = container_of(visit, struct start, visit);
	struct wst_page_event event = {
		.object = start->object, .index = wst_node_start(node), .pages = 1,
		.kind = WST_EVENT_EVICTED,
	};
	bool reported = false;
	unsigned int slot;

	for (slot = 0; slot < wst_node_slots(node); slot++, event.index++) {
		if (!node->slot[slot] || !wst_page_is_recorded(event.object, event.index) ||
		    !find_distance(node->slot[slot], &event.cgroup))
			continue;
		wst_record_run(&start->run, event);
		reported = true;
	}
	start->nodes += reported;
}

/* Context: the polling thread, with no lock held. It waits whenever the reader falls behind. */
void wst_record_start(void)
{
	struct start start = { .visit = { .wants = name_file, .visit = report_node } };

	report_resident(&start);
	/* A tracker that samples has shadows of other pages than a recording needs. */
	while (!wst_live.config.sample_mask && start.nodes < MAX_NODES &&
	       wst_wait_for_reader(MAX_SCHEDULE_TIMEOUT) &&
	       wst_store_visit(&wst_live.store, &start.visit))
		continue;
	if (start.nodes >= MAX_NODES)
		this_cpu_inc(wst_record_cpu.lost);
	wst_record_run(&start.run, (struct wst_page_event) {});
}
