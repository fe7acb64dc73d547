// SPDX-License-Identifier: GPL-2.0-only
/* Finds the subvolume of a btrfs inode. hooks/identity.h says why it matters. */
#include <linux/exportfs.h>

#include "hooks/identity.h"

/*
 * The inode's subvolume is private to btrfs, but is part of its file handle. NFS clients keep
 * handles across upgrades of the server, so the layout cannot change.
 */
struct btrfs_handle {
	u64 inode;
	u64 subvolume;
	u32 generation;
} __packed __aligned(4);

/* Unlike some other filesystems, btrfs makes a handle from the inode alone, and takes no lock. */
u32 wst_btrfs_subvolume(struct inode *inode)
{
	const struct export_operations *ops = inode->i_sb->s_export_op;
	struct btrfs_handle handle;
	int words = sizeof(handle) / sizeof(u32);

	if (!ops || !ops->encode_fh ||
	    ops->encode_fh(inode, (u32 *)&handle, &words, NULL) != FILEID_BTRFS_WITHOUT_PARENT)
		return 0;
	return handle.subvolume < BIT(WST_SUBVOLUME_BITS) ? handle.subvolume : 0;
}
WST_EXPORT_FOR_TESTS(wst_btrfs_subvolume);
