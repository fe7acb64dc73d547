// SPDX-License-Identifier: GPL-2.0-only
/*
 * Names a file while one of its pages is being inserted, which is when it is
 * sure to be open. The name is copied, so it outlasts the file and pins nothing.
 */
#include <linux/dcache.h>
#include <linux/slab.h>

#include "hooks/hooks.h"

/* Under RCU, which keeps a dentry's memory and those of its parents. */
static const char *path_of(struct inode *inode, char *buffer)
{
	struct dentry *dentry;
	const char *path;

	spin_lock(&inode->i_lock);
	dentry = hlist_entry_safe(inode->i_dentry.first, struct dentry, WST_D_ALIAS);
	if (dentry && (dentry->d_flags & DCACHE_NORCU))
		dentry = NULL;
	spin_unlock(&inode->i_lock);
	if (!dentry)
		return NULL;

	path = dentry_path_raw(dentry, buffer, PATH_MAX);
	return IS_ERR(path) ? NULL : path;
}

/* The caller has a locked folio of @inode, and holds no spinlock. */
void wst_name_file(struct wst_file_stats *stats, struct inode *inode)
{
	char *buffer;

	/* A device's own cache holds the metadata of the filesystem on it. */
	if (S_ISBLK(inode->i_mode)) {
		wst_file_stats_set_name(&wst_live.stats_table, stats, inode->i_ino, inode->i_rdev, "device");
		return;
	}

	buffer = kmalloc(PATH_MAX, WST_GFP_HOOK);
	rcu_read_lock();
	wst_file_stats_set_name(&wst_live.stats_table, stats, inode->i_ino, inode->i_sb->s_dev,
		       buffer ? path_of(inode, buffer) : NULL);
	rcu_read_unlock();
	kfree(buffer);
}
