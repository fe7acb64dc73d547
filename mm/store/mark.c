// SPDX-License-Identifier: GPL-2.0-only
/*
 * Marks the shadows whose counterparts the kernel was seen to free, with WST_SHADOW_UNMATCHED.
 * The mark is the evidence on which wstrack compare says that the kernel forgot a page. It has no
 * part in any verdict.
 *
 * The work is bounded as in forget.c: the caller marks one batch, and the rest becomes the file's
 * pending range, which the sweep worker deals with. A file has room for only one such range.
 * Where two would be needed, shadows stay unmarked, and their refaults will be unexplained.
 */
#include "compat/compat.h"
#include "store/slots.h"

/* The most nodes that are marked in one hold of a file's lock: 64 folios of 64 pages. */
#define BATCH	256

/*
 * Mark the shadows from @start up to @end in at most BATCH nodes. Returns the page at which to
 * continue, or @end if the range is done. The caller holds the file's lock.
 */
pgoff_t wst_mark_batch(struct wst_file *file, pgoff_t start, pgoff_t end)
{
	struct wst_node *node = wst_first_node_from(file, start);
	int nodes_left = BATCH;

	for (; node && node->chunk << WST_NODE_SHIFT < end;
	     node = rb_entry_safe(rb_next(&node->rb), struct wst_node, rb)) {
		pgoff_t index = wst_node_start(node);
		unsigned int slot;

		if (!nodes_left--)
			return node->chunk << WST_NODE_SHIFT;
		for (slot = 0; slot < wst_node_slots(node); slot++, index++)
			if (node->slot[slot] && index >= start && index < end)
				node->slot[slot] |= WST_SHADOW_UNMATCHED;
		node->uniform = false;
	}
	return end;
}

/* Leave the rest of a range to the sweep worker, if the file's pending range has room for it. */
static void mark_later(struct wst_store *store, struct wst_file *file, pgoff_t start, pgoff_t end)
{
	if (!file->forget_end) {
		file->marking = true;
		wst_file_set_pending(store, file, start, end);
	} else if (file->marking && start <= file->forget_end && end >= file->forget_start) {
		file->forget_start = min(file->forget_start, start);
		file->forget_end = max(file->forget_end, end);
	} else {
		wst_store_count(store, WST_UNMARKED_RANGES, 1);
	}
}

/**
 * wst_store_mark() - note that the kernel frees its own shadows of a range of pages
 * @store: the store that may have shadows of the same pages
 * @key: the identity of the pages' file
 * @start: the index of the first page
 * @end: the index after the last page, or ULONG_MAX for the rest of the file
 *
 * Every take finds the shadows marked once this returns, unless a large range had to be left out.
 * WST_UNMARKED_RANGES counts those.
 *
 * Context: any.
 */
void wst_store_mark(struct wst_store *store, const struct wst_key *key, pgoff_t start, pgoff_t end)
{
	struct wst_file *file;
	unsigned long flags;

	if (start >= end)
		return;
	local_irq_save(flags);
	file = wst_file_lock(store, key);
	if (file) {
		start = wst_mark_batch(file, start, end);
		if (start != end)
			mark_later(store, file, start, end);
		wst_file_unlock(store, file);
	}
	local_irq_restore(flags);
}
WST_EXPORT_FOR_TESTS(wst_store_mark);
