// SPDX-License-Identifier: GPL-2.0-only
/* The state of every page frame, and the census that ages and counts the resident pages. */
#include <linux/memory.h>
#include <linux/memory_hotplug.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "aging/aging.h"
#include "tracker/memcg.h"

#define SECTION_BYTES	(PAGES_PER_SECTION * sizeof(u16))
/* Subsections between two calls to carry_on(). */
#define BATCH		16

static_assert(2 * sizeof(struct wst_age_counts) <= WST_PART_BYTES);

/**
 * struct count - a census under way
 * @pass: its number
 * @now: its time, in milliseconds
 * @cookie: stands for the memcg and node of the last page; 0 outside an RCU section
 * @census: where that page was counted
 */
struct count {
	u32 pass;
	u64 now;
	unsigned long cookie;
	struct wst_age_counts *census;
};

static u64 last_time;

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
	/* With these flags, kvzalloc() would evict and compact until it had contiguous pages. */
	if (SECTION_BYTES > PAGE_SIZE)
		section = __vmalloc(SECTION_BYTES, gfp | __GFP_ZERO);
	else
		section = kzalloc(SECTION_BYTES, gfp);
	if (section && !xa_insert(&wst_aging.frames, nr, section, gfp))
		return 0;
	kvfree(section);
	wst_budget_uncharge(&wst_live.budget, SECTION_BYTES);
	return -ENOMEM;
}

/* Give all online memory its state. May sleep. Returns -ENOSPC at the cap. */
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

/* Once the hooks are off. */
void wst_frames_free(void)
{
	unsigned long nr;
	u16 *section;

	xa_for_each(&wst_aging.frames, nr, section) {
		kvfree(section);
		wst_budget_uncharge(&wst_live.budget, SECTION_BYTES);
		cond_resched();
	}
	xa_destroy(&wst_aging.frames);
}

/* An lruvec has two censuses. The views read the last while this fills the other. */
static void open_census(const struct count *count, struct wst_lruvec *lruvec,
			struct wst_age_counts *pair)
{
	struct wst_age_counts *census = &pair[count->pass & 1], *last = &pair[~count->pass & 1];

	memset(census, 0, sizeof(*census));
	census->pass = count->pass;
	if (count->pass != wst_aging.first_pass) {
		if (last->pass == count->pass - 1)
			census->line = last->line;
		else
			wst_timeline_advance(&census->line, count->pass - 1, last_time);
	}
	census->line.shifted = 0;
	/* Pages must not grow older while their tables are yet to be walked. */
	if (census->line.nr < 2 || !wst_turns_pending(lruvec->serial))
		wst_timeline_advance(&census->line, count->pass, count->now);
}

/* Under RCU, with a reference to the folio. */
static noinline struct wst_age_counts *find_census(const struct count *count, struct folio *folio)
{
	struct mem_cgroup *memcg = wst_folio_memcg(folio) ?: wst_root_memcg;
	int nid = folio_nid(folio);
	struct wst_lruvec *lruvec;
	struct wst_age_counts *pair;

	lruvec = wst_lruvec_find(&wst_live.tree, memcg->css.serial_nr, nid) ?:
		 wst_memcg_resolve(memcg, nid, 0);
	pair = lruvec ? wst_lruvec_part(&wst_live.tree, lruvec, WST_PART_AGE_COUNTS) : NULL;
	if (!pair)
		return NULL;
	if (pair[count->pass & 1].pass != count->pass)
		open_census(count, lruvec, pair);
	return &pair[count->pass & 1];
}

/* Likewise. @word is the first of @nr. */
static void count_folio(struct count *count, struct folio *folio, u16 *word, unsigned long nr)
{
	unsigned long cookie = wst_user_charge(folio) + folio_nid(folio);
	enum wst_kind kind;
	u16 old, state;

	if (cookie != count->cookie) {
		count->cookie = cookie;
		count->census = find_census(count, folio);
	}
	if (!count->census) {
		wst_aging_count(WST_AGING_MISSED, nr);
		return;
	}
	state = wst_frame_update(word, old, wst_frame_aged(old, &count->census->line));
	/* Only the first word is kept up to date. The others are for after a split. */
	if (nr > 1 && (word[1] != state || word[nr - 1] != state))
		memset16(word + 1, state, nr - 1);

	kind = folio_test_swapbacked(folio) || folio_test_anon(folio) ? WST_KIND_ANON :
	       state & WST_FRAME_TEXT ? WST_KIND_TEXT : WST_KIND_FILE;
	count->census->pages[FIELD_GET(WST_FRAME_AGE, state)][kind]
			    [wst_tier(FIELD_GET(WST_FRAME_REFS, state))] += nr;
}

/* Under RCU. Returns the frames dealt with, which are at most @most. */
static unsigned long count_frame(struct count *count, struct page *page, u16 *word,
				 unsigned long most)
{
	struct folio *folio = (struct folio *)page;
	unsigned long nr = 1;

	if (!wst_user_charge(folio)) {
		if (READ_ONCE(*word) && !PageTail(page))
			WRITE_ONCE(*word, 0);
		return 1;
	}
	/* This fails for a tail, and for a folio that is being freed, split or migrated. */
	if (!folio_try_get(folio))
		return 1;
	if (!PageTail(page) && wst_user_charge(folio)) {
		nr = min_t(unsigned long, folio_nr_pages(folio), most);
		if (nr == 1 || !folio_test_hugetlb(folio))
			count_folio(count, folio, word, nr);
	}
	folio_put(folio);
	return nr;
}

/* From @index in a section to the end of its subsection. Returns where to go on. */
static unsigned long count_subsection(struct count *count, unsigned long section, u16 *words,
				      unsigned long index)
{
	unsigned long end = round_up(index + 1, PAGES_PER_SUBSECTION), nr;
	struct page *page;

	rcu_read_lock();
	count->cookie = 0;
	count->census = NULL;
	page = pfn_to_online_page(section_nr_to_pfn(section) + index);
	for (; page && index < end; index += nr, page += nr)
		nr = count_frame(count, page, words + index, PAGES_PER_SECTION - index);
	rcu_read_unlock();
	return max(index, end);
}

/* A section's struct pages may be freed as soon as it is offline, with no grace period. */
static int wait_for_census(struct notifier_block *block, unsigned long action, void *unused)
{
	if (action == MEM_OFFLINE)
		synchronize_rcu();
	return NOTIFY_OK;
}

static struct notifier_block hotplug = { .notifier_call = wait_for_census };

/**
 * wst_census() - age and count all resident pages, and publish the result
 * @carry_on: is called now and then, and may sleep; false if aging is to stop
 */
void wst_census(bool (*carry_on)(void))
{
	struct count count = { .pass = wst_aging.pass + 1, .now = ktime_to_ms(ktime_get()) };
	unsigned long section, index, done = 0;
	bool complete = true;
	u16 *words;

	register_memory_notifier(&hotplug);
	xa_for_each(&wst_aging.frames, section, words) {
		for (index = 0; complete && index < PAGES_PER_SECTION;) {
			index = count_subsection(&count, section, words, index);
			complete = ++done % BATCH || carry_on();
		}
	}
	unregister_memory_notifier(&hotplug);
	last_time = count.now;
	/* The number of a pass that was cut short is used up, but nothing shows its counts. */
	mutex_lock(&wst_live.tree.mutex);
	wst_aging.pass = count.pass;
	if (!complete)
		wst_aging.first_pass = 0;
	mutex_unlock(&wst_live.tree.mutex);
}
