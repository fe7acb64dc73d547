// SPDX-License-Identifier: GPL-2.0-only
/*
 * The hook on the readahead windows that the kernel opens. It tells the pages that a task has asked
 * for from those that are read ahead, and estimates how many of the latter are used.
 *
 *         asked for        ahead: async_size pages
 *       |-----------|M--------------------------------|
 *       start                                         start + size
 *
 * When a reader comes to the marked page M, the kernel opens the next window, all of which is
 * ahead. That, or a fault just where the last window ended, is the only sign that readahead is
 * being used. A small read at a random place opens no window, so all that is inserted outside one
 * has been asked for.
 */
#include <linux/pagemap.h>

#include "hooks/hooks.h"

/* Whether a page fault reads the pages around its own. Only faults raise mmap_miss. */
static bool is_read_around(const struct file_ra_state *ra)
{
	return ra->mmap_miss && ra->size == ra->ra_pages && ra->async_size == ra->ra_pages / 4;
}

static unsigned int asked_for(const struct file_ra_state *ra)
{
	if (ra->async_size >= ra->size)
		return 0;
	/* After cached pages that look like a stream, only the last page is marked. */
	if (ra->async_size == 1 || is_read_around(ra))
		return 1;
	return ra->size - ra->async_size;
}

/* Estimate how many pages that were read ahead the reader has come to since its @last window. */
static unsigned int reached(const struct file_ra_state *ra, const struct wst_readahead *last)
{
	pgoff_t last_end = READ_ONCE(last->next) + READ_ONCE(last->left);
	pgoff_t fault = ra->start + ra->size / 2;

	/* The reader has come to the mark. Each window is twice the last, up to a maximum. */
	if (!asked_for(ra))
		return ra->size < ra->ra_pages ? ra->size / 2 : ra->size;
	/*
	 * If memory is short, a sequential reader of a mapping finds the mark or its next page
	 * gone. It then faults in the two windows that were ahead of it, or at their end. The
	 * subtraction wraps for a fault beyond that.
	 */
	if (is_read_around(ra) && last_end - fault < 2 * ra->size)
		return ra->size / 2;
	return 0;
}

/*
 * A window that is smaller than the maximum and not at the start of the file means that the kernel
 * thinks a sequential read has just begun. Scattered reads cause that again and again. The
 * command's sizing allows for this by the count.
 */
static void count_for_file(struct wst_batch *batch, struct address_space *mapping,
			   const struct file_ra_state *ra)
{
	bool partial = ra->size < ra->ra_pages && ra->start;
	struct wst_file_stats *stats;
	unsigned long *count;

	if (!partial && !is_read_around(ra))
		return;
	stats = wst_current_file_stats(batch, mapping);
	count = partial ? &stats->partial_readaheads : &stats->read_arounds;
	WRITE_ONCE(*count, READ_ONCE(*count) + 1);
}

/* There is no folio yet, so count on the lruvec that the task's folios are likely to get. */
static noinline void open_window(struct address_space *mapping, const struct file_ra_state *ra)
{
	pgoff_t end = DIV_ROUND_UP(i_size_read(mapping->host), PAGE_SIZE);
	struct wst_readahead *window;
	struct wst_batch *batch;
	unsigned long flags;

	local_irq_save(flags);
	batch = wst_current_batch();
	if (batch) {
		count_for_file(batch, mapping, ra);
		window = wst_current_task(batch)->window;
		wst_batch_add(batch, WST_FILE, WST_AHEAD_REACHED, reached(ra, window));
		WRITE_ONCE(window->pid, current->pid);
		WRITE_ONCE(window->next, ra->start);
		WRITE_ONCE(window->left, min_t(pgoff_t, ra->size, end - min(end, ra->start)));
		WRITE_ONCE(window->asked, asked_for(ra));
	}
	local_irq_restore(flags);
}

/*
 * On page_cache_ra_order(ractl, ra, ...). The kernel has chosen the window in ra, and is about to
 * read it. Process context.
 */
static __always_inline void on_readahead(const struct wst_args *args)
{
	open_window(((struct readahead_control *)args->arg[0])->mapping, (void *)args->arg[1]);
}

WST_FUNCTION_HOOK(wst_readahead_hook, WST_FN_READAHEAD, on_readahead);
