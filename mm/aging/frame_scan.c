// SPDX-License-Identifier: GPL-2.0-only
/*
 * The second half of a pass: a scan of all page frames, which ages and counts their pages.
 *
 * It goes by frame number rather than along the LRU lists, so that it need not hold lru_lock.
 * All that reclaim can notice of it is a brief reference on one folio at a time.
 */
#include <linux/memory_hotplug.h>

#include "internal.h"
#include "tracker/memcg.h"

/* Subsections between two calls of carry_on(). */
#define BATCH		16

static_assert(2 * sizeof(struct wst_age_counts) <= WST_PART_BYTES);

/**
 * struct frame_scan - a scan that is under way
 * @pass: the number of its pass
 * @now: when it began, in milliseconds
 * @cookie: stands for the memcg and node of the last page, which the next mostly shares
 * @counts: where the last page was counted
 * @last_line: the generations of its lruvec at the previous pass; NULL if there were none
 * @reuses: the histograms of its lruvec for each type; NULL if nobody reads them
 *
 * The members from @cookie on are valid only within one RCU read section.
 */
struct frame_scan {
	u32 pass;
	u64 now;
	unsigned long cookie;
	struct wst_age_counts *counts;
	const struct wst_timeline *last_line;
	struct wst_hist *reuses[WST_NR_TYPES];
};

/* When the previous scan began, in milliseconds. */
static u64 last_scan_time;

/*
 * The scan has met its first page of @lruvec. An lruvec has a @pair of counts, so that the
 * views can read those of the last pass while this pass fills the other.
 */
static void begin_counts(const struct frame_scan *scan, struct wst_lruvec *lruvec,
			 struct wst_age_counts *pair)
{
	struct wst_age_counts *counts = &pair[scan->pass & 1], *last = &pair[~scan->pass & 1];

	memset(counts, 0, sizeof(*counts));
	counts->pass = scan->pass;
	if (scan->pass != wst_aging.first_pass) {
		/*
		 * Continue the generations of the last pass. An lruvec that had no pages then gets
		 * an empty generation for that pass.
		 */
		if (last->pass == scan->pass - 1)
			counts->line = last->line;
		else
			wst_timeline_advance(&counts->line, scan->pass - 1, last_scan_time);
	}
	counts->line.shifted = 0;
	/* While page tables of the memcg are unread, its pages may be in use, and must not age. */
	if (counts->line.nr < 2 || !wst_mm_list_is_pending(lruvec->serial))
		wst_timeline_advance(&counts->line, scan->pass, scan->now);
}

/* Under RCU, with a reference to @folio: where to count it. NULL if there is no memory. */
static noinline struct wst_age_counts *find_counts(struct frame_scan *scan, struct folio *folio)
{
	struct mem_cgroup *memcg = wst_folio_memcg(folio) ?: wst_root_memcg;
	int nid = folio_nid(folio);
	struct wst_age_counts *pair, *last;
	struct wst_lruvec *lruvec;
	int type;

	lruvec = wst_lruvec_find(&wst_live.tree, memcg->css.serial_nr, nid) ?:
		 wst_memcg_resolve(memcg, nid, 0);
	pair = lruvec ? wst_lruvec_part(lruvec, WST_PART_AGE_COUNTS) : NULL;
	if (!pair)
		return NULL;
	if (pair[scan->pass & 1].pass != scan->pass)
		begin_counts(scan, lruvec, pair);
	last = &pair[~scan->pass & 1];
	scan->last_line = last->pass == scan->pass - 1 ? &last->line : NULL;
	for (type = 0; type < WST_NR_TYPES; type++)
		scan->reuses[type] = atomic_read(&wst_aging.reuse_readers) ?
				     wst_lruvec_part(lruvec, WST_PART_REUSES + type) : NULL;
	return &pair[scan->pass & 1];
}

/* Under RCU: @nr pages that had @state have been used. If evicted, they would have refaulted. */
static void count_reuse(const struct frame_scan *scan, enum wst_type type, u16 state,
			unsigned long nr)
{
	u64 idle_ms;

	/* The first use of a page that was read ahead is no reuse. */
	if (!scan->reuses[type] || !scan->last_line || (state & WST_FRAME_UNASKED))
		return;
	idle_ms = wst_frame_idle_ms(state, scan->last_line);
	if (idle_ms)
		atomic_long_add(nr, &scan->reuses[type]->pages[wst_bucket(idle_ms)]);
}

