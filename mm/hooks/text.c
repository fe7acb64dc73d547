// SPDX-License-Identifier: GPL-2.0-only
/*
 * Finds out whether pages of a file are program text.
 *
 * A folio is in no page table when it is evicted or inserted, so the answer has to come from
 * the file's VMAs. A shared library may have thousands of them, and the caller has interrupts
 * off. But the VMAs that cover one page nearly always agree, so it is enough to look at a few.
 */
#include <linux/mm.h>

#include "hooks/hooks.h"

/* Bounds on the search: VMAs that cover the pages, tree nodes visited, and subtrees put aside. */
#define MAX_OVERLAPS	4
#define MAX_STEPS	48
#define MAX_PENDING	16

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

/* Whether an executable VMA covers any of the @nr pages from @index. Never sleeps. */
bool wst_vmas_execute(struct address_space *mapping, pgoff_t index, unsigned int nr)
{
	bool text;

	/*
	 * The VMAs are being changed, and we cannot wait. Go by whether the file denies writes,
	 * as that of a running program does.
	 */
	if (!i_mmap_trylock_read(mapping))
		return atomic_read(&mapping->host->i_writecount) < 0;
	text = find_executable_vma(mapping->i_mmap.rb_root.rb_node, index, index + nr - 1);
	i_mmap_unlock_read(mapping);
	return text;
}
