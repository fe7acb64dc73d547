// SPDX-License-Identifier: GPL-2.0-only
/*
 * The shadow store's table of files, and of the filesystems that they are on.
 * A file is in the table only while it has shadows.
 */
#include <linux/log2.h>
#include <linux/slab.h>

#include "compat/compat.h"
#include "store/store.h"

/* Chains stay near four long, even when the cap is full of one-page files. */
#define BYTES_PER_BUCKET	1024
/* Snapshots and FUSE can give any number of files one inode number. */
#define MAX_CHAIN		64
#define SPARE_FILES		64
#define SPARE_FILESYSTEMS	8

static struct hlist_head *fs_bucket(struct wst_store *store, unsigned long key)
{
	return &store->filesystems[hash_long(key, WST_FS_BITS)];
}

static struct wst_fs *fs_find(struct wst_store *store, unsigned long key)
{
	struct wst_fs *fs;

	hlist_for_each_entry_rcu(fs, fs_bucket(store, key), hash, true)
		if (READ_ONCE(fs->key) == key)
			return fs;
	return NULL;
}

/* Interrupts are off. */
static struct wst_fs *fs_get(struct wst_store *store, unsigned long key)
{
	struct wst_fs *fs = fs_find(store, key);

	if (fs && refcount_inc_not_zero(&fs->files))
		return fs;

	spin_lock(&store->fs_lock);
	fs = fs_find(store, key);
	if (fs) {
		refcount_inc(&fs->files);
	} else {
		fs = wst_pool_alloc(&store->fs_pool);
		if (fs) {
			fs->key = key;
			fs->home = key;
			refcount_set(&fs->files, 1);
			hlist_add_head_rcu(&fs->hash, fs_bucket(store, key));
		}
	}
	spin_unlock(&store->fs_lock);
	return fs;
}

/* A callback has no way to the pool, but kfree() finds the cache by itself. */
static void fs_free_rcu(struct rcu_head *rcu)
{
	kfree(container_of(rcu, struct wst_fs, rcu));
}

/* Interrupts are off. */
static void fs_put(struct wst_store *store, struct wst_fs *fs)
{
	if (refcount_dec_not_one(&fs->files))
		return;

	spin_lock(&store->fs_lock);
	if (refcount_dec_and_test(&fs->files)) {
		hlist_del_rcu(&fs->hash);
		wst_budget_uncharge(store->budget, store->fs_pool.bytes);
		call_rcu(&fs->rcu, fs_free_rcu);
	}
	spin_unlock(&store->fs_lock);
}

/* Make a filesystem's files unreachable, with interrupts off. Returns whether it had any. */
bool wst_fs_kill(struct wst_store *store, unsigned long key)
{
	struct wst_fs *fs;
	int i;

	spin_lock(&store->fs_lock);
	fs = fs_find(store, key);
	if (fs)
		WRITE_ONCE(fs->key, 0);
	spin_unlock(&store->fs_lock);
	/* Their inodes' addresses will be reused, and teardown can no longer find the files. */
	for (i = 0; fs && i < ARRAY_SIZE(store->recent); i++)
		WRITE_ONCE(store->recent[i], NULL);
	return fs;
}

static struct wst_file *file_alloc(struct wst_store *store, const struct wst_key *key)
{
	struct wst_file *file = wst_pool_alloc(&store->file_pool);

	if (!file)
		return NULL;
	*file = (struct wst_file) {
		.fs = fs_get(store, key->fs),
		.ino = key->ino,
		.owner = key->owner,
		.generation = key->generation,
	};
	if (!file->fs) {
		wst_pool_free(&store->file_pool, file);
		return NULL;
	}
	spin_lock_init(&file->lock);
	return file;
}

static bool is_full(struct hlist_bl_head *bucket)
{
	struct hlist_bl_node *pos;
	int length = 0;

	for (pos = hlist_bl_first(bucket); pos; pos = pos->next)
		length++;
	return length >= MAX_CHAIN;
}

/**
 * wst_file_create() - add a file that wst_file_lock() did not find
 * @store: where
 * @key: the file
 *
 * Context: interrupts off.
 * Return: the file, locked, or NULL if there is no room.
 */
struct wst_file *wst_file_create(struct wst_store *store, const struct wst_key *key)
{
	struct hlist_bl_head *bucket = wst_file_bucket(store, key->fs, key->ino);
	struct wst_file *file = file_alloc(store, key);
	bool added;

	if (!file) {
		wst_store_recycle(store, NULL);
		file = file_alloc(store, key);
		if (!file)
			return NULL;
	}

	wst_file_spin_lock(file);
	hlist_bl_lock(bucket);
	added = !wst_file_find(store, key) && !is_full(bucket);
	if (added)
		hlist_bl_add_head_rcu(&file->hash, bucket);
	hlist_bl_unlock(bucket);
	if (added)
		return file;

	/* Another CPU may have added it meanwhile. */
	wst_file_unlock(store, file);
	return wst_file_lock(store, key);
}
WST_EXPORT_FOR_TESTS(wst_file_create);

/* Under the file's lock. From here on, its key leads to a new file. */
void wst_file_unhash(struct wst_store *store, struct wst_file *file)
{
	struct hlist_bl_head *bucket;

	wst_file_set_owner(store, file, 0);
	if (hlist_bl_unhashed(&file->hash))
		return;
	bucket = wst_file_bucket(store, file->fs->home, file->ino);
	hlist_bl_lock(bucket);
	/* Lookups may still be passing through, so ->next stays. */
	__hlist_bl_del(&file->hash);
	file->hash.pprev = NULL;
	hlist_bl_unlock(bucket);
}

static void file_free_rcu(struct rcu_head *rcu)
{
	kfree(container_of(rcu, struct wst_file, rcu));
}

/* Under the lock of an empty file, which lasts while interrupts stay off. */
void wst_file_reap(struct wst_store *store, struct wst_file *file)
{
	wst_file_free_spares(store, file);
	wst_file_unhash(store, file);
	fs_put(store, file->fs);
	wst_budget_uncharge(store->budget, store->file_pool.bytes);
	call_rcu(&file->rcu, file_free_rcu);
}

int wst_files_init(struct wst_store *store)
{
	unsigned int bits = ilog2(store->budget->max_bytes / BYTES_PER_BUCKET);

	spin_lock_init(&store->fs_lock);
	store->file_shift = 64 - bits;
	store->files = wst_table_alloc(store->budget, sizeof(*store->files) << bits);
	if (!store->files)
		return -ENOMEM;
	return wst_pool_init(&store->file_pool, store->budget, "file", sizeof(struct wst_file),
			     SPARE_FILES) ?:
	       wst_pool_init(&store->fs_pool, store->budget, "fs", sizeof(struct wst_fs),
			     SPARE_FILESYSTEMS);
}