/* Under RCU, with a reference to @folio: age and count it. @states has its @nr frames. */
static void scan_folio(struct frame_scan *scan, struct folio *folio, u16 *states, unsigned long nr)
{
	unsigned long cookie = wst_user_charge(folio) + folio_nid(folio);
	enum wst_kind kind;
	u16 old, state;

	if (cookie != scan->cookie) {
		scan->cookie = cookie;
		scan->counts = find_counts(scan, folio);
	}
	if (!scan->counts) {
		wst_aging_count(WST_AGING_MISSED, nr);
		return;
	}
	state = wst_frame_update(states, old, wst_frame_aged(old, &scan->counts->line));
	/* Uses go to the first frame. Copy its state, for the others to inherit at a split. */
	if (nr > 1 && (states[1] != state || states[nr - 1] != state))
		memset16(states + 1, state, nr - 1);

	kind = folio_test_swapbacked(folio) || folio_test_anon(folio) ? WST_KIND_ANON :
	       state & WST_FRAME_TEXT ? WST_KIND_TEXT : WST_KIND_FILE;
	scan->counts->pages[FIELD_GET(WST_FRAME_AGE, state)][kind]
			   [wst_tier(FIELD_GET(WST_FRAME_REFS, state))] += nr;
	if ((old & WST_FRAME_USED) && (old & WST_FRAME_AGE))
		count_reuse(scan, kind == WST_KIND_ANON ? WST_ANON : WST_FILE, old, nr);
}

/* Under RCU: deal with the folio that starts at @page, if any. Returns 1 to @most frames. */
static unsigned long scan_frame(struct frame_scan *scan, struct page *page, u16 *state,
				unsigned long most)
{
	struct folio *folio = (struct folio *)page;
	unsigned long nr = 1;

	if (!wst_user_charge(folio)) {
		/* The frame is free or the kernel's, and its next page must start afresh. */
		if (READ_ONCE(*state) && !PageTail(page))
			WRITE_ONCE(*state, 0);
		return 1;
	}
	if (!wst_try_get_head(page))
		return 1;
	/* The frame may have been reused before we got the reference, so look again. */
	if (!PageTail(page) && wst_user_charge(folio)) {
		nr = min_t(unsigned long, folio_nr_pages(folio), most);
		if (nr == 1 || !folio_test_hugetlb(folio))
			scan_folio(scan, folio, state, nr);
	}
	folio_put(folio);
	return nr;
}

/*
 * Scan from frame @index of a section to the end of its subsection, the smallest unit that
 * can be online by itself. Returns the index at which to go on.
 */
static unsigned long scan_subsection(struct frame_scan *scan, unsigned long section, u16 *states,
				     unsigned long index)
{
	unsigned long end = round_up(index + 1, PAGES_PER_SUBSECTION), nr;
	struct page *page;

	rcu_read_lock();
	scan->cookie = 0;
	scan->counts = NULL;
	page = pfn_to_online_page(section_nr_to_pfn(section) + index);
	for (; page && index < end; index += nr, page += nr)
		nr = scan_frame(scan, page, states + index, PAGES_PER_SECTION - index);
	rcu_read_unlock();
	return max(index, end);
}

/**
 * wst_scan_frames() - age and count all resident pages, and publish the result
 * @carry_on: is called now and then, and may sleep; false ends the scan early
 *
 * Context: the aging thread. Takes the tree's mutex.
 */
void wst_scan_frames(bool (*carry_on)(void))
{
	struct frame_scan scan = { .pass = wst_aging.pass + 1, .now = ktime_to_ms(ktime_get()) };
	unsigned long section, index, done = 0;
	bool complete = true;
	u16 *states;

	xa_for_each(&wst_frames.sections, section, states) {
		for (index = 0; complete && index < PAGES_PER_SECTION;) {
			index = scan_subsection(&scan, section, states, index);
			complete = ++done % BATCH || carry_on();
		}
	}
	last_scan_time = scan.now;
	/* A scan that ended early uses up its number. Clearing first_pass hides its counts. */
	mutex_lock(&wst_live.tree.mutex);
	wst_aging.pass = scan.pass;
	if (!complete)
		wst_aging.first_pass = 0;
	mutex_unlock(&wst_live.tree.mutex);
}
