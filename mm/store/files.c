// SPDX-License-Identifier: GPL-2.0-only
/*
 * Adding files to the shadow store's table of files and removing them, and the table of the
 * filesystems that they are on. A file is added with its first shadow, and is freed once it has
 * none left. Lookups are inline, in include/store/files.h.
 */
#include <linux/log2.h>
#include <linux/slab.h>

#include "compat/compat.h"
#include "store/files.h"

/*
 * The table has one bucket for this many bytes of the cap. Chains then stay about four files long
 * even if the whole cap is spent on files with one shadow each.
 */
#define BYTES_PER_BUCKET	1024
/*
 * Whoever makes a filesystem image chooses its inode numbers, and so their buckets. A lookup
 * walks the chain with interrupts off, so a bucket that has this many files takes no more.
 */
#define MAX_CHAIN		64
/* The sizes of the two pools' reserves. */
#define RESERVED_FILES		64
#define RESERVED_FILESYSTEMS	8

static struct hlist_head *fs_bucket(struct wst_store *store, unsigned long key)
{
	return &store->filesystems[hash_long(key, WST_FS_BITS)];
}

/* The caller has turned interrupts off, which serves as the RCU read-side section. */
static struct wst_fs *fs_find(struct wst_store *store, unsigned long key)
{
	struct wst_fs *fs;

	hlist_for_each_entry_rcu(fs, fs_bucket(store, key), hash, true)
		if (READ_ONCE(fs->key) == key)
			return fs;
	return NULL;
}

/*
 * Take a reference to the filesystem for @key, and add the filesystem if it is new. Returns NULL
 * if there is no memory. The caller has turned interrupts off.
 */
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
			fs->bucket_key = key;
			refcount_set(&fs->files, 1);
			hlist_add_head_rcu(&fs->hash, fs_bucket(store, key));
		}
	}
	spin_unlock(&store->fs_lock);
	return fs;
}

/*
 * An RCU callback has no pointer to the pool, so it cannot call wst_pool_free(). fs_put() has
 * uncharged the budget already, and kfree() finds the slab cache by itself.
 */
static void fs_free_rcu(struct rcu_head *rcu)
{
	kfree(container_of(rcu, struct wst_fs, rcu));
}

/* Drop a reference, and free the filesystem with the last. The caller has turned interrupts off. */
static void fs_put(struct wst_store *store, struct wst_fs *fs)
{
	if (refcount_dec_not_one(&fs->files))
		return;

	spin_lock(&store->fs_lock);
	if (refcount_dec_and_test(&fs->files)) {
		hlist_del_rcu(&fs->hash);
		wst_pool_uncharge(&store->fs_pool);
		call_rcu(&fs->rcu, fs_free_rcu);
	}
	spin_unlock(&store->fs_lock);
}

/*
 * Make all files of the filesystem for @key unreachable. Returns whether it has any, in which
 * case the caller must have them freed. The caller has turned interrupts off.
 */
bool wst_fs_kill(struct wst_store *store, unsigned long key)
{
	struct wst_fs *fs;
	int i;

	spin_lock(&store->fs_lock);
	fs = fs_find(store, key);
	if (fs)
		WRITE_ONCE(fs->key, 0);
	spin_unlock(&store->fs_lock);
	/*
	 * The addresses of the filesystem's inodes will be reused, so its files must leave the
	 * cache of recent files. The teardown of each inode cannot see to that, because it no
	 * longer finds the file. Empty the whole cache instead.
	 */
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
		.subvolume = key->subvolume,
	};
	if (!file->fs) {
		wst_pool_free(&store->file_pool, file);
		return NULL;
	}
	spin_lock_init(&file->lock);
	return file;
}

/* The caller holds the bucket's lock. */
static bool chain_is_full(struct hlist_bl_head *bucket)
{
	struct hlist_bl_node *pos;
	int length = 0;

	for (pos = hlist_bl_first(bucket); pos; pos = pos->next)
		length++;
	return length >= MAX_CHAIN;
}

/**
 * wst_file_create() - add a file that wst_file_lock() did not find
 * @store: the store to add it to
 * @key: the file's identity
 *
 * Context: the caller has turned interrupts off, and holds no file's lock.
 * Return: the locked file, or NULL if there is no memory or its hash chain is full.
 */
struct wst_file *wst_file_create(struct wst_store *store, const struct wst_key *key)
{
	struct hlist_bl_head *bucket = wst_key_bucket(store, key);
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
	added = !wst_file_find(store, key) && !chain_is_full(bucket);
	if (added)
		hlist_bl_add_head_rcu(&file->hash, bucket);
	hlist_bl_unlock(bucket);
	if (added)
		return file;

	/*
	 * Either another CPU added the file first, or the chain is full. Unlocking our empty copy
	 * frees it, and the lookup finds the other CPU's file if there is one.
	 */
	wst_file_unlock(store, file);
	return wst_file_lock(store, key);
}
WST_EXPORT_FOR_TESTS(wst_file_create);

/*
 * Remove a file from the table and from the cache of recent files, so that the next eviction with
 * its key creates a new file. The caller holds the file's lock. It is harmless to call this
 * twice.
 */
void wst_file_unhash(struct wst_store *store, struct wst_file *file)
{
	struct hlist_bl_head *bucket;

	wst_file_set_owner(store, file, 0);
	if (hlist_bl_unhashed(&file->hash))
		return;
	bucket = wst_file_bucket(store, wst_file_hash_of(file));
	hlist_bl_lock(bucket);
	/* A lockless lookup may be standing on this file, so ->next has to stay valid. */
	__hlist_bl_del(&file->hash);
	file->hash.pprev = NULL;
	hlist_bl_unlock(bucket);
}

/* wst_file_reap() has uncharged the budget already, so plain kfree() is all that is left to do. */
static void file_free_rcu(struct rcu_head *rcu)
{
	kfree(container_of(rcu, struct wst_file, rcu));
}

/*
 * Free a file whose tree is empty, together with its spares. The caller holds the file's lock,
 * and can still unlock it afterwards: the file is freed by RCU, so it stays valid until the
 * caller turns interrupts on.
 */
void wst_file_reap(struct wst_store *store, struct wst_file *file)
{
	wst_file_free_spares(store, file);
	wst_file_unhash(store, file);
	fs_put(store, file->fs);
	wst_pool_uncharge(&store->file_pool);
	call_rcu(&file->rcu, file_free_rcu);
}
WST_EXPORT_FOR_TESTS(wst_file_reap);

int wst_files_init(struct wst_store *store)
{
	unsigned int bits = ilog2(store->budget->max_bytes / BYTES_PER_BUCKET);

	spin_lock_init(&store->fs_lock);
	store->file_shift = 64 - bits;
	store->files = wst_table_alloc(store->budget, sizeof(*store->files) << bits);
	if (!store->files)
		return -ENOMEM;
	/* Each event writes its file's lock, so no two files may share a cache line. */
	return wst_pool_init(&store->file_pool, store->budget, "file",
			     L1_CACHE_ALIGN(sizeof(struct wst_file)), RESERVED_FILES) ?:
	       wst_pool_init(&store->fs_pool, store->budget, "fs", sizeof(struct wst_fs),
			     RESERVED_FILESYSTEMS);
}
