// SPDX-License-Identifier: GPL-2.0-only
/*
 * Remembers which chunks lost shadows for want of room, as evidence for wstrack compare.
 *
 * A Bloom filter that only fills up ends by saying yes to everything, and is then no evidence at
 * all. So this one forgets its older half whenever the newer is a ninth full. It says yes to at
 * most 3% of the chunks that were never dropped.
 *
 * A stream drops its chunks in order, and all CPUs may be trimming. So the bits of a few
 * neighbouring chunks lie in one cache line, and each CPU reports its drops several at a time.
 */
#include <linux/log2.h>

#include "compat/compat.h"
#include "store/store.h"

/* Each half has a bit for this many bytes of the cap, rounded down to a power of two. */
#define BYTES_PER_BIT	16
#define LEAST_ORDER	16
/* Emptying a half must not keep a worker busy for long. This makes it 16 MiB. */
#define MOST_ORDER	27
/* A chunk sets two bits, so a half is a ninth full with one chunk for each 18 of its bits. */
#define BITS_PER_CHUNK	18
#define CHUNKS_PER_LINE	4
#define LINE_BITS	512UL
/* A CPU adds to ->nr_dropped after so many chunks. */
#define REPORT_BATCH	16

/* The filter only multiplies, so runs of chunks in two files could fall on the same bits. */
static unsigned long key_of(u64 file, pgoff_t chunk)
{
	u64 key = (file * GOLDEN_RATIO_64 + chunk) * GOLDEN_RATIO_64;

	return key ^ key >> 32;
}

/* Like wst_filter_bit(), but the line comes from the chunk's neighbourhood. */
static unsigned long bit_of(const struct wst_filter *filter, unsigned int half, u64 file,
			    pgoff_t chunk, int which)
{
	unsigned long line = wst_filter_bit(filter, half, key_of(file, chunk / CHUNKS_PER_LINE), 0);

	return round_down(line, LINE_BITS) +
	       wst_filter_bit(filter, half, key_of(~file, chunk), which) % LINE_BITS;
}

static bool half_has(const struct wst_filter *filter, unsigned int half, u64 file, pgoff_t chunk)
{
	return test_bit(bit_of(filter, half, file, chunk, 0), filter->bits) &&
	       test_bit(bit_of(filter, half, file, chunk, 1), filter->bits);
}

static bool is_full(struct wst_store *store)
{
	return atomic_read(&store->nr_dropped) > BIT(store->dropped.order) / BITS_PER_CHUNK;
}

/* Note that @chunk of the file with the wst_file_hash() @file has lost shadows. Any context. */
void wst_store_note_drop(struct wst_store *store, u64 file, pgoff_t chunk)
{
	struct wst_filter *filter = &store->dropped;
	unsigned int half = READ_ONCE(filter->current_half);

	if (half_has(filter, half, file, chunk))
		return;
	/* While the half is full and waits for the worker, it is better to note nothing. */
	if (is_full(store)) {
		if (!work_pending(&store->flip))
			queue_work(wst_workqueue, &store->flip);
		return;
	}
	set_bit(bit_of(filter, half, file, chunk, 0), filter->bits);
	set_bit(bit_of(filter, half, file, chunk, 1), filter->bits);
	if (this_cpu_inc_return(store->stats->nr[WST_NOTED_DROPS]) % REPORT_BATCH == 0)
		atomic_add(REPORT_BATCH, &store->nr_dropped);
}
WST_EXPORT_FOR_TESTS(wst_store_note_drop);

static void flip(struct work_struct *work)
{
	struct wst_store *store = container_of(work, struct wst_store, flip);

	/* A drop may have queued this again while it was already running. */
	if (!is_full(store))
		return;
	wst_filter_flip(&store->dropped);
	atomic_set(&store->nr_dropped, 0);
}

/* Whether a shadow of one of these pages was trimmed or refused not too long ago. Any context. */
bool wst_store_may_have_dropped(struct wst_store *store, const struct wst_key *key, pgoff_t index,
				unsigned int nr)
{
	u64 file = wst_key_hash(key);
	pgoff_t chunk;

	for (chunk = index >> WST_NODE_SHIFT; chunk <= (index + nr - 1) >> WST_NODE_SHIFT; chunk++)
		if (half_has(&store->dropped, 0, file, chunk) ||
		    half_has(&store->dropped, 1, file, chunk))
			return true;
	return false;
}
WST_EXPORT_FOR_TESTS(wst_store_may_have_dropped);

int wst_drops_init(struct wst_store *store)
{
	struct wst_filter *filter = &store->dropped;

	INIT_WORK(&store->flip, flip);
	filter->order = clamp_t(int, ilog2(store->budget->max_bytes / BYTES_PER_BIT), LEAST_ORDER,
				MOST_ORDER);
	filter->bits = wst_table_alloc(store->budget, wst_filter_bytes(filter->order));
	return filter->bits ? 0 : -ENOMEM;
}

/* No more shadows can be dropped. This may sleep, and is safe without wst_drops_init(). */
void wst_drops_exit(struct wst_store *store)
{
	if (store->dropped.bits)
		cancel_work_sync(&store->flip);
	kvfree(store->dropped.bits);
}
