// SPDX-License-Identifier: GPL-2.0-only
/* The view of the files that are inserted, evicted and refaulted most. */
#include <linux/fs.h>

#include "debugfs/views.h"
#include "tracker/memcg.h"

/* Its cgroup or, if that was removed, the heir. */
static struct wst_lruvec *owner_of(const struct wst_tally *tally)
{
	struct wst_lruvec *lruvec = wst_lruvec_heir(&wst_live.tree, tally->lruvec);

	/* An heir is older. A younger record has merely been given the id. */
	while (lruvec && lruvec->parent && (lruvec->serial > tally->serial || !lruvec->name))
		lruvec = lruvec->parent;
	return lruvec && lruvec->name ? lruvec : NULL;
}

static void show_tally(struct seq_file *m, unsigned int index)
{
	/* Too large for the stack. Under the tree's mutex. */
	static char name[PATH_MAX];
	struct wst_lruvec *lruvec;
	struct wst_tally tally;
	unsigned long refaulted, bucket;

	if (!wst_tally_copy(&wst_live.tallies, index, &tally, name))
		return;
	lruvec = owner_of(&tally);
	if (!lruvec)
		return;
	refaulted = atomic_long_read(&tally.refaulted);
	bucket = refaulted ? DIV_ROUND_CLOSEST(atomic_long_read(&tally.buckets), refaulted) : 0;

	wst_seq_lruvec(m, lruvec);
	wst_seq_number(m, tally.ticket);
	seq_printf(m, " %u:%u", MAJOR(tally.dev), MINOR(tally.dev));
	wst_seq_number(m, tally.ino);
	wst_seq_number(m, atomic_long_read(&tally.inserted));
	wst_seq_number(m, atomic_long_read(&tally.evicted));
	wst_seq_number(m, refaulted);
	wst_seq_number(m, tally.error);
	wst_seq_number(m, wst_bucket_low(min(bucket, WST_NR_BUCKETS - 1UL)));
	wst_seq_number(m, tally.seeks);
	wst_seq_number(m, tally.text);
	seq_putc(m, ' ');
	wst_seq_name(m, tally.name ?: "-");
	wst_seq_number(m, tally.guesses);
	seq_putc(m, '\n');
}

static unsigned int nr_tallies(void)
{
	return wst_nr_tallies(&wst_live.tallies);
}

const struct wst_view wst_files_view = {
	.name = "files",
	.header = "cgroup node ticket device inode inserted evicted refaulted error distance seeks text path guesses",
	.nr_items = nr_tallies,
	.show_item = show_tally,
};
