// SPDX-License-Identifier: GPL-2.0-only
/*
 * Finds out whether pages of a file are program text.
 *
 * A folio is in no page table when it is evicted or inserted, so the answer has to come from
 * the file's VMAs. A shared library may have thousands of them, and the caller has interrupts
 * off. But the VMAs that cover one page nearly always agree, so it is enough to look at a few.
 *
 * Even that costs as much as the rest of an event, and most mapped files are plain data. So all
 * VMAs of a file are looked at now and then, and if none is executable, that holds for its next
 * events. A page of a file that becomes program text just then is not counted as such.
 */
#include <linux/mm.h>

#include "hooks/hooks.h"

/* Bounds on the search: VMAs that cover the pages, tree nodes visited, and subtrees put aside. */
#define MAX_OVERLAPS	4
#define MAX_STEPS	48
#define MAX_PENDING	16
/* A file that has more VMAs than this is searched for each page. */
#define MAX_VMAS	256

static struct vm_area_struct *vma_of(struct rb_node *rb)
{
	return rb_entry(rb, struct vm_area_struct, shared.rb);
}

/*
 * Search the interval tree at @rb for an executable VMA that covers a page from @first to
 * @last. The caller holds i_mmap_rwsem. The kernel's own iterator is not exported, and has no
 * bound.
 */
static bool find_executable_vma(struct rb_node *rb, pgoff_t first, pgoff_t last)
{
	struct rb_node *pending[MAX_PENDING];
	int steps, overlaps = 0, nr_pending = 0;

	for (steps = 0; steps < MAX_STEPS && overlaps < MAX_OVERLAPS; steps++) {
		struct vm_area_struct *vma;

		if (!rb || vma_of(rb)->shared.rb_subtree_last < first) {
			if (!nr_pending)
				break;
			rb = pending[--nr_pending];
			continue;
		}
		vma = vma_of(rb);
		if (vma->vm_pgoff <= last) {
			if (vma->vm_pgoff + vma_pages(vma) > first) {
				if (vma->vm_flags & VM_EXEC)
					return true;
				overlaps++;
			}
			if (rb->rb_right && nr_pending < MAX_PENDING)
				pending[nr_pending++] = rb->rb_right;
		}
		rb = rb->rb_left;
	}
	return false;
}

/* Whether @mapping is known to have no executable VMA. The caller holds i_mmap_rwsem. */
static bool is_plain(struct address_space *mapping)
{
	struct rb_node *rb = rb_first_cached(&mapping->i_mmap);
	int left = MAX_VMAS;

	while (rb && left-- && !(vma_of(rb)->vm_flags & VM_EXEC))
		rb = rb_next(rb);
	return !rb;
}

/* The slow half of wst_is_text(). It also notes the answer in @stats. Never sleeps. */
bool __wst_is_text(struct wst_file_stats *stats, struct folio *folio)
{
	struct address_space *mapping = folio->mapping;
	bool text = false, plain = false;

	if (i_mmap_trylock_read(mapping)) {
		/* The loader maps a library before it makes a part executable, each time anew. */
		if (!READ_ONCE(stats->text) && stats != &wst_live.stats_table.nowhere &&
		    time_after_eq(jiffies, READ_ONCE(stats->unsure_until))) {
			plain = is_plain(mapping);
			WRITE_ONCE(*(plain ? &stats->plain_until : &stats->unsure_until),
				   jiffies + WST_REFRESH_JIFFIES);
		}
		text = !plain && find_executable_vma(mapping->i_mmap.rb_root.rb_node, folio->index,
						     folio->index + folio_nr_pages(folio) - 1);
		i_mmap_unlock_read(mapping);
	} else {
		/*
		 * The VMAs are being changed, and we cannot wait. Go by whether the file denies
		 * writes, as that of a running program does.
		 */
		text = atomic_read(&mapping->host->i_writecount) < 0;
	}
	if (text && !READ_ONCE(stats->text))
		WRITE_ONCE(stats->text, true);
	return text;
}
