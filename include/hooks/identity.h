/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * What makes a file the same file as before.
 *
 * While an inode is in memory, the address of its mapping identifies it. To know it again after
 * it has left memory takes a lasting identity, and the VFS promises none. Inode numbers repeat in
 * every btrfs subvolume, a FUSE server may give all its files the same one, and a file on a server
 * can be replaced while we are not looking. So we trust the inode number and generation only on
 * filesystems that are known to keep them unique. Any other file is "transient": all that we know
 * of it ends when its inode leaves memory.
 */
#ifndef WST_IDENTITY_H
#define WST_IDENTITY_H

#include <linux/fs.h>
#include <linux/hash.h>
#include <linux/magic.h>

#include "tracker/tracker.h"

/*
 * The id of the subvolume of a btrfs inode, or 0 if it cannot be told. Any context. The inode must
 * be fully set up, which it is if it has ever had a page.
 */
__pure u32 wst_btrfs_subvolume(struct inode *inode);

/* Whether @sb is a local filesystem on which no two files share an inode number and generation. */
static __always_inline bool wst_numbers_are_unique(const struct super_block *sb)
{
	switch (sb->s_magic) {
	case EXT4_SUPER_MAGIC:
	case XFS_SUPER_MAGIC:
	case F2FS_SUPER_MAGIC:
	case SQUASHFS_MAGIC:
	case EROFS_SUPER_MAGIC_V1:
	case TMPFS_MAGIC:
		return true;
	default:
		return false;
	}
}

/*
 * The key by which the tracker knows the file that @mapping caches. This has no side effects, so
 * a caller pays only for the members that it uses.
 */
static __always_inline struct wst_key wst_file_key(const struct address_space *mapping)
{
	struct inode *inode = mapping->host;
	u32 subvolume = inode->i_sb->s_magic == BTRFS_SUPER_MAGIC ? wst_btrfs_subvolume(inode) : 0;
	/* The inodes that a filesystem makes for caches of its own may all have the number 0. */
	bool transient = !inode->i_ino || (!subvolume && !wst_numbers_are_unique(inode->i_sb));

	return (struct wst_key) {
		.fs = (unsigned long)inode->i_sb,
		.ino = inode->i_ino,
		.owner = (unsigned long)mapping,
		.generation = inode->i_generation,
		.subvolume = transient ? hash_ptr(mapping, WST_SUBVOLUME_BITS) : subvolume,
		.transient = transient,
	};
}

/*
 * Whether @mapping caches data that can be read in again. That of a socket, a pipe or a file in
 * /proc does not, and most inodes that a busy system frees are of those kinds.
 */
static __always_inline bool wst_can_refault(const struct address_space *mapping)
{
	return mapping->a_ops->read_folio;
}

#endif /* WST_IDENTITY_H */
