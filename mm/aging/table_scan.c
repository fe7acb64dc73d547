// SPDX-License-Identifier: GPL-2.0-only
/*
 * Aging's page table walk, which turns accessed bits into WST_FRAME_USED.
 *
 * Most tables of a large process are cold, and to read them all in each pass would be most
 * of aging's cost. So a Bloom filter remembers the tables in which a bit was found, and the
 * others are read only once in WST_COLD_PERIOD walks. Their bits stay set until then, so a
 * use may be dated late, but is not lost.
 */
#include "access/young.h"
#include "internal.h"

struct aging_walk {
	struct wst_walk walk;
	const struct wst_table_scan *scan;
};

/* The CPUs that have run the address spaces in which this pass has cleared a bit. */
static struct cpumask stale_tlbs;

static bool skip_cold_table(struct wst_walk *walk)
{
	const struct wst_table_scan *scan = container_of(walk, struct aging_walk, walk)->scan;

	if (scan->mode == WST_WALK_ALL_TABLES ||
	    wst_filter_has(&wst_frames.hot_tables, walk->table_pfn) ||
	    ((walk->address >> PMD_SHIFT) + scan->seq) % WST_COLD_PERIOD == 0)
		return false;
	wst_aging_count(WST_AGING_FILTERED, wst_step_pages(walk));
	return true;
}

static u16 text_flag(const struct vm_area_struct *vma)
{
	return vma->vm_file && (vma->vm_flags & VM_EXEC) ? WST_FRAME_TEXT : 0;
}

static bool scan_ptes(struct wst_walk *walk, pte_t *pte)
{
	unsigned long nr = wst_step_pages(walk);
	u16 text = text_flag(walk->vma);
	bool taken = false;

	wst_aging_count(WST_AGING_SCANNED, nr);
	for (; nr--; pte++) {
		pte_t entry = READ_ONCE(*pte);

		/* Program text is marked as such even if it was not used. */
		if ((text || pte_young(entry)) && pte_present(entry) && !pte_special(entry))
			taken |= wst_take_young(pte, pte_pfn(entry), text);
	}
	if (taken)
		wst_filter_add(&wst_frames.hot_tables, walk->table_pfn);
	return taken;
}

static bool scan_huge(struct wst_walk *walk, pmd_t *pmd, unsigned long pfn)
{
	wst_aging_count(WST_AGING_SCANNED, 1);
	return wst_take_young(pmd, pfn, text_flag(walk->vma));
}

static const struct wst_walk_ops aging_walk_ops = {
	.skip_table = skip_cold_table,
	.visit_ptes = scan_ptes,
	.visit_huge = scan_huge,
};

/* Go on with @scan of @mm for one hold of mmap_lock, and lower *@quota by the work done. */
enum wst_walk_result wst_scan_tables(struct mm_struct *mm, struct wst_table_scan *scan,
				     long *quota)
{
	struct aging_walk aging = {
		.walk = {
			.ops = &aging_walk_ops,
			.stale_tlbs = &stale_tlbs,
			.quota = *quota,
			.address = scan->address,
		},
		.scan = scan,
	};
	enum wst_walk_result result = wst_walk_some(mm, &aging.walk);

	*quota = aging.walk.quota;
	scan->address = aging.walk.address;
	return result;
}

/* One TLB flush serves all the walks of a pass. May sleep. */
void wst_scan_tables_flush(void)
{
	wst_flush_stale_tlbs(&stale_tlbs);
}
