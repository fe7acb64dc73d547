// SPDX-License-Identifier: GPL-2.0-only
/*
 * Is a page of a file program text?
 *
 * A folio is unmapped when it is evicted and when it is inserted, so the answer
 * has to come from the file's VMAs. A library may have thousands, but those
 * over one page nearly always agree, so a few are enough.
 */
#include <linux/mm.h>

#include "hooks/hooks.h"

#define MAX_OVERLAPS	4
#define MAX_STEPS	48
#define MAX_PENDING	16

static struct vm_area_struct *vma_of(struct rb_node *rb)
{
	return rb_entry(rb, struct vm_area_struct, shared.rb);
}

/* Under i_mmap_rwsem. The kernel's own iterator is not exported, and has no bound. */
static bool search(struct rb_node *rb, pgoff_t first, pgoff_t last)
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

bool wst_vmas_execute(struct address_space *mapping, pgoff_t index, unsigned int nr)
{
	bool text;

	/* Its VMAs are changing. A running program is the one kind of file that denies writes. */
	if (!i_mmap_trylock_read(mapping))
		return atomic_read(&mapping->host->i_writecount) < 0;
	text = search(mapping->i_mmap.rb_root.rb_node, index, index + nr - 1);
	i_mmap_unlock_read(mapping);
	return text;
}
