// SPDX-License-Identifier: GPL-2.0-only
/* Tests that no count goes to a file or an lruvec that only has the same number or address. */
#include "hooks/identity.h"
#include "rig.h"
#include "tracker/forget.h"

/* Evict and refault a page of the event's file, and return the file stats that counted it. */
static struct wst_file_stats *refault_once(struct rig *rig)
{
	rig_evict(rig, 1, 1);
	rig_evict(rig, 0, 1);
	rig_insert(rig, 0, 1);
	return rig->event.stats;
}

/* The next refault must be the first of a new entry, and must leave @old as it is. */
static void expect_new_entry(struct kunit *test, struct rig *rig, struct wst_file_stats *old)
{
	struct wst_file_stats *new = refault_once(rig);

	KUNIT_EXPECT_PTR_NE(test, new, old);
	KUNIT_EXPECT_EQ(test, atomic_long_read(&new->refaulted), 1);
	KUNIT_EXPECT_EQ(test, atomic_long_read(&old->refaulted), 1);
}

static void subvolumes_differ(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	struct wst_file_stats *old = refault_once(rig);

	wst_track_teardown(&rig->tracker, &rig->event.key, true);
	rig->event.key.subvolume++;
	KUNIT_EXPECT_FALSE(test, rig_insert(rig, 1, 1));
	expect_new_entry(test, rig, old);
	wst_track_teardown(&rig->tracker, &rig->event.key, true);
	rig->event.key.subvolume--;
	KUNIT_EXPECT_TRUE(test, rig_insert(rig, 1, 1));
	KUNIT_EXPECT_PTR_EQ(test, rig->event.stats, old);
}

static void only_known_numbers_last(struct kunit *test)
{
	struct super_block *sb = kunit_kzalloc(test, sizeof(*sb), GFP_KERNEL);
	struct inode *inode = kunit_kzalloc(test, sizeof(*inode), GFP_KERNEL);

	KUNIT_ASSERT_TRUE(test, sb && inode);
	inode->i_sb = sb;
	inode->i_data.host = inode;
	sb->s_magic = EROFS_SUPER_MAGIC_V1;
	KUNIT_EXPECT_TRUE(test, wst_file_key(&inode->i_data).transient);
	inode->i_ino = 12;
	KUNIT_EXPECT_FALSE(test, wst_file_key(&inode->i_data).transient);
	sb->s_magic = NFS_SUPER_MAGIC;
	KUNIT_EXPECT_TRUE(test, wst_file_key(&inode->i_data).transient);
	/* This one gives no file handles, so its subvolume cannot be told. */
	sb->s_magic = BTRFS_SUPER_MAGIC;
	KUNIT_EXPECT_TRUE(test, wst_file_key(&inode->i_data).transient);
}

static void transient_file_adopts_no_shadows(struct kunit *test)
{
	struct rig *rig = rig_default(test);

	rig_evict(rig, 0, 1);
	wst_track_teardown(&rig->tracker, &rig->event.key, true);
	rig->event.key.transient = true;
	KUNIT_EXPECT_FALSE(test, rig_insert(rig, 0, 1));
}

static void unmount_retires_the_stats(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	struct wst_file_stats *old = refault_once(rig);

	wst_track_unmount(&rig->tracker, rig->event.key.fs);
	KUNIT_EXPECT_EQ(test, old->fs, WST_STATS_UNMOUNTED);
	expect_new_entry(test, rig, old);
}

static void transient_file_ends_with_its_inode(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	struct wst_file_stats *old[40];
	struct wst_lruvec *lruvecs[ARRAY_SIZE(old)];
	int i;

	rig->event.key.transient = true;
	rig->target = rig->root;
	for (i = 0; i < ARRAY_SIZE(old); i++) {
		lruvecs[i] = rig_lruvec(test, rig, rig->root);
		rig->lruvec = lruvecs[i];
		old[i] = refault_once(rig);
	}
	wst_track_teardown(&rig->tracker, &rig->event.key, true);
	KUNIT_EXPECT_EQ(test, rig_shadows(rig), 0);
	KUNIT_EXPECT_EQ(test, atomic_long_read(&rig->tracker.unidentified), 1);
	for (i = 0; i < ARRAY_SIZE(old); i++) {
		rig->lruvec = lruvecs[i];
		expect_new_entry(test, rig, old[i]);
	}
}

/* Remove ->child, and give its id to an lruvec in another part of the tree. */
static void reuse_the_id(struct kunit *test, struct rig *rig)
{
	unsigned int id = rig->child->id;

	rig_remove(rig, rig->child);
	rig->tracker.tree.last_id = id - 1;
	rig->lruvec = rig_lruvec(test, rig, rig->sibling);
	rig->target = rig->lruvec;
	KUNIT_ASSERT_EQ(test, rig->lruvec->id, id);
}

static void reused_id_inherits_no_file(struct kunit *test)
{
	struct rig *rig = rig_default(test);
	struct wst_file_stats *old = refault_once(rig);

	reuse_the_id(test, rig);
	KUNIT_EXPECT_EQ(test, old->lruvec, rig->parent->id);
	expect_new_entry(test, rig, old);
}

static void reused_id_inherits_no_overwrite(struct kunit *test)
{
	struct rig *rig = rig_default(test);

	rig_evict(rig, 0, 1);
	reuse_the_id(test, rig);
	rig_evict(rig, 1, 1);
	local_irq_disable();
	wst_track_overwrite(&rig->tracker, &rig->event.key, 0, 2);
	local_irq_enable();
	rig_drain(rig);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->lruvec, WST_OVERWRITE), 1);
	KUNIT_EXPECT_EQ(test, rig_stat(rig->root, WST_OVERWRITE), 1);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(subvolumes_differ),
	KUNIT_CASE(only_known_numbers_last),
	KUNIT_CASE(transient_file_adopts_no_shadows),
	KUNIT_CASE(unmount_retires_the_stats),
	KUNIT_CASE(transient_file_ends_with_its_inode),
	KUNIT_CASE(reused_id_inherits_no_file),
	KUNIT_CASE(reused_id_inherits_no_overwrite),
	{}
};

static struct kunit_suite identity_suite = { .name = "wstrack_identity", .test_cases = cases };
kunit_test_suite(identity_suite);
