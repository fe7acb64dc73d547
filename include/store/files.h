/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Finding and locking a file in the shadow store. This is inline because it runs for every
 * evicted and every refaulted page. Adding and freeing files is rarer, and is in
 * mm/store/files.c. store.h has a diagram of the store, and the lock order.
 */
#ifndef WST_STORE_FILES_H
#define WST_STORE_FILES_H

#include <linux/hash.h>

#include "store/store.h"

/* wst_file_hash() of a file in the store, which stays the same after an unmount. */
static inline u64 wst_file_hash_of(const struct wst_file *file)
{
	return wst_file_hash(file->fs->bucket_key, file->ino, file->subvolume);
}

static inline struct hlist_bl_head *wst_file_bucket(struct wst_store *store, u64 hash)
{
	return &store->files[hash * GOLDEN_RATIO_64 >> store->file_shift];
}

static __always_inline struct hlist_bl_head *wst_key_bucket(struct wst_store *store,
							    const struct wst_key *key)
{
	return wst_file_bucket(store, wst_key_hash(key));
}

/*
 * Returns false if the file is certainly not in the store, because its bucket is empty. This
 * costs one load, and works in any context.
 */
static __always_inline bool wst_may_have_file(struct wst_store *store, const struct wst_key *key)
{
	return READ_ONCE(wst_key_bucket(store, key)->first);
}

/*
 * Look a file up without locking it. If no file has the key's owner, this returns one that
 * matches in all else and has no owner, which means that its inode left memory and has been read
 * in again.
 *
 * The caller has turned interrupts off, which keeps the file from being freed. Another CPU can
 * still unhash it, so use wst_file_lock() for anything but a test of whether the file exists.
 */
static __always_inline struct wst_file *wst_file_find(struct wst_store *store,
						      const struct wst_key *key)
{
	struct hlist_bl_head *bucket = wst_key_bucket(store, key);
	struct hlist_bl_node *pos = (void *)((unsigned long)READ_ONCE(bucket->first) &
					     ~LIST_BL_LOCKMASK);
	struct wst_file *ownerless = NULL;

	for (; pos; pos = READ_ONCE(pos->next)) {
		struct wst_file *file = hlist_bl_entry(pos, struct wst_file, hash);
		unsigned long owner;

		if (file->ino != key->ino || file->generation != key->generation ||
		    READ_ONCE(file->fs->key) != key->fs)
			continue;
		/* These bits never change, though others in their word do. */
		if (data_race((u32)file->subvolume) != key->subvolume)
			continue;
		owner = READ_ONCE(file->owner);
		if (likely(owner == key->owner))
			return file;
		if (!owner && !key->transient)
			ownerless = file;
	}
	return ownerless;
}

/*
 * The next three functions lock and unlock a file for a caller that has turned interrupts off.
 * Preemption is then impossible, so all that spin_lock() would add to the raw lock is two calls
 * and an update of the preempt count, which come to a tenth of our cost per page. Kernels with
 * spinlock debugging, with PREEMPT_RT or without SMP use spin_lock() itself.
 *
 * Sparse cannot follow a lock that a function holds on return only if it succeeds, as
 * wst_file_lock() does. The __release() and __acquire() annotations hide the file's lock from it.
 */
static __always_inline void wst_file_spin_lock(struct wst_file *file)
{
#if defined(CONFIG_SMP) && !defined(CONFIG_DEBUG_SPINLOCK) && !defined(CONFIG_PREEMPT_RT)
	do_raw_spin_lock(&file->lock.rlock);
#else
	spin_lock(&file->lock);
#endif
	__release(&file->lock);
}

static __always_inline bool wst_file_spin_trylock(struct wst_file *file)
{
#if defined(CONFIG_SMP) && !defined(CONFIG_DEBUG_SPINLOCK) && !defined(CONFIG_PREEMPT_RT)
	return do_raw_spin_trylock(&file->lock.rlock);
#else
	if (!spin_trylock(&file->lock))
		return false;
	__release(&file->lock);
	return true;
#endif
}

static __always_inline void wst_file_spin_unlock(struct wst_file *file)
{
	__acquire(&file->lock);
#if defined(CONFIG_SMP) && !defined(CONFIG_DEBUG_SPINLOCK) && !defined(CONFIG_PREEMPT_RT)
	do_raw_spin_unlock(&file->lock.rlock);
#else
	spin_unlock(&file->lock);
#endif
}

/* The entry for @owner in the cache of recent files. It may hold a file of another owner. */
static __always_inline struct wst_file **wst_recent(struct wst_store *store, unsigned long owner)
{
	return &store->recent[hash_32(owner, WST_RECENT_BITS)];
}

/*
 * Change a file's owner, and remove the file from the cache of recent files, where it is found by
 * its old owner. The caller holds the file's lock. Another CPU may enter a different file between
 * the test and the clearing of the entry, which costs that file no more than a cache miss.
 */
static inline void wst_file_set_owner(struct wst_store *store, struct wst_file *file,
				      unsigned long owner)
{
	struct wst_file **recent = wst_recent(store, file->owner);

	if (READ_ONCE(*recent) == file)
		WRITE_ONCE(*recent, NULL);
	WRITE_ONCE(file->owner, owner);
}

/**
 * wst_file_lock() - find a file and lock it
 * @store: the store to search
 * @key: the file's identity. A matching file that has no owner gets the owner in @key.
 *
 * A file can be unhashed between the lookup and the locking, and then the lookup is repeated.
 *
 * Context: the caller has turned interrupts off.
 * Return: the locked file, or NULL if it is not in the store.
 */
static __always_inline struct wst_file *wst_file_lock(struct wst_store *store,
						      const struct wst_key *key)
{
	struct wst_file *file;

	while ((file = wst_file_find(store, key))) {
		wst_file_spin_lock(file);
		if (likely(!hlist_bl_unhashed(&file->hash))) {
			if (unlikely(file->owner != key->owner))
				wst_file_set_owner(store, file, key->owner);
			break;
		}
		wst_file_spin_unlock(file);
	}
	return file;
}

/* mm/store/files.c */
int wst_files_init(struct wst_store *store);
struct wst_file *wst_file_create(struct wst_store *store, const struct wst_key *key);
void wst_file_unhash(struct wst_store *store, struct wst_file *file);
void wst_file_reap(struct wst_store *store, struct wst_file *file);
bool wst_fs_kill(struct wst_store *store, unsigned long key);

/*
 * Unlock a file, and free it if its tree is empty. A file with a forgotten range is left for the
 * sweep worker to free, because the worker still has a pointer to it.
 */
static inline void wst_file_unlock(struct wst_store *store, struct wst_file *file)
{
	if (unlikely(!file->nr_nodes) && !file->forget_end)
		wst_file_reap(store, file);
	wst_file_spin_unlock(file);
}

#endif /* WST_STORE_FILES_H */
