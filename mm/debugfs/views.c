// SPDX-License-Identifier: GPL-2.0-only
/*
 * Creates the views, and runs each as a seq_file.
 *
 * A read from the start of a file first scans the memcgs, so that the view has their current
 * names and sizes. The tree's mutex is held only within one read(), so a reader that stalls
 * between two reads holds nobody up.
 */
#include <linux/ctype.h>
#include <linux/debugfs.h>
#include <linux/module.h>

#include "debugfs/views.h"
#include "recorder/recorder.h"
#include "tracker/memcg.h"

const char *const wst_type_names[WST_NR_TYPES] = { "anon", "file" };

static const struct wst_view *const views[] = {
	&wst_vmstat_view, &wst_lruvecs_view, &wst_distance_view, &wst_health_view,
	&wst_compare_view, &wst_lru_gen_view, &wst_pid_view, &wst_oldest_age_view,
	&wst_memcg_lru_view, &wst_balance_view, &wst_files_view, &wst_causes_view,
	&wst_refault_time_view, &wst_idle_view, &wst_periods_view, &wst_episodes_view,
	&wst_episode_files_view, &wst_event_log_view, &wst_procs_view, &wst_episode_procs_view,
	&wst_sizes_view, &wst_reuses_view, &wst_costs_view,
};

static struct dentry *directory;

/*
 * Print a name as one column. Names are chosen by unprivileged users, so spaces, backslashes
 * and all that is not printable ASCII are written in octal, as \ooo.
 */
void wst_seq_name(struct seq_file *m, const char *name)
{
	while (*name) {
		size_t run = 0;

		while (isascii(name[run]) && isgraph(name[run]) && name[run] != '\\')
			run++;
		seq_write(m, name, run);
		name += run;
		if (*name)
			seq_printf(m, "\\%03o", (u8)*name++);
	}
}

/* Start a line with its first two columns: the lruvec's cgroup and node. */
void wst_seq_lruvec(struct seq_file *m, const struct wst_lruvec *lruvec)
{
	wst_seq_name(m, lruvec->name);
	seq_put_decimal_ull(m, " ", lruvec->nid);
}

/* Add a column with @part as a whole percentage of @whole. */
void wst_seq_percent(struct seq_file *m, u64 part, u64 whole)
{
	wst_seq_number(m, whole ? DIV64_U64_ROUND_CLOSEST(100 * part, whole) : 0);
}

/*
 * The first thing to show at or after *@pos, or NULL at the end. Position 0 is the header.
 * In a table of lruvecs the position is an lruvec's id, so that removing lruvecs between two
 * reads makes no other line repeat or go missing. Otherwise it is an item's index plus one,
 * or its number.
 */
static void *item_at(struct seq_file *m, loff_t *pos)
{
	const struct wst_view *view = m->private;
	struct wst_tree *tree = &wst_live.tree;

	if (view->find)
		return view->find(pos);
	if (view->show_item)
		return *pos <= view->nr_items() ? pos : NULL;
	for (; view->show_lruvec && *pos < tree->nr_ids; ++*pos) {
		struct wst_lruvec *lruvec = wst_lruvec_at(tree, *pos);

		/* An lruvec that a hook has added since the last scan has no name yet. */
		if (lruvec && lruvec->name)
			return lruvec;
	}
	return NULL;
}

static void *view_start(struct seq_file *m, loff_t *pos)
{
	int err = *pos ? 0 : wst_memcg_scan(true);

	/* seq_file calls view_stop() even after an error, so lock in any case. */
	mutex_lock(&wst_live.tree.mutex);
	if (err)
		return ERR_PTR(err);
	return *pos ? item_at(m, pos) : SEQ_START_TOKEN;
}

static void *view_next(struct seq_file *m, void *item, loff_t *pos)
{
	++*pos;
	cond_resched();
	return item_at(m, pos);
}

static void view_stop(struct seq_file *m, void *item)
{
	mutex_unlock(&wst_live.tree.mutex);
}

static int view_show(struct seq_file *m, void *item)
{
	const struct wst_view *view = m->private;

	if (item != SEQ_START_TOKEN) {
		if (view->find)
			view->show_found(m, item);
		else if (view->show_item)
			view->show_item(m, *(loff_t *)item - 1);
		else
			view->show_lruvec(m, item);
		return 0;
	}
	if (view->header)
		seq_printf(m, "%s\n", view->header);
	return view->show ? view->show(m) : 0;
}

static const struct seq_operations view_seq_ops = {
	.start = view_start,
	.next = view_next,
	.stop = view_stop,
	.show = view_show,
};

static int view_open(struct inode *inode, struct file *file)
{
	const struct wst_view *view = inode->i_private;
	int err;

	/*
	 * Refuse to open while the module is loading. If the load then failed, the module would be
	 * freed even though an open file held it.
	 */
	if (READ_ONCE(THIS_MODULE->state) == MODULE_STATE_COMING)
		return -EAGAIN;
	err = seq_open(file, &view_seq_ops);
	if (err)
		return err;
	((struct seq_file *)file->private_data)->private = inode->i_private;
	err = view->hold ? view->hold() : 0;
	if (err)
		seq_release(inode, file);
	return err;
}

static int view_release(struct inode *inode, struct file *file)
{
	const struct wst_view *view = inode->i_private;

	if (view->release)
		view->release();
	return seq_release(inode, file);
}

/* An open view holds the module, so it cannot be unloaded under a reader. */
static const struct file_operations view_fops = {
	.owner = THIS_MODULE,
	.open = view_open,
	.read = seq_read,
	.llseek = seq_lseek,
	.release = view_release,
};

int wst_debugfs_init(void)
{
	struct dentry *dentry;
	int i;

	/* The views are our only output, so unlike most users of debugfs we need it. */
	dentry = debugfs_create_dir(KBUILD_MODNAME, NULL);
	directory = dentry;
	for (i = 0; i < ARRAY_SIZE(views) && !IS_ERR(dentry); i++)
		dentry = debugfs_create_file(views[i]->name, 0400, directory, (void *)views[i],
					     &view_fops);
	if (!IS_ERR(dentry))
		dentry = debugfs_create_file("events", 0400, directory, NULL, &wst_events_fops);
	if (!IS_ERR(dentry))
		return 0;
	pr_err("cannot create the views (error %ld); is debugfs off?\n", PTR_ERR(dentry));
	wst_debugfs_exit();
	return PTR_ERR(dentry);
}

void wst_debugfs_exit(void)
{
	debugfs_remove(directory);
}
