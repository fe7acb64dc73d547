/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The recorder streams what happens to a sample of one cgroup's pages, for `wstrack replay`.
 * It has hooks of its own, and shares max_bytes with the tracker, whose shadows it reads once.
 * It costs nothing while no recording is being made.
 *
 *   hooks.c:    uses, insertions, removals --------.
 *   requests.c: what tasks ask of files -----------+--> ring buffer --> the events file
 *   poll.c:     accessed bits of mapped pages -----+     (recorder.c)
 *   start.c:    what was resident or evicted ------'
 *
 * A sample of single pages is the cheapest, and takes only hooks.c and poll.c. A sample of extents
 * has all that is needed to replay readahead, and to start from warm caches.
 *
 * shared/events.h has the format of a page event, and says which pages are sampled.
 */
#ifndef WST_RECORDER_H
#define WST_RECORDER_H

#include <linux/fs.h>

/* For the file "events" in debugfs. */
extern const struct file_operations wst_events_fops;

#endif /* WST_RECORDER_H */
