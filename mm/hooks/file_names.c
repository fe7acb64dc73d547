// SPDX-License-Identifier: GPL-2.0-only
/*
 * Finds the path of a file for its file stats. This is done while one of its pages is being
 * inserted, because the file is then in use and likely to have a dentry. The path is copied, so
 * it outlasts the file and pins nothing.
 */
#include <linux/dcache.h>
#include <linux/slab.h>

#include "hooks/hooks.h"

/*
 * Write a path of @inode into @buffer, which has PATH_MAX bytes, and return its start or NULL.
 * No reference is taken, as dropping one may sleep. The caller's RCU read section keeps the
 * dentry and its parents in memory, so a dentry that is freed without a grace period is
 * skipped.
 */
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

/*
 * Try to name @stats after the file of @mapping. The caller has a locked folio of it and holds no
 * spinlock.
 */
void wst_name_file(struct wst_file_stats *stats, struct address_space *mapping)
{
	struct wst_key key = wst_file_key(mapping);
	struct inode *inode = mapping->host;
	char *buffer;

	/* A block device's page cache holds the metadata of the filesystem on it. */
	if (S_ISBLK(inode->i_mode)) {
		wst_file_stats_set_name(&wst_live.stats_table, stats, &key, inode->i_rdev, "device");
		return;
	}

	buffer = kmalloc(PATH_MAX, WST_GFP_HOOK);
	rcu_read_lock();
	wst_file_stats_set_name(&wst_live.stats_table, stats, &key, inode->i_sb->s_dev,
				buffer ? path_of(inode, buffer) : NULL);
	rcu_read_unlock();
	kfree(buffer);
}
