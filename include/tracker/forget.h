/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Events that remove shadows without a refault, because their data is gone, and
 * questions about which shadows there are. They are thin wrappers that keep the hooks
 * out of the store. wst_may_have_shadows() runs for every inode that the system frees
 * and every new page that it writes, so it has to be inline.
 */
#ifndef WST_FORGET_H
#define WST_FORGET_H

#include "tracker/tracker.h"

/* Returns false if the file certainly has no shadows. It costs one load. Any context. */
static __always_inline bool wst_may_have_shadows(struct wst_tracker *tracker,
						 const struct wst_key *key)
{
	return wst_may_have_file(&tracker->store, key);
}

/* Whether the store holds the file, by a walk of its hash chain. Interrupts are off. */
static __always_inline bool wst_has_shadows(struct wst_tracker *tracker, const struct wst_key *key)
{
	return wst_file_find(&tracker->store, key);
}

/* Whether the store has noted that it dropped a shadow of @event's pages for want of room. */
static inline bool wst_may_have_lost_shadows(struct wst_tracker *tracker,
					     const struct wst_event *event)
{
	return wst_store_may_have_dropped(&tracker->store, &event->key, event->index, event->nr);
}

/* How many shadows the store has dropped for want of room. This reads a counter of each CPU. */
static inline unsigned long wst_dropped_shadows(struct wst_tracker *tracker)
{
	return wst_store_stat(&tracker->store, WST_TRIMMED) +
	       wst_store_stat(&tracker->store, WST_REFUSED);
}

/* The kernel frees its own shadows of a file's pages from @start up to @end. Any context. */
static inline void wst_track_kernel_loss(struct wst_tracker *tracker, const struct wst_key *key,
					 pgoff_t start, pgoff_t end)
{
	unsigned int shift = tracker->config.sample_shift;

	wst_store_mark(&tracker->store, key, wst_sample_index(key->ino, start, shift),
		       wst_sample_index(key->ino, end, shift));
}

/* The data of a file's pages from @start up to, but not including, @end is gone. Any context. */
static inline void wst_track_truncation(struct wst_tracker *tracker, const struct wst_key *key,
					pgoff_t start, pgoff_t end)
{
	unsigned int shift = tracker->config.sample_shift;

	wst_store_forget(&tracker->store, key, wst_sample_index(key->ino, start, shift),
			 wst_sample_index(key->ino, end, shift));
}

/* The same for a single slot of swap. */
static __always_inline void wst_track_freed_slot(struct wst_tracker *tracker,
						 const struct wst_key *key, pgoff_t index)
{
	if (wst_sample_picks(key->ino, index, tracker->config.sample_mask))
		wst_store_forget_slot(&tracker->store, key, index >> tracker->config.sample_shift);
}

/**
 * wst_track_teardown() - an inode leaves memory
 * @tracker: the tracker that may hold shadows of the inode's pages
 * @key: identifies the inode's file
 * @survives: the file stays on disk. Its shadows are then kept for when the inode is read in
 *     again, unless it is transient, and could not be told from another file by then.
 *
 * Context: any.
 */
static inline void wst_track_teardown(struct wst_tracker *tracker, const struct wst_key *key,
				      bool survives)
{
	/*
	 * The inode's address will be reused, so it must leave the cache of recent files. The
	 * calls below see to that only if @key still finds the file, which it does not if the
	 * filesystem has changed the inode's generation.
	 */
	WRITE_ONCE(*wst_recent(&tracker->store, key->owner), NULL);
	if (key->transient)
		wst_file_stats_retire(&tracker->stats_table, key, false);
	if (survives && !key->transient)
		wst_store_release(&tracker->store, key);
	else if (wst_store_forget(&tracker->store, key, 0, ULONG_MAX) && survives)
		atomic_long_inc(&tracker->unidentified);
}

/* A filesystem is unmounted. @fs is what its files had in &struct wst_key. Any context. */
static inline void wst_track_unmount(struct wst_tracker *tracker, unsigned long fs)
{
	wst_store_forget_fs(&tracker->store, fs);
	wst_file_stats_unmount(&tracker->stats_table, fs);
}

/* The filesystem on the block device that has @key is unmounted. Any context. */
static inline void wst_track_device_release(struct wst_tracker *tracker, const struct wst_key *key)
{
	wst_store_forget(&tracker->store, key, 0, ULONG_MAX);
	wst_file_stats_retire(&tracker->stats_table, key, true);
}

#endif /* WST_FORGET_H */
